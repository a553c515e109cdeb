//! Partitions that drop frames.

use crate::fixtures::{NODES, Net, fault, links};
use sbr_chaos::Fault;

#[test]
fn a_lossy_partition_drops_what_its_plain_form_holds() {
    for plain in [
        "partition 0-1",
        "partition 0-1 oneway",
        "partition from=0-1 to=2,7",
        "partition to=3 kind=echo",
    ] {
        let mut net = Net::new(&[&format!("{plain} lossy")]);
        let passed = net.send_on_every_link().links();
        assert_eq!(passed, Net::new(&[plain]).send_on_every_link().links(), "{plain}");
        let (cut, stats) = (64 - passed.len() as u64, net.network.stats());
        assert!(cut > 0);
        let lost = links(|from, to| from < 6 && to < 6 && !passed.contains(&(from, to))).len();
        assert_eq!((stats.dropped, stats.lost, stats.held), (cut, lost as u64, 0), "{plain}");
        assert_eq!(net.network.touched()[&0], cut);
        assert_eq!(net.end(0).links(), []);
        assert_eq!(net.send_on_every_link().links(), links(|_, _| true));
    }
}

#[test]
fn a_link_with_a_byzantine_end_loses_nothing_that_the_model_promises() {
    for line in [
        "drop 100% from=byzantine",
        "drop 100% to=byzantine",
        "drop 100% from=correct to=6-7",
        "corrupt 100% from=7",
        "partition byzantine lossy",
        "partition correct oneway lossy",
        "partition from=all to=6 lossy",
    ] {
        let stats = Net::new(&[line]).send_on_every_link().network.stats();
        assert!(stats.dropped + stats.corrupted > 0 && stats.lost == 0, "{line}: {stats:?}");
    }
    let stats = Net::new(&["drop 100% from=5,byzantine"]).send_on_every_link().network.stats();
    assert_eq!((stats.dropped, stats.lost), (24, 6));
}

#[test]
fn frames_that_entered_before_a_lossy_partition_arrive() {
    let mut net = Net::new(&["delay 10ms"]);
    net.send(0, 1, [0]).start(1, "partition 0 lossy");
    assert_eq!(net.send(0, 1, [1]).seqs(), [0]);
}

#[test]
fn lossy_is_a_bare_word_of_partitions_alone() {
    assert_eq!(fault("partition LOSSY to=1 for=1s").to_string(), "partition lossy to=1 for=1s");
    for (line, why) in [
        ("partition lossy", "partition needs a value"),
        ("partition 0 lossy=yes", "lossy takes no value"),
        ("partition 0 losy", "did you mean lossy?"),
        ("pause 0 lossy", "is not an option of pause"),
    ] {
        let error = Fault::parse(line, NODES).unwrap_err().to_string();
        assert!(error.contains(why), "{error}");
    }
    let loses = ["partition 0 lossy", "drop 1%", "corrupt 1%", "partition 0", "reset 0"];
    assert_eq!(loses.map(|line| fault(line).loses_frames()), [true, true, true, false, false]);
}
