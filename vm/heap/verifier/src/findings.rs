//! What the checks find, grouped and capped as it comes in.

use std::collections::HashMap;

use cortado_toolkit::ObjectRef;
use cortado_toolkit::check::{self, Finding, Place};

use crate::VerifierOptions;

/// Findings with the same problem and the same key are reported as one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum GroupKey {
    Root(usize),
    /// All elements of an array class count as one field.
    Field {
        class: u32,
        offset: usize,
    },
    Any,
}

impl GroupKey {
    fn of(place: Place) -> Self {
        match place {
            Place::Root(slot) => Self::Root(slot.get()),
            Place::Field { holder, offset } => {
                // SAFETY: the holder is intact.
                let (class, descriptor) = unsafe { (holder.class_word(), holder.descriptor()) };
                Self::Field { class, offset: if descriptor.element_log2().is_some() { 0 } else { offset } }
            }
            Place::Object(_) | Place::Memory(_) => Self::Any,
        }
    }
}

/// Findings that are reported as one.
pub(crate) struct Group {
    pub(crate) check: &'static str,
    pub(crate) first: Finding,
    pub(crate) count: usize,
}

/// Something that a collector would trip over, if the VM went on.
pub(crate) enum Repair {
    /// A root or a field holds a bad reference, or one that the remembered set misses.
    Slot { check: &'static str, place: Place, value: ObjectRef },
    /// The collector's invariant with this index is broken here.
    Invariant { index: usize, place: Place },
}

/// All that one verification has found so far.
pub(crate) struct Findings<'a> {
    pub(crate) options: &'a VerifierOptions,
    pub(crate) groups: Vec<Group>,
    index: HashMap<(&'static str, GroupKey), usize>,
    pub(crate) total: usize,
    /// Empty unless the VM is to go on.
    pub(crate) repairs: Vec<Repair>,
    /// Whether a header or an allocator is damaged.
    pub(crate) beyond_repair: bool,
}

impl<'a> Findings<'a> {
    pub(crate) fn new(options: &'a VerifierOptions) -> Self {
        Self { options, groups: Vec::new(), index: HashMap::new(), total: 0, repairs: Vec::new(), beyond_repair: false }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.total == 0
    }

    /// Takes a finding of one of the verifier's own passes, unless its check is not selected.
    #[cold]
    pub(crate) fn add(&mut self, check: &'static str, finding: Finding) {
        if !self.options.selects(check) {
            return;
        }
        self.beyond_repair |= matches!(check, check::HEADERS | check::ALLOCATORS);
        if self.options.goes_on
            && check != check::GRAPH
            && let Some(value) = finding.value
        {
            self.repairs.push(Repair::Slot { check, place: finding.place, value });
        }
        self.group(check, finding);
    }

    /// Takes a finding of the collector's invariant with this index.
    pub(crate) fn add_of_invariant(&mut self, index: usize, check: &'static str, finding: Finding) {
        if self.options.goes_on {
            self.repairs.push(Repair::Invariant { index, place: finding.place });
        }
        self.group(check, finding);
    }

    fn group(&mut self, check: &'static str, finding: Finding) {
        self.total += 1;
        let key = (finding.problem, GroupKey::of(finding.place));
        if let Some(&group) = self.index.get(&key) {
            self.groups[group].count += 1;
        } else if self.groups.len() < self.options.report_limit {
            self.index.insert(key, self.groups.len());
            self.groups.push(Group { check, first: finding, count: 1 });
        }
    }
}
