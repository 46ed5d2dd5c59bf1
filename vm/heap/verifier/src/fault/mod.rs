//! `-XX:InjectHeapFault`: real damage, done once, of which the verifier is told nothing.
//!
//! Damage that would crash the program is done with the world stopped, right before a verification. A collector's
//! mistakes are made at its checkpoints, so no tracer has code for them. A barrier's are made while the program runs.

mod barrier;
mod moves;
mod victims;

use std::sync::atomic::Ordering::Relaxed;

use cortado_log::Log;
use cortado_toolkit::barrier::{Codec, RememberedSet};
use cortado_toolkit::fault::{self, Edge, Victims, WILD_WORD};
use cortado_toolkit::{Collector, HeapView, OBJECT_ALIGNMENT, ObjectRef, PauseEvent, Point, Roots, Strength};

use self::moves::Plan;
use self::victims::Chooser;
use crate::Inspector;

/// A fault to inject.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Injection {
    /// One of the collector's [`Info::faults`](cortado_toolkit::Info::faults).
    pub fault: String,
    /// The damage is done at the first chance after this many collections.
    pub after_collections: u64,
    /// Damage only objects that nothing stronger than a reference of this strength leads to.
    pub behind: Option<Strength>,
}

/// The pause in which an injector is called.
pub struct Scene<'a> {
    /// The VM.
    pub vm: &'a dyn Inspector,
    /// Where the damage is recorded, under `gc+verify`.
    pub log: &'a Log,
    /// The collection.
    pub event: &'a PauseEvent,
    /// How the slots of objects are written.
    pub codec: Codec,
    /// The barrier's invariant.
    pub remembered_set: Option<&'a dyn RememberedSet>,
}

enum Stage {
    /// Too few collections have happened.
    Early,
    /// The damage is done at the next occasion.
    Ready,
    /// The collection in progress is to damage this victim, once it has moved it.
    Planned(Plan),
    /// These stores, all into one granule of the remembered set, went without their barrier since the last collection.
    Skipped(Vec<Edge>),
    /// The damage has been done.
    Done,
}

/// Does the damage of one [`Injection`].
pub struct Injector {
    injection: Injection,
    stage: Stage,
}

impl Injector {
    /// An injector that has done nothing yet.
    pub fn new(injection: Injection) -> Self {
        let stage = if injection.after_collections == 0 { Stage::Ready } else { Stage::Early };
        Self { injection, stage }
    }

    fn fault(&self) -> &str {
        &self.injection.fault
    }

    fn chooser<'a>(&'a self, scene: &'a Scene<'a>) -> Chooser<'a> {
        Chooser { vm: scene.vm, codec: scene.codec, injection: &self.injection, traced_roots: None }
    }

    /// Whether every store is to be shown to [`Self::skips_barrier`] until the next pause.
    pub fn watches_stores(&self) -> bool {
        self.fault() == fault::SKIP_BARRIER && matches!(self.stage, Stage::Ready | Stage::Skipped(_))
    }

    /// Called before the verification that precedes a collection.
    pub fn before_collection(&mut self, scene: &Scene<'_>, collector: &mut dyn Collector) {
        if let Stage::Skipped(_) = self.stage {
            match scene.remembered_set.and_then(|set| self.first_missed_edge(set, scene.codec)) {
                Some(edge) => self.finish(scene, self.chooser(scene).describe_edge(edge)),
                None => self.stage = Stage::Ready,
            }
        }
        if !matches!(self.stage, Stage::Ready) {
            return;
        }
        if !fault::OF_COPYING.contains(&self.fault()) {
            self.damage_at_rest(scene, collector);
        } else if let Some(plan) = Plan::choose(self.fault(), &self.chooser(scene), &collector.view()) {
            self.stage = Stage::Planned(plan);
        }
    }

    /// Whether it has damage to do at a checkpoint. A moved object is damaged only right before a verification, or at
    /// the end of the collection.
    pub fn wants(&self, point: Point, is_verified: bool) -> bool {
        match &self.stage {
            Stage::Ready => self.fault() == fault::DROP_MARK && point == Point::AfterMarking,
            Stage::Planned(plan) => point == Point::After || is_verified && plan.is_possible_at(point),
            Stage::Early | Stage::Skipped(_) | Stage::Done => false,
        }
    }

    /// Called where [`Self::wants`] says so. `roots` are those that the collection has traced.
    pub fn at_checkpoint(&mut self, scene: &Scene<'_>, heap: &HeapView<'_>, roots: &Roots) {
        let chooser = Chooser { traced_roots: Some(roots), ..self.chooser(scene) };
        let place = match &self.stage {
            Stage::Planned(plan) => plan.carry_out(&chooser, roots),
            _ => drop_mark(&chooser, heap),
        };
        if let Some(place) = place {
            self.finish(scene, place);
        }
    }

    /// Called before the verification that follows a collection. With `damages_now`, no verification will precede the
    /// next collection, which would then be the first to meet the damage.
    pub fn after_collection(&mut self, scene: &Scene<'_>, collector: &mut dyn Collector, damages_now: bool) {
        match self.stage {
            Stage::Early if scene.event.id + 1 < self.injection.after_collections => {}
            Stage::Done => {}
            _ => self.stage = Stage::Ready,
        }
        if damages_now && matches!(self.stage, Stage::Ready) {
            self.damage_at_rest(scene, collector);
        }
    }

    /// Does the kinds of damage that need no collection and no store.
    fn damage_at_rest(&mut self, scene: &Scene<'_>, collector: &mut dyn Collector) {
        let chooser = self.chooser(scene);
        let overwrite = |edge: Edge, value: Option<ObjectRef>| {
            // SAFETY: the edge has just been chosen.
            scene.codec.write(unsafe { edge.slot() }, value);
            chooser.describe_edge(edge)
        };
        let place = match self.fault() {
            fault::INTERIOR_POINTER => {
                // SAFETY: an edge's target is an object.
                let edge = chooser.choose(&|edge| unsafe { edge.target.size() } > OBJECT_ALIGNMENT);
                edge.map(|edge| overwrite(edge, ObjectRef::from_bits(edge.target.bits() + 1)))
            }
            fault::DANGLING_POINTER => {
                let free = collector.spaces().iter().rev().find_map(|space| space.any_free_address());
                chooser.choose(&|_| true).zip(free).map(|(edge, free)| overwrite(edge, Some(ObjectRef::at(free))))
            }
            fault::WILD_POINTER => {
                chooser.choose(&|_| true).map(|edge| overwrite(edge, ObjectRef::from_bits(WILD_WORD)))
            }
            fault::BAD_HEADER => chooser.choose(&|_| true).map(|edge| {
                let place = format!("the header of {}", chooser.describe(edge.target));
                // SAFETY: an edge's target is an object.
                unsafe { edge.target.word(0) }.store(WILD_WORD, Relaxed);
                place
            }),
            fault::SKIP_BARRIER | fault::DROP_ROOT | fault::SKIP_UPDATE | fault::CORRUPT_COPY | fault::DROP_MARK => {
                None
            }
            own => collector.inject_fault(own, &chooser),
        };
        if let Some(place) = place {
            self.finish(scene, place);
        }
    }

    fn finish(&mut self, scene: &Scene<'_>, place: String) {
        self.stage = Stage::Done;
        scene.event.note(scene.log, &["gc", "verify"], || format!("Injected {}: {place}", self.fault()));
    }

    /// Why no collection has met the damage, if none has.
    pub fn unfinished(&self) -> Option<String> {
        let reason = match self.stage {
            Stage::Done => return None,
            Stage::Early => "the program ended before that many collections",
            Stage::Skipped(_) => "a barrier was skipped, but no collection followed",
            Stage::Ready | Stage::Planned(_) => "the program and the collector gave no occasion for it",
        };
        let Injection { fault, after_collections, .. } = &self.injection;
        Some(format!("-XX:InjectHeapFault={fault}:{after_collections} had no chance to take effect: {reason}"))
    }
}

/// Clears the mark of an object that a marked one refers to, and that is to stay where it is.
fn drop_mark(chooser: &Chooser<'_>, heap: &HeapView<'_>) -> Option<String> {
    let marks = heap.marks?;
    let edge = chooser.choose(&|edge| {
        let are_marked = marks.get(edge.holder.address()) && marks.get(edge.target.address());
        are_marked && !heap.moves(edge.target) && edge.holder != edge.target
    })?;
    marks.clear(edge.target.address());
    Some(format!("{}, the target of {}", chooser.describe(edge.target), chooser.describe_edge(edge)))
}
