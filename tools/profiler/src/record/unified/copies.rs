//! Messages that are there twice: because two outputs went to one file, or because the parts of a log overlap.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::decorators::Stamp;
use super::message::Message;
use crate::{MILLISECOND, Nanos};

/// At least so many messages are remembered, and at most twice as many.
const REMEMBERED: usize = 7000;
/// Two outputs may round the time of one message differently.
const ROUNDING: Nanos = MILLISECOND;

#[derive(Default)]
pub(super) struct Copies {
    /// The times of messages, by their hash.
    recent: HashMap<u64, Stamp>,
    older: HashMap<u64, Stamp>,
    previous: Option<u64>,
    /// Whether the log has shown that it repeats messages.
    has_copies: bool,
}

/// `None` if the two have no clock in common.
fn is_same_time(one: Stamp, other: Stamp) -> Option<bool> {
    let (one, other) = one.clock.zip(other.clock).or(one.uptime.zip(other.uptime))?;
    Some(one.abs_diff(other) <= ROUNDING)
}

impl Copies {
    pub(super) fn is_copy(&mut self, id: Option<u64>, message: &Message, stamp: Stamp) -> bool {
        let mut hasher = DefaultHasher::new();
        (id, message).hash(&mut hasher);
        let hash = hasher.finish();
        let follows_itself = self.previous.replace(hash) == Some(hash);

        // A VM may well write the same stall or phase twice in a millisecond, and ZGC the same short pause.
        let is_unique = match message {
            Message::Collector(_) | Message::Pause { heap: Some(_), .. } | Message::Cycle { .. } => true,
            Message::Pause { .. } => follows_itself,
            Message::Safepoint { operation, .. } => !operation.is_empty(),
            _ => false,
        };
        let is_repeated = match self.recent.get(&hash).or(self.older.get(&hash)) {
            Some(&earlier) => is_same_time(earlier, stamp).unwrap_or(follows_itself || (is_unique && id.is_some())),
            None => false,
        };
        if is_repeated && (is_unique || self.has_copies) {
            self.has_copies = true;
            if matches!(message, Message::Stall { .. }) {
                // The next such stall is a new one, which has a copy of its own.
                self.recent.remove(&hash);
            }
            return true;
        }
        if self.recent.len() == REMEMBERED {
            self.older = std::mem::take(&mut self.recent);
        }
        self.recent.insert(hash, stamp);
        false
    }
}
