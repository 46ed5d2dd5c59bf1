//! A site's reference map, which also says which variable of which inlined activation holds each reference.

use std::cmp::Reverse;

use cortado_runtime::{CompiledReference, MethodRef};

use crate::ir::{Graph, State, Value, Variable};
use crate::lowering::LoweredSite;

pub(super) fn reference_map(graph: &Graph, site: &LoweredSite) -> impl Iterator<Item = CompiledReference> {
    let state = &graph[site.state];
    site.references.iter().map(move |&(value, offset)| {
        let (depth, slot) = match value.and_then(|value| holder_of(state, value)) {
            Some(variable) if variable.is_operand => {
                let stack_base = first_operand_slot(method_at(graph, state, variable.depth));
                (variable.depth, stack_base + variable.index)
            }
            Some(variable) => (variable.depth, variable.index),
            // The compiler keeps the value for its own use. It gets a slot that no variable of the method has.
            None => (0, first_unused_slot(method_at(graph, state, 0))),
        };
        CompiledReference { offset, depth, slot }
    })
}

/// The variable that holds `value` or, failing that, one that holds an object which scalar replacement has taken apart
/// and of which `value` is a field. Of several it is the one that a walk of interpreted frames would meet first.
fn holder_of(state: &State, value: Value) -> Option<Variable> {
    // A search from the value outwards. Virtual objects may refer to each other in a cycle.
    let mut found = vec![value];
    let mut searched = 0;
    while let Some(&value) = found.get(searched) {
        let holders = state.variables.iter().filter(|&&(_, held)| held == value).map(|&(variable, _)| variable);
        if let Some(innermost) = holders.min_by_key(|variable| Reverse(variable.depth)) {
            return Some(innermost);
        }
        for owner in &state.virtuals {
            if owner.fields.iter().any(|&(.., field)| field == value) && !found.contains(&owner.object) {
                found.push(owner.object);
            }
        }
        searched += 1;
    }
    None
}

/// The method of the activation of `state` that has this `depth`.
fn method_at(graph: &Graph, state: &State, depth: u8) -> MethodRef {
    let innermost_first: Vec<_> = std::iter::successors(Some(state.scope), |&scope| graph[scope].caller).collect();
    graph[innermost_first[innermost_first.len() - 1 - usize::from(depth)]].method
}

fn first_operand_slot(method: MethodRef) -> u16 {
    method.bytecode().map_or(0, |code| code.max_locals).max(method.argument_slots())
}

fn first_unused_slot(method: MethodRef) -> u16 {
    first_operand_slot(method).saturating_add(method.bytecode().map_or(0, |code| code.max_stack))
}
