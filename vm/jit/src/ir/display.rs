//! The SSA form as text, for `-XX:+PrintIR` and for tests, which read it back with `parser`.
//!
//! ```text
//! b1 (10.00) <- b0 b2
//!     v3: Int = Phi 0, v7
//!     Poll { checks_stack: false }  ; Example.sum@4 s1 [v1, v3]
//!     Branch(Lt) v3, v2
//!     -> b2 b3
//! ```
//!
//! A block has its frequency and its predecessors. A state has its place in the bytecode, its number and its variables.
//! Constants are written as in Java: `1`, `1L`, `1.0f`, `1.0d` and `null`.

use std::fmt;

use cortado_classfile::Kind;

use super::{Access, BlockId, Graph, Op, Place, Reason, Relation, StateId, Test, Value};

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.relation {
            Relation::Signed(condition) => write!(f, "{condition:?}")?,
            Relation::Below(_) => write!(f, "{:?}", self.relation)?,
        }
        match self.if_unordered {
            Some(outcome) => write!(f, ", if unordered {outcome}"),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let order = if self.is_volatile { "volatile " } else { "" };
        match self.place {
            Place::Field { holder, offset } => write!(f, "{order}{:?} Field {holder}+{offset}", self.kind),
            place => write!(f, "{order}{:?} {place:?}", self.kind),
        }
    }
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Op::Binary(op) => write!(f, "{op:?}"),
            Op::Test(test) => write!(f, "Test({test})"),
            Op::Select(test) => write!(f, "Select({test})"),
            Op::Guard(test) => write!(f, "Guard({test})"),
            Op::Branch(test) => write!(f, "Branch({test})"),
            Op::Load(access) => write!(f, "Load({access})"),
            Op::Store(access) => write!(f, "Store({access})"),
            _ => write!(f, "{self:?}"),
        }
    }
}

fn block_list(blocks: &[BlockId]) -> String {
    blocks.iter().map(|block| format!(" b{}", block.0)).collect()
}

impl Graph {
    fn name(&self, value: Value) -> String {
        match (self[value].op, self[value].kind) {
            (Op::Constant(_), Some(Kind::Reference)) => "null".into(),
            (Op::Constant(bits), Some(Kind::Long)) => format!("{bits}L"),
            (Op::Constant(bits), Some(Kind::Float)) => format!("{:?}f", f32::from_bits(bits as u32)),
            (Op::Constant(bits), Some(Kind::Double)) => format!("{:?}d", f64::from_bits(bits as u64)),
            (Op::Constant(bits), _) => bits.to_string(),
            (Op::Object(index), _) => format!("object{index}"),
            _ => format!("v{}", value.0),
        }
    }

    fn names(&self, values: impl Iterator<Item = Value>) -> String {
        values.map(|value| self.name(value)).collect::<Vec<_>>().join(", ")
    }

    fn write_state(&self, f: &mut fmt::Formatter<'_>, id: StateId) -> fmt::Result {
        let state = &self[id];
        write!(f, "  ;")?;
        // A graph that has been read from text has no methods, and so no scopes.
        if let Some(scope) = self.scopes.get(state.scope.index()) {
            write!(f, " {}@{}", scope.method.qualified_name(), scope.bytecode_index)?;
        }
        write!(f, " s{}", id.0)?;
        if state.reason != Reason::Speculation {
            write!(f, " {:?}", state.reason)?;
        }
        write!(f, " [{}]", self.names(state.variables.iter().map(|&(_, value)| value)))?;
        for object in &state.virtuals {
            let fields: Vec<_> = object
                .fields
                .iter()
                .map(|&(key, kind, value)| format!("{key}: {kind:?} {}", self.name(value)))
                .collect();
            write!(f, " v{} = {}", object.object.0, object.class)?;
            if let Some(length) = object.length {
                write!(f, " length {length}")?;
            }
            if let Some(cache) = object.box_cache {
                write!(f, " cache {}", self.name(cache))?;
            }
            write!(f, " {{{}}}", fields.join(", "))?;
        }
        for lock in &state.elided_locks {
            write!(f, " elided {{{}: {}}}", lock.position, self.name(lock.object))?;
        }
        if state.surplus_locks > 0 {
            write!(f, " surplus {{{}}}", state.surplus_locks)?;
        }
        Ok(())
    }

    fn write_node(&self, f: &mut fmt::Formatter<'_>, value: Value) -> fmt::Result {
        let node = &self[value];
        write!(f, "    ")?;
        if let Some(kind) = node.kind {
            write!(f, "v{}: {kind:?} = ", value.0)?;
        }
        write!(f, "{}", node.op)?;
        if !node.inputs.is_empty() {
            write!(f, " {}", self.names(node.inputs.iter().copied()))?;
        }
        if let Op::Switch(table) = node.op {
            let cases: Vec<_> =
                self.switches[table as usize].iter().map(|(key, arm)| format!("{key}: {arm}")).collect();
            write!(f, " [{}]", cases.join(", "))?;
        }
        if let Some(state) = node.state {
            self.write_state(f, state)?;
        }
        writeln!(f)
    }
}

impl fmt::Display for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for id in self.reverse_postorder() {
            let block = &self[id];
            let temperature = if block.is_cold { ", cold" } else { "" };
            writeln!(f, "b{} ({:.2}{temperature}) <-{}", id.0, block.frequency, block_list(&block.predecessors))?;
            for &value in block.phis.iter().chain(&block.nodes) {
                self.write_node(f, value)?;
            }
            if !block.successors.is_empty() {
                writeln!(f, "    ->{}", block_list(&block.successors))?;
            }
        }
        for (index, body) in self.vector_loops.iter().enumerate() {
            writeln!(f, "# VectorLoop({index}) = {body}")?;
        }
        Ok(())
    }
}
