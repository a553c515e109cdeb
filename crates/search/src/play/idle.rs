//! The steps of a script that had no effect. If a program's messages have changed since its script
//! was saved, most steps are idle, and the script passes without testing anything.

use sbr_format::text::shortened;
use sbr_scenario::ScriptStep;
use std::collections::BTreeMap;

/// The most steps that a note lists by number. The rest are only counted.
const MOST_NAMED: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Idleness {
    NothingToQuote,
    NoMessage,
    NoTimer,
    NoAnswer,
}

/// The numbers of the idle steps, counted from 1.
#[derive(Default)]
pub(super) struct IdleSteps(BTreeMap<Idleness, Vec<usize>>);

impl IdleSteps {
    pub(super) fn add(&mut self, why: Idleness, number: usize) {
        self.0.entry(why).or_default().push(number);
    }

    /// A note for each reason.
    pub(super) fn notes(&self, script: &[ScriptStep]) -> Vec<String> {
        let note = |(why, numbers): (&Idleness, &Vec<usize>)| {
            let what = match why {
                Idleness::NothingToQuote => {
                    "did nothing: no correct node had sent what `after=` lists"
                }
                Idleness::NoMessage => "did nothing: no such message was waiting",
                Idleness::NoTimer => "did nothing: the node had no timer",
                Idleness::NoAnswer => {
                    "drew no answer: no node sent, delivered or set a timer. A vote below a \
                     threshold does that, and so does a body that the nodes no longer know"
                }
            };
            let named = Vec::from_iter(numbers.iter().take(MOST_NAMED).map(usize::to_string));
            let first = shortened(&script[numbers[0] - 1].to_string(), 60);
            let steps = match (numbers.len(), named.join(", ")) {
                (1, named) => format!("step {named} (`{first}`)"),
                (..=MOST_NAMED, named) => format!("steps {named} (first: `{first}`)"),
                (all, named) => format!("steps {named} and {} more", all - MOST_NAMED),
            };
            format!("the script's {steps} {what}")
        };
        self.0.iter().map(note).collect()
    }
}
