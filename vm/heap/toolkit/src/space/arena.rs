//! The arena allocator: threads bump a pointer through the holes of fixed-size arenas, and no object ever moves.
//!
//! An *epoch* is the time between two pauses. What is allocated in it is *fresh*, and the allocator knows only the
//! ranges. The pause adopts the objects that it finds reachable; the others cost nothing to free.
//!
//! An arena starts young. It is promoted whole, to middle and then to old, whenever an epoch that allocated in it
//! leaves it mostly full. The older it is, the emptier it must become before its holes are used again. It is released
//! when its last object dies.
//!
//! Bumping through the holes of a block, and overflow allocation for objects that miss a hole, are from Immix
//! (Blackburn and McKinley, "Immix: a mark-region garbage collector with space efficiency, fast collection, and mutator
//! performance", PLDI 2008). Unlike Immix it finds holes to the word and not by lines, and it never evacuates.

use std::collections::VecDeque;

use super::Complaints;
use super::pools::{PAGE, PoolKind, Pools};
use crate::bitmap::Bitmap;
use crate::{Address, Bytes, HeapError, OBJECT_ALIGNMENT, Span};

const ARENA: Bytes = PAGE;
/// A larger object gets into an arena only by fitting into a TLAB.
pub const LARGEST_IN_ARENA: Bytes = Bytes::kilobytes(4);
/// Which holes are used, and for what.
struct HolePolicy {
    /// A smaller hole is not worth a thread's trip to the allocator.
    smallest_hole: Bytes,
    /// A larger object that does not fit the next hole goes to the overflow arena, so that the hole is not wasted.
    largest_small: Bytes,
}

const HOLES: HolePolicy = HolePolicy { smallest_hole: Bytes::new(128), largest_small: Bytes::new(256) };
/// The policy once more than [`TIGHT_PERCENT`] of the heap is in pools. It saves the other pages for large objects.
const HOLES_WHEN_TIGHT: HolePolicy = HolePolicy { smallest_hole: Bytes::new(24), largest_small: Bytes::new(48) };
const TIGHT_PERCENT: usize = 70;
/// One request looks into no more arenas than this before it takes an empty one.
const ARENAS_PER_REQUEST: usize = 4;
/// An arena whose holes gave an epoch less than this is not searched again until half of its objects have died.
const WORTHWHILE_YIELD: Bytes = Bytes::kilobytes(4);
/// An arena is promoted if at least this percentage of it is live at the end of an epoch.
const SURVIVAL_PERCENT: usize = 75;

/// The age of an arena.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Generation {
    /// No epoch has left it mostly full.
    #[default]
    Young,
    /// One epoch has.
    Middle,
    /// At least two epochs have.
    Old,
}

impl Generation {
    /// All three, youngest first.
    pub const ALL: [Self; 3] = [Self::Young, Self::Middle, Self::Old];

    /// What reports and logs call its arenas.
    pub fn name(self) -> &'static str {
        match self {
            Self::Young => "young arenas",
            Self::Middle => "middle arenas",
            Self::Old => "old arenas",
        }
    }

    fn next(self) -> Self {
        if self == Self::Young { Self::Middle } else { Self::Old }
    }

    /// An arena's holes are used once less than this is live in it.
    fn reusable_below(self) -> Bytes {
        let percent = match self {
            Self::Young => SURVIVAL_PERCENT,
            Self::Middle => 55,
            Self::Old => 40,
        };
        ARENA * percent / 100
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    /// It is too full for its holes to be used, or is no arena.
    #[default]
    Idle,
    /// It waits in a queue for its holes to be used.
    Queued,
    /// This epoch has allocated in it.
    Open,
}

#[derive(Clone, Copy, Default)]
struct Arena {
    /// The size of its adopted objects.
    live: u16,
    /// What the epoch that last opened it has allocated in it.
    yielded: u16,
    /// Its holes are used once less than this is live.
    reusable_below: u16,
    generation: Generation,
    state: State,
}

impl Arena {
    #[inline]
    fn live(self) -> Bytes {
        Bytes::new(self.live.into())
    }
}

/// The arenas of one generation, summed up.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Totals {
    arenas: usize,
    /// The size of their adopted objects.
    live: Bytes,
}

impl Totals {
    fn add(&mut self, arena: Arena) {
        self.arenas += 1;
        self.live += arena.live();
    }

    #[inline]
    fn remove(&mut self, arena: Arena) {
        self.arenas -= 1;
        self.live -= arena.live();
    }
}

/// The allocator. Each arena is a pool of one page.
pub struct Arenas {
    /// By page number.
    arenas: Vec<Arena>,
    /// A bit for every word of every adopted object.
    occupied: Bitmap,
    /// For each generation: its arenas with holes worth using. An entry counts only while its arena is queued.
    queues: [VecDeque<Address>; 3],
    /// By generation.
    totals: [Totals; 3],
    /// The arenas that this epoch has allocated in.
    open: Vec<Address>,
    /// What is left of the arena whose holes are being filled.
    rest: Span,
    /// What is left of the arena for objects that do not fit the next hole.
    overflow: Span,
    /// When memory is short, every arena is tried in turn. This is the page to go on from.
    next_spare: usize,
    /// How many pages this epoch has tried in that way.
    spares_tried: usize,
    /// The ranges that this epoch has handed out, and their size.
    fresh: Vec<Span>,
    fresh_bytes: Bytes,
}

impl Arenas {
    /// An allocator with no arena yet.
    pub fn new(pools: &Pools) -> Result<Self, HeapError> {
        Ok(Self {
            arenas: Vec::new(),
            occupied: Bitmap::new(pools.region.reservation())?,
            queues: Default::default(),
            totals: [Totals::default(); 3],
            open: Vec::new(),
            rest: Span::default(),
            overflow: Span::default(),
            next_spare: 0,
            spares_tried: 0,
            fresh: Vec::new(),
            fresh_bytes: Bytes::ZERO,
        })
    }

    /// The size of the adopted objects and of the fresh ranges.
    pub fn used(&self) -> Bytes {
        self.totals.iter().map(|totals| totals.live).sum::<Bytes>() + self.fresh_bytes
    }

    /// For each generation: its name, the size of its objects, and that of its arenas.
    pub fn occupancy(&self) -> [(&'static str, Bytes, Bytes); 3] {
        Generation::ALL.map(|generation| {
            let Totals { arenas, live } = self.totals[generation as usize];
            (generation.name(), live, ARENA * arenas)
        })
    }

    /// The ranges that this epoch has handed out. With the world stopped, they hold only objects and fillers.
    pub fn fresh(&self) -> &[Span] {
        &self.fresh
    }

    /// The generation of the arena at `address`, if there is one.
    pub fn generation(&self, pools: &Pools, address: Address) -> Option<Generation> {
        Self::contains(pools, address).then(|| self.arenas[pools.page_number(address)].generation)
    }

    /// Whether the address lies in an arena.
    #[inline]
    pub fn contains(pools: &Pools, address: Address) -> bool {
        pools.kind_at(address) == Some(PoolKind::Arena)
    }

    /// Whether an adopted object starts at the address. The fresh ones are found only by a walk of [`Self::fresh`].
    #[inline]
    pub fn is_live(pools: &Pools, address: Address) -> bool {
        Self::contains(pools, address) && pools.starts.get(address)
    }

    /// A hole, or the first `wanted` bytes of it, of at least `least` bytes.
    pub fn allocate(&mut self, pools: &mut Pools, least: Bytes, wanted: Bytes) -> Option<Span> {
        let span = self.find_room(pools, least, wanted.max(least))?;
        self.fresh_bytes += span.size();
        self.arenas[pools.page_number(span.start)].yielded += span.size().get() as u16;
        match self.fresh.last_mut() {
            Some(last) if last.end == span.start => last.end = span.end,
            _ => self.fresh.push(span),
        }
        Some(span)
    }

    fn find_room(&mut self, pools: &mut Pools, least: Bytes, wanted: Bytes) -> Option<Span> {
        let is_tight = pools.footprint() > pools.limit() / 100 * TIGHT_PERCENT;
        let policy = if is_tight { HOLES_WHEN_TIGHT } else { HOLES };
        // Holes smaller than this are skipped. Once there is no empty arena, only those that are too small are.
        let mut worthwhile = least.clamp(policy.smallest_hole, policy.largest_small);
        let mut arenas_tried = 0;
        loop {
            match self.next_hole(worthwhile) {
                Some(hole) if hole.size() >= least => {
                    let span = Span::sized(hole.start, wanted.min(hole.size()));
                    self.rest.start = span.end;
                    return Some(span);
                }
                Some(_) => match self.overflow(pools, least) {
                    Some(span) => return Some(span),
                    None => worthwhile = least,
                },
                None => {
                    arenas_tried += 1;
                    let mut arena = None;
                    if arenas_tried <= ARENAS_PER_REQUEST {
                        arena = self.recycled_arena(pools, is_tight);
                    }
                    if arena.is_none() {
                        arena = self.new_arena(pools);
                    }
                    if arena.is_none() {
                        worthwhile = least;
                        arena = self.spare_arena(pools, least);
                    }
                    self.rest = self.open(pools, arena?);
                }
            }
        }
    }

    /// Moves on to the next hole of at least `size` in the current arena.
    #[inline]
    fn next_hole(&mut self, size: Bytes) -> Option<Span> {
        loop {
            self.rest.start = self.occupied.first_clear_in(self.rest).unwrap_or(self.rest.end);
            let hole = Span::new(self.rest.start, self.occupied.first_in(self.rest).unwrap_or(self.rest.end));
            if hole.is_empty() {
                return None;
            }
            if hole.size() >= size {
                return Some(hole);
            }
            self.rest.start = hole.end;
        }
    }

    /// Allocates in the overflow arena, which is always one that was empty.
    fn overflow(&mut self, pools: &mut Pools, size: Bytes) -> Option<Span> {
        if self.overflow.size() < size {
            let arena = self.new_arena(pools)?;
            self.overflow = self.open(pools, arena);
        }
        let span;
        (span, self.overflow) = self.overflow.split(size);
        Some(span)
    }

    /// The next arena with holes worth using, from the youngest generation that has one. In a tight heap, a fuller one
    /// will do.
    fn recycled_arena(&mut self, pools: &Pools, is_tight: bool) -> Option<Address> {
        for queue in &mut self.queues {
            while let Some(start) = queue.pop_front() {
                if self.arenas[pools.page_number(start)].state == State::Queued {
                    return Some(start);
                }
            }
        }
        if is_tight { self.spare_arena(pools, ARENA / 16) } else { None }
    }

    fn new_arena(&mut self, pools: &mut Pools) -> Option<Address> {
        let start = pools.take(PoolKind::Arena, ARENA)?.0.start;
        self.arenas.resize(self.arenas.len().max(pools.page_number(start) + 1), Arena::default());
        self.totals[Generation::Young as usize].arenas += 1;
        Some(start)
    }

    /// The next arena in turn that has `room` bytes free, in whatever pieces.
    fn spare_arena(&mut self, pools: &Pools, room: Bytes) -> Option<Address> {
        while self.spares_tried < self.arenas.len() {
            let page = self.next_spare % self.arenas.len();
            self.next_spare = page + 1;
            self.spares_tried += 1;
            let arena = self.arenas[page];
            if arena.state != State::Open && arena.live > 0 && arena.live() + room <= ARENA {
                return Some(pools.extent().start + PAGE * page);
            }
        }
        None
    }

    fn open(&mut self, pools: &Pools, start: Address) -> Span {
        let arena = &mut self.arenas[pools.page_number(start)];
        arena.state = State::Open;
        arena.yielded = 0;
        self.open.push(start);
        Span::sized(start, ARENA)
    }

    /// Keeps a fresh object.
    #[inline(always)]
    pub fn adopt(&mut self, pools: &Pools, object: Span) {
        pools.starts.set(object.start);
        self.occupied.set_range(object);
        let arena = &mut self.arenas[pools.page_number(object.start)];
        arena.live += object.size().get() as u16;
        self.totals[arena.generation as usize].live += object.size();
    }

    /// Frees the fresh objects that were not adopted, and promotes the arenas that the others fill.
    pub fn end_epoch(&mut self, pools: &mut Pools) {
        let fresh = std::mem::take(&mut self.fresh);
        if pools.zaps() {
            for span in fresh {
                self.zap_holes(pools, span);
            }
        }
        self.rest = Span::default();
        self.overflow = Span::default();
        self.spares_tried = 0;
        self.fresh_bytes = Bytes::ZERO;
        for start in std::mem::take(&mut self.open) {
            let arena = &mut self.arenas[pools.page_number(start)];
            arena.state = State::Idle;
            if arena.live() >= ARENA * SURVIVAL_PERCENT / 100 {
                self.totals[arena.generation as usize].remove(*arena);
                arena.generation = arena.generation.next();
                self.totals[arena.generation as usize].add(*arena);
            }
            let is_fragmented = Bytes::new(arena.yielded.into()) < WORTHWHILE_YIELD && arena.live() > ARENA / 8;
            arena.reusable_below =
                if is_fragmented { arena.live / 2 } else { arena.generation.reusable_below().get() as u16 };
            self.release_or_queue(pools, start);
        }
    }

    fn zap_holes(&mut self, pools: &mut Pools, within: Span) {
        self.rest = within;
        while let Some(dead) = self.next_hole(OBJECT_ALIGNMENT) {
            pools.region.zap(dead);
            self.rest.start = dead.end;
        }
    }

    /// The memory of the adopted object at `start` in `arena`: up to the next object or hole.
    #[inline(always)]
    pub fn cell(&self, pools: &Pools, arena: Span, start: Address) -> Span {
        let next = pools.starts.first_in(Span::new(start + OBJECT_ALIGNMENT, arena.end)).unwrap_or(arena.end);
        Span::new(start, self.occupied.first_clear_in(Span::new(start, next)).unwrap_or(next))
    }

    /// Frees the adopted object in a [`Self::cell`], and its arena if that is then empty.
    #[inline(always)]
    pub fn free(&mut self, pools: &mut Pools, cell: Span) {
        pools.free_cell(cell);
        self.occupied.clear_range(cell);
        let page = pools.page_number(cell.start);
        let arena = &mut self.arenas[page];
        arena.live -= cell.size().get() as u16;
        self.totals[arena.generation as usize].live -= cell.size();
        if arena.live == 0 || arena.live < arena.reusable_below && arena.state == State::Idle {
            self.release_or_queue(pools, pools.extent().start + PAGE * page);
        }
    }

    /// Releases an arena that is empty, and queues one whose holes are worth using.
    #[inline]
    fn release_or_queue(&mut self, pools: &mut Pools, start: Address) {
        let arena = &mut self.arenas[pools.page_number(start)];
        if arena.live == 0 && arena.state != State::Open {
            self.totals[arena.generation as usize].remove(*arena);
            *arena = Arena::default();
            pools.give_back(Span::sized(start, ARENA));
        } else if arena.state == State::Idle && arena.live < arena.reusable_below {
            arena.state = State::Queued;
            self.queues[arena.generation as usize].push_back(start);
        }
    }

    /// Some address in an arena that holds no object.
    pub fn any_hole(&self, pools: &Pools) -> Option<Address> {
        let is_closed = |start| self.arenas[pools.page_number(start)].state != State::Open;
        let mut closed = pools.iter().filter(|pool| pool.kind == PoolKind::Arena && is_closed(pool.span.start));
        let in_closed = closed.find_map(|pool| self.occupied.first_clear_in(pool.span));
        in_closed.or_else(|| self.occupied.first_clear_in(self.rest))
    }

    /// Checks the two bitmaps against each other, the fresh ranges and the counts of bytes.
    pub fn check(&self, pools: &Pools, complain: &mut Complaints<'_>) {
        let mut totals = [Totals::default(); 3];
        for span in pools.iter().filter(|pool| pool.kind == PoolKind::Arena).map(|pool| pool.span) {
            let arena = self.arenas[pools.page_number(span.start)];
            let occupied = OBJECT_ALIGNMENT * self.occupied.count(span);
            if occupied != arena.live() {
                let detail = format!("the bitmap has {occupied}, the record says {}", arena.live());
                complain(span.start, "an arena's count of bytes is wrong", detail);
            }
            if let Some(start) = pools.starts.iter(span).find(|&start| !self.occupied.get(start)) {
                complain(start, "an object starts in an arena's hole", String::new());
            }
            totals[arena.generation as usize].add(arena);
        }
        if let Some(taken) = self.fresh.iter().find_map(|&span| self.occupied.first_in(span)) {
            complain(taken, "an object's memory has been allocated again", String::new());
        }
        if totals != self.totals {
            complain(pools.extent().start, "the totals of the arenas' generations are wrong", String::new());
        }
    }
}
