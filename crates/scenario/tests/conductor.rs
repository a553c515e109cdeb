//! The conductor's script, played against a driver that only takes notes.

use sbr_chaos::Fault;
use sbr_format::Moment;
use sbr_protocol::{Config, NodeId, Params, Protocol};
use sbr_scenario::{Conductor, Order, Rate, Scenario, Senders};
use std::time::Duration;

fn second(count: u64) -> Moment {
    Moment::ZERO + Duration::from_secs(count)
}

fn scenario(broadcasts: u64, rate: Rate, faults: &[&str]) -> Scenario {
    let mut scenario =
        Scenario::new(Config::new(10, Protocol::Bracha, Params::default()).unwrap(), 7);
    (scenario.broadcasts, scenario.rate, scenario.byzantine) = (broadcasts, rate, 3);
    scenario.faults = faults.iter().map(|line| Fault::parse(line, 10).unwrap()).collect();
    scenario
}

/// Plays until `until`, in a network that settles at once, and lists the orders with their seconds.
fn play(conductor: &mut Conductor, mut now: Moment, until: Moment) -> Vec<String> {
    let mut orders = Vec::new();
    loop {
        while let Some(order) = conductor.poll(now) {
            let word = match order {
                Order::Settle(ticket) => {
                    conductor.on_settled(now, ticket);
                    continue;
                }
                Order::Log(_) => continue,
                Order::Broadcast { id, .. } => {
                    conductor.on_broadcast(id);
                    "Broadcast".into()
                }
                Order::StartFault(id, _) => format!("StartFault({id})"),
                order => format!("{order:?}"),
            };
            orders.push(format!("{} {word}", Duration::from(now).as_secs()));
        }
        match conductor.next_wake(now) {
            Some(next) if next <= until => now = next,
            _ => return orders,
        }
    }
}

#[test]
fn a_run_subscribes_broadcasts_heals_and_finishes() {
    let mut conductor = Conductor::new(&scenario(2, Rate::PerSecond(0.5), &["partition 0-4"]));
    let expected = [
        "0 StartFault(1)",
        "0 Subscribed",
        "0 Broadcast",
        "2 Broadcast",
        "2 EndFault(1)",
        "2 Finish",
    ];
    assert_eq!(play(&mut conductor, Moment::ZERO, Moment::MAX), expected);
}

#[test]
fn a_node_under_two_pauses_resumes_with_the_last() {
    let faults = ["pause 3 for=2s", "pause 3 at=1s for=4s"];
    let orders =
        play(&mut Conductor::new(&scenario(1, Rate::Max, &faults)), Moment::ZERO, Moment::MAX);
    let resumes: Vec<_> = orders.iter().filter(|order| order.contains("Resume")).collect();
    assert_eq!(resumes, ["5 Resume(NodeId(3))"]);
    assert_eq!(orders.last().unwrap(), "5 Finish");
}

#[test]
fn a_live_partition_waits_for_its_user_and_is_saved_as_it_went() {
    let mut conductor = Conductor::new(&scenario(2, Rate::PerSecond(0.5), &[]));
    play(&mut conductor, Moment::ZERO, Moment::ZERO);
    let id = conductor.add_fault(second(1), Fault::parse("partition 0-4", 10).unwrap());
    assert_eq!(play(&mut conductor, second(1), second(30)), ["1 StartFault(1)", "2 Broadcast"]);
    assert_eq!(conductor.clear_faults(second(31), None), [id]);
    assert_eq!(play(&mut conductor, second(31), Moment::MAX), ["31 EndFault(1)", "31 Finish"]);
    assert_eq!(conductor.faults().next().unwrap().2.to_string(), "partition 0-4 at=1s for=30s");
}

#[test]
fn an_answer_to_an_old_question_does_not_end_the_run() {
    let mut conductor = Conductor::new(&scenario(1, Rate::Max, &[]));
    let Some(Order::Settle(old)) = conductor.poll(Moment::ZERO) else {
        panic!("the run waits to settle")
    };
    conductor.add_fault(Moment::ZERO, Fault::parse("reset 1", 10).unwrap());
    while conductor.poll(Moment::ZERO).is_some() {}
    conductor.on_settled(Moment::ZERO, old);
    assert!(conductor.poll(Moment::ZERO).is_none());
}

#[test]
fn orders_do_not_pile_up_before_slow_senders() {
    let mut conductor = Conductor::new(&scenario(10_000, Rate::PerSecond(1e6), &[]));
    play(&mut conductor, Moment::ZERO, Moment::ZERO);
    assert_eq!(std::iter::from_fn(|| conductor.poll(second(1))).count(), 64);
}

#[test]
fn senders_are_of_the_role_asked_for() {
    for (senders, byzantine) in [(Senders::Correct, 0), (Senders::Byzantine, 10), (Senders::Any, 3)]
    {
        let mut scenario = scenario(10, Rate::Max, &[]);
        scenario.senders = senders;
        let (mut conductor, mut seen) = (Conductor::new(&scenario), Vec::<NodeId>::new());
        while let Some(order) = conductor.poll(Moment::ZERO) {
            match order {
                Order::Settle(ticket) => conductor.on_settled(Moment::ZERO, ticket),
                Order::Broadcast { id, .. } => seen.push(id.sender),
                _ => {}
            }
        }
        assert_eq!(seen.len(), 10);
        assert_eq!(
            seen.iter().filter(|&&node| scenario.roles().is_byzantine(node)).count(),
            byzantine
        );
    }
}

#[test]
fn at_the_highest_rate_a_partition_that_stops_every_sender_is_healed_before_they_overrun() {
    let mut conductor = Conductor::new(&scenario(3000, Rate::Max, &["partition 0-4"]));
    let orders = play(&mut conductor, Moment::ZERO, Moment::MAX);
    let before_healing = orders.iter().take_while(|order| !order.contains("EndFault"));
    let started = before_healing.filter(|order| order.contains("Broadcast")).count();
    assert_eq!((started, conductor.started()), (7 * sbr_protocol::limits::OPEN_PER_SENDER, 3000));
}
