//! The coordinator's side: from asking Slurm for hosts until each has a link.

use crate::handshake::HostIdentity;
use crate::member::AgentHello;
use crate::request::SrunRequest;
use crate::srun::{FALLS_BACK, Srun, SrunLine};
use crate::{ClusterMember, Grant, HostLink};
use anyhow::{anyhow, bail, ensure};
use std::collections::BTreeMap;
use std::net::{Shutdown, TcpStream};
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

/// How long the agents may take to start once the job runs. The wait in the queue has no limit.
const STRAGGLERS: Duration = Duration::from_secs(120);

/// How long to wait for Slurm to explain why a link has ended.
const WORDS_WITHIN: Duration = Duration::from_secs(1);

/// How long to wait for a failed agent's own words.
const LAST_WORDS_WITHIN: Duration = Duration::from_secs(10);
const TICK: Duration = Duration::from_millis(50);

/// The agents of one Slurm job. Dropping it closes their links, and leaves no process and no job.
pub struct Cluster {
    srun: Srun,
    members: Vec<ClusterMember>,
    grants: Vec<Grant>,
    way_to_more_memory: &'static str,
    sockets: Vec<TcpStream>,
}

impl Cluster {
    /// Starts `sbr agent` on so many hosts, and returns their links in the order of the members.
    ///
    /// It waits in Slurm's queue until `should_stop`, and passes what srun says meanwhile to `note`.
    pub fn start(
        hosts: u32,
        srun_args: &[String],
        note: &dyn Fn(&str),
        should_stop: &dyn Fn() -> bool,
    ) -> anyhow::Result<(Self, Vec<HostLink>)> {
        let identity = HostIdentity::new()?;
        let request = SrunRequest::new(hosts, srun_args, |name| std::env::var_os(name).is_some());
        request.remarks.iter().for_each(|remark| note(remark));
        let (mut srun, lines) = Srun::start(&request, &["agent", &hex::encode(identity.public)])?;
        note(&format!("asking Slurm for {hosts} host{}", if hosts == 1 { "" } else { "s" }));
        let members = gather(&mut srun, lines, hosts, note, should_stop)?;
        let links = members.iter().map(|member| member.call(&identity, should_stop));
        let mut links = links.collect::<anyhow::Result<Vec<_>>>()?;
        let sockets = links.iter().map(HostLink::socket).collect::<Result<_, _>>()?;
        if let Some((job, _)) = srun.step {
            let names = Vec::from_iter(members.iter().map(|member| member.name.as_str()));
            note(&format!("job {job} runs on {}", names.join(", ")));
        }
        let way_to_more_memory = request.way_to_more_memory();
        let mut cluster = Self { srun, members, grants: Vec::new(), way_to_more_memory, sockets };
        for (host, link) in links.iter_mut().enumerate() {
            let grant = link.receive_value().map_err(|_| anyhow!(cluster.explain_loss(host)))?;
            note(&format!("{} gave {grant}", cluster.members[host].name));
            cluster.grants.push(grant);
        }
        Ok((cluster, links))
    }

    /// The hosts, in Slurm's order.
    pub fn members(&self) -> &[ClusterMember] {
        &self.members
    }

    /// What each host gave, in the order of the members.
    pub fn grants(&self) -> &[Grant] {
        &self.grants
    }

    /// What the user can do to get more memory on each host. It depends on how the job was asked for.
    pub fn way_to_more_memory(&self) -> &'static str {
        self.way_to_more_memory
    }

    /// Says that a host is lost, and why if srun knows. It may wait a second for that.
    pub fn explain_loss(&self, host: usize) -> String {
        let (name, start) = (&self.members[host].name, Instant::now());
        loop {
            match reason(&self.srun.said(), name) {
                Some(why) => return format!("lost {name}: {why}"),
                None if start.elapsed() > WORDS_WITHIN => {
                    return format!("lost {name}: its link broke, and Slurm has not said why");
                }
                None => std::thread::sleep(TICK),
            }
        }
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        // This also wakes the threads that wait on the links.
        for socket in &self.sockets {
            let _ = socket.shutdown(Shutdown::Both);
        }
        // Agents that end by themselves clean up, and Slurm records the job as completed.
        self.srun.wait_a_while();
    }
}

/// Waits for every agent's announcement.
fn gather(
    srun: &mut Srun,
    lines: Receiver<SrunLine>,
    hosts: u32,
    note: &dyn Fn(&str),
    should_stop: &dyn Fn() -> bool,
) -> anyhow::Result<Vec<ClusterMember>> {
    let (mut members, mut running_since) = (BTreeMap::new(), None::<Instant>);
    while members.len() < hosts as usize {
        ensure!(!should_stop(), "interrupted while waiting for Slurm");
        if !members.is_empty() || srun.has_sent_program() {
            running_since.get_or_insert_with(Instant::now);
        }
        let late = running_since.is_some_and(|since| since.elapsed() > STRAGGLERS);
        ensure!(!late, "only {} of {hosts} agents started in {STRAGGLERS:?}", members.len());
        match lines.recv_timeout(TICK) {
            Ok(SrunLine::Output(line)) => {
                let Some(agent) = AgentHello::read(&line)? else { continue };
                ensure!(agent.task < hosts, "srun started more than one agent on a host");
                srun.step = Some(agent.step);
                members.insert(agent.task, agent.member);
            }
            // An agent has failed to start, and the others would wait for it for ever.
            Ok(SrunLine::Error(line)) if line.contains("error: ") && line.contains(": task") => {
                let cause = last_words(&lines, || srun.said(), LAST_WORDS_WITHIN);
                let cause = cause.map_or(String::new(), |cause| format!("; {cause}"));
                bail!("an agent did not start: {}{cause}", without_prefix(&line))
            }
            // srun's remark on `--cpu-bind=none`, which asks for just that.
            Ok(SrunLine::Error(line)) if line.ends_with("lacks support for cpu binding") => {}
            Ok(SrunLine::Error(line)) => note(&line),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                let status = srun.wait_a_while().map_or(String::new(), |it| format!(" ({it})"));
                let last = srun.said().pop().unwrap_or("it said nothing".into());
                bail!("srun ended before the agents started{status}: {}", without_prefix(&last))
            }
        }
    }
    Ok(members.into_values().collect())
}

/// Why an agent did not start. Its words and its exit status take different ways through Slurm, so
/// the words may come later. If none come, Slurm's last remark from a host has to do.
fn last_words(
    lines: &Receiver<SrunLine>,
    said: impl Fn() -> Vec<String>,
    patience: Duration,
) -> Option<String> {
    let is_from_host = |line: &String| !line.is_empty() && !line.starts_with("srun:");
    let is_cause = |line: &String| {
        is_from_host(line) && !line.starts_with("slurmstepd") && !line.ends_with(FALLS_BACK)
    };
    let start = Instant::now();
    while !said().iter().any(is_cause) {
        if lines.recv_timeout(patience.saturating_sub(start.elapsed())).is_err() {
            break;
        }
    }
    let said = said();
    said.iter()
        .rfind(|line| is_cause(line))
        .or(said.iter().rfind(|line| is_from_host(line)))
        .cloned()
}

fn without_prefix(line: &str) -> &str {
    line.split_once("error: ").map_or(line, |(_, words)| words).trim_matches(['*', ' '])
}

/// The line of srun's that best explains the loss of `host`: one on the whole job, or else on that host.
fn reason(said: &[String], host: &str) -> Option<String> {
    let names_host = |line: &&String| line.split([' ', ':', ',']).any(|word| word == host);
    let on_job = ["TIME LIMIT", "CANCELLED", "Force Terminated", "Job step aborted"];
    let on_job = on_job.iter().find_map(|words| said.iter().find(|line| line.contains(words)));
    on_job.or_else(|| said.iter().find(names_host)).map(|line| without_prefix(line).into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::cell::Cell;

    #[test]
    fn a_failed_agents_words_are_awaited_and_preferred_to_slurms() {
        let all = [
            "slurmstepd-b: error: couldn't chdir",
            "srun: error: b: task 1: Exited with exit code 1",
            "b: no room",
            "a: TMPDIR: it is full, so the agent runs from /tmp",
        ];
        let cause = |first: usize, last: usize| {
            let (sender, lines) = std::sync::mpsc::channel();
            all[first..last]
                .iter()
                .for_each(|&line| sender.send(SrunLine::Error(line.into())).unwrap());
            drop(sender);
            let count = Cell::new(first);
            let said = || {
                let count = count.replace(count.get() + 1).min(last);
                Vec::from_iter(all[..count].iter().map(|line| line.to_string()))
            };
            last_words(&lines, said, LAST_WORDS_WITHIN)
        };
        assert_eq!(cause(2, 4).as_deref(), Some(all[2]));
        assert_eq!(cause(2, 2).as_deref(), Some(all[0]));
    }
}
