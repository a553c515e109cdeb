//! Hands the target that `SBR_FUZZ` names to libFuzzer. One binary serves all, to be linked once.
#![no_main]

use libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};
use sbr_fuzz::Target;
use std::sync::LazyLock;

static TARGET: LazyLock<&Target> = LazyLock::new(Target::from_env);

fuzz_target!(init: TARGET.sow(), |input: &[u8]| {
    (TARGET.check)(input);
});

fuzz_mutator!(|buffer: &mut [u8], size: usize, most: usize, seed: u32| {
    if seed.is_multiple_of(2) {
        return fuzzer_mutate(buffer, size, most);
    }
    let input = sbr_fuzz::mutate(&buffer[..size], seed.into());
    let size = input.len().min(most);
    buffer[..size].copy_from_slice(&input[..size]);
    size
});
