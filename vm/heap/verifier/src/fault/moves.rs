//! The mistakes of a collector that moves objects: `drop-root`, `skip-update` and `corrupt-copy`.
//!
//! The victim is chosen before the collection. Afterwards it is found again by the same path from the same root, so the
//! injector needs no forwarding address, and works with any collector.

use std::sync::atomic::Ordering::Relaxed;

use cortado_toolkit::fault::{self, Edge, Victims};
use cortado_toolkit::{Address, HeapView, ObjectRef, Point, RootSite, Roots, Shape, Slot, status};

use super::victims::{Chooser, Path};

/// The damage to do once the victim has moved. `before` is where the victim was.
pub(super) enum Plan {
    /// The root in this slot is to keep the address that it has now.
    DropRoot { slot: Address, site: RootSite, before: ObjectRef },
    /// The last slot of the path is to keep the address that it has now.
    SkipUpdate { path: Path, before: ObjectRef },
    /// The copy of the object at the end of the path is to differ.
    CorruptCopy { path: Path, before: ObjectRef },
}

impl Plan {
    /// A victim whose target is about to move.
    pub(super) fn choose(fault: &str, chooser: &Chooser<'_>, heap: &HeapView<'_>) -> Option<Self> {
        let moves = |edge: Edge| heap.moves(edge.target);
        match fault {
            fault::DROP_ROOT => {
                let (slot, site, before) = chooser.choose_root(|target| heap.moves(target))?;
                Some(Self::DropRoot { slot, site, before })
            }
            fault::SKIP_UPDATE => {
                chooser.choose_path(&moves).map(|(path, edge)| Self::SkipUpdate { path, before: edge.target })
            }
            _ => {
                let array = chooser.choose_path(&|edge| moves(edge) && first_element(edge.target).is_some());
                let (path, edge) = array.or_else(|| chooser.choose_path(&moves))?;
                Some(Self::CorruptCopy { path, before: edge.target })
            }
        }
    }

    /// A path may lead through a referent, so it can be followed only once those have been updated.
    pub(super) fn is_possible_at(&self, point: Point) -> bool {
        matches!(self, Self::DropRoot { .. }) || point.has_settled_references()
    }

    /// Does the damage and says where it went, unless the target has not moved, or has died.
    pub(super) fn carry_out(&self, chooser: &Chooser<'_>, roots: &Roots) -> Option<String> {
        match self {
            Self::DropRoot { slot, site, before } => {
                let root = find_root(roots, *slot).filter(|root| root.get() != Some(*before))?;
                root.set(Some(*before));
                Some(site.to_string())
            }
            Self::SkipUpdate { path, before } => {
                let edge = follow(path, chooser, roots).filter(|edge| edge.target != *before)?;
                // SAFETY: the path has just led to the holder.
                chooser.codec.write(unsafe { edge.slot() }, Some(*before));
                Some(chooser.describe_edge(edge))
            }
            Self::CorruptCopy { path, before } => {
                let copy = follow(path, chooser, roots).filter(|edge| edge.target != *before)?.target;
                Some(format!("{} of {}", flip_a_bit(copy)?, chooser.describe(copy)))
            }
        }
    }
}

/// A root of a class that this collection has not reached is not among the roots.
fn find_root(roots: &Roots, slot: Address) -> Option<&Slot> {
    roots.slots().find(|root| root.address() == slot)
}

/// The last reference of a path, as it is now.
fn follow(path: &Path, chooser: &Chooser<'_>, roots: &Roots) -> Option<Edge> {
    let mut holder = find_root(roots, path.root)?.get()?;
    let mut last = None;
    for &offset in &path.offsets {
        // SAFETY: the collection has updated each slot of the path, so the holder is the object that had a slot there.
        let target = chooser.codec.read(unsafe { holder.slot_at(offset) })?;
        last = Some(Edge { holder, offset, target });
        holder = target;
    }
    last
}

/// The offset of the first element, if `object` is a primitive array that has one.
fn first_element(object: ObjectRef) -> Option<u32> {
    // SAFETY: the callers pass objects, and the length is read only from an array.
    unsafe {
        let descriptor = object.descriptor();
        let has_one = matches!(descriptor.shape(), Shape::PrimitiveArray { .. }) && object.array_length() > 0;
        has_one.then(|| descriptor.array_base())
    }
}

/// Changes an object's first element, or else its identity hash, and says which.
fn flip_a_bit(object: ObjectRef) -> Option<&'static str> {
    if let Some(offset) = first_element(object) {
        // SAFETY: the array has an element there.
        unsafe { object.word(offset) }.fetch_xor(1, Relaxed);
        return Some("element 0");
    }
    // SAFETY: the caller passes an object.
    let word = unsafe { object.status() };
    if word.load(Relaxed) & status::TAG_MASK != status::UNLOCKED {
        return None;
    }
    word.fetch_xor(1 << status::PAYLOAD_SHIFT, Relaxed);
    Some("the identity hash")
}
