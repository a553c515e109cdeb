//! The latest things worth telling.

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
pub(crate) struct Event {
    pub(crate) t_us: u64,
    pub(crate) level: Level,
    /// Safe to print.
    pub(crate) text: String,
}

/// In order of time, whatever the order of arrival.
#[derive(Clone, Default)]
pub(crate) struct Events(VecDeque<Event>);

impl Events {
    pub(super) fn push(&mut self, t_us: u64, level: Level, text: &str) {
        let text = printable(&text.chars().take(LONGEST).collect::<String>());
        let place = self.0.partition_point(|event| event.t_us <= t_us);
        self.0.insert(place, Event { t_us, level, text });
        if self.0.len() > KEPT {
            // An adversary can take a step for every node, and must not push all else out.
            let is_attack = |event: &Event| event.level == Level::Attack;
            let crowded = self.0.iter().filter(|event| is_attack(event)).count() > KEPT / 2;
            self.0.remove(self.0.iter().position(is_attack).filter(|_| crowded).unwrap_or(0));
        }
    }

    pub(crate) fn newest_first(&self) -> impl Iterator<Item = &Event> {
        self.0.iter().rev()
    }
}
