//! Which protocol runs, and with what samples.

use crate::Protocol;
use crate::limits::{MAX_SAMPLE, MAX_SHARDS};
use crate::spec::{TopLayer, Voters};
use serde::{Deserialize, Serialize};
use std::{fmt, str::FromStr};

/// Why some parameters cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct ParamsError(String);

fn refuse<T>(why: String) -> Result<T, ParamsError> {
    Err(ParamsError(why))
}

fn number(text: &str) -> Result<u32, ParamsError> {
    text.trim().parse().or_else(|_| refuse(format!("{:?} is not a whole number", text.trim())))
}

impl Protocol {
    /// The name in flags and files.
    pub fn name(self) -> &'static str {
        self.spec().name
    }

    /// All names, for a message or a help text.
    #[doc(hidden)]
    pub fn names() -> String {
        Vec::from_iter(Self::ALL.iter().map(|protocol| protocol.name())).join(", ")
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Protocol {
    type Err = ParamsError;

    fn from_str(text: &str) -> Result<Self, ParamsError> {
        match Self::ALL.iter().find(|p| p.name().eq_ignore_ascii_case(text.trim())) {
            Some(&protocol) => Ok(protocol),
            None => refuse(format!("{text:?} is not one of {}", Self::names())),
        }
    }
}

/// A sample's size in slots, and how many of them must agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Threshold {
    size: u32,
    needed: u32,
}

impl Threshold {
    /// Requires 1 ≤ `needed` ≤ `size` ≤ [`MAX_SAMPLE`].
    pub fn new(size: u32, needed: u32) -> Result<Self, ParamsError> {
        if size > MAX_SAMPLE {
            refuse(format!("a sample holds at most {MAX_SAMPLE} slots, not {size}"))
        } else if needed > size {
            refuse(format!("the threshold {needed} is above its sample size {size}"))
        } else if needed == 0 {
            refuse("a threshold must be at least 1".into())
        } else {
            Ok(Self { size, needed })
        }
    }

    /// The number of slots.
    pub fn size(self) -> u32 {
        self.size
    }

    /// The number of slots that must agree.
    pub fn needed(self) -> u32 {
        self.needed
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}/{}", self.size, self.needed))
    }
}

/// Sample sizes and thresholds, written `G=16,E=370/288,R=28/9,D=100/64`. Any may be absent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
#[non_exhaustive]
pub struct Params {
    /// G, the expected size of the gossip sample.
    pub gossip: Option<u32>,
    /// E and Ê.
    pub echo: Option<Threshold>,
    /// R and R̂.
    pub ready: Option<Threshold>,
    /// D and D̂.
    pub delivery: Option<Threshold>,
}

impl Params {
    fn thresholds(&self) -> [(&'static str, Option<Threshold>); 3] {
        [("E", self.echo), ("R", self.ready), ("D", self.delivery)]
    }

    /// G + E + R + D.
    pub fn total(&self) -> u32 {
        let sizes = self.thresholds().into_iter().filter_map(|(_, t)| t).map(Threshold::size);
        sizes.fold(self.gossip.unwrap_or(0), u32::saturating_add)
    }

    /// Leaves out what `protocol` does not use.
    pub fn used_by(self, protocol: Protocol) -> Self {
        match protocol.spec().top_layer() {
            Some(TopLayer::Contagion) => self,
            Some(TopLayer::Sieve) => Self { ready: None, delivery: None, ..self },
            Some(TopLayer::Murmur) => Self { gossip: self.gossip, ..Self::default() },
            None => Self::default(),
        }
    }

    fn set(&mut self, part: &str) -> Result<(), ParamsError> {
        let threshold = |value: &str| match value.split_once('/') {
            Some((size, needed)) => Threshold::new(number(size)?, number(needed)?),
            None => refuse("write size/threshold, such as E=370/288".into()),
        };
        let (name, value) = part.split_once('=').unwrap_or_default();
        let repeated = match name.trim().to_ascii_uppercase().as_str() {
            "G" => self.gossip.replace(number(value)?).is_some(),
            "E" => self.echo.replace(threshold(value)?).is_some(),
            "R" => self.ready.replace(threshold(value)?).is_some(),
            "D" => self.delivery.replace(threshold(value)?).is_some(),
            _ => return refuse("the form is G=16,E=370/288,R=28/9,D=100/64".into()),
        };
        if repeated { refuse("it is given twice".into()) } else { self.check() }
    }

    fn check(&self) -> Result<(), ParamsError> {
        if self.gossip.is_some_and(|g| g == 0 || g > MAX_SAMPLE) {
            return refuse(format!("G must be from 1 to {MAX_SAMPLE}"));
        }
        let cross = |a: Threshold, b: Threshold| u64::from(a.needed) * u64::from(b.size);
        match (self.ready, self.delivery) {
            (Some(r), Some(d)) if cross(r, d) >= cross(d, r) => refuse(format!(
                "Contagion needs the ready threshold's share ({} of {}) below the delivery \
                 threshold's ({} of {})",
                r.needed, r.size, d.needed, d.size
            )),
            _ => Ok(()),
        }
    }
}

impl FromStr for Params {
    type Err = ParamsError;

    fn from_str(text: &str) -> Result<Self, ParamsError> {
        let mut params = Self::default();
        for part in text.split([',', ';']).map(str::trim).filter(|part| !part.is_empty()) {
            params.set(part).or_else(|why| refuse(format!("{part:?}: {why}")))?;
        }
        Ok(params)
    }
}

impl fmt::Display for Params {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let gossip = self.gossip.map(|g| format!("G={g}"));
        let rest = self.thresholds().map(|(name, t)| t.map(|t| format!("{name}={t}")));
        f.pad(&gossip.into_iter().chain(rest.into_iter().flatten()).collect::<Vec<_>>().join(","))
    }
}

impl TryFrom<String> for Params {
    type Error = ParamsError;

    fn try_from(text: String) -> Result<Self, ParamsError> {
        text.parse()
    }
}

impl From<Params> for String {
    fn from(params: Params) -> Self {
        params.to_string()
    }
}

/// When a node draws its echo, ready and delivery samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Sampling {
    /// Once, for all broadcasts. An adversary that watches many broadcasts can learn them.
    #[default]
    Reused,
    /// Anew for every broadcast, as in the paper.
    Fresh,
}

impl fmt::Display for Sampling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Reused => "reused",
            Self::Fresh => "fresh",
        })
    }
}

impl FromStr for Sampling {
    type Err = ParamsError;

    fn from_str(text: &str) -> Result<Self, ParamsError> {
        let is_named = |it: &Self| it.to_string().eq_ignore_ascii_case(text.trim());
        let found = [Self::Fresh, Self::Reused].into_iter().find(is_named);
        found.map_or_else(|| refuse(format!("{text:?} is not one of fresh, reused")), Ok)
    }
}

/// What all nodes of a group agree on: its size, the protocol, and every parameter that it needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "SerialConfig", into = "SerialConfig")]
pub struct Config {
    nodes: u32,
    protocol: Protocol,
    params: Params,
    sampling: Sampling,
    /// The t of a protocol with quorums, if that is less than the most that N allows.
    tolerated: Option<u32>,
}

/// N, the protocol and the parameters. Those end in [`FRESH`] if samples are fresh, or in
/// [`TOLERATED`] and a number if the quorums are set up for fewer faults than N allows.
#[derive(Serialize, Deserialize)]
struct SerialConfig(u32, Protocol, String);

const FRESH: &str = ",fresh";
const TOLERATED: &str = ",t=";

impl From<Config> for SerialConfig {
    fn from(Config { nodes, protocol, params, sampling, tolerated }: Config) -> Self {
        let suffix = if sampling == Sampling::Fresh { FRESH } else { "" };
        let tolerated = tolerated.map(|t| format!("{TOLERATED}{t}")).unwrap_or_default();
        Self(nodes, protocol, format!("{params}{suffix}{tolerated}"))
    }
}

impl TryFrom<SerialConfig> for Config {
    type Error = ParamsError;

    fn try_from(SerialConfig(nodes, protocol, text): SerialConfig) -> Result<Self, ParamsError> {
        let (text, tolerated) =
            text.split_once(TOLERATED).map_or((&*text, None), |(text, t)| (text, Some(t)));
        let (params, sampling) =
            text.strip_suffix(FRESH).map_or((text, Sampling::Reused), |it| (it, Sampling::Fresh));
        let config = Self::new(nodes, protocol, params.parse()?)?.with_sampling(sampling);
        tolerated.map_or(Ok(config), |t| config.tolerating(number(t)?))
    }
}

impl Config {
    /// Checks that `params` has all that `protocol` needs, and drops the rest.
    pub fn new(nodes: u32, protocol: Protocol, params: Params) -> Result<Self, ParamsError> {
        let params = params.used_by(protocol);
        params.check()?;
        let given = [params.echo, params.ready, params.delivery].iter().flatten().count();
        let needed = protocol.spec().top_layer().map_or(&[][..], TopLayer::samples);
        if nodes == 0 {
            refuse("a group needs at least one node".into())
        } else if nodes > MAX_SHARDS && crate::erasure::is_used_by(protocol) {
            refuse(format!(
                "{protocol} gives each node a shard, and its erasure code has at most \
                 {MAX_SHARDS}, not {nodes}"
            ))
        } else if given + usize::from(params.gossip.is_some()) < needed.len() {
            let last = format!(", {}", needed[needed.len() - 1]);
            let names = needed.join(", ").replace(&last, &last.replace(',', " and"));
            refuse(format!("{protocol} needs {names}"))
        } else {
            Ok(Self { nodes, protocol, params, sampling: Sampling::Reused, tolerated: None })
        }
    }

    /// The same with fresh or reused samples. A protocol without an echo sample has none to renew,
    /// and stays as it is.
    #[must_use]
    pub fn with_sampling(self, sampling: Sampling) -> Self {
        if self.params.echo.is_some() { Self { sampling, ..self } } else { self }
    }

    /// The same with quorums for `faulty` nodes, in place of the most that N allows. A protocol with
    /// samples stays as it is, since its parameters decide what it tolerates.
    pub fn tolerating(self, faulty: u32) -> Result<Self, ParamsError> {
        let Self { nodes, protocol, .. } = self;
        let Some(quorums) = protocol.spec().quorums() else { return Ok(self) };
        let most = quorums.most_tolerated(nodes);
        if faulty > most {
            let needed = u64::from(faulty) * u64::from(quorums.nodes_per_fault) + 1;
            return refuse(format!(
                "{protocol} tolerates at most {most} faulty among {nodes} nodes; {faulty} would \
                 take {needed} nodes"
            ));
        }
        Ok(Self { tolerated: (faulty < most).then_some(faulty), ..self })
    }

    /// t, the number of faulty nodes that the quorums are set up for. `None` with samples.
    pub fn tolerated(&self) -> Option<u32> {
        self.tolerated.or(self.protocol.spec().most_tolerated(self.nodes))
    }

    /// How many nodes vote, counted from node 0: all N, or a committee's 3t + 1.
    pub fn voters(&self) -> u32 {
        match (self.protocol.spec().listens_to, self.tolerated()) {
            (Voters::Committee(quorums), Some(t)) => quorums.nodes_per_fault * t + 1,
            _ => self.nodes,
        }
    }

    /// When samples are drawn.
    pub fn sampling(&self) -> Sampling {
        self.sampling
    }

    /// N, the number of nodes.
    pub fn nodes(&self) -> u32 {
        self.nodes
    }

    /// The protocol.
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// The parameters that the protocol uses.
    pub fn params(&self) -> Params {
        self.params
    }

    /// The echo, ready and delivery thresholds in force. Those of a protocol without samples
    /// are quorums of its [`voters`](Self::voters).
    pub fn thresholds(&self) -> [Option<Threshold>; 3] {
        let size = self.voters();
        match self.protocol.spec().quorums().zip(self.tolerated()) {
            None => self.params.thresholds().map(|(_, threshold)| threshold),
            Some((quorums, t)) => {
                (quorums.needed)(size, t).map(|needed| Some(Threshold { size, needed: needed? }))
            }
        }
    }

    /// How many votes each threshold needs. One that the protocol lacks is never reached.
    pub(crate) fn needed(&self) -> [u32; 3] {
        self.thresholds().map(|threshold| threshold.map_or(u32::MAX, Threshold::needed))
    }
}

impl TryFrom<(u32, Protocol, Params)> for Config {
    type Error = ParamsError;

    fn try_from((nodes, protocol, params): (u32, Protocol, Params)) -> Result<Self, ParamsError> {
        Self::new(nodes, protocol, params)
    }
}

impl From<Config> for (u32, Protocol, Params) {
    fn from(config: Config) -> Self {
        (config.nodes, config.protocol, config.params)
    }
}
