//! `-XX:VerifySubSet` and `-XX:InjectHeapFault`, whose words come from the launcher's collectors.

use cortado_heap::toolkit::space::mark_sweep::MarkSweepSpace;
use cortado_heap::toolkit::{Info, fault};
use cortado_heap::{Injection, Strength, UnknownValue};

use super::{LaunchError, xx};
use crate::flags::{Flag, Flags};

/// A fault is injected after so many collections, unless its flag gives a number.
const DEFAULT_COLLECTIONS: u64 = 2;

/// The checks to run; `None` for all. A check of another collector is taken, so that one command line suits them all.
pub fn subset(flags: &Flags) -> Result<Option<Vec<String>>, LaunchError> {
    let Some(text) = flags.text(Flag::VerifySubSet) else { return Ok(None) };
    let names: Vec<&str> = text.split([',', ' ']).filter(|name| !name.is_empty()).collect();
    for &name in &names {
        if name != "all" {
            require_choice(flags, Flag::VerifySubSet, name)?;
        }
    }
    if names.is_empty() || names.contains(&"all") {
        return Ok(None);
    }
    Ok(Some(names.into_iter().map(str::to_owned).collect()))
}

/// The fault to inject into the heap of `collector`.
pub fn injection(flags: &Flags, collector: &Info) -> Result<Option<Injection>, LaunchError> {
    let behind = match flags.text(Flag::InjectHeapFaultBehind).as_deref() {
        Some("soft") => Some(Strength::Soft),
        Some("weak") => Some(Strength::Weak),
        Some("final") => Some(Strength::Final),
        Some("phantom") => Some(Strength::Phantom),
        _ => None,
    };
    let mut injection = None;
    if let Some(text) = flags.text(Flag::InjectHeapFault) {
        let (fault, count) = text.split_once(':').map_or((&*text, None), |(fault, count)| (fault, Some(count)));
        require_choice(flags, Flag::InjectHeapFault, fault)?;
        let after_collections = match count {
            Some(count) => number_of_collections(flags, count)?,
            None => DEFAULT_COLLECTIONS,
        };
        require_applicable(flags, fault, collector)?;
        injection = Some(Injection { fault: fault.to_owned(), after_collections, behind });
    }
    if behind.is_some() && !injection.as_ref().is_some_and(|injection| damages_a_chosen_object(&injection.fault)) {
        return Err(LaunchError::new(
            "-XX:InjectHeapFaultBehind needs a fault that damages an object",
            "Give one with -XX:InjectHeapFault, such as wild-pointer.",
        ));
    }
    Ok(injection)
}

/// Refuses a `word` in the value of `flag` that no collector knows.
fn require_choice(flags: &Flags, flag: Flag, word: &str) -> Result<(), LaunchError> {
    let choices = flags.table().choices(flag);
    if choices.contains(&word) {
        return Ok(());
    }
    let reason = UnknownValue { given: word.to_owned(), expected: format!("one of {}", choices.join(", ")) };
    Err(xx::improper_value(flags, flag, reason))
}

fn number_of_collections(flags: &Flags, text: &str) -> Result<u64, LaunchError> {
    text.parse().map_err(|_| {
        let reason = UnknownValue { given: text.to_owned(), expected: "a number of collections".to_owned() };
        xx::improper_value(flags, Flag::InjectHeapFault, reason)
    })
}

fn require_applicable(flags: &Flags, fault: &str, collector: &Info) -> Result<(), LaunchError> {
    if collector.can_suffer(fault) {
        return Ok(());
    }
    let able = flags.table().collectors().filter(|other| other.can_suffer(fault));
    let names: Vec<&str> = able.map(|other| other.name).collect();
    Err(LaunchError::new(
        format!("-XX:GC={} cannot suffer the fault {fault}", collector.name),
        format!("Choose another -XX:InjectHeapFault, or one of these collectors: {}.", names.join(", ")),
    ))
}

/// False for the toolkit's faults that damage a store, a root or a free list, to which no reference leads.
fn damages_a_chosen_object(name: &str) -> bool {
    name != fault::SKIP_BARRIER && name != fault::DROP_ROOT && !MarkSweepSpace::FAULTS.contains(&name)
}
