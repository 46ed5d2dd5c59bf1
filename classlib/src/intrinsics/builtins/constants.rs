//! Which fields the compiler may take for constants.

use cortado_classfile::Constant;
use cortado_runtime::FieldRef;

const TRUSTED_PACKAGES: [&[u8]; 5] =
    [b"java/lang", b"java/lang/invoke", b"sun/invoke", b"java/lang/reflect", b"jdk/internal/reflect"];

/// The JDK's own code keeps the final fields of a few packages final, but the VM sets the standard streams and a call
/// site's target.
pub(crate) fn is_constant(field: FieldRef) -> bool {
    let class = field.class();
    let is_kept_final = || {
        class.loader.is_boot()
            && (TRUSTED_PACKAGES.contains(&&*class.package.name) || class.name().ends_with(b"FieldUpdaterImpl"))
    };
    let is_stream = class.name() == b"java/lang/System" && matches!(field.name, b"in" | b"out" | b"err");
    let is_target = class.name() == b"java/lang/invoke/CallSite" && field.name == b"target";
    field.is_final()
        && !is_stream
        && !is_target
        && (field.is_trusted_final() || is_kept_final())
        && !may_be_reassigned(field)
}

/// In a class file from before Java 9, any method of a class may assign its final static fields (JVMS 6.5, `putstatic`).
/// The search does not decode the methods, so it can take an operand for the instruction, which only errs on the safe side.
fn may_be_reassigned(field: FieldRef) -> bool {
    const PUTSTATIC: u8 = 0xB3;
    let class = field.class();
    if !field.is_static() || class.is_stock {
        return false;
    }
    let names_field =
        |index: u16| matches!(class.pool().get(index), Some(Constant::Field(member)) if member.name == field.name);
    let assigns = |bytecode: &[u8]| {
        memchr::memchr_iter(PUTSTATIC, bytecode)
            .filter_map(|at| bytecode[at + 1..].first_chunk())
            .any(|&operand| names_field(u16::from_be_bytes(operand)))
    };
    let mut suspects =
        class.methods().iter().filter(|method| method.name() != b"<clinit>" && field.may_be_assigned_by(method));
    suspects.any(|method| method.bytecode().is_some_and(|code| assigns(code.bytecode)))
}
