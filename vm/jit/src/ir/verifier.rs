//! Checks the invariants that [the module](super) lists, that each definition dominates its uses, and that the kinds of
//! operands agree. It runs after each pass in tests, and in builds with debug assertions.

use super::{BlockId, Graph, Op, Value};

type Verdict = Result<(), String>;

fn require(holds: bool, complaint: &str) -> Verdict {
    if holds { Ok(()) } else { Err(complaint.into()) }
}

struct Verifier<'a> {
    graph: &'a Graph,
    /// For each block that can be reached: its place in reverse postorder.
    ranks: Vec<Option<usize>>,
    /// For each instruction in such a block: its place there.
    positions: Vec<Option<usize>>,
}

impl Graph {
    pub(crate) fn verify(&self) -> Verdict {
        let order = self.reverse_postorder();
        let mut verifier =
            Verifier { graph: self, ranks: vec![None; self.blocks.len()], positions: vec![None; self.nodes.len()] };
        for (rank, &block) in order.iter().enumerate() {
            verifier.ranks[block.index()] = Some(rank);
            for (position, value) in self.instructions(block).enumerate() {
                if self[value].block != block || verifier.positions[value.index()].replace(position).is_some() {
                    return Err(format!("v{} is in b{} and elsewhere", value.0, block.0));
                }
            }
        }
        for &block in &order {
            verifier.check_block(block).map_err(|complaint| format!("b{}: {complaint}", block.0))?;
        }
        for value in order.iter().flat_map(|&block| self.instructions(block)) {
            let located =
                |complaint| format!("b{}, v{} ({}): {complaint}", self[value].block.0, value.0, self[value].op);
            verifier.check_uses(value).and_then(|()| verifier.check_kinds(value)).map_err(located)?;
        }
        Ok(())
    }
}

impl Verifier<'_> {
    fn check_block(&self, id: BlockId) -> Verdict {
        let (graph, block) = (self.graph, &self.graph[id]);
        let (&last, others) = block.nodes.split_last().ok_or("it is empty")?;
        require(others.iter().all(|&node| !graph[node].op.is_terminator()), "a terminator is not last")?;
        require(block.phis.iter().all(|&phi| graph[phi].op == Op::Phi), "another instruction is among the phis")?;
        require(block.nodes.iter().all(|&node| graph[node].op != Op::Phi), "a phi is among the instructions")?;
        let has_its_successors = match graph[last].op {
            Op::Jump => block.successors.len() == 1,
            Op::Branch(_) => block.successors.len() == 2,
            Op::Switch(table) => graph.switches[table as usize].iter().all(|case| case.1 < block.successors.len()),
            op => op.is_terminator() && block.successors.is_empty(),
        };
        require(has_its_successors, "its terminator does not fit its successors")?;
        require(block.successors.iter().all(|&next| graph[next].predecessors.contains(&id)), "a successor disowns it")?;
        for &predecessor in &block.predecessors {
            require(self.ranks[predecessor.index()].is_some(), "a predecessor cannot be reached")?;
            require(graph[predecessor].successors.contains(&id), "a predecessor disowns it")?;
            let jumps = graph[predecessor].nodes.last().is_some_and(|&last| graph[last].op == Op::Jump);
            require(jumps || block.predecessors.len() == 1, "an edge to it is critical")?;
        }
        require(block.phis.is_empty() || block.predecessors.len() > 1, "it has phis, but is no merge")?;

        let is_forward = |predecessor: &BlockId| self.ranks[predecessor.index()] < self.ranks[id.index()];
        let (forward, backward): (Vec<_>, Vec<_>) = block.predecessors.iter().copied().partition(is_forward);
        let dominator = forward.iter().copied().reduce(|a, b| graph.common_dominator(a, b));
        require(dominator.unwrap_or(id) == block.dominator, "its dominator is out of date")?;
        require(backward.iter().all(|&latch| graph.dominates(id, latch)), "its loop is irreducible")?;
        require(
            backward.is_empty() || forward == block.predecessors[..1],
            "its first predecessor is not its only entry",
        )
    }

    fn check_uses(&self, value: Value) -> Verdict {
        let (graph, node) = (self.graph, &self.graph[value]);
        let predecessors = &graph[node.block].predecessors;
        require(node.op != Op::Phi || node.inputs.len() == predecessors.len(), "it needs an input for each edge")?;
        let needs_state = matches!(node.op, Op::Guard(_) | Op::Poll { .. } | Op::Exit) || node.op.is_safepoint();
        require(!needs_state || node.state.is_some(), "it has no state")?;
        for (index, used) in graph.uses(value).enumerate().filter(|&(_, used)| !graph.is_constant(used)) {
            let home = graph[used].block;
            let is_available = match self.positions[used.index()] {
                None => false,
                Some(_) if node.op == Op::Phi => graph.dominates(home, predecessors[index]),
                position if home == node.block => position < self.positions[value.index()],
                Some(_) => graph.dominates(home, node.block),
            };
            if !is_available || graph[used].kind.is_none() {
                return Err(format!("v{} is not defined here", used.0));
            }
        }
        Ok(())
    }

    fn check_kinds(&self, value: Value) -> Verdict {
        let node = &self.graph[value];
        let kinds: Vec<_> = node.inputs.iter().map(|&input| self.graph[input].kind).collect();
        let agree = match (node.op, &kinds[..]) {
            (Op::Phi, _) => kinds.iter().all(|&kind| kind == node.kind),
            (Op::Binary(op), &[a, b]) => a == node.kind && b == a.map(|kind| op.right_kind(kind)),
            (Op::Test(_) | Op::Guard(_) | Op::Branch(_), &[a, b]) => a == b,
            (Op::Select(_), &[a, b, then, otherwise]) => a == b && then == node.kind && otherwise == node.kind,
            (Op::Binary(_) | Op::Test(_) | Op::Guard(_) | Op::Branch(_) | Op::Select(_), _) => false,
            _ => true,
        };
        require(agree, "its operands are of the wrong kinds")
    }
}

#[cfg(test)]
mod tests {
    use crate::ir::parse;

    fn complaint(text: &str) -> String {
        parse(text).unwrap().verify().unwrap_err()
    }

    #[test]
    fn use_before_definition_is_found() {
        let text = "b0 (1) <-\n v0: Int = Negate v1\n v1: Int = Parameter(0)\n Return v0";
        assert_eq!(complaint(text), "b0, v0 (Negate): v1 is not defined here");
    }

    #[test]
    fn critical_edge_is_found() {
        let text = "b0 (1) <-\n Branch(Eq) 0, 1\n -> b1 b2\n b1 (1) <- b0\n Jump\n -> b2\n b2 (1) <- b0 b1\n Return";
        assert_eq!(complaint(text), "b2: an edge to it is critical");
    }

    #[test]
    fn mixed_kinds_are_found() {
        let text = "b0 (1) <-\n v0: Int = Add 1, 1L\n Return v0";
        assert_eq!(complaint(text), "b0, v0 (Add): its operands are of the wrong kinds");
    }
}
