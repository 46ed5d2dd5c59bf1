//! From findings to a report: names for places, what the allocators know of bad values, and paths from the roots.

use std::collections::{HashMap, HashSet};

use cortado_toolkit::check::{self, ObjectSet, Place};
use cortado_toolkit::fault::Edge;
use cortado_toolkit::sites::LastStore;
use cortado_toolkit::{Address, Bytes, ClassRoots, ObjectRef, RootSite, Roots};

use crate::Subject;
use crate::findings::{Findings, Group, Repair};
use crate::inspector::{element_index, slot_name};
use crate::report::{Holder, Outcome, Problem, Report};

/// A longer path is shown by its two ends.
const LONGEST_PATH: usize = 16;

/// How a search from the roots first came to an object.
#[derive(Clone, Copy)]
enum Arrival {
    Root(usize),
    Field { step: usize, offset: usize },
}

/// An object that the search has come to.
struct Step {
    object: ObjectRef,
    arrival: Arrival,
}

struct Diagnosis<'a> {
    subject: &'a Subject<'a>,
    intact: &'a ObjectSet,
    /// All roots again, with their sites.
    roots: Roots,
}

/// Describes the findings, then mends the heap if the VM is to go on.
pub(crate) fn report(
    subject: &Subject<'_>,
    intact: &ObjectSet,
    seen: &mut ObjectSet,
    findings: Findings<'_>,
) -> Report {
    let mut roots = Roots::with_sites();
    subject.vm.scan_roots(&mut roots, ClassRoots::All);
    subject.vm.scan_weak_roots(&mut roots);
    let diagnosis = Diagnosis { subject, intact, roots };
    let holders = findings.groups.iter().filter_map(|group| holder_of(group.first.place)).collect();
    let paths = diagnosis.paths(holders, seen);
    let problems = findings.groups.iter().map(|group| diagnosis.describe(group, &paths)).collect();
    let outcome = if !findings.options.goes_on {
        Outcome::Exit
    } else if !findings.beyond_repair && findings.repairs.iter().all(|repair| diagnosis.mend(repair)) {
        Outcome::GoOn
    } else {
        Outcome::BeyondRepair
    };
    Report {
        collection: subject.event.id,
        pause: Some(subject.event.title()),
        phase: subject.point.to_string(),
        errors: findings.total,
        problems,
        outcome,
    }
}

fn holder_of(place: Place) -> Option<ObjectRef> {
    match place {
        Place::Field { holder, .. } | Place::Object(holder) => Some(holder),
        Place::Root(_) | Place::Memory(_) => None,
    }
}

impl Diagnosis<'_> {
    /// The class and the size of an intact object.
    fn inspect(&self, object: ObjectRef) -> Option<(u32, Bytes)> {
        // SAFETY: the object is intact.
        self.intact.contains(object).then(|| unsafe { (object.class_word(), object.size()) })
    }

    fn class_name(&self, object: ObjectRef) -> Option<String> {
        self.inspect(object).map(|(class, _)| self.subject.vm.class_name(class))
    }

    fn name(&self, object: ObjectRef) -> String {
        format!("{} at {object:?}", self.class_name(object).as_deref().unwrap_or("a damaged object"))
    }

    /// Names the last store into a slot, unless that store cannot be at fault.
    fn describe_last_store(&self, holder: ObjectRef, offset: usize, problem: &mut Problem) {
        let Some(sites) = self.subject.sites else { return };
        // SAFETY: the holder is intact.
        let Some(slot) = unsafe { holder.slots() }.find(|slot| holder.offset_of(slot) == offset) else { return };
        match sites.last_store(slot.address(), self.subject.codec.read(slot)) {
            None => {}
            Some(LastStore::Stands(site)) => problem.last_store = Some(self.subject.vm.describe_site(site)),
            Some(LastStore::Overwritten(written)) => {
                let written = written.map_or("null".to_owned(), |object| object.address().to_string());
                let note = format!(
                    "the slot no longer holds what its last store wrote ({written}), so that store is not at fault"
                );
                problem.detail = Some(match problem.detail.take() {
                    Some(detail) => format!("{detail}; {note}"),
                    None => note,
                });
            }
        }
    }

    fn describe(&self, group: &Group, paths: &HashMap<ObjectRef, Vec<String>>) -> Problem {
        let finding = &group.first;
        let mut problem = Problem::new(group.check, finding.problem);
        problem.count = group.count;
        if !finding.detail.is_empty() {
            problem.detail = Some(finding.detail.clone());
        }
        problem.value = finding.value.map(|value| (value.address(), self.describe_value(value)));
        if let Some(object) = holder_of(finding.place) {
            let class = self.class_name(object);
            let allocator = self.locate(object.address());
            problem.holder = Some(Holder { address: object.address(), class, allocator, field: None, index: None });
            problem.path = paths.get(&object).cloned().unwrap_or_default();
            let site = self.subject.sites.and_then(|sites| sites.allocation_site(object));
            problem.allocated_at = site.map(|site| self.subject.vm.describe_site(site));
        }
        match (finding.place, &mut problem.holder) {
            (Place::Field { holder, offset }, Some(described)) => {
                let (class, _) = self.inspect(holder).expect("a field's holder is intact");
                described.index = element_index(class, offset);
                if described.index.is_none() {
                    described.field = Some(self.subject.vm.field_name(class, offset as u32));
                }
                self.describe_last_store(holder, offset, &mut problem);
            }
            (Place::Root(slot), _) => {
                let site =
                    self.roots.record().position(|(root, _)| root == slot).and_then(|index| self.roots.site(index));
                problem.root = Some(site.cloned().unwrap_or(RootSite::Vm("root that a second scan no longer finds")));
            }
            (Place::Memory(address), _) => problem.memory = Some((address, self.locate(address))),
            _ => {}
        }
        problem
    }

    /// Names the space and the allocator that hold an address.
    fn locate(&self, address: Address) -> String {
        let heap = self.subject.heap;
        match heap.spaces.iter().find_map(|space| space.locate(address)) {
            Some(place) => place,
            None if heap.condemned.contains(address) => "from-space".to_owned(),
            None => "no pool: outside the heap".to_owned(),
        }
    }

    /// The intact object that reaches over `value`.
    fn enclosing(&self, value: ObjectRef) -> Option<ObjectRef> {
        let extent = self.intact.extents().iter().find(|extent| extent.contains(value.address()))?;
        let object = ObjectRef::at(self.intact.bits().last_between(extent.start, value.address())?);
        let (_, size) = self.inspect(object)?;
        (value.address() < object.address() + size).then_some(object)
    }

    /// The copy that a forwarding address in evacuated memory still leads to.
    fn moved_to(&self, value: ObjectRef) -> Option<ObjectRef> {
        let copy = self.subject.heap.spaces.iter().find_map(|space| space.forwarding_address(value.address()))?;
        self.intact.contains(copy).then_some(copy)
    }

    /// What the owning allocator knows of a reference.
    fn describe_value(&self, value: ObjectRef) -> String {
        let address = value.address();
        let allocator = self.locate(address);
        if let Some(object) = self.enclosing(value) {
            return match (address - object.address()).get() {
                0 => format!("{}, in {allocator}", self.class_name(object).unwrap_or_default()),
                offset => format!("{offset} bytes inside {}, in {allocator}", self.name(object)),
            };
        }
        match (self.subject.heap.owner(address), self.moved_to(value)) {
            (_, Some(copy)) => {
                format!("in from-space, {allocator}; the object that was there is now {}", self.name(copy))
            }
            (Some(space), _) => space.explain(address, &allocator),
            (None, _) => format!("in {allocator}"),
        }
    }

    /// A shortest path to each of `goals` that can be reached, by breadth-first search through intact objects.
    fn paths(&self, mut goals: HashSet<ObjectRef>, seen: &mut ObjectSet) -> HashMap<ObjectRef, Vec<String>> {
        seen.reset(self.intact.extents().to_vec());
        // The search's queue, which keeps all that has passed through it, and the indices of the goals in that.
        let mut steps: Vec<Step> = Vec::new();
        let mut found = Vec::new();
        // It tells whether all goals have been found.
        let mut arrive = |steps: &mut Vec<_>, object: ObjectRef, arrival: Arrival| {
            let is_goal = goals.remove(&object);
            if is_goal {
                found.push(steps.len());
            }
            if self.intact.contains(object) && seen.insert(object) || is_goal {
                steps.push(Step { object, arrival });
            }
            goals.is_empty()
        };
        let mut done = false;
        for (index, (_, root)) in self.roots.record().enumerate() {
            done = arrive(&mut steps, root, Arrival::Root(index));
        }
        let mut step = 0;
        while !done && step < steps.len() {
            let holder = steps[step].object;
            if self.intact.contains(holder) {
                // SAFETY: the holder is intact.
                for slot in unsafe { holder.slots() } {
                    if let Some(target) = self.subject.codec.read(slot) {
                        done |= arrive(&mut steps, target, Arrival::Field { step, offset: holder.offset_of(slot) });
                    }
                }
            }
            step += 1;
        }
        found.into_iter().map(|last| (steps[last].object, self.describe_path(&steps, last))).collect()
    }

    fn describe_path(&self, steps: &[Step], last: usize) -> Vec<String> {
        let mut path = vec![last];
        let mut current = last;
        while let Arrival::Field { step, .. } = steps[current].arrival {
            path.push(step);
            current = step;
        }
        path.reverse();
        let describe = |&step: &usize| {
            let from = match steps[step].arrival {
                Arrival::Root(index) => self.roots.site(index).map(RootSite::to_string),
                Arrival::Field { step, offset } => {
                    self.inspect(steps[step].object).map(|(class, _)| slot_name(self.subject.vm, class, offset))
                }
            };
            format!("{} -> {}", from.unwrap_or_default(), self.name(steps[step].object))
        };
        if path.len() <= LONGEST_PATH {
            return path.iter().map(describe).collect();
        }
        let first = &path[..LONGEST_PATH / 2];
        let last = &path[path.len() - LONGEST_PATH / 2..];
        let gap = format!("... {} more ...", path.len() - LONGEST_PATH);
        first.iter().map(describe).chain([gap]).chain(last.iter().map(describe)).collect()
    }

    /// Makes one repair, and tells whether that could be done.
    fn mend(&self, repair: &Repair) -> bool {
        match *repair {
            Repair::Slot { check, place, value } => {
                self.mend_slot(check, place, value);
                true
            }
            Repair::Invariant { index, place } => self.subject.heap.invariants[index].mend(place),
        }
    }

    /// Makes a bad slot safe for the collector: it gets the object that it probably meant, or else null.
    fn mend_slot(&self, check: &str, place: Place, value: ObjectRef) {
        let Subject { vm, heap, codec, remembered_set, .. } = *self.subject;
        let mut meant = self.moved_to(value);
        if check != check::TYPES {
            meant = meant.or_else(|| self.enclosing(value));
        }
        let meant = meant.filter(|object| heap.marks.is_none_or(|marks| marks.get(object.address())));
        match place {
            Place::Root(slot) => {
                for root in self.roots.slots().filter(|root| root.address() == slot) {
                    root.set(meant);
                }
            }
            Place::Field { holder, offset } => {
                let class = |object| self.inspect(object).map_or(0, |(class, _)| class);
                let target = meant.filter(|&target| vm.fits(class(holder), offset as u32, class(target)));
                // SAFETY: the holder and the target are intact, the finding came from the holder's slot at `offset`,
                // and the world is stopped.
                unsafe {
                    codec.write(holder.slot_at(offset), target);
                    if let (Some(set), Some(target)) = (remembered_set, target)
                        && set.misses(Edge { holder, offset, target }).is_some()
                    {
                        set.remember(Edge { holder, offset, target });
                    }
                }
            }
            Place::Object(_) | Place::Memory(_) => {}
        }
    }
}
