//! The builtins of reflection and of `java.lang.invoke`.

use cortado_runtime::InvocationBuiltin;

use crate::builder::Builder;
use crate::builder::flow::Coverage;
use crate::call_sites::{self, FoldedSite};
use crate::ir::{Test, Value};

/// The count that an outcome gets if it is compiled although it has never happened.
const UNSEEN_COUNT: f32 = 0.001;

impl Builder<'_> {
    /// The result, if there is one, of a builtin that becomes instructions; `None` if this call does not.
    pub(super) fn expand_invocation(
        &mut self,
        builtin: InvocationBuiltin,
        arguments: &[Value],
    ) -> Option<Option<Value>> {
        let result = match (builtin, arguments) {
            (InvocationBuiltin::CallerClass, _) => self.caller_class()?,
            (InvocationBuiltin::CallSiteTarget, &[site]) => {
                let target = self.fold_target(site);
                if target.is_none() {
                    // The field is not volatile, and yet a running loop must see it change.
                    self.fence(false);
                }
                target?
            }
            (InvocationBuiltin::CustomizeHandle, &[handle]) if self.object_of(handle).is_some() => return Some(None),
            (InvocationBuiltin::ProfileBoolean, &[outcome, counters]) => {
                self.apply_handle_profile(outcome, counters)?
            }
            _ => return None,
        };
        Some(Some(result))
    }

    fn caller_class(&mut self) -> Option<Value> {
        let [.., caller, asker] = &self.activations[..] else { return None };
        // A walk of the stack would skip the frames of reflection, all of which are the JDK's.
        let class = caller.method.class();
        if !asker.method.is_caller_sensitive() || class.loader.is_boot() || class.is_unchecked {
            return None;
        }
        Some(self.object(class.mirror()))
    }

    /// The target of a constant and steady call site, on which the code then depends.
    fn fold_target(&mut self, site: Value) -> Option<Value> {
        let layout = self.cx.vm.library.call_site_layout()?;
        let site = self.object_of(site).filter(|site| site.is_instance_of(layout.class))?;
        if let Some(folded) = self.folded_sites.iter().find(|folded| self.cx.obj(folded.site) == site) {
            return Some(self.object(folded.target));
        }
        if !self.task.speculation.folds_call_sites() || !call_sites::is_steady(site, layout, crate::jit().now()) {
            return None;
        }
        let target = site.reference(layout.target)?.handle();
        self.folded_sites.push(FoldedSite { site: site.handle(), target, layout });
        Some(self.object(target))
    }

    /// The `outcome` of the test of a constant `guardWithTest`, whose `counters` say how often it was false and true.
    /// Compiled code does not count.
    fn apply_handle_profile(&mut self, outcome: Value, counters: Value) -> Option<Value> {
        let counters = self.object_of(counters)?;
        let falses = counters.read_element(0)?.int() as f32;
        let trues = counters.read_element(1)?.int() as f32;
        if self.graph.is_constant(outcome) {
            return Some(outcome);
        }
        if self.coverage() == Coverage::Profiled && (falses == 0.0) != (trues == 0.0) {
            let is_true = falses == 0.0;
            let as_seen = self.with_zero(if is_true { Test::UNEQUAL } else { Test::EQUAL }, outcome);
            self.guard(as_seen);
            return Some(self.graph.int(is_true.into()));
        }
        let frame = self.frame();
        frame.flow.inject_branch_counts(frame.instruction(), trues.max(UNSEEN_COUNT), falses.max(UNSEEN_COUNT));
        Some(outcome)
    }
}
