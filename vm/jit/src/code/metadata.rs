//! Makes a [`Code`]'s tables from the graph and from what lowering found.

#![expect(unsafe_code, reason = "a scope refers to its caller in the same table")]

use std::ops::Range;

use cortado_runtime::CompiledScope;
use cortado_runtime::metaspace::Block;

use super::reference_maps::reference_map;
use super::{Code, Eliminated, Location, Packed, SITE_BUCKET, Site, StoredValue};
use crate::Task;
use crate::builder::Built;
use crate::ir::{Graph, State, Value};
use crate::lowering::{Lowered, LoweredSite};

/// Appends `items`, and returns where they went.
fn append<T>(table: &mut Vec<T>, items: impl Iterator<Item = T>) -> Range<u32> {
    let start = table.len() as u32;
    table.extend(items);
    start..table.len() as u32
}

/// The scopes that the sites stand in, and for each of the graph's scopes its index among them.
fn link_scopes(graph: &Graph, sites: &[LoweredSite]) -> (Box<[CompiledScope]>, Vec<u32>) {
    let mut is_used = vec![false; graph.scopes.len()];
    for site in sites {
        std::iter::successors(Some(graph[site.state].scope), |&scope| graph[scope].caller)
            .for_each(|scope| is_used[scope.index()] = true);
    }
    let (mut scopes, mut indices) =
        (Vec::<CompiledScope>::with_capacity(is_used.iter().filter(|&&is_used| is_used).count()), Vec::new());
    for (scope, is_used) in graph.scopes.iter().zip(is_used) {
        indices.push(scopes.len() as u32);
        if is_used {
            // SAFETY: a caller comes before its callees, and the vector has exactly the room that it needs, so it never
            // moves. The references are used only through the code that owns it.
            let caller = scope.caller.map(|caller| unsafe { &*scopes.as_ptr().add(indices[caller.index()] as usize) });
            let (instruction, bytecode_index, locks) = (scope.instruction, scope.bytecode_index, scope.locks);
            let depth = caller.map_or(0, |caller| caller.depth + 1);
            scopes.push(CompiledScope { method: scope.method, caller, depth, instruction, bytecode_index, locks });
        }
    }
    (scopes.into_boxed_slice(), indices)
}

fn pack(graph: &Graph, site: &LoweredSite, value: Value, large_constants: &mut Vec<i64>) -> StoredValue {
    let state: &State = &graph[site.state];
    let as_virtual =
        state.virtuals.iter().position(|object| object.object == value).map(|index| Location::Virtual(index as u32));
    let location = match as_virtual.unwrap_or_else(|| site.location(graph, value)) {
        Location::Constant(bits) => i32::try_from(bits)
            .map_or_else(|_| Packed::Large(append(large_constants, [bits].into_iter()).start), Packed::Small),
        Location::Object(index) => Packed::Object(index),
        Location::Frame(offset) => Packed::Frame(offset),
        Location::Virtual(index) => Packed::Virtual(index),
    };
    StoredValue { kind: graph.kind_of(value), location }
}

impl Code {
    /// Code that has no address yet, and whose `roots` are still null.
    pub(crate) fn describe(task: Task, built: &Built, lowered: &Lowered, roots: Block) -> Code {
        let graph = &built.graph;
        let (scopes, scope_indices) = link_scopes(graph, &lowered.sites);
        let mut variables = Vec::new();
        let mut references = Vec::new();
        let mut large_constants = Vec::new();
        let describe_site = |site: &LoweredSite| {
            let state = &graph[site.state];
            let mut pack = |value| pack(graph, site, value, &mut large_constants);
            Site {
                return_offset: site.return_offset,
                scope: scope_indices[state.scope.index()],
                landing: site.landing,
                takes_exceptions: site.takes_exceptions,
                reason: state.reason,
                eliminated: Eliminated::describe(state, &mut pack),
                variables: append(
                    &mut variables,
                    state.variables.iter().map(|&(variable, value)| (variable, pack(value))),
                ),
                references: append(&mut references, reference_map(graph, site)),
            }
        };
        Code {
            task,
            range: 0..0,
            roots,
            root_count: built.objects.len(),
            assumptions: built.assumptions.clone().into(),
            sites: lowered.sites.iter().map(describe_site).collect(),
            first_sites: (0..=lowered.machine_code.len())
                .step_by(SITE_BUCKET)
                .map(|start| lowered.sites.partition_point(|site| (site.return_offset as usize) < start) as u32)
                .collect(),
            null_checks: lowered.null_checks.as_slice().into(),
            direct_calls: lowered.direct_calls.as_slice().into(),
            scopes,
            variables: variables.into(),
            references: references.into(),
            large_constants: large_constants.into(),
            _links: built.links.clone().into(),
            is_on_stack: false.into(),
            is_retired: false.into(),
            traps: 0.into(),
        }
    }
}
