//! Learns what a program offers, before a run is planned around it.

use crate::instance::PATIENCE;
use crate::pipes::LONGEST_WAIT;
use crate::{Failure, Greetings, ProgramInstance, exchange, executable};
use sbr_format::Offers;
use sbr_protocol::NodeId;
use sbr_scenario::{Program, Scenario};
use std::time::Duration;

/// When a start has taken this long, the user is told what sbr waits for.
pub const SLOW_START: Duration = Duration::from_secs(3);

/// Why a process gave no `init_ok`.
struct NoAnswer {
    failure: Failure,
    /// The start timeout for a retry with another `init`. `None` if the process never read `init`.
    next_timeout: Option<Duration>,
}

/// Returns the program with `offers` and `bare_init` filled in. `tell` gets a notice of a slow start.
/// `time_limit` is the user's limit on wall time, if there is one.
///
/// Some of Maelstrom's nodes fail on an unknown key in `init`. So a program that fails is tried
/// again without sbr's keys, and must then offer nothing.
pub fn probe(
    scenario: &Scenario,
    program: &Program,
    time_limit: Option<Duration>,
    tell: &dyn Fn(String),
) -> Result<Program, Failure> {
    let (node, alone) = (NodeId::new(0), Program { byzantine: None, ..program.clone() });
    let NoAnswer { failure, next_timeout } = match ask(scenario, &alone, node, time_limit, tell) {
        Ok(offers) => return Ok(Program { offers, ..program.clone() }),
        Err(no_answer) => no_answer,
    };
    if let Some(start_timeout) = next_timeout {
        let retry = |bare_init| {
            ask(
                scenario,
                &Program { bare_init, start_timeout, ..alone.clone() },
                node,
                time_limit,
                &|_| (),
            )
            .ok()
        };
        // Only a second failure shows that the keys were the cause, and not, say, a first build.
        if retry(true) == Some(Offers::default()) && retry(false).is_none() {
            return Ok(Program { bare_init: true, ..program.clone() });
        }
    }
    Err(explained(failure, program))
}

/// Fills in the offers of the Byzantine nodes' own program, if any node runs one.
pub fn probe_byzantine(
    scenario: &Scenario,
    program: &mut Program,
    time_limit: Option<Duration>,
    tell: &dyn Fn(String),
) -> Result<(), Failure> {
    let first = scenario.roles().byzantine().first().copied();
    let Some((node, own)) = first.zip(program.of_byzantine()) else { return Ok(()) };
    let offers = ask(scenario, program, node, time_limit, tell)
        .map_err(|no_answer| explained(no_answer.failure, &own))?;
    let Offers { deliver, done, payload, save } = program.offers;
    let offers_more =
        offers.deliver && !deliver || offers.payload && !payload || offers.save && !save;
    if offers.done != done || offers_more {
        return Err(Failure::general(format!(
            "it must offer `done` if the program does, and nothing that the program does not (the \
             program: {}; this one: {offers})",
            program.offers
        )));
    }
    program.byzantine.iter_mut().for_each(|own| own.offers = offers);
    Ok(())
}

/// Adds what is wrong with the program's script, if that may be why it crashed.
fn explained(mut failure: Failure, program: &Program) -> Failure {
    if let Some(flaw) = executable::flaw_of_script(program).filter(|_| failure.is_crash) {
        failure.message = format!("{flaw}. So {}", failure.message);
    }
    failure
}

/// Starts one process as `node`, waits for its `init_ok`, and kills it.
fn ask(
    scenario: &Scenario,
    program: &Program,
    node: NodeId,
    time_limit: Option<Duration>,
    tell: &dyn Fn(String),
) -> Result<Offers, NoAnswer> {
    // A limit of a few milliseconds is meant for the run, and would refuse every program.
    let time_limit = time_limit.map_or(Duration::MAX, |limit| limit.max(SLOW_START));
    let timeout = program.start_timeout;
    let mut instance =
        ProgramInstance::start(program, &Greetings::new(scenario, program), node, None)
            .map_err(|failure| NoAnswer { failure, next_timeout: None })?;
    instance.is_probe = true;
    let (mut read_after, mut has_told) = (None, false);
    loop {
        let exchanged = exchange(&mut [&mut instance], None, LONGEST_WAIT);
        // Whatever it does wrong after its answer is for the run to report, with all its evidence.
        if instance.has_answered_init() {
            return Ok(instance.offers);
        }
        if instance.released == 0 && instance.child.is_input_empty() {
            read_after.get_or_insert(instance.waited);
        }
        if let Err(failure) = exchanged {
            let next_timeout = match instance.waited >= timeout {
                true => read_after.map(|start| timeout.min(start + PATIENCE)),
                false => Some(timeout),
            };
            return Err(NoAnswer { failure, next_timeout });
        }
        if instance.waited >= time_limit {
            let why = "did not answer `init` before the time ran out; --timeout allows more.";
            return Err(NoAnswer { failure: instance.fail_on_input(why), next_timeout: None });
        }
        if instance.waited >= SLOW_START && !std::mem::replace(&mut has_told, true) {
            tell(format!(
                "waiting up to {} s (--start-timeout) for the program to answer `init`. {} {}",
                timeout.as_secs_f64(),
                instance.guess_why_silent(),
                instance.stderr.describe()
            ));
        }
    }
}
