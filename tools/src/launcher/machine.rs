//! The memory and the processors that this process may use: the machine's, or less in a container.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rustix::process::{Resource, getrlimit};
use rustix::thread::sched_getaffinity;

use crate::flags::{Flag, Flags, GB};

/// Assumed if the system does not tell.
const FALLBACK_MEMORY: u64 = GB;

/// Some programs ask for the number of processors in a loop, and reading the files each time would slow them down.
const QUOTA_LIFETIME: Duration = Duration::from_millis(20);

pub struct Machine {
    /// The folder that has `proc` and `sys`.
    root: PathBuf,
    /// The process's control groups, a line of `ID:CONTROLLERS:PATH` each. Version 2 names no controllers.
    membership: String,
    /// When the limit on processors was last read, and what it was.
    recent_quota: Mutex<Option<(Instant, Option<u64>)>>,
}

impl Machine {
    pub fn new(root: &Path, flags: &Flags) -> Machine {
        let membership = flags.is_on(Flag::UseContainerSupport).then(|| text_of(&root.join("proc/self/cgroup")));
        Machine {
            root: root.to_owned(),
            membership: membership.flatten().unwrap_or_default(),
            recent_quota: Mutex::new(None),
        }
    }

    /// In bytes.
    pub fn memory(&self) -> u64 {
        let limit = |group: &Path| number_in(&group.join("memory.max"));
        let old_limit = |group: &Path| number_in(&group.join("memory.limit_in_bytes"));
        let limits = [self.physical_memory(), self.lowest("", limit), self.lowest("memory", old_limit)];
        limits.into_iter().flatten().min().unwrap_or(FALLBACK_MEMORY)
    }

    /// The processors that the calling thread may use now.
    pub fn processors(&self) -> usize {
        let allowed = sched_getaffinity(None).map(|set| set.count().into()).ok();
        let allowed = allowed.or_else(|| Some(std::thread::available_parallelism().ok()?.get() as u64));
        let mut recent = self.recent_quota.lock().unwrap_or_else(PoisonError::into_inner);
        let quota = match *recent {
            Some((read_at, quota)) if read_at.elapsed() < QUOTA_LIFETIME => quota,
            _ => recent.insert((Instant::now(), self.read_quota())).1,
        };
        [allowed, quota].into_iter().flatten().min().map_or(1, |count| count.max(1) as usize)
    }

    /// The container's limit on processors. A share of a processor counts as a whole one.
    fn read_quota(&self) -> Option<u64> {
        let count = |quota: u64, period: u64| (period > 0).then(|| quota.div_ceil(period));
        let limit = |group: &Path| {
            let text = text_of(&group.join("cpu.max"))?;
            let (quota, period) = text.trim().split_once(' ')?;
            count(quota.parse().ok()?, period.parse().ok()?)
        };
        let old_limit = |group: &Path| {
            count(number_in(&group.join("cpu.cfs_quota_us"))?, number_in(&group.join("cpu.cfs_period_us"))?)
        };
        [self.lowest("", limit), self.lowest("cpu", old_limit)].into_iter().flatten().min()
    }

    fn physical_memory(&self) -> Option<u64> {
        let mut first_line = String::new();
        BufReader::new(File::open(self.root.join("proc/meminfo")).ok()?).read_line(&mut first_line).ok()?;
        let kilobytes: u64 = first_line.strip_prefix("MemTotal:")?.trim().strip_suffix(" kB")?.parse().ok()?;
        kilobytes.checked_mul(1024)
    }

    /// The lowest limit of the process's group under `controller`, and of the groups above it. A container that sees
    /// its own group as the topmost finds its limit there.
    fn lowest(&self, controller: &str, limit: impl Fn(&Path) -> Option<u64>) -> Option<u64> {
        let mut groups = self.membership.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let (_, group) = groups.find(|(controllers, _)| controllers.split(',').any(|name| name == controller))?;
        let mount: PathBuf = self.root.join("sys/fs/cgroup").join(controller);
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(|group| limit(&mount.join(group))).min()
    }
}

/// The bytes of address space that `ulimit -v` allows, if it is set.
pub fn address_space() -> Option<u64> {
    getrlimit(Resource::As).current
}

fn text_of(file: &Path) -> Option<String> {
    fs::read_to_string(file).ok()
}

/// `None` also for `max` and `-1`, which stand for no limit.
fn number_in(file: &Path) -> Option<u64> {
    text_of(file)?.trim().parse().ok()
}
