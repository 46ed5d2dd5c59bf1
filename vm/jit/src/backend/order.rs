//! The order in which blocks get their registers: each comes after all that lead forwards to it, and the blocks of a loop
//! come together (Wimmer and Mössenböck, "Optimized Interval Splitting in a Linear Scan Register Allocator", VEE 2005).

use std::ops::Range;

use super::lir::{Block, Function};

pub(super) struct Order {
    /// The blocks that can be reached.
    pub(super) blocks: Vec<Block>,
    /// By a block's number: its index in `blocks`, the header of its innermost loop, and for a header the index after its
    /// loop's last block.
    indices: Vec<u32>,
    headers: Vec<Option<Block>>,
    loop_ends: Vec<u32>,
}

/// Of a branch's successors, the most frequent comes first.
fn reverse_postorder(function: &Function) -> Vec<Block> {
    let mut order = Vec::new();
    let mut is_seen = vec![false; function.blocks.len()];
    let mut pending = vec![(Function::ENTRY, false)];
    while let Some((block, is_finished)) = pending.pop() {
        if is_finished {
            order.push(block);
        } else if !std::mem::replace(&mut is_seen[block.index()], true) {
            pending.push((block, true));
            let first = pending.len();
            pending.extend(function[block].successors.iter().map(|&successor| (successor, false)));
            pending[first..].sort_by(|a, b| function[b.0].frequency.total_cmp(&function[a.0].frequency));
        }
    }
    order.reverse();
    order
}

impl Order {
    pub(super) fn compute(function: &Function) -> Order {
        let count = function.blocks.len();
        let mut order = Order {
            blocks: Vec::new(),
            indices: vec![0; count],
            headers: vec![None; count],
            loop_ends: vec![0; count],
        };
        let blocks = reverse_postorder(function);
        for (index, block) in (0..).zip(&blocks) {
            order.indices[block.index()] = index;
        }
        // For each block, the header of the loop that it is directly in. A header counts for the loop around its own.
        let mut parents = vec![None; count];
        for &header in blocks.iter().rev() {
            order.find_loop(function, header, &mut parents);
        }

        let mut members: Vec<Vec<Block>> = vec![Vec::new(); count];
        for &block in &blocks[1..] {
            members[parents[block.index()].unwrap_or(Function::ENTRY).index()].push(block);
        }
        let mut pending = vec![(Function::ENTRY, false)];
        while let Some((block, is_finished)) = pending.pop() {
            if is_finished {
                order.loop_ends[block.index()] = order.blocks.len() as u32;
                continue;
            }
            order.indices[block.index()] = order.blocks.len() as u32;
            order.blocks.push(block);
            pending.push((block, true));
            pending.extend(members[block.index()].iter().rev().map(|&member| (member, false)));
        }
        order
    }

    /// Finds the blocks of the loop at `header`, if there is one. The loops within it have been found already.
    fn find_loop(&mut self, function: &Function, header: Block, parents: &mut [Option<Block>]) {
        let mut pending: Vec<Block> = function[header].predecessors.to_vec();
        pending.retain(|&predecessor| self.index(predecessor) >= self.index(header));
        if !pending.is_empty() {
            self.headers[header.index()] = Some(header);
        }
        while let Some(mut block) = pending.pop() {
            while let Some(parent) = parents[block.index()] {
                block = parent;
            }
            if block != header {
                assert!(block != Function::ENTRY, "every loop has one entry");
                parents[block.index()] = Some(header);
                self.headers[block.index()].get_or_insert(header);
                pending.extend(&function[block].predecessors);
            }
        }
    }

    pub(super) fn index(&self, block: Block) -> usize {
        self.indices[block.index()] as usize
    }

    /// The header of the innermost loop that has `block`.
    pub(super) fn header_of(&self, block: Block) -> Option<Block> {
        self.headers[block.index()]
    }

    pub(super) fn is_header(&self, block: Block) -> bool {
        self.header_of(block) == Some(block)
    }

    /// The indices of the blocks of the loop at `header`.
    pub(super) fn loop_range(&self, header: Block) -> Range<usize> {
        self.index(header)..self.loop_ends[header.index()] as usize
    }
}
