//! Bytecode verification (JVMS 4.10).
//!
//! Both verifiers share the static constraints on instructions (`operands`) and their type rules (`rules`). They differ
//! in where the types at a branch target come from: `checking` reads them from the `StackMapTable`, and `inference`
//! computes them.

mod checking;
mod fault;
mod frame;
mod inference;
mod invocation;
mod operands;
mod report;
mod rules;
mod stack_map;
mod types;

use self::frame::{Frame, Machine};
use self::types::Types;
use crate::{ClassError, ClassFile};

/// What verification asks of the VM. Classes are named as the loader of the class being verified knows them.
pub trait Hierarchy {
    /// A failure to load a class. It ends verification.
    type Error;

    fn is_interface(&mut self, class: &[u8]) -> Result<bool, Self::Error>;

    /// Whether `ancestor` is `class` or one of its superclasses.
    fn is_subclass(&mut self, class: &[u8], ancestor: &[u8]) -> Result<bool, Self::Error>;

    /// Whether `member_class` is a superclass of the class being verified, and the member that lookup from it finds is
    /// protected and declared in another run-time package (JVMS 4.10.1.8).
    fn needs_protected_check(
        &mut self,
        member_class: &[u8],
        name: &[u8],
        descriptor: &[u8],
        is_method: bool,
    ) -> Result<bool, Self::Error>;
}

/// Why a class was not verified.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum VerifyFailure<E> {
    Rejected(ClassError),
    Hierarchy(E),
}

/// Verifies every method of a class that has passed the format checks.
pub fn verify<H: Hierarchy>(class: &ClassFile<'_>, hierarchy: &mut H) -> Result<(), VerifyFailure<H::Error>> {
    let mut error = None;
    let verdict = verify_class(class, &mut |question| {
        let answer = match question {
            Question::Interface(class) => hierarchy.is_interface(class),
            Question::Subclass(class, ancestor) => hierarchy.is_subclass(class, ancestor),
            Question::Protected { class, name, descriptor } => {
                hierarchy.needs_protected_check(class, name, descriptor, descriptor.starts_with(b"("))
            }
        };
        answer.map_err(|cause| error = Some(cause)).ok()
    });
    match error {
        Some(error) => Err(VerifyFailure::Hierarchy(error)),
        None => verdict.map_err(VerifyFailure::Rejected),
    }
}

/// A call of the [`Hierarchy`] as data, so that the verifier need not be generic.
enum Question<'a> {
    Interface(&'a [u8]),
    Subclass(&'a [u8], &'a [u8]),
    Protected { class: &'a [u8], name: &'a [u8], descriptor: &'a [u8] },
}

/// Answers questions, or returns `None` when a class cannot be loaded.
type Oracle<'a> = dyn FnMut(Question<'_>) -> Option<bool> + 'a;

/// The first version that has stack maps. In it they are optional: inference decides when checking fails.
const STACK_MAP_VERSION: u16 = 50;

fn verify_class<'a>(class: &'a ClassFile<'a>, oracle: &'a mut Oracle<'a>) -> Result<(), ClassError> {
    let mut types = Types::new(class, oracle);
    let infer = |types: &mut Types<'a>| {
        each_method(types, |machine| machine.infer_types().map_err(|fault| report::brief(machine, *fault)))
    };
    if class.major < STACK_MAP_VERSION {
        return infer(&mut types);
    }
    let mut may_infer = class.major == STACK_MAP_VERSION;
    let verdict = each_method(&mut types, |machine| {
        machine.check_types().map_err(|fault| {
            may_infer &= !fault.is_fatal;
            report::detailed(machine, *fault)
        })
    });
    match verdict {
        Err(unchecked) if may_infer => infer(&mut types).map_err(|error| ClassError { kind: error.kind, ..unchecked }),
        verdict => verdict,
    }
}

fn each_method<'a>(
    types: &mut Types<'a>,
    mut verify: impl FnMut(&mut Machine<'a, '_>) -> Result<(), ClassError>,
) -> Result<(), ClassError> {
    let class = types.class;
    let mut frame = Frame::default();
    for method in &class.methods {
        let Some(code) = method.code(&class.pool) else { continue };
        let mut machine = Machine::new(types, method, code, frame);
        verify(&mut machine)?;
        frame = machine.frame;
    }
    Ok(())
}
