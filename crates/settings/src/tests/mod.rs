mod clock;
mod programs;

use crate::{Experiment, Flags, Settings, values};
use anyhow::Result;
use clap::{CommandFactory, Parser};
use sbr_experiments::EXPERIMENTS;
use sbr_scenario::Rate;
use std::{fs, path::Path};

#[derive(Parser)]
struct Cli {
    #[command(flatten)]
    flags: Flags,
}

fn from_args(args: &[&str]) -> Result<Experiment> {
    Cli::try_parse_from(["sbr"].iter().chain(args))?.flags.settings()?.resolve()
}

fn from_flags(flags: &str) -> Result<Experiment> {
    from_args(&flags.split_whitespace().collect::<Vec<_>>())
}

fn from_text(text: &str) -> Result<Experiment> {
    Settings::parse(text, Path::new("x.toml"))?.resolve()
}

/// The line with which a saved file names this release.
const MARK: &str = concat!("saved-by = \"", env!("CARGO_PKG_VERSION"), "\"\n");

/// The saved file, which must have the mark, without it.
fn saved(experiment: &Experiment) -> String {
    let text = experiment.to_toml(&experiment.scenario.faults);
    assert!(text.contains(MARK), "{text}");
    text.replacen(MARK, "", 1)
}

#[track_caller]
fn assert_refused(input: &str, result: Result<Experiment>, start: &str) {
    let message = format!("{:#}", result.expect_err(input));
    assert!(message.starts_with(start), "{input:?} gave {message:?}");
    assert!(!message.contains('\x1b'), "{message:?}");
}

#[test]
fn the_defaults_are_the_documented_ones() {
    Cli::command().debug_assert();
    let experiment = from_flags("--seed 7").unwrap();
    let expected = r#"
        nodes = 512
        byzantine = 0.1
        protocol = "contagion"
        epsilon = "1e-9"
        bound = "paper"
        samples = "reused"
        adversary = "mixed"
        sender = "correct"
        broadcasts = 20
        rate = 1.0
        payload = "256B"
        transfer = "spread"
        fault = []
        net = "proxy"
        clock = "wall"
        seed = 7
        hold-limit = "1GiB"
        keep = "1GiB"
        name = "run""#;
    let mut table: toml::Table = saved(&experiment).parse().unwrap();
    let params = experiment.scenario.config.params();
    assert_eq!(table.remove("params"), Some(params.to_string().into()));
    assert_eq!(Ok(table), expected.parse());
    assert!(params.total() <= 514 && experiment.guarantee.epsilon <= 1e-9, "{params}");
    assert!(!experiment.json && !experiment.no_tui && experiment.warnings.is_empty());

    let manifest = experiment.manifest("proxy");
    assert_eq!((manifest.nodes, manifest.byzantine.len(), manifest.seed), (512, 51, 7));
    assert!(manifest.byzantine.is_sorted());
}

#[test]
fn an_unstated_seed_is_random_and_short() {
    let seeds = [(); 4].map(|()| from_flags("").unwrap().scenario.seed);
    assert!(seeds.iter().all(|&seed| seed < 1 << 32) && seeds != [seeds[0]; 4]);
}

#[test]
fn values_are_read_as_people_write_them() {
    for (text, line) in [
        ("NODES = ' 64 '", "nodes = 64"),
        ("nodes = 1e3", "nodes = 1000"),
        ("byzantine = '12.5 %'", "byzantine = 0.125"),
        ("protocol = ' Sieve'\nparams = 'e=10/7, g=3'", r#"params = "G=3,E=10/7""#),
        ("epsilon = 0.000_001", r#"epsilon = "1e-6""#),
        ("bound = 'Tight'\nparams = 'tuned'", r#"bound = "tight""#),
        ("Sender = 'ANY'", r#"sender = "any""#),
        ("rate = 'Max'", r#"rate = "max""#),
        ("rate = '2.5/s'", "rate = 2.5"),
        ("payload = 0", r#"payload = "0B""#),
        ("payload = '1kB'", r#"payload = "1000B""#),
        ("payload = '1.5 kib'", r#"payload = "1536B""#),
        ("payload = 1_048_576", r#"payload = "1MiB""#),
        ("Hold_Limit = '64MiB'", r#"hold-limit = "64MiB""#),
        ("faults = 'drop 5%'", r#"fault = ["drop 5%"]"#),
        ("byzantine = '0,125'", "byzantine = 0.125"),
        ("epsilon = '2,5e-9'", r#"epsilon = "2.5e-9""#),
        ("rate = '2,5'", "rate = 2.5"),
        ("payload = '1,5 KiB'", r#"payload = "1536B""#),
        ("timeout = '1,5'", r#"timeout = "1s 500ms""#),
        ("protocol = 'sieve'\nparams = 'G=3; E=10/7'", r#"params = "G=3,E=10/7""#),
        ("seed = 0xff", "seed = 255"),
        ("timeout = 90", r#"timeout = "1m 30s""#),
        ("", r#"name = "x""#),
    ] {
        let saved = saved(&from_text(text).unwrap());
        assert!(saved.lines().any(|found| found == line), "{text:?} gave {saved}");
    }
}

#[test]
fn the_byzantine_count_is_the_exact_floor() {
    for thousandths in 0..1000 {
        let fraction =
            values::fraction(&format!("{}.{}%", thousandths / 10, thousandths % 10)).unwrap();
        for nodes in [1, 4, 100, 512, 1000, 1_000_000] {
            assert_eq!(values::share_of(fraction, nodes), thousandths * nodes / 1000);
        }
    }
    assert_eq!(values::share_of(1e-300, 1_000_000), 0);
    assert_eq!(from_flags("-n 100 -f 0.29").unwrap().scenario.byzantine, 29);
}

#[test]
fn a_bad_flag_is_named_with_its_cause() {
    for (flags, start) in [
        ("-n 0", r#"--nodes: "0" is not a whole number from 1 to 1000000"#),
        ("-n -5", r#"--nodes: "-5" is not a whole number"#),
        ("-n 1000001", r#"--nodes: "1000001" is not"#),
        ("-n 4.5", r#"--nodes: "4.5" is not"#),
        ("-n \x1b[2J", r#"--nodes: "\u{1b}[2J" is not"#),
        ("-f 1.5", r#"--byzantine: "1.5" is not a share"#),
        ("-f -10%", r#"--byzantine: "-10%" is not a share"#),
        ("-f nan", r#"--byzantine: "nan" is not a share"#),
        ("-f 100%", "--byzantine: this leaves no correct node"),
        ("--protocol pbft", r#"--protocol: "pbft" is not one of contagion"#),
        ("--adversary evil", r#"--adversary: "evil" is not one of none"#),
        ("--params E=10/11", r#"--params: "E=10/11": the threshold 11 is above"#),
        ("--epsilon 2", r#"--epsilon: "2" is not a probability"#),
        ("-n 4 --sender byzantine", "--sender: this needs a Byzantine sender, but f=0.1 of N=4"),
        ("--broadcasts 0", r#"--broadcasts: "0" is not"#),
        ("--broadcasts 1000001", r#"--broadcasts: "1000001" is not"#),
        ("--rate 0", r#"--rate: "0" is not max, or a rate"#),
        ("--rate inf", r#"--rate: "inf" is not"#),
        ("--payload 1048577", r#"--payload: "1048577" is not a size from 0B to 1MiB"#),
        ("--payload -1KiB", r#"--payload: "-1KiB" is not a size"#),
        ("--payload KiB", r#"--payload: "KiB" is not a size"#),
        ("--payload 0.5B", r#"--payload: "0.5B" is not a whole number of bytes"#),
        ("--seed 9223372036854775808", "--seed: \"9223372036854775808\" is not"),
        ("--timeout 0", r#"--timeout: "0" is not a time"#),
        ("--fault dealy", r#"--fault: "dealy" is not a fault; did you mean delay?"#),
        ("--out=", r#"--out: "" is not"#),
        (
            "no-such",
            "no-such: there is no such file, and no experiment of that name; sbr comes with: ",
        ),
        (".", ". is a folder"),
    ] {
        assert_refused(flags, from_flags(flags), start);
    }
}

#[test]
fn a_bad_file_is_named_with_its_line() {
    let many = format!("fault = [{}]", "'drop 1%',".repeat(1001));
    for (text, start) in [
        ("\nnodes = 0", r#"2: nodes: "0" is not"#),
        ("ndoes = 4", r#"1: unknown key "ndoes"; did you mean nodes?"#),
        ("N = 4", r#"1: unknown key "N"; did you mean nodes?"#),
        ("[workload]\nrate = 1", r#"1: unknown key "workload"; the keys are nodes, "#),
        (r#""\u001b" = 1"#, r#"1: unknown key "\u{1b}""#),
        ("nodes = 4\nnodes = 5", "2: nodes is given twice"),
        ("nodes = 4\n\nNodes = 5", "3: nodes is given twice, first on line 1"),
        ("fault = []\nfaults = []", "2: fault is given twice"),
        ("nodes = [4]", "1: nodes takes one value, and here is a list"),
        ("[[fault]]\nkind = 'drop'", "1: fault takes a list of strings, and here is a table"),
        ("nodes = 1.000", r#"1: nodes: "1.000" may have a decimal mark or a thousands"#),
        ("broadcasts = '2,000'", r#"1: broadcasts: "2,000" may have a decimal mark"#),
        ("payload = '4.000 B'", r#"1: payload: "4.000 B" may have a decimal mark"#),
        ("rate = 2,5", "1: write rate with a decimal point"),
        ("name = “a b”", r#"1: the value needs quotes: name = "a b""#),
        (
            "My run\nnodes = 4",
            "1: `My run` is not TOML: write key = value, or put # before a title",
        ),
        ("payload = 4KiB # big", r#"1: the value needs quotes: payload = "4KiB""#),
        ("rate = 1\nnodes: 4", "2: `nodes: 4` is not TOML"),
        ("json = 'maybe'", r#"1: json: "maybe" is not true or false"#),
        ("nodes = 4\nfault = [\n'drop 1%',\n'kill 4']", "4: fault: there is no node 4"),
        ("fault = 'latency-matrix absent.csv'", "1: fault: absent.csv: "),
        (&many, "1: fault: 1001 faults are more than the limit of 1000"),
    ] {
        assert_refused(text, from_text(text), &format!("x.toml, line {start}"));
    }
}

#[test]
fn doubtful_experiments_run_with_a_warning() {
    for (flags, expected) in [
        ("--adversary equivocate", Some("add --sender byzantine")),
        ("--adversary equivocate --sender any", None),
        ("-n 4", Some("makes no node Byzantine")),
        ("-n 4 -f 0", None),
        ("--protocol murmur --params E=9/5", Some("murmur uses only G=")),
        ("--params G=16,E=45/30,R=45/15,D=45/30", Some("no guarantee")),
        ("--params G=16,E=370/288,R=28/9,D=100/64 --epsilon 1e-12", Some("only ε ≤ 8.6e-10")),
        ("--protocol bracha -n 10 -f 0.4", Some("tolerates 3")),
        ("--protocol bracha -n 10 -f 0.3", None),
    ] {
        let warnings = from_flags(flags).unwrap().warnings;
        assert_eq!(warnings.len(), expected.iter().len(), "{flags}: {warnings:?}");
        assert!(
            warnings.iter().zip(expected).all(|(got, part)| got.contains(part)),
            "{warnings:?}"
        );
    }
}

#[test]
fn flags_override_a_file_whose_matrix_lies_beside_it() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("wan.toml");
    fs::write(folder.path().join("rtt.csv"), ",a,b\na,1,80\nb,80,1\n").unwrap();
    fs::write(&file, "\u{feff}nodes = 8\r\nrate = 5\r\nfault = ['latency-matrix rtt.csv']")
        .unwrap();
    let with = |args: &[&str]| from_args(&[&[file.to_str().unwrap()], args].concat());
    let faults = |args: &[&str]| -> Vec<_> {
        with(args).unwrap().scenario.faults.iter().map(ToString::to_string).collect()
    };

    let mut run = with(&["-n", "9", "-n", "16", "--json", "--out", "here"]).unwrap();
    assert_eq!((run.scenario.config.nodes(), run.scenario.rate), (16, Rate::PerSecond(5.0)));
    assert_eq!((&*run.name, run.json, run.no_tui), ("wan", true, false));
    assert_eq!(run.out.as_deref(), Some(Path::new("here")));
    assert!(run.scenario.faults[0].move_matrix("copy.csv").is_some_and(|csv| csv.contains("80")));

    assert_eq!(faults(&["--fault", "drop 5%", "--faults", "kill 7"]), ["drop 5%", "kill 7"]);
    assert!(faults(&["--fault", "None"]).is_empty());
    assert_refused(
        "a flag's path",
        with(&["--fault", "latency-matrix rtt.csv"]),
        "--fault: rtt.csv: ",
    );
}

#[test]
fn a_saved_experiment_reads_back_the_same() {
    for args in [
        &["default"][..],
        &["--protocol", "bracha", "--rate", "max", "--seed", "9223372036854775807"],
        &["--protocol", "murmur", "-n", "100", "-f", "29%", "--sender", "byzantine"],
        &["--name", "a \"b\"\n\x1b\\ é", "--timeout", "1.2345s", "--rate", "0.003"],
        &["--payload", "1MiB", "--transfer", "push"],
        &["--payload", "1kB", "--hold-limit", "3MB", "--fault", "partition 0-9 at=1.5s for=2m"],
    ] {
        let first = from_args(args).unwrap();
        let second = from_text(&saved(&first)).unwrap();
        assert_eq!(format!("{first:?}"), format!("{second:?}"));
    }
    let quiet = from_text(&saved(&from_flags("--out here --json --no-tui").unwrap())).unwrap();
    assert_eq!((quiet.out, quiet.json, quiet.no_tui), (None, false, false));
}

#[test]
fn a_file_that_the_first_release_saved_pushes_and_any_other_spreads() {
    use sbr_protocol::Transfer::{Pull, Push, Spread};
    let first_release = "nodes = 8\nbyzantine = 0.25\nprotocol = \"bracha\"\nbound = \"paper\"\n\
        adversary = \"mixed\"\nsender = \"correct\"\nbroadcasts = 3\nrate = 10.0\npayload = \"1MiB\"\n\
        fault = []\nnet = \"proxy\"\nseed = 7\nhold-limit = \"1GiB\"\nname = \"old\"\n";
    let transfer = |text: &str| from_text(text).unwrap().scenario.transfer;
    assert_eq!(transfer(first_release), Push);
    assert_eq!(transfer(&format!("{first_release}transfer = \"pull\"")), Pull);
    assert_eq!(transfer("nodes = 8\npayload = \"1MiB\""), Spread);
    assert_eq!(transfer(&format!("{first_release}saved-by = '0.1.2'")), Spread);
    assert_eq!(transfer("nodes = 8\nSaved_By = '0.1.0'"), Push);
}

#[test]
fn a_saved_file_names_its_release_and_a_later_one_is_pointed_out() {
    let own = from_text("nodes = 10").unwrap().to_toml(&[]);
    assert!(own.contains(MARK) && from_text(&own).unwrap().warnings.is_empty(), "{own}");
    let warnings = from_text("saved-by = '0.10.0'\nnodes = 10").unwrap().warnings;
    assert!(warnings.concat().contains("sbr 0.10.0 saved this file"), "{warnings:?}");
    let refusal = |text| from_text(text).unwrap_err().to_string();
    assert!(refusal("gravity = 1\nsaved-by = '0.10.0'").contains("sbr 0.10.0 saved this file"));
    assert!(refusal("saved-by = 'me'").contains("line 1: saved-by: \"me\" is no version"));
}

#[test]
fn every_file_in_experiments_is_shipped_and_runs_by_name() {
    let files = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../experiments")).unwrap();
    let files = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    let files = files.filter(|file| file != "Cargo.toml");
    let names: Vec<_> =
        files.filter_map(|file| file.strip_suffix(".toml").map(String::from)).collect();
    assert_eq!(names.len(), EXPERIMENTS.files.len(), "experiments/src/lib.rs must list {names:?}");
    for name in names {
        let experiment = from_args(&[&name]).unwrap();
        assert_eq!(experiment.name, *name);
        let is_weak = name.ends_with("-weak") || name == "informed-blackjack";
        assert_eq!(experiment.warnings.len(), usize::from(is_weak), "{name}");
    }
}

#[test]
fn unstated_samples_are_fresh_where_reuse_would_void_the_target() {
    for (flags, samples, is_bounded) in [
        ("", Some("reused"), true),
        ("--sender byzantine", Some("fresh"), true),
        ("--sender any", Some("fresh"), true),
        ("--adversary probe", Some("fresh"), true),
        ("--adversary flood --broadcasts 1", Some("fresh"), true),
        ("--adversary flood --broadcasts 1 --samples reused", Some("reused"), false),
        ("--sender any -f 0", Some("reused"), true),
        ("--sender any --broadcasts 1", Some("reused"), true),
        ("--sender any --params G=20", Some("reused"), false),
        ("--sender any --samples reused", Some("reused"), false),
        ("--sender any --bound joint", Some("fresh"), true),
        ("--samples Fresh", Some("fresh"), true),
        ("--sender any --protocol sieve", Some("fresh"), true),
        ("--sender any --protocol murmur", None, true),
        ("--sender any --protocol bracha", None, true),
        ("--protocol bracha -f 0.4", None, false),
    ] {
        let experiment = from_flags(&format!("-n 40 {flags}")).unwrap();
        let table: toml::Table = saved(&experiment).parse().unwrap();
        assert_eq!(table.get("samples").and_then(|it| it.as_str()), samples, "{flags}");
        let run = &experiment.guarantee.run;
        assert_eq!(run.epsilon.is_some(), is_bounded, "{flags}");
        // The paper's form meets its target on Contagion's totality by a theorem that does not hold.
        if is_bounded && experiment.scenario.has_byzantine_senders() {
            let is_proved = |name: &str| name != "totality" || flags.contains("joint");
            let mut proved = run.properties.iter().filter(|(name, _)| is_proved(name));
            assert!(proved.all(|(_, &bound)| bound <= 1e-9), "{flags}: {}", run.by_property());
        }
        let again = from_text(&saved(&experiment)).unwrap();
        assert_eq!(
            (again.scenario.config, &again.guarantee.run),
            (experiment.scenario.config, run)
        );
    }
    let warnings = from_flags("--protocol bracha --samples fresh").unwrap().warnings;
    assert!(warnings[0].ends_with("has no effect"), "{warnings:?}");
    assert_refused("a typo", from_flags("--samples new"), r#"--samples: "new" is not one of"#);
}
