//! What a stub must know of a method to move its arguments between slots and registers.

use std::sync::atomic::Ordering::Relaxed;

use cortado_classfile::BasicType;

use crate::Method;

/// Each of the two sets has a bit for each of the first eight argument slots.
#[derive(Clone, Copy, Default)]
pub struct CallShape {
    /// The slots at which a `long` or a `double` starts.
    pub wide_slots: u8,
    /// The slots at which a `float` or a `double` starts.
    pub float_slots: u8,
    pub returns_float: bool,
}

impl CallShape {
    /// Whether one of the sets has `slot`.
    #[inline]
    pub fn has(slots: u8, slot: usize) -> bool {
        slot < u8::BITS as usize && slots >> slot & 1 != 0
    }
}

impl Method {
    #[inline]
    pub fn call_shape(&self) -> CallShape {
        let mut packed = self.call_shape.load(Relaxed);
        if packed == 0 {
            packed = self.compute_call_shape();
            self.call_shape.store(packed, Relaxed);
        }
        let [wide_slots, float_slots, returns_float, _] = packed.to_le_bytes();
        CallShape { wide_slots, float_slots, returns_float: returns_float != 0 }
    }

    /// The shape's fields in three bytes, and a fourth that is not 0.
    #[cold]
    fn compute_call_shape(&self) -> u32 {
        let is_float = |basic_type| matches!(basic_type, BasicType::Float | BasicType::Double);
        let mut shape = CallShape::default();
        let mut slot = 0;
        for argument in self.argument_types() {
            let bit = 1u8.checked_shl(slot).unwrap_or(0);
            if argument.slots() == 2 {
                shape.wide_slots |= bit;
            }
            if is_float(argument) {
                shape.float_slots |= bit;
            }
            slot += u32::from(argument.slots());
        }
        u32::from_le_bytes([shape.wide_slots, shape.float_slots, is_float(self.result_type()).into(), 1])
    }
}
