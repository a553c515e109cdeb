//! The processes that a run starts: `sbr node ID`, `sbr proxy`, and on other hosts `sbr agent`.

mod agent;
mod proxy;

use crate::control::{self, TICKET, Ticket};
use crate::status::Exit;
use crate::{console, sys};
use anyhow::Context;
use std::process::ExitCode;

/// Runs a child, if the arguments ask for one.
pub(crate) fn main() -> Option<ExitCode> {
    let role = std::env::args_os().nth(1)?;
    if role == "agent" {
        return Some(exit_code(agent::serve()));
    }
    if role != "node" && role != "proxy" {
        return None;
    }
    let Ok(ticket) = std::env::var(TICKET) else {
        console::note(format_args!("error: `sbr {}` is started by `sbr run`", role.display()));
        return Some(Exit::BadInput.into());
    };
    Some(exit_code(serve(role == "node", &ticket)))
}

fn exit_code(result: anyhow::Result<()>) -> ExitCode {
    result.inspect_err(console::error).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn serve(is_node: bool, ticket: &str) -> anyhow::Result<()> {
    // If the parent has gone before this, the call below fails, and the child ends that way.
    sys::die_with_parent();
    sys::unblock_signals();
    if is_node {
        sys::yield_to_wakers();
    }
    let ticket: Ticket = ticket.parse()?;
    control::runtime()?.block_on(async {
        let (inbox, outbox) = control::connect(&ticket).await.context("cannot reach the run")?;
        if is_node {
            sbr_testbed::serve(inbox, outbox).await
        } else {
            proxy::serve(inbox, outbox).await
        }
    })
}
