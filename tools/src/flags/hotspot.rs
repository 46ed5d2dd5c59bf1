//! What HotSpot takes beyond Cortado's own table: more flags, and wider ranges. Start scripts pass both.

use std::ops::RangeInclusive;

use super::value::{parse_decimal, parse_integer};
use super::{Flag, GB, KB, MB};

/// Read only when an option is not in Cortado's table.
const LIST: &str = include_str!("hotspot.txt");

/// Families of tuning flags, by the start of their names. Scripts for older releases pass members that are not listed.
const TUNING_PREFIXES: &str = "AOT AllocatePrefetch BiasedLocking C1 CI CMS Compile G1 Shenandoah Tier ZAllocation \
    ZCollection ZFragmentation ZGenerational ZProactive ZUncommit";

/// The parts of HotSpot that its `-XX:VerifySubSet` names.
const VERIFIED_PARTS: &str = "c-heap classloader_data_graph codecache codecache_oops dictionary heap jni_handles \
    metaspace resolved_method_table string_table stringdedup symbol_table threads";

/// The type of one of HotSpot's flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Bool,
    Integer,
    Double,
    Text,
    /// Any form and any value will do.
    Obsolete,
}

impl Type {
    /// Whether `text` can follow the flag's `=`. Ranges are not checked, since the value has no effect.
    pub fn admits(self, text: &str) -> bool {
        match self {
            Type::Bool => false,
            Type::Integer => parse_integer(text).is_some(),
            Type::Double => parse_decimal(text).is_some(),
            Type::Text | Type::Obsolete => true,
        }
    }

    /// How to write the flag `name`, which has this type.
    pub fn usage(self, name: &str) -> String {
        match self {
            Type::Bool => format!("-XX:+{name}"),
            Type::Integer | Type::Double => format!("-XX:{name}=N"),
            Type::Text => format!("-XX:{name}=TEXT"),
            Type::Obsolete => format!("-XX:{name}"),
        }
    }
}

/// Every listed flag, those that Cortado has too included.
pub fn all() -> impl Iterator<Item = (&'static str, Type)> {
    let words = LIST.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_ascii_whitespace);
    let mut section = Type::Obsolete;
    words.filter_map(move |word| {
        section = match word {
            "[bool]" => Type::Bool,
            "[integer]" => Type::Integer,
            "[double]" => Type::Double,
            "[text]" => Type::Text,
            "[obsolete]" => Type::Obsolete,
            name => return Some((name, section)),
        };
        None
    })
}

/// The type of the flag `name`, if it is known as one of HotSpot's.
pub fn type_of(name: &str) -> Option<Type> {
    match all().find(|&(listed, _)| listed == name) {
        Some((_, listed_type)) => Some(listed_type),
        None if TUNING_PREFIXES.split(' ').any(|prefix| name.starts_with(prefix)) => Some(Type::Obsolete),
        None => None,
    }
}

/// What becomes of one of HotSpot's flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Treatment {
    /// Accepted without a word.
    Silent,
    /// Tunes something that Cortado does not have: ignored, with a warning.
    Tuning,
    /// Selects one of HotSpot's collectors: stands for the named one of ours, with a warning.
    Collector(&'static str),
    /// Turns on the named feature, which a program would miss: an error.
    Refused(&'static str),
}

/// How to treat HotSpot's flag `name`, unless it is turned off.
pub fn treatment(name: &str) -> Treatment {
    match name {
        "UnlockDiagnosticVMOptions" | "UnlockExperimentalVMOptions" | "UnlockCommercialFeatures" => Treatment::Silent,
        "UseSerialGC" | "UseParallelGC" => Treatment::Collector("generational"),
        "UseG1GC" | "UseZGC" | "UseShenandoahGC" => Treatment::Collector("concurrent"),
        "UseEpsilonGC" => Treatment::Collector("none"),
        "FlightRecorder" | "FlightRecorderOptions" | "StartFlightRecording" => {
            Treatment::Refused("Java Flight Recorder")
        }
        "EnableJVMCI" | "EnableJVMCIProduct" | "UseJVMCICompiler" | "UseGraalJIT" => Treatment::Refused("JVMCI"),
        "WhiteBoxAPI" => Treatment::Refused("HotSpot's WhiteBox API"),
        _ => Treatment::Tuning,
    }
}

/// The numbers that HotSpot takes for one of Cortado's flags, if they are more than Cortado can honour.
pub fn wider_range(flag: Flag) -> Option<RangeInclusive<i128>> {
    /// Half of the address space: HotSpot cannot reserve more either.
    const LARGEST_HEAP: i128 = (64 * KB * GB) as i128;
    Some(match flag {
        Flag::MaxHeapSize => (2 * MB).into()..=LARGEST_HEAP,
        Flag::InitialHeapSize => MB.into()..=LARGEST_HEAP,
        Flag::MaxRAM | Flag::NewSize | Flag::MaxNewSize => 0..=u64::MAX.into(),
        Flag::SurvivorRatio | Flag::MaxGCPauseMillis => 1..=u64::MAX.into(),
        Flag::MaxTenuringThreshold => 0..=16,
        Flag::MinHeapFreeRatio => 0..=100,
        Flag::ParallelGCThreads | Flag::ConcGCThreads => 0..=u32::MAX.into(),
        Flag::MarkStackSize => 1..=i32::MAX.into(),
        Flag::CompileThreshold => 0..=i32::MAX.into(),
        Flag::ActiveProcessorCount => i32::MIN.into()..=i32::MAX.into(),
        _ => return None,
    })
}

/// Whether `text` is a value of HotSpot's `-XX:VerifySubSet`.
pub fn is_verify_subset(text: &str) -> bool {
    !text.is_empty() && text.split([',', ' ']).all(|word| VERIFIED_PARTS.split(' ').any(|part| part == word))
}
