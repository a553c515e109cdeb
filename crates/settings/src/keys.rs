//! Every setting: its flag, its key in a file, its help, its default and its saved form.

use crate::{Experiment, values, workload};
use sbr_scenario::Rate;
use toml::Value;

/// What a key takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// One value that starts with a number. A leading `-` is accepted, so that the error names the value.
    Quantity(&'static str),
    /// One value.
    Text(&'static str),
    /// A flag that repeats, and a list in a file.
    List(&'static str),
    /// A flag without a value, and `true` or `false` in a file.
    Switch,
}

/// What holds when a key is not stated.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Unstated {
    /// This text, read as the user's would be.
    Is(&'static str),
    /// Whatever `resolve` works out, which this describes.
    Derived(&'static str),
}

/// The runs on which a key has an effect. In others it gets a warning, and is not read or saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KeyScope {
    All,
    BuiltIn,
    Programs,
}

impl KeyScope {
    pub(crate) fn includes(self, runs_program: bool) -> bool {
        self == Self::All || (self == Self::Programs) == runs_program
    }
}

#[derive(Debug)]
pub(crate) struct Setting {
    pub(crate) name: &'static str,
    pub(crate) short: Option<char>,
    pub(crate) alias: Option<&'static str>,
    pub(crate) shape: Shape,
    pub(crate) unstated: Unstated,
    /// What its flag means without a value, if it may have none.
    pub(crate) bare: Option<&'static str>,
    /// The default with `--program`, if that differs.
    pub(crate) with_program: Option<&'static str>,
    pub(crate) scope: KeyScope,
    pub(crate) help: &'static str,
    /// The names that it takes, for the help, if they come from a table.
    pub(crate) choices: Option<fn() -> String>,
    /// Its value in a saved experiment, if it belongs there.
    pub(crate) save: fn(&Experiment) -> Option<Value>,
}

use KeyScope::{BuiltIn, Programs};
use Shape::{List, Quantity, Switch, Text};
use Unstated::{Derived, Is};

impl Setting {
    const fn new(name: &'static str, shape: Shape, unstated: Unstated, help: &'static str) -> Self {
        Self {
            name,
            short: None,
            alias: None,
            shape,
            unstated,
            bare: None,
            with_program: None,
            scope: KeyScope::All,
            help,
            choices: None,
            save: |_| None,
        }
    }

    const fn short(self, short: char) -> Self {
        Self { short: Some(short), ..self }
    }

    const fn alias(self, alias: &'static str) -> Self {
        Self { alias: Some(alias), ..self }
    }

    const fn bare(self, value: &'static str) -> Self {
        Self { bare: Some(value), ..self }
    }

    const fn only(self, scope: KeyScope) -> Self {
        Self { scope, ..self }
    }

    const fn with_program(self, default: &'static str) -> Self {
        Self { with_program: Some(default), ..self }
    }

    const fn one_of(self, choices: fn() -> String) -> Self {
        Self { choices: Some(choices), ..self }
    }

    const fn saved(self, save: fn(&Experiment) -> Option<Value>) -> Self {
        Self { save, ..self }
    }
}

fn text(value: impl ToString) -> Option<Value> {
    Some(value.to_string().into())
}

fn integer(value: u64) -> Option<Value> {
    i64::try_from(value).ok().map(Value::from)
}

/// All settings, in the order of the help and of a saved experiment.
#[rustfmt::skip]
pub(crate) static KEYS: &[Setting] = &[
    Setting::new("nodes", Quantity("N"), Is("512"), "How many nodes there are")
        .short('n')
        .with_program("5")
        .saved(|e| integer(e.scenario.config.nodes().into())),
    Setting::new("byzantine", Quantity("F"), Is("0.1"),
        "The Byzantine share, as 0.1 or 10%. The seed chooses floor(F*N) nodes")
        .short('f')
        .with_program("0")
        .saved(|e| Some(e.fraction.into())),
    Setting::new("tolerate", Quantity("T"), Derived("the most that N allows with quorums of all nodes; else floor(F*N)"),
        "How many faulty nodes the protocol is set up for, as a count or a share: 5, 0.1 or 10%. It \
         sets the quorums, what samples are tuned for, and a program's `faulty`")
        .saved(|e| Some(e.tolerance?.saved())),
    Setting::new("protocol", Text("NAME"), Is("contagion"), "The broadcast protocol")
        .one_of(sbr_protocol::Protocol::names)
        .only(BuiltIn)
        .saved(|e| text(e.scenario.config.protocol())),
    Setting::new("program", Text("COMMAND"), Derived("none"),
        "Your own node in place of a built-in protocol, such as 'python3 node.py'. The command is \
         split as a shell would, and run without one")
        .only(Programs)
        .saved(|e| text(&e.scenario.program.as_ref()?.command)),
    Setting::new("byzantine-program", Text("COMMAND"), Derived("the program"),
        "What the Byzantine nodes run in place of the program, in the same folder. Its init lists \
         them all as `byzantine`")
        .only(Programs)
        .saved(|e| text(&e.scenario.program.as_ref()?.byzantine.as_ref()?.command)),
    Setting::new("program-dir", Text("DIR"), Derived("the folder of the file that names the program, or the current one"),
        "The folder in which the program runs")
        .only(Programs)
        .saved(|e| text(values::folder_text(&e.scenario.program.as_ref()?.dir))),
    Setting::new("topology", Text("NAME"), Is("grid"),
        "The neighbours that a program is advised to use: grid, line, total, tree2, tree3 or tree4")
        .only(Programs)
        .saved(|e| text(e.scenario.program.as_ref()?.topology)),
    Setting::new("settle", Quantity("TIME"), Is("10s"),
        "How long to wait for a program's next delivery, once the faults have healed. Time in \
         which its lines are in flight does not count")
        .only(Programs)
        .saved(|e| text(humantime::format_duration(e.scenario.program.as_ref()?.settle))),
    Setting::new("start-timeout", Quantity("TIME"), Is("60s"),
        "How long each process of a program may take to start and answer init")
        .only(Programs)
        .saved(|e| text(humantime::format_duration(e.scenario.program.as_ref()?.start_timeout))),
    Setting::new("promises", List("PROPERTIES"), Derived("the protocol's; for a program, all that can be judged"),
        "The properties to hold the run to, with commas: no-duplication, integrity, validity, \
         consistency, totality")
        .saved(|e| Some(Vec::from_iter(e.scenario.promises.as_ref()?.iter().map(|it| it.name())).into())),
    Setting::new("epsilon", Quantity("EPSILON"), Is("1e-9"),
        "The target: the most that the probability of a broadcast's failure may be, and of a whole \
         run's if a Byzantine node may broadcast")
        .only(BuiltIn)
        .saved(|e| e.guarantee.target.and_then(|target| text(format!("{target:e}")))),
    Setting::new("bound", Text("FORM"), Is("paper"),
        "The form of the bounds: paper, or one of sbr's own, tight and joint. With joint, contagion \
         sends far fewer messages and its target is proved, but more rests on the samples staying \
         secret, there is less margin for extra faults, and it can take one more message delay")
        .only(BuiltIn)
        .saved(|e| text(&e.guarantee.bound)),
    Setting::new("params", Text("PARAMS"), Derived("tuned"),
        "The gossip, echo, ready and delivery samples, as size/threshold: \
         G=16,E=370/288,R=28/9,D=100/64. Any that are left out are tuned")
        .only(BuiltIn)
        .saved(|e| Some(e.scenario.config.params()).filter(|p| p.total() > 0).and_then(text)),
    Setting::new("samples", Text("USE"),
        Derived("fresh if they are tuned and a Byzantine node may send one of several broadcasts; else reused"),
        "fresh draws the echo, ready and delivery samples for every broadcast, and reused once, \
         which lets an adversary learn them")
        .only(BuiltIn)
        .saved(|e| e.scenario.config.params().echo.and(text(e.scenario.config.sampling()))),
    Setting::new("adversary", Text("NAME"), Derived("mixed; silent with --net mesh; none with --program"),
        "What the Byzantine nodes do")
        .one_of(sbr_chaos::Adversary::help)
        .saved(|e| text(e.scenario.adversary)),
    Setting::new("sender", Text("WHO"), Derived("correct; byzantine for an adversary that attacks step by step"),
        "Which nodes take turns to broadcast: correct, byzantine, any, or nodes such as 0 or 3,4 or \
         0-7. Named nodes are always correct: the Byzantine ones are chosen among the others")
        .saved(|e| workload::senders_text(&e.scenario).and_then(text)),
    Setting::new("broadcasts", Quantity("COUNT"), Is("20"), "How many broadcasts there are")
        .saved(|e| integer(e.scenario.broadcasts)),
    Setting::new("rate", Quantity("RATE"), Is("1"),
        "Broadcasts a second, or max: as fast as they are delivered")
        .saved(|e| match e.scenario.rate {
            Rate::PerSecond(rate) => Some(rate.into()),
            _ => text("max"),
        }),
    Setting::new("arrivals", Text("HOW"), Derived("even"),
        "How broadcasts are spaced at a fixed rate: even, or poisson, with random gaps from the seed")
        .saved(|e| text(e.scenario.arrivals?.name())),
    Setting::new("window", Quantity("COUNT"), Derived("32; fewer for payloads above 256KiB"),
        "How many broadcasts --rate max keeps open")
        .saved(|e| integer(e.scenario.window? as u64)),
    Setting::new("payload", Quantity("SIZE"), Is("256B"),
        "The size of each broadcast, from 0 to 1MiB, such as 4KiB or 1kB. A program must offer payload")
        .saved(|e| text(values::size_text(e.scenario.payload as u64)).filter(|_| e.scenario.has_payloads())),
    Setting::new("transfer", Text("HOW"), Derived("spread"),
        "How large payloads travel: pull, in chunks that each node asks for once; spread, the same, \
         but the origin hands out different chunks first; or push, whole over every gossip link, as in the paper")
        .only(BuiltIn)
        .saved(|e| text(values::transfer_name(e.scenario.transfer))),
    Setting::new("fault", List("SPEC"), Derived("none"),
        "A fault, such as 'delay 80ms jitter=20ms' or 'partition 0-255 at=2s for=5s'. Repeat the \
         flag for more. These replace the file's faults, and none empties the list")
        .alias("faults")
        .saved(|e| Some(Value::Array(e.scenario.faults.iter().filter_map(text).collect()))),
    Setting::new("net", Text("NET"), Is("proxy"),
        "For run: proxy, through which every link can be faulted, or mesh: direct encrypted links")
        .saved(|e| text(e.net.name())),
    Setting::new("clock", Text("CLOCK"), Is("wall"),
        "For run: wall, which measures this machine too, or virtual, which waits for the nodes, so \
         that latency comes from the delays alone")
        .saved(|e| text(e.clock.name())),
    Setting::new("hosts", Quantity("COUNT"), Derived("this machine alone"),
        "Spread a run's nodes, or the trials, over so many hosts of a Slurm cluster"),
    Setting::new("srun-arg", List("OPTION"), Derived("none"),
        "With --hosts: an option for srun, such as --srun-arg=--mem=8G. Repeat the flag for more. \
         A file cannot state it"),
    Setting::new("seed", Quantity("SEED"), Derived("random, and printed"),
        "Fixes roles, samples, payloads and fault decisions")
        .saved(|e| integer(e.scenario.seed)),
    Setting::new("timeout", Quantity("TIME"), Derived("follows the workload"),
        "End the run as inconclusive after this long, such as 90s or 5m")
        .saved(|e| e.timeout.map(humantime::format_duration).and_then(text)),
    Setting::new("hold-limit", Quantity("SIZE"), Is("1GiB"),
        "The memory for delayed and held frames. Beyond it, frames are discarded and counted")
        .with_program("256MiB")
        .saved(|e| text(values::size_text(e.hold_limit as u64))),
    Setting::new("keep", Quantity("SIZE"), Is("1GiB"),
        "How much of past broadcasts each node keeps in its store, for peers that fall behind")
        .only(BuiltIn)
        .saved(|e| text(values::size_text(e.scenario.keep))),
    Setting::new("trials", Quantity("COUNT"), Derived("one run, with its logs"),
        "For sim: play so many independent runs, each with its own seed and by default one \
         broadcast, and give each property's violation rate beside its bound"),
    Setting::new("garble", Switch, Is("false"),
        "Also send bodies that no honest node would write: with fields dropped, retyped or spliced, \
         integers shifted and bytes altered"),
    Setting::new("garble-except", List("FIELDS"), Derived("none"),
        "Garble, but leave these fields alone, such as sender,seq. A name counts at any depth, and \
         .seq only at the top"),
    Setting::new("keep-going", Switch, Is("false"),
        "Search on after a finding, and shrink and save each distinct one"),
    Setting::new("node-logs", Text("BOOL"), Derived("true up to N=4096"),
        "For sim: true writes a full log for each node, and false one brief events.jsonl"),
    Setting::new("trace", List("NODES"), Derived("none"),
        "Write messages.csv, with a row for each frame and its fate. With NODES, such as 7 or 3,4 or \
         0-9, only for the frames to or from them")
        .bare("all"),
    Setting::new("trace-limit", Quantity("ROWS"), Is("1000000"),
        "The most rows of messages.csv. Later frames are only counted"),
    Setting::new("name", Text("NAME"), Derived("the file's name, or run"),
        "What the results call this experiment")
        .saved(|e| text(&e.name)),
    Setting::new("script", List("STEP"), Derived("none"), "The steps of a counterexample, as sbr search saves them. It has no flag")
        .saved(|e| Some(Vec::from_iter(e.scenario.script.as_ref()?.iter().map(ToString::to_string)).into())),
    Setting::new("out", Text("DIR"), Derived("results/<time>-<name>"), "The folder for the results"),
    Setting::new("no-tui", Switch, Is("false"), "Print progress lines in place of the dashboard"),
    Setting::new("json", Switch, Is("false"), "Print the summary as JSON, alone, on stdout"),
];

/// A key in lower case, with `-` between its words.
pub fn plain(written: &str) -> String {
    written.trim().to_lowercase().replace(['_', ' '], "-")
}

/// Finds a key in any letter case, with `_` for `-`. The error suggests one.
pub(crate) fn find(written: &str) -> Result<&'static Setting, String> {
    let shown = values::excerpt(written.trim());
    let name = plain(&shown);
    if let Some(key) = KEYS.iter().find(|key| key.name == name || key.alias == Some(&name)) {
        return Ok(key);
    }
    let names = || KEYS.iter().map(|key| key.name);
    let by_letter = KEYS.iter().find(|key| key.short.is_some_and(|c| name.chars().eq([c])));
    Err(
        match by_letter
            .map(|key| key.name)
            .or_else(|| sbr_format::spelling::likely_meant(&name, names()))
        {
            Some(near) => format!("unknown key \"{shown}\"; did you mean {near}?"),
            None => {
                format!(
                    "unknown key \"{shown}\"; the keys are {}",
                    Vec::from_iter(names()).join(", ")
                )
            }
        },
    )
}
