//! The root set: a buffer of slots that the VM fills and a collector updates.

#![expect(unsafe_code, reason = "roots are the addresses of the VM's slots")]

use std::fmt;

use crate::{Address, ObjectRef, Slot};

/// Which classes' statics and constants a scan of the roots takes in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClassRoots {
    /// Those of every loaded class. Such a trace unloads none.
    All,
    /// Only those of classes that are never unloaded: the start of a trace that unloads the others.
    Permanent,
    /// The permanent ones, and those of the classes that such a trace has found reachable so far.
    Reached,
}

/// The VM, as a collector sees it while the world is stopped.
pub trait Host {
    /// Adds the strong roots. One pause may call this several times.
    fn scan_roots(&self, roots: &mut Roots, classes: ClassRoots);

    /// After a scan with [`ClassRoots::Permanent`], adds the roots of the classes that have been found reachable since
    /// the last call. A trace calls it whenever its closure is complete, until it adds nothing. `is_live` takes
    /// addresses from before the collection as well as updated ones.
    fn scan_reachable_class_roots(&self, is_live: &dyn Fn(ObjectRef) -> bool, roots: &mut Roots);

    /// Ends a trace that began with [`ClassRoots::Permanent`]. No instance of an unreached class may be looked at
    /// again.
    fn unload_classes(&self);

    /// Adds the roots of phantom strength, which a trace updates or sets to null. One pause may call this several
    /// times.
    fn scan_weak_roots(&self, roots: &mut Roots);
}

/// Where a root is, in words for a report.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RootSite {
    /// A local variable or an operand of a Java method.
    Frame {
        /// The thread's name.
        thread: String,
        /// The method's class and name.
        method: String,
        /// The line of the source, if the class file has it.
        line: Option<u32>,
        /// The index among the frame's locals and operands.
        slot: u32,
    },
    /// A reference that the VM or native code holds on a thread's behalf.
    Handle {
        /// The thread's name.
        thread: String,
    },
    /// An object that a thread has locked.
    Locked {
        /// The thread's name.
        thread: String,
    },
    /// A part of a thread's own state, such as its pending exception.
    Thread {
        /// The thread's name.
        thread: String,
    },
    /// A static field.
    Static {
        /// The name of the class that declares it.
        class: String,
        /// The field's name.
        field: String,
    },
    /// A mirror, a resolved constant or the like. What a loader holds for itself has `loader 'NAME'` for its class.
    Class {
        /// The class's name.
        class: String,
    },
    /// A constant in compiled code.
    Code {
        /// The method that was compiled.
        method: String,
    },
    /// A JNI global reference.
    JniGlobal,
    /// A JNI weak global reference.
    JniWeak,
    /// An entry in the table of interned strings.
    InternedString,
    /// One of the VM's own tables, named to follow the words "the VM's".
    Vm(&'static str),
}

impl fmt::Display for RootSite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frame { thread, method, line, slot } => {
                write!(f, "thread \"{thread}\", method {method}, ")?;
                if let Some(line) = line {
                    write!(f, "line {line}, ")?;
                }
                write!(f, "slot {slot}")
            }
            Self::Handle { thread } => write!(f, "a handle of thread \"{thread}\""),
            Self::Locked { thread } => write!(f, "a lock held by thread \"{thread}\""),
            Self::Thread { thread } => write!(f, "the VM's state for thread \"{thread}\""),
            Self::Static { class, field } => write!(f, "static field {class}.{field}"),
            Self::Class { class } => write!(f, "the VM's state for class {class}"),
            Self::Code { method } => write!(f, "a constant in the compiled code of {method}"),
            Self::JniGlobal => f.write_str("a JNI global reference"),
            Self::JniWeak => f.write_str("a JNI weak global reference"),
            Self::InternedString => f.write_str("the table of interned strings"),
            Self::Vm(what) => write!(f, "the VM's {what}"),
        }
    }
}

/// Root slots. The heap reads and writes a pushed slot until the pause ends, or until the slot's class is unloaded, so
/// the slot must stay where it is for that long. A weak root need only stay until the next scan of the weak roots.
#[derive(Default)]
pub struct Roots {
    slots: Vec<Address>,
    /// What each slot held when it was pushed.
    values: Vec<ObjectRef>,
    /// Only reports and dumps pay for these.
    sites: Option<Vec<RootSite>>,
}

impl Roots {
    /// An empty buffer that records no sites.
    pub fn new() -> Self {
        Self::default()
    }

    /// A buffer that also records where each root is.
    pub fn with_sites() -> Self {
        Self { sites: Some(Vec::new()), ..Self::default() }
    }

    /// Adds a slot, unless it is null. No slot may be added twice.
    #[inline]
    pub fn push(&mut self, slot: &Slot, site: impl FnOnce() -> RootSite) {
        let Some(value) = slot.get() else { return };
        self.slots.push(slot.address());
        self.values.push(value);
        if let Some(sites) = &mut self.sites {
            sites.push(site());
        }
    }

    /// What each root held when it was pushed, and its site if sites are recorded.
    pub fn iter(&self) -> impl Iterator<Item = (Option<ObjectRef>, Option<&RootSite>)> {
        self.values.iter().enumerate().map(|(index, &value)| (Some(value), self.site(index)))
    }

    /// The number of slots.
    #[inline]
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether it has no slot.
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }

    /// Where the root with this index is, if sites are recorded.
    pub fn site(&self, index: usize) -> Option<&RootSite> {
        self.sites.as_ref().map(|sites| &sites[index])
    }

    /// Forgets all slots, and keeps the memory for the next scan.
    pub fn clear(&mut self) {
        self.slots.clear();
        self.values.clear();
        if let Some(sites) = &mut self.sites {
            sites.clear();
        }
    }

    /// The slots from the `first` on.
    pub fn slots_from(&self, first: usize) -> impl Iterator<Item = &Slot> {
        // SAFETY: each address came from a slot, which the VM keeps in place for as long as the heap uses it.
        self.slots[first..].iter().map(|slot| unsafe { Slot::at(*slot) })
    }

    /// All slots, in the order in which they were pushed.
    pub fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.slots_from(0)
    }

    /// Where each slot was and what it held when it was pushed. This reads no slot, so it is good at any time.
    pub fn record(&self) -> impl Iterator<Item = (Address, ObjectRef)> {
        self.slots.iter().copied().zip(self.values.iter().copied())
    }
}
