//! `sbr fault`: adds, lists and clears the faults of a live run.

use crate::control::operator::{
    FaultReply, FaultRequest, FaultRow, LONGEST_REQUEST, RunGreeting, TicketFile,
};
use crate::status::Exit;
use crate::{console, control, examples, results};
use anyhow::{Context, anyhow, ensure};
use sbr_format::Folder;
use sbr_format::text::{expand_home, printable};
use std::path::{Path, PathBuf};
use std::time::Duration;
use tokio::time::timeout;

/// How long a run may take to greet, and then to answer.
const PATIENCE: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    action: FaultAction,
    /// The results folder of the run
    #[arg(long, global = true, value_name = "DIR", default_value = results::LATEST)]
    run: PathBuf,
    /// Print the faults as JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(clap::Subcommand)]
enum FaultAction {
    /// Add a fault, and print its id
    #[command(after_help = examples::FAULT_ADD)]
    Add {
        /// A fault, with or without quotes, such as 'partition 0-255 for=5s'
        #[arg(required = true)]
        spec: Vec<String>,
    },
    /// List the run's faults, past, present and scheduled
    #[command(after_help = examples::FAULT_LIST)]
    List,
    /// End a fault and release the frames that it holds, or cancel one that has not started
    #[command(after_help = examples::FAULT_CLEAR)]
    Clear {
        /// The fault's id; all faults if it is `all` or left out
        #[arg(value_name = "ID", value_parser = target)]
        id: Option<WhichFault>,
    },
}

#[derive(Clone, Copy)]
enum WhichFault {
    All,
    One(u32),
}

fn target(text: &str) -> Result<WhichFault, &'static str> {
    match text.parse() {
        Ok(id) => Ok(WhichFault::One(id)),
        Err(_) if text.eq_ignore_ascii_case("all") => Ok(WhichFault::All),
        Err(_) => Err("give an id that `sbr fault list` shows, or `all`"),
    }
}

pub(crate) fn main(args: &Args) -> anyhow::Result<Exit> {
    let rows = control::runtime()?.block_on(ask(&args.run, &args.action))?;
    match (&args.action, &rows[..]) {
        (FaultAction::Add { .. }, [row]) if args.json => console::print_json(row),
        _ if args.json => console::print_json(&rows),
        (FaultAction::List, []) => console::print("the run has no faults"),
        (_, []) => console::print("no fault is active or scheduled"),
        _ => console::print(String::from_iter(rows.iter().map(line))),
    }?;
    Ok(Exit::Success)
}

fn line(FaultRow { id, status, spec, .. }: &FaultRow) -> String {
    format!("fault {id:<3} {status:<9}  {}\n", printable(spec))
}

async fn ask(root: &Path, action: &FaultAction) -> anyhow::Result<Vec<FaultRow>> {
    let ticket = TicketFile::read(&Folder::new(root))?;
    let silent = format!("the run in {} did not answer in {PATIENCE:?}", root.display());
    let call = async {
        let connected = control::connect(&ticket).await;
        let (mut inbox, outbox) =
            connected.context("cannot reach the run, which may have ended")?;
        anyhow::Ok((inbox.receive::<RunGreeting>().await?, inbox, outbox))
    };
    let (greeting, mut inbox, mut outbox) = timeout(PATIENCE, call)
        .await
        .map_err(|_| anyhow!("{silent}; is it stopped? Nothing was changed"))??;
    let request = match action {
        FaultAction::Add { spec } => addition(spec, greeting.nodes)?,
        FaultAction::List => FaultRequest::List,
        FaultAction::Clear { id: Some(WhichFault::One(id)) } => FaultRequest::Clear(Some(*id)),
        FaultAction::Clear { id: Some(WhichFault::All) | None } => FaultRequest::Clear(None),
    };
    let exchange = async {
        outbox.send(&request).await?;
        inbox.receive::<FaultReply>().await
    };
    let answer = timeout(PATIENCE, exchange)
        .await
        .map_err(|_| anyhow!("{silent}; `sbr fault list` shows whether it took the request"))??;
    answer.map_err(anyhow::Error::msg)
}

/// Reads a matrix here, from the caller's folder, so that the run never waits for a file.
fn addition(words: &[String], nodes: u32) -> anyhow::Result<FaultRequest> {
    let mut words = words.to_vec();
    // Puts back the quotes that the shell has taken off a path with spaces.
    if let [name, path, ..] = &mut words[..]
        && name == "latency-matrix"
        && path.contains(' ')
        && expand_home(&path).exists()
    {
        *path = format!("\"{path}\"");
    }
    let line = words.join(" ");
    // Any `kind=` is accepted here. The run parses the line again, and knows which kinds it has.
    let mut fault =
        sbr_settings::load_fault(&line, nodes, sbr_chaos::Kinds::Program, Path::new(""))?;
    fault.warnings().for_each(console::warn);
    let request =
        FaultRequest::Add { line, matrix: fault.move_matrix(""), remarks: fault.remarks().into() };
    ensure!(
        sbr_testbed::channel::encode(&request).len() <= LONGEST_REQUEST,
        "the matrix is above the {} KiB that a live run takes; give it to `sbr run --fault`",
        LONGEST_REQUEST >> 10
    );
    Ok(request)
}
