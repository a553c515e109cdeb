//! The threads of a live dashboard. One applies updates to the model, one draws and one reads keys,
//! so that a slow terminal holds up neither the model nor the run.

use crate::input::{Input, Keyboard};
use crate::model::Model;
use crate::screen::Screen;
use crate::ui::{Action, Ui};
use crate::view::{self, Colours};
use crate::{Command, Update};
use crossterm::event::Event;
use sbr_format::Manifest;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

const FRAME: Duration = Duration::from_millis(100);
const AFTER_KEY: Duration = Duration::from_millis(10);

/// How many updates may wait for the model: several batches from every node of a large run.
const BACKLOG: usize = 16_384;

/// A live dashboard on the terminal. Dropping it restores the terminal.
#[derive(Debug)]
pub struct Dashboard {
    updates: SyncSender<Update>,
    inputs: Sender<Input>,
    painter: Option<JoinHandle<()>>,
}

struct LiveModel {
    model: Mutex<Model>,
    /// Set when the painter has stopped, so that the other threads stop too.
    closed: AtomicBool,
}

impl LiveModel {
    fn model(&self) -> MutexGuard<'_, Model> {
        self.model.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Dashboard {
    /// Takes over the terminal on standard output, and draws ten frames a second.
    ///
    /// `on_command` is called on the dashboard's thread. If the terminal goes away, or any thread
    /// panics, the terminal is restored, drawing stops and `on_command` gets [`Command::Quit`].
    pub fn open(
        manifest: &Manifest,
        on_command: impl Fn(Command) + Send + 'static,
    ) -> io::Result<Self> {
        let screen = Screen::take()?;
        let model = Mutex::new(Model::new(manifest));
        let shared = Arc::new(LiveModel { model, closed: AtomicBool::new(false) });
        let (updates, backlog) = mpsc::sync_channel(BACKLOG);
        let (inputs, inbox) = mpsc::channel();

        let keyboard = Keyboard::listen(inputs.clone())?;
        let painter = spawn("dashboard", &shared, move |shared| {
            let on_exit = OnExit { shared, on_command: &on_command };
            paint(screen, shared, &inbox, &on_command);
            drop((keyboard, on_exit));
        })?;
        // From here on, an error drops the dashboard, which stops the painter.
        let dashboard = Self { updates, inputs, painter: Some(painter) };
        spawn("dashboard-model", &shared, move |shared| fold(shared, &backlog))?;
        Ok(dashboard)
    }

    /// Queues an update. It waits only while the queue is full, and never for the terminal.
    pub fn update(&self, update: Update) {
        // A dashboard that has stopped has already asked the run to quit.
        let _ = self.updates.send(update);
    }
}

impl Drop for Dashboard {
    fn drop(&mut self) {
        let _ = self.inputs.send(Input::Close);
        if let Some(painter) = self.painter.take() {
            let _ = painter.join();
        }
    }
}

/// Stops the other threads when the painter ends, and the run too if it ends by a panic.
struct OnExit<'a> {
    shared: &'a LiveModel,
    on_command: &'a dyn Fn(Command),
}

impl Drop for OnExit<'_> {
    fn drop(&mut self) {
        self.shared.closed.store(true, Relaxed);
        if thread::panicking() {
            (self.on_command)(Command::Quit);
        }
    }
}

fn spawn(
    name: &str,
    shared: &Arc<LiveModel>,
    work: impl FnOnce(&LiveModel) + Send + 'static,
) -> io::Result<JoinHandle<()>> {
    let shared = Arc::clone(shared);
    thread::Builder::new().name(name.into()).spawn(move || work(&shared))
}

fn paint(mut screen: Screen, shared: &LiveModel, inbox: &Receiver<Input>, send: &dyn Fn(Command)) {
    let colours = Colours::from_env();
    let (mut ui, mut due, mut drawn) = (Ui::default(), Instant::now(), Instant::now());
    loop {
        match inbox.recv_timeout(due.saturating_duration_since(Instant::now())) {
            Ok(Input::Terminal(Event::Key(key))) => {
                let action = ui.on_key(key, &mut shared.model(), None);
                if let Some(Action::Run(command)) = action {
                    send(command);
                }
                // Redraw soon, but only once for all the keys of a pasted line.
                due = due.min(Instant::now() + AFTER_KEY);
                continue;
            }
            Ok(Input::Terminal(Event::Resize(..))) => {}
            Ok(Input::Terminal(_)) => continue,
            Ok(Input::TerminalLost) => break,
            Ok(Input::Close) | Err(RecvTimeoutError::Disconnected) => return,
            Err(RecvTimeoutError::Timeout) => due = Instant::now() + FRAME,
        }
        let elapsed = std::mem::replace(&mut drawn, Instant::now()).elapsed();
        let frame = |frame: &mut ratatui::Frame<'_>| {
            let mut model = shared.model();
            ui.refresh(&mut model, elapsed);
            view::draw(frame.buffer_mut(), &model, &ui, None, colours);
        };
        if screen.draw(frame).is_err() {
            break;
        }
    }
    drop(screen);
    send(Command::Quit);
}

fn fold(shared: &LiveModel, backlog: &Receiver<Update>) {
    for update in backlog.iter().take_while(|_| !shared.closed.load(Relaxed)) {
        match update {
            // Parsing is most of the work, so it is done before taking the painter's lock.
            Update::Log(node, lines) => {
                let entries = Model::parse(&lines);
                shared.model().apply_log(node, &entries);
            }
            update => shared.model().apply(update),
        }
    }
}
