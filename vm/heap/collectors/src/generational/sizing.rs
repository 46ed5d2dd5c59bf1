//! The generational collector's policy: how large each generation is, and when objects are promoted.
//!
//! It looks at bytes and never at a clock, so a program with one thread collects at the same points in every run.
//! Only a pause goal, under `concurrent`, brings in time.
//!
//! The tenuring age follows the volume of the survivors, as in the demographic feedback of Ungar and Jackson, "Tenuring
//! policies for generation-based storage reclamation", OOPSLA 1988. Here the aim is a survivor space that is half full.

use std::time::Duration;

use cortado_toolkit::headroom::Headroom;
use cortado_toolkit::pages::OS_PAGE;
use cortado_toolkit::trace::scavenger::AgeTable;
use cortado_toolkit::{Bytes, PauseEvent, Settings};

const INITIAL_YOUNG: Bytes = Bytes::megabytes(4);
/// The young generation grows beyond this only as far as the old one has.
const AMPLE_YOUNG: Bytes = Bytes::megabytes(48);
/// The most that a young generation grows to by itself.
pub(crate) const LARGEST_YOUNG: Bytes = Bytes::megabytes(2048);
const SMALLEST_YOUNG: Bytes = Bytes::kilobytes(128);
/// The young generation doubles when a scavenge's work is more than its size over this.
const GROW_ABOVE: usize = 24;
/// It loses an eighth when the work is less than its size over this.
const SHRINK_BELOW: usize = 512;
/// Visiting a root costs about as much as copying this much.
const ROOT_COST: Bytes = Bytes::new(16);
/// The work that a scavenge is taken to do in a millisecond until one has been timed, and the least worth timing.
const ASSUMED_SPEED: Bytes = Bytes::kilobytes(400);
const SMALLEST_YOUNG_FOR_A_GOAL: Bytes = Bytes::kilobytes(512);

struct PauseGoal {
    time: Duration,
    /// The work that recent scavenges would have done in that time, as a moving average.
    work: Bytes,
}

pub(crate) struct Sizing {
    max: Bytes,
    survivor_ratio: usize,
    headroom: Headroom,
    max_tenuring_age: u32,
    tenuring_age: u32,
    /// The young size that the program's behaviour calls for, and its bounds. A full heap grants less.
    young: Bytes,
    young_floor: Bytes,
    young_ceiling: Bytes,
    /// What has gone straight to the old generation since the last scavenge, and a larger eden would have taken.
    pretenured: Bytes,
    old_threshold: Bytes,
    goal: Option<PauseGoal>,
}

impl Sizing {
    pub(crate) fn new(settings: &Settings, goal: Option<Duration>) -> Self {
        let max = settings.max_heap;
        let initial = settings.initial_heap;
        let fixed = settings.young_size.map(|young| young.clamp(SMALLEST_YOUNG, max / 2));
        // An injected fault waits for collections, and even a short program must have enough of them.
        let largest = if settings.injects_fault { INITIAL_YOUNG } else { LARGEST_YOUNG };
        let young_ceiling = fixed.unwrap_or((max / 3).min(largest));
        let young_floor = fixed.unwrap_or(INITIAL_YOUNG.max(initial / 3).min(young_ceiling));
        let mut sizing = Self {
            max,
            survivor_ratio: settings.survivor_ratio as usize,
            headroom: Headroom::new(settings),
            max_tenuring_age: settings.max_tenuring_threshold,
            tenuring_age: settings.max_tenuring_threshold,
            young: young_floor,
            young_floor,
            young_ceiling,
            pretenured: Bytes::ZERO,
            old_threshold: Bytes::ZERO,
            goal: match (goal, fixed) {
                (Some(time), None) => Some(PauseGoal { time, work: ASSUMED_SPEED * time.as_millis() as usize }),
                _ => None,
            },
        };
        sizing.after_full_collection(Bytes::ZERO, Bytes::ZERO);
        sizing
    }

    pub(crate) fn largest_young(&self) -> Bytes {
        self.young_ceiling
    }

    fn smallest_young(&self) -> Bytes {
        (self.max / 64).max(SMALLEST_YOUNG).min(self.young_floor)
    }

    /// The sizes of eden and of one survivor space.
    pub(crate) fn divide(&self, young: Bytes) -> (Bytes, Bytes) {
        let survivor = (young / (self.survivor_ratio + 2)).round_down(OS_PAGE).max(OS_PAGE);
        ((young - survivor * 2).round_down(OS_PAGE), survivor)
    }

    /// The young generation takes at most half of the free memory, so that the other half could take its objects.
    pub(crate) fn young_size(&self, old_used: Bytes, old_footprint: Bytes) -> Bytes {
        let affordable = (self.max.saturating_sub(old_used) / 2).min(self.max.saturating_sub(old_footprint) * 3 / 4);
        // The goal holds even if all of eden survives.
        let within_goal = match &self.goal {
            Some(goal) => goal.work.max(SMALLEST_YOUNG_FOR_A_GOAL),
            None => self.young,
        };
        self.young.min(affordable).max(self.smallest_young()).min(within_goal)
    }

    /// The most that the old generation's pools may take beside such a young generation.
    pub(crate) fn old_limit(&self, young: Bytes) -> Bytes {
        self.max.saturating_sub(young.max(self.smallest_young()))
    }

    /// The occupancy of the old generation beyond which the next collection is a full one.
    pub(crate) fn old_threshold(&self) -> Bytes {
        self.old_threshold
    }

    pub(crate) fn tenuring_age(&self) -> u32 {
        self.tenuring_age
    }

    /// Picks the age that keeps a survivor space about half full.
    pub(crate) fn choose_tenuring_age(&mut self, ages: &AgeTable, survivor: Bytes) {
        self.tenuring_age = self.max_tenuring_age;
        let mut total = Bytes::ZERO;
        for (age, &bytes) in (1..self.max_tenuring_age).zip(ages) {
            total += bytes;
            if total > survivor / 2 {
                self.tenuring_age = age;
                break;
            }
        }
    }

    /// Notes an object that was too large for eden. If a larger eden would have taken it, that is a reason to grow.
    pub(crate) fn note_pretenured(&mut self, size: Bytes) {
        if size <= self.young_ceiling / 4 {
            self.pretenured += size;
        }
    }

    /// A scavenge costs what survives, so a larger eden makes it cheaper for each byte allocated.
    pub(crate) fn after_scavenge(&mut self, event: &PauseEvent, old_used: Bytes) {
        let work = event.copied + event.promoted + event.dirty_cards / 4 + ROOT_COST * (event.roots + event.weak_roots);
        self.adapt_young(work, old_used);
        if let Some(goal) = &mut self.goal
            && work >= ASSUMED_SPEED
        {
            let time: Duration = event.phases.iter().map(|&(_, time)| time).sum();
            let latest = (work.get() as f64 * goal.time.div_duration_f64(time)).min(LARGEST_YOUNG.get() as f64);
            goal.work = (goal.work * 7 + Bytes::new(latest as usize)) / 8;
        }
    }

    fn adapt_young(&mut self, work: Bytes, old_used: Bytes) {
        let work = work + std::mem::take(&mut self.pretenured);
        if work > self.young / GROW_ABOVE {
            self.young = (self.young * 2).min(AMPLE_YOUNG.max(old_used));
        } else if work < self.young / SHRINK_BELOW {
            self.young -= self.young / 8;
        }
        self.young = self.young.clamp(self.young_floor, self.young_ceiling);
    }

    /// Gives the old generation headroom in proportion to what is live, and leaves the young one some of what is free.
    pub(crate) fn after_full_collection(&mut self, live: Bytes, wanted: Bytes) {
        if self.pretenured > Bytes::ZERO {
            self.adapt_young(Bytes::ZERO, live);
        }
        self.old_threshold = self.headroom.threshold(live, wanted, self.young_floor);
    }
}
