//! The report of a failed verification, as text and as JSON.

use std::fmt;

use serde_json::{Value, json};

use cortado_toolkit::{Address, ObjectRef, RootSite};

/// The version of the JSON form.
const FORMAT: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Exit,
    GoOn,
    /// The VM was asked to go on, but cannot.
    BeyondRepair,
}

/// What one failed verification found. It prints as the text that goes to standard error.
#[derive(Clone, Debug)]
pub struct Report {
    /// The collection's number; outside a pause, that of the next one.
    pub collection: u64,
    /// As in `Pause Young (Allocation Failure)`.
    pub pause: Option<String>,
    /// As in `After GC`.
    pub phase: String,
    /// How many errors there were, shown or not.
    pub errors: usize,
    /// The groups of errors that are shown.
    pub problems: Vec<Problem>,
    pub(crate) outcome: Outcome,
}

/// A group of like errors, described by its first.
#[derive(Clone, Debug, Default)]
pub struct Problem {
    /// The name of the check that has failed.
    pub check: &'static str,
    /// The rule that is broken.
    pub problem: String,
    /// How many errors the group has.
    pub count: usize,
    /// The object in which the error lies, if it lies in one.
    pub holder: Option<Holder>,
    /// The root that is wrong, if one is.
    pub root: Option<RootSite>,
    /// The place in an allocator's own data, and that allocator.
    pub memory: Option<(Address, String)>,
    /// The bad reference, and what its allocator knows of it.
    pub value: Option<(Address, String)>,
    /// The particulars.
    pub detail: Option<String>,
    /// The steps from a root to the holder; none if it is unreachable.
    pub path: Vec<String>,
    /// Where the holder was allocated. It needs `-XX:+TrackHeapWrites`.
    pub allocated_at: Option<String>,
    /// Where the bad slot was last written. It needs `-XX:+TrackHeapWrites`.
    pub last_store: Option<String>,
}

/// The object in which something is wrong.
#[derive(Clone, Debug)]
pub struct Holder {
    /// Where it starts.
    pub address: Address,
    /// The name of its class, or `None` if the header is damaged.
    pub class: Option<String>,
    /// The space and the allocator that hold it.
    pub allocator: String,
    /// The name of the bad field, if it is an instance.
    pub field: Option<String>,
    /// The index of the bad element, if it is an array.
    pub index: Option<u32>,
}

impl Report {
    /// The report of a root that the VM's own checks have found wrong, before the collection with this number.
    pub fn of_stack_map(collection: u64, site: RootSite, value: u32, problem: &str, go_on: bool) -> Self {
        let value = ObjectRef::from_bits(value)
            .map(|value| (value.address(), format!("the slot's bits are {:#010x}", value.bits())));
        let problems = vec![Problem { root: Some(site), value, ..Problem::new("stack-maps", problem) }];
        let outcome = if go_on { Outcome::GoOn } else { Outcome::Exit };
        Self { collection, pause: None, phase: "At a safepoint".to_owned(), errors: 1, problems, outcome }
    }

    /// Whether the VM must exit.
    pub fn is_fatal(&self) -> bool {
        self.outcome != Outcome::GoOn
    }

    /// The form that `-XX:VerifyReportFile` has.
    pub fn to_json(&self) -> Value {
        json!({
            "format": FORMAT,
            "collection": self.collection,
            "pause": self.pause,
            "phase": self.phase,
            "errors": self.errors,
            "fatal": self.is_fatal(),
            "problems": self.problems.iter().map(Problem::to_json).collect::<Vec<_>>(),
        })
    }
}

impl Problem {
    pub(crate) fn new(check: &'static str, problem: &str) -> Self {
        Self { check, problem: problem.to_owned(), count: 1, ..Self::default() }
    }

    fn to_json(&self) -> Value {
        let located =
            |(address, location): &(Address, String)| json!({"address": address.to_string(), "location": location});
        let holder = |holder: &Holder| {
            json!({
                "address": holder.address.to_string(),
                "class": holder.class,
                "location": holder.allocator,
                "field": holder.field,
                "index": holder.index,
            })
        };
        let root = |site: &RootSite| match site {
            RootSite::Frame { thread, method, line, slot } => {
                json!({"description": site.to_string(), "thread": thread, "method": method, "line": line, "slot": slot})
            }
            RootSite::Handle { thread } | RootSite::Locked { thread } | RootSite::Thread { thread } => {
                json!({"description": site.to_string(), "thread": thread})
            }
            RootSite::Static { class, field } => {
                json!({"description": site.to_string(), "class": class, "field": field})
            }
            _ => json!({"description": site.to_string()}),
        };
        json!({
            "check": self.check,
            "problem": self.problem,
            "count": self.count,
            "holder": self.holder.as_ref().map(holder),
            "root": self.root.as_ref().map(root),
            "memory": self.memory.as_ref().map(located),
            "value": self.value.as_ref().map(located),
            "detail": self.detail,
            "path": self.path,
            "allocated_at": self.allocated_at,
            "last_store": self.last_store,
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { collection, phase, errors, .. } = self;
        let plural = if *errors == 1 { "" } else { "s" };
        match &self.pause {
            Some(pause) => {
                writeln!(f, "Heap verification failed: {phase}, GC({collection}) {pause}: {errors} error{plural}")?
            }
            None => writeln!(f, "Heap verification failed: {phase}, before GC({collection}): {errors} error{plural}")?,
        }
        for (number, problem) in (1..).zip(&self.problems) {
            write!(f, "\n{number}. {problem}")?;
        }
        let hidden = errors - self.problems.iter().map(|problem| problem.count).sum::<usize>();
        if hidden > 0 {
            writeln!(f, "\n{hidden} more not shown; -XX:VerifyReportLimit raises the limit.")?;
        }
        match self.outcome {
            Outcome::Exit => Ok(()),
            Outcome::GoOn if self.pause.is_none() => writeln!(f, "\nGoing on."),
            Outcome::GoOn => {
                writeln!(f, "\nGoing on. Each bad reference is now the object that it probably meant, or null.")
            }
            Outcome::BeyondRepair => {
                writeln!(f, "\nCannot go on: no collector can work with a damaged header or allocator.")
            }
        }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Check \"{}\": {}", self.check, self.problem)?;
        if self.count > 1 {
            write!(f, " ({} like this; the first is shown)", self.count)?;
        }
        writeln!(f)?;
        let mut row = |label: &str, text: &dyn fmt::Display| writeln!(f, "   {label:14}{text}");
        if let Some(root) = &self.root {
            row("root:", root)?;
        }
        if let Some(holder) = &self.holder {
            let class = holder.class.as_deref().unwrap_or("an object");
            row("holder:", &format!("{class} at {}, in {}", holder.address, holder.allocator))?;
            if let Some(field) = &holder.field {
                row("field:", field)?;
            }
            if let Some(index) = &holder.index {
                row("index:", index)?;
            }
        }
        if let Some((address, location)) = &self.memory {
            row("memory:", &format!("{address}: {location}"))?;
        }
        if let Some((address, location)) = &self.value {
            row("value:", &format!("{address}: {location}"))?;
        }
        if let Some(detail) = &self.detail {
            row("detail:", detail)?;
        }
        if let Some(site) = &self.allocated_at {
            row("allocated at:", site)?;
        }
        if let Some(site) = &self.last_store {
            row("last store:", site)?;
        }
        if self.holder.is_some() {
            let path = match self.path.as_slice() {
                [] => "none: no root reaches this object".to_owned(),
                steps => steps.join(&format!("\n{:17}", "")),
            };
            row("path:", &path)?;
        }
        Ok(())
    }
}
