//! Which places an instruction, or a loop, may change.

use smallvec::SmallVec;

use crate::ir::{Access, Alias, Graph, Op, Place, Value};

#[derive(Default)]
pub(super) struct Writes {
    pub(super) everything: bool,
    /// Whether there is a store to a plain address. That can be a static field's, but lies in no object.
    outside_heap: bool,
    aliases: SmallVec<[Alias; 4]>,
}

impl Writes {
    pub(super) fn of(graph: &Graph, nodes: impl IntoIterator<Item = Value>) -> Writes {
        let mut writes = Writes::default();
        for node in nodes.into_iter().map(|node| &graph[node]) {
            match node.op {
                Op::Store(access) if access.is_reorderable() => {
                    let alias = access.alias();
                    if !writes.aliases.contains(&alias) {
                        writes.aliases.push(alias);
                    }
                }
                Op::Store(Access { place: Place::Raw, is_volatile: false, .. })
                    if graph.bits_of(node.inputs[0]).is_some() =>
                {
                    writes.outside_heap = true;
                }
                op if op.clobbers_memory() => {
                    writes.everything = true;
                    break;
                }
                _ => {}
            }
        }
        writes
    }

    pub(super) fn may_change(&self, access: Access) -> bool {
        self.everything
            || (self.outside_heap && matches!(access.place, Place::Static(_)))
            || self.aliases.contains(&access.alias())
    }
}
