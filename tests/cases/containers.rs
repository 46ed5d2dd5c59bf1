//! The default heap and the numbers of threads, on made-up files of control groups.

use std::path::Path;

use cortado::launcher::{self, Environment, Request};

use crate::harness::{JDK, Scratch};

/// The heap in megabytes and the number of processors, on a machine with 16 GB.
fn choice(flags: &str, membership: &str, files: &[(&str, &str)]) -> (usize, usize) {
    let scratch = Scratch::create();
    scratch.write("proc/meminfo", "MemTotal:       16777216 kB\n");
    scratch.write("proc/self/cgroup", membership);
    files.iter().for_each(|(name, text)| scratch.write(&format!("sys/fs/cgroup/{name}"), format!("{text}\n")));
    let (root, variable) = (scratch.path(""), |name: &str| (name == "CORTADO_JDK").then(|| JDK.home.clone().into()));
    let mut environment = Environment::new(Path::new("cortado"), &variable);
    environment.system_root = &root;
    let parsed = launcher::parse(flags.split_whitespace().chain(["Main"]).map(Into::into).collect(), &environment);
    let Request::Start(options, _) = parsed.unwrap().request else { panic!("the VM does not start") };
    assert_eq!(options.heap.gc_threads, (options.processors / 2).clamp(1, 8));
    assert_eq!(options.compiler.unwrap().processors, options.processors);
    (options.heap.max_heap.unwrap().get() >> 20, options.processors)
}

fn unlimited() -> (usize, usize) {
    (4096, rustix::thread::sched_getaffinity(None).unwrap().count() as usize)
}

const VERSION_1: &str = "5:cpuset:/other\n4:cpu,cpuacct:/pod/app\n3:memory:/pod/app\n0::/\n";
const VERSION_2: &str = "0::/pod/app\n";
const SMALL_POD: &[(&str, &str)] = &[
    ("pod/memory.max", "1073741824"),
    ("pod/cpu.max", "50000 100000"),
    ("pod/app/memory.max", "2147483648"),
    ("pod/app/cpu.max", "max 100000"),
];

#[test]
fn lowest_limit_on_the_way_to_the_topmost_group_counts() {
    assert_eq!(choice("", VERSION_2, SMALL_POD), (256, 1));
}

#[test]
fn version_1_limits_count_where_a_container_sees_its_group_as_the_topmost() {
    let files = [
        ("memory/memory.limit_in_bytes", "134217728"),
        ("cpu/cpu.cfs_quota_us", "100"),
        ("cpu/cpu.cfs_period_us", "100"),
    ];
    assert_eq!(choice("", VERSION_1, &files), (64, 1));
}

#[test]
fn share_of_a_processor_counts_as_a_whole_one() {
    assert_eq!(choice("", VERSION_2, &[("cpu.max", "101 100")]).1, unlimited().1.min(2));
}

#[test]
fn absent_and_damaged_limits_leave_the_machine() {
    let none = [("memory/memory.limit_in_bytes", "9223372036854771712"), ("cpu/cpu.cfs_quota_us", "-1")];
    assert_eq!(choice("", VERSION_1, &none), unlimited());
    assert_eq!(choice("", VERSION_2, &[("memory.max", "lots"), ("cpu.max", "1 0")]), unlimited());
    assert_eq!(choice("", "nonsense", SMALL_POD), unlimited());
}

#[test]
fn flags_override_a_container() {
    assert_eq!(choice("-XX:-UseContainerSupport", VERSION_2, SMALL_POD), unlimited());
    assert_eq!(choice("-XX:ActiveProcessorCount=6 -XX:MaxRAMPercentage=50", VERSION_2, SMALL_POD), (512, 6));
}
