//! What each fault does to the frames that it covers.

use crate::fixtures::*;

const MANY: u64 = 10_000;

/// Checks the delay in ms that each percentage of frames stays below, within `margin` µs.
#[track_caller]
fn assert_quantiles(line: &str, margin: u64, quantiles: &[(usize, f64)]) -> Vec<u64> {
    let times = Net::new(&[line]).send(0, 1, 0..MANY).times();
    assert_eq!(times.len() as u64, MANY);
    for &(percent, ms) in quantiles {
        assert_near(times[(times.len() - 1) * percent / 100], (ms * 1e3) as u64, margin);
    }
    times
}

#[test]
fn delay_does_not_throttle() {
    let mut net = Net::new(&["delay 200ms"]);
    let arrivals = net.send(0, 1, 0..MANY).run();
    let expected = (0..MANY).map(|seq| Arrival { at: 200 * MS, link: (0, 1), seq: Some(seq) });
    assert!(arrivals.into_iter().eq(expected));
    let stats = net.network.stats();
    assert_eq!((stats.delayed, stats.forwarded, stats.waiting), (MANY, MANY, 0));
}

#[test]
fn uniform_jitter_fills_its_range() {
    assert_quantiles("delay 80ms jitter=20ms", 700, &[(0, 60.), (25, 70.), (50, 80.), (100, 100.)]);
}

#[test]
fn normal_jitter_is_the_standard_deviation() {
    let quantiles = [(5, 63.55), (16, 70.06), (50, 80.), (84, 89.94), (95, 96.45)];
    assert_quantiles("delay 80ms jitter=10ms dist=normal", 700, &quantiles);
}

#[test]
fn pareto_jitter_only_adds_and_has_a_long_bounded_tail() {
    let quantiles = [(0, 80.), (50, 84.14), (75, 90.), (90, 101.62)];
    let times = assert_quantiles("delay 80ms jitter=10ms dist=pareto", 1500, &quantiles);
    assert!((300 * MS..=1080 * MS).contains(times.last().unwrap()));
}

#[test]
fn jitter_above_the_delay_stops_at_zero() {
    assert_quantiles("delay 10ms jitter=30ms", MS, &[(0, 0.), (30, 0.), (50, 10.), (100, 40.)]);
}

#[test]
fn reorder_shuffles_within_its_window_and_loses_nothing() {
    assert_quantiles("reorder 50ms", MS, &[(0, 0.), (50, 25.), (100, 50.)]);
    let mut seqs = Net::new(&["reorder 50ms"]).send(0, 1, 0..100).seqs();
    assert_near(seqs.windows(2).filter(|pair| pair[0] > pair[1]).count() as u64, 50, 15);
    seqs.sort();
    assert_eq!(seqs, upto(100));
}

#[test]
fn bandwidth_is_shared_by_one_senders_links_and_saves_no_credit() {
    // An echo is 109 bytes and its stamp 20: 1,032 bits.
    let mut net = Net::new(&["bandwidth 1032kbit"]);
    net.send(0, 1, [0]).send(0, 2, [0]).send(0, 1, [1]).send(3, 1, [0]);
    assert_eq!(net.times(), [MS, MS, 2 * MS, 3 * MS]);
    net.now = 100 * MS;
    assert_eq!(net.send(0, 1, 2..4).times(), [101 * MS, 102 * MS]);
}

#[test]
fn a_share_touches_none_some_or_all() {
    for (share, expected, margin) in [("0%", 0, 0), ("30%", 3000, 200), ("100%", MANY, 0)] {
        let run = |name: &str| {
            let mut net = Net::new(&[&format!("{name} {share}")]);
            let arrivals = net.send(0, 1, 0..MANY).run();
            let valid = arrivals.iter().filter(|arrival| arrival.seq.is_some()).count();
            (arrivals.len() as u64, valid as u64, net.network.stats())
        };
        let (all, valid, stats) = run("drop");
        assert_near(stats.dropped, expected, margin);
        assert_eq!((all, valid, stats.lost), (MANY - stats.dropped, all, stats.dropped));
        let (all, valid, stats) = run("duplicate");
        assert_near(stats.duplicated, expected, margin);
        assert_eq!((all, valid, stats.lost), (MANY + stats.duplicated, all, 0));
        let (all, valid, stats) = run("corrupt");
        assert_near(stats.corrupted, expected, margin);
        assert_eq!((all, valid, stats.lost), (MANY, MANY - stats.corrupted, stats.corrupted));
    }
}

#[test]
fn a_fault_from_time_zero_catches_the_first_frame() {
    assert_eq!(Net::new(&["delay 5ms at=0s"]).send(0, 1, [0]).times(), [5 * MS]);
}

#[test]
fn a_seed_decides_alike_in_any_order_of_arrival() {
    let faults =
        ["drop 20%", "duplicate 20%", "corrupt 20%", "delay 9ms jitter=5ms", "reorder 5ms"];
    let run = |seed, order: &[u64]| {
        let mut net = Net::with(&faults, seed, usize::MAX);
        for &seq in order {
            net.send(seq as u32 % 3, 4, [seq]);
        }
        let mut arrivals = net.run();
        arrivals.sort();
        arrivals
    };
    let scrambled: Vec<_> = (0..500).map(|seq| seq * 37 % 500).collect();
    assert_eq!(run(1, &upto(500)), run(1, &scrambled));
    assert_ne!(run(1, &upto(500)), run(2, &upto(500)));
}
