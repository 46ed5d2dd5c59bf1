//! A translated method.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use cortado_classfile::BasicType;
use cortado_runtime::metaspace::Block;
use cortado_runtime::{Entry, MethodRef};

use crate::Mode;
use crate::translation::{self, ResumePoints};

/// In a frame's `ip`: the call there has ended abruptly, so what were its arguments are no longer roots.
pub(crate) const UNWOUND: u32 = 1;

/// An instruction at which a frame can stand while other code runs: one that may call, resolve, throw or poll.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    /// The instruction's offset in the code.
    pub(crate) offset: u32,
    pub(crate) bytecode_index: u16,
    /// The constant that the instruction resolves, if it has one.
    pub(crate) constant: u16,
}

/// A part of a method's profile: twice the index of a bytecode instruction, plus 1 for the count of a block that
/// starts there or 2 for what the instruction itself has seen. 0 is the count of calls.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Probe(u32);

impl Probe {
    pub(crate) const CALLS: Probe = Probe(0);

    pub(crate) fn block(instruction: usize) -> Probe {
        Probe(2 * instruction as u32 + 1)
    }

    pub(crate) fn instruction(instruction: usize) -> Probe {
        Probe(2 * instruction as u32 + 2)
    }

    /// The instruction of [`Probe::block`].
    pub(crate) fn block_start(self) -> u32 {
        self.0 / 2
    }
}

/// An entry of the exception table, in offsets of the code.
pub(crate) struct Catch {
    pub(crate) covers: Range<u32>,
    pub(crate) target: u32,
    /// The constant of the class to catch, or 0 for all.
    pub(crate) class: u16,
    pub(crate) was_entered: AtomicBool,
}

/// The slots that hold live references, for each site of a method.
#[derive(Default)]
pub(crate) struct SiteMaps {
    slots: Vec<u16>,
    /// For each site: where its slots start, and where those start that hold nothing but a call's arguments.
    bounds: Vec<(u32, u32)>,
}

impl SiteMaps {
    pub(crate) fn push(&mut self, kept: &[u16], arguments: &[u16]) {
        self.bounds.push((self.slots.len() as u32, (self.slots.len() + kept.len()) as u32));
        self.slots.extend(kept.iter().chain(arguments));
    }

    fn get(&self, site: usize, in_call: bool) -> &[u16] {
        let (start, arguments) = self.bounds[site];
        let end = self.bounds.get(site + 1).map_or(self.slots.len() as u32, |next| next.0);
        &self.slots[start as usize..if in_call { arguments } else { end } as usize]
    }
}

pub(crate) struct Code {
    pub(crate) instructions: Block,
    pub(crate) frame_slots: u16,
    /// The first slot of the operand stack.
    pub(crate) stack_base: u16,
    /// Whether the code locks anything.
    pub(crate) uses_monitors: bool,
    pub(crate) mode: Mode,
    pub(crate) sites: Box<[Site]>,
    pub(crate) catches: Box<[Catch]>,
    /// For each site, whether its instruction has thrown. Made when the first one does.
    pub(crate) has_thrown: OnceLock<Box<[AtomicBool]>>,
    /// Computed when a collection first finds the method on a stack. Most methods never are.
    pub(crate) maps: OnceLock<Box<SiteMaps>>,
    /// Where the profile is, in order, with the offsets of the instructions that keep it.
    pub(crate) probes: Box<[(Probe, u32)]>,
    /// Computed when compiled code first hands a frame of the method back.
    pub(crate) resume_points: OnceLock<Box<ResumePoints>>,
}

impl Code {
    #[inline]
    pub(crate) fn of(method: MethodRef) -> Option<&'static Code> {
        method.code.get()?.downcast_ref()
    }

    pub(crate) fn entry(&self) -> Entry {
        Entry { code: self.instructions.address(), frame_bytes: 4 * u32::from(self.frame_slots) }
    }

    /// The address of the instruction that keeps `probe`.
    pub(crate) fn probe(&self, probe: Probe) -> Option<u32> {
        let index = self.probes.binary_search_by_key(&probe, |&(probe, _)| probe).ok()?;
        Some(self.instructions.address() + self.probes[index].1)
    }

    /// The offset of the instruction at `ip`, which is out of range if it is not of this code.
    #[inline]
    pub(crate) fn offset(&self, ip: u32) -> u32 {
        (ip & !UNWOUND).wrapping_sub(self.instructions.address())
    }

    #[inline]
    fn site_index(&self, ip: u32) -> Option<usize> {
        self.sites.binary_search_by_key(&self.offset(ip), |site| site.offset).ok()
    }

    /// Notes in the profile that the instruction at `ip` has thrown. Returns false if there is no site.
    pub(crate) fn note_throw(&self, ip: u32) -> bool {
        let Some(index) = self.site_index(ip) else { return false };
        if self.mode.profiles() {
            let flags = self.has_thrown.get_or_init(|| self.sites.iter().map(|_| AtomicBool::new(false)).collect());
            flags[index].store(true, Relaxed);
        }
        true
    }

    /// The site at `ip`. There is none before the method's bytecode has begun.
    #[inline]
    pub(crate) fn site(&self, ip: u32) -> Option<Site> {
        self.site_index(ip).map(|index| self.sites[index])
    }
}

/// The slots of the arguments that are references.
fn reference_arguments(method: MethodRef) -> Vec<u16> {
    let mut next = 0;
    let slot_of = |kind: BasicType| {
        next += kind.slots();
        (kind == BasicType::Reference).then(|| next - 1)
    };
    method.argument_types().filter_map(slot_of).collect()
}

/// The slots that hold live references in a frame of `method` that stands at `ip`.
pub(crate) fn reference_slots(method: MethodRef, ip: u32, in_call: bool) -> Cow<'static, [u16]> {
    match Code::of(method).and_then(|code| Some((code, code.site_index(ip)?))) {
        Some((code, site)) => {
            let maps = code.maps.get_or_init(|| Box::new(translation::site_maps(method, code.mode)));
            Cow::Borrowed(maps.get(site, in_call || ip & UNWOUND != 0))
        }
        None => Cow::Owned(reference_arguments(method)),
    }
}
