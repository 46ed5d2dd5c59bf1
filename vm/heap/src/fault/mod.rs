//! `-XX:InjectHeapFault`: real damage, done once, of which the verifier is told nothing.
//!
//! Damage that would crash the program is done with the world stopped, right before a verification. A collector's
//! mistakes are made during a collection, and a barrier's while the program runs.

#![expect(unsafe_code, reason = "it damages objects")]

mod barrier;
mod victims;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use self::victims::{Edge, first_element, freed_address};
use crate::barrier::FieldLog;
use crate::collector::Collector;
use crate::pause::Pause;
use crate::space::Spaces;
use crate::{Address, Barrier, Fault, FaultKind, OBJECT_ALIGNMENT, ObjectRef, RootSite, Strength, status};

/// A reference to an address below every heap, and a class word that is no descriptor's address.
const WILD: u32 = 0x0BAD_F00D;

enum Stage {
    /// Too few collections have happened.
    Early,
    Armed,
    /// The collection in progress is to overlook this root.
    Overlook(Address, RootSite),
    /// The collection in progress is to spoil this reference, or the copy of its target.
    Spoil(Edge),
    /// These stores, all on one card or into one slot, went without their barrier since the last collection.
    Skipped(Vec<Edge>),
    Done,
}

pub(crate) struct Injector {
    fault: Fault,
    /// The kind of reference behind which the damage is to lie.
    behind: Option<Strength>,
    barrier: Barrier,
    field_log: Option<Arc<FieldLog>>,
    stage: Stage,
}

impl Injector {
    pub(crate) fn new(fault: Fault, behind: Option<Strength>, collector: &dyn Collector) -> Self {
        let stage = if fault.after_collections == 0 { Stage::Armed } else { Stage::Early };
        Self { fault, behind, barrier: collector.barrier(), field_log: collector.field_log(), stage }
    }

    pub(crate) fn watches_stores(&self) -> bool {
        self.fault.kind == FaultKind::SkipBarrier && matches!(self.stage, Stage::Armed | Stage::Skipped(_))
    }

    pub(crate) fn before_collection(&mut self, pause: &Pause<'_>, collector: &mut dyn Collector) {
        if let Stage::Skipped(_) = self.stage {
            match self.standing_damage() {
                Some(edge) => self.finish(pause, edge.describe(pause.vm)),
                None => self.stage = Stage::Armed,
            }
        }
        if !matches!(self.stage, Stage::Armed) {
            return;
        }
        let spaces = collector.spaces();
        let plan = match self.fault.kind {
            FaultKind::DropRoot => self.choose_root(pause, &spaces),
            FaultKind::SkipUpdate => self.choose(pause.vm, |edge| spaces.moves(edge.target)).map(Stage::Spoil),
            FaultKind::CorruptCopy => {
                let array =
                    self.choose(pause.vm, |edge| spaces.moves(edge.target) && first_element(edge.target).is_some());
                array.or_else(|| self.choose(pause.vm, |edge| spaces.moves(edge.target))).map(Stage::Spoil)
            }
            _ => return self.damage_at_rest(pause, collector),
        };
        self.stage = plan.unwrap_or(Stage::Armed);
    }

    pub(crate) fn after_collection(&mut self, pause: &Pause<'_>, collector: &mut dyn Collector) {
        match self.stage {
            Stage::Early if pause.event.id + 1 < self.fault.after_collections => {}
            Stage::Done => {}
            _ => self.stage = Stage::Armed,
        }
        // With no verification before the next collection, that collection would be the first to meet the damage.
        let options = &pause.heap.options;
        if matches!(self.stage, Stage::Armed) && options.verify_after_gc && !options.verify_before_gc {
            self.damage_at_rest(pause, collector);
        }
        pause.vm.for_each_mutator(&mut |mutator| mutator.watch_stores(self.watches_stores()));
    }

    /// Does the kinds of damage that need no collection and no store.
    fn damage_at_rest(&mut self, pause: &Pause<'_>, collector: &mut dyn Collector) {
        let vm = pause.vm;
        let overwrite = |edge: Edge, value: Option<ObjectRef>| {
            edge.slot().set(value);
            edge.describe(vm)
        };
        let place = match self.fault.kind {
            FaultKind::InteriorPointer => {
                // SAFETY: an edge's target is an object.
                let edge = self.choose(vm, |edge| unsafe { edge.target.size() } > OBJECT_ALIGNMENT);
                edge.map(|edge| overwrite(edge, ObjectRef::from_bits(edge.target.bits() + 1)))
            }
            FaultKind::DanglingPointer => (self.choose(vm, |_| true).zip(freed_address(&collector.spaces())))
                .map(|(edge, freed)| overwrite(edge, Some(ObjectRef::at(freed)))),
            FaultKind::WildPointer => self.choose(vm, |_| true).map(|edge| overwrite(edge, ObjectRef::from_bits(WILD))),
            FaultKind::BadHeader => self.choose(vm, |_| true).map(|Edge { target, .. }| {
                // SAFETY: an edge's target is an object.
                let class = unsafe { target.word(0) }.swap(WILD, Relaxed);
                format!("the header of {} at {target:?}", vm.class_name(class))
            }),
            FaultKind::CorruptFreeList => collector.old_space().and_then(|old| {
                let (block, tag) = old.any_free_block()?;
                old.pools_mut().region.write(block.tag_address(tag), WILD);
                Some(format!("the free block at {}", block.0))
            }),
            FaultKind::WrongCount => {
                // SAFETY: an edge's target is an object, and the world is stopped.
                unsafe {
                    let is_counted = |edge: Edge| (1..status::STUCK - 1).contains(&edge.target.count());
                    self.choose(vm, is_counted).filter(|_| self.field_log.is_some()).map(|Edge { target, .. }| {
                        target.set_count(target.count() + 1);
                        format!("the count of {} at {target:?}", vm.class_name(target.class_word()))
                    })
                }
            }
            FaultKind::SkipBarrier
            | FaultKind::DropRoot
            | FaultKind::SkipUpdate
            | FaultKind::CorruptCopy
            | FaultKind::DropMark => None,
        };
        if let Some(place) = place {
            self.finish(pause, place);
        }
    }

    pub(crate) fn root_to_overlook(&mut self, pause: &Pause<'_>) -> Option<Address> {
        let Stage::Overlook(slot, ref site) = self.stage else { return None };
        // A root of a class that this collection has unloaded is gone.
        pause.roots.record().find(|&(root, _)| root == slot)?;
        self.finish(pause, site.to_string());
        Some(slot)
    }

    pub(crate) fn damage_copies(&mut self, pause: &Pause<'_>, survivor: &dyn Fn(ObjectRef) -> Option<ObjectRef>) {
        let Stage::Spoil(before) = self.stage else { return };
        let Some((holder, target)) = survivor(before.holder).zip(survivor(before.target)) else { return };
        if target == before.target {
            return;
        }
        let place = if self.fault.kind == FaultKind::SkipUpdate {
            let edge = Edge { holder, ..before };
            edge.slot().set(Some(before.target));
            edge.describe(pause.vm)
        } else {
            // SAFETY: the copy is an object, and has an element at `offset` if there is one.
            let (class, word, bit, name) = unsafe {
                match first_element(target) {
                    Some(offset) => (target.class_word(), target.word(offset), 1, "element 0"),
                    None if target.status().load(Relaxed) & status::TAG_MASK != status::UNLOCKED => return,
                    None => (target.class_word(), target.status(), 1 << status::PAYLOAD_SHIFT, "the identity hash"),
                }
            };
            word.fetch_xor(bit, Relaxed);
            format!("{name} of {} at {target:?}", pause.vm.class_name(class))
        };
        self.finish(pause, place);
    }

    /// Clears the mark of an old object that a marked one refers to.
    pub(crate) fn drop_mark(&mut self, pause: &Pause<'_>, spaces: &Spaces<'_>) {
        let is_due = self.fault.kind == FaultKind::DropMark && matches!(self.stage, Stage::Armed);
        let Some(marks) = spaces.marks.filter(|_| is_due) else { return };
        if let Some(edge) = self.choose(pause.vm, |edge| {
            marks.get(edge.holder.address()) && !spaces.moves(edge.target) && edge.holder != edge.target
        }) {
            marks.clear(edge.target.address());
            self.finish(pause, format!("the target of {}", edge.describe(pause.vm)));
        }
    }

    fn finish(&mut self, pause: &Pause<'_>, place: String) {
        self.stage = Stage::Done;
        pause.event.note(&pause.heap.log, &["gc", "verify"], || format!("Injected {}: {place}", self.fault.kind));
    }

    /// Why no collection has met the damage, if none has.
    pub(crate) fn unfinished(&self) -> Option<String> {
        let reason = match self.stage {
            Stage::Done => return None,
            Stage::Early => "the program ended before that many collections",
            Stage::Skipped(_) => "a barrier was skipped, but no collection followed",
            _ => "the program and the collector gave no occasion for it",
        };
        Some(format!("-XX:InjectHeapFault={} had no chance to take effect: {reason}", self.fault))
    }
}
