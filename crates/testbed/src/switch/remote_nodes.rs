//! Node processes on TCP as the engine's nodes.
//!
//! Waking a process for each moment would be slow. So when frames are due, all that are sure to
//! arrive soon go out with them, each with its own time. The nodes' reactions wait here, and enter the
//! network when the engine reaches their moments, in the order in which the simulator's would.

use sbr_chaos::proxy::{Lost, Reaction, Windows};
use sbr_chaos::{Frames, Roles};
use sbr_format::{Failure, Moment};
use sbr_protocol::NodeId;
use sbr_scenario::{News, Order};
use sbr_sim::{Backlog, Chore, Nodes, Observer, World};
use sbr_wire::{Cue, Packet, Tag};
use std::collections::VecDeque;
use std::time::Duration;

pub(super) struct RemoteNodes {
    windows: Windows,
    nodes: u32,
    backlog: Backlog,
    /// For each moment of the window that is still to come, how many frames were handed out.
    handed_out: VecDeque<(Moment, usize)>,
    reactions: VecDeque<Reaction>,
}

impl RemoteNodes {
    pub(super) fn new(windows: Windows, roles: Roles) -> Self {
        Self {
            windows,
            nodes: roles.nodes(),
            backlog: Backlog::new(roles),
            handed_out: VecDeque::new(),
            reactions: VecDeque::new(),
        }
    }

    /// Handles a lost connection. It first waits up to 5 s for the run, which learns the real cause
    /// from the node's process, to stop the switch.
    fn lose(&mut self, Lost(node): Lost, observer: &impl Observer) -> Failure {
        NodeId::all(self.nodes).for_each(|node| self.windows.disconnect(node));
        for _ in (0..500).take_while(|_| !observer.should_stop()) {
            std::thread::sleep(Duration::from_millis(10));
        }
        Failure::of_node(node, format!("node {node} closed its connection to the proxy"))
    }

    fn tell(
        &mut self,
        steps: &[(NodeId, Packet<'_>)],
        world: &mut World<'_, impl Observer, Tag>,
    ) -> Result<(), Failure> {
        let reactions = self.windows.tell(world.now, steps, &|| world.observer.should_stop());
        reactions
            .map_err(|lost| self.lose(lost, world.observer))?
            .into_iter()
            .for_each(|it| carry_out(it, world));
        Ok(())
    }

    fn await_node(&mut self, node: NodeId, observer: &impl Observer) -> Result<(), Failure> {
        self.windows
            .await_node(node, &|| observer.should_stop())
            .map_err(|lost| self.lose(lost, observer))
    }

    /// Has a node save what must outlive it, unless it is down already.
    fn end_node(
        &mut self,
        node: NodeId,
        act: Cue,
        world: &mut World<'_, impl Observer, Tag>,
    ) -> Result<(), Failure> {
        if self.windows.is_connected(node) {
            self.tell(&[(node, Packet::Act(act))], world)?;
            self.windows.disconnect(node);
        }
        Ok(())
    }

    fn open_window(
        &mut self,
        due: &Frames<Tag>,
        world: &mut World<'_, impl Observer, Tag>,
    ) -> Result<(), Failure> {
        let ahead =
            world.network.frames_before(world.network.window_end(world.now).min(world.horizon));
        let frames = Vec::from_iter(due.iter().map(|frame| (world.now, frame)).chain(ahead));
        let moments = frames.chunk_by(|first, second| first.0 == second.0);
        self.handed_out = moments.map(|frames| (frames[0].0, frames.len())).collect();
        let frames = frames.iter().map(|(at, frame)| (*at, frame)).collect();
        let reactions = self.windows.hand_out(frames, &|| world.observer.should_stop());
        self.reactions = reactions.map_err(|lost| self.lose(lost, world.observer))?.into();
        Ok(())
    }
}

fn carry_out(reaction: Reaction, world: &mut World<'_, impl Observer, Tag>) {
    reaction.carry_out(&mut world.network, |node, id| {
        world.news.push(News::Delivery(world.now, node, id))
    });
}

impl Nodes for RemoteNodes {
    type Seal = Tag;

    fn begin(&mut self, world: &mut World<'_, impl Observer, Tag>) -> Result<(), Failure> {
        NodeId::all(self.nodes).try_for_each(|node| self.await_node(node, world.observer))
    }

    fn obey(
        &mut self,
        order: &Order,
        world: &mut World<'_, impl Observer, Tag>,
    ) -> Result<(), Failure> {
        self.backlog.note(order);
        match *order {
            Order::Broadcast { id, .. } => {
                self.wake(world)?;
                world.news.push(News::Broadcast(id));
                self.tell(&[(id.sender, Packet::Act(Cue::Broadcast))], world)
            }
            Order::Crash(node) => self.end_node(node, Cue::Crash, world),
            Order::Kill(node) => self.end_node(node, Cue::Halt, world),
            Order::Revive(node) => self.await_node(node, world.observer),
            _ => Ok(()),
        }
    }

    fn wake(&mut self, world: &mut World<'_, impl Observer, Tag>) -> Result<(), Failure> {
        // Relinking lists every peer for every node, so a few nodes are told at a time.
        for chores in
            self.backlog.take_rounds(&world.network).iter().flat_map(|round| round.chunks(256))
        {
            let ids = |chore: &Chore| match chore {
                Chore::Subscribe => None,
                Chore::Relink(peers) => {
                    Some(Vec::from_iter(peers.iter().map(|peer| peer.get().to_be_bytes())))
                }
            };
            let lists = Vec::from_iter(chores.iter().map(|(node, chore)| (*node, ids(chore))));
            let steps = lists.iter().map(|(node, peers)| {
                (*node, peers.as_deref().map_or(Packet::Act(Cue::Start), Packet::Relink))
            });
            self.tell(&Vec::from_iter(steps), world)?;
        }
        Ok(())
    }

    fn receive(
        &mut self,
        frames: Frames<Tag>,
        world: &mut World<'_, impl Observer, Tag>,
    ) -> Result<(), Failure> {
        if !self.is_ahead() && !frames.is_empty() {
            self.open_window(&frames, world)?;
        }
        let expected =
            self.handed_out.pop_front_if(|(at, _)| *at <= world.now).unwrap_or((world.now, 0));
        if expected != (world.now, frames.len()) {
            let why =
                "the virtual clock handed out other frames than arrived, which is a bug in sbr";
            return Err(Failure::general(why));
        }
        while let Some(reaction) = self.reactions.pop_front_if(|reaction| reaction.at <= world.now)
        {
            carry_out(reaction, world);
        }
        Ok(())
    }

    fn is_ahead(&self) -> bool {
        !self.handed_out.is_empty()
    }
}
