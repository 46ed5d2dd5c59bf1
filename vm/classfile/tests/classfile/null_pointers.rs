//! Helpful `NullPointerException` messages.

use cortado_classfile::null_pointer_message;

use crate::assembler::op::*;
use crate::assembler::{Class, Code, code, numbers, with_method};

/// The message for the last instruction, of `length` bytes.
fn message(length: usize, body: impl FnOnce(&mut Class) -> Code) -> Option<String> {
    let class = with_method(49, "(J[I)V", body);
    let end = class.methods[0].code(&class.pool).unwrap().bytecode.len();
    null_pointer_message(&class, &class.methods[0], (end - length) as u32)
}

#[test]
fn locals_are_named_by_their_table_or_their_position() {
    let expected = |name| Some(format!("Cannot read the array length because \"{name}\" is null"));
    assert_eq!(message(1, |_| code(&[ALOAD, 2, ARRAYLENGTH])), expected("<parameter2>"));
    assert_eq!(message(1, |_| code(&[ACONST_NULL, ASTORE, 2, ALOAD, 2, ARRAYLENGTH])), expected("<local2>"));
    let with_table = |class: &mut Class| {
        let table = numbers(&[1, 0, 3, class.utf8("counts").into(), class.utf8("[I").into(), 2]);
        Code { attributes: vec![class.attribute("LocalVariableTable", &table)], ..code(&[ALOAD, 2, ARRAYLENGTH]) }
    };
    assert_eq!(message(1, with_table), expected("counts"));
}

#[test]
fn access_path_is_spelled_out() {
    let path = message(1, |class| {
        let (root, bytes) = (class.member("a/B", "root", "[La/B;"), class.member("a/B", "bytes", "[B"));
        code(&[GETSTATIC, 0, root, ICONST_0, AALOAD, GETFIELD, 0, bytes, ICONST_0, DUP, BASTORE])
    });
    assert_eq!(path.unwrap(), "Cannot store to byte/boolean array because \"a.B.root[0].bytes\" is null");
}

#[test]
fn call_is_named_with_its_parameter_types() {
    let call = message(3, |class| {
        let make = class.member("a/B", "make", "()Ljava/lang/Object;");
        let equals = class.member("java/lang/String", "equals", "(Ljava/lang/Object;)Z");
        code(&[INVOKESTATIC, 0, make, CHECKCAST, 0, class.class("java/lang/String"), DUP, INVOKEVIRTUAL, 0, equals])
    });
    assert_eq!(
        call.unwrap(),
        "Cannot invoke \"String.equals(Object)\" because the return value of \"a.B.make()\" is null"
    );
}

#[test]
fn operand_with_two_sources_has_no_cause() {
    let either = message(1, |_| code(&[ALOAD, 2, ICONST_0, IFEQ, 0, 5, POP, ACONST_NULL, ATHROW]));
    assert_eq!(either.unwrap(), "Cannot throw exception");
}

#[test]
fn exception_that_the_program_made_has_no_message() {
    assert_eq!(message(3, |class| code(&[NEW, 0, 2, INVOKESPECIAL, 0, class.member("Test", "<init>", "()V")])), None);
}
