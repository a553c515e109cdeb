//! `handle_in_turn` is only a faster `handle`, which lets the simulator and real nodes agree.

use crate::fixtures::*;
use rand::RngExt;
use rand::seq::IndexedRandom;
use sbr_protocol::*;

const NODES: u32 = 12;

#[test]
fn many_senders_at_once_give_the_very_steps_of_one_at_a_time() {
    let keys = keys(NODES);
    let versions = [signed(1, 0, "one"), signed(1, 0, "other"), signed(2, 0, "third")];
    let mut messages =
        Vec::from_iter([Topic::Gossip, Topic::Echo, Topic::Ready].map(Message::Subscribe));
    for it in &versions {
        messages.extend([it.gossip(), it.echo(), it.ready(), it.payload()]);
    }
    for (protocol, params) in [
        (Protocol::Sieve, "G=4,E=10/6"),
        (Protocol::Contagion, "G=4,E=10/6,R=8/3,D=10/6"),
        (Protocol::Bracha, ""),
    ] {
        let params = if params.is_empty() { Params::default() } else { params.parse().unwrap() };
        let (config, mut deliveries) = (Config::new(NODES, protocol, params).unwrap(), 0);
        for seed in 0..100 {
            let [mut slow, mut fast] = [(); 2].map(|()| {
                let mut process = Process::new(&config, node(0), keys.clone(), &mut rng(seed));
                process.start(&mut Step::default());
                process
            });
            let mut rng = rng(seed);
            for _ in 0..40 {
                let message = messages.choose(&mut rng).unwrap();
                // Among them are repeats, the node itself, and one that is no member.
                let senders = [(); 9].map(|()| node(rng.random_range(0..=NODES)));
                let (mut expected, mut step) = (Step::default(), Step::default());
                senders.iter().for_each(|&from| slow.handle(from, message, &mut expected));
                fast.handle_in_turn(&senders, message, &mut step);
                assert_eq!(step.events(), expected.events(), "{protocol}, seed {seed}");
                assert!(step.sends().eq(expected.sends()), "{protocol}, seed {seed}");
                let events = step.events().iter();
                deliveries += events.filter(|it| matches!(it, Event::Deliver { .. })).count();
            }
        }
        assert!(deliveries > 20, "{protocol}: only {deliveries} deliveries were compared");
    }
}
