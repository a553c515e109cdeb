//! The key `clock`, and where the virtual one cannot serve.

use super::{assert_refused, from_flags, from_text, saved};
use sbr_format::ClockKind::{Virtual, Wall};

#[test]
fn the_clock_is_saved_and_recorded_and_the_simulators_is_always_virtual() {
    for (text, clock) in [("", Wall), ("clock = 'wall'", Wall), ("Clock = ' Virtual'", Virtual)] {
        let mut experiment = from_text(&format!("nodes = 16\n{text}")).unwrap();
        experiment.fit_clock().unwrap();
        assert_eq!(from_text(&saved(&experiment)).unwrap().clock, clock);
        assert_eq!(experiment.manifest("proxy").recorded_clock, Some(clock));
        assert_eq!(experiment.manifest("sim").recorded_clock, Some(Virtual));
    }
    let why = "x.toml, line 1: clock: \"real\" is not one of wall, virtual";
    assert_refused("real", from_text("clock = 'real'"), why);
}

#[test]
fn a_files_virtual_clock_gives_way_and_a_flags_is_refused() {
    for (key, value, cause) in [("net", "mesh", "needs the proxy"), ("program", "x", "\"done\"")] {
        let file = format!("nodes = 16\nclock = 'virtual'\n{key} = '{value}'");
        let mut experiment = from_text(&file).unwrap();
        experiment.fit_clock().unwrap();
        assert!(saved(&experiment).contains("clock = \"wall\""));
        let [warning] = &experiment.warnings[..] else { panic!("{:?}", experiment.warnings) };
        assert!(warning.starts_with("this run uses the wall clock") && warning.contains(cause));

        let mut experiment = from_flags(&format!("-n 16 --clock virtual --{key} {value}")).unwrap();
        let refusal = experiment.fit_clock().unwrap_err().to_string();
        assert!(refusal.starts_with("--clock: ") && refusal.contains(cause), "{refusal}");
    }
}
