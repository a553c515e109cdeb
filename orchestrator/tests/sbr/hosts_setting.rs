//! What `--hosts` refuses before it asks Slurm. `cluster/` has the tests that need one.

use crate::harness::Sandbox;
use std::fs;

#[test]
#[ignore = "slow"]
fn slow_what_cannot_be_spread_is_refused_and_so_is_a_machine_without_slurm() {
    let sandbox = Sandbox::new();
    for (name, text) in [
        ("option.toml", "hosts = 2\nsrun-arg = ['--prolog=evil']"),
        ("virtual.toml", "nodes = 8\nclock = 'virtual'"),
        ("script.toml", "nodes = 4\nprotocol = 'bracha'\ntrials = 2\nscript = ['flush']"),
        ("key.toml", "hosts = 2\n[grid]\nnodes = [8]"),
        ("real.toml", "engine = 'run'\n[grid]\nnodes = [8]"),
    ] {
        fs::write(sandbox.path(name), text).unwrap();
    }
    for (args, cause) in [
        ("run -n 8 --hosts 0", "--hosts"),
        ("run -n 8 --hosts 9", "more than the 8 nodes"),
        ("run -n 8 --hosts 2 --net mesh", "a mesh stays on one host"),
        ("run -n 8 --hosts 2 --clock virtual", "the virtual clock is for one host"),
        ("run -n 8 --srun-arg --mem=1G", "it needs --hosts"),
        ("run -n 8 --hosts 2 --srun-arg debug", "is no option"),
        ("run option.toml -n 8", "a file cannot pass options to srun"),
        ("sim -n 8 --hosts 2", "add --trials"),
        ("sim script.toml --hosts 2", "a script is played on one host"),
        ("sweep key.toml", "a sweep takes this as a flag"),
        ("sweep real.toml --hosts 2", "engine = \"run\""),
        ("run virtual.toml --hosts 2", "`srun` is not on the PATH"),
        ("sim -n 8 --trials 2 --hosts 9", "`srun` is not on the PATH"),
    ] {
        sandbox.start_after("export PATH=/nowhere", args).finish(2).assert_refusal(cause);
    }
    assert!(fs::read_dir(sandbox.path("results")).map_or(true, |mut all| all.next().is_none()));
}
