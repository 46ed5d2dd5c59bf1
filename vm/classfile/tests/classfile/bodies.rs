//! Decoding, the inlining of subroutines, and reference maps.

use cortado_classfile::{Body, ClassFile, Handler, Instruction, Kind, ReferenceMaps, Switch, reference_map_listing};

use crate::assembler::op::*;
use crate::assembler::{Code, code, with_method};

fn body_of(class: &ClassFile<'_>) -> Body {
    Body::decode(&class.methods[0].code(&class.pool).unwrap()).unwrap()
}

fn decode(code: Code) -> Body {
    body_of(&with_method(49, "()V", |_| code))
}

/// The live locals and the stack before each instruction.
fn maps(descriptor: &str, code: Code) -> Vec<Option<(Vec<u16>, Vec<bool>)>> {
    let class = with_method(49, descriptor, |_| code);
    let body = body_of(&class);
    let maps = ReferenceMaps::compute(&body, &class.pool, descriptor.as_bytes(), true).unwrap();
    let before = |index| maps.before(&body, index).map(|map| (map.locals, map.stack));
    (0..body.instructions.len() as u32).map(before).collect()
}

fn live_locals(descriptor: &str, code: Code) -> Vec<Vec<u16>> {
    maps(descriptor, code).into_iter().map(|map| map.unwrap().0).collect()
}

const OBJECTS: &str = "(Ljava/lang/Object;Ljava/lang/Object;)V";

#[test]
fn wide_forms_vanish_and_targets_become_indices() {
    let table = [21, -1, 0, -7, 21].map(i32::to_be_bytes).concat();
    let body = decode(code(&[&[WIDE, IINC, 1, 0, 0xff, 0, ICONST_0, TABLESWITCH], &table[..], &[RETURN]].concat()));
    use Instruction::{Increment, Int, Return};
    assert_eq!(body.instructions, [Increment(256, -256), Int(0), Instruction::Switch(0), Return(None)]);
    assert_eq!(body.bcis, [0, 6, 7, 28]);
    assert_eq!(body.switches, [Switch { default: 3, cases: vec![(-1, 0), (0, 3)] }]);
}

#[test]
fn each_jsr_gets_its_own_copy_with_its_handlers() {
    use Instruction::*;
    let bytecode = [JSR, 0, 7, JSR, 0, 4, RETURN, ASTORE, 0, NOP, RET, 0, POP, GOTO, 0xff, 0xfd];
    let body = decode(Code { handlers: vec![[9, 10, 12, 0]], ..code(&bytecode) });
    let store = Store(Kind::Reference, 0);
    assert!(
        body.handlers
            .iter()
            .all(|&Handler { start, end, .. }| body.instructions[start as usize..end as usize] == [Nop])
    );
    // Follows the gotos, with or without an exception at each `Nop`.
    let trace = |throws: bool| {
        let step = |&index: &u32| match body.instructions[index as usize] {
            Return(_) => None,
            Nop if throws => body.handlers.iter().find(|handler| handler.covers(index)).map(|handler| handler.target),
            other => other.target().or(Some(index + 1)),
        };
        let run = std::iter::successors(Some(0), step).map(|index| body.instructions[index as usize]);
        run.filter(|instruction| !matches!(instruction, Goto(_))).collect::<Vec<_>>()
    };
    assert_eq!(trace(false), [Null, store, Nop, Null, store, Nop, Return(None)]);
    assert_eq!(trace(true), [Null, store, Nop, Pop, Null, store, Nop, Pop, Return(None)]);
}

#[test]
fn code_after_a_break_out_of_a_subroutine_is_not_copied() {
    let finally_with_break = [JSR, 0, 6, GOTO, 0, 11, ASTORE, 0, ICONST_0, IFEQ, 0, 5, RET, 0];
    let body = decode(code(&[finally_with_break.repeat(100), vec![RETURN]].concat()));
    assert_eq!(
        body.instructions.iter().filter(|instruction| matches!(instruction, Instruction::IfZero(..))).count(),
        100
    );
}

#[test]
fn dead_locals_are_not_roots() {
    let bytecode = [ALOAD, 1, ASTORE, 0, ALOAD, 0, ATHROW];
    assert_eq!(live_locals(OBJECTS, code(&bytecode)), [vec![1], vec![], vec![0], vec![]]);
}

#[test]
fn local_is_live_around_a_loop() {
    assert_eq!(live_locals(OBJECTS, code(&[ALOAD, 1, POP, GOTO, 0xff, 0xfd])), [[1]; 3]);
}

#[test]
fn local_that_a_handler_reads_is_live_in_all_of_its_range() {
    let code = Code { handlers: vec![[0, 3, 4, 0]], ..code(&[ACONST_NULL, ASTORE, 0, RETURN, ALOAD, 0, ATHROW]) };
    assert_eq!(live_locals(OBJECTS, code), [vec![0], vec![0], vec![], vec![0], vec![]]);
}

#[test]
fn liveness_reaches_across_long_methods_with_many_locals() {
    let stores = (0..200).flat_map(|local| [ACONST_NULL, ASTORE, local]);
    let loads = (0..200).flat_map(|local| [ALOAD, local, POP]);
    let live =
        live_locals("()V", Code { max_locals: 200, ..code(&stores.chain(loads).chain([RETURN]).collect::<Vec<_>>()) });
    assert_eq!([&live[200], &live[400], &live[700]], [0..100, 0..200, 150..200].map(Vec::from_iter).each_ref());
}

#[test]
fn stack_slots_follow_shuffles_and_merges() {
    let stack_at = |bytecode: &[u8], index: usize| maps("()V", code(bytecode))[index].clone().map(|map| map.1);
    let shuffled = [LCONST_0, ICONST_0, ACONST_NULL, DUP_X1, RETURN, RETURN];
    assert_eq!(stack_at(&shuffled, 4), Some(vec![false, false, true, false, true]));
    assert_eq!(stack_at(&shuffled, 5), None);
    assert_eq!(stack_at(&[ACONST_NULL, DUP, ICONST_0, IFEQ, 0, 5, POP, ICONST_0, RETURN], 6), Some(vec![true, false]));
}

#[test]
fn listing_shows_roots_at_safepoints() {
    let class = with_method(61, "([I)I", |_| code(&[ALOAD, 0, ARRAYLENGTH, ALOAD, 0, SWAP, IALOAD, IRETURN]));
    let listing = reference_map_listing(&class, &class.methods[0]).unwrap();
    let lines: Vec<_> = listing.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(lines[0], "Test.run([I)I");
    assert_eq!(lines[2..5], ["0 aload 0", "2 arraylength locals {0} stack [R]", "3 aload 0"]);
    assert_eq!(lines[6], "6 iaload locals {} stack [R.]");
}
