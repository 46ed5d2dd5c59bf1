//! How much memory this process may use: the machine's, or less in a container.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;

/// The machine's memory in bytes, if `/proc` tells.
pub fn physical() -> Option<u64> {
    let mut first_line = String::new();
    BufReader::new(File::open("/proc/meminfo").ok()?).read_line(&mut first_line).ok()?;
    let kilobytes: u64 = first_line.strip_prefix("MemTotal:")?.trim().strip_suffix(" kB")?.parse().ok()?;
    kilobytes.checked_mul(1024)
}

/// The lowest memory limit of this process's control group and of those above it.
pub fn container_limit() -> Option<u64> {
    lowest_limit(&fs::read_to_string("/proc/self/cgroup").ok()?, Path::new("/sys/fs/cgroup"))
}

/// Each line of `membership` is `ID:CONTROLLERS:PATH`; version 2 of control groups names no controllers.
fn lowest_limit(membership: &str, mount: &Path) -> Option<u64> {
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (root, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|name| name == "memory") => (mount.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        groups.filter_map(|group| fs::read_to_string(root.join(group).join(file)).ok()?.trim().parse().ok()).min()
    };
    membership.lines().filter_map(limit).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn limit_is_the_lowest_on_the_way_to_the_root_group() {
        let mount = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("memory.max", "max"),
            ("pod/memory.max", "2000"),
            ("pod/app/memory.max", "3000"),
            ("memory/memory.limit_in_bytes", "500"),
        ] {
            let file = mount.path().join(file);
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, format!("{limit}\n")).unwrap();
        }
        assert_eq!(lowest_limit("0::/pod/app\n", mount.path()), Some(2000));
        assert_eq!(lowest_limit("0::/\n", mount.path()), None);
        assert_eq!(lowest_limit("5:cpu:/x\n4:memory:/not/mounted\n", mount.path()), Some(500));
    }
}
