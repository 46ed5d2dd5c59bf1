//! Compiled code, and all that the VM must know to stop in it, scan it and leave it.

mod cache;
mod eliminated;
mod metadata;
mod reference_maps;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;
use std::sync::atomic::{AtomicBool, AtomicU32};

use cortado_classfile::Kind;
use cortado_heap::Slot;
use cortado_runtime::metaspace::Block;
use cortado_runtime::{CompiledReference, CompiledScope, MethodRef};

pub(crate) use self::cache::{CodeCache, Patch};
pub(crate) use self::eliminated::{Eliminated, StoredLock, StoredObject};
use crate::backend::{DirectCall, NullCheck};
use crate::execution::linking::Link;
use crate::ir::{Reason, Variable};
use crate::{Task, jit};

/// A search for a site starts within this many bytes of it.
const SITE_BUCKET: usize = 64;

/// Where a value is while its frame stands at a site.
#[derive(Clone, Copy)]
pub(crate) enum Location {
    Constant(i64),
    /// The code's constant object with this index.
    Object(u32),
    /// This many bytes below the frame pointer: in a spill slot, or among the registers that a stub has saved.
    Frame(u32),
    /// It is the site's virtual object with this index.
    Virtual(u32),
}

/// How the interpreter goes on from a site.
#[derive(Clone, Copy)]
pub(crate) enum Landing {
    /// It runs the instruction.
    Repeat,
    /// It takes the result of the call.
    Return(Option<Kind>),
}

/// A [`Location`] in 8 bytes, since there are very many: a constant that needs more is in a table.
#[derive(Clone, Copy)]
enum Packed {
    Small(i32),
    Large(u32),
    Object(u32),
    Frame(u32),
    Virtual(u32),
}

#[derive(Clone, Copy)]
pub(crate) struct StoredValue {
    pub(crate) kind: Kind,
    location: Packed,
}

/// A call in compiled code.
pub(crate) struct Site {
    return_offset: u32,
    scope: u32,
    pub(crate) landing: Landing,
    /// Whether the code looks for a pending exception after the call.
    pub(crate) takes_exceptions: bool,
    pub(crate) reason: Reason,
    variables: Range<u32>,
    /// What escape analysis has removed, if anything.
    pub(crate) eliminated: Option<Box<Eliminated>>,
    references: Range<u32>,
}

pub(crate) struct Code {
    pub(crate) task: Task,
    /// The addresses of the machine code.
    pub(crate) range: Range<usize>,
    /// The roots of the constant objects. They are weak while the code is on no stack.
    roots: Block,
    root_count: usize,
    pub(crate) assumptions: Box<[MethodRef]>,
    sites: Box<[Site]>,
    /// For each [`SITE_BUCKET`] bytes of the code, the index of the first site that returns there or later.
    first_sites: Box<[u32]>,
    null_checks: Box<[NullCheck]>,
    pub(crate) direct_calls: Box<[DirectCall]>,
    scopes: Box<[CompiledScope]>,
    variables: Box<[(Variable, StoredValue)]>,
    references: Box<[CompiledReference]>,
    large_constants: Box<[i64]>,
    /// The machine code has their addresses.
    _links: Box<[Arc<Link>]>,
    pub(crate) is_on_stack: AtomicBool,
    /// No new call goes to the code, and it is freed once it is on no stack.
    pub(crate) is_retired: AtomicBool,
    /// How many uncommon traps it has had.
    pub(crate) traps: AtomicU32,
}

fn part<'a, T>(items: &'a [T], range: &Range<u32>) -> &'a [T] {
    &items[range.start as usize..range.end as usize]
}

impl Code {
    pub(crate) fn roots(&self) -> &[Slot] {
        &self.roots.slots()[..self.root_count]
    }

    /// The site whose call returns to `address`.
    #[inline]
    pub(crate) fn site(&self, address: usize) -> &Site {
        let offset = address - self.range.start;
        let later = &self.sites[self.first_sites[offset / SITE_BUCKET] as usize..];
        later.iter().find(|site| site.return_offset as usize == offset).expect("compiled code stops only at its sites")
    }

    /// If the instruction at `address` stands for a null check, the address of its exit.
    pub(crate) fn exit_for_null(&self, address: usize) -> Option<usize> {
        let offset = (address - self.range.start) as u32;
        let index = self.null_checks.binary_search_by_key(&offset, |check| check.access_offset).ok()?;
        Some(self.range.start + self.null_checks[index].exit_offset as usize)
    }

    #[inline]
    pub(crate) fn scope(&self, site: &Site) -> &CompiledScope {
        &self.scopes[site.scope as usize]
    }

    pub(crate) fn variables(&self, site: &Site) -> &[(Variable, StoredValue)] {
        part(&self.variables, &site.variables)
    }

    /// The site's reference map.
    #[inline]
    pub(crate) fn references(&self, site: &Site) -> &[CompiledReference] {
        part(&self.references, &site.references)
    }

    pub(crate) fn location(&self, value: StoredValue) -> Location {
        match value.location {
            Packed::Small(bits) => Location::Constant(bits.into()),
            Packed::Large(index) => Location::Constant(self.large_constants[index as usize]),
            Packed::Object(index) => Location::Object(index),
            Packed::Frame(offset) => Location::Frame(offset),
            Packed::Virtual(index) => Location::Virtual(index),
        }
    }
}

/// The bytes of machine code that `method` has; 0 if it is not compiled.
pub(crate) fn size_of_compiled(method: MethodRef) -> usize {
    jit().cache.code_at(method.compiled_entry.load(Acquire)).map_or(0, |code| code.range.len())
}
