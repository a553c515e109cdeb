//! Reading and printing fault lines.

use crate::fixtures::*;
use proptest::prelude::*;
use sbr_chaos::Fault;

const LINES: [&str; 14] = [
    "delay 80ms jitter=20ms dist=pareto from=0-3 to=correct kind=echo,ready at=2s for=0.5s",
    "reorder 50ms at=0.000001s",
    "bandwidth 10mbit",
    "bandwidth 10mbit downlink to=7",
    "cpu 50us per-kib=1.5us kind=echo",
    "latency-matrix \"My Files/rtt.csv\"",
    "drop 5%",
    "duplicate 0.05",
    "corrupt 1%",
    "partition 0-3 oneway",
    "partition from=0 to=1",
    "pause 3,4 for=1234.567891s",
    "kill 25%",
    "reset byzantine at=0s",
];

#[test]
fn a_fault_prints_as_its_line() {
    for line in LINES {
        assert_eq!(fault(line).to_string(), line);
    }
    let loose = fault("  DROP\t5%  For=1m Kind=ECHO at=1500001ns ");
    assert_eq!(loose.to_string(), "drop 5% kind=echo at=0.0015s for=60s");
    assert_eq!(fault(&loose.to_string()), loose);
}

#[test]
fn stray_spaces_and_decimal_commas_change_nothing() {
    for (loose, clean) in [
        (
            "delay 80 ms jitter = 2 MS kind= echo , ready at =2 s",
            "delay 80ms jitter=2ms kind=echo,ready at=2s",
        ),
        ("drop 1 % to=1, 3 - 4", "drop 1% to=1,3-4"),
        ("DELAY 1,5MS jitter=0,5ms", "delay 1.5ms jitter=0.5ms"),
        ("drop 33,3%", "drop 33.3%"),
        ("duplicate 0,125", "duplicate 0.125"),
        ("CPU 50 microseconds per_KiB = 1,5 us", "cpu 50us per-kib=1.5us"),
        ("bandwidth 1,5Mbit", "bandwidth 1.5mbit"),
        ("partition from = 1", "partition from=1"),
        ("latency-matrix a- for = 1,5s", "latency-matrix a- for=1.5s"),
    ] {
        assert_eq!(fault(loose), fault(clean));
    }
}

#[test]
fn other_spellings_become_the_usual_words() {
    for (typed, usual) in [
        ("bandwidth 10 Mbit/s", "bandwidth 10mbit"),
        ("rate 1,5 Gbits/sec", "bandwidth 1.5gbit"),
        ("bandwidth 10 Mbps", "bandwidth 10mbit"),
        ("delay 2 seconds jitter=.5s for = 2 Minutes", "delay 2s jitter=0.5s for=120s"),
        ("reorder 50milliseconds at=.25 s", "reorder 50ms at=0.25s"),
        ("delay 5\u{3bc}s jitter=1us distribution=normal", "delay 5us jitter=1us dist=normal"),
        ("dup 5%", "duplicate 5%"),
        ("LOSS 5 percent to=0–3", "drop 5% to=0-3"),
        ("partition 0-3 one-way", "partition 0-3 oneway"),
    ] {
        assert_eq!(fault(typed).to_string(), usual);
        assert_eq!(fault(typed), fault(usual));
    }
}

/// The words seed a fault's decisions, so other words would replay to other deliveries.
#[test]
fn released_spellings_keep_their_words() {
    for (typed, words) in [
        ("delay 2seconds jitter=1 sec", "delay 2seconds jitter=1sec"),
        ("reorder 1s500ms", "reorder 1s500ms"),
        ("reorder 1,5 µs", "reorder 1.5µs"),
        ("bandwidth 10Mbit/s", "bandwidth 10mbit/s"),
        ("bandwidth .5mbps", "bandwidth .5mbps"),
        ("drop .5 %", "drop .5%"),
        ("drop .5", "drop .5"),
        ("drop 1", "drop 1"),
    ] {
        assert_eq!(fault(typed).to_string(), words);
    }
}

#[test]
fn a_value_that_may_mean_something_else_gets_a_remark() {
    let remarks = |line| Fault::parse(line, 2000).unwrap().remarks().join("\n");
    for (line, remark) in [
        ("drop 1", "100% of the frames; for 1 percent write 1%"),
        ("corrupt 1.0", "100% of the frames"),
        ("loss 0.07", "so 7% of the frames"),
        ("bandwidth 10mbps", "bits a second, as 10mbit is"),
        ("bandwidth 10 Kbps", "bits a second, as 10kbit is"),
        ("bandwidth 10mbit to=7", "add `downlink` to limit what they receive"),
        ("delay 20us", "rounded up to 0.1 ms"),
        ("kill 0-1,023", "for one id write 1023"),
        ("drop 5% to=1,500", "for one id write 1500"),
    ] {
        assert!(remarks(line).contains(remark), "{line}: {}", remarks(line));
    }
    for line in [
        "drop 1%",
        "drop 1 percent",
        "drop 0.5",
        "bandwidth 10mbit",
        "delay 1.5ms jitter=200us",
        "kill 1",
        "kill 5,100",
        "bandwidth 1mbit to=7 downlink",
        "bandwidth 1mbit uplink to=7",
    ] {
        assert_eq!(remarks(line), "", "{line}");
    }
}

#[test]
fn each_error_points_at_its_word() {
    for (line, word, why) in [
        ("dealy 80ms", "dealy", "did you mean delay?"),
        ("delay 80", "80", "with a unit"),
        ("delay 2h", "2h", "limit of 60s"),
        ("delay to=1", "to=1", "needs a value"),
        ("delay 1s jiter=2ms", "jiter=2ms", "did you mean jitter?"),
        ("delay 1s jitter=1s dist=norml", "dist=norml", "did you mean normal?"),
        ("delay 1s dist=normal to=1", "dist=normal", "add one"),
        ("drop 5", "5", "not a share"),
        ("drop 5% kind=ecko", "kind=ecko", "did you mean echo?"),
        ("drop 5% to=1 to=2", "to=2", "twice"),
        ("drop 5% at= for=2s", "at=", "write at=VALUE"),
        ("delay 1,000ms", "1,000ms", "with a unit"),
        ("kill 1,5%", "1,5%", "write 1.5% or 5%,1"),
        ("kill 1 2", "2", "not an option"),
        ("bandwidth 10MBps", "10MBps", "bytes"),
        ("bandwidth 10 MB/s", "10 MB/s", "bytes"),
        ("bandwidth 10 MBps", "10 MBps", "bytes"),
        ("delay 80ms 20ms", "20ms", "write jitter=20ms"),
        ("delay 80ms drop 5%", "drop", "second fault"),
        ("delay 80ms, loss 5 %", "loss", "second fault"),
        ("kill 1;reorder 5 ms", "reorder", "second fault"),
        ("drop 5% to=1 and partition from=2", "partition", "second fault"),
        ("latency-matrix my delay table.csv at=1s", "my delay table.csv", "needs quotes"),
        ("bandwidth 10", "10", "not a rate"),
        ("bandwidth 1mbit uplink downlink", "downlink", "give two faults"),
        ("bandwidth 1mbit downlink=7", "downlink=7", "takes no value"),
        ("cpu 50%", "50%", "with a unit"),
        ("cpu 1us per-kb=1us", "per-kb=1us", "did you mean per-kib?"),
        ("kill 8", "8", "no node 8"),
        ("kill 1 for=2s", "for=2s", "not an option of kill"),
        ("pause 4-2", "4-2", "backwards"),
        ("partition", "partition", "needs a value"),
        ("latency-matrix 'a.csv at=1s", "'a.csv at=1s", "closing quote"),
    ] {
        let error = Fault::parse(line, NODES).unwrap_err().to_string();
        let marks = " ".repeat(line.find(word).unwrap()) + &"^".repeat(word.len());
        assert!(
            error.contains(why) && error.ends_with(&format!("\n  {line}\n  {marks}")),
            "{error}"
        );
    }
}

#[test]
fn an_error_cannot_drive_the_terminal() {
    let error = Fault::parse("drop \x1b[2J", NODES).unwrap_err().to_string();
    assert!(!error.contains('\x1b') && error.contains("[2J"));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_line_is_refused_or_runs_and_reads_back(
        line in proptest::sample::select(&LINES[..]),
        at in 0..90usize,
        cut in 0..4usize,
        noise in "[ \"'=,%.é\\-]{0,2}|[0-9]{1,22}|\\PC{0,4}",
    ) {
        let mut line = line.to_owned();
        let at = at % (line.len() + 1);
        line.replace_range(at..line.len().min(at + cut), &noise);
        match Fault::parse(&line, NODES) {
            Ok(parsed) => {
                prop_assert_eq!(fault(&parsed.to_string()), parsed);
                Net::new(&[&line]).send_on_every_link().run();
            }
            Err(error) => prop_assert!(error.to_string().ends_with('^')),
        }
    }
}
