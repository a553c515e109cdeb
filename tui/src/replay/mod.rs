//! A finished run, played from its logs in the dashboard's views.
//!
//! `merged_logs` reads all logs in order of time, `seeker` brings the model to any moment of the
//! run, and `player` decides which moment to show. `messages` reads one node's part of a trace.

mod merged_logs;
mod messages;
mod player;
mod seeker;

pub(crate) use messages::NodeMessages;
pub(crate) use player::Player;

use crate::input::{Input, Keyboard};
use crate::screen::Screen;
use crate::ui::{Action, Ui};
use crate::view::{self, Colours};
use crossterm::event::Event;
use sbr_analysis::CheckError;
use sbr_format::Folder;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::{Duration, Instant};

const FRAME: Duration = Duration::from_millis(50);

/// A results folder, ready to be played. Nothing is written to it.
pub struct Replay(Player);

impl Replay {
    /// Reads the logs once, for the verdict and the list of broadcasts.
    pub fn open(folder: &Folder) -> Result<Self, CheckError> {
        Player::open(folder).map(Self)
    }

    /// Takes over the terminal on standard output, until the user quits or `stop` is set.
    pub fn show(self, stop: &AtomicBool) -> io::Result<()> {
        let (Self(mut player), mut ui, colours) = (self, Ui::default(), Colours::from_env());
        let mut screen = Screen::take()?;
        let (inputs, inbox) = mpsc::channel();
        let _keyboard = Keyboard::listen(inputs)?;
        let mut last = Instant::now();
        while !stop.load(Relaxed) {
            // After a suspension, play goes on where it was.
            let elapsed = std::mem::replace(&mut last, Instant::now()).elapsed().min(4 * FRAME);
            player.advance(elapsed, &|| last.elapsed() < FRAME);
            player.read_messages(&ui, &|| last.elapsed() < FRAME);
            if let Some(news) = player.news.take() {
                ui.say(Ok(news));
            }
            let (model, playback) = player.parts();
            ui.refresh(model, elapsed);
            screen.draw(|frame| {
                view::draw(frame.buffer_mut(), model, &ui, Some(playback), colours)
            })?;

            let first = inbox.recv_timeout(FRAME.saturating_sub(last.elapsed())).ok();
            for input in first.into_iter().chain(inbox.try_iter()) {
                let key = match input {
                    Input::Terminal(Event::Key(key)) => key,
                    Input::Terminal(_) | Input::Close => continue,
                    Input::TerminalLost => return Err(io::Error::other("the terminal is gone")),
                };
                let (model, playback) = player.parts();
                match ui.on_key(key, model, Some(playback)) {
                    Some(Action::Play(control)) => player.obey(control),
                    // A replay's keys have no other command than to quit.
                    Some(Action::Run(_)) => return Ok(()),
                    None => {}
                }
            }
        }
        Ok(())
    }
}
