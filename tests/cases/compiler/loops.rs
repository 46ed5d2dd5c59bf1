//! The compiler: loops.

use crate::harness::{Run, Scratch};

/// Runs a case of `CountedLoops`, and returns the instructions in the hottest blocks of the first code for all of `method`.
fn hot_instructions(case: &str, method: &str) -> Vec<String> {
    let flags = format!("-Xbatch -XX:+PrintIR -XX:CompileCommand=compileonly,*CountedLoops::{method}");
    let log =
        Scratch::create().program(&format!("{flags} support.Run compiler.CountedLoops {case}")).run().succeeds().stdout;
    let (_, graph) = log.split_once(&format!("IR of compiler.CountedLoops::{method} (")).expect(&log);
    let mut frequency = 0.0;
    let mut instructions = Vec::new();
    for line in graph.lines().skip(1).take_while(|line| !line.is_empty()) {
        match line.strip_prefix("    ") {
            Some(instruction) => instructions.push((frequency, instruction)),
            None => frequency = line.split(['(', ',', ')']).nth(1).and_then(|text| text.parse().ok()).expect(line),
        }
    }
    let highest = instructions.iter().map(|&(frequency, _)| frequency).fold(0.0, f32::max);
    instructions.retain(|&(frequency, _)| frequency > highest / 4.0);
    instructions.into_iter().map(|(_, instruction)| instruction.to_owned()).collect()
}

fn count(instructions: &[String], name: &str) -> usize {
    instructions.iter().filter(|instruction| instruction.contains(name)).count()
}

/// The hot code is several copies of the body, with one branch between them, and no guard and no poll.
fn is_unrolled_without_checks(case: &str, method: &str) {
    let hot = hot_instructions(case, method);
    assert_eq!(["Guard", "Poll", "Branch"].map(|name| count(&hot, name)), [0, 0, 1], "{hot:#?}");
    assert!(count(&hot, "= Xor") > 1, "{hot:#?}");
}

#[test]
fn descending_loop_with_a_stride_has_no_checks() {
    is_unrolled_without_checks("descendingLoopFailsAtTheRightIndex", "downwards");
}

#[test]
fn scaled_index_has_no_checks() {
    is_unrolled_without_checks("indexThatWrapsBackIntoTheArrayFails", "column");
}

#[test]
fn long_counter_has_no_checks() {
    is_unrolled_without_checks("longLimitIsNotTruncated", "longCounter");
}

#[test]
fn scan_of_a_string_has_no_checks() {
    is_unrolled_without_checks("stringOfAnotherCodingIsScannedRight", "characters");
}

#[test]
fn iteration_over_a_list_has_no_checks() {
    is_unrolled_without_checks("listIsIteratedToItsEnd", "iterate");
}

#[test]
fn loop_without_a_poll_in_its_strips_still_reaches_safepoints() {
    is_unrolled_without_checks("collectionStopsALoopThatNeverEnds", "spin");
}

#[test]
fn rare_call_keeps_no_load_or_check_in_its_loop() {
    let hot = hot_instructions("fieldIsReadAgainAfterARareCall", "drain");
    assert_eq!(["Guard", "Field"].map(|name| count(&hot, name)), [0, 0], "{hot:#?}");
    assert!(count(&hot, "Load(Int Element)") > 0, "{hot:#?}");
}

#[test]
fn transformed_loops_keep_their_meaning() {
    for flags in ["-Xint", "", super::PROMPT, "-Xbatch -XX:+DeoptimizeALot", super::UNSPECULATIVE] {
        let arguments = format!("{flags} support.Run compiler.CountedLoops");
        Scratch::create().program(&arguments).run().succeeds().mentions("all passed\n");
    }
}

#[test]
fn unrolled_loop_takes_one_lock_for_several_iterations() {
    let hot = hot_instructions("lockThatSpansIterationsStillExcludes", "locking");
    assert!(count(&hot, "Store(") > count(&hot, "Lock v"), "{hot:#?}");
}
