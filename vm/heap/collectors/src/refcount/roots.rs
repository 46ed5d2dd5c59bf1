//! Deferral: the program's roots change without a barrier, and each pause counts them as they stand.
//!
//! Deutsch and Bobrow never count the roots, and keep a zero count table. Here a root holds a count from one pause to
//! the next, so a count of zero always means garbage.

use cortado_toolkit::ObjectRef;

/// What all roots held at the last pause.
#[derive(Default)]
pub(super) struct RootBuffers {
    pub(super) strong: RootBuffer,
    pub(super) weak: RootBuffer,
    /// The references that went to the VM's queue.
    pub(super) enqueued: RootBuffer,
}

impl RootBuffers {
    pub(super) fn retain(&mut self, is_live: impl Fn(ObjectRef) -> bool) {
        for kind in [&mut self.strong, &mut self.weak, &mut self.enqueued] {
            kind.0.retain(|&root| is_live(root));
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = ObjectRef> {
        [&self.strong, &self.weak, &self.enqueued].into_iter().flat_map(|kind| &kind.0).copied()
    }
}

/// What one kind of roots held at the last pause. Each entry has a count in its target.
#[derive(Default)]
pub(super) struct RootBuffer(Vec<ObjectRef>);

impl RootBuffer {
    /// Moves the counts to what the roots hold now. Most roots are static fields and constants, which come last and
    /// rarely change, so the two lists are compared from their ends.
    pub(super) fn replace(
        &mut self,
        now: impl Iterator<Item = ObjectRef>,
        increments: &mut Vec<ObjectRef>,
        decrements: &mut Vec<ObjectRef>,
    ) {
        let mut before = std::mem::replace(&mut self.0, now.collect());
        for &root in self.0.iter().rev() {
            let old = before.pop();
            if old != Some(root) {
                increments.push(root);
                if let Some(old) = old {
                    decrements.push(old);
                }
            }
        }
        decrements.append(&mut before);
    }

    pub(super) fn push(&mut self, root: ObjectRef) {
        self.0.push(root);
    }
}
