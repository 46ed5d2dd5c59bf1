//! A *segment* is a stretch of one file whose messages are in order. One starts with each file and each `Using`, and
//! wherever the time goes back or the collections' numbers jump ahead.

use std::ops::Range;

use super::decorators::Stamp;
use super::message::Message;
use crate::Nanos;

/// The clock by which a segment's messages are timed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Clock {
    Uptime,
    /// One with another origin, such as the time of day.
    Other,
    None,
}

impl Clock {
    pub(super) fn of(stamp: Stamp) -> Clock {
        match (stamp.uptime, stamp.clock) {
            (Some(_), _) => Clock::Uptime,
            (None, Some(_)) => Clock::Other,
            (None, None) => Clock::None,
        }
    }

    pub(super) fn read(self, stamp: Stamp) -> Option<Nanos> {
        match self {
            Clock::Uptime => stamp.uptime,
            Clock::Other => stamp.clock,
            Clock::None => None,
        }
    }
}

/// The least and the greatest of some times or numbers.
pub(super) type Bounds = Option<(u64, u64)>;

pub(super) fn widen(bounds: &mut Bounds, other: Bounds) {
    *bounds = match (*bounds, other) {
        (Some((least, greatest)), Some((low, high))) => Some((least.min(low), greatest.max(high))),
        (one, other) => one.or(other),
    };
}

/// What a segment, or all the segments of a run, hold.
#[derive(Clone, Copy, Default)]
pub(super) struct Contents {
    /// The numbers on all lines.
    pub(super) ids: Bounds,
    /// The times of the pauses and of ZGC's cycles. A VM writes these in order, which it does not quite do with others.
    collection_times: Bounds,
    /// The numbers of the pauses that start a collection. The later pauses of a concurrent cycle have an old number.
    new_ids: Bounds,
    pub(super) has_collections: bool,
}

impl Contents {
    pub(super) fn merge(&mut self, other: Contents) {
        widen(&mut self.ids, other.ids);
        widen(&mut self.collection_times, other.collection_times);
        widen(&mut self.new_ids, other.new_ids);
        self.has_collections |= other.has_collections;
    }

    /// Whether one VM can have written `later` after this.
    pub(super) fn may_precede(&self, later: &Contents) -> bool {
        let is_earlier = |one: Bounds, other: Bounds| one.zip(other).is_none_or(|(one, other)| one.1 <= other.0);
        // The pause that encloses another has the lower number, and the later line.
        let later_ids = later.new_ids.map(|(least, greatest)| (least.saturating_add(1), greatest));
        is_earlier(self.collection_times, later.collection_times) && is_earlier(self.new_ids, later_ids)
    }

    /// The numbers that neither has, between this and `later`.
    pub(super) fn missing_before(&self, later: &Contents) -> Range<u64> {
        let next = self.ids.map_or(0, |(_, greatest)| greatest.saturating_add(1));
        next..later.ids.map_or(next, |(least, _)| least)
    }
}

pub(super) struct Segment {
    pub(super) file: usize,
    /// Its messages in the spool.
    pub(super) entries: Range<u64>,
    pub(super) clock: Clock,
    /// The time of day of the VM's start, if the decorators tell it.
    pub(super) vm_start: Option<Nanos>,
    pub(super) has_header: bool,
    pub(super) span: Bounds,
    pub(super) contents: Contents,
    /// The number of the latest segment of its file that has a header.
    pub(super) last_header: Option<usize>,
    /// Whether it continues the segment before it, from which it was cut only so that another may come between.
    pub(super) continues_previous: bool,
    /// Whether its messages have one time, and come from a file that has the latest line first.
    pub(super) is_reversed: bool,
}

impl Segment {
    pub(super) fn new(file: usize, position: u64, clock: Clock, first: Stamp, has_header: bool) -> Segment {
        let vm_start = first.clock.zip(first.uptime).map(|(clock, uptime)| clock.saturating_sub(uptime));
        let contents = Contents::default();
        Segment {
            file,
            entries: position..position,
            clock,
            vm_start,
            has_header,
            span: None,
            contents,
            last_header: None,
            continues_previous: false,
            is_reversed: false,
        }
    }

    pub(super) fn is_continued_by(&self, clock: Clock, time: Option<Nanos>, id: Option<u64>) -> bool {
        let goes_back = self.span.zip(time).is_some_and(|((_, last), time)| time < last);
        let jumps_ahead = match (self.contents.ids, id) {
            (Some((_, greatest)), Some(id)) => id.saturating_sub(greatest) > 1,
            (None, Some(id)) => self.has_header && id > 0,
            (_, None) => false,
        };
        clock == self.clock && !goes_back && !jumps_ahead
    }

    /// Whether `message` is a pause or a cycle that comes later than this segment's header and collections.
    pub(super) fn is_later_collection(&self, time: Option<Nanos>, message: &Message) -> bool {
        let is_later = match self.contents.collection_times.zip(time) {
            Some(((_, last), time)) => time > last,
            None => self.has_header && time.is_some(),
        };
        is_later && matches!(message, Message::Pause { .. } | Message::Cycle { .. })
    }

    pub(super) fn cover(&mut self, time: Nanos) {
        widen(&mut self.span, Some((time, time)));
    }

    pub(super) fn add(&mut self, time: Option<Nanos>, id: Option<u64>, message: &Message) {
        let (time, id) = (time.map(|time| (time, time)), id.map(|id| (id, id)));
        widen(&mut self.span, time);
        widen(&mut self.contents.ids, id);
        let starts_collection = match message {
            Message::Pause { kind, .. } => ["Young", "Full", "Mark Start"].iter().any(|name| kind.starts_with(name)),
            Message::Cycle { heap, .. } => heap.is_none(),
            _ => return,
        };
        self.contents.has_collections = true;
        widen(&mut self.contents.collection_times, time);
        if starts_collection {
            widen(&mut self.contents.new_ids, id);
        }
    }

    /// Its place in a run: by time and, where that does not decide, by number.
    pub(super) fn order(&self) -> (bool, Option<Nanos>, Option<u64>) {
        let time = self.contents.collection_times.or(self.span).map(|(first, _)| first);
        (!self.has_header, time, self.contents.ids.map(|(least, _)| least))
    }
}
