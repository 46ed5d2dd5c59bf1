//! Recompilation ends, whichever guess fails. The tests count the lines of `-XX:+PrintCompilation`.

use std::collections::BTreeMap;

use crate::harness::{INTERNALS, Run, Scratch};

/// Each of the program's methods `late...` gets code of its own, which has its callees inlined.
const SUBJECTS: &str = "-Xbatch -XX:CompileCommand=compileonly,*::late* -XX:+PrintCompilation";
const KINDS: usize = 16;

fn late_guesses(flags: &str) -> String {
    Scratch::create().program(&format!("{flags} {INTERNALS} compiler.LateGuesses")).run().succeeds().stdout
}

fn sums(log: &str) -> Vec<&str> {
    log.lines().filter(|line| line.starts_with("sum ")).collect()
}

/// What happened to each method and to each of its loops, in order.
fn events(log: &str) -> BTreeMap<&str, Vec<&str>> {
    let mut events = BTreeMap::<_, Vec<_>>::new();
    for line in log.lines() {
        if let Some((_, rest)) = line.split_once(" compiler.LateGuesses::")
            && let Some((task, event)) = rest.split_once(" bytes)   ")
        {
            events.entry(task).or_default().push(event);
        }
    }
    events
}

fn is_compilation(event: &str) -> bool {
    event.contains("bytes of code")
}

#[test]
fn every_kind_of_guess_is_given_up_after_a_few_compilations() {
    let log = late_guesses(SUBJECTS);
    assert_eq!(sums(&log), sums(&late_guesses("-Xint")));

    let events = events(&log);
    let mut recompiled_methods = Vec::new();
    for (task, events) in &events {
        let compilations = events.iter().filter(|event| is_compilation(event)).count();
        assert!(compilations <= 5, "{task}: {events:#?}");
        assert!(events.last().is_some_and(|event| is_compilation(event)), "{task} has lost its code: {events:#?}");
        if compilations > 1 {
            recompiled_methods.extend(task.split(' ').next());
        }
    }
    recompiled_methods.dedup();
    assert_eq!(recompiled_methods.len(), KINDS, "each kind must bring on a recompilation: {events:#?}");

    let (_, second_pass) = log.split_once("pass 2\n").unwrap();
    assert!(!second_pass.contains("uncommon traps") && !second_pass.contains("not entrant"), "{second_pass}");
}

#[test]
fn last_compilation_has_no_guard_and_no_trap() {
    let log = late_guesses(&format!("{SUBJECTS} {} -XX:+PrintIR", super::UNSPECULATIVE));
    assert_eq!(sums(&log), sums(&late_guesses("-Xint")));
    for (task, events) in events(&log) {
        assert!(matches!(events[..], [only] if only.ends_with("without speculation")), "{task}: {events:#?}");
    }
    let exits: Vec<_> =
        log.lines().filter(|line| line.starts_with("    Guard") || line.starts_with("    Exit")).collect();
    assert!(log.contains("IR of compiler.LateGuesses::lateLinking") && exits.is_empty(), "{exits:#?}");
}
