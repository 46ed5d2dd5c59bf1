//! Turns the boxes that escape into what `valueOf` does: a look into the cache, or else an allocation.

use cortado_classfile::{BasicType, BinaryOp, Kind};
use rustc_hash::FxHashMap;

use crate::ir::{Access, BlockId, Graph, Inputs, Op, Place, Test, Value, lowest_cached_box};

/// No profile tells how many of one call's values are cached.
const CACHED_SHARE: f32 = 0.5;

pub(in crate::passes) fn expand_boxes(graph: &mut Graph) {
    let nodes = || graph.blocks.iter().flat_map(|block| &block.nodes).copied();
    let is_box = |value: Value| matches!(graph[value].op, Op::Box { .. });
    let boxes: Vec<_> = nodes().filter(|&node| is_box(node)).collect();
    if boxes.is_empty() {
        return;
    }
    let mut replacements = FxHashMap::default();
    for node in nodes() {
        if let (Op::Load(access), &[holder]) = (graph[node].op, &graph[node].inputs[..])
            && field_of_box(graph[holder].op) == Some(access)
        {
            replacements.insert(node, graph[holder].inputs[0]);
        }
    }
    for node in boxes {
        if !load_cached_constant(graph, node) {
            replacements.insert(node, expand(graph, node));
        }
    }
    graph.replace(&replacements);
    graph.compute_dominators();
}

/// The access to the only field of what `op` makes, if that is a box.
pub(super) fn field_of_box(op: Op) -> Option<Access> {
    let Op::Box { class, offset, kind } = op else { return None };
    Some(Access::plain(Place::Field { holder: class, offset }, kind))
}

/// If `node` boxes a constant that is in the cache, makes it a load from there and returns true.
fn load_cached_constant(graph: &mut Graph, node: Value) -> bool {
    let (Op::Box { kind, .. }, &[value, cache, cache_length]) = (graph[node].op, &graph[node].inputs[..]) else {
        return false;
    };
    let (Some(constant), Some(length)) = (graph.bits_of(value), graph.bits_of(cache_length)) else { return false };
    let index = constant.wrapping_sub(lowest_cached_box(kind));
    let is_cached = (0..length).contains(&index);
    if is_cached {
        graph[node].op = Op::Load(Access::plain(Place::Element, BasicType::Reference));
        graph[node].inputs = Inputs::from_slice(&[cache, graph.int(index as i32)]);
        graph[node].state = None;
    }
    is_cached
}

/// Builds a diamond before `node`, and returns the phi that takes the node's place.
fn expand(graph: &mut Graph, node: Value) -> Value {
    let (Op::Box { class, offset, kind }, &[value, cache, cache_length]) = (graph[node].op, &graph[node].inputs[..])
    else {
        unreachable!("a box has three inputs")
    };
    let block = graph[node].block;
    let position = graph[block].nodes.iter().position(|&other| other == node).expect("a node is in its block");
    let rest = graph.split_block(block, position);
    graph[block].successors.clear();
    graph[rest].predecessors.clear();

    let value_kind = graph.kind_of(value);
    let bias = graph.constant(value_kind, -lowest_cached_box(kind));
    let mut index = graph.append(block, Op::Binary(BinaryOp::Add), Some(value_kind), &[value, bias]);
    let limit = graph.constant(value_kind, graph.bits_of(cache_length).expect("the cache is a constant"));
    graph.append(block, Op::Branch(Test::BELOW), None, &[index, limit]);

    let cached = new_arm(graph, block, CACHED_SHARE);
    if value_kind == Kind::Long {
        index = graph.append(cached, Op::Convert(BasicType::Int), Some(Kind::Int), &[index]);
    }
    let element = Op::Load(Access::plain(Place::Element, BasicType::Reference));
    let old_box = graph.append(cached, element, Some(Kind::Reference), &[cache, index]);

    let uncached = new_arm(graph, block, 1.0 - CACHED_SHARE);
    let new_box = graph.append(uncached, Op::New(class), Some(Kind::Reference), &[]);
    graph[new_box].state = graph[node].state;
    graph.append(
        uncached,
        Op::Store(Access::plain(Place::Field { holder: class, offset }, kind)),
        None,
        &[new_box, value],
    );

    for arm in [cached, uncached] {
        graph.append(arm, Op::Jump, None, &[]);
        graph[arm].successors.push(rest);
        graph[rest].predecessors.push(arm);
    }
    graph.new_phi(Some(Kind::Reference), &[old_box, new_box], rest)
}

fn new_arm(graph: &mut Graph, block: BlockId, share: f32) -> BlockId {
    graph.new_block(&[block], share * graph[block].frequency, graph[block].is_cold)
}
