//! Runs `sbr` in a temporary folder, and reads what it leaves there.

use crate::processes::Process;
use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use tempfile::{NamedTempFile, TempDir};

pub(crate) const SBR: &str = env!("CARGO_BIN_EXE_sbr");

/// A workload of three broadcasts, with no wait between them.
pub(crate) const QUICK: &str = "--broadcasts 3 --rate max --seed 7";

/// A workload that lasts long enough to be disturbed, and still ends if its test is killed.
pub(crate) const LONG: &str = "--broadcasts 300 --rate 5 --seed 7";

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// Polls until `probe` gives a value, or gives up.
pub(crate) fn eventually<T>(mut probe: impl FnMut() -> Option<T>) -> Option<T> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        let value = probe();
        if value.is_some() || Instant::now() > deadline {
            return value;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub(crate) fn read(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

pub(crate) fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| panic!("{value} is no count"))
}

/// A working directory, removed when the test ends.
pub(crate) struct Sandbox(TempDir);

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn results(&self, name: &str) -> Results {
        Results(self.path(name))
    }

    /// Starts `sbr` with `args`, which are split and unquoted as a shell does.
    pub(crate) fn start(&self, args: &str) -> Running {
        self.start_after("true", args)
    }

    /// The same, in the process that first ran the shell command `setup`.
    pub(crate) fn start_after(&self, setup: &str, args: &str) -> Running {
        // Files, unlike pipes, never fill up, and no leaked child can keep a reader waiting.
        let [stdout, stderr] = [(); 2].map(|()| NamedTempFile::new().unwrap());
        let child = Command::new("sh")
            .args(["-c", &format!("{setup} && exec \"$0\" {args}"), SBR])
            .current_dir(self.0.path())
            .process_group(0)
            .stdin(Stdio::null())
            .stdout(File::create(&stdout).unwrap())
            .stderr(File::create(&stderr).unwrap())
            .spawn()
            .unwrap();
        Running { child, args: args.into(), stdout, stderr }
    }

    /// Runs `sbr` to its end, which must have this exit status.
    #[track_caller]
    pub(crate) fn sbr(&self, args: &str, status: i32) -> Output {
        self.start(args).finish(status)
    }

    /// Makes a run whose properties must hold, with its results in `out`.
    #[track_caller]
    pub(crate) fn run(&self, args: &str) -> Results {
        self.sbr(&format!("run {args} --out out"), 0);
        let results = self.results("out");
        assert_eq!(results.summary()["verdict"], "holds");
        results
    }
}

/// A live `sbr`, killed if the test ends first.
pub(crate) struct Running {
    child: Child,
    args: String,
    stdout: NamedTempFile,
    stderr: NamedTempFile,
}

impl Running {
    pub(crate) fn process(&self) -> Process {
        Process::find(self.child.id()).expect("sbr has ended")
    }

    /// Signals the whole process group, as a terminal does on Ctrl-C.
    pub(crate) fn signal_group(&self, signal: Signal) {
        kill_process_group(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits until `condition` holds, which it must before `sbr` ends.
    #[track_caller]
    pub(crate) fn wait_until(&mut self, what: &str, condition: impl Fn(&Self) -> bool) {
        eventually(|| (condition(self) || self.child.try_wait().unwrap().is_some()).then_some(()));
        assert!(condition(self), "waited in vain for {what}\n{}", self.output());
    }

    #[track_caller]
    pub(crate) fn wait_for_workload(&mut self) {
        self.wait_for_note("subscribed");
    }

    /// Waits until standard error has this text.
    #[track_caller]
    pub(crate) fn wait_for_note(&mut self, text: &str) {
        self.wait_until(text, |run| read(&run.stderr).contains(text));
    }

    /// Waits for the end, which must have this exit status.
    #[track_caller]
    pub(crate) fn finish(mut self, status: i32) -> Output {
        let ended = eventually(|| self.child.try_wait().unwrap());
        let output = self.output();
        assert_eq!(ended.and_then(|ended| ended.code()), Some(status), "{ended:?}\n{output}");
        output
    }

    fn output(&self) -> Output {
        Output { args: self.args.clone(), stdout: read(&self.stdout), stderr: read(&self.stderr) }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Both fail only if it has already ended.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// What `sbr` printed.
pub(crate) struct Output {
    args: String,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Output {
    /// Asserts that the output is one error message, and that it names `cause`.
    #[track_caller]
    pub(crate) fn assert_refusal(&self, cause: &str) {
        let stderr = self.stderr.to_lowercase();
        assert!(stderr.contains(&cause.to_lowercase()), "{cause:?} is not named\n{self}");
        assert_eq!(stderr.matches("error:").count(), 1, "{self}");
        assert!(self.stdout.is_empty() && !stderr.contains("panicked"), "{self}");
    }
}

impl std::fmt::Display for Output {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "$ sbr {}\n-- stdout\n{}-- stderr\n{}", self.args, self.stdout, self.stderr)
    }
}

/// A broadcast's sender and sequence number.
pub(crate) type Broadcast = (u64, u64);

pub(crate) fn broadcast_of(line: &Value) -> Broadcast {
    (number(&line["sender"]), number(&line["seq"]))
}

/// A results folder, read as plain JSON so that a renamed file or field fails a test.
pub(crate) struct Results(pub(crate) PathBuf);

impl Results {
    pub(crate) fn text(&self, name: &str) -> String {
        read(self.0.join(name))
    }

    /// deliveries.csv without its last `dropped` columns, of which the very last is `t_us`.
    pub(crate) fn deliveries_without(&self, dropped: usize) -> String {
        let cut = |row: &str| format!("{}\n", row.rsplitn(dropped + 1, ',').last().unwrap());
        self.text("deliveries.csv").lines().map(cut).collect()
    }

    pub(crate) fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    pub(crate) fn summary(&self) -> Value {
        self.json("summary.json")
    }

    /// The lines of a JSON-lines file that have this `event`.
    pub(crate) fn lines(&self, name: &str, event: &str) -> Vec<Value> {
        let text = self.text(name);
        let lines = text.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        lines.filter(|line| line["event"] == event).collect()
    }

    pub(crate) fn events(&self, node: u64, event: &str) -> Vec<Value> {
        self.lines(&format!("nodes/{node:04}.jsonl"), event)
    }

    pub(crate) fn correct_nodes(&self) -> Vec<u64> {
        let manifest = self.json("manifest.json");
        let byzantine = manifest["byzantine"].as_array().unwrap();
        (0..number(&manifest["nodes"])).filter(|&node| !byzantine.contains(&node.into())).collect()
    }

    /// The lines with this `event` in the logs of all correct nodes.
    pub(crate) fn correct_events(&self, event: &str) -> Vec<Value> {
        self.correct_nodes().into_iter().flat_map(|node| self.events(node, event)).collect()
    }

    /// For each broadcast, the digests in correct nodes' lines with this `event`.
    pub(crate) fn digests(&self, event: &str) -> BTreeMap<Broadcast, BTreeSet<String>> {
        let mut digests = BTreeMap::<_, BTreeSet<_>>::new();
        for line in self.correct_events(event) {
            let digest = line["digest"].as_str().unwrap().to_owned();
            digests.entry(broadcast_of(&line)).or_default().insert(digest);
        }
        digests
    }

    /// Asserts, by the logs and by the summary, that each of `correct` nodes delivered each of
    /// `broadcasts` once, and as it was sent.
    #[track_caller]
    pub(crate) fn assert_all_delivered(&self, correct: usize, broadcasts: usize) {
        let (nodes, sent) = (self.correct_nodes(), self.digests("broadcast"));
        assert_eq!((nodes.len(), sent.len()), (correct, broadcasts));
        assert_eq!(self.digests("deliver"), sent);
        let sent = Vec::from_iter(sent.into_keys());
        let sorted_ids = |lines: &[Value]| {
            let mut ids = Vec::from_iter(lines.iter().map(broadcast_of));
            ids.sort_unstable();
            ids
        };
        for node in nodes {
            assert_eq!(sorted_ids(&self.events(node, "deliver")), sent, "node {node}");
        }
        let summary = self.summary();
        let rows = summary["broadcasts"].as_array().unwrap();
        assert_eq!(sorted_ids(rows), sent);
        rows.iter().for_each(|row| assert_eq!(row["delivered"], correct, "{row}"));
    }

    /// How many inputs the summary says were rejected for this reason.
    pub(crate) fn rejected(&self, reason: &str) -> u64 {
        self.summary()["rejected"].as_object().unwrap().get(reason).map_or(0, number)
    }
}
