//! A fault in force, and what it decides for each frame.

use super::parse::LONGEST_DELAY;
use super::selector::NodeMask;
use super::{Effect, Fault, FaultLinks, Spread};
use crate::frame::Maker;
use crate::{Frame, Roles};
use rand::RngExt;
use sbr_format::{Moment, NodeFault, micros};
use sbr_protocol::NodeId;
use sbr_wire::Stamp;
use siphasher::sip128::{Hasher128, SipHasher13};
use std::hash::Hasher;

/// What all faults together do to one frame.
#[derive(Default)]
pub(crate) struct Fate {
    /// The summed delay in microseconds, a float so that it is rounded only once.
    pub(crate) delay_us: f64,
    pub(crate) losses: Losses,
    pub(crate) duplicates: u64,
    pub(crate) turns: Vec<Wait>,
    /// Whether it will take time on its destination's downlink or processor.
    pub(crate) waits_on_arrival: bool,
}

/// How many faults drop one frame, and how many corrupt it.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Losses {
    pub(crate) drops: u32,
    pub(crate) corruptions: u32,
}

/// Until when a bandwidth fault keeps a frame.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Wait {
    pub(crate) until: Moment,
    pub(crate) fault: u32,
}

/// What a frame waits for at its destination.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stage {
    Downlink,
    Processor,
}

impl Stage {
    /// What several faults' costs for one frame come to. The narrowest limit on a downlink rules,
    /// and work for a processor adds up.
    pub(crate) fn total(self, costs: impl Iterator<Item = f64>) -> Option<f64> {
        match self {
            Self::Downlink => costs.reduce(f64::max),
            Self::Processor => costs.reduce(|sum, cost| sum + cost),
        }
    }
}

/// What a frame weighs on a link.
fn bits<T>(frame: &Frame<T>) -> f64 {
    8.0 * (frame.body.size() + size_of::<Stamp>()) as f64
}

pub(crate) struct ActiveFault {
    pub(crate) id: u32,
    fault: Fault,
    /// Tells this fault from identical ones in force, so that their random decisions are independent.
    twin: usize,
    hasher: SipHasher13,
    links: FaultLinks,
    paused: Option<NodeMask>,
    /// When each node's uplink is next free, in microseconds.
    uplinks: Vec<f64>,
    /// How many frames it has delayed, held, dropped, repeated or altered.
    pub(crate) touched: u64,
}

impl ActiveFault {
    pub(crate) fn new(id: u32, fault: Fault, roles: &Roles, others: &[Self]) -> Self {
        let taken = |twin| {
            others.iter().any(|other| other.fault.words == fault.words && other.twin == twin)
        };
        let twin = (0..others.len()).find(|&twin| !taken(twin)).unwrap_or(others.len());
        let key = roles.rng(&format!("fault {twin} {}", fault.words.join(" "))).random();
        let links = FaultLinks::new(&fault, |nodes| nodes.resolve(roles));
        let is_pause = fault.node_fault() == Some(NodeFault::Pause);
        let paused = fault.named().filter(|_| is_pause).map(|nodes| nodes.resolve(roles));
        let shaped = matches!(fault.effect, Effect::Bandwidth { downlink: false, .. });
        let uplinks = vec![0.0; if shaped { roles.nodes() as usize } else { 0 }];
        let hasher = SipHasher13::new_with_key(&key);
        Self { id, fault, twin, hasher, links, paused, uplinks, touched: 0 }
    }

    fn covers<T>(&self, frame: &Frame<T>) -> bool {
        self.links.covers_frame(frame)
    }

    /// Two numbers in [0, 1) that depend on the seed, the fault, the link and the body's hash alone.
    fn roll<T>(&self, frame: &Frame<T>) -> (f64, f64) {
        let mut hasher = self.hasher;
        hasher
            .write(&(u64::from(frame.from.get()) << 32 | u64::from(frame.to.get())).to_le_bytes());
        hasher.write(&frame.body.hash.as_bytes()[..16]);
        let (first, second) = hasher.finish128().as_u64();
        let unit = |bits: u64| (bits >> 11) as f64 / (1u64 << 53) as f64;
        (unit(first), unit(second))
    }

    /// Adds this fault's part to the fate of a frame that enters the network at `now`.
    pub(crate) fn decide<T>(&mut self, now: Moment, frame: &Frame<T>, fate: &mut Fate) {
        if !self.covers(frame) {
            return;
        }
        let effects = |fate: &Fate| (fate.delay_us, fate.losses, fate.duplicates, fate.turns.len());
        let before = effects(fate);
        self.apply(now, frame, fate);
        self.touched += u64::from(effects(fate) != before);
    }

    fn apply<T>(&mut self, now: Moment, frame: &Frame<T>, fate: &mut Fate) {
        let us = |span| micros(span) as f64;
        match &self.fault.effect {
            &Effect::Delay { base, jitter, spread } => {
                let (u, v) = if jitter.is_zero() { (0.0, 0.0) } else { self.roll(frame) };
                let swing = match spread {
                    Spread::Uniform => 2.0 * u - 1.0,
                    // Box and Muller's transform.
                    Spread::Normal => {
                        (-2.0 * libm::log1p(-u)).sqrt() * libm::cos(std::f64::consts::TAU * v)
                    }
                    // Shape 2, shifted to start at 0: the mean is 1, and the variance infinite.
                    Spread::Pareto => 1.0 / (1.0 - u).sqrt() - 1.0,
                };
                let extra = (us(jitter) * swing).min(100.0 * us(jitter)).min(us(LONGEST_DELAY));
                fate.delay_us += (us(base) + extra).max(0.0);
            }
            &Effect::Reorder(window) => fate.delay_us += us(window) * self.roll(frame).0,
            Effect::Matrix { table: Some(table), .. } => {
                fate.delay_us += table.one_way_us(frame.from, frame.to)
            }
            Effect::Bandwidth { downlink: true, .. } | Effect::Cpu { .. } => {
                fate.waits_on_arrival = true
            }
            // A frame forged in a correct node's name must not use up that node's uplink.
            Effect::Bandwidth { .. } if frame.body.maker == Maker::Impostor => {}
            &Effect::Bandwidth { bits_per_second, .. } => {
                let Some(free) = self.uplinks.get_mut(frame.from.index()) else { return };
                *free = free.max(now.as_micros() as f64) + bits(frame) * 1e6 / bits_per_second;
                fate.turns.push(Wait { until: Moment::from_micros(*free as u64), fault: self.id });
            }
            &Effect::Drop(share) => fate.losses.drops += u32::from(self.roll(frame).0 < share),
            &Effect::Duplicate(share) => fate.duplicates += u64::from(self.roll(frame).0 < share),
            &Effect::Corrupt(share) => {
                fate.losses.corruptions += u32::from(self.roll(frame).0 < share)
            }
            Effect::Partition { lossy: true, .. } => fate.losses.drops += 1,
            Effect::Matrix { .. } | Effect::Partition { .. } | Effect::Node(..) => {}
        }
    }

    pub(crate) fn acts_on_arrival(&self) -> bool {
        self.fault.acts_on_arrival()
    }

    /// How many nanoseconds it makes a frame take at this stage, if any.
    pub(crate) fn cost_ns<T>(&self, stage: Stage, frame: &Frame<T>) -> Option<f64> {
        let cost = match (stage, &self.fault.effect) {
            (Stage::Downlink, Effect::Bandwidth { bits_per_second, downlink: true }) => {
                bits(frame) * 1e9 / bits_per_second
            }
            (Stage::Processor, Effect::Cpu { per_frame, per_kib }) => {
                let kib = frame.body.size() as f64 / 1024.0;
                per_frame.as_nanos() as f64 + per_kib.as_nanos() as f64 * kib
            }
            _ => return None,
        };
        (cost > 0.0 && self.covers(frame)).then_some(cost)
    }

    /// As [`cost_ns`](Self::cost_ns), and counts the frame if it has a cost.
    pub(crate) fn charge<T>(&mut self, stage: Stage, frame: &Frame<T>) -> Option<f64> {
        self.cost_ns(stage, frame).inspect(|_| self.touched += 1)
    }

    /// The least that it delays any frame at all, in microseconds.
    pub(crate) fn least_delay_us(&self) -> u64 {
        match &self.fault.effect {
            _ if !self.links.covers_all() => 0,
            &Effect::Delay { base, jitter, spread } => match spread {
                Spread::Uniform => micros(base.saturating_sub(jitter)),
                Spread::Normal if !jitter.is_zero() => 0,
                Spread::Normal | Spread::Pareto => micros(base),
            },
            Effect::Matrix { table: Some(table), .. } => table.least_one_way_us() as u64,
            _ => 0,
        }
    }

    /// Whether a frame that is due must wait for this fault to end.
    pub(crate) fn holds<T>(&self, frame: &Frame<T>) -> bool {
        matches!(self.fault.effect, Effect::Partition { lossy: false, .. }) && self.covers(frame)
            || self.pauses(frame.to)
    }

    /// As [`holds`](Self::holds), and counts the frame if so.
    pub(crate) fn catches<T>(&mut self, frame: &Frame<T>) -> bool {
        let holds = self.holds(frame);
        self.touched += u64::from(holds);
        holds
    }

    pub(crate) fn can_hold(&self) -> bool {
        self.fault.holds_frames() && !self.fault.loses_frames()
    }

    pub(crate) fn pauses(&self, node: NodeId) -> bool {
        self.paused.as_ref().is_some_and(|paused| paused.has(node))
    }
}
