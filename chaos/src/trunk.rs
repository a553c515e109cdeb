//! What joins the switches of a run on several hosts: batches of items, and a count of them that tells
//! when all hosts are quiet.
//!
//! Every switch gets the same commands from the run, but not at the same moment. So each batch says how
//! many commands its sender had carried out, and waits until its receiver has caught up. No frame can
//! then overtake the broadcast or the end of a fault that caused it.

use sbr_protocol::NodeId;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The size at which a batch is sent without waiting for a flush.
const FULL_BATCH: usize = 4 << 20;

/// One host among those of a run. Node i runs on host i mod `hosts`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub host: u32,
    pub hosts: u32,
}

impl Default for Place {
    /// The only host.
    fn default() -> Self {
        Self { host: 0, hosts: 1 }
    }
}

impl Place {
    /// Whether this node runs here.
    pub fn has(self, node: NodeId) -> bool {
        node.get() % self.hosts == self.host
    }

    /// The nodes that run here, in a group of `nodes`.
    pub fn nodes(self, nodes: u32) -> impl Iterator<Item = NodeId> + Clone {
        (self.host..nodes).step_by(self.hosts as usize).map(NodeId::new)
    }

    /// Whether it is the first host, which plays the adversary and says when all are quiet.
    pub fn is_first(self) -> bool {
        self.host == 0
    }

    pub fn others(self) -> impl Iterator<Item = Self> {
        (0..self.hosts)
            .filter(move |&host| host != self.host)
            .map(move |host| Self { host, ..self })
    }
}

/// A switch's connections to the other hosts' switches. Each carries batches whole and in order.
pub struct Cables {
    pub place: Place,
    /// Queues a batch for a host.
    pub send: Box<dyn Fn(u32, Vec<u8>) + Send>,
    /// The bytes that are queued and not yet written.
    pub unsent: Arc<AtomicUsize>,
}

impl Default for Cables {
    /// Those of the only host, which lead nowhere.
    fn default() -> Self {
        Self { place: Place::default(), send: Box::new(|_, _| ()), unsent: Arc::default() }
    }
}

/// How many commands a switch has carried out, and how many batches of items it has sent and taken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Counts {
    commands: u64,
    sent: u64,
    taken: u64,
}

/// What a batch begins with, after its sender's count of commands.
#[derive(Serialize, Deserialize)]
enum Heading {
    /// Items follow.
    Items,
    /// The first host asks for an answer once the receiver is idle.
    Question,
    Answer(Counts),
}

/// One switch's end of all cables. It carries items of type `T`.
pub struct Trunk<T> {
    cables: Cables,
    counts: Counts,
    /// For each host, the items that wait for a flush, and the batches that wait for a command.
    outgoing: Vec<Vec<u8>>,
    incoming: Vec<VecDeque<Vec<u8>>>,
    is_asked: bool,
    /// On the first host: the answers to its open question, by host, and those to the one before.
    answers: Option<Vec<Option<Counts>>>,
    earlier: Vec<Counts>,
    items: PhantomData<T>,
}

impl<T: Serialize + DeserializeOwned> Trunk<T> {
    /// A trunk that has sent nothing and counted no command yet.
    pub fn new(cables: Cables) -> Self {
        let hosts = cables.place.hosts as usize;
        Self {
            cables,
            counts: Counts::default(),
            outgoing: vec![Vec::new(); hosts],
            incoming: vec![VecDeque::new(); hosts],
            is_asked: false,
            answers: None,
            earlier: Vec::new(),
            items: PhantomData,
        }
    }

    /// Which host this is.
    pub fn place(&self) -> Place {
        self.cables.place
    }

    /// The bytes on their way out, which count against the hold limit.
    pub fn unsent(&self) -> usize {
        self.cables.unsent.load(Relaxed)
    }

    /// Counts a command of the run. Call it for every one.
    pub fn count_command(&mut self) {
        self.counts.commands += 1;
    }

    /// Queues an item for another host.
    pub fn push(&mut self, host: u32, item: &T) {
        let items = &mut self.outgoing[host as usize];
        *items = postcard::to_extend(item, std::mem::take(items)).unwrap_or_default();
        if items.len() >= FULL_BATCH {
            self.flush();
        }
    }

    pub fn push_to_all(&mut self, item: &T) {
        self.place().others().for_each(|other| self.push(other.host, item));
    }

    pub fn flush(&mut self) {
        for other in self.place().others() {
            let items = std::mem::take(&mut self.outgoing[other.host as usize]);
            if !items.is_empty() {
                self.counts.sent += 1;
                self.send(other.host, &Heading::Items, &items);
            }
        }
    }

    fn send(&self, host: u32, heading: &Heading, items: &[u8]) {
        let mut batch = postcard::to_stdvec(&(self.counts.commands, heading)).unwrap_or_default();
        batch.extend_from_slice(items);
        (self.cables.send)(host, batch);
    }

    /// Takes a batch from another host.
    pub fn receive(&mut self, host: u32, batch: Vec<u8>) {
        self.incoming
            .get_mut(host as usize)
            .into_iter()
            .zip([batch])
            .for_each(|(queue, batch)| queue.push_back(batch));
    }

    /// Takes the items that have come, except those whose sender is ahead of this switch in commands.
    pub fn take(&mut self) -> Result<Vec<T>, postcard::Error> {
        let mut items = Vec::new();
        for (host, batches) in self.incoming.iter_mut().enumerate() {
            while let Some(batch) = batches.front() {
                let ((commands, heading), mut rest) =
                    postcard::take_from_bytes::<(u64, Heading)>(batch)?;
                if commands > self.counts.commands {
                    break;
                }
                match heading {
                    Heading::Items => self.counts.taken += 1,
                    Heading::Question => self.is_asked = true,
                    Heading::Answer(counts) => {
                        self.answers.iter_mut().for_each(|all| all[host] = Some(counts))
                    }
                }
                while !rest.is_empty() {
                    let (item, after) = postcard::take_from_bytes(rest)?;
                    items.push(item);
                    rest = after;
                }
                batches.pop_front();
            }
        }
        Ok(items)
    }

    /// Whether the first host waits for this one to call [`on_idle`](Self::on_idle).
    pub fn is_asked(&self) -> bool {
        self.is_asked
    }

    /// Call this when nothing moves on this host, and someone waits for quiet. It says whether all
    /// hosts are quiet, but only on the first.
    ///
    /// That is so when two rounds of answers in a row are the same, and every batch that was sent has
    /// been taken. This is Mattern's method of four counters.
    pub fn on_idle(&mut self) -> bool {
        self.flush();
        if !self.place().is_first() {
            if std::mem::take(&mut self.is_asked) {
                self.send(0, &Heading::Answer(self.counts), &[]);
            }
            return false;
        }
        if self.place().hosts == 1 {
            return true;
        }
        if let Some(answers) = &mut self.answers {
            answers[0] = Some(self.counts);
            let Some(round) = answers.iter().copied().collect::<Option<Vec<_>>>() else {
                return false;
            };
            let sum = |count: fn(&Counts) -> u64| round.iter().map(count).sum::<u64>();
            let is_balanced = sum(|it| it.sent) == sum(|it| it.taken)
                && round.iter().all(|it| it.commands == self.counts.commands);
            if is_balanced && round == self.earlier {
                (self.answers, self.earlier) = (None, Vec::new());
                return true;
            }
            self.earlier = round;
        }
        self.answers = Some(vec![None; self.outgoing.len()]);
        self.place().others().for_each(|other| self.send(other.host, &Heading::Question, &[]));
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};
    use std::sync::Mutex;

    type Wires = Arc<Mutex<std::collections::BTreeMap<(u32, u32), VecDeque<Vec<u8>>>>>;

    fn trunks(hosts: u32) -> (Vec<Trunk<u32>>, Wires) {
        let wires = Wires::default();
        let trunk = |host| {
            let wires = wires.clone();
            let send = move |to, batch| {
                wires.lock().unwrap().entry((host, to)).or_default().push_back(batch)
            };
            Trunk::new(Cables {
                place: Place { host, hosts },
                send: Box::new(send),
                unsent: Arc::default(),
            })
        };
        ((0..hosts).map(trunk).collect(), wires)
    }

    #[test]
    fn an_item_waits_for_the_command_that_came_before_it() {
        let (mut trunks, wires) = trunks(2);
        trunks[0].count_command();
        trunks[0].push(1, &7);
        trunks[0].flush();
        trunks[1].receive(0, wires.lock().unwrap().get_mut(&(0, 1)).unwrap().pop_front().unwrap());
        assert_eq!(trunks[1].take(), Ok(vec![]));
        trunks[1].count_command();
        assert_eq!(trunks[1].take(), Ok(vec![7]));
    }

    /// Two tokens hop from host to host until they have counted down, on cables of random speeds.
    #[test]
    fn quiet_is_found_and_never_too_early() {
        for seed in 0..200 {
            let ((mut trunks, wires), mut rng) =
                (trunks(4), rand_chacha::ChaCha8Rng::seed_from_u64(seed));
            let (mut held, mut hops_left) = (vec![vec![], vec![9], vec![], vec![9]], 20);
            let is_found = (0..100_000).any(|_| {
                let (host, other) = (rng.random_range(0..4), rng.random_range(1..4));
                let (trunk, tokens, other) =
                    (&mut trunks[host], &mut held[host], (host as u32 + other) % 4);
                let batch =
                    wires.lock().unwrap().entry((other, host as u32)).or_default().pop_front();
                batch.into_iter().for_each(|batch| trunk.receive(other, batch));
                tokens.extend(trunk.take().unwrap());
                if let Some(token) = tokens.pop_if(|_| rng.random_bool(0.3)) {
                    hops_left -= 1;
                    token.checked_sub(1).into_iter().for_each(|next: u32| trunk.push(other, &next));
                }
                tokens.is_empty() && trunk.on_idle()
            });
            assert_eq!((is_found, hops_left), (true, 0), "seed {seed}");
        }
    }
}
