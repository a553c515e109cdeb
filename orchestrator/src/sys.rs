//! All that only Linux offers, each with a fallback for other Unix systems.

use sbr_format::Machine;

/// Has the kernel kill this process when the thread that started it ends. Elsewhere, a child ends
/// when its control channel closes.
pub(crate) fn die_with_parent() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL));
}

/// Reads a file of /proc or /sys. Other systems have none, and what it would tell stays unknown.
fn kernel_file(path: &str) -> Option<String> {
    std::fs::read_to_string(path).ok()
}

fn field(path: &str, key: &str) -> Option<String> {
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

/// A value of this process's control group, which is at the root inside a container.
fn cgroup(file: &str) -> Option<String> {
    let group = field("/proc/self/cgroup", "0::").unwrap_or_default();
    let own = kernel_file(&format!("/sys/fs/cgroup{group}/{file}"));
    own.or_else(|| kernel_file(&format!("/sys/fs/cgroup/{file}")))
}

/// The bytes of memory that new processes can use.
pub(crate) fn available_memory() -> Option<u64> {
    let limit = cgroup("memory.max").as_deref().and_then(number);
    [memory_field("MemAvailable"), limit].into_iter().flatten().min()
}

/// How many more processes the control group may start.
pub(crate) fn available_processes() -> Option<u64> {
    Some(number(&cgroup("pids.max")?)?.saturating_sub(number(&cgroup("pids.current")?)?))
}

pub(crate) fn cores() -> u32 {
    std::thread::available_parallelism().map_or(1, |cores| cores.get() as u32)
}

pub(crate) fn machine() -> Machine {
    let (mut machine, uname) = (Machine::default(), rustix::system::uname());
    let [system, release, arch] =
        [uname.sysname(), uname.release(), uname.machine()].map(|name| name.to_string_lossy());
    machine.os = format!("{system} {release}");
    machine.cpu = field("/proc/cpuinfo", "model name").unwrap_or_else(|| arch.into());
    machine.cores = cores();
    machine.memory_mib = memory_field("MemTotal").map(|bytes| bytes >> 20);
    machine
}
