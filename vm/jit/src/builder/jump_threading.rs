//! Jump threading (Mueller and Whalley, "Avoiding Conditional Branches by Code Replication", PLDI 1995), in the one case
//! that replicates nothing but the test: paths have just been merged, and the next thing is to test a phi of theirs.
//!
//! An inlined method that returns a `boolean` ends like that. The merge is taken back, and each path makes the test on
//! its own value, which is mostly a constant or a comparison. What the path has learnt of types then still holds after it.

use super::Builder;
use super::activation::Activation;
use super::facts::Comparison;
use crate::ir::{BlockId, Op, Value};

/// A test is made on at most this many paths.
const MAX_PATHS: usize = 8;

fn slots(frame: &Activation) -> impl Iterator<Item = Value> {
    frame.locals.iter().chain(&frame.stack).chain(&frame.stack_before).flatten().copied()
}

impl Builder<'_> {
    /// Builds the conditional branch at `instruction` once for each path into the current block, if that decides it on some.
    pub(super) fn thread_branch(&mut self, comparison: Comparison, instruction: u32, target: u32) -> bool {
        // A loop is better off with one back edge.
        target > instruction && self.thread(comparison, |this, comparison| this.branch(comparison, instruction, target))
    }

    /// A guard that leaves only the paths on which `comparison` can hold. The current instruction must need no state after it.
    pub(super) fn thread_guard(&mut self, comparison: Comparison) {
        let mut survivors = Vec::new();
        let is_threaded = self.thread(comparison, |this, comparison| {
            this.thread_guard(comparison);
            survivors.extend(this.suspend());
        });
        if is_threaded {
            let joined = self.merge(survivors);
            self.resume(joined);
        } else {
            self.guard(comparison);
        }
    }

    /// The current block, if it is a merge that can be taken back and whose phi `comparison` tests with some gain.
    fn merge_to_thread(&self, Comparison { operands: [phi, other], .. }: Comparison) -> Option<BlockId> {
        let merge = self.block?;
        let is_its_phi = |value: Value| self.graph[value].op == Op::Phi && self.graph[value].block == merge;
        let callers = &self.activations[..self.activations.len() - 1];
        // The header of a loop that has just been opened has one predecessor.
        let can_be_threaded = is_its_phi(phi)
            && self.graph.is_constant(other)
            && self.graph[merge].nodes.is_empty()
            && (2..=MAX_PATHS).contains(&self.graph[merge].predecessors.len())
            && self.graph[phi].inputs.iter().any(|&input| self.graph.is_constant(input))
            && !callers.iter().flat_map(slots).any(is_its_phi);
        can_be_threaded.then_some(merge)
    }

    /// Takes the merge back, and lets `finish` end each of its paths, given the comparison as it is there. Returns false, and
    /// does nothing, if there is no such merge.
    fn thread(&mut self, comparison: Comparison, mut finish: impl FnMut(&mut Self, Comparison)) -> bool {
        let Some(merge) = self.merge_to_thread(comparison) else { return false };
        let stack_before = self.frame().stack_before.clone();
        let basic = self.frame().basic;
        // What is known of memory, and the state for guards, held on all paths if they hold after the merge.
        let merged = self.suspend();
        self.graph[merge].phis.clear();
        for (path, predecessor) in std::mem::take(&mut self.graph[merge].predecessors).into_iter().enumerate() {
            self.graph[predecessor].nodes.pop();
            self.graph[predecessor].successors.clear();
            self.resume(merged.clone());
            self.block = Some(predecessor);

            let graph = &self.graph;
            let on_path = |value: Value| {
                let node = &graph[value];
                if node.op == Op::Phi && node.block == merge { node.inputs[path] } else { value }
            };
            let frame = self.activations.last_mut().expect("a branch is in a method");
            frame.basic = basic;
            frame.stack_before.clone_from(&stack_before);
            for value in frame.locals.iter_mut().chain(&mut frame.stack).chain(&mut frame.stack_before).flatten() {
                *value = on_path(*value);
            }
            let operands = comparison.operands.map(on_path);
            finish(self, Comparison { operands, ..comparison });
        }
        true
    }
}
