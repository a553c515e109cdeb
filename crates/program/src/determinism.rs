//! Finds out whether a program is deterministic: a new process gets the same lines, and must write
//! the same.

use crate::transcript::{Difference, Rerun};
use crate::{Failure, Greetings, ProgramInstance, finish_inputs};
use sbr_scenario::Program;

/// Plays each instance's transcript to a new process, and compares the output.
pub(crate) fn check(
    originals: &mut [&mut ProgramInstance],
    program: &Program,
    greetings: &Greetings,
    should_stop: &dyn Fn() -> bool,
) -> Result<(), Failure> {
    let mut repeats = Vec::new();
    for original in originals.iter_mut() {
        let replay = Rerun::of(original.transcript.take().unwrap_or_default());
        let mut repeat = ProgramInstance::spawn(program, greetings, original.node)?;
        repeat.join(greetings, original.node);
        replay.inputs().for_each(|input| repeat.send_whole(input));
        repeat.replay = Some(replay);
        repeat.write()?;
        repeats.push(repeat);
    }
    // Their input is bounded by the transcripts' room, and their output is not kept.
    let busy = repeats.iter_mut().filter(|repeat| !repeat.unfinished.is_empty());
    finish_inputs(busy, usize::MAX, should_stop)?;
    for (original, repeat) in originals.iter_mut().zip(repeats) {
        if let Some(Difference { input, answers: [first, second] }) =
            repeat.replay.and_then(|replay| replay.difference)
        {
            let what = format!(
                "is not deterministic, so its seed does not replay: one process wrote {first}, and a new \
                 one that had read the same lines wrote {second}. Take random choices from `seed`, read \
                 no clock, forget everything on `reset`, and sort a set before going through it. The \
                 input was"
            );
            return Err(original.fail_at(what, &input));
        }
    }
    Ok(())
}
