//! Starts a run's switch on a thread of its own. There are three kinds:
//!
//! | nodes | on the wall clock | on the virtual clock |
//! | --- | --- | --- |
//! | `sbr node` processes | the proxy, in `sbr_chaos` | `stepper.rs`, with `remote_nodes.rs` |
//! | a user's programs | `pipes.rs` | `stepper.rs` |

mod pace;
mod pipes;
mod remote_nodes;
mod reporter;
mod stepper;

pub use pace::Pace;

use reporter::Reporter;
use sbr_chaos::proxy::{Proxy, ProxySetup, Windows};
use sbr_chaos::switch::{self, FinalCounts, Mailbox, Remote, SwitchCommand, SwitchReport};
use sbr_chaos::{Cables, Network};
use sbr_format::trace::TracePlan;
use sbr_format::{ClockKind, Failure, Folder};
use sbr_program::{ProgramOptions, Programs};
use sbr_scenario::Scenario;
use sbr_sim::{HOP, Recorder, Router, SimEngine, network_limit};
use serde::{Deserialize, Serialize};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::JoinHandle;
use std::time::Duration;

/// All that a switch is given. This is the first message that it gets.
#[derive(Serialize, Deserialize)]
pub enum SwitchSetup {
    /// For `sbr node` processes, which connect to it.
    Nodes { clock: ClockKind, proxy: Box<ProxySetup> },
    /// For a user's programs, which it starts itself.
    Programs {
        clock: ClockKind,
        scenario: Box<Scenario>,
        hold_limit: usize,
        trace: Option<TracePlan>,
    },
}

/// The handle of a switch's thread. Dropping it stops the switch, and kills its programs.
pub struct Switch {
    pub remote: Remote,
    thread: Option<JoinHandle<()>>,
}

impl Switch {
    /// Starts the thread. Programs' logs go into `folder`. The last report is always `Stopped`.
    pub fn start(
        setup: SwitchSetup,
        folder: Option<Folder>,
        cables: Cables,
        report: impl Fn(SwitchReport) + Send + 'static,
    ) -> std::io::Result<Self> {
        let (remote, mailbox) = switch::channel();
        let thread = std::thread::Builder::new().name("switch".into()).spawn(move || {
            let work =
                AssertUnwindSafe(|| serve(setup, folder.as_ref(), cables, &mailbox, &report));
            let served =
                catch_unwind(work).unwrap_or_else(|_| Err(Failure::general("the switch panicked")));
            let counts = served.map_err(|failure| report(SwitchReport::Failed(failure)));
            report(SwitchReport::Stopped(counts.unwrap_or_default()));
        })?;
        Ok(Self { remote, thread: Some(thread) })
    }
}

impl Drop for Switch {
    fn drop(&mut self) {
        self.remote.send(SwitchCommand::Stop { complete: false });
        self.thread.take().map(JoinHandle::join);
    }
}

fn serve(
    setup: SwitchSetup,
    folder: Option<&Folder>,
    cables: Cables,
    mailbox: &Mailbox,
    report: &dyn Fn(SwitchReport),
) -> Result<FinalCounts, Failure> {
    let failed = |error| Failure::general(format!("the switch failed: {error}"));
    match setup {
        SwitchSetup::Nodes { clock: ClockKind::Wall, proxy } => {
            Proxy::serve(*proxy, cables, mailbox, report).map_err(failed)
        }
        SwitchSetup::Nodes { clock: ClockKind::Virtual, proxy } => {
            let roles = proxy.roles().clone();
            let (windows, network) = Windows::bind(*proxy, HOP).map_err(failed)?;
            report(SwitchReport::Listening(windows.address().map_err(failed)?));
            let nodes = remote_nodes::RemoteNodes::new(windows, roles);
            Ok(stepper::serve(
                SimEngine::new(network, nodes, &mut Reporter::new(mailbox, report, None)),
                None,
            ))
        }
        SwitchSetup::Programs { clock, scenario, hold_limit, trace } => {
            let program =
                scenario.program.as_ref().ok_or(Failure::general("the run has no program"))?;
            let (place, is_virtual) = (cables.place, clock == ClockKind::Virtual);
            let options = ProgramOptions {
                folder,
                check_determinism: is_virtual,
                place,
                ..ProgramOptions::default()
            };
            let programs = Programs::new(&scenario, program, clock, hold_limit, options);
            let router = Router::new(&scenario, Box::new(programs), place, hold_limit);
            let recorder =
                folder.map(|folder| Recorder::new(folder, &scenario.manifest(), &|_| true));
            let reporter = &mut Reporter::new(mailbox, report, recorder);
            let (adversary, nodes) = (scenario.adversary_setup(), scenario.config.nodes());
            if is_virtual {
                let network =
                    Network::traced(adversary, HOP, network_limit(&scenario, hold_limit), trace);
                Ok(stepper::serve(SimEngine::new(network, router, reporter), Some(nodes)))
            } else {
                let network =
                    Network::traced(adversary, Duration::ZERO, hold_limit, trace).on_host(place);
                pipes::serve(SimEngine::new(network, router, reporter), cables, nodes, hold_limit)
                    .map_err(failed)
            }
        }
    }
}
