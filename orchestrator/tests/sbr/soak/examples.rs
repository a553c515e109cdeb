//! The example programs with each set of offers, and the bugs that are planted in them.

use crate::harness::read;
use crate::programs::{EXAMPLES, PYTHON, replace_once};

/// A piece of an example's text, and what replaces it.
type Edit = (&'static str, &'static str);

/// An example, edited to make certain offers.
pub(super) struct Example {
    pub(super) file: &'static str,
    pub(super) offers: &'static [&'static str],
    pub(super) survives: Survives,
    edits: &'static [Edit],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Survives {
    /// Lost frames, and any failed nodes that leave the others connected.
    Losses,
    /// Byzantine nodes, if they are under a third.
    Lies,
}

const BRACHA_OFFERS: &str = r#"["deliver", "done"]"#;
const BRACHA_WITHOUT_DELIVER: Edit = (r#"self.tell(["sbr"], "deliver", id, value)"#, "pass");
const BRACHA_WITHOUT_DONE: Edit = (r#"write(name, "sbr", {"type": "done"})"#, "pass");
const BRACHA_SAVES: Edit = (r#""--save" in sys.argv"#, "True");

pub(super) const ALL: &[Example] = &[
    Example { file: "gossip.py", offers: &[], survives: Survives::Losses, edits: &[] },
    Example { file: "gossip.js", offers: &["done"], survives: Survives::Losses, edits: &[] },
    Example {
        file: "gossip.js",
        offers: &[],
        survives: Survives::Losses,
        edits: &[
            (r#"reply(body, { sbr: ["done"] });"#, "reply(body);"),
            (r#"node.send("sbr", { type: "done" });"#, ""),
            (
                r#"this.send("sbr", { type: "timer", after_ms: RETRY_MS, token: "retry" });"#,
                r#"setTimeout(() => this.handle("sbr", { type: "timer" }), RETRY_MS);"#,
            ),
        ],
    },
    Example {
        file: "bracha.py",
        offers: &["deliver", "done"],
        survives: Survives::Lies,
        edits: &[],
    },
    Example {
        file: "bracha.py",
        offers: &["done"],
        survives: Survives::Lies,
        edits: &[(BRACHA_OFFERS, r#"["done"]"#), BRACHA_WITHOUT_DELIVER],
    },
    Example {
        file: "bracha.py",
        offers: &["deliver"],
        survives: Survives::Lies,
        edits: &[(BRACHA_OFFERS, r#"["deliver"]"#), BRACHA_WITHOUT_DONE],
    },
    Example {
        file: "bracha.py",
        offers: &[],
        survives: Survives::Lies,
        edits: &[(BRACHA_OFFERS, "[]"), BRACHA_WITHOUT_DELIVER, BRACHA_WITHOUT_DONE],
    },
    Example {
        file: "bracha_payload.py",
        offers: &["deliver", "done", "payload"],
        survives: Survives::Lies,
        edits: &[],
    },
    Example {
        file: "bracha_payload.py",
        offers: &["deliver", "done", "payload", "save"],
        survives: Survives::Lies,
        edits: &[BRACHA_SAVES],
    },
    Example {
        file: "bracha_payload.py",
        offers: &["deliver", "payload", "save"],
        survives: Survives::Lies,
        edits: &[BRACHA_SAVES, (r#""done", "payload""#, r#""payload""#), BRACHA_WITHOUT_DONE],
    },
];

/// A bug that shows under any faults, once a correct node broadcasts among four or more.
pub(super) struct Bug {
    pub(super) file: &'static str,
    name: &'static str,
    edit: Edit,
    /// The property that it surely breaks.
    pub(super) breaks: &'static str,
    /// Whether it surely shows only if no node is Byzantine, and the nodes stand in a line.
    pub(super) needs_correct_line: bool,
}

impl Bug {
    const fn new(file: &'static str, name: &'static str, breaks: &'static str, edit: Edit) -> Self {
        Self { file, name, edit, breaks, needs_correct_line: false }
    }

    const fn in_correct_line(self) -> Self {
        Self { needs_correct_line: true, ..self }
    }
}

#[rustfmt::skip]
pub(super) const BUGS: &[Bug] = &[
    Bug::new("bracha.py", "delivers-again-at-the-last-ready", "no_duplication",
        ("not state.delivered:", "(not state.delivered or readies == len(self.nodes)):")).in_correct_line(),
    Bug::new("bracha.py", "delivers-another-value", "integrity",
        ("state.delivered = True", "state.delivered = True; value += 1000000")),
    Bug::new("bracha.py", "waits-for-too-many", "validity",
        ("self.deliver_quorum = 2 * t + 1", "self.deliver_quorum = n + 1")),
    Bug::new("bracha_payload.py", "delivers-a-longer-payload", "integrity",
        (r#""deliver", payload="#, r#""deliver", payload="AAAA" + "#)),
    Bug::new("gossip.js", "reads-twice", "no_duplication",
        ("[...this.values]", "[...this.values, ...this.values]")),
    Bug::new("gossip.js", "invents-a-value", "integrity",
        ("[...this.values]", "[...this.values, 1000000]")),
    Bug::new("gossip.js", "never-relays", "totality",
        ("neighbour === source", r#"source.startsWith("n")"#)).in_correct_line(),
    Bug::new("gossip.py", "reads-twice", "no_duplication",
        ("messages=sorted(self.values)", "messages=2 * sorted(self.values)")),
    Bug::new("gossip.py", "never-relays", "totality",
        ("neighbour != source", r#"source.startswith("c")"#)).in_correct_line(),
];

impl Example {
    pub(super) fn offers(&self, offer: &str) -> bool {
        self.offers.contains(&offer)
    }

    pub(super) fn is_python(&self) -> bool {
        self.file.ends_with(".py")
    }

    pub(super) fn bugs(&self) -> impl Iterator<Item = &'static Bug> {
        BUGS.iter().filter(|bug| bug.file == self.file)
    }
}

/// An example, with a bug or without.
#[derive(Clone, Copy)]
pub(super) struct Program {
    pub(super) example: &'static Example,
    pub(super) bug: Option<&'static Bug>,
}

impl Program {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        ALL.iter().flat_map(|example| {
            example.bugs().map(Some).chain([None]).map(move |bug| Self { example, bug })
        })
    }

    /// Such as `bracha.done.waits-for-too-many.py`. Node.js reads `.cjs` the same in any folder.
    pub(super) fn file_name(self) -> String {
        let (stem, _) = self.example.file.split_once('.').unwrap();
        let mut parts = vec![stem];
        parts.extend(self.example.offers);
        parts.extend(self.bug.map(|bug| bug.name));
        parts.push(if self.example.is_python() { "py" } else { "cjs" });
        parts.join(".")
    }

    pub(super) fn text(self) -> String {
        let edits = self.example.edits.iter().chain(self.bug.map(|bug| &bug.edit));
        let text = read(format!("{EXAMPLES}/{}", self.example.file));
        edits.fold(text, |text, (old, new)| replace_once(&text, old, new))
    }

    pub(super) fn command(self) -> String {
        let interpreter = if self.example.is_python() { &PYTHON } else { "node" };
        format!("{interpreter} {}", self.file_name())
    }
}
