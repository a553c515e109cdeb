//! How many lines a second sbr routes for a compiled program, which is this binary.

use crate::run::Run;
use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::json;
use std::collections::HashMap;
use std::io::{BufRead, BufReader, BufWriter, Write};

/// The flag that makes the benchmark a node.
pub(crate) const AS_NODE: &str = "--as-node";

const BROADCASTS: u32 = 1000;

/// Counts only lines from node to node. Requests, replies, reads and `done` come on top.
pub(crate) fn lines(kind: &str) -> Result<String> {
    let program = format!("'{}' {AS_NODE} {kind}", std::env::current_exe()?.display());
    let args = format!("-n 25 --rate max --broadcasts {BROADCASTS}");
    let run = Run::of_program(&program, &args)?;
    let seconds = run.ms_per_broadcast() * f64::from(BROADCASTS) / 1e3;
    let rate = run.number("/network/forwarded") / seconds;
    Ok(format!("{rate:.0} lines a second between {kind} nodes  [{args}]"))
}

#[derive(Deserialize)]
struct Line<'a> {
    src: &'a str,
    dest: &'a str,
    #[serde(borrow)]
    body: Body<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Body<'a> {
    r#type: &'a str,
    msg_id: u64,
    node_ids: Vec<String>,
    sender: &'a str,
    seq: u64,
    message: u64,
}

/// Echoes each value to every node, and delivers it once all have. So the last delivery comes after
/// the last line.
pub(crate) fn node(extended: bool) -> Result<()> {
    let mut input = BufReader::with_capacity(1 << 16, std::io::stdin());
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout());
    let (mut nodes, mut values, mut echoes) = (Vec::new(), Vec::new(), HashMap::new());
    let (mut text, mut next_seq) = (String::new(), 0);
    while input.read_line(&mut text)? > 0 {
        let Line { src, dest: me, body } = serde_json::from_str(&text).context("bad input")?;
        let mut send = |dest: &str, body: &dyn std::fmt::Display| {
            writeln!(out, r#"{{"src":"{me}","dest":"{dest}","body":{body}}}"#)
        };
        let about = |kind: &str, sender: &str, seq: u64| {
            let value = body.message;
            format!(r#"{{"type":"{kind}","sender":"{sender}","seq":{seq},"message":{value}}}"#)
        };
        let ok = || json!({"type": format!("{}_ok", body.r#type), "in_reply_to": body.msg_id});
        match body.r#type {
            "init" => {
                nodes.clone_from(&body.node_ids);
                let mut reply = ok();
                if extended {
                    reply["sbr"] = json!(["deliver", "done"]);
                }
                send(src, &reply)?;
            }
            "broadcast" => {
                let offer = about("send", me, next_seq);
                next_seq += 1;
                nodes.iter().try_for_each(|node| send(node, &offer))?;
                send(src, &ok())?;
            }
            "send" => {
                let echo = about("echo", body.sender, body.seq);
                nodes.iter().try_for_each(|node| send(node, &echo))?;
            }
            "echo" => {
                let count = echoes.entry(body.message).or_insert(0);
                *count += 1;
                if *count == nodes.len() {
                    values.push(body.message);
                    if extended {
                        send("sbr", &about("deliver", body.sender, body.seq))?;
                    }
                }
            }
            "read" => {
                let mut reply = ok();
                reply["messages"] = json!(values);
                send(src, &reply)?;
            }
            "topology" => send(src, &ok())?,
            "reset" => (values, echoes, next_seq) = Default::default(),
            other => anyhow::bail!("unexpected {other}"),
        }
        if extended {
            send("sbr", &r#"{"type":"done"}"#)?;
        }
        if input.buffer().is_empty() {
            out.flush()?;
        }
        text.clear();
    }
    Ok(())
}
