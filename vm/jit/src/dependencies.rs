//! What compiled code takes for granted about the world outside it, and the index from each such fact to the code that
//! relies on it. An event therefore costs in proportion to the code that it affects, however much other code there is.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::code::Code;

/// A fact whose end makes code invalid, or no longer worth keeping.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Dependency {
    /// No class overrides the method with this word.
    NotOverridden(u32),
    /// The call site with this number keeps its target.
    Target(i32),
    /// The class with this word is still being initialised.
    BeingInitialized(u32),
}

/// Code is known here by its start address. It stays in the index until it is freed, since retired code may have frames.
#[derive(Default)]
pub(crate) struct Dependencies {
    dependents: FxHashMap<Dependency, FxHashMap<usize, Arc<Code>>>,
    of_code: FxHashMap<usize, Vec<Dependency>>,
}

impl Dependencies {
    pub(crate) fn add(&mut self, code: &Arc<Code>, dependencies: Vec<Dependency>) {
        for &dependency in &dependencies {
            self.dependents.entry(dependency).or_default().insert(code.range.start, code.clone());
        }
        if !dependencies.is_empty() {
            self.of_code.insert(code.range.start, dependencies);
        }
    }

    pub(crate) fn has_dependents(&self, dependency: Dependency) -> bool {
        self.dependents.contains_key(&dependency)
    }

    /// Returns the code that relies on `dependency`, in the order of its addresses, and forgets that it does.
    pub(crate) fn take_dependents(&mut self, dependency: Dependency) -> Vec<Arc<Code>> {
        let mut dependents: Vec<_> = self.dependents.remove(&dependency).unwrap_or_default().into_values().collect();
        dependents.sort_unstable_by_key(|code| code.range.start);
        dependents
    }

    /// Forgets all that `code` relies on.
    pub(crate) fn remove(&mut self, code: &Code) {
        for dependency in self.of_code.remove(&code.range.start).unwrap_or_default() {
            if let Some(dependents) = self.dependents.get_mut(&dependency) {
                dependents.remove(&code.range.start);
                if dependents.is_empty() {
                    self.dependents.remove(&dependency);
                }
            }
        }
    }
}
