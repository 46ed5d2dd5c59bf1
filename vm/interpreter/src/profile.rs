//! What the interpreter has seen of a method, for a compiler. Instructions are numbered as in [`decode`](crate::decode).
//!
//! Counts are approximate, since threads race on them. But a count of 0 says that something has not happened yet.

use std::sync::atomic::Ordering::Relaxed;

use cortado_heap::Slot;
use cortado_runtime::{Class, ClassRef, MethodRef};

use crate::code::{Code, Probe};
use crate::machine::{self, Call, IMMEDIATE, OPERAND_A, Place, method_in};
use crate::operations::{branches, counters};

#[derive(Clone, Copy)]
pub struct Profile(&'static Code);

/// The classes of the receivers of a call.
pub struct Receivers {
    /// Up to two classes with their counts, the commoner first. They are only hints: a class may have been unloaded and
    /// another have taken its place.
    pub classes: Vec<(ClassRef, u32)>,
    /// How often the receiver had another class.
    pub others: u32,
}

impl Profile {
    /// `None` unless the interpreter has run the method's bytecode, and counted.
    pub fn of(method: MethodRef) -> Option<Profile> {
        Code::of(method).filter(|code| code.mode.profiles()).map(Profile)
    }

    fn word(self, probe: Probe, offset: u32) -> Option<Place> {
        self.0.probe(probe).map(|address| Place::in_code(address + offset))
    }

    /// How often the interpreter has run the method.
    pub fn calls(self) -> u32 {
        self.word(Probe::CALLS, counters::COUNT).map_or(0, Place::read)
    }

    /// Makes the method's next call look for compiled code, which otherwise only one call in many does.
    pub fn announce_code(self) {
        self.word(Probe::CALLS, counters::MASK).inspect(|mask| mask.write(0u16));
    }

    /// How often it has run any loop of the method or reached a case of a switch, in all.
    pub fn iterations(self) -> u64 {
        let blocks = self.0.probes.iter().filter(|&&(probe, _)| probe == Probe::block(probe.block_start() as usize));
        blocks.filter_map(|&(probe, _)| self.block(probe.block_start())).map(u64::from).sum()
    }

    /// How often it has reached the start of a loop, or a target of a switch.
    pub fn block(self, instruction: u32) -> Option<u32> {
        self.word(Probe::block(instruction as usize), counters::COUNT).map(Place::read)
    }

    /// How often a conditional branch was taken, and how often not.
    pub fn branch(self, instruction: u32) -> [u32; 2] {
        [branches::TAKEN, branches::NOT_TAKEN]
            .map(|offset| self.word(Probe::instruction(instruction as usize), offset).map_or(0, Place::read))
    }

    /// Whether a `checkcast` has seen null.
    pub fn has_seen_null(self, instruction: u32) -> bool {
        self.word(Probe::instruction(instruction as usize), OPERAND_A).is_some_and(|flag| flag.read::<u16>() != 0)
    }

    /// Whether the entry of the exception table at `index` has caught anything.
    pub fn has_caught(self, index: usize) -> bool {
        self.0.catches[index].was_entered.load(Relaxed)
    }

    /// The bytecode indices of the instructions that have thrown an exception of their own or of a native callee.
    pub fn throwing_instructions(self) -> impl Iterator<Item = u16> {
        let sites = self.0.has_thrown.get().into_iter().flatten().zip(&self.0.sites);
        sites.filter(|(has_thrown, _)| has_thrown.load(Relaxed)).map(|(_, site)| site.bytecode_index)
    }

    pub fn receivers(self, instruction: u32) -> Receivers {
        use machine::Receivers as Layout;
        let word = |offset| self.word(Probe::instruction(instruction as usize), offset);
        let count = |index| word(Layout::count(index)).map_or(0, |count| u32::from(count.read::<u16>()));
        let (mut classes, mut others) = (Vec::new(), count(Layout::OTHERS));
        let seen = (0..Layout::OTHERS).map(|index| (word(Layout::class(index)), count(index)));
        for (class, count) in seen.filter(|&(_, count)| count > 0) {
            match class.and_then(|class| Class::checked_from_word(class.read())) {
                Some(class) => classes.push((class, count)),
                None => others += count,
            }
        }
        classes.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        Receivers { classes, others }
    }

    /// The immediate of a call, and its extra operand, once linking has set that.
    fn linked(self, instruction: u32) -> Option<(Place, u32)> {
        let word = |offset| self.word(Probe::instruction(instruction as usize), offset);
        let extra = Some(word(Call::EXTRA)?.read::<u32>()).filter(|&extra| extra != 0)?;
        Some((word(IMMEDIATE)?, extra))
    }

    /// Whether a call of an instance method, or of a signature-polymorphic one, has been linked.
    pub fn is_linked(self, instruction: u32) -> bool {
        self.linked(instruction).is_some()
    }

    /// The method that an `invokespecial` runs, once it has been linked.
    pub fn special_target(self, instruction: u32) -> Option<MethodRef> {
        self.linked(instruction).map(|(target, _)| method_in(target))
    }

    /// The adapter and the root of the appendix to which an `invokedynamic`, or a call of a public
    /// signature-polymorphic method, has been linked.
    pub fn adapter(self, instruction: u32) -> Option<(MethodRef, Option<&'static Slot>)> {
        let (target, extra) = self.linked(instruction).filter(|(target, _)| target.read::<u32>() != 0)?;
        Some((method_in(target), (extra != target.read::<u32>()).then(|| Place::in_code(extra).slot())))
    }
}
