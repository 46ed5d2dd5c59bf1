//! Makes irreducible loops reducible by node splitting (Janssen and Corporaal, "Making Graphs Reducible with Controlled
//! Node Splitting", TOPLAS 19(6), 1997).
//!
//! A loop has several entries where a coroutine resumes in it, and often where on-stack replacement enters an inner loop.
//! One entry becomes the header, and the others get copies of the blocks that lead from them to it. Unlike the paper, this
//! takes the first entry in reverse postorder, and stops at a budget.

use rustc_hash::FxHashMap;

use super::flow::Flow;

/// The copies may have this many times the instructions of the method, and a few more.
const GROWTH: usize = 2;
const SPARE_INSTRUCTIONS: usize = 500;
/// Each split is followed by a new analysis of the whole flow.
const MAX_SPLITS: usize = 64;

impl Flow {
    pub(super) fn make_reducible(&mut self) {
        let mut budget = GROWTH * self.body.instructions.len() + SPARE_INSTRUCTIONS;
        for _ in 0..MAX_SPLITS {
            let Some(header) = self.order.iter().copied().find(|&block| self.is_irreducible_header(block)) else {
                return;
            };
            let is_member = self.loop_members(header);
            let outside: Vec<_> = self.order.iter().copied().filter(|&block| !is_member[block]).collect();
            let is_in_body = |block: usize| is_member[block] && block != header;
            let is_copied = self.reach(outside.clone(), |block| self.successors_of(block), is_in_body);
            let originals: Vec<_> = self.order.iter().copied().filter(|&block| is_copied[block]).collect();

            let size =
                originals.iter().map(|&block| (self.blocks[block].end - self.blocks[block].start) as usize).sum();
            let Some(rest) = budget.checked_sub(size) else { return };
            budget = rest;
            self.copy_blocks(&originals, &outside);
            self.find_order(self.order[0]);
        }
    }

    /// Whether an edge goes back to `block` from one that it does not dominate.
    fn is_irreducible_header(&self, block: usize) -> bool {
        let goes_back = |from: usize| self.blocks[from].rank > self.blocks[block].rank;
        self.blocks[block].predecessors.iter().any(|&from| goes_back(from) && !self.dominates(block, from))
    }

    /// For each block, whether it lies on a cycle through `header` that passes no earlier block.
    fn loop_members(&self, header: usize) -> Vec<bool> {
        let is_not_earlier = |block: usize| self.blocks[block].rank >= self.blocks[header].rank;
        let follows = self.reach(vec![header], |block| self.successors_of(block), is_not_earlier);
        self.reach(vec![header], |block| self.blocks[block].predecessors.to_vec(), |block| follows[block])
    }

    fn successors_of(&self, block: usize) -> Vec<usize> {
        self.blocks[block].successors.iter().map(|&(successor, _)| successor).collect()
    }

    /// For each block, whether one or more steps to `neighbours` that are `is_allowed` lead to it from one of `pending`.
    fn reach(
        &self,
        mut pending: Vec<usize>,
        neighbours: impl Fn(usize) -> Vec<usize>,
        is_allowed: impl Fn(usize) -> bool,
    ) -> Vec<bool> {
        let mut is_reached = vec![false; self.blocks.len()];
        while let Some(block) = pending.pop() {
            for neighbour in neighbours(block) {
                if is_allowed(neighbour) && !is_reached[neighbour] {
                    is_reached[neighbour] = true;
                    pending.push(neighbour);
                }
            }
        }
        is_reached
    }

    /// Copies the `originals`. The edges to them from the blocks `outside` and from the copies go to the copies.
    fn copy_blocks(&mut self, originals: &[usize], outside: &[usize]) {
        let mut copies = FxHashMap::default();
        for &original in originals {
            copies.insert(original, self.blocks.len());
            self.blocks.push(self.blocks[original].clone());
        }
        for &block in outside.iter().chain(copies.values()) {
            for (successor, _) in &mut self.blocks[block].successors {
                if let Some(&copy) = copies.get(successor) {
                    *successor = copy;
                }
            }
        }
    }
}
