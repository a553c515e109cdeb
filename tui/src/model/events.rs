//! The latest events, for the dashboard's list.

use sbr_format::Moment;
use sbr_format::text::printable;
use std::collections::VecDeque;

const KEPT: usize = 256;
const LONGEST: usize = 300;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Level {
    Info,
    Fault,
    Attack,
    Alarm,
}

#[derive(Clone)]
pub(crate) struct EventLine {
    pub(crate) time: Moment,
    pub(crate) level: Level,
    /// Safe to print.
    pub(crate) text: String,
    repeats: Option<Repeats>,
}

/// The steps of an attack that one event stands for.
#[derive(Clone)]
struct Repeats {
    wording: String,
    count: u64,
    /// The latest step's label and text.
    latest: (String, String),
}

/// A step without its ids, counts and digests.
fn wording(step: &str) -> String {
    let varies = |word: &str| {
        word.contains(|c: char| c.is_ascii_digit()) || word.chars().all(|c| c.is_ascii_hexdigit())
    };
    step.split(|c: char| !c.is_alphanumeric()).filter(|word| !varies(word)).collect()
}

/// The events in order of time, whatever their order of arrival.
#[derive(Clone, Default)]
pub(crate) struct Events(VecDeque<EventLine>);

impl Events {
    pub(super) fn push(&mut self, time: Moment, level: Level, text: &str) {
        self.insert(time, level, text, None);
    }

    /// An adversary can take a step for every node of every broadcast. Steps that differ only in
    /// their numbers share one event, which shows the latest and counts the others.
    pub(super) fn push_attack(&mut self, mut time: Moment, label: String, step: String) {
        let mut repeats = Repeats { wording: wording(&step), count: 0, latest: (label, step) };
        let alike = |event: &EventLine| {
            event.repeats.as_ref().is_some_and(|other| other.wording == repeats.wording)
        };
        let known = self.0.iter().rposition(alike).and_then(|place| self.0.remove(place));
        if let Some(EventLine { time: known_at, repeats: Some(known), .. }) = known {
            repeats.count = known.count + 1;
            if known_at > time {
                (time, repeats.latest) = (known_at, known.latest);
            }
        }
        let (label, step) = &repeats.latest;
        let text = match repeats.count {
            0 => format!("{label}: {step}"),
            count => format!("{label} (+{count} similar): {step}"),
        };
        self.insert(time, Level::Attack, &text, Some(repeats));
    }

    fn insert(&mut self, time: Moment, level: Level, text: &str, repeats: Option<Repeats>) {
        let text = printable(&text.chars().take(LONGEST).collect::<String>());
        let place = self.0.partition_point(|event| event.time <= time);
        self.0.insert(place, EventLine { time, level, text, repeats });
        if self.0.len() > KEPT {
            self.0.pop_front();
        }
    }

    pub(crate) fn newest_first(&self) -> impl Iterator<Item = &EventLine> {
        self.0.iter().rev()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_that_differ_only_in_numbers_share_a_line() {
        let mut events = Events::default();
        events.push(Moment::ZERO, Level::Fault, "fault: kill 3");
        let mut attack = |time, step: &str| {
            events.push_attack(Moment::from_micros(time), "attack".into(), step.into())
        };
        for node in 1..=1000 {
            attack(2 * node, &format!("gave 3fa9 to node {node}"));
            attack(2 * node + 1, &format!("echoed to node {node}"));
        }
        attack(1, "gave beef to node 0");
        attack(3000, "released the held echo messages");
        assert_eq!(
            Vec::from_iter(
                events.newest_first().map(|event| (event.time.as_micros(), event.text.as_str()))
            ),
            [
                (3000, "attack: released the held echo messages"),
                (2001, "attack (+999 similar): echoed to node 1000"),
                (2000, "attack (+1000 similar): gave 3fa9 to node 1000"),
                (0, "fault: kill 3"),
            ]
        );
    }
}
