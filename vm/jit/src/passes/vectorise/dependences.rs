//! Loop-carried dependences through arrays.
//!
//! A step of the vector loop makes each access for all its iterations before it makes the next access. That changes the
//! result only if an access touches an element that an earlier access of the body touches in a later iteration of the same
//! step, and one of the two stores. The number of iterations between them is the dependence distance.

use cortado_classfile::BasicType;

use super::analysis::{Analysis, Precondition};

/// Below this distance, each load would wait for the store before it for longer than the scalar iterations take.
const MIN_DISTANCE: u32 = 8;
/// No vector has more lanes.
const MAX_LANES: u32 = 64;
/// Each test takes time before each strip.
const MAX_TESTS: usize = 16;

pub(super) struct Dependences {
    pub(super) max_lanes: u32,
    /// The tests for what only the running code can know.
    pub(super) preconditions: Vec<Precondition>,
}

/// Bytes and booleans are accessed by the same bytecodes.
fn may_alias(a: BasicType, b: BasicType) -> bool {
    let is_byte = |element| matches!(element, BasicType::Byte | BasicType::Boolean);
    a == b || (is_byte(a) && is_byte(b))
}

/// `None` if iterations depend on each other too closely.
pub(super) fn find(analysis: &Analysis) -> Option<Dependences> {
    let mut max_lanes = MAX_LANES;
    let mut preconditions = Vec::new();
    for (position, later) in analysis.accesses.iter().enumerate() {
        for earlier in &analysis.accesses[..position] {
            if !(earlier.is_store || later.is_store) || !may_alias(earlier.element, later.element) {
                continue;
            }
            let distance = later.index.distance_from(&earlier.index).map(|gap| i64::from(gap) * later.index.step);
            match distance {
                Some(distance) if distance <= 0 || distance >= MAX_LANES.into() => {}
                Some(distance) if earlier.subscript.array == later.subscript.array => {
                    max_lanes = max_lanes.min(1 << distance.ilog2());
                }
                _ => {
                    preconditions.push(Precondition::Independent { earlier: earlier.subscript, later: later.subscript })
                }
            }
        }
        for &(loaded, element) in &analysis.uniform_loads {
            if later.is_store && may_alias(element, later.element) {
                preconditions.push(Precondition::Spares { stored: later.subscript, loaded });
            }
        }
    }
    (max_lanes >= MIN_DISTANCE && preconditions.len() <= MAX_TESTS).then_some(Dependences { max_lanes, preconditions })
}
