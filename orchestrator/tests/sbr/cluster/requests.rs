//! What the hosts give, whatever the site's defaults and the user's environment.

use super::{on_cluster, shell};
use crate::harness::{QUICK, SBR, Sandbox};

const TRIALS: &str = "sim -n 4 --protocol bracha --trials 2 --hosts 2";

/// What sbr says of a host that gave all its cores.
fn all_cores(host: u32) -> String {
    format!("host{host} gave {} core", shell("sinfo --noheader --format=%c"))
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_new_job_has_all_cores_and_memory_and_keeps_its_streams() {
    on_cluster(2, || {
        let sandbox = Sandbox::new();
        let profile = "export SRUN_OUTPUT=log SRUN_CPUS_PER_TASK=1 SLURM_NTASKS=4";
        let options = "--srun-arg=--output=log --srun-arg=--err=log --srun-arg=-n2";
        let run = format!("run -n 4 -f 0 {QUICK} --hosts 2 {options} --out out");
        let said = sandbox.start_after(profile, &run).finish(0).stderr;
        assert!(said.contains(&all_cores(1)) && said.contains(&all_cores(2)), "{said}");
        assert!(said.contains("--output=log is left out"), "{said}");
        assert!(shell("scontrol show job 1").contains("mem=4G"), "2 GiB of each host");
        let host = &sandbox.results("out").summary()["hosts"][1];
        assert_eq!(host["cores"].to_string(), shell("sinfo --noheader --format=%c"));
        assert!(said.contains(&format!("{} MiB of memory", host["memory_mib"])), "{said}");
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_step_has_the_allocations_cores_and_memory_and_says_how_to_get_more() {
    on_cluster(2, || {
        let sandbox = Sandbox::new();
        // Slurm before 23.11 passes `--cpus-per-task` on to a step only through this variable.
        let job = "salloc -N2 --exclusive -c1 --mem=100 env SRUN_CPUS_PER_TASK=1";
        let folder = sandbox.path("");
        let in_job =
            |args| shell(&format!("cd '{}'; {job} '{SBR}' {args} 2>&1; true", folder.display()));
        let said = in_job(TRIALS);
        assert!(said.contains(&all_cores(2)) && said.contains(" 100 MiB of memory"), "{said}");
        let said = in_job("run -n 400 --protocol bracha --hosts 2");
        assert!(said.contains("host1 gave 100 MiB; give salloc or sbatch a larger"), "{said}");
    });
}

#[test]
#[ignore = "needs root and Slurm"]
fn a_folder_that_runs_no_programs_is_named() {
    on_cluster(2, || {
        let sandbox = Sandbox::new();
        let on_host_2 = "nsenter --mount --target \"$(cat \"$SLURM_CLUSTER_DIR\"/host2.pid)\"";
        let forbid = |folder| shell(&format!("{on_host_2} mount -t tmpfs -o noexec none {folder}"));
        forbid("\"$TMPDIR\"");
        let said = sandbox.sbr(TRIALS, 0).stderr;
        assert!(said.contains("host2: TMPDIR: ") && said.contains("mounted noexec"), "{said}");
        forbid("/tmp");
        let said = sandbox.sbr(TRIALS, 2).stderr;
        let error = said.lines().last().unwrap();
        assert!(error.contains("/tmp, which is mounted noexec; set TMPDIR"), "{said}");
    });
}
