//! What one verification looks at.

use cortado_toolkit::barrier::{Codec, RememberedSet};
use cortado_toolkit::pinned::Pinned;
use cortado_toolkit::sites::SiteTable;
use cortado_toolkit::{HeapView, ObjectLayout, PauseEvent, Point, Roots};

use crate::Inspector;

/// A heap at one point of one collection.
pub struct Subject<'a> {
    /// Its VM.
    pub vm: &'a dyn Inspector,
    /// Its spaces.
    pub heap: &'a HeapView<'a>,
    /// The layout of its objects.
    pub layout: ObjectLayout,
    /// How their slots are written.
    pub codec: Codec,
    /// Its barrier's invariant.
    pub remembered_set: Option<&'a dyn RememberedSet>,
    /// The strong roots.
    pub roots: &'a Roots,
    /// The weak roots, if the collection has decided them.
    pub weak_roots: &'a Roots,
    /// The objects that must not move.
    pub pinned: &'a Pinned,
    /// Who allocated and stored what, if that is recorded.
    pub sites: Option<&'a SiteTable>,
    /// How far the collection has come.
    pub point: Point,
    /// The collection.
    pub event: &'a PauseEvent,
}
