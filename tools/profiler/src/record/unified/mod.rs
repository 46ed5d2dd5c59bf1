//! The logs of `-Xlog:gc*` and `-Xlog:safepoint`, from Cortado and from HotSpot's collectors.
//!
//! A log is read in two passes, because its parts may come in any order. The first keeps the messages that matter in a
//! temporary file, and the second makes events of them, run by run and in order of time.
//!
//! | Pass | Module | Job |
//! |---|---|---|
//! | 1 | `wrapping` | takes off the escapes and colours that other tools have put on a line |
//! | 1 | `line`, `decorators`, `message` | find the messages in a line, and say what each tells and when |
//! | 1 | `copies` | knows a message that a second output has repeated |
//! | 1 | `survey`, `segment`, `spool` | drive the above, and cut the messages into segments that are each in order |
//! | | `runs` | puts the segments together as runs |
//! | 2 | `events`, `nesting` | turn the messages into events, and fold a pause into the one that encloses it |

mod copies;
mod decorators;
mod events;
mod line;
mod message;
mod nesting;
mod runs;
mod segment;
mod spool;
mod survey;
#[cfg(test)]
mod tests;
mod wrapping;

pub(super) use self::events::UnifiedLog;
pub(super) use self::survey::Survey;
