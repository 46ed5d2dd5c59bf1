//! Helpful messages for `NullPointerException` (JEP 358): what failed, and which expression was null.

use crate::bytecode::effect::Effect;
use crate::descriptor::{self, dotted};
use crate::{BasicType, Body, ClassFile, Code, ConstantPool, Instruction, InvokeKind, Kind, Member, mutf8};

/// How many steps of an access path such as `a.b[i].c` are shown.
const MAX_DETAIL: u32 = 5;
/// How many subexpressions are described; index expressions nest without limit.
const MAX_EXPRESSIONS: u32 = 256;
/// How many stack slots the analysis may record before it gives up on the cause.
const MAX_SLOTS: usize = 1 << 20;

/// The message for a null operand of the instruction at `bci`. There is none if it has no operand that must not be
/// null, as when the program made the exception itself.
pub fn null_pointer_message(class: &ClassFile<'_>, method: &Member<'_>, bci: u32) -> Option<String> {
    let pool = &class.pool;
    let code = method.code(pool)?;
    let body = Body::decode(&code).ok()?;
    let (index, action) = (0..body.instructions.len())
        .filter(|&index| u32::from(body.bcis[index]) == bci)
        .find_map(|index| Some((index, failed_action(pool, body.instructions[index])?)))?;
    // The null operand is always the deepest.
    let depth = body.instructions[index].effect(pool).popped().checked_sub(1)?;
    let sources = Sources::find(&body, pool, index);
    let mut printer = Printer { pool, method, code, body: &body, sources: &sources, expressions_left: MAX_EXPRESSIONS };
    let Some(cause) = printer.operand(index, depth, MAX_DETAIL) else { return Some(action) };
    let is_call = matches!(body.instructions[sources.of(index, depth)?], Instruction::Invoke(..));
    Some(format!("{action} because {}\"{cause}\" is null", if is_call { "the return value of " } else { "" }))
}

fn failed_action(pool: &ConstantPool<'_>, instruction: Instruction) -> Option<String> {
    let array = |element: BasicType| if element == BasicType::Byte { "byte/boolean" } else { element.java_name() };
    let field = |index| mutf8::to_string(pool.member(index).name);
    Some(match instruction {
        Instruction::ArrayLoad(element) => format!("Cannot load from {} array", array(element)),
        Instruction::ArrayStore(element) => format!("Cannot store to {} array", array(element)),
        Instruction::ArrayLength => "Cannot read the array length".into(),
        Instruction::Throw => "Cannot throw exception".into(),
        Instruction::MonitorEnter => "Cannot enter synchronized block".into(),
        Instruction::MonitorExit => "Cannot exit synchronized block".into(),
        Instruction::GetField(index) => format!("Cannot read field \"{}\"", field(index)),
        Instruction::PutField(index) => format!("Cannot assign field \"{}\"", field(index)),
        Instruction::Invoke(kind, index) if kind != InvokeKind::Static && pool.member(index).name != b"<init>" => {
            format!("Cannot invoke \"{}\"", method_name(pool, index))
        }
        _ => return None,
    })
}

const SHORTENED: [&str; 2] = ["java.lang.Object", "java.lang.String"];

fn without_package(name: String) -> String {
    name["java.lang.".len()..].to_owned()
}

/// `Class.member`.
fn member_name(pool: &ConstantPool<'_>, index: u16) -> String {
    let member = pool.member(index);
    let class = dotted(pool.class_name(member.class));
    let class = if SHORTENED.contains(&class.as_str()) { without_package(class) } else { class };
    format!("{class}.{}", mutf8::to_string(member.name))
}

fn method_name(pool: &ConstantPool<'_>, index: u16) -> String {
    let parameters = descriptor::parameters(pool.descriptor(index)).map(descriptor::java_name);
    let shorten =
        |name: String| if SHORTENED.iter().any(|start| name.starts_with(start)) { without_package(name) } else { name };
    format!("{}({})", member_name(pool, index), parameters.map(shorten).collect::<Vec<_>>().join(", "))
}

/// What is known before an instruction.
#[derive(Clone, Default)]
struct State {
    /// For each stack slot, the instruction that pushed it, if that is the same on every path.
    stack: Vec<Option<u32>>,
    /// Which of the first 64 locals have been stored to.
    written: u64,
}

/// Where operands come from.
struct Sources(Vec<Option<State>>);

impl Sources {
    /// Goes through the code in order, as many times as it takes to reach the instruction at `goal`.
    fn find(body: &Body, pool: &ConstantPool<'_>, goal: usize) -> Self {
        let mut sources = Self(vec![None; body.instructions.len()]);
        sources.0[0] = Some(State::default());
        for handler in &body.handlers {
            sources.0[handler.target as usize] = Some(State { stack: vec![None], written: 0 });
        }
        let mut slots = 0;
        let mut has_progressed = true;
        while std::mem::take(&mut has_progressed) {
            for (index, &instruction) in body.instructions.iter().enumerate() {
                let Some(mut state) = sources.0[index].clone() else { continue };
                if index == goal {
                    return sources;
                }
                state.execute(index as u32, instruction, pool);
                let next = instruction.falls_through().then_some(index as u32 + 1);
                for successor in body.branch_targets(instruction).chain(next) {
                    slots += 1 + state.stack.len();
                    if slots > MAX_SLOTS {
                        return Self(Vec::new());
                    }
                    has_progressed |= sources.merge(successor as usize, state.clone());
                }
            }
        }
        sources
    }

    /// Returns whether the instruction had not been reached before.
    fn merge(&mut self, index: usize, mut state: State) -> bool {
        let Some(known) = self.0.get_mut(index) else { return false };
        if let Some(known) = known {
            state.stack.iter_mut().zip(&known.stack).filter(|(a, b)| a != b).for_each(|(source, _)| *source = None);
            state.written |= known.written;
        }
        known.replace(state).is_none()
    }

    /// The instruction that pushed the slot that is `depth` below the top before the one at `index`.
    fn of(&self, index: usize, depth: u16) -> Option<usize> {
        let source = self.0.get(index)?.as_ref()?.stack.iter().rev().nth(depth.into())?;
        source.map(|source| source as usize)
    }

    fn is_written(&self, index: usize, local: u16) -> bool {
        local >= 64 || self.0[index].as_ref().is_none_or(|state| state.written >> local & 1 != 0)
    }
}

impl State {
    fn execute(&mut self, index: u32, instruction: Instruction, pool: &ConstantPool<'_>) {
        match instruction {
            Instruction::CheckCast(_) => return,
            Instruction::Store(kind, local @ ..64) => self.written |= ((1 << kind.slots()) - 1) << local,
            _ => {}
        }
        let effect = instruction.effect(pool);
        let popped = self.stack.split_off(self.stack.len().saturating_sub(effect.popped().into()));
        match effect {
            Effect::Compute(..) => self.stack.extend((0..effect.pushed()).map(|_| Some(index))),
            Effect::Shuffle(_, order) => {
                self.stack.extend(order.iter().map(|&slot| popped.get(usize::from(slot)).copied().flatten()))
            }
        }
    }
}

struct Printer<'a> {
    pool: &'a ConstantPool<'a>,
    method: &'a Member<'a>,
    code: Code<'a>,
    body: &'a Body,
    sources: &'a Sources,
    expressions_left: u32,
}

impl Printer<'_> {
    /// The expression that gave an operand of the instruction at `user`.
    fn operand(&mut self, user: usize, depth: u16, detail: u32) -> Option<String> {
        self.expressions_left = self.expressions_left.checked_sub(1)?;
        let source = self.sources.of(user, depth).filter(|_| detail > 0)?;
        Some(match self.body.instructions[source] {
            Instruction::Null => "null".into(),
            Instruction::Int(value) => value.to_string(),
            Instruction::Load(Kind::Int | Kind::Reference, local) => {
                self.local_name(self.body.bcis[source], local, self.sources.is_written(user, local))
            }
            Instruction::ArrayLoad(BasicType::Int | BasicType::Reference) => {
                let [array, index] = [self.operand(source, 1, detail - 1), self.operand(source, 0, detail)];
                format!("{}[{}]", array.as_deref().unwrap_or("<array>"), index.as_deref().unwrap_or("..."))
            }
            Instruction::GetStatic(index) => member_name(self.pool, index),
            Instruction::GetField(index) => {
                let object = self.operand(source, 0, detail - 1).map(|object| object + ".");
                object.unwrap_or_default() + &mutf8::to_string(self.pool.member(index).name)
            }
            Instruction::Invoke(_, index) => method_name(self.pool, index),
            _ => return None,
        })
    }

    fn local_name(&self, bci: u16, local: u16, is_written: bool) -> String {
        let in_scope = |&[start, length, _, _, slot]: &[u16; 5]| slot == local && bci >= start && bci - start <= length;
        if let Some([_, _, name, ..]) = self.code.table(self.pool, "LocalVariableTable").find(in_scope) {
            return mutf8::to_string(self.pool.utf8(name));
        }
        let mut end = u32::from(!self.method.is_static());
        if !is_written && u32::from(local) < end {
            return "this".into();
        }
        let parameter = descriptor::parameters(self.method.descriptor(self.pool)).position(|parameter| {
            end += u32::from(BasicType::of(parameter).slots());
            u32::from(local) < end
        });
        match parameter {
            Some(position) if !is_written => format!("<parameter{}>", position + 1),
            _ => format!("<local{local}>"),
        }
    }
}
