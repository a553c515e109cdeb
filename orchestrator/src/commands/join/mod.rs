//! `sbr join`.
//!
//! Each standard stream has a thread of its own, so that one that blocks holds up neither the others
//! nor the answer to a signal.

mod input;
mod output;
mod progress;

use super::quorum::Quorum;
use crate::signals::listen;
use crate::status::Exit;
use crate::{console, control, run};
use anyhow::{Context, Result, anyhow};
use sbr_node::{Deliveries, Error, Key, Node, Options, Roster, Sampling};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::time::Duration;
use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::signal::unix::SignalKind;
use tokio::sync::oneshot;

/// The descriptors needed beyond two connections for each peer: handshakes under way, and files.
const SPARE: u64 = 160;

/// How long a member that has left waits for its reader to take the last deliveries.
const DRAIN: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The group's roster, as `sbr init` writes it
    #[arg(long, value_name = "FILE")]
    roster: PathBuf,
    /// This member's secret key
    #[arg(long, value_name = "FILE")]
    key: PathBuf,
    /// Listen here, as behind a port forward [default: this member's address in the roster]
    #[arg(long, value_name = "HOST:PORT")]
    listen: Option<String>,
    /// Where used sequence numbers are recorded [default: the key's file, with .seq added]
    #[arg(long, value_name = "FILE")]
    counter: Option<PathBuf>,
    /// Where votes and deliveries are kept [default: beside the counter, ending in .store]
    #[arg(long, value_name = "FILE")]
    store: Option<PathBuf>,
    /// About how much of the disk the store may take, as 500MiB [default: 1GiB]
    #[arg(long, value_name = "SIZE", value_parser = size, allow_hyphen_values = true)]
    keep: Option<u64>,
    /// Print deliveries from this index on [default: after the last that was printed]
    #[arg(long, value_name = "INDEX")]
    from: Option<u64>,
}

fn size(text: &str) -> Result<u64, String> {
    sbr_settings::size(text.trim(), Options::LEAST_KEEP..=1 << 50).map(|bytes| bytes as u64)
}

pub(crate) fn main(args: &Args) -> Result<Exit> {
    let roster = Roster::load(&args.roster)?;
    let mut key = Key::load(&args.key)?;
    if let Some(counter) = &args.counter {
        key = key.with_counter(counter);
    }
    if args.key.metadata().is_ok_and(|key| key.is_file() && key.permissions().mode() & 0o044 != 0) {
        console::warn(format_args!("other users can read {}; chmod 600 it", args.key.display()));
    }
    let wanted = 2 * roster.members().len() as u64 + SPARE;
    if run::preflight::raise_open_files(wanted).is_err() {
        console::warn(format_args!(
            "this member may need {wanted} open files, which is above its limit (`ulimit -Hn`)"
        ));
    }
    let runtime = control::runtime()?;
    let status = runtime.block_on(serve(args, &roster, key));
    // The look-up of a name cannot be cancelled, and nobody needs its answer now.
    runtime.shutdown_background();
    status
}

async fn enter(args: &Args, roster: &Roster, key: Key) -> Result<(Node, Deliveries, String)> {
    let id = roster.id_of(&key.public()).with_context(|| {
        format!("{} belongs to no member of {}", args.key.display(), args.roster.display())
    })?;
    let (mut options, mut address) =
        (Options::default(), roster.members()[id.index()].address().into());
    if let Some(wanted) = &args.listen {
        let listener = TcpListener::bind(wanted.trim()).await;
        let listener = listener.with_context(|| format!("cannot listen on {wanted}"))?;
        address = listener.local_addr()?.to_string();
        options = options.listener(listener);
    }
    options = args.store.iter().fold(options, Options::store);
    options = args.keep.into_iter().fold(options, Options::keep);
    options = args.from.into_iter().fold(options, Options::resume_from);
    let joined = Node::join_with(roster, key, options).await;
    let (node, deliveries) = joined.map_err(|error| match error {
        Error::Listen { .. } => anyhow!("{error}; correct the roster, or give --listen"),
        error => error.into(),
    })?;
    Ok((node, deliveries, address))
}

async fn serve(args: &Args, roster: &Roster, key: Key) -> Result<Exit> {
    let (node, deliveries, address) = enter(args, roster, key).await?;
    // SIGHUP is not caught, so that nohup works. Dying of it is safe.
    let mut interrupt = listen(SignalKind::interrupt())?;
    let mut terminate = listen(SignalKind::terminate())?;
    if node.started_without_store() {
        console::warn(
            "this member starts without its store; if its key has run in this group before, it has \
             forgotten its votes and counts as faulty for earlier broadcasts",
        );
    }
    if roster.params().echo.is_some() && roster.sampling() == Sampling::Reused {
        console::warn(
            "this roster reuses its samples, so its ε is no bound if a Byzantine member \
             broadcasts; `sbr init` makes a group with fresh samples",
        );
    }
    let (protocol, nodes) = (roster.protocol(), roster.members().len());
    console::note(format_args!(
        "member {} of {nodes} ({protocol}), listening on {address}; each line of input is broadcast",
        node.id()
    ));

    let quorum = Quorum::of(roster);
    let (sender, watched) = (node.clone(), node.clone());
    let mut printed = thread(move |runtime| output::print(deliveries, runtime))?;
    let read = thread(move |runtime| input::broadcast(&sender, runtime))?;
    thread(move |_| progress::report(&watched, quorum))?;
    let unsendable = async {
        match read.await {
            Ok(Err(error)) => error,
            _ => std::future::pending().await,
        }
    };

    let (outcome, has_reader) = tokio::select! {
        _ = interrupt.recv() => (Ok(Exit::Interrupted), true),
        _ = terminate.recv() => (Ok(Exit::Interrupted), true),
        error = unsendable => (Err(error), true),
        () = output::closed() => (Ok(Exit::Success), false),
        printed = &mut printed => (printed?.map(|()| Exit::Success), false),
    };
    node.leave().await;
    if has_reader {
        match tokio::time::timeout(DRAIN, printed).await {
            Ok(printed) => printed??,
            Err(_) => {
                // The warning has a timeout, since standard error may be the same full pipe.
                let why =
                    "standard output is not being read, so some deliveries wait for the next start";
                let _ = tokio::time::timeout(DRAIN / 5, thread(move |_| console::warn(why))?).await;
            }
        }
    }
    outcome
}

/// Runs blocking work on a thread that the process does not wait for when it ends.
fn thread<T: Send + 'static>(
    work: impl FnOnce(&Handle) -> T + Send + 'static,
) -> Result<oneshot::Receiver<T>> {
    let (runtime, (done, result)) = (Handle::current(), oneshot::channel());
    let run = move || drop(done.send(work(&runtime)));
    std::thread::Builder::new().spawn(run).context("cannot start a thread")?;
    Ok(result)
}
