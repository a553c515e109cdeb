//! A run on a pseudo-terminal.

use crate::harness::{LONG, QUICK, Sandbox, eventually};
use crate::processes::assert_all_end;
use crate::terminal::Terminal;
use portable_pty::PtySize;
use rustix::process::Signal;

#[test]
fn the_final_screen_stays_until_q() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::run(&sandbox, QUICK);
    terminal.wait_for("Result");
    terminal.wait_for("HOLDS");
    sandbox.results("out").assert_all_delivered(9, 3);
    assert_all_end(&terminal.process().children());

    // Only a dashboard that is still there draws its footer again on a new last row.
    let [rows, cols] = [50, 120].map(|cells: u16| cells.try_into().unwrap());
    terminal.parser.screen_mut().set_size(rows, cols);
    terminal.master.resize(PtySize { rows: 50, cols: 120, ..PtySize::default() }).unwrap();
    let redrawn = |terminal: &Terminal| {
        terminal.contents().lines().nth(49).is_some_and(|row| row.contains("q quit"))
    };
    eventually(|| (terminal.catch_up() || redrawn(&terminal)).then_some(()));
    assert!(redrawn(&terminal) && terminal.parser.screen().alternate_screen());

    terminal.press("q");
    terminal.assert_ends_restored(0);
    assert!(terminal.contents().contains("holds"), "no summary in:\n{}", terminal.contents());
}

#[test]
fn an_interruption_restores_the_terminal() {
    let interruptions: [fn(&mut Terminal); 3] = [
        |terminal| terminal.press("q"),
        |terminal| terminal.press("\x03"),
        |terminal| terminal.process().signal(Signal::TERM),
    ];
    for interrupt in interruptions {
        let sandbox = Sandbox::new();
        let mut terminal = Terminal::run(&sandbox, LONG);
        terminal.wait_for("began at");
        let children = terminal.process().children();
        interrupt(&mut terminal);
        terminal.assert_ends_restored(130);
        assert_all_end(&children);
        assert!(terminal.contents().contains("interrupted"), "{}", terminal.contents());
    }
}

#[test]
fn with_no_tui_a_run_on_a_terminal_ends_by_itself() {
    let sandbox = Sandbox::new();
    let mut terminal = Terminal::run(&sandbox, &format!("{QUICK} --no-tui"));
    terminal.assert_ends_restored(0);
    assert!(terminal.contents().contains("subscribed"), "{}", terminal.contents());
}

/// A run of one broadcast, at the moment when the user has kept it open.
fn kept_open(sandbox: &Sandbox) -> Terminal {
    // A live partition would be too late to hold the run, so this one does until `o` is taken.
    let mut terminal =
        Terminal::run(sandbox, "--broadcasts 1 --seed 7 --fault 'partition 0 for=1h'");
    terminal.wait_for("began at");
    terminal.press("oh");
    terminal.wait_for("kept open");
    terminal.wait_for("all in");
    terminal
}

#[test]
fn a_partition_by_key_stalls_delivery_until_it_is_healed() {
    let sandbox = Sandbox::new();
    let mut terminal = kept_open(&sandbox);
    terminal.press("p");
    terminal.wait_for("1 fault: partition 0-4");
    terminal.press("n");
    terminal.wait_for("2 of 2 broadcasts sent");
    terminal.press("w");
    terminal.wait_for("Waits for");
    terminal.wait_for("cut off");
    terminal.press("b");
    terminal.wait_for(" 0/9");

    terminal.press("h");
    terminal.wait_until("two full waves", |screen| screen.matches(" 9/9").count() == 2);
    terminal.press("o");
    terminal.wait_for("HOLDS");
    terminal.press("p");
    terminal.wait_for("the run has ended");
    terminal.press("q");
    terminal.assert_ends_restored(0);
    let results = sandbox.results("out");
    results.assert_all_delivered(9, 2);

    let healed = &results.lines("faults.jsonl", "end")[1];
    let deliveries = results.correct_events("deliver");
    let late = deliveries.iter().filter(|line| line["t_us"].as_u64() > healed["t_us"].as_u64());
    assert_eq!((late.count(), &healed["why"]), (9, &"cleared".into()));
}

#[test]
fn the_prompt_shows_errors_in_place_and_the_list_clears_one_fault() {
    let sandbox = Sandbox::new();
    std::fs::write(sandbox.path("rtt.csv"), ",a,b\na,1,2\nb,2,1\n").unwrap();
    let mut terminal = kept_open(&sandbox);
    for (line, error) in [
        ("dealy 5ms", "did you mean delay?"),
        ("kill 10", "there is no node 10"),
        ("latency-matrix none.csv", "none.csv: No such file"),
        ("latency-matrix out", "out is not a regular file"),
    ] {
        terminal.press(&format!(":{line}\r"));
        terminal.wait_for(error);
        terminal.wait_for(&format!("> {line}"));
        terminal.press("\x15\r");
    }
    terminal.press(":latency-matrix rtt.csv\r");
    terminal.wait_for("added fault 2");
    terminal.press(":drop 5% at=1h\r");
    terminal.wait_for("added fault 3");
    terminal.press("f");
    terminal.wait_for("scheduled");
    terminal.press("\x1b[Bc");
    terminal.wait_for("cleared fault 3");
    terminal.wait_until("one fault", |screen| screen.contains("#2") && !screen.contains("#3"));
    terminal.press("o");
    terminal.wait_for("HOLDS");
    terminal.press("q");
    terminal.assert_ends_restored(0);
    let repeat = sandbox.results("out").text("experiment.toml");
    assert!(repeat.contains("latency-matrix matrix-1.csv") && !repeat.contains("drop"), "{repeat}");
}

#[test]
fn in_the_background_of_a_terminal_a_run_prints_plain_lines() {
    let sandbox = Sandbox::new();
    // Started by a script, `timeout` moves to a process group that does not have the terminal.
    let script = format!(r#"timeout -k 1 100 "$0" run -n 4 {QUICK} --out out; exit $?; true"#);
    let mut terminal = Terminal::start_after(&sandbox, &script, "");
    terminal.assert_ends_restored(0);
    assert!(terminal.contents().contains("no dashboard"), "{}", terminal.contents());
}
