//! What the checks find, grouped and capped as it comes in.

use std::collections::HashMap;

use crate::{Address, Check, Checks, ObjectRef};

/// Where something is wrong.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    /// The root whose slot is at this address.
    Root(Address),
    /// A field or element of an intact object.
    Field { holder: ObjectRef, offset: usize },
    /// An object as a whole. It may not be intact.
    Object(ObjectRef),
    /// An allocator's own data.
    Memory(Address),
}

pub(super) struct Finding {
    pub(super) check: Check,
    /// The rule that is broken.
    pub(super) problem: &'static str,
    pub(super) place: Place,
    /// The reference at fault.
    pub(super) value: Option<ObjectRef>,
    pub(super) detail: String,
    /// Findings with the same problem and kin are reported as one.
    kin: (usize, usize),
}

impl Finding {
    pub(super) fn new(check: Check, problem: &'static str, place: Place) -> Self {
        let kin = match place {
            Place::Root(slot) => (slot.get(), 0),
            Place::Field { holder, offset } => {
                // SAFETY: the holder is intact.
                let (class, descriptor) = unsafe { (holder.class_word(), holder.descriptor()) };
                (class as usize, if descriptor.element_log2().is_some() { 0 } else { offset })
            }
            Place::Object(_) | Place::Memory(_) => (0, 0),
        };
        Self { check, problem, place, value: None, detail: String::new(), kin }
    }

    pub(super) fn with_value(self, value: Option<ObjectRef>) -> Self {
        Self { value, ..self }
    }

    pub(super) fn with_detail(self, detail: String) -> Self {
        Self { detail, ..self }
    }
}

pub(super) struct Findings {
    pub(super) checks: Checks,
    limit: usize,
    /// The first finding of each group, and the group's size.
    pub(super) groups: Vec<(Finding, usize)>,
    index: HashMap<(&'static str, (usize, usize)), usize>,
    pub(super) total: usize,
    /// If the VM is to go on: every slot that a collector would trip over, with what it holds.
    pub(super) to_mend: Option<Vec<(Check, Place, ObjectRef)>>,
    /// Whether a header or an allocator is damaged.
    pub(super) beyond_repair: bool,
}

impl Findings {
    pub(super) fn new(checks: Checks, limit: usize, go_on: bool) -> Self {
        let (groups, index) = Default::default();
        Self { checks, limit, groups, index, total: 0, to_mend: go_on.then(Vec::new), beyond_repair: false }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.total == 0
    }

    /// Takes a finding, unless its check is not selected.
    #[cold]
    pub(super) fn add(&mut self, finding: Finding) {
        if !self.checks.contains(finding.check) {
            return;
        }
        self.total += 1;
        self.beyond_repair |= matches!(finding.check, Check::Headers | Check::Allocators);
        let culprit = match finding.place {
            Place::Object(object) if finding.check == Check::Counts => Some(object),
            _ => finding.value.filter(|_| finding.check != Check::Graph),
        };
        if let Some((to_mend, value)) = self.to_mend.as_mut().zip(culprit) {
            to_mend.push((finding.check, finding.place, value));
        }
        let key = (finding.problem, finding.kin);
        if let Some(&group) = self.index.get(&key) {
            self.groups[group].1 += 1;
        } else if self.groups.len() < self.limit {
            self.index.insert(key, self.groups.len());
            self.groups.push((finding, 1));
        }
    }
}
