//! Shrinks a counterexample: tries simpler scripts, and keeps each one that shows the same flaw.

use crate::bodies::Spelling;
use crate::cast::{Cast, Stop};
use crate::play::Play;
use crate::rehearsal::Rehearsal;
use crate::renumbering::without_a_broadcast;
use crate::search::{Counterexample, Example};
use sbr_program::Pool;
use sbr_scenario::ScriptStep::{self, Broadcast, Deliver, Flush, Say};

/// Shrinks the finding's script until no step, recipient or held link can go, or `stop` ends it.
/// `on_try` is told the length of each script that is tried.
pub fn shrink(finding: &mut Counterexample, on_try: &dyn Fn(usize), stop: Stop<'_>) {
    let Counterexample { example: Example { scenario, evidence, .. }, flaw } = finding;
    let script = scenario.script.take().unwrap_or_default();
    let (roles, pool) = (scenario.roles(), Pool::default());
    let mut cast = Cast::new(scenario, &pool, None);
    let mut shows_flaw = |script: &[ScriptStep]| {
        if stop().is_some() {
            return false;
        }
        on_try(script.len());
        let played = Play::new(&mut cast, scenario, &roles, stop).follow(script);
        played.evidence_of(*flaw, scenario).map(|shown| *evidence = shown).is_some()
    };
    let mut script = smallest(script, &mut shows_flaw);
    // A broadcast may be left only because it gives a later one the numbers that the lies name.
    if script.iter().filter(|step| matches!(step, Broadcast(_))).count() > 1 {
        let rehearsal = Rehearsal::hold(&pool, scenario, &roles, stop).unwrap_or_default();
        loop {
            let shorter = without_a_broadcast(&script, &rehearsal, Spelling::of(scenario))
                .take_while(|_| stop().is_none())
                .find(|shorter| shows_flaw(shorter));
            let Some(shorter) = shorter else { break };
            script = smallest(shorter, &mut shows_flaw);
        }
    }
    drop(cast);
    scenario.script = Some(script);
}

fn smallest(
    script: Vec<ScriptStep>,
    shows_flaw: &mut dyn FnMut(&[ScriptStep]) -> bool,
) -> Vec<ScriptStep> {
    let mut shrinker = Shrinker { script, shows_flaw };
    // Most flaws need no particular order of messages.
    let lies = shrinker.script.iter().filter(|step| !matches!(step, Deliver { .. } | Flush { .. }));
    shrinker.accept(lies.cloned().collect());
    loop {
        let before = shrinker.script.clone();
        shrinker.drop_steps();
        shrinker.replace_deliveries();
        shrinker.simplify_steps();
        shrinker.merge_says();
        if shrinker.script == before {
            return before;
        }
    }
}

struct Shrinker<'a> {
    script: Vec<ScriptStep>,
    shows_flaw: &'a mut dyn FnMut(&[ScriptStep]) -> bool,
}

impl Shrinker<'_> {
    fn accept(&mut self, candidate: Vec<ScriptStep>) -> bool {
        let is_better = candidate != self.script && (self.shows_flaw)(&candidate);
        if is_better {
            self.script = candidate;
        }
        is_better
    }

    fn replace(&mut self, steps: std::ops::Range<usize>, with: Option<ScriptStep>) -> bool {
        let mut candidate = self.script.clone();
        candidate.splice(steps, with);
        self.accept(candidate)
    }

    /// Drops long stretches first, and then ever shorter ones.
    fn drop_steps(&mut self) {
        let mut length = self.script.len().next_power_of_two();
        while length > 0 {
            let mut end = self.script.len();
            while end > 0 {
                let start = end.saturating_sub(length);
                self.replace(start..end, None);
                end = start;
            }
            length /= 2;
        }
    }

    /// Replaces several `deliver` steps with one `flush`, which excepts the links, or the
    /// destinations, that they did not use.
    fn replace_deliveries(&mut self) {
        let link_of =
            |step: &ScriptStep| if let Deliver { link, .. } = step { Some(*link) } else { None };
        let mut nodes =
            Vec::from_iter(self.script.iter().filter_map(link_of).flat_map(<[_; 2]>::from));
        nodes.sort_unstable();
        nodes.dedup();
        let links = || {
            nodes
                .iter()
                .flat_map(|&from| nodes.iter().map(move |&to| (from, to)))
                .filter(|(from, to)| from != to)
        };
        let mut start = 0;
        while start < self.script.len() {
            let used = Vec::from_iter(self.script[start..].iter().map_while(link_of));
            'lengths: for used in (2..=used.len()).rev().map(|length| &used[..length]) {
                let other_links = links().filter(|link| !used.contains(link));
                let other_nodes = links().filter(|link| used.iter().all(|used| used.1 != link.1));
                for except in [Vec::new(), other_nodes.collect(), other_links.collect()] {
                    if self.replace(start..start + used.len(), Some(Flush { except, order: 0 })) {
                        break 'lengths;
                    }
                }
            }
            start += 1;
        }
    }

    fn simplify_steps(&mut self) {
        for at in 0..self.script.len() {
            while simpler(&self.script[at])
                .into_iter()
                .any(|step| self.replace(at..at + 1, Some(step)))
            {}
        }
    }

    /// Merges two `say` steps that differ only in their recipients.
    fn merge_says(&mut self) {
        for later in (1..self.script.len()).rev() {
            for earlier in 0..later {
                let Some(merged) = merged(&self.script[earlier], &self.script[later]) else {
                    continue;
                };
                let is_merged =
                    [(earlier, later), (later, earlier)].into_iter().any(|(kept, dropped)| {
                        let mut candidate = self.script.clone();
                        candidate[kept] = merged.clone();
                        candidate.remove(dropped);
                        self.accept(candidate)
                    });
                if is_merged {
                    break;
                }
            }
        }
    }
}

fn merged(first: &ScriptStep, second: &ScriptStep) -> Option<ScriptStep> {
    let (Say { from, to, body, after }, Say { to: others, .. }) = (first, second) else {
        return None;
    };
    let with = |to| Say { from: *from, to, body: body.clone(), after: after.clone() };
    let mut all = [&to[..], others].concat();
    all.sort_unstable();
    (with(others.clone()) == *second && to.iter().all(|node| !others.contains(node)))
        .then(|| with(all))
}

/// The steps that are a little simpler than this one. A `say` keeps all of its `after`, since it
/// could otherwise quote a signature that no correct node has made.
fn simpler(step: &ScriptStep) -> Vec<ScriptStep> {
    fn without_one<T: Clone>(items: &[T]) -> impl Iterator<Item = Vec<T>> {
        (0..items.len()).map(|at| [&items[..at], &items[at + 1..]].concat())
    }
    match step {
        Say { from, to, body, after } if to.len() > 1 => without_one(to)
            .map(|to| Say { from: *from, to, body: body.clone(), after: after.clone() })
            .collect(),
        Flush { except, order } => {
            let unshuffled = (*order > 0).then(|| Flush { except: except.clone(), order: 0 });
            unshuffled
                .into_iter()
                .chain(without_one(except).map(|except| Flush { except, order: *order }))
                .collect()
        }
        &Deliver { link, nth: 1.. } => vec![Deliver { link, nth: 0 }],
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use sbr_protocol::NodeId;

    #[test]
    fn only_what_the_flaw_needs_is_left() {
        let say = |body: &str, to: &[u32]| Say {
            from: NodeId::new(9),
            to: to.iter().map(|&id| NodeId::new(id)).collect(),
            body: body.into(),
            after: Vec::new(),
        };
        let script = vec![
            say("a", &[0, 1]),
            say("b", &[0]),
            Flush { except: Vec::new(), order: 3 },
            say("a", &[2, 3]),
        ];
        let hears_a = |script: &[ScriptStep], node| {
            script.iter().any(|step| matches!(step, Say { to, body, .. } if &**body == "a" && to.contains(&NodeId::new(node))))
        };
        assert_eq!(
            smallest(script, &mut |script| hears_a(script, 1) && hears_a(script, 2)),
            [say("a", &[1, 2])]
        );
    }
}
