//! A method's bytecode as text, with its reference maps.

use crate::bytecode::mnemonic::mnemonic;
use crate::{
    BinaryOp, Body, ClassError, ClassFile, Constant, ConstantPool, FrameMap, Instruction, Kind, Member, MemberRef,
    ReferenceMaps, mutf8,
};

/// Lists a method, one instruction a line. Each at which a collection can find the frame has the roots before it: the
/// live reference locals, and the stack from the bottom up, with `R` for a reference and `.` for any other slot.
///
/// ```text
///      0  aload_0
///      1  invokespecial java/lang/Object.<init>:()V                 locals {}  stack [R]
/// ```
///
/// A subroutine is listed once for each call, and branch targets are bytecode indices.
pub fn reference_map_listing(class: &ClassFile<'_>, method: &Member<'_>) -> Result<String, ClassError> {
    let pool = &class.pool;
    let [owner, name, descriptor] = [class.name, method.name(pool), method.descriptor(pool)].map(mutf8::to_string);
    let mut text = format!("{owner}.{name}{descriptor}\n");
    let Some(code) = method.code(pool) else { return Ok(text + "  no bytecode\n") };
    let body = Body::decode(&code)?;
    let maps = ReferenceMaps::compute(&body, pool, method.descriptor(pool), method.is_static())?;
    text += &format!("  {} locals, {} stack slots\n", body.max_locals, body.max_stack);
    for (index, (&instruction, &bci)) in (0..).zip(body.instructions.iter().zip(&body.bcis)) {
        let name = match (instruction, mnemonic(code.bytecode, bci.into())) {
            (Instruction::Null, _) => "aconst_null",
            (Instruction::Goto(_), _) => "goto",
            (_, name) => name,
        };
        let has_implied_operand = name.ends_with(|last: char| last.is_ascii_digit());
        let operands = if has_implied_operand { String::new() } else { operands(&body, pool, instruction) };
        let roots = match maps.before(&body, index) {
            None => "unreachable".into(),
            Some(map) if is_safepoint(&body, index, instruction) => roots(&map),
            Some(_) => String::new(),
        };
        text += format!("{bci:6}  {:56}  {roots}", format!("{name} {operands}")).trim_end();
        text.push('\n');
    }
    for handler in &body.handlers {
        let caught = if handler.catch_type == 0 { "any".into() } else { constant(pool, handler.catch_type) };
        let [first, last, target] = [handler.start, handler.end - 1, handler.target].map(|at| body.bcis[at as usize]);
        text += &format!("  catch {caught} in {first} to {last} at {target}\n");
    }
    Ok(text)
}

/// Whether the instruction may call, allocate, link, throw, wait or branch back.
fn is_safepoint(body: &Body, index: u32, instruction: Instruction) -> bool {
    use Instruction::*;
    match instruction {
        Constant(_) | WideConstant(_) | Binary(Kind::Int | Kind::Long, BinaryOp::Div | BinaryOp::Rem) => true,
        ArrayLoad(_) | ArrayStore(_) | ArrayLength | Throw | MonitorEnter | MonitorExit => true,
        GetStatic(_) | PutStatic(_) | GetField(_) | PutField(_) | Invoke(..) | InvokeDynamic(_) => true,
        New(_) | NewArray(_) | NewReferenceArray(_) | NewMultiArray(..) | CheckCast(_) | InstanceOf(_) => true,
        _ => body.branch_targets(instruction).any(|target| target <= index),
    }
}

fn roots(map: &FrameMap) -> String {
    let locals: Vec<_> = map.locals.iter().map(u16::to_string).collect();
    let stack: String = map.stack.iter().map(|&is_reference| if is_reference { 'R' } else { '.' }).collect();
    format!("locals {{{}}}  stack [{stack}]", locals.join(", "))
}

fn operands(body: &Body, pool: &ConstantPool<'_>, instruction: Instruction) -> String {
    use Instruction::*;
    let bci = |target: u32| body.bcis[target as usize];
    match instruction {
        Int(value) => value.to_string(),
        Load(_, local) | Store(_, local) => local.to_string(),
        Increment(local, amount) => format!("{local}, {amount}"),
        Constant(index) | WideConstant(index) | Invoke(_, index) | InvokeDynamic(index) => constant(pool, index),
        GetStatic(index) | PutStatic(index) | GetField(index) | PutField(index) => constant(pool, index),
        New(index) | NewReferenceArray(index) | CheckCast(index) | InstanceOf(index) => constant(pool, index),
        NewArray(element) => element.java_name().into(),
        NewMultiArray(index, dimensions) => format!("{}, {dimensions}", constant(pool, index)),
        Switch(index) => {
            let switch = &body.switches[index as usize];
            let cases: String = switch.cases.iter().map(|&(key, target)| format!("{key}: {}, ", bci(target))).collect();
            format!("{cases}default: {}", bci(switch.default))
        }
        _ => instruction.target().map(|target| bci(target).to_string()).unwrap_or_default(),
    }
}

fn constant(pool: &ConstantPool<'_>, index: u16) -> String {
    let typed = |name, descriptor| format!("{}:{}", mutf8::to_string(name), mutf8::to_string(descriptor));
    let qualified = |member: MemberRef<'_>| {
        let [class, name, descriptor] =
            [pool.class_name(member.class), member.name, member.descriptor].map(mutf8::to_string);
        format!("{class}.{name}:{descriptor}")
    };
    match pool.get(index) {
        Some(Constant::Integer(value)) => value.to_string(),
        Some(Constant::Long(value)) => value.to_string(),
        Some(Constant::Float(value)) => format!("{value:?}"),
        Some(Constant::Double(value)) => format!("{value:?}"),
        Some(Constant::String(text)) => format!("{:?}", mutf8::to_string(text)),
        Some(Constant::Class(text) | Constant::MethodType(text)) => mutf8::to_string(text),
        Some(Constant::Field(member) | Constant::Method(member)) => qualified(member),
        Some(Constant::MethodHandle { member, .. }) => qualified(pool.member(member)),
        Some(Constant::Dynamic { name, descriptor, .. } | Constant::InvokeDynamic { name, descriptor, .. }) => {
            typed(name, descriptor)
        }
        _ => format!("#{index}"),
    }
}
