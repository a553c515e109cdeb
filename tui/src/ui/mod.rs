//! What the user is looking at, and how keys change that. It does no IO: keys go in, actions come out.

pub(crate) mod keys;
mod navigation;
mod presets;
mod prompt;

pub(crate) use navigation::listed;
pub(crate) use presets::Preset;
pub(crate) use prompt::{Prompt, PromptKind};

use crate::Command;
use crate::model::Model;
use crate::playback::{Control, Playback};
use crossterm::event::{KeyCode, KeyEvent, KeyEventKind, KeyModifiers};
use sbr_protocol::{BroadcastId, NodeId};
use std::cell::Cell;
use std::time::Duration;

/// How long a message stays, unless a key is pressed.
const MESSAGE_STAYS: Duration = Duration::from_secs(5);

const HISTORY: usize = 100;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Tab {
    #[default]
    Overview,
    Broadcasts,
    Inspector,
    Faults,
    Verdict,
}

/// What a key asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Intent {
    Quit,
    Help,
    Back,
    Choose,
    Across(isize),
    Down(isize),
    AskNode,
    NextWaiting,
    /// Swap the inspector's list of messages for its other panels, or back.
    Messages,
    Show(Tab),
    /// Follow the broadcast this many places after the current one.
    Neighbour(isize),
    Latest,
    Preset(Preset),
    AskFault,
    Clear,
    Heal,
    Broadcast,
    KeepOpen,
    Play(Control),
}

/// What is left for the run, or the player, to do.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Run(Command),
    Play(Control),
}

#[derive(Default)]
pub(crate) struct Ui {
    pub(crate) view: Tab,
    pub(crate) help: bool,
    /// Whether the inspector of a traced run shows samples and events, in place of messages.
    pub(crate) hides_messages: bool,
    pub(crate) cursor: Option<NodeId>,
    /// The chosen rows of the lists, by id, so that a row that comes or goes does not move them.
    pub(crate) broadcast: Option<BroadcastId>,
    pub(crate) fault: Option<u32>,
    pub(crate) prompt: Option<Prompt>,
    /// What was done, or why not. It takes the footer's place.
    pub(crate) message: Option<Result<String, String>>,
    /// How far a text is scrolled, and the nodes in a row of the grid. Only drawing knows their limits.
    pub(crate) scroll: Cell<usize>,
    pub(crate) stride: Cell<usize>,
    message_age: Duration,
    history: Vec<String>,
}

impl Ui {
    /// Handles a key. `playback` is `Some` in a replay.
    pub(crate) fn on_key(
        &mut self,
        key: KeyEvent,
        model: &mut Model,
        playback: Option<&Playback>,
    ) -> Option<Action> {
        let control = key.modifiers.contains(KeyModifiers::CONTROL);
        if key.kind == KeyEventKind::Release {
            return None;
        }
        // In raw mode Ctrl-C is a key, and raises no signal.
        if control && key.code == KeyCode::Char('c') {
            return Some(Action::Run(Command::Quit));
        }
        self.message = None;
        if self.prompt.is_some() {
            return self.on_prompt_key(key, model);
        }
        // Escape and the key after it can arrive as one, with Alt.
        if key.modifiers.contains(KeyModifiers::ALT) {
            self.obey(Intent::Back, model, playback);
        }
        let intent = keys::intent(key.code, playback.is_some()).filter(|_| !control);
        if std::mem::take(&mut self.help)
            && matches!(intent, Some(Intent::Help | Intent::Back | Intent::Choose))
        {
            return None;
        }
        self.obey(intent?, model, playback)
    }

    /// Takes the run's answers, and lets time pass.
    pub(crate) fn refresh(&mut self, model: &mut Model, elapsed: Duration) {
        self.message_age += elapsed;
        if self.message_age > MESSAGE_STAYS && matches!(self.message, Some(Ok(_))) {
            self.message = None;
        }
        for (command, result) in model.answers.drain(..) {
            let asked = |prompt: &&mut Prompt| command == Command::AddFault(prompt.line());
            match (self.prompt.as_mut().filter(asked), result) {
                (Some(prompt), Err(why)) => prompt.error = Some(why),
                (Some(_), done) => {
                    self.prompt = None;
                    self.say(done);
                }
                (None, result) => self.say(result),
            }
        }
    }

    /// The node whose messages the inspector lists, if the run was traced.
    pub(crate) fn node_of_messages(&self) -> Option<NodeId> {
        self.cursor.filter(|_| self.view == Tab::Inspector && !self.hides_messages)
    }

    pub(crate) fn say(&mut self, message: Result<String, String>) {
        (self.message, self.message_age) = (Some(message), Duration::ZERO);
    }

    fn obey(
        &mut self,
        intent: Intent,
        model: &mut Model,
        playback: Option<&Playback>,
    ) -> Option<Action> {
        let command = match intent {
            Intent::Quit => return Some(Action::Run(Command::Quit)),
            Intent::Play(control) => return Some(Action::Play(control)),
            Intent::Preset(preset) => {
                let line = preset.line(model, self.cursor);
                match model.faults.newest_first().find(|(_, fault)| fault.spec == line) {
                    Some((&id, _)) => Command::ClearFaults(Some(id)),
                    None => Command::AddFault(line),
                }
            }
            Intent::Clear if self.view == Tab::Faults => {
                // If the chosen fault has just ended, no other is cleared in its place.
                Command::ClearFaults(Some(self.fault.take().or(self.chosen_fault(model))?))
            }
            Intent::Heal => Command::ClearFaults(None),
            Intent::Broadcast => Command::Broadcast,
            Intent::KeepOpen => Command::KeepOpen(!model.kept_open),
            _ => return self.navigate(intent, model, playback).map(Action::Play),
        };
        if model.is_over() {
            self.say(Err(ENDED.into()));
            return None;
        }
        Some(Action::Run(command))
    }

    fn on_prompt_key(&mut self, key: KeyEvent, model: &Model) -> Option<Action> {
        let prompt = self.prompt.as_mut()?;
        let line = prompt.line();
        match (key.code, prompt.question) {
            (KeyCode::Esc, _) => self.prompt = None,
            (KeyCode::Enter, _) if line.is_empty() => self.prompt = None,
            (KeyCode::Enter, PromptKind::Fault) if model.is_over() => {
                prompt.error = Some(ENDED.into())
            }
            (KeyCode::Enter, PromptKind::Fault) => {
                self.history.retain(|earlier| *earlier != line);
                self.history.push(line.clone());
                self.history.drain(..self.history.len().saturating_sub(HISTORY));
                return Some(Action::Run(Command::AddFault(line)));
            }
            (KeyCode::Enter, PromptKind::Node) => match line.parse() {
                Ok(id) if id < model.manifest.nodes => {
                    (self.prompt, self.cursor) = (None, Some(NodeId::new(id)));
                    self.show(Tab::Inspector);
                }
                _ => {
                    let last = model.manifest.nodes.saturating_sub(1);
                    prompt.error =
                        Some(format!("there is no node {line}: the ids go from 0 to {last}"));
                }
            },
            _ => prompt.edit(key, &self.history),
        }
        None
    }
}

const ENDED: &str = "the run has ended; next time, o keeps it open";
