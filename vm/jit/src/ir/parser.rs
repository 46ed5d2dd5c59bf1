//! Reads the text that `display` writes, so that a pass can be tested without a VM.
//!
//! Classes and methods are arbitrary words, and states have no scopes. A line that starts with `#` is a comment. A state
//! that has been written out once may be named by its number alone. Values and blocks keep their numbers.

use cortado_classfile::{BasicType, BinaryOp, Condition, Kind};
use cortado_runtime::{MathFunction, RawAccess};

use super::{
    Access, BlockId, Callee, Check, ElidedLock, Graph, Op, Place, Reason, Relation, ScopeId, Service, State, StateId,
    Test, Value, Variable, Virtual,
};

type Parsed<T> = Result<T, String>;

const KINDS: [Kind; 5] = [Kind::Int, Kind::Long, Kind::Float, Kind::Double, Kind::Reference];
const TYPES: [BasicType; 9] = {
    use BasicType::*;
    [Boolean, Byte, Char, Short, Int, Long, Float, Double, Reference]
};

pub(crate) fn parse(text: &str) -> Parsed<Graph> {
    let lines = || text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    let mut graph = Graph::default();
    // Whatever the text names exists from the start, since a phi or an edge may name it before its definition.
    for word in lines().flat_map(|line| line.split(|c: char| !c.is_alphanumeric())) {
        while numbered(word, "v").is_ok_and(|number| graph.nodes.len() <= number as usize) {
            graph.new_node(Op::Anchor, None, &[], Graph::ENTRY);
        }
        while numbered(word, "b").is_ok_and(|number| graph.blocks.len() <= number as usize) {
            graph.new_block(&[], 0.0, false);
        }
        while numbered(word, "s").is_ok_and(|number| graph.states.len() <= number as usize) {
            graph.new_state(State::new(ScopeId(0), Vec::new(), Reason::Speculation));
        }
    }
    let mut parser = Parser { graph, block: Graph::ENTRY };
    for line in lines() {
        parser.line(line).map_err(|error| format!("{error} in `{line}`"))?;
    }
    parser.graph.compute_dominators();
    Ok(parser.graph)
}

fn number<T: std::str::FromStr>(text: &str) -> Parsed<T> {
    text.trim().parse().map_err(|_| format!("`{text}` is no number"))
}

fn numbered(text: &str, prefix: &str) -> Parsed<u32> {
    number(text.strip_prefix(prefix).ok_or_else(|| format!("`{text}` does not start with `{prefix}`"))?)
}

fn blocks<T: FromIterator<BlockId>>(text: &str) -> Parsed<T> {
    text.split_whitespace().map(|name| numbered(name, "b").map(BlockId)).collect()
}

fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(str::trim).filter(|item| !item.is_empty())
}

/// The one of `choices` that has this name.
fn named<T: std::fmt::Debug>(choices: impl IntoIterator<Item = T>, name: &str) -> Parsed<T> {
    choices.into_iter().find(|choice| format!("{choice:?}") == name).ok_or_else(|| format!("`{name}` is unknown"))
}

/// All instructions whose text could have these numbers in it.
fn instructions(first: i64, second: i64) -> Vec<Op> {
    use Op::*;
    let (word, small) = (first as u32, first as u8);
    let mut ops = vec![Parameter(first as u16), Phi, Negate, Compare(first as i8), ClassOf, Length, Mirror, IsSubtype];
    ops.extend([IsUsable, ResolvedClass, SelectedMethod, CurrentThread, IdentityHash, MayGoOn, Fence, KeepAlive]);
    ops.extend([New(word), NewArray(word), NewOfClass, Lock, Unlock, Succeeded, Pending, ClearPending, Anchor]);
    ops.extend([Checkpoint, Jump, Switch(word), Return, Exit, Throw, VectorLoop(word), VectorResult(small)]);
    // The first number of these is the 2 of `log2`.
    ops.extend([Copy { log2: second as u8 }, NewArrayOfClass { log2: second as u8 }]);
    ops.extend(arithmetic());
    for test in tests() {
        ops.extend([Test(test), Select(test), Guard(test), Branch(test)]);
    }
    for kind in TYPES {
        ops.extend([Convert(kind), ClassData(word, kind), Box { class: word, offset: second as u32, kind }]);
        ops.extend([Atomic(RawAccess::CompareAndSet, kind), Atomic(RawAccess::GetAndAdd, kind)]);
        for place in [
            Place::Field { holder: word, offset: second as u32 },
            Place::Static(word),
            Place::Element,
            Place::Raw,
            Place::Bytes,
        ] {
            for access in [false, true].map(|is_volatile| Access { place, kind, is_volatile }) {
                ops.extend([Load(access), Store(access)]);
            }
        }
    }
    for flag in [false, true] {
        ops.extend([Poll { checks_stack: flag }, Intrinsic { function: first as usize, writes: flag }]);
        ops.extend(calls(word, flag));
    }
    ops
}

fn arithmetic() -> impl Iterator<Item = Op> {
    use {BinaryOp::*, MathFunction::*};
    let binary = [Add, Sub, Mul, Div, Rem, Shl, Shr, Ushr, And, Or, Xor].map(Op::Binary);
    let real = [Sqrt, Floor, Ceil, Rint, Abs, Min, Max, FusedMultiplyAdd, Reinterpret];
    let integral = [MultiplyHigh, BitCount, LeadingZeros, TrailingZeros, ReverseBytes, RotateLeft, RotateRight];
    binary.into_iter().chain(real.into_iter().chain(integral).map(Op::Math))
}

fn tests() -> impl Iterator<Item = Test> {
    use Condition::*;
    let relations =
        [Eq, Ne, Lt, Ge, Gt, Le].map(Relation::Signed).into_iter().chain([true, false].map(Relation::Below));
    relations.flat_map(|relation| [None, Some(false), Some(true)].map(|if_unordered| Test { relation, if_unordered }))
}

fn calls(vtable_index: u32, returns_exceptions: bool) -> impl Iterator<Item = Op> {
    let callees = [Callee::Exact, Callee::Virtual(vtable_index), Callee::Interface, Callee::Selected];
    let services =
        [Service::Allocate, Service::Store, Service::Link].into_iter().chain(Check::ALL.map(Service::NewException));
    let calls = callees.map(|callee| Op::Call { callee, returns_exceptions });
    services.map(move |service| Op::Service { service, returns_exceptions }).chain(calls)
}

/// The instruction that `text` starts with, and the rest.
fn instruction(text: &str) -> Parsed<(Op, &str)> {
    let mut numbers = text.split(|c: char| !c.is_ascii_digit() && c != '-').filter_map(|digits| digits.parse().ok());
    for op in instructions(numbers.next().unwrap_or(0), numbers.next().unwrap_or(0)) {
        if let Some(rest) = text.strip_prefix(&op.to_string())
            && (rest.is_empty() || rest.starts_with(' '))
        {
            return Ok((op, rest));
        }
    }
    Err("the instruction is unknown".into())
}

struct Parser {
    graph: Graph,
    block: BlockId,
}

impl Parser {
    fn line(&mut self, line: &str) -> Parsed<()> {
        if let Some(successors) = line.strip_prefix("->") {
            self.graph[self.block].successors = blocks(successors)?;
        } else if let Some((heading, predecessors)) = line.split_once("<-") {
            let (name, weight) =
                heading.trim_end_matches([' ', ')']).split_once(" (").ok_or("the frequency is missing")?;
            self.block = BlockId(numbered(name, "b")?);
            let block = &mut self.graph[self.block];
            block.is_cold = weight.ends_with(", cold");
            block.frequency = number(weight.trim_end_matches(", cold"))?;
            block.predecessors = blocks(predecessors)?;
        } else {
            let (text, state) = line.split_once(';').unwrap_or((line, ""));
            let node = self.node(text.trim())?;
            if !state.is_empty() {
                self.graph[node].state = Some(self.state(state)?);
            }
        }
        Ok(())
    }

    fn node(&mut self, text: &str) -> Parsed<Value> {
        let (value, text) = match text.split_once(" = ") {
            Some((result, text)) => {
                let (name, kind) = result.split_once(": ").ok_or("the kind is missing")?;
                let value = Value(numbered(name, "v")?);
                self.graph[value].kind = Some(named(KINDS, kind)?);
                (value, text)
            }
            None => (self.graph.new_node(Op::Anchor, None, &[], self.block), text),
        };
        let (op, rest) = instruction(text)?;
        let (inputs, cases) = rest.trim_end_matches(']').split_once('[').unwrap_or((rest, ""));
        if let Op::Switch(table) = op {
            self.switch_table(table as usize, cases)?;
        }
        self.graph[value].inputs = items(inputs).map(|input| self.value(input)).collect::<Parsed<_>>()?;
        self.graph[value].op = op;
        self.graph[value].block = self.block;
        let block = &mut self.graph[self.block];
        if op == Op::Phi { &mut block.phis } else { &mut block.nodes }.push(value);
        Ok(value)
    }

    fn switch_table(&mut self, table: usize, cases: &str) -> Parsed<()> {
        let tables = &mut self.graph.switches;
        tables.resize(tables.len().max(table + 1), Vec::new());
        tables[table].clear();
        for case in items(cases) {
            let (key, arm) = case.split_once(':').ok_or("a case has no successor")?;
            tables[table].push((number(key)?, number(arm)?));
        }
        Ok(())
    }

    fn value(&mut self, text: &str) -> Parsed<Value> {
        let (kind, bits) = if text.starts_with('v') {
            return numbered(text, "v").map(Value);
        } else if text.starts_with("object") {
            return Ok(self.graph.constant_node(Op::Object(numbered(text, "object")?), Kind::Reference));
        } else if text == "null" {
            (Kind::Reference, 0)
        } else if let Some(digits) = text.strip_suffix('L') {
            (Kind::Long, number(digits)?)
        } else if let Some(digits) = text.strip_suffix('f') {
            (Kind::Float, number::<f32>(digits)?.to_bits().into())
        } else if let Some(digits) = text.strip_suffix('d') {
            (Kind::Double, number::<f64>(digits)?.to_bits() as i64)
        } else {
            (Kind::Int, number(text)?)
        };
        Ok(self.graph.constant(kind, bits))
    }

    fn state(&mut self, text: &str) -> Parsed<StateId> {
        let (heading, contents) = text.split_once('[').unwrap_or((text, ""));
        let mut words = heading.split_whitespace().skip_while(|word| word.contains('@'));
        let id = StateId(numbered(words.next().ok_or("the state has no number")?, "s")?);
        if let Some(reason) = words.next() {
            self.graph[id].reason = named([Reason::Heuristic, Reason::Hoisted, Reason::Irreducible], reason)?;
        }
        let Some((variables, eliminated)) = contents.split_once(']') else { return Ok(id) };
        self.graph[id] = State::new(ScopeId(0), Vec::new(), self.graph[id].reason);
        for (heading, contents) in eliminated.split('}').filter_map(|part| part.split_once('{')) {
            self.eliminated(id, heading, contents)?;
        }
        for (index, name) in (0..).zip(items(variables)) {
            let value = self.value(name)?;
            self.graph[id].variables.push((Variable { depth: 0, is_operand: false, index }, value));
        }
        Ok(id)
    }

    /// Adds a virtual object, an elided lock or the count of surplus locks to `state`.
    fn eliminated(&mut self, state: StateId, heading: &str, contents: &str) -> Parsed<()> {
        match heading.split_whitespace().collect::<Vec<_>>()[..] {
            ["surplus"] => self.graph[state].surplus_locks = number(contents)?,
            ["elided"] => {
                let (position, object) = contents.split_once(": ").ok_or("the lock has no position")?;
                let lock = ElidedLock { object: self.value(object)?, depth: 0, position: number(position)? };
                self.graph[state].elided_locks.push(lock);
            }
            [name, "=", class, ref shape @ ..] => {
                let length = if let ["length", length] = shape { Some(number(length)?) } else { None };
                let box_cache = if let ["cache", cache] = shape { Some(self.value(cache)?) } else { None };
                let mut fields = Vec::new();
                for field in items(contents) {
                    let [key, kind, value] = field.split_whitespace().collect::<Vec<_>>()[..] else {
                        return Err("a field is a key, a type and a value".into());
                    };
                    fields.push((number(key.trim_end_matches(':'))?, named(TYPES, kind)?, self.value(value)?));
                }
                let object = Virtual { object: self.value(name)?, class: number(class)?, length, box_cache, fields };
                self.graph[state].virtuals.push(object);
            }
            _ => return Err(format!("`{heading}` is unknown")),
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::parse;

    const SAMPLE: &str = "\
b0 (1.00) <-
    v0: Reference = Parameter(0)
    Guard(Ne) v0, null  ; s0 Hoisted [v0, 1L, object2]
    v1: Int = Load(volatile Byte Field 100+12) v0
    v2: Double = Select(Lt, if unordered true) 1.5f, -0.0f, 2.0d, 1e300d
    Copy { log2: 3 } v0, 0, v0, 1, v1
    Switch(0) v1 [-1: 0, 7: 0]
    -> b1 b2
b2 (0.25, cold) <- b0
    Exit  ; s0 Hoisted [v0, 1L, object2]
b1 (0.75) <- b0
    v3: Int = Call { callee: Virtual(5), returns_exceptions: false } 64, v0  ; s1 []
    Return v3
";

    #[test]
    fn text_is_read_back_as_it_was_written() {
        assert_eq!(parse(SAMPLE).unwrap().to_string(), SAMPLE);
    }

    #[test]
    fn an_error_names_its_line() {
        assert_eq!(parse("b0 (1) <-\n Leap").err().unwrap(), "the instruction is unknown in `Leap`");
    }
}
