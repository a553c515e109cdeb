//! The limits that Linux's control groups, of version 1 or 2, put on this process.
//!
//! A group's limit also binds every group below it, so each answer is the tightest among this
//! process's group and its ancestors. In a container, those above the mount cannot be seen.

use super::{field, kernel_file, number};
use std::path::{Path, PathBuf};

pub(super) struct Cgroups {
    /// The text of /proc/self/cgroup.
    memberships: String,
    /// The text of /proc/self/mountinfo.
    mounts: String,
}

/// A group's share of the processors.
pub(super) struct CpuQuota {
    pub(super) cores: f64,
    /// The group in which its use is counted.
    account: Option<PathBuf>,
}

impl CpuQuota {
    pub(super) fn used_seconds(&self) -> Option<f64> {
        let group = self.account.as_ref()?;
        let v1 = value(group, "cpuacct.usage").map(|ns| ns as f64 / 1e9);
        v1.or_else(|| Some(statistic(group, "cpu.stat", "usage_usec")? as f64 / 1e6))
    }
}

/// The number in a group's file. `None` also for `max` and `-1`, which mean no limit.
fn value(group: &Path, file: &str) -> Option<u64> {
    number(&kernel_file(group.join(file))?)
}

fn statistic(group: &Path, file: &str, key: &str) -> Option<u64> {
    number(&field(group.join(file), &format!("{key} "))?)
}

/// Undoes mountinfo's octal escapes in a path.
fn unescape(path: &str) -> PathBuf {
    let escapes = [(r"\040", " "), (r"\011", "\t"), (r"\012", "\n"), (r"\134", r"\")];
    escapes.iter().fold(path.to_owned(), |path, (code, plain)| path.replace(code, plain)).into()
}

impl Cgroups {
    pub(super) fn own() -> Self {
        let read = |path| kernel_file(path).unwrap_or_default();
        Self { memberships: read("/proc/self/cgroup"), mounts: read("/proc/self/mountinfo") }
    }

    /// The folders of this process's group for `controller` and of its ancestors, outermost last.
    fn groups(&self, controller: &str) -> Vec<PathBuf> {
        let lists = |list: &str, name: &str| list.split(',').any(|listed| listed == name);
        let membership = |name| {
            self.memberships.lines().find_map(|line| {
                let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
                lists(controllers, name).then_some(Path::new(path))
            })
        };
        // Version 2 lists no controller, and has those that version 1 has not taken.
        let v1 = membership(controller);
        let chain = |line: &str| {
            let (place, filesystem) = line.split_once(" - ")?;
            let (mut place, mut filesystem) = (place.split(' '), filesystem.split(' '));
            let own = match (filesystem.next()?, filesystem.nth(1)?) {
                ("cgroup", options) if lists(options, controller) => v1?,
                ("cgroup2", _) if v1.is_none() => membership("")?,
                _ => return None,
            };
            let (root, mount) = (unescape(place.nth(3)?), unescape(place.next()?));
            let below = own.strip_prefix(root).ok()?;
            Some(Vec::from_iter(below.ancestors().map(|group| mount.join(group))))
        };
        self.mounts.lines().filter_map(chain).max_by_key(Vec::len).unwrap_or_default()
    }

    /// The memory left under the groups' limits. Cached files count as free: the kernel drops them first.
    pub(super) fn free_memory(&self) -> Option<u64> {
        const VERSIONS: [(&str, &str, &[&str]); 2] = [
            ("memory.max", "memory.current", &["active_file", "inactive_file", "slab_reclaimable"]),
            (
                "memory.limit_in_bytes",
                "memory.usage_in_bytes",
                &["total_active_file", "total_inactive_file"],
            ),
        ];
        let free = |group: &PathBuf| {
            VERSIONS.iter().find_map(|(limit, usage, caches)| {
                let limit = value(group, limit)?;
                let cached = caches.iter().filter_map(|key| statistic(group, "memory.stat", key));
                let used = value(group, usage).unwrap_or(0).saturating_sub(cached.sum());
                Some(limit.saturating_sub(used))
            })
        };
        self.groups("memory").iter().filter_map(free).min()
    }

    pub(super) fn free_threads(&self) -> Option<u64> {
        let free = |group: &PathBuf| {
            Some(value(group, "pids.max")?.saturating_sub(value(group, "pids.current")?))
        };
        self.groups("pids").iter().filter_map(free).min()
    }

    pub(super) fn cpu_quota(&self) -> Option<CpuQuota> {
        // Version 1 counts the use under another controller, which may be mounted elsewhere.
        let mut accounts = self.groups("cpuacct").into_iter().rev();
        let quota = |group: &PathBuf| {
            let account = accounts.next();
            let (quota, period) = match kernel_file(group.join("cpu.max")) {
                Some(text) => (number(&text)?, number(text.split_once(' ')?.1)?),
                None => (value(group, "cpu.cfs_quota_us")?, value(group, "cpu.cfs_period_us")?),
            };
            Some(CpuQuota { cores: quota as f64 / period as f64, account })
        };
        self.groups("cpu").iter().rev().filter_map(quota).min_by(|a, b| a.cores.total_cmp(&b.cores))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs;

    /// The free memory, free threads, cores and used seconds. `@` stands for a folder with `files`.
    fn limits(memberships: &str, mounts: &str, files: &[(&str, &str)]) -> (u64, u64, f64, f64) {
        let folder = tempfile::Builder::new().prefix("with space").tempdir().unwrap();
        for (name, text) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        let mounts = mounts.replace('@', &folder.path().to_str().unwrap().replace(' ', r"\040"));
        let groups = Cgroups { memberships: memberships.into(), mounts };
        let (memory, threads) = (groups.free_memory().unwrap(), groups.free_threads().unwrap());
        let quota = groups.cpu_quota().unwrap();
        (memory, threads, quota.cores, quota.used_seconds().unwrap())
    }

    #[test]
    fn a_parent_binds_with_what_its_other_children_use() {
        let files = [
            ("user/memory.max", "1000\n"),
            ("user/memory.current", "900\n"),
            ("user/memory.stat", "anon 600\nfile 300\ninactive_file 200\nactive_file 50\n"),
            ("user/pids.max", "100\n"),
            ("user/pids.current", "70\n"),
            ("user/cpu.max", "50000 100000\n"),
            ("user/cpu.stat", "usage_usec 2500000\n"),
            ("user/job/memory.max", "800\n"),
            ("user/job/memory.current", "10\n"),
            ("user/job/pids.max", "max\n"),
            ("user/job/pids.current", "1\n"),
            ("user/job/cpu.max", "max 100000\n"),
        ];
        let mounts = "30 23 0:26 / @ rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";
        assert_eq!(limits("0::/user/job\n", mounts, &files), (350, 30, 0.5, 2.5));
    }

    #[test]
    fn version_1_is_read_in_a_container_that_mounts_only_its_own_group() {
        let files = [
            ("memory/memory.limit_in_bytes", "1000\n"),
            ("memory/memory.usage_in_bytes", "700\n"),
            ("memory/memory.stat", "inactive_file 1\ntotal_inactive_file 100\n"),
            ("memory/job/memory.limit_in_bytes", "9223372036854771712\n"),
            ("pids/pids.max", "64\n"),
            ("pids/pids.current", "4\n"),
            ("cpu/cpu.cfs_quota_us", "150000\n"),
            ("cpu/cpu.cfs_period_us", "100000\n"),
            ("cpu/cpuacct.usage", "3000000000\n"),
            ("unified/pids.max", "1\n"),
            ("unified/pids.current", "1\n"),
        ];
        let memberships = "3:pids:/box\n2:memory:/box/job\n1:cpu,cpuacct:/box\n0::/\n";
        let mounts = "1 0 0:1 / @/unified rw - cgroup2 cgroup2 rw\n\
                      2 0 0:2 /box @/memory rw - cgroup cgroup rw,memory\n\
                      3 0 0:3 /box @/pids rw - cgroup cgroup rw,pids\n\
                      4 0 0:4 /box @/cpu rw - cgroup cgroup rw,cpu,cpuacct\n";
        assert_eq!(limits(memberships, mounts, &files), (400, 60, 1.5, 3.0));
    }
}
