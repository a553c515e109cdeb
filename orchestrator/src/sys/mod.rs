//! Calls to the operating system. All that only Linux offers is here, each with a fallback for
//! other Unix systems.

mod cgroup;
mod spawner;

pub(crate) use spawner::{Spawner, unblock_signals};

use anyhow::Context;
use cgroup::{Cgroups, CpuQuota};
use sbr_format::Host;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

/// The running program, even after its file was replaced or removed.
const OWN_IMAGE: &str = "/proc/self/exe";

/// A command that starts this very build of sbr again. Without /proc, it starts whatever is now at
/// the program's path.
pub(crate) fn this_program() -> anyhow::Result<Command> {
    let mut command = match Path::new(OWN_IMAGE).exists() {
        true => Command::new(OWN_IMAGE),
        false => Command::new(std::env::current_exe().context("cannot find the sbr program")?),
    };
    command.arg0("sbr");
    Ok(command)
}

/// Names this process `sbr`. Started through /proc, as by [`this_program`], it would show as `exe`.
pub(crate) fn restore_name() {
    #[cfg(target_os = "linux")]
    if rustix::param::linux_execfn().to_bytes().starts_with(b"/proc/self/") {
        let _ = std::fs::write("/proc/self/comm", "sbr");
    }
}

/// Has the kernel kill the process of `command` when the thread that starts it ends. This works
/// only on Linux.
#[allow(unsafe_code, reason = "the child must ask for this itself, before it runs the program")]
pub(crate) fn kill_with_parent(command: &mut Command) -> &mut Command {
    let parent = rustix::process::getpid();
    let ask = move || {
        die_with_parent();
        // The kernel sends nothing if the parent has already gone.
        let orphaned = rustix::process::getppid() != Some(parent);
        if orphaned { Err(rustix::io::Errno::SRCH.into()) } else { Ok(()) }
    };
    // SAFETY: between fork and exec, `ask` makes two system calls and neither allocates nor locks.
    unsafe { command.pre_exec(ask) }
}

/// Whether SIGHUP is ignored, as `nohup` arranges.
#[expect(unsafe_code, reason = "no safe call reads a signal's disposition")]
pub(crate) fn ignores_hangup() -> bool {
    // SAFETY: all-zero is a valid `sigaction`, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// Has Linux kill this process when the thread that started it ends. On other systems, a child ends
/// when its control channel closes.
pub(crate) fn die_with_parent() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL));
}

/// Makes a write past `ulimit -f` an error like a full disk's, here and in every child. By default
/// SIGXFSZ would end the process without a word.
#[expect(unsafe_code, reason = "no safe call ignores a signal, and a handler is not inherited")]
pub(crate) fn survive_file_size_limit() {
    // SAFETY: this installs no handler, so no code runs in a signal's context.
    unsafe { libc::signal(libc::SIGXFSZ, libc::SIG_IGN) };
}

/// Keeps this process from preempting whoever wakes it, so that the proxy can finish a round of
/// writes before hundreds of nodes answer. This works only on Linux.
#[allow(unsafe_code, reason = "rustix does not offer this call")]
pub(crate) fn yield_to_wakers() {
    #[cfg(target_os = "linux")]
    // SAFETY: all-zero is a valid `sched_param`, and the call only reads it.
    unsafe {
        libc::sched_setscheduler(0, libc::SCHED_BATCH, &std::mem::zeroed());
    }
}

/// Reads a file of /proc or /sys. Other systems have none, and what it would tell stays unknown.
fn kernel_file(path: impl AsRef<Path>) -> Option<String> {
    std::fs::read_to_string(path).ok()
}

fn field(path: impl AsRef<Path>, key: &str) -> Option<String> {
    let text = kernel_file(path)?;
    let line = text.lines().find_map(|line| line.strip_prefix(key))?;
    Some(line.trim_start_matches([' ', '\t', ':']).trim().into())
}

fn number(text: &str) -> Option<u64> {
    text.split_whitespace().next()?.parse().ok()
}

fn memory_field(key: &str) -> Option<u64> {
    Some(number(&field("/proc/meminfo", key)?)? << 10)
}

/// The bytes of memory that new processes can use.
pub(crate) fn available_memory() -> Option<u64> {
    [memory_field("MemAvailable"), Cgroups::own().free_memory()].into_iter().flatten().min()
}

/// How many more processes and threads the control groups may start.
pub(crate) fn threads_left_in_group() -> Option<u64> {
    Cgroups::own().free_threads()
}

/// How many threads all processes have.
pub(crate) fn threads_of_system() -> Option<u64> {
    number(kernel_file("/proc/loadavg")?.split_once('/')?.1)
}

/// How many more processes and threads this setting in /proc/sys/kernel allows.
pub(crate) fn threads_left_under(setting: &str) -> Option<u64> {
    let most = number(&kernel_file(format!("/proc/sys/kernel/{setting}"))?)?;
    Some(most.saturating_sub(threads_of_system()?))
}

/// How many threads this user's processes have. All count against `ulimit -u`.
pub(crate) fn threads_of_user() -> Option<u64> {
    let user = u64::from(rustix::process::getuid().as_raw());
    let threads = |process: std::fs::DirEntry| {
        number(process.file_name().to_str()?)?;
        let status = kernel_file(process.path().join("status"))?;
        let value = |key| number(status.lines().find_map(|line| line.strip_prefix(key))?);
        value("Threads:").filter(|_| value("Uid:") == Some(user))
    };
    Some(std::fs::read_dir("/proc").ok()?.flatten().filter_map(threads).sum())
}

fn numbers(path: &str) -> Option<Vec<u64>> {
    kernel_file(path)?.split_whitespace().map(number).collect()
}

/// How many more files and sockets the whole system may open.
pub(crate) fn available_files() -> Option<u64> {
    let [used, _, most] = numbers("/proc/sys/fs/file-nr")?.try_into().ok()?;
    Some(u64::saturating_sub(most, used))
}

/// How many sockets one user's processes may wait on.
pub(crate) fn watchable_files() -> Option<u64> {
    number(&kernel_file("/proc/sys/fs/epoll/max_user_watches")?)
}

/// How many callers may wait at one listener. Where the system does not tell, it is macOS's 128.
pub(crate) fn listen_backlog() -> u64 {
    kernel_file("/proc/sys/net/core/somaxconn").and_then(|text| number(&text)).unwrap_or(128)
}

/// How many ephemeral ports there are.
pub(crate) fn local_ports() -> Option<u64> {
    let [first, last] = numbers("/proc/sys/net/ipv4/ip_local_port_range")?.try_into().ok()?;
    Some(u64::saturating_sub(last + 1, first))
}

fn ticks_to_seconds<'a>(ticks: impl Iterator<Item = &'a str>) -> f64 {
    ticks.filter_map(number).sum::<u64>() as f64 / rustix::param::clock_ticks_per_second() as f64
}

/// The seconds of processor time that a process has used.
pub(crate) fn cpu_time(pid: rustix::process::Pid) -> Option<f64> {
    let stat = kernel_file(format!("/proc/{pid}/stat"))?;
    Some(ticks_to_seconds(stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2)))
}

/// Measures the use of the processors that this process may run on.
pub(crate) struct CpuGauge {
    allowed: Vec<std::ops::RangeInclusive<u64>>,
    quota: Option<CpuQuota>,
}

/// Running totals, in seconds.
#[derive(Clone, Copy)]
pub(crate) struct CpuReading {
    idle_per_core: f64,
    used_by_group: f64,
}

impl CpuGauge {
    pub(crate) fn new() -> Self {
        let list = field("/proc/self/status", "Cpus_allowed_list").unwrap_or_default();
        let range = |text: &str| {
            let (first, last) = text.split_once('-').unwrap_or((text, text));
            Some(number(first)?..=number(last)?)
        };
        let quota = Cgroups::own().cpu_quota();
        Self { allowed: list.split(',').filter_map(range).collect(), quota }
    }

    pub(crate) fn read(&self) -> Option<CpuReading> {
        let (mut idle, mut cores) = (0.0, 0.0);
        for line in kernel_file("/proc/stat")?.lines() {
            let mut words = line.split_whitespace();
            let core = words.next().and_then(|name| number(name.strip_prefix("cpu")?));
            if core.is_some_and(|core| self.allowed.iter().any(|range| range.contains(&core))) {
                (idle, cores) = (idle + ticks_to_seconds(words.skip(3).take(2)), cores + 1.0);
            }
        }
        let used_by_group = self.quota.as_ref().and_then(CpuQuota::used_seconds).unwrap_or(0.0);
        (cores > 0.0).then(|| CpuReading { idle_per_core: idle / cores, used_by_group })
    }

    /// The share of the processors, or of the quota if that is more, used between two readings.
    pub(crate) fn busy(&self, then: CpuReading, now: CpuReading, seconds: f64) -> f64 {
        let host = 1.0 - (now.idle_per_core - then.idle_per_core) / seconds;
        let used = (now.used_by_group - then.used_by_group) / seconds;
        self.quota.as_ref().map_or(host, |quota| host.max(used / quota.cores))
    }
}

pub(crate) fn cores() -> u32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32)
}

pub(crate) fn machine() -> Host {
    let (mut machine, uname) = (Host::default(), rustix::system::uname());
    let [system, release, arch] =
        [uname.sysname(), uname.release(), uname.machine()].map(|name| name.to_string_lossy());
    machine.os = format!("{system} {release}");
    machine.cpu = field("/proc/cpuinfo", "model name").unwrap_or_else(|| arch.into());
    machine.cores = cores();
    machine.memory_mib = memory_field("MemTotal").map(|bytes| bytes >> 20);
    machine
}
