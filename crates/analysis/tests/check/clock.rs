//! What the summary says of the two clocks.

use crate::fixture::Run;
use serde_json::json;

#[track_caller]
fn assert_line(run: &Run, expected: &str) {
    let text = run.check().to_string();
    assert!(text.lines().any(|line| line == expected), "{text}");
}

#[test]
fn a_folder_without_a_clock_is_on_the_wall_clock_unless_it_was_simulated() {
    let mut run = Run::good();
    run.manifest.as_object_mut().unwrap().remove("clock");
    assert_line(&run, "clock       wall");
    assert_eq!(json!(run.check())["clock"], "wall");
    run.manifest["net"] = json!("sim");
    assert_line(&run, "clock       virtual, in the simulator");
    assert_eq!(json!(run.check())["clock"], "virtual");
}

#[test]
fn a_virtual_run_gives_its_pace() {
    let run = Run::good().on_virtual_clock(5000.0);
    assert_line(&run, "clock       virtual, 2.5 times slower than real time: 2.0 s took 5.0 s");
    assert_line(&run, "start-up    250 ms of wall time");
    let pace = json!({"virtual_ms": 2000.0, "wall_ms": 5000.0, "slowdown": 2.5});
    assert_eq!(json!(run.check())["pace"], pace);

    let mut run = Run::good().on_virtual_clock(2010.0);
    assert_line(&run, "clock       virtual, in step with real time: 2.0 s took 2.0 s");
    run.outcome["ended_us"] = json!(0);
    assert_line(&run, "clock       virtual");
    assert_eq!(Run::good().on_virtual_clock(-1.0).check().pace, None);
    assert!(Run::good().on_virtual_clock(1e300).check().pace.is_some());
}

#[test]
fn the_virtual_clock_is_suggested_where_lateness_matters_and_it_could_serve() {
    let suggestions = |run: Run| run.check().to_string().matches("--clock virtual").count();
    let slow = || {
        let run = Run::new("contagion").sends(0, "a");
        (0..3).fold(run, |run, node| run.step(node, 401_000, "deliver", (0, 0), "a"))
    };
    assert_eq!([7, 8].map(|ms| suggestions(slow().late_by(ms))), [0, 1]);
    assert_eq!([1, 2].map(|ms| suggestions(Run::good().late_by(ms))), [0, 1]);
    assert!(slow().late_by(50).check().notes[0].contains("--clock virtual"));
    assert_eq!(suggestions(slow().late_by(50).on_virtual_clock(3000.0)), 0);

    for (done, expected) in [(false, 0), (true, 1)] {
        let mut run = Run::program(true).spreads(&[0, 1, 2, 3]).late_by(50);
        run.manifest["program"]["offers"]["done"] = json!(done);
        assert_eq!(suggestions(run), expected);
    }
}

#[test]
fn a_simulated_program_has_no_start_up() {
    let mut run = Run::program(true).spreads(&[0, 1, 2, 3]);
    assert_line(&run, "start-up    250 ms");
    (run.manifest["net"], run.outcome["startup_ms"]) = (json!("sim"), json!(0));
    assert!(!run.check().to_string().contains("start-up"));
}
