//! Calls to the operating system. All that only Linux offers is here, each with a fallback for
//! other Unix systems.

use sbr_format::Machine;

/// Has the kernel kill this process when the thread that started it ends. Elsewhere, a child ends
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

/// Keeps this process from taking the core of whoever wakes it, so that the proxy can finish a round
/// of writes before hundreds of nodes answer. Elsewhere, the scheduler is left as it is.
#[allow(unsafe_code, reason = "rustix does not offer this call")]
pub(crate) fn yield_to_wakers() {
    #[cfg(target_os = "linux")]
    // SAFETY: all-zero is a valid `sched_param`, and the call only reads it.
    unsafe {
        libc::sched_setscheduler(0, libc::SCHED_BATCH, &std::mem::zeroed());
    }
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

/// From how many ports the kernel picks.
pub(crate) fn local_ports() -> Option<u64> {
    let [first, last] = numbers("/proc/sys/net/ipv4/ip_local_port_range")?.try_into().ok()?;
    Some(u64::saturating_sub(last + 1, first))
}

fn ticks_to_seconds<'a>(ticks: impl Iterator<Item = &'a str>) -> f64 {
    ticks.filter_map(number).sum::<u64>() as f64 / rustix::param::clock_ticks_per_second() as f64
}

/// The seconds of processor time that a process has used.
pub(crate) fn cpu_time(pid: rustix::process::Pid) -> Option<f64> {
    let stat = kernel_file(&format!("/proc/{pid}/stat"))?;
    Some(ticks_to_seconds(stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(2)))
}

/// Measures the use of the processors that this process may run on.
pub(crate) struct CpuGauge {
    allowed: Vec<std::ops::RangeInclusive<u64>>,
    /// The cores that a control group's quota allows, if that is fewer.
    quota: Option<f64>,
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
        let quota = cgroup("cpu.max").and_then(|text| {
            let (quota, period) = text.split_once(' ')?;
            Some(number(quota)? as f64 / number(period)? as f64)
        });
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
        let group = self.quota.and_then(|_| cgroup("cpu.stat"));
        let used = group.and_then(|text| number(text.strip_prefix("usage_usec")?)).unwrap_or(0);
        (cores > 0.0)
            .then(|| CpuReading { idle_per_core: idle / cores, used_by_group: used as f64 / 1e6 })
    }

    /// The share of the processors, or of the quota if that is more, used between two readings.
    pub(crate) fn busy(&self, then: CpuReading, now: CpuReading, seconds: f64) -> f64 {
        let host = 1.0 - (now.idle_per_core - then.idle_per_core) / seconds;
        let used = (now.used_by_group - then.used_by_group) / seconds;
        self.quota.map_or(host, |quota| host.max(used / quota))
    }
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
