//! The keys of users' programs, and `promises`.

use super::{assert_refused, from_args, from_flags, from_text, saved};
use sbr_format::Property;
use std::fs;

#[test]
fn a_program_has_its_own_defaults_and_saves_nothing_of_the_built_in_protocols() {
    let experiment = from_args(&["--program", " python3 'my node.py' -v", "--seed", "7"]).unwrap();
    let program = experiment.scenario.program.as_ref().unwrap();
    assert_eq!(program.words, ["python3", "my node.py", "-v"]);
    let expected = r#"
        nodes = 5
        byzantine = 0.0
        program = "python3 'my node.py' -v"
        topology = "grid"
        settle = "10s"
        start-timeout = "1m"
        adversary = "none"
        sender = "correct"
        broadcasts = 20
        rate = 1.0
        fault = []
        net = "proxy"
        clock = "wall"
        seed = 7
        hold-limit = "256MiB"
        name = "run""#;
    let mut table: toml::Table = saved(&experiment).parse().unwrap();
    let here = fs::canonicalize(".").unwrap();
    assert_eq!(table.remove("program-dir").unwrap().as_str(), here.to_str());
    assert_eq!(Ok(table), expected.parse());
    assert_eq!(experiment.warnings, [""; 0]);
    assert_eq!(experiment.manifest("sim").bounds, None);
    let introduction = "the program on 5 nodes, 0 Byzantine (none), seed 7  topology grid";
    assert_eq!(experiment.introduction(), introduction);
    assert_eq!(from_flags("--program x -n 7 -f 0.29").unwrap().scenario.byzantine, 2);
}

#[test]
fn a_program_runs_beside_its_file_and_a_saved_copy_finds_it_from_anywhere() {
    let temporary = tempfile::tempdir().unwrap();
    let root = temporary.path().canonicalize().unwrap();
    fs::create_dir(root.join("sub ")).unwrap();
    let file = root.join("x.toml");
    let dir_of = |text: &str, flags: &[&str]| {
        fs::write(&file, text).unwrap();
        let first = from_args(&[&[file.to_str().unwrap()], flags].concat()).unwrap();
        let second = from_text(&saved(&first)).unwrap();
        assert_eq!(saved(&second), saved(&first));
        assert_eq!(second.scenario.program, first.scenario.program);
        assert_eq!(second.scenario.faults, first.scenario.faults);
        first.scenario.program.unwrap().dir
    };
    let every_key = r#"
        program = "./node \"a b\""
        topology = "Tree"
        settle = 1.5
        start_timeout = "5m"
        promises = ["totality", "Integrity"]
        fault = "partition 0 lossy kind=Vote"
    "#;
    assert_eq!(dir_of(every_key, &[]), root);
    assert_eq!(dir_of("program = 'x'\nprogram_dir = 'sub /'", &[]), root.join("sub "));
    assert_eq!(dir_of("program = 'x'", &["--program", "y"]), fs::canonicalize(".").unwrap());
    assert_eq!(
        dir_of("program = 'x'", &["--program-dir", "src"]),
        fs::canonicalize("src").unwrap()
    );
}

#[test]
fn what_a_program_cannot_do_is_refused_by_name() {
    for (flags, start) in [
        ("--program=", "--program: the command is empty"),
        ("--program ''", "--program: the command is empty"),
        ("--program 'x", "--program: `'x` lacks a closing quote"),
        ("--program x --protocol bracha", "--protocol: the nodes run a program or"),
        ("--program x --net mesh", "--net: sbr carries a program's lines itself"),
        ("--program x --adversary forge", "--adversary: forge knows only the built-in protocols"),
        ("--program x --topology ring", "--topology: the topology is grid"),
        ("--program x --settle soon", "--settle: \"soon\" is not a time"),
        ("--program x --program-dir missing", "--program-dir: the program cannot run in"),
        ("--program x --program-dir Cargo.toml", "--program-dir: the program cannot run in"),
        ("--promises validty", "--promises: \"validty\": unknown property; did you mean validity?"),
        ("--promises ,", "--promises: a run that promises nothing"),
    ] {
        assert_refused(flags, from_flags(flags), start);
    }
    for (text, start) in [
        ("program = 'x'\nprotocol = 'sieve'", "x.toml, line 2: protocol: the nodes run"),
        ("program = \"x\\u0000\"", "x.toml, line 1: program: `x"),
        ("\npromises = []", "x.toml, line 2: promises: a run that promises nothing"),
        ("fault = 'drop 1% kind=Vote'", "x.toml, line 1: fault: \"vote\" is not a kind"),
    ] {
        assert_refused(text, from_text(text), start);
    }
}

#[test]
fn a_flag_replaces_the_files_other_choice_and_idle_keys_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("x.toml");
    let with = |text: &str, flags: [&str; 2]| {
        fs::write(&file, text).unwrap();
        from_args(&[file.to_str().unwrap(), flags[0], flags[1]]).unwrap()
    };
    let built_in = "protocol = 'sieve'\nnet = 'mesh'\nepsilon = 1e-3\nkeep = '1MiB'";
    let experiment = with(built_in, ["--program", "x"]);
    assert_eq!(
        experiment.warnings,
        [
            "--program replaces the file's protocol",
            "--program replaces the file's mesh: sbr carries a program's lines",
            "epsilon, keep have no effect with a program",
        ]
    );
    assert!(from_text(&saved(&experiment)).unwrap().warnings.is_empty());

    let experiment =
        with("program = 'x'\nnodes = 4\nbyzantine = 0\nsettle = 3", ["--protocol", "bracha"]);
    assert_eq!(
        experiment.warnings,
        ["--protocol replaces the file's program", "settle has no effect without a program"]
    );
    assert!(experiment.scenario.program.is_none() && !saved(&experiment).contains("settle"));
}

#[test]
fn a_command_that_counts_on_a_shell_gets_a_warning() {
    let warning = |command| from_args(&["--program", command]).unwrap().warnings.concat();
    for command in ["a | b", "make && ./node", "node 2>log", "node > log", "~/node", "node $HOME"] {
        assert!(warning(command).contains("sh -c"), "{command}");
    }
    assert!(warning("DEBUG=1 ./node").contains("`env`"));
    for command in ["sh -c '$X | b'", "env DEBUG=1 ./node", "./a=b --level=2"] {
        assert_eq!(warning(command), "", "{command}");
    }
}

#[test]
fn promises_are_a_set_and_are_saved_only_if_stated() {
    let built_in = |flags| from_flags(&format!("-n 4 --protocol bracha {flags}")).unwrap();
    let experiment = built_in("--promises totality,No-Duplication --promises totality");
    let promises = Some(vec![Property::NoDuplication, Property::Totality]);
    assert_eq!(experiment.manifest("sim").promises, promises);
    assert_eq!(from_text(&saved(&experiment)).unwrap().scenario.promises, promises);
    for flags in ["", "--promises default"] {
        assert!(!saved(&built_in(flags)).contains("promises"));
    }
}
