//! Loop-invariant code motion and the removal of range checks.
//!
//! Only the blocks that every iteration runs are looked at. A guard moves before its loop with the state of that point,
//! so it can fail for a loop that would have ended before reaching it; the code is then compiled again without this.

use cortado_classfile::{BinaryOp, Condition, Kind};
use rustc_hash::FxHashSet;

use crate::ir::{Alias, BlockId, Graph, Op, StateId, Test, Value};

/// A call that runs in this share of the iterations spills all values anyway, so nothing is gained by keeping more.
const FREQUENT_CALL: f32 = 0.5;

struct Loop<'a> {
    graph: &'a mut Graph,
    header: BlockId,
    preheader: BlockId,
    is_member: Vec<bool>,
    /// What the loop stores to; `None` if it may change anything.
    written: Option<FxHashSet<Alias>>,
    /// The state for the guards that move, if any may.
    state: Option<StateId>,
    /// The values of which the loop learns something that loads from them may rely on.
    pinned: FxHashSet<Value>,
    /// The counters that the tests passed so far keep below an invariant limit.
    bounded: Vec<(Value, Value)>,
}

pub(in crate::passes) fn hoist_invariants(graph: &mut Graph, speculates: bool) {
    // Inner loops come first, so that what leaves one can leave the next as well.
    for header in graph.reverse_postorder().into_iter().rev() {
        let blocks = graph.loop_blocks(header);
        let Some(last) = graph.latches(header).reduce(|a, b| graph.common_dominator(a, b)) else { continue };
        let nodes = || blocks.iter().flat_map(|&block| &graph[block].nodes).map(|&node| &graph[node]);
        let calls: f32 = nodes().filter(|node| node.op.is_safepoint()).map(|call| graph[call.block].frequency).sum();
        if calls > FREQUENT_CALL * graph[header].frequency {
            continue;
        }
        let stores =
            nodes().filter_map(|node| if let Op::Store(access) = node.op { Some(access.alias()) } else { None });
        let written = nodes().all(|node| !node.op.clobbers_memory()).then(|| stores.collect());
        let (preheader, mut is_member) = (graph[header].predecessors[0], vec![false; graph.blocks.len()]);
        blocks.iter().for_each(|block| is_member[block.index()] = true);
        let anchor = graph[preheader].nodes.iter().rev().find(|&&node| graph[node].op == Op::Anchor);
        let state = anchor.and_then(|&anchor| graph[anchor].state).filter(|_| speculates);
        let spine: Vec<_> =
            std::iter::successors(Some(last), |&block| (block != header).then(|| graph[block].dominator)).collect();
        let mut this = Loop {
            graph,
            header,
            preheader,
            is_member,
            written,
            state,
            pinned: FxHashSet::default(),
            bounded: Vec::new(),
        };
        spine.into_iter().rev().for_each(|block| this.visit(block));
    }
}

impl Loop<'_> {
    fn is_invariant(&self, value: Value) -> bool {
        !self.is_member[self.graph[value].block.index()]
    }

    fn visit(&mut self, block: BlockId) {
        let mut kept = Vec::new();
        for node in std::mem::take(&mut self.graph[block].nodes) {
            if self.can_move(node) {
                self.place_before(node);
            } else if !self.replace_range_check(node) {
                self.learn_from(node, block);
                kept.push(node);
            }
        }
        self.graph[block].nodes = kept;
    }

    fn can_move(&self, value: Value) -> bool {
        let node = &self.graph[value];
        let is_free = || node.inputs.iter().all(|input| !self.pinned.contains(input));
        node.inputs.iter().all(|&input| self.is_invariant(input))
            && match node.op {
                Op::Guard(_) => self.state.is_some(),
                Op::Load(access) => {
                    access.is_reorderable()
                        && self.written.as_ref().is_some_and(|written| !written.contains(&access.alias()))
                        && is_free()
                }
                Op::ClassOf | Op::Length | Op::IdentityHash | Op::Binary(BinaryOp::Div | BinaryOp::Rem) => is_free(),
                op => op.is_pure(),
            }
    }

    fn place_before(&mut self, node: Value) {
        self.graph[node].block = self.preheader;
        self.graph[node].state = self.graph[node].state.and(self.state);
        let nodes = &mut self.graph[self.preheader].nodes;
        nodes.insert(nodes.len() - 1, node);
    }

    /// Notes what a test that stays in the loop tells the code after it.
    fn learn_from(&mut self, node: Value, block: BlockId) {
        let (Op::Guard(test) | Op::Branch(test)) = self.graph[node].op else { return };
        let (a, b) = (self.graph[node].inputs[0], self.graph[node].inputs[1]);
        if self.is_invariant(a) || self.graph[a].op.is_pure() {
            self.pin(a);
        }
        let stays = |arm: usize| self.is_member[self.graph[block].successors[arm].index()];
        let holds = match self.graph[node].op {
            Op::Branch(_) if stays(0) == stays(1) => return,
            Op::Branch(_) if stays(1) => test.negated(),
            _ => test,
        };
        let (counter, limit) = if holds == Test::of(Condition::Gt) { (b, a) } else { (a, b) };
        if [Condition::Lt, Condition::Gt].map(Test::of).contains(&holds)
            && self.is_invariant(limit)
            && self.counts_up(counter)
        {
            self.bounded.push((counter, limit));
        }
    }

    /// Pins a tested value and, if that is about an object's class, the object.
    fn pin(&mut self, value: Value) {
        self.pinned.insert(value);
        if matches!(self.graph[value].op, Op::ClassOf | Op::ClassData(..) | Op::IsSubtype) {
            self.pin(self.graph[value].inputs[0]);
        }
    }

    /// `value` as another plus a constant.
    fn split_sum(&self, value: Value) -> (Value, i64) {
        let node = &self.graph[value];
        let amount = (node.op == Op::Binary(BinaryOp::Add)).then(|| self.graph.bits_of(node.inputs[1])).flatten();
        amount.map_or((value, 0), |amount| (node.inputs[0], amount))
    }

    /// Whether `value` is an `int` that each iteration raises by 1.
    fn counts_up(&self, value: Value) -> bool {
        let node = &self.graph[value];
        node.op == Op::Phi
            && node.block == self.header
            && node.kind == Some(Kind::Int)
            && node.inputs[1..].iter().all(|&next| self.split_sum(next) == (value, 1))
    }

    /// `counter + k` is within an array for all of `first..limit` if `first >= -k` and `limit <= length - k`.
    fn replace_range_check(&mut self, node: Value) -> bool {
        if self.graph[node].op != Op::Guard(Test::BELOW) || self.state.is_none() {
            return false;
        }
        let ((counter, k), length) = (self.split_sum(self.graph[node].inputs[0]), self.graph[node].inputs[1]);
        let bound = self
            .bounded
            .iter()
            .find(|(bounded, _)| *bounded == counter)
            .filter(|_| self.is_invariant(length) && k.abs() < 1 << 16);
        let Some(&(_, limit)) = bound else { return false };
        let (first, minus_k) = (self.graph[counter].inputs[0], self.graph.int(-k as i32));
        let highest =
            if k == 0 { length } else { self.insert(Op::Binary(BinaryOp::Add), Some(Kind::Int), [length, minus_k]) };
        if self.graph.bits_of(first).is_none_or(|first| first < -k) {
            self.insert(Op::Guard(Test::of(Condition::Ge)), None, [first, minus_k]);
        }
        if limit != highest {
            self.insert(Op::Guard(Test::of(Condition::Le)), None, [limit, highest]);
        }
        true
    }

    fn insert(&mut self, op: Op, kind: Option<Kind>, inputs: [Value; 2]) -> Value {
        let node = self.graph.new_node(op, kind, &inputs, self.preheader);
        self.graph[node].state = self.state.filter(|_| kind.is_none());
        self.place_before(node);
        node
    }
}
