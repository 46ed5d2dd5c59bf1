//! Finds the pauses that each recorded safepoint has held, so that their time counts once.
//!
//! A safepoint's line follows the lines of its pauses, in logs and in event files. Its time alone does not tell which
//! they are, since a log rounds times to milliseconds, and HotSpot may write the line some milliseconds late.

use std::collections::VecDeque;

use super::{Activity, Event};
use crate::{MILLISECOND, Nanos, SECOND};

/// So many events wait for a safepoint's line.
const HELD_EVENTS: usize = 64;
/// The error of a time that is logged in whole milliseconds.
const TIME_ROUNDING: Nanos = MILLISECOND;
/// The error of a pause's duration.
const DURATION_ROUNDING: Nanos = 1000;
/// How late the line of a collector's safepoint may be.
const LONGEST_DELAY: Nanos = SECOND;

#[derive(Default)]
pub(super) struct Stops {
    held: VecDeque<Event>,
}

/// Whether an operation may be a collector's. Old logs name none.
fn may_collect(operation: &str) -> bool {
    operation.is_empty()
        || operation.starts_with(['Z', 'X'])
        || ["Collect", "GC", "G1", "CMS", "Shenandoah"].iter().any(|mark| operation.contains(mark))
}

fn is_near(stop: &Event, pause: &Event) -> bool {
    let Some((stop_start, pause_start)) = stop.start.zip(pause.start) else { return may_collect(&stop.kind) };
    let slack = if may_collect(&stop.kind) { LONGEST_DELAY } else { 0 };
    stop_start + stop.to_safepoint.unwrap_or(0) < pause_start + pause.duration + slack
        && pause_start <= stop_start + stop.duration + TIME_ROUNDING
}

impl Stops {
    pub(super) fn is_full(&self) -> bool {
        self.held.len() > HELD_EVENTS
    }

    pub(super) fn pop(&mut self) -> Option<Event> {
        self.held.pop_front()
    }

    pub(super) fn push(&mut self, mut event: Event) {
        if event.activity == Activity::Stop {
            self.claim_pauses(&mut event);
        }
        self.held.push_back(event);
    }

    fn claim_pauses(&mut self, stop: &mut Event) {
        let since_last_stop = self.held.iter_mut().rev().take_while(|event| event.activity != Activity::Stop);
        let reaching = stop.to_safepoint.unwrap_or(0);
        let mut unexplained = stop.duration.saturating_sub(reaching);
        let mut first_pause = None;
        for pause in since_last_stop.filter(|event| event.activity == Activity::Pause) {
            if pause.duration > unexplained + DURATION_ROUNDING || !is_near(stop, pause) {
                break;
            }
            unexplained = unexplained.saturating_sub(pause.duration);
            pause.is_in_recorded_stop = true;
            first_pause = Some(pause);
        }
        let Some(pause) = first_pause else { return };
        stop.id = pause.id;
        pause.to_safepoint = pause.to_safepoint.or(stop.to_safepoint);
        // If the line is late, the pause says when the threads had stopped at the latest.
        if let Some((stop_start, pause_start)) = stop.start.zip(pause.start)
            && stop_start + reaching > pause_start + TIME_ROUNDING
        {
            stop.start = Some(pause_start.saturating_sub(reaching));
        }
    }
}
