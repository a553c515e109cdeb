//! Moving between views, nodes and broadcasts.

use super::{Intent, Prompt, PromptKind, Tab, Ui};
use crate::model::{Model, Phase};
use crate::playback::{Control, Playback};
use sbr_format::Moment;
use sbr_protocol::{BroadcastId, NodeId};

/// The broadcasts to choose from, oldest first, each with its start. A replay has those to come too.
pub(crate) fn listed(model: &Model, playback: Option<&Playback>) -> Vec<(BroadcastId, Moment)> {
    match playback {
        Some(playback) => {
            playback.broadcasts.iter().map(|broadcast| (broadcast.id, broadcast.start)).collect()
        }
        None => model.broadcasts.detailed().iter().map(|b| (b.id, b.origin())).collect(),
    }
}

/// The item `by` places after `from`, stopping at the ends of the list.
fn moved<T: Copy + PartialEq>(items: &[T], from: Option<T>, by: isize) -> Option<T> {
    let at = items.iter().position(|&item| Some(item) == from);
    let to = at.map_or(0, |at| at.saturating_add_signed(by));
    items.get(to).or(items.last()).copied()
}

impl Ui {
    pub(crate) fn chosen_fault(&self, model: &Model) -> Option<u32> {
        moved(&fault_ids(model), self.fault, 0)
    }

    pub(crate) fn chosen_broadcast(&self, ids: &[BroadcastId]) -> Option<BroadcastId> {
        moved(ids, self.broadcast, 0)
    }

    pub(super) fn show(&mut self, view: Tab) {
        self.view = view;
        self.scroll.set(0);
    }

    pub(super) fn navigate(
        &mut self,
        intent: Intent,
        model: &mut Model,
        playback: Option<&Playback>,
    ) -> Option<Control> {
        let ids = || Vec::from_iter(listed(model, playback).into_iter().map(|(id, _)| id));
        let followed = model.broadcasts.followed().map(|broadcast| broadcast.id);
        match (intent, self.view) {
            (Intent::Help, _) => self.help = true,
            (Intent::AskNode, _) => self.prompt = Some(Prompt::new(PromptKind::Node)),
            (Intent::AskFault, _) => self.prompt = Some(Prompt::new(PromptKind::Fault)),
            (Intent::Back, Tab::Overview) => self.cursor = None,
            (Intent::Back, _) | (Intent::Choose, Tab::Inspector) => self.show(Tab::Overview),
            (Intent::Show(view), shown) => {
                (self.broadcast, self.fault) = (followed, fault_ids(model).first().copied());
                self.show(if view == shown { Tab::Overview } else { view });
            }
            (Intent::Clear, _) => return self.navigate(Intent::Show(Tab::Faults), model, None),
            (Intent::Latest, _) => model.broadcasts.pinned = None,
            (Intent::NextWaiting, _) => self.next_waiting(model),
            (Intent::Messages, _) if playback.is_none_or(|it| it.messages.is_none()) => {
                self.say(Err("this run has no messages.csv; repeat it with --trace".into()))
            }
            (Intent::Messages, shown) => {
                self.hides_messages = shown == Tab::Inspector && !self.hides_messages;
                self.move_cursor(model, 0);
                self.show(Tab::Inspector);
            }
            (Intent::Neighbour(by), _) => {
                // While a replay seeks, the broadcast that it was sent to is not followed yet.
                let from = playback.and_then(|playback| playback.sought).or(followed);
                self.broadcast = moved(&ids(), from, by);
                return self.follow(model, playback);
            }
            (Intent::Choose, Tab::Broadcasts) => {
                self.broadcast = self.chosen_broadcast(&ids());
                self.show(Tab::Overview);
                return self.follow(model, playback);
            }
            (Intent::Choose, Tab::Overview) => {
                self.move_cursor(model, 0);
                self.cursor.inspect(|_| self.show(Tab::Inspector));
            }
            (Intent::Across(by), Tab::Overview | Tab::Inspector) => self.move_cursor(model, by),
            (Intent::Down(by), Tab::Overview) => {
                self.move_cursor(model, by * self.stride.get().max(1) as isize)
            }
            (Intent::Down(by), Tab::Broadcasts) => {
                self.broadcast = moved(&ids(), self.broadcast, by)
            }
            (Intent::Down(by), Tab::Faults) => {
                self.fault = moved(&fault_ids(model), self.chosen_fault(model), by)
            }
            (Intent::Down(by), _) => self.scroll.set(self.scroll.get().saturating_add_signed(by)),
            _ => {}
        }
        None
    }

    fn follow(&self, model: &mut Model, playback: Option<&Playback>) -> Option<Control> {
        model.broadcasts.pinned = self.broadcast;
        playback.and(self.broadcast).map(Control::Jump)
    }

    /// Moves the cursor, unless that would leave the grid. The first move only shows it.
    fn move_cursor(&mut self, model: &Model, by: isize) {
        let to = self.cursor.map_or(Some(0), |node| node.index().checked_add_signed(by));
        if let Some(to) = to.filter(|&to| to < model.nodes.len()) {
            self.cursor = Some(NodeId::new(to as u32));
        }
    }

    fn next_waiting(&mut self, model: &Model) {
        let Some(broadcast) = model.broadcasts.followed() else {
            return self.say(Err("there is no broadcast yet".into()));
        };
        let start = self.cursor.map_or(0, |node| node.index() + 1);
        let waits = |&at: &usize| {
            model.nodes[at].is_correct() && !broadcast.progress[at].has_reached(Phase::Delivered)
        };
        match (start..model.nodes.len()).chain(0..start).find(waits) {
            Some(at) => {
                self.cursor = Some(NodeId::new(at as u32));
                self.show(Tab::Inspector);
            }
            None => self.say(Ok(format!("every correct node has delivered {}", broadcast.id))),
        }
    }
}

fn fault_ids(model: &Model) -> Vec<u32> {
    model.faults.open().into_iter().map(|(id, ..)| id).collect()
}
