//! Pauses inside pauses.
//!
//! When a young collection of Serial's or CMS's turns into a full one, or a degenerated one of Shenandoah's does, the log
//! has a line for each. The inner one ends first, and the outer one's duration includes it.

use std::collections::VecDeque;

use crate::record::{Activity, Event};
use crate::{MILLISECOND, Nanos};

/// The error of a time that is logged in whole milliseconds.
const ROUNDING: Nanos = MILLISECOND;
/// In a log without times, a greater difference of numbers is taken for a jump between the parts of the log.
const MOST_NESTED_WITHOUT_TIMES: u64 = 8;

/// Whether `outer`, whose line is the later, encloses `inner`.
fn encloses(outer: &Event, inner: &Event) -> bool {
    let (Some(outer_id), Some(inner_id)) = (outer.id, inner.id) else { return false };
    // A collection gets its number when it starts.
    if outer_id > inner_id {
        return false;
    }
    // Where the times are too coarse, the numbers decide. But a concurrent cycle's pauses have an old number anyway.
    let is_implied = if outer_id < inner_id {
        ["Young", "Full", "Degenerated"].iter().any(|kind| outer.kind.starts_with(kind))
    } else {
        outer.kind.starts_with("Degenerated") && inner.kind == "Full"
    };
    match outer.start.zip(inner.start) {
        Some((outer_start, inner_start)) => {
            let is_evident = outer_start + ROUNDING < inner_start + inner.duration && outer.kind != inner.kind;
            outer_start <= inner_start + ROUNDING && (is_implied || is_evident)
        }
        None => is_implied && inner_id - outer_id <= MOST_NESTED_WITHOUT_TIMES,
    }
}

/// Takes the pauses that `outer` encloses out of `earlier`, and makes them its phases. Returns their number.
pub(super) fn fold(outer: &mut Event, earlier: &mut VecDeque<Event>) -> u64 {
    let mut count = 0;
    let mut unexplained = outer.duration;
    while let Some(index) = earlier.iter().rposition(|event| matches!(event.activity, Activity::Pause | Activity::Stop))
        && earlier[index].activity == Activity::Pause
        && earlier[index].duration <= unexplained
        && encloses(outer, &earlier[index])
        && let Some(mut inner) = earlier.remove(index)
    {
        if inner.phases.is_empty() {
            inner.phases.push((format!("Pause {}", inner.kind), inner.duration));
        }
        outer.phases.splice(..0, inner.phases);
        unexplained -= inner.duration;
        count += 1;
    }
    count
}
