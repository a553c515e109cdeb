//! Implementations behind `sbr_adapter.py` and the Rust example, and the stories of their bodies.

use super::{EXAMPLES, PYTHON, Program, replace_once};
use crate::harness::{SBR, Sandbox, number, read};
use std::process::Command;
use std::{env, fs};

/// The sender tells everyone, in a message with every type that the adapter can carry.
const CALLBACKS: &str = r#"
import dataclasses, enum, typing
class Phase(enum.Enum):
    SEND = 1
class Pair(typing.NamedTuple):
    left: bytes
    right: tuple
@dataclasses.dataclass
class Message:
    phase: Phase
    value: bytes
    extras: object
EXTRAS = [Pair(b"\xff", (1, [2.5])), {1: None, b"k": {"$x": True}}, {"a", "b"}, frozenset([3])]

def start(it):
    print("this is no line for sbr")
    if it.me == it.sender:
        it.send_all(Message(Phase.SEND, it.value, EXTRAS))
    def on_message(peer, message):
        assert message.phase is Phase.SEND and message.extras == EXTRAS and peer == it.sender
        assert type(message.extras[0]) is Pair
        it.deliver(message.value)
    return on_message

sbr_adapter.run_callbacks(start, classes=[Phase, Pair, Message])
"#;

/// The sender waits for two seconds, and each node receives in a task of its own.
const ASYNCIO: &str = r#"
import asyncio
async def main(it, receive):
    if it.me == it.sender:
        try:
            await asyncio.wait_for(asyncio.Event().wait(), 0.5)
        except asyncio.TimeoutError:
            await asyncio.sleep(1.5)
        it.send_all(it.value)
    peer, value = await asyncio.create_task(receive())
    return value

sbr_adapter.run_asyncio(main)
"#;

/// The sender gives each node a shard of its own, and a node trusts the shape of its messages.
const SHARDS: &str = r#"
def main(it, receive):
    if it.me == it.sender:
        for to in range(it.n):
            it.send(to, ("VAL", it.value, to, bytes([to]) * 100))
    while True:
        peer, (_, value, index, shard) = receive()
        if peer == it.sender and index == it.me:
            return value

sbr_adapter.run_blocking(main)
"#;

fn adapted(source: &str) -> Program {
    let sandbox = Sandbox::new();
    let module = read(format!("{EXAMPLES}/adapter/sbr_adapter.py"));
    fs::write(sandbox.path("sbr_adapter.py"), module).unwrap();
    fs::write(sandbox.path("node.py"), format!("import sbr_adapter\n{source}")).unwrap();
    Program { sandbox, command: format!("{} node.py", *PYTHON) }
}

impl Program {
    /// Plays a script among two correct nodes and a Byzantine one, and returns the story. In the
    /// script, and in the story, A and B are the correct nodes and Z is the Byzantine one.
    fn story_of(&self, script: &[&str], status: i32) -> String {
        let group = "nodes = 3\nbyzantine = 0.34\nseed = 1\n";
        fs::write(self.sandbox.path("group.toml"), group).unwrap();
        let results = self.play("sim group.toml --broadcasts 1", 0);
        let mut ids = results.correct_nodes();
        ids.push(number(&results.json("manifest.json")["byzantine"][0]));
        let names = || ["A", "B", "Z"].into_iter().zip(ids.iter().map(u64::to_string));
        let script = format!("script = ['{}']", script.join("', '"));
        let script =
            names().fold(script, |text, (name, id)| text.replace(&format!("%{name}"), &id));
        fs::write(self.sandbox.path("script.toml"), format!("{group}{script}")).unwrap();
        let story = self.sandbox.sbr(&self.args("sim script.toml"), status).stdout;
        names().fold(story, |text, (name, id)| text.replace(&format!("n{id}"), name))
    }
}

#[test]
fn callbacks_get_the_types_that_were_sent_and_may_print() {
    let program = adapted(CALLBACKS);
    let results = program.play("sim -n 2 --broadcasts 3", 0);
    results.assert_all_delivered(2, 3);
    assert!(results.text("nodes/0000.stderr").contains("this is no line for sbr"));
}

#[test]
fn a_coroutine_sleeps_in_virtual_time() {
    let program = adapted(ASYNCIO);
    let results = program.play("sim -n 2 --broadcasts 2", 0);
    results.assert_all_delivered(2, 2);
    let median = results.summary()["latency"]["p50_ms"].as_f64().unwrap();
    assert!((2000.0..2002.0).contains(&median), "{median}");
    assert_eq!(program.search("-n 2 -f 0 --trials 5", 0)["inconclusive"], 0);
}

#[test]
fn a_coroutines_exception_is_a_crash() {
    let program = adapted(&replace_once(ASYNCIO, "return value", "return value[1000]"));
    assert_eq!(program.search("-n 2 -f 0 --trials 5", 1)["property"], "crash");
    assert!(program.sandbox.results("out").text("outcome.json").contains("IndexError"));
}

#[test]
fn a_story_folds_shards_and_says_how_a_lie_differs() {
    let program = adapted(SHARDS);
    let lie = r#"{"type": "VAL", "sender": "n%Z", "seq": 0, "message": {"$tuple": ["VAL"]}}"#;
    let story = program.story_of(
        &[
            // These must not reach the implementation: one is early, and one does not decode.
            r#"say %Z to=%B {"sender": "n%B", "seq": 0, "message": 1}"#,
            r#"say %Z to=%A {"sender": "n%Z", "seq": 0, "message": {"$bytes": "?"}}"#,
            "broadcast %A",
            "flush",
            &format!("say %Z to=%B {lie}"),
        ],
        1,
    );
    let folded = r#"A sends "VAL" (sender=A seq=0 message=["VAL",#1,*,*]) to all, each its own"#;
    for expected in [folded, "B delivers payload 0", r#"→ ["VAL"]"#, "B fails"] {
        assert!(story.contains(expected), "{expected}\n{story}");
    }
    assert!(program.sandbox.results("out").text("report.html").contains("≠ VAL"));
}

#[test]
#[ignore = "slow"]
fn slow_a_byzantine_programs_lie_is_compared_with_the_honest_programs_body() {
    let program =
        adapted(&replace_once(SHARDS, "    return value", "    return value[: 256 // shard[1]]"));
    let honest = read(program.sandbox.path("node.py")).replace("bytes([to])", "bytes([1])");
    fs::write(program.sandbox.path("liar.py"), honest.replace("bytes([1])", "bytes([0])")).unwrap();
    fs::write(program.sandbox.path("node.py"), honest).unwrap();
    let liar = format!("--byzantine-program '{} liar.py'", *PYTHON);
    program.search(&format!("-n 4 --promises validity --trials 200 {liar}"), 1);
    let story = program.replay(1);
    assert!(story.contains("unlike an honest one: message[3] #"), "{story}");
}

#[test]
fn shrinking_drops_a_broadcast_that_only_numbers_a_later_one() {
    let anyone_may_send = (r#""send" and peer == sender"#, r#""send""#);
    let program = Program::edited("bracha.py", &[anyone_may_send]);
    // With the first seed the lie names the second value, and with the other the second `seq`.
    for seed in [1, 2] {
        program.play(&format!("search -n 4 --seed {seed} --trials 500"), 1);
        let saved = program.sandbox.results("out").text("experiment.toml");
        assert!(saved.matches("\"broadcast ").count() <= 1, "{saved}");
    }
}

#[test]
fn the_rust_example_is_not_blamed() {
    // Cargo puts tests in `deps/`, and examples beside that. `cargo test` builds them, unless `--test`
    // picks a target.
    let examples = env::current_exe().unwrap().parent().unwrap().with_file_name("examples");
    let command = format!("\"{}\"", examples.join("state-machine").display());
    let program = Program { sandbox: Sandbox::new(), command };
    program.play("sim -n 4 --tolerate 1 --broadcasts 6", 0).assert_all_delivered(4, 6);
    assert_eq!(program.search("-n 4 --trials 64", 0)["inconclusive"], 0);
}

#[test]
#[ignore = "slow"]
fn slow_the_page_on_adapters_does_what_it_says() {
    let page = read(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/adapters.md"));
    let (sandbox, blocks) = (Sandbox::new(), Vec::from_iter(page.split("```sh\n").skip(1)));
    assert_eq!(blocks.len(), 4);
    for block in blocks {
        let commands = block.split_once("```").unwrap().0.replace("python3", &PYTHON);
        let script = format!("sbr() {{ \"$0\" \"$@\"; }}\n{commands}");
        let mut shell = Command::new("sh");
        let output =
            shell.args(["-ec", &script, SBR]).current_dir(sandbox.path("")).output().unwrap();
        let status = i32::from(commands.contains("# exits with 1"));
        assert_eq!(output.status.code(), Some(status), "{commands}\n{output:?}");
    }
}
