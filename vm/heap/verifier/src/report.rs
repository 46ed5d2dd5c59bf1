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
    pub problems: Vec<Problem>,
    pub(crate) outcome: Outcome,
}

/// A group of like errors, described by its first.
#[derive(Clone, Debug, Default)]
pub struct Problem {
    pub check: &'static str,
    /// The rule that is broken.
    pub problem: String,
    pub count: usize,
    pub holder: Option<Holder>,
    pub root: Option<RootSite>,
    /// The place in an allocator's own data, and that allocator.
    pub memory: Option<(Address, String)>,
    /// The bad reference, and what its allocator knows of it.
    pub value: Option<(Address, String)>,
    pub detail: Option<String>,
    /// The steps from a root to the holder; none if it is unreachable.
    pub path: Vec<String>,
    /// This and the next need `-XX:+TrackHeapWrites`.
    pub allocated_at: Option<String>,
    pub last_store: Option<String>,
}

/// The object in which something is wrong.
#[derive(Clone, Debug)]
pub struct Holder {
    pub address: Address,
    /// `None` if the header is damaged.
    pub class: Option<String>,
    pub allocator: String,
    pub field: Option<String>,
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
        let holder = |Holder { address, class, allocator, field, index }: &Holder| json!({"address": address.to_string(), "class": class, "location": allocator, "field": field, "index": index});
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
        let holder = self.holder.as_ref();
        let class = |holder: &Holder| holder.class.clone().unwrap_or_else(|| "an object".to_owned());
        let located = |(address, location): &(Address, String)| format!("{address}: {location}");
        let path = |_| match self.path.as_slice() {
            [] => "none: no root reaches this object".to_owned(),
            steps => steps.join(&format!("\n{:17}", "")),
        };
        let rows = [
            ("root", self.root.as_ref().map(RootSite::to_string)),
            (
                "holder",
                holder.map(|holder| format!("{} at {}, in {}", class(holder), holder.address, holder.allocator)),
            ),
            ("field", holder.and_then(|holder| holder.field.clone())),
            ("index", holder.and_then(|holder| holder.index).map(|index| index.to_string())),
            ("memory", self.memory.as_ref().map(located)),
            ("value", self.value.as_ref().map(located)),
            ("detail", self.detail.clone()),
            ("allocated at", self.allocated_at.clone()),
            ("last store", self.last_store.clone()),
            ("path", holder.map(path)),
        ];
        rows.into_iter().try_for_each(|(label, text)| {
            text.map_or(Ok(()), |text| writeln!(f, "   {:14}{text}", format!("{label}:")))
        })
    }
}
