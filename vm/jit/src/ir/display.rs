//! The SSA form as text, for `-XX:+PrintIR` and for tests.

use std::fmt;

use super::{Graph, Op, Value};

impl Graph {
    fn name(&self, value: Value) -> String {
        match self[value].op {
            Op::Constant(bits) => bits.to_string(),
            Op::Object(index) => format!("object{index}"),
            _ => format!("v{}", value.0),
        }
    }

    fn names(&self, values: impl Iterator<Item = Value>) -> String {
        values.map(|value| self.name(value)).collect::<Vec<_>>().join(", ")
    }
}

impl fmt::Display for Graph {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for id in self.reverse_postorder() {
            let block = &self[id];
            let list =
                |blocks: &[super::BlockId]| blocks.iter().map(|block| format!(" b{}", block.0)).collect::<String>();
            let temperature = if block.is_cold { ", cold" } else { "" };
            writeln!(f, "b{} ({:.2}{temperature}) <-{}", id.0, block.frequency, list(&block.predecessors))?;
            for &value in block.phis.iter().chain(&block.nodes) {
                let node = &self[value];
                let result = node.kind.map_or_else(String::new, |kind| format!("v{}: {kind:?} = ", value.0));
                write!(f, "    {result}{:?} {}", node.op, self.names(node.inputs.iter().copied()))?;
                if let Some(state) = node.state.map(|state| &self[state]) {
                    let scope = &self[state.scope];
                    write!(
                        f,
                        "  ; {}@{} [{}]",
                        scope.method.qualified_name(),
                        scope.bytecode_index,
                        self.names(state.values())
                    )?;
                }
                writeln!(f)?;
            }
            if !block.successors.is_empty() {
                writeln!(f, "    ->{}", list(&block.successors))?;
            }
        }
        Ok(())
    }
}
