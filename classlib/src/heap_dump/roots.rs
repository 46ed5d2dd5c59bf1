//! The records of threads, their stack traces, and the roots.

use std::io;
use std::sync::Arc;

use cortado_heap::{ClassRoots, RootSite, Roots, Vm as _};
use cortado_runtime::{JavaThread, World};
use rustc_hash::FxHashSet;

use super::census::{Census, Intact, checked_id};
use super::hprof::{Body, Hprof, Id, NO_TRACE, Record, SubRecord};
use crate::layout::{JavaString, JdkClass, Thread};

/// HPROF's line numbers for a frame that has none.
const UNKNOWN_LINE: i32 = -1;
const NATIVE_LINE: i32 = -3;
/// HPROF's frame number for a root that is in no frame.
const NO_FRAME: u32 = u32::MAX;

/// The threads that have a `java.lang.Thread`, each with that object. A thread's id serves as its serial number.
fn threads(world: &World<'_>, census: &Census) -> impl Iterator<Item = (Arc<JavaThread>, Intact)> {
    world.cx.vm.threads().into_iter().filter_map(|thread| {
        let object = census.find(thread.object.get())?;
        Some((thread, object))
    })
}

pub(super) fn declare_stacks(world: &World<'_>, census: &Census, hprof: &mut Hprof) -> io::Result<()> {
    let mut frame_id: Id = 0;
    for (thread, _) in threads(world, census) {
        let mut trace = Body::default();
        trace.u32(NO_TRACE + thread.id).u32(thread.id).u32(world.frames(&thread).count() as u32);
        for frame in world.frames(&thread) {
            let (method, class) = (frame.method, frame.method.class());
            let without_line = if method.is_native() { NATIVE_LINE } else { UNKNOWN_LINE };
            let mut body = Body::default();
            frame_id += 1;
            body.id(frame_id).id(hprof.text(method.name())?).id(hprof.text(method.descriptor())?);
            body.id(hprof.text(class.source_file().unwrap_or(b"Unknown Source"))?).u32(census.class_serial(class));
            hprof.record(Record::Frame, body.u32(frame.line().unwrap_or(without_line as u32)))?;
            trace.id(frame_id);
        }
        hprof.record(Record::Trace, &trace)?;
    }
    Ok(())
}

/// Writes every strong root that refers to an object.
pub(super) fn dump(world: &World<'_>, census: &Census, hprof: &mut Hprof) -> io::Result<()> {
    for &class in census.classes.iter().filter(|class| class.group.is_permanent) {
        hprof.add(SubRecord::StickyClassRoot)?.id(census.class_id(class));
    }
    let mut in_frames = FxHashSet::default();
    for (thread, object) in threads(world, census) {
        hprof.add(SubRecord::ThreadRoot)?.id(object.id()).u32(thread.id).u32(NO_TRACE + thread.id);
        for (depth, frame) in world.frames(&thread).enumerate() {
            for id in frame.references().map(|(_, slot)| checked_id(census, slot)).filter(|&id| id != 0) {
                in_frames.insert(id);
                hprof.add(SubRecord::FrameRoot)?.id(id).u32(thread.id).u32(depth as u32);
            }
        }
    }
    dump_roots_outside_frames(world, census, &in_frames, hprof)
}

fn dump_roots_outside_frames(
    world: &World<'_>,
    census: &Census,
    in_frames: &FxHashSet<Id>,
    hprof: &mut Hprof,
) -> io::Result<()> {
    // To say where a root is, the runtime reads its thread's name.
    let names_are_sound = world.cx.vm.threads().iter().all(|thread| has_sound_name(census, thread));
    let mut roots = if names_are_sound { Roots::with_sites() } else { Roots::new() };
    world.cx.scan_roots(&mut roots, ClassRoots::All);

    // As roots, a loader and its classes would hide from an analyser what keeps them from being unloaded.
    let unloadable = census.classes.iter().filter(|class| !class.group.is_permanent);
    let holders = unloadable.flat_map(|class| [class.loader.object, class.module().object]);
    let holders: FxHashSet<Id> = holders.map(|slot| checked_id(census, slot)).collect();

    let threads: Vec<_> = threads(world, census).collect();
    // A thread's roots follow that of its object.
    let mut owner = None;
    for (object, site) in roots.iter().filter_map(|(value, site)| Some((census.find(value)?, site))) {
        let (id, thread) = (object.id(), || threads.iter().find(|(_, candidate)| *candidate == object));
        match (site, owner) {
            (Some(RootSite::Thread { .. }), _) if thread().is_some() => owner = thread().map(|(thread, _)| thread.id),
            (Some(RootSite::Handle { .. }), Some(owner)) => {
                hprof.add(SubRecord::JniLocalRoot)?.id(id).u32(owner).u32(NO_FRAME);
            }
            (Some(RootSite::Locked { .. }), _) => _ = hprof.add(SubRecord::MonitorRoot)?.id(id),
            (Some(RootSite::JniGlobal), _) => _ = hprof.add(SubRecord::JniGlobalRoot)?.id(id).id(0),
            (Some(RootSite::Frame { .. }), _) if in_frames.contains(&id) => {}
            (Some(RootSite::Class { .. }), _)
                if holders.contains(&id) || census.class_mirrored_by(object).is_some() => {}
            (Some(RootSite::Static { .. }), _) => {}
            _ => _ = hprof.add(SubRecord::UnknownRoot)?.id(id),
        }
    }
    Ok(())
}

fn has_sound_name(census: &Census, thread: &JavaThread) -> bool {
    let characters = || {
        let (threads, strings) = (Thread::cell().get()?, JavaString::cell().get()?);
        let name = census.follow(census.find(thread.object.get())?, threads.class, threads.name)?;
        census.follow(name, strings.class, strings.value)
    };
    thread.object.get().is_none() || characters().is_some()
}
