//! From findings to a report: names for places, what the allocators know of bad values, and paths from the roots.

use std::collections::{HashMap, HashSet};

use super::findings::{Finding, Findings, Place};
use super::report::{Holder, Outcome, Problem, Report};
use super::{ObjectSet, Subject};
use crate::barrier::LogEntry;
use crate::sites::LastStore;
use crate::space::pools::PoolKind;
use crate::space::{Ledger, Owner};
use crate::{Address, Bytes, Check, ClassRoots, Descriptor, ObjectRef, RootSite, Roots, Slot, Vm, array_base, status};

/// A longer path is shown by its two ends.
const LONGEST_PATH: usize = 16;

/// Names a field or an element of an instance of a loaded class.
pub(crate) fn slot_name(vm: &dyn Vm, class: u32, offset: usize) -> String {
    match element_index(class, offset) {
        Some(index) => format!("element {index}"),
        None => format!("field {}", vm.field_name(class, offset as u32)),
    }
}

fn element_index(class: u32, offset: usize) -> Option<u32> {
    // SAFETY: the callers take `class` from an intact object.
    let element_log2 = unsafe { Descriptor::of(class) }.element_log2()?;
    Some((offset.saturating_sub(array_base(element_log2) as usize) >> element_log2) as u32)
}

/// How a search from the roots first came to an object.
#[derive(Clone, Copy)]
enum Arrival {
    Root(usize),
    Field { step: usize, offset: usize },
}

struct Diagnosis<'a> {
    subject: &'a Subject<'a>,
    intact: &'a ObjectSet,
    /// All roots again, with their sites.
    roots: Roots,
}

/// Describes the findings, then mends the heap if the VM is to go on.
pub(super) fn report(subject: &Subject<'_>, intact: &ObjectSet, seen: &mut ObjectSet, findings: Findings) -> Report {
    let mut roots = Roots::with_sites();
    subject.vm.scan_roots(&mut roots, ClassRoots::All);
    subject.vm.scan_weak_roots(&mut roots);
    let diagnosis = Diagnosis { subject, intact, roots };
    let paths =
        diagnosis.paths(findings.groups.iter().filter_map(|(finding, _)| holder_of(finding.place)).collect(), seen);
    let problems = findings.groups.iter().map(|(finding, count)| diagnosis.describe(finding, *count, &paths)).collect();
    let outcome = match findings.to_mend {
        None => Outcome::Exit,
        Some(_) if findings.beyond_repair => Outcome::BeyondRepair,
        Some(slots) => {
            slots.into_iter().for_each(|(check, place, value)| diagnosis.mend(check, place, value));
            Outcome::GoOn
        }
    };
    let (collection, pause, phase) = (subject.event.id, Some(subject.event.title()), subject.point.to_string());
    Report { collection, pause, phase, errors: findings.total, problems, outcome }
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
        match sites.last_store(slot.address(), slot.get()) {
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

    fn describe(&self, finding: &Finding, count: usize, paths: &HashMap<ObjectRef, Vec<String>>) -> Problem {
        let mut problem = Problem::new(finding.check.name(), finding.problem);
        problem.count = count;
        problem.detail = Some(finding.detail.clone()).filter(|detail| !detail.is_empty());
        problem.value = finding.value.map(|value| (value.address(), self.whereabouts(value)));
        if let Some(object) = holder_of(finding.place) {
            let (class, allocator) = (self.class_name(object), self.allocator(object.address()));
            problem.holder = Some(Holder { address: object.address(), class, allocator, field: None, index: None });
            problem.path = paths.get(&object).cloned().unwrap_or_default();
            let site = self.subject.sites.and_then(|sites| sites.allocation_site(object));
            problem.allocated_at = site.map(|site| self.subject.vm.describe_site(site));
        }
        match (finding.place, &mut problem.holder) {
            (Place::Field { holder, offset }, Some(described)) => {
                let (class, _) = self.inspect(holder).expect("a field's holder is intact");
                described.index = element_index(class, offset);
                described.field = described.index.is_none().then(|| self.subject.vm.field_name(class, offset as u32));
                self.describe_last_store(holder, offset, &mut problem);
            }
            (Place::Root(slot), _) => {
                let site =
                    self.roots.record().position(|(root, _)| root == slot).and_then(|index| self.roots.site(index));
                problem.root = Some(site.cloned().unwrap_or(RootSite::Vm("root that a second scan no longer finds")));
            }
            (Place::Memory(address), _) => problem.memory = Some((address, self.allocator(address))),
            _ => {}
        }
        problem
    }

    /// The allocator and the pool that hold an address.
    fn allocator(&self, address: Address) -> String {
        let spaces = self.subject.spaces;
        if let Some(space) = spaces.bump.iter().find(|space| space.reserved().contains(address)) {
            return format!("{} (bump pointer)", space.name());
        }
        let Some(old) = spaces.old.filter(|old| old.pools().region.reserved().contains(address)) else {
            return if spaces.condemned.contains(address) { "from-space" } else { "no pool: outside the heap" }
                .to_owned();
        };
        let allocator = match old.pools().kind_at(address) {
            Some(PoolKind::RunOfSlots(class)) => &format!("run of slots, {} each", class.slot_size()),
            Some(PoolKind::FreeList) => "free list",
            Some(PoolKind::Humongous) => "humongous",
            Some(PoolKind::Arena) => {
                old.arenas().and_then(|arenas| arenas.generation(old.pools(), address)).unwrap_or_default().name()
            }
            None => return format!("no pool: a free page of {}", old.name()),
        };
        format!("{} ({allocator})", old.name())
    }

    /// The intact object that reaches over `value`.
    fn enclosing(&self, value: ObjectRef) -> Option<ObjectRef> {
        let extent = self.intact.extents.iter().find(|extent| extent.contains(value.address()))?;
        let object = ObjectRef::at(self.intact.bits.last_between(extent.start, value.address())?);
        self.inspect(object).filter(|&(_, size)| value.address() < object.address() + size).map(|_| object)
    }

    /// The copy that a forwarding address in evacuated memory still leads to.
    fn moved_to(&self, value: ObjectRef) -> Option<ObjectRef> {
        let address = value.address();
        let space = self.subject.spaces.bump.iter().find(|space| space.region().accessible().contains(address))?;
        let [class, word] = [0, 4].map(|offset| space.region().read(address + Bytes::new(offset)));
        ObjectRef::from_bits(class).filter(|&copy| word == status::FORWARDED && self.intact.contains(copy))
    }

    /// What the owning allocator knows of a reference.
    fn whereabouts(&self, value: ObjectRef) -> String {
        let (address, allocator) = (value.address(), self.allocator(value.address()));
        if let Some(object) = self.enclosing(value) {
            return match (address - object.address()).get() {
                0 => format!("{}, in {allocator}", self.class_name(object).unwrap_or_default()),
                offset => format!("{offset} bytes inside {}, in {allocator}", self.name(object)),
            };
        }
        match (self.subject.spaces.owner(address), self.moved_to(value)) {
            (_, Some(copy)) => {
                format!("in from-space, {allocator}; the object that was there is now {}", self.name(copy))
            }
            (Some(Owner::Bump(space)), _) if space.used().is_empty() => {
                format!("in from-space, freed: {allocator} is empty")
            }
            (Some(Owner::Bump(space)), _) if space.free().contains(address) => {
                format!("in the free part of {allocator}")
            }
            (Some(Owner::Bump(_)), _) => format!("in a filler or a damaged object, in {allocator}"),
            (Some(Owner::Old(old)), _) if old.is_live(address) => format!("a damaged object, in {allocator}"),
            (Some(Owner::Old(_)), _) => format!("in freed or unused memory of {allocator}"),
            (None, _) => format!("in {allocator}"),
        }
    }

    /// A shortest path to each of `goals` that can be reached, by breadth-first search through intact objects.
    fn paths(&self, mut goals: HashSet<ObjectRef>, seen: &mut ObjectSet) -> HashMap<ObjectRef, Vec<String>> {
        seen.reset(self.intact.extents.clone());
        let (mut steps, mut found) = (Vec::<(ObjectRef, Arrival)>::new(), Vec::new());
        let mut arrive = |steps: &mut Vec<_>, object: ObjectRef, arrival: Arrival| {
            let is_goal = goals.remove(&object);
            if is_goal {
                found.push(steps.len());
            }
            if self.intact.contains(object) && seen.insert(object) || is_goal {
                steps.push((object, arrival));
            }
            goals.is_empty()
        };
        let mut done = false;
        for (index, (_, root)) in self.roots.record().enumerate() {
            done = arrive(&mut steps, root, Arrival::Root(index));
        }
        let mut step = 0;
        while let Some(&(holder, _)) = steps.get(step).filter(|_| !done) {
            let visit = |slot: &Slot| {
                let offset = holder.offset_of(slot);
                done |= slot.get().is_some_and(|target| arrive(&mut steps, target, Arrival::Field { step, offset }));
            };
            if self.intact.contains(holder) {
                // SAFETY: the holder is intact.
                unsafe { holder.slots() }.for_each(visit);
            }
            step += 1;
        }
        found.into_iter().map(|last| (steps[last].0, self.spell_path(&steps, last))).collect()
    }

    fn spell_path(&self, steps: &[(ObjectRef, Arrival)], last: usize) -> Vec<String> {
        let earlier = |&step: &usize| if let Arrival::Field { step, .. } = steps[step].1 { Some(step) } else { None };
        let mut path: Vec<usize> = std::iter::successors(Some(last), earlier).collect();
        path.reverse();
        let spell = |&step: &usize| {
            let from = match steps[step].1 {
                Arrival::Root(index) => self.roots.site(index).map(RootSite::to_string),
                Arrival::Field { step, offset } => {
                    self.inspect(steps[step].0).map(|(class, _)| slot_name(self.subject.vm, class, offset))
                }
            };
            format!("{} -> {}", from.unwrap_or_default(), self.name(steps[step].0))
        };
        if path.len() <= LONGEST_PATH {
            return path.iter().map(spell).collect();
        }
        let (first, last) = (&path[..LONGEST_PATH / 2], &path[path.len() - LONGEST_PATH / 2..]);
        let gap = format!("... {} more ...", path.len() - LONGEST_PATH);
        first.iter().map(spell).chain([gap]).chain(last.iter().map(spell)).collect()
    }

    /// Makes a bad slot safe for the collector: it gets the object that it probably meant, or else null. A wrong
    /// count is made stuck, which is always safe.
    fn mend(&self, check: Check, place: Place, value: ObjectRef) {
        let (vm, spaces) = (self.subject.vm, self.subject.spaces);
        let meant = self.moved_to(value).or_else(|| self.enclosing(value).filter(|_| check != Check::Types));
        let meant = meant.filter(|object| spaces.marks.is_none_or(|marks| marks.get(object.address())));
        match place {
            Place::Root(slot) => {
                self.roots.slots().filter(|root| root.address() == slot).for_each(|root| root.set(meant))
            }
            Place::Field { holder, offset } => {
                let class = |object| self.inspect(object).map_or(0, |(class, _)| class);
                // SAFETY: the holder is intact, and the finding came from its slot at `offset`.
                let slot = unsafe { holder.slot_at(offset) };
                slot.set(meant.filter(|&target| vm.fits(class(holder), offset as u32, class(target))));
                spaces.cards.inspect(|cards| cards.mark(slot.address()));
                if let Some(log) = spaces.ledger.map(Ledger::log).filter(|_| check == Check::Counts) {
                    log.armed.clear(slot.address());
                    log.entries.push(vec![LogEntry { slot, old: None }]);
                }
            }
            // SAFETY: only intact objects are recounted, and the world is stopped.
            Place::Object(object) if check == Check::Counts => unsafe { object.set_count(status::STUCK) },
            Place::Object(_) | Place::Memory(_) => {}
        }
    }
}
