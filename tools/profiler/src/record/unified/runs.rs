//! Tells the parts of one run from those of another, and puts them in order.
//!
//! The segments are taken in order of time, and each joins the run that it continues best, or starts one.

use std::collections::HashMap;
use std::ops::Range;

use super::segment::{Bounds, Clock, Contents, Segment, widen};
use crate::{Nanos, SECOND};

/// A segment is tried against so many runs, the latest ones. This keeps the work linear.
const MOST_CANDIDATES: usize = 256;
/// How far the time of day may drift from the uptime within one run.
const CLOCK_DRIFT: Nanos = 5 * SECOND;

/// The segments that one VM has written.
pub(super) struct VmRun {
    pub(super) segments: Vec<Segment>,
    pub(super) clock: Clock,
    pub(super) span: Bounds,
    /// The first numbers that are missing between two of its files.
    pub(super) missing: Option<Range<u64>>,
    contents: Contents,
    files: Vec<usize>,
}

/// How well a segment fits a run. The least is the best.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Misfit {
    is_of_other_file: bool,
    leaves_gap: bool,
    is_of_other_family: bool,
    time_apart: Nanos,
}

impl VmRun {
    fn new(segment: Segment) -> VmRun {
        let Segment { file, clock, span, contents, .. } = segment;
        VmRun { segments: vec![segment], clock, span, missing: None, contents, files: vec![file] }
    }

    /// Whether the log goes back to the VM's start. A later part of a rotated one covers only its own time.
    pub(super) fn has_start(&self) -> bool {
        self.segments[0].has_header || self.contents.ids.is_some_and(|(least, _)| least == 0)
    }

    /// `None` if `segment` cannot be a part of this run.
    fn misfit(&self, segment: &Segment, families: &[String]) -> Option<Misfit> {
        if segment.has_header || segment.clock != self.clock || !self.contents.may_precede(&segment.contents) {
            return None;
        }
        let misfit = Misfit {
            is_of_other_file: !self.files.contains(&segment.file),
            leaves_gap: !self.contents.missing_before(&segment.contents).is_empty(),
            is_of_other_family: families[self.files[0]] != families[segment.file],
            time_apart: match self.span.zip(segment.span) {
                Some(((first, last), (start, end))) => start.saturating_sub(last).max(first.saturating_sub(end)),
                None => 0,
            },
        };
        if !misfit.is_of_other_file {
            return Some(misfit);
        }
        let latest = &self.segments[self.segments.len() - 1];
        let is_same_vm = latest.vm_start.zip(segment.vm_start).map(|(one, other)| one.abs_diff(other) < CLOCK_DRIFT);
        let fits = if !segment.contents.has_collections {
            !misfit.is_of_other_family
        } else if !misfit.leaves_gap {
            true
        } else {
            // Rotation overwrites the oldest part first. So a run that still has its start has no gap, and a part that
            // would leave one is left over from an earlier run, unless the time of day says otherwise.
            !misfit.is_of_other_family && is_same_vm.unwrap_or(self.clock == Clock::Other || !self.has_start())
        };
        fits.then_some(misfit)
    }

    fn add(&mut self, segment: Segment) {
        if !self.files.contains(&segment.file) {
            self.files.push(segment.file);
            let missing = self.contents.missing_before(&segment.contents);
            if !missing.is_empty() && segment.contents.has_collections {
                self.missing.get_or_insert(missing);
            }
        }
        self.contents.merge(segment.contents);
        widen(&mut self.span, segment.span);
        self.segments.push(segment);
    }
}

/// Files that belong together, and the runs in them. These are taken as one after another.
pub(in crate::record) struct Log {
    pub(in crate::record) files: Vec<usize>,
    pub(super) runs: Vec<VmRun>,
}

pub(super) fn assemble(segments: Vec<Segment>, families: &[String]) -> Vec<Log> {
    group_by_file(find_runs(segments, families))
}

fn find_runs(segments: Vec<Segment>, families: &[String]) -> Vec<VmRun> {
    let mut segments: Vec<(usize, Segment)> = segments.into_iter().enumerate().collect();
    // A segment without collections says too little of its place, so it waits until the runs are known.
    segments.sort_by_key(|(_, segment)| (!segment.has_header && !segment.contents.has_collections, segment.order()));
    let mut runs: Vec<VmRun> = Vec::new();
    let mut run_of_segment: HashMap<usize, usize> = HashMap::new();
    for (number, segment) in segments {
        let run_above = segment.last_header.and_then(|header| run_of_segment.get(&header).copied());
        let chosen = if segment.continues_previous {
            run_of_segment.get(&(number - 1)).copied()
        } else if run_above.is_some_and(|index| runs[index].misfit(&segment, families).is_some()) {
            run_above
        } else {
            let candidates = runs.iter().enumerate().rev().take(MOST_CANDIDATES);
            let misfits = candidates.filter_map(|(index, run)| Some((run.misfit(&segment, families)?, index)));
            misfits.min().map(|(_, index)| index)
        };
        run_of_segment.insert(number, chosen.unwrap_or(runs.len()));
        match chosen {
            Some(index) => runs[index].add(segment),
            None => runs.push(VmRun::new(segment)),
        }
    }
    for run in &mut runs {
        run.segments.sort_by_key(Segment::order);
    }
    runs
}

/// Runs that share a file make one log.
fn group_by_file(runs: Vec<VmRun>) -> Vec<Log> {
    let mut logs: Vec<Log> = Vec::new();
    for run in runs {
        let mut log = Log { files: run.files.clone(), runs: vec![run] };
        while let Some(index) = logs.iter().position(|other| other.files.iter().any(|file| log.files.contains(file))) {
            let mut other = logs.swap_remove(index);
            other.files.append(&mut log.files);
            other.files.sort_unstable();
            other.files.dedup();
            other.runs.append(&mut log.runs);
            log = other;
        }
        logs.push(log);
    }
    for log in &mut logs {
        log.files.sort_unstable();
        log.runs.sort_by_key(|run| (run.segments[0].file, run.segments[0].entries.start));
    }
    logs.sort_by_key(|log| log.files[0]);
    logs
}
