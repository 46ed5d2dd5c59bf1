//! Writes each pause, stall and safepoint to both the log and the event file, so that the two always agree.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use cortado_log::Log;
use parking_lot::Mutex;

use super::file::EventFile;
use super::{SafepointEvent, Stall, log};
use crate::{HeapError, HeapOptions, PauseEvent, PoolUsage};

/// How long the VM's exit waits for a thread that is writing an event, perhaps to a pipe that nobody reads.
const WAIT_AT_EXIT: Duration = Duration::from_secs(1);

pub(crate) struct Recorder {
    log: Arc<Log>,
    file: Option<EventFile>,
    /// Held while an event is written, so that the exit cannot come between its two lines.
    /// Every refill of a buffer asks, so the answer is kept. A program can turn the log on, which shows after the next pause.
    wants_stalls: AtomicBool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The pauses that are in the log, and go to the event file once the threads run again.
    unwritten_pauses: Vec<PauseEvent>,
    /// The uptime at which the last safepoint ended.
    last_safepoint_end: Duration,
    /// What daemon threads do after the VM's exit is recorded nowhere.
    has_exited: bool,
}

impl Recorder {
    pub(crate) fn new(collector: &'static str, options: &HeapOptions, log: Arc<Log>) -> Result<Self, HeapError> {
        let file = match &options.event_file {
            Some(path) => Some(EventFile::create(path, collector, options, log.uptime())?),
            None => None,
        };
        let wants_stalls = AtomicBool::new(file.is_some() || log::wants_stalls(&log));
        Ok(Self { log, file, wants_stalls, state: Mutex::default() })
    }

    /// Whether anything takes the figures of a pause that cost time to gather.
    pub(crate) fn wants_detail(&self) -> bool {
        self.file.is_some() || log::wants_detail(&self.log)
    }

    pub(crate) fn wants_stalls(&self) -> bool {
        self.wants_stalls.load(Relaxed)
    }

    pub(crate) fn wants_safepoints(&self) -> bool {
        self.file.is_some() || log::wants_safepoints(&self.log)
    }

    /// Called while the world is stopped. `before` and `after` are the same pools.
    pub(crate) fn pause(&self, event: &PauseEvent, before: &[PoolUsage], after: &[PoolUsage]) {
        let mut state = self.state.lock();
        if state.has_exited {
            return;
        }
        self.wants_stalls.store(self.file.is_some() || log::wants_stalls(&self.log), Relaxed);
        log::pause(&self.log, event, before, after);
        if self.file.is_some() {
            state.unwritten_pauses.push(event.clone());
        }
    }

    /// Called once the threads run again, so that they need not wait for the event file.
    pub(crate) fn world_resumed(&self) {
        self.write_pauses(&mut self.state.lock());
    }

    fn write_pauses(&self, state: &mut State) {
        if let Some(file) = &self.file {
            for pause in state.unwritten_pauses.drain(..) {
                file.pause(&pause);
            }
        }
    }

    pub(crate) fn stall(&self, stall: &Stall<'_>) {
        let state = self.state.lock();
        if state.has_exited {
            return;
        }
        log::stall(&self.log, stall);
        if let Some(file) = &self.file {
            file.stall(stall);
        }
    }

    /// Counts a wait that is too short to be a stall.
    pub(crate) fn short_wait(&self, length: Duration) {
        if let Some(file) = &self.file {
            file.add_short_wait(length);
        }
    }

    /// A safepoint follows the pauses that it held, as in HotSpot's log.
    pub(crate) fn safepoint(&self, event: &SafepointEvent) {
        let mut state = self.state.lock();
        if state.has_exited {
            return;
        }
        self.write_pauses(&mut state);
        let since_last = event.start.saturating_sub(state.last_safepoint_end);
        state.last_safepoint_end = event.start + event.total;
        log::safepoint(&self.log, event, since_last);
        if let Some(file) = &self.file {
            file.safepoint(event);
        }
    }

    pub(crate) fn exit(&self, pools: &[PoolUsage]) {
        let Some(mut state) = self.state.try_lock_for(WAIT_AT_EXIT) else { return };
        state.has_exited = true;
        self.write_pauses(&mut state);
        log::exit(&self.log, pools);
        if let Some(file) = &self.file {
            file.exit(self.log.uptime());
        }
    }
}
