//! Trials and sweeps give what one machine gives.

use super::{PROGRAMS, on_cluster, shell};
use crate::harness::{SBR, Sandbox, read};
use std::fs;

const GRID: &str = r#"
nodes = 16
protocol = "sieve"
adversary = "two-phase"
params = "G=6,E=12/9"
[grid]
"#;

#[test]
#[ignore = "needs root and Slurm"]
fn trials_of_protocols_and_programs_equal_those_of_one_machine() {
    on_cluster(3, || {
        let attack = "-n 16 --protocol sieve --params G=6,E=12/9 --adversary two-phase --trials 150 \
                      --fault 'delay 3ms jitter=2ms' --fault 'drop 50% at=1h'";
        let program = format!("--program 'python3 -S bracha.py' {PROGRAMS} -n 4 --trials 12");
        for (args, status) in [(attack, 1), (&program, 0)] {
            let sandbox = Sandbox::new();
            sandbox.sbr(&format!("sim {args} --seed 7 --out one"), status);
            sandbox.sbr(&format!("sim {args} --seed 7 --out many --hosts 3"), status);
            for file in ["trials.json", "experiment.toml"] {
                assert_eq!(sandbox.results("many").text(file), sandbox.results("one").text(file));
            }
        }
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_sweep_in_an_allocation_is_one_step_and_equals_that_of_one_machine() {
    on_cluster(2, || {
        let sandbox = Sandbox::new();
        let grid = "trials = [1, 30]\nseed = [1, 2, 3, 4, 5]\nengine = ['sim', 'bounds']";
        fs::write(sandbox.path("s.toml"), format!("{GRID}{grid}")).unwrap();
        sandbox.sbr("sweep s.toml --out one", 1);
        let sweep = format!("\"{SBR}\" sweep s.toml --out many --hosts 2");
        // The allocation outlives sbr, whose one step was number 0.
        let job = format!("{sweep}; echo status $?; srun -N1 printenv SLURM_STEP_ID");
        let said =
            shell(&format!("cd '{}' && salloc -N2 sh -c '{job}'", sandbox.path("").display()));
        assert!(said.ends_with("status 1\n1"), "{said}");
        assert_eq!(read(sandbox.path("many/results.csv")), read(sandbox.path("one/results.csv")));
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_sweep_resumes_after_its_jobs_time_limit() {
    on_cluster(1, || {
        let sandbox = Sandbox::new();
        let write = |trials| fs::write(sandbox.path("s.toml"), format!("{GRID}trials = {trials}"));
        write("[20, 100_000_000]").unwrap();
        let mut sweep =
            sandbox.start_after("export SLURM_TIMELIMIT=7", "sweep s.toml --out many --hosts 1");
        sweep.wait_for_note("[1/2]");
        assert_eq!(shell("squeue --noheader --format='%j %l'"), "sbr 7:00");
        shell("scontrol update JobId=1 EndTime=now+2");
        let said = sweep.finish(3).stderr;
        assert!(said.contains("lost host1") && said.contains("TIME LIMIT"), "{said}");

        write("[20, 30]").unwrap();
        let said = sandbox.sbr("sweep s.toml --out many --hosts 1", 1).stderr;
        assert!(said.contains("1 of 2 points are done"), "{said}");
        sandbox.sbr("sweep s.toml --out one", 1);
        assert_eq!(read(sandbox.path("many/results.csv")), read(sandbox.path("one/results.csv")));
    });
}
