//! The builtins that make objects or copy their contents.

use cortado_classfile::{BinaryOp, Condition};
use cortado_runtime::{AllocationBuiltin, Class, ClassRef};

use crate::builder::Builder;
use crate::builder::facts::Comparison;
use crate::ir::{Op, Test, Value};

impl Builder<'_> {
    /// The result, if there is one, of a builtin that becomes instructions; `None` if this call does not.
    pub(super) fn expand_allocation(
        &mut self,
        builtin: AllocationBuiltin,
        arguments: &[Value],
    ) -> Option<Option<Value>> {
        Some(Some(match (builtin, arguments) {
            (AllocationBuiltin::NewArray, &[mirror, length]) if !self.is_watched && !self.compiles_failures() => {
                self.allocate(self.mirrored_class(mirror)?.known_array_class()?, &[length])
            }
            (AllocationBuiltin::AllocateInstance, &[_, mirror]) => {
                let class = self
                    .mirrored_class(mirror)
                    .filter(|class| class.is_initialized() && class.is_instantiable() && !self.is_watched)?;
                self.allocate(class, &[])
            }
            (AllocationBuiltin::ArrayCopy, &[from, from_start, to, to_start, count]) if !self.compiles_failures() => {
                return self.copy_primitives([(from, from_start), (to, to_start)], count).map(|()| None);
            }
            _ => return None,
        }))
    }

    /// `System.arraycopy`, if one of the arrays is known to be of a primitive type.
    fn copy_primitives(&mut self, ends: [(Value, Value); 2], count: Value) -> Option<()> {
        let is_primitive = |class: &ClassRef| class.component.is_some_and(Class::is_primitive);
        let class = ends.iter().find_map(|&(array, _)| self.type_of(array).class.filter(is_primitive))?;
        let signs = ends.iter().fold(count, |signs, &(_, start)| self.binary(BinaryOp::Or, signs, start));
        let none_is_negative = self.with_zero(Test::of(Condition::Ge), signs);
        self.guard(none_is_negative);
        for (array, start) in ends {
            self.guard_non_zero(array);
            self.guard_exact(array, class);
            let (end, length) = (self.binary(BinaryOp::Add, start, count), self.length(array));
            self.guard(Comparison::new(Test::BELOW, length, end).negated());
        }
        let [(from, from_start), (to, to_start)] = ends;
        self.add_effect(Op::Copy { log2: class.element_log2() }, None, &[from, from_start, to, to_start, count]);
        Some(())
    }
}
