//! What the two verifiers accept and reject.

use cortado_classfile::{ClassFile, ErrorKind, VerifyFailure};

use crate::assembler::op::*;
use crate::assembler::{Class, Code, code, with_method};
use crate::hierarchy::Classes;

/// A version that is verified by inference, and one that is type checked.
const BOTH: [u16; 2] = [49, 61];

#[track_caller]
fn assert_verifies(class: &ClassFile<'_>) {
    assert_eq!(Classes::default().verify(class), Ok(()));
}

#[track_caller]
fn assert_rejected(class: &ClassFile<'_>, message: &str) {
    match Classes::default().verify(class) {
        Err(VerifyFailure::Rejected(error)) => assert!(error.message.contains(message), "{error}"),
        other => panic!("expected \"{message}\", got {other:?}"),
    }
}

fn with_frames(class: &mut Class, bytecode: &[u8], table: &[u8]) -> Code {
    Code { attributes: vec![class.attribute("StackMapTable", table)], ..code(bytecode) }
}

fn constructor(major: u16, body: impl FnOnce(&mut Class, u8) -> Code) -> ClassFile<'static> {
    let mut class = Class::new(major);
    let super_constructor = class.member("java/lang/Object", "<init>", "()V");
    let code = body(&mut class, super_constructor);
    class.method(0, "<init>", "()V", code);
    class.parse()
}

#[test]
fn ill_typed_code_is_rejected_by_both_verifiers() {
    let cases: [(&str, &[u8], &str); 19] = [
        ("()V", &[POP, RETURN], "Operand stack underflow"),
        ("()V", &[ICONST_0; 9], "Operand stack overflow"),
        ("()V", &[NOP], " end"),
        ("()V", &[0xcb], "Bad instruction"),
        ("()V", &[ICONST_0, FCONST_0, IADD], "Type float (current frame, stack[1]) is not assignable to integer"),
        ("()V", &[LCONST_0, POP], "Bad type on operand stack"),
        ("()V", &[LCONST_0, ICONST_0, DUP_X1], "Bad type on operand stack"),
        ("()V", &[LCONST_0, SWAP], "Bad type on operand stack"),
        ("()V", &[LCONST_0, LSTORE, 63], "Local variable table overflow"),
        ("()V", &[LDC, 1], "Illegal type at constant pool entry 1"),
        ("()V", &[ICONST_0, IRETURN], "Method does not expect a return value"),
        ("()I", &[RETURN], "Method expects a return value"),
        ("(I)V", &[ALOAD, 0], "Bad local variable type"),
        ("(J)V", &[ICONST_0, ISTORE, 1, LLOAD, 0], "Bad local variable type"),
        ("([F)V", &[ALOAD, 0, ICONST_0, IALOAD], "Bad type on operand stack in iaload"),
        ("([I)V", &[ALOAD, 0, ICONST_0, AALOAD], "Bad type on operand stack in aaload"),
        ("(Ljava/lang/String;)V", &[ALOAD, 0, ATHROW], "is not assignable to 'java/lang/Throwable'"),
        ("()Ljava/lang/Object;", &[NEW, 0, 4, ARETURN], "Type uninitialized 0"),
        ("()V", &[NEW, 0, 4, CHECKCAST, 0, 4], "Type uninitialized 0"),
    ];
    for (major, (descriptor, bytecode, message)) in BOTH.into_iter().flat_map(|major| cases.map(|case| (major, case))) {
        assert_rejected(&with_method(major, descriptor, |_| code(bytecode)), message);
    }
}

#[test]
fn assignability_follows_classes_interfaces_and_arrays() {
    for (from, to, is_assignable) in [
        ("Ljava/lang/Integer;", "Ljava/lang/Number;", true),
        ("Ljava/lang/Number;", "Ljava/lang/Integer;", false),
        ("Ljava/lang/Object;", "Ljava/lang/Runnable;", true),
        ("[[Ljava/lang/Integer;", "[[Ljava/lang/Number;", true),
        ("[[I", "[Ljava/lang/Cloneable;", true),
        ("[I", "Ljava/io/Serializable;", true),
        ("[I", "Ljava/lang/Runnable;", false),
        ("[I", "[Ljava/lang/Object;", false),
        ("[B", "[Z", false),
        ("Ljava/lang/Object;", "[Ljava/lang/Object;", false),
    ] {
        let class = with_method(61, &format!("({from}){to}"), |_| code(&[ALOAD, 0, ARETURN]));
        assert_eq!(Classes::default().verify(&class).is_ok(), is_assignable, "{from} to {to}");
    }
}

#[test]
fn classes_are_loaded_only_when_names_do_not_decide() {
    let mut classes = Classes::default();
    let mut verify = |descriptor| {
        let verdict = classes.verify(&with_method(61, descriptor, |_| code(&[ALOAD, 0, ARETURN])));
        (verdict, classes.requested.clone())
    };
    assert_eq!(verify("(LAbsent;)LAbsent;"), (Ok(()), vec![]));
    assert_eq!(verify("(LAbsent;)Ljava/lang/Object;"), (Ok(()), vec![]));
    assert_eq!(verify("(LAbsent;)Ljava/util/List;"), (Ok(()), vec!["java/util/List".into()]));
    assert_eq!(verify("(LAbsent;)Ljava/lang/Number;").0, Err(VerifyFailure::Hierarchy("Absent".into())));
}

#[test]
fn constructor_must_initialize_this_and_only_then_use_it() {
    for major in BOTH {
        assert_verifies(&constructor(major, |_, init| code(&[ALOAD, 0, INVOKESPECIAL, 0, init, RETURN])));
        assert_rejected(&constructor(major, |_, _| code(&[RETURN])), "Constructor must call super() or this()");
        let twice =
            |_: &mut Class, init| code(&[ALOAD, 0, DUP, INVOKESPECIAL, 0, init, INVOKESPECIAL, 0, init, RETURN]);
        assert_rejected(&constructor(major, twice), "Bad operand type when invoking <init>");
        let foreign =
            |class: &mut Class, _| code(&[ALOAD, 0, INVOKESPECIAL, 0, class.member("A", "<init>", "()V"), RETURN]);
        assert_rejected(&constructor(major, foreign), "Bad <init> method call");
        let other_class = |_: &mut Class, init| code(&[NEW, 0, 2, INVOKESPECIAL, 0, init, RETURN]);
        assert_rejected(&constructor(major, other_class), "Call to wrong <init> method");
    }
}

#[test]
fn only_own_fields_may_be_set_before_super() {
    let setting = |name| {
        constructor(61, |class, init| {
            class.declare(0, "own", "I", &[]);
            code(&[
                ALOAD,
                0,
                DUP,
                ICONST_0,
                PUTFIELD,
                0,
                class.member("Test", name, "I"),
                INVOKESPECIAL,
                0,
                init,
                RETURN,
            ])
        })
    };
    assert_verifies(&setting("own"));
    assert_rejected(&setting("inherited"), "Bad type on operand stack in putfield");
}

#[test]
fn handler_of_the_super_call_cannot_return() {
    let bytecode = |init| [ALOAD, 0, INVOKESPECIAL, 0, init, RETURN, RETURN];
    let handlers = vec![[2, 5, 6, 0]];
    let inferred = constructor(49, |_, init| Code { handlers: handlers.clone(), ..code(&bytecode(init)) });
    assert_rejected(&inferred, "Constructor must call super() or this()");
    let table = [0, 1, 255, 0, 6, 0, 0, 0, 1, 7, 0, 4];
    let checked = constructor(61, |class, init| Code { handlers, ..with_frames(class, &bytecode(init), &table) });
    assert_rejected(&checked, "Current frame's flags are not assignable");
}

#[test]
fn protected_member_of_another_package_needs_a_receiver_of_this_class() {
    for major in BOTH {
        let cloning = |descriptor| {
            with_method(major, descriptor, |class| {
                code(&[
                    ALOAD,
                    0,
                    INVOKEVIRTUAL,
                    0,
                    class.member("java/lang/Object", "clone", "()Ljava/lang/Object;"),
                    RETURN,
                ])
            })
        };
        assert_verifies(&cloning("(LTest;)V"));
        assert_verifies(&cloning("([I)V"));
        assert_rejected(&cloning("(Ljava/lang/String;)V"), "Bad access to protected data in invokevirtual");
    }
}

const BRANCH: [u8; 6] = [ICONST_0, IFEQ, 0, 4, NOP, RETURN];

#[test]
fn branches_need_matching_frames() {
    let with_table = |table: &[u8]| with_method(61, "()V", |class| with_frames(class, &BRANCH, table));
    assert_verifies(&with_table(&[0, 1, 5]));
    assert_rejected(&with_table(&[0, 0]), "Expecting a stackmap frame at branch target 5");
    assert_rejected(&with_table(&[0, 1, 252, 0, 5, 1]), "Inconsistent stackmap frames at branch target 5");
    assert_rejected(&with_table(&[0, 1, 2]), "StackMapTable error: bad offset");
    assert_rejected(&with_table(&[0, 1, 250, 0, 5]), "StackMapTable format error: bad chop");
    assert_rejected(&with_table(&[0, 1, 69, 8, 0, 0]), "bad offset for Uninitialized in method 'void Test.run()'");
}

#[test]
fn only_version_50_falls_back_to_inference() {
    assert_verifies(&with_method(50, "()V", |_| code(&BRANCH)));
    assert_rejected(&with_method(51, "()V", |_| code(&BRANCH)), "Expecting a stackmap frame");
    assert_rejected(&with_method(50, "()V", |class| with_frames(class, &BRANCH, &[0, 1, 200])), "reserved frame type");
}

#[test]
fn report_shows_the_place_the_frame_and_the_code() {
    let class = with_method(61, "(J)I", |_| code(&[ACONST_NULL, IRETURN]));
    let Err(VerifyFailure::Rejected(error)) = Classes::default().verify(&class) else { panic!("not rejected") };
    assert_eq!(error.kind, ErrorKind::Verify);
    let expected = "Bad type on operand stack
Exception Details:
  Location:
    Test.run(J)I @1: ireturn
  Reason:
    Type null (current frame, stack[0]) is not assignable to integer
  Current Frame:
    bci: @1
    flags: { }
    locals: { long, long_2nd }
    stack: { null }
  Bytecode:
    0000000: 01ac";
    assert_eq!(error.message.trim_end(), expected);
}

#[test]
fn inference_merges_references_to_what_they_have_in_common() {
    let either = |descriptor: &str| {
        with_method(49, descriptor, |_| code(&[ALOAD, 0, ICONST_0, IFEQ, 0, 6, POP, ALOAD, 1, ARETURN]))
    };
    assert_verifies(&either("(Ljava/lang/Long;Ljava/lang/Short;)Ljava/lang/Number;"));
    assert_verifies(&either("([[I[Ljava/lang/Short;)[Ljava/lang/Object;"));
    assert_rejected(&either("(Ljava/lang/Long;Ljava/lang/Short;)Ljava/lang/Long;"), "Bad return type");
    assert_rejected(&either("([I[F)[Ljava/lang/Object;"), "Bad return type");
}

#[test]
fn inference_rejects_paths_that_disagree() {
    let rejects = |bytecode: &[u8], message| assert_rejected(&with_method(49, "(I)V", |_| code(bytecode)), message);
    rejects(&[ICONST_0, IFEQ, 0, 4, ICONST_0, RETURN], "Inconsistent stack height");
    rejects(&[ICONST_0, ICONST_0, IFEQ, 0, 5, POP, FCONST_0, RETURN], "Mismatched stack types");
    rejects(&[IINC, 0, 1, ACONST_NULL, ASTORE, 0, GOTO, 0xff, 0xfa], "Bad local variable type");
    rejects(&[GOTO, 0, 1], "Illegal target of jump or branch");
    rejects(&[RETURN, LDC, 1], "Illegal type at constant pool entry");
}

#[test]
fn subroutine_leaves_alone_the_locals_that_it_does_not_touch() {
    let int_across = [ICONST_0, ISTORE, 0, JSR, 0, 15, ILOAD, 0, POP];
    let reference_across = [ACONST_NULL, ASTORE, 0, JSR, 0, 6, ALOAD, 0, ATHROW];
    let bytecode = [&int_across[..], &reference_across, &[ASTORE, 1, RET, 1]].concat();
    for major in [45, 50] {
        assert_verifies(&with_method(major, "()V", |_| code(&bytecode)));
    }
    assert_rejected(&with_method(51, "()V", |_| code(&bytecode)), "Bad instruction: a8");
}

#[test]
fn return_addresses_cannot_be_forged_loaded_or_reused() {
    let rejects = |bytecode: &[u8], message| assert_rejected(&with_method(49, "()V", |_| code(bytecode)), message);
    rejects(&[ACONST_NULL, ASTORE, 0, RET, 0], "Register 0 does not contain return address");
    rejects(&[JSR, 0, 4, RETURN, ASTORE, 1, LCONST_0, LSTORE, 0, RET, 1], "Register 1 does not contain return address");
    rejects(&[JSR, 0, 5, RET, 0, ASTORE, 0, RET, 0], "Register 0 does not contain return address");
    rejects(&[JSR, 0, 4, RETURN, ASTORE, 0, ALOAD, 0, ATHROW], "Bad local variable type");
    rejects(&[JSR, 0, 4, RETURN, ASTORE, 0, JSR, 0, 0, RET, 0], "Recursive call to jsr entry");
    rejects(&[JSR, 0, 4, RETURN, ASTORE, 0, ICONST_0, IFEQ, 0, 5, RET, 0, RET, 0], "Multiple returns to single jsr");
    rejects(&[ICONST_0, IFEQ, 0, 6, JSR, 0, 3, RETURN], "Inconsistent stack height");
}

#[test]
fn subroutines_that_multiply_are_refused() {
    let level = |local| [ASTORE, local, JSR, 0, 8, JSR, 0, 5, RET, local];
    let bytecode: Vec<u8> =
        [JSR, 0, 4, RETURN].into_iter().chain((0..40).flat_map(level)).chain([ASTORE, 40, RET, 40]).collect();
    assert_rejected(&with_method(49, "()V", |_| code(&bytecode)), "nest too deeply");
}
