//! A results folder to spoil.

use sbr_analysis::{Summary, check};
use sbr_format::{Folder, Manifest};
use sbr_protocol::{Digest, NodeId, Samples};
use serde_json::{Value, json};
use std::fs;
use std::path::Path;
use tempfile::TempDir;

pub(crate) struct Run {
    pub(crate) manifest: Value,
    pub(crate) outcome: Value,
    pub(crate) faults: Vec<Value>,
    /// Each node's lines between `start` and `stop`.
    pub(crate) logs: Vec<Vec<Value>>,
    pub(crate) folder: Folder,
    _root: TempDir,
}

pub(crate) fn digest(payload: &str) -> Digest {
    Digest::of(payload.as_bytes())
}

pub(crate) fn edit(path: &Path, change: impl FnOnce(String) -> String) {
    fs::write(path, change(fs::read_to_string(path).unwrap())).unwrap();
}

impl Run {
    /// Four nodes, of which node 3 is Byzantine, and a quiet end. Nothing is broadcast yet.
    pub(crate) fn new(protocol: &str) -> Self {
        let mut manifest = Manifest::default();
        (manifest.format, manifest.nodes, manifest.broadcasts) = (1, 4, 1);
        (manifest.byzantine, manifest.byzantine_fraction) = (vec![NodeId::new(3)], 0.25);
        manifest.protocol = protocol.to_owned().try_into().unwrap();
        manifest.params = "G=2,E=4/3,R=4/2,D=4/3".parse().unwrap();
        let root = TempDir::new().unwrap();
        Self {
            manifest: json!(manifest),
            outcome: json!({"end": "quiet", "startup_ms": 250.0}),
            faults: Vec::new(),
            logs: vec![Vec::new(); 4],
            folder: Folder::new(root.path()),
            _root: root,
        }
    }

    /// Four correct nodes of a program, which may offer `deliver`, and a settled end.
    pub(crate) fn program(deliver: bool) -> Self {
        let mut run = Self::new("program");
        run.manifest["program"] = json!({"command": "python3 node.py", "offers": {"deliver": deliver}, "topology": "line"});
        (run.manifest["byzantine"], run.manifest["byzantine_fraction"]) = (json!([]), json!(0));
        run.outcome["end"] = json!("settled");
        if !deliver {
            run.outcome["reads"] = json!({"mean_us": 20_000, "longest_us": 55_000});
        }
        run
    }

    /// Real processes on the virtual clock, which took `wall_ms` for two seconds.
    pub(crate) fn on_virtual_clock(mut self, wall_ms: f64) -> Self {
        (self.manifest["net"], self.manifest["clock"]) = (json!("proxy"), json!("virtual"));
        (self.outcome["ended_us"], self.outcome["wall_ms"]) = (json!(2_000_000), json!(wall_ms));
        self
    }

    /// Delayed frames left the proxy so late on average.
    pub(crate) fn late_by(mut self, ms: u64) -> Self {
        self.outcome["network"] =
            json!({"delayed": 9, "late_mean_us": ms * 1000, "late_max_us": ms * 2000});
        self
    }

    /// A program's node 0 broadcasts 17, and these nodes deliver it.
    pub(crate) fn spreads(self, nodes: &[usize]) -> Self {
        self.names("17").sends(0, "17").delivers(nodes, 0, "17")
    }

    pub(crate) fn names(self, value: &str) -> Self {
        self.logs(3, json!({"t_us": 1, "event": "value", "digest": digest(value), "text": value}))
    }

    /// Node 0 broadcasts "a", and the correct nodes deliver it.
    pub(crate) fn good() -> Self {
        Self::new("contagion").sends(0, "a").delivers(&[0, 1, 2], 0, "a")
    }

    pub(crate) fn sends(self, sender: usize, payload: &str) -> Self {
        self.step(sender, 1000, "broadcast", (sender, 0), payload)
    }

    pub(crate) fn delivers(self, nodes: &[usize], sender: usize, payload: &str) -> Self {
        nodes.iter().fold(self, |run, &node| run.step(node, 2000, "deliver", (sender, 0), payload))
    }

    pub(crate) fn step(
        self,
        node: usize,
        t_us: u64,
        event: &str,
        (sender, seq): (usize, u64),
        payload: &str,
    ) -> Self {
        let line = json!({"t_us": t_us, "event": event, "sender": sender, "seq": seq,
            "digest": digest(payload), "bytes": payload.len()});
        self.logs(node, line)
    }

    pub(crate) fn logs(mut self, node: usize, line: Value) -> Self {
        self.logs[node].push(line);
        self
    }

    pub(crate) fn fault(mut self, fault: &str, nodes: &[u32]) -> Self {
        self.faults.push(json!({"t_us": 5, "event": "start", "id": 1, "fault": fault,
            "spec": fault, "nodes": nodes, "live": false}));
        self
    }

    /// Writes the files. Node n has sent 10(n + 1) echoes, 1 gossip and 7 subscriptions; or
    /// as a program, 10(n + 1) of type `gossip` and one of a type that is markup.
    pub(crate) fn write(&self) -> &Folder {
        let folder = &self.folder;
        let text = |lines: &[Value]| lines.iter().map(|l| format!("{l}\n")).collect::<String>();
        fs::create_dir_all(folder.nodes()).unwrap();
        fs::write(folder.manifest(), self.manifest.to_string()).unwrap();
        fs::write(folder.outcome(), self.outcome.to_string()).unwrap();
        fs::write(folder.faults(), text(&self.faults)).unwrap();
        for (node, lines) in (0..).zip(&self.logs) {
            let start =
                json!({"t_us": 0, "event": "start", "node": node, "samples": Samples::default()});
            let mut stop = json!({"t_us": 99_000, "event": "stop",
                "sent": {"echo": 10 * (node + 1), "gossip": 1, "subscribe": 7},
                "received": 0, "bytes_sent": 0, "bytes_received": 0});
            if self.manifest["protocol"] == "program" {
                stop["sent"] = json!({});
                stop["sent_by_type"] = json!({"gossip": 10 * (node + 1), "<b>\u{1b}": 1});
            }
            let log = format!("{start}\n{}{stop}\n", text(lines));
            fs::write(folder.node_log(NodeId::new(node)), log).unwrap();
        }
        folder
    }

    pub(crate) fn check(&self) -> Summary {
        self.check_after(|_| {})
    }

    /// Checks the folder once `spoil` has had its way. Every summary must be fit for a terminal.
    pub(crate) fn check_after(&self, spoil: impl FnOnce(&Folder)) -> Summary {
        spoil(self.write());
        let summary = check(&self.folder).unwrap();
        for line in summary.to_string().split('\n') {
            assert!(line.chars().count() <= 100 && !line.contains(char::is_control), "{line:?}");
        }
        summary
    }

    pub(crate) fn check_with_log(&self, node: u32, change: impl Fn(String) -> String) -> Summary {
        self.check_after(|folder| edit(&folder.node_log(NodeId::new(node)), change))
    }
}

/// The first `count` lines.
pub(crate) fn head(count: usize) -> impl Fn(String) -> String {
    move |log| log.split_inclusive('\n').take(count).collect()
}
