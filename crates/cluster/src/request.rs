//! What sbr asks of srun: its options, and the variables that srun must not see.

/// srun reads these as options. Inherited from a batch job or a user's profile, they would change how
/// many agents start, confine an agent to one task's cores, or redirect its streams.
#[rustfmt::skip]
pub(crate) const HIDDEN_VARIABLES: [&str; 21] = [
    "SLURM_NTASKS", "SLURM_NPROCS", "SLURM_NTASKS_PER_NODE", "SLURM_NTASKS_PER_GPU",
    "SLURM_NTASKS_PER_TRES",
    "SLURM_CPUS_PER_TASK", "SRUN_CPUS_PER_TASK", "SLURM_TRES_PER_TASK", "SRUN_TRES_PER_TASK",
    "SLURM_CPUS_PER_GPU", "SLURM_EXACT", "SLURM_EXCLUSIVE", "SLURM_OVERCOMMIT", "SLURM_OVERLAP",
    "SLURM_STDINMODE", "SLURM_STDOUTMODE", "SLURM_STDERRMODE", "SRUN_INPUT", "SRUN_OUTPUT",
    "SRUN_ERROR", "SLURM_UNBUFFEREDIO",
];

/// The options that sbr decides itself, each with the reason that a user who gives one is told.
const RESERVED: [(&[&str], &str); 2] = [
    (
        &["-i", "--input", "-o", "--output", "-e", "--error", "-u", "--unbuffered", "--pty"],
        "sbr starts its agents through srun's standard streams",
    ),
    (
        &["-N", "--nodes", "-n", "--ntasks", "--ntasks-per-node", "--tasks-per-node"],
        "--hosts says how many hosts there are, and each runs one agent",
    ),
];

/// Where the agents' cores and memory come from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum CoreSource {
    /// The allocation in which sbr runs.
    Allocation,
    /// A new job that has its hosts to itself.
    WholeHosts,
    /// A new job, of a size that the user has chosen.
    SharedHosts,
}

pub(crate) struct SrunRequest {
    hosts: u32,
    source: CoreSource,
    /// The user's own options, without the reserved ones.
    user: Vec<String>,
    /// Whether the user has said how much memory the job gets.
    states_memory: bool,
    /// A remark on each of the user's options that is left out.
    pub(crate) remarks: Vec<String>,
}

/// Whether `option` is one of `names`, with or without a value.
fn is_one_of(option: &str, names: &[&str]) -> bool {
    let name = if option.starts_with("--") { option.split('=').next() } else { option.get(..2) };
    name.is_some_and(|name| names.contains(&name))
}

impl SrunRequest {
    /// A request for `hosts` hosts. `is_set` says whether the environment has a variable.
    pub(crate) fn new(hosts: u32, options: &[String], is_set: impl Fn(&str) -> bool) -> Self {
        let (mut user, mut remarks) = (Vec::new(), Vec::new());
        for option in options {
            match RESERVED.iter().find(|(names, _)| is_one_of(option, names)) {
                Some((_, why)) => remarks.push(format!("--srun-arg={option} is left out: {why}")),
                None => user.push(option.clone()),
            }
        }
        let gives = |names: &[&str]| user.iter().any(|option| is_one_of(option, names));
        let source = if is_set("SLURM_JOB_ID") || is_set("SLURM_JOBID") {
            CoreSource::Allocation
        } else if gives(&["-c", "--cpus-per-task", "-s", "--oversubscribe"]) {
            CoreSource::SharedHosts
        } else {
            CoreSource::WholeHosts
        };
        let states_memory = gives(&["--mem", "--mem-per-cpu", "--mem-per-gpu"])
            || ["SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_MEM_PER_GPU"]
                .into_iter()
                .any(is_set);
        Self { hosts, source, user, states_memory, remarks }
    }

    pub(crate) fn is_in_allocation(&self) -> bool {
        self.source == CoreSource::Allocation
    }

    /// srun's options: the defaults that the user may override, then the user's, then those that
    /// sbr needs.
    pub(crate) fn options(&self) -> Vec<String> {
        let mut options = vec!["--job-name=sbr", "--cpu-bind=none", "--mpi=none"];
        match self.source {
            // sbr itself may be a step that holds these cores.
            CoreSource::Allocation => options.push("--overlap"),
            CoreSource::WholeHosts if self.states_memory => options.push("--exclusive"),
            // `--exclusive` grants all cores, but only the site's default of memory.
            CoreSource::WholeHosts => options.extend(["--exclusive", "--mem=0"]),
            CoreSource::SharedHosts => {}
        }
        options.extend(self.user.iter().map(String::as_str));
        // One host's end must leave the others running, until their logs are home.
        options.extend(["--kill-on-bad-exit=0", "--no-kill", "--wait=0"]);
        options.extend(["--input=all", "--output=all", "--error=all"]);
        let mut options = Vec::from_iter(options.into_iter().map(String::from));
        options.push(format!("--nodes={}", self.hosts));
        // With `--exclusive`, any count of tasks would give each task one core. Without a count, srun
        // starts one task on each host, with all its cores.
        if self.source != CoreSource::WholeHosts {
            options.extend(["--ntasks-per-node=1".into(), format!("--ntasks={}", self.hosts)]);
        }
        options
    }

    /// How the user can get more memory on each host.
    pub(crate) fn way_to_more_memory(&self) -> &'static str {
        match self.source {
            CoreSource::Allocation => "give salloc or sbatch a larger --mem",
            CoreSource::WholeHosts if !self.states_memory => "choose hosts that have more",
            _ => "ask Slurm for more with --srun-arg=--mem=SIZE",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn request(options: &str, variables: &[&str]) -> SrunRequest {
        let options = Vec::from_iter(options.split_whitespace().map(String::from));
        SrunRequest::new(3, &options, |name| variables.contains(&name))
    }

    #[test]
    fn whole_hosts_come_with_all_memory_and_no_count_of_tasks() {
        for (options, variables, has, lacks, remedy) in [
            ("", &[][..], "--exclusive --mem=0", "--ntasks", "hosts that have more"),
            ("--mem-bind=local", &[], "--mem=0", "--ntasks", "hosts that have more"),
            ("--mem-per-cpu=1G", &[], "--exclusive", "--mem=0", "--srun-arg"),
            ("", &["SLURM_MEM_PER_CPU"], "--exclusive", "--mem=0", "--srun-arg"),
            ("-c4", &[], "--ntasks=3", "--exclusive", "--srun-arg"),
            ("", &["SLURM_JOB_ID"], "--overlap", "--mem=0", "sbatch"),
        ] {
            let request = request(options, variables);
            let line = request.options().join(" ");
            assert!(line.contains(has) && !line.contains(lacks), "{line}");
            assert!(request.way_to_more_memory().contains(remedy), "{line}");
        }
    }

    #[test]
    fn options_that_sbr_decides_are_left_out_with_a_remark() {
        let given = request("--output=log -elog -n8 --nodelist=a --ntasks-per-node=2 --pty", &[]);
        assert_eq!(given.options(), request("--nodelist=a", &[]).options());
        assert_eq!(given.remarks.len(), 5);
    }
}
