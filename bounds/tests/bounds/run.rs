//! The bound of a whole run, case by case, and tuning for it.

use crate::{FORMS, bounds, params};
use sbr_bounds::Broadcasters::{Any, Correct};
use sbr_bounds::SampleUse::{Fresh, Reused};
use sbr_bounds::{Form, NoBound, Run, RunBound, System, Tuner};
use sbr_protocol::{Config, Protocol};

const SAMPLES: &str = "G=16,E=370/288,R=28/9,D=100/64";

fn bound(protocol: Protocol, byzantine: u32, run: Run) -> RunBound {
    let config = Config::new(512, protocol, params(SAMPLES)).unwrap();
    RunBound::of(&config, byzantine, Form::Paper, run).unwrap()
}

#[track_caller]
fn assert_close(found: f64, wanted: f64) {
    assert!((found / wanted - 1.0).abs() < 1e-3, "{found:e}, not {wanted:e}");
}

#[test]
fn a_byzantine_sender_needs_fresh_samples_after_one_broadcast() {
    let [paper, tight] =
        FORMS.map(|form| bounds(512, 51, Protocol::Contagion, params(SAMPLES), form));
    let each = paper.sieve_consistency.unwrap() + paper.mu.unwrap() + tight.eps_b.unwrap();
    assert!(each > 1000.0 * paper.epsilon, "the two forms of ε_b must differ here");

    let reused = bound(Protocol::Contagion, 51, Run::new(Reused, Any, 2));
    assert_eq!(reused.planned(), Err(NoBound::ReusedSamples));
    assert_close(reused.after(1).unwrap().epsilon, each);
    let sieve = bound(Protocol::Sieve, 51, Run::new(Reused, Any, 2));
    assert_eq!(sieve.planned(), Err(NoBound::ReusedSamples));

    let fresh = bound(Protocol::Contagion, 51, Run::new(Fresh, Any, 100));
    let whole = fresh.planned().unwrap();
    assert_close(whole.epsilon, 100.0 * each);
    assert_close(whole.consistency.unwrap(), 9.51654e-11 + 100.0 * 4.90601e-10);
    assert_eq!(fresh.after(u64::MAX).unwrap().epsilon, 1.0);
}

#[test]
fn correct_senders_need_no_secrecy() {
    // Gossip, some node's echo sample, and some node's delivery sample.
    let (gossip, echo, delivery) = (9.51654e-11, 7.64342e-10, 461.0 * 4.86e-13);
    let reused = bound(Protocol::Contagion, 51, Run::new(Reused, Correct, u64::MAX));
    let whole = reused.planned().unwrap();
    assert_close(whole.epsilon, gossip + echo + delivery);
    assert_eq!((whole.consistency, whole.totality), (Some(0.0), whole.validity));

    let fresh = bound(Protocol::Contagion, 51, Run::new(Fresh, Correct, 10)).planned().unwrap();
    assert_close(fresh.epsilon, gossip + 10.0 * (echo + delivery));
    let sieve = bound(Protocol::Sieve, 51, Run::new(Reused, Correct, 10)).planned().unwrap();
    assert_close(sieve.epsilon, gossip + echo);
    assert_eq!(sieve.totality, None);
}

#[test]
fn some_bounds_do_not_grow_with_the_run() {
    for samples in [Reused, Fresh] {
        let run = Run::new(samples, Any, 1_000_000);
        let epsilon =
            |protocol, byzantine| bound(protocol, byzantine, run).planned().map(|it| it.epsilon);
        assert_close(epsilon(Protocol::Murmur, 51).unwrap(), 9.51654e-11);
        assert_eq!(epsilon(Protocol::Contagion, 0), epsilon(Protocol::Murmur, 0));
        assert_eq!(epsilon(Protocol::Bracha, 170), Ok(0.0));
        assert_eq!(epsilon(Protocol::Bracha, 171), Err(NoBound::TooManyByzantine));
    }
}

#[test]
fn samples_tuned_for_a_run_meet_the_target_both_ways() {
    for protocol in [Protocol::Murmur, Protocol::Sieve, Protocol::Contagion] {
        for form in FORMS {
            let tuner = Tuner::new(System::new(64, 6).unwrap(), protocol, form);
            for run in [
                Run::new(Fresh, Any, 1),
                Run::new(Fresh, Any, 1000),
                Run::new(Fresh, Correct, 1000),
                Run::new(Reused, Any, 1),
                Run::new(Reused, Correct, 1000),
            ] {
                let tuned = tuner.clone().for_run(run).for_epsilon(1e-6).unwrap();
                let config = Config::new(64, protocol, tuned.params).unwrap();
                let whole = RunBound::of(&config, 6, form, run).unwrap().planned().unwrap().epsilon;
                assert!(tuned.met && tuned.bounds.epsilon <= 1e-6, "{run:?}: {tuned:?}");
                assert!((1e-8..=1e-6).contains(&whole), "{run:?}: {whole:e} with {tuned:?}");
            }
        }
    }
}

#[test]
fn a_run_without_a_bound_misses_the_target() {
    let tuner = Tuner::new(System::new(64, 6).unwrap(), Protocol::Contagion, Form::Paper);
    let tuned = tuner.for_run(Run::new(Reused, Any, 2)).for_epsilon(1e-6).unwrap();
    assert!(!tuned.met && tuned.bounds.epsilon <= 1e-6, "{tuned:?}");
}
