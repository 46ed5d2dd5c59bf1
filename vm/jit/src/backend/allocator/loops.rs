//! The state at a loop's header. What the loop uses most gets the registers, and what must be spilled is spilled before it.

use super::{Allocator, State};
use crate::backend::lir::{Block, Convention, Opcode, Type, Value};
use crate::backend::x64;

/// If calls come in this share of the iterations, a register is of no use to a value that the loop does not change.
const FREQUENT_CALLS: f32 = 0.5;
/// A block with less than this share of the header's frequency does not count for the need of registers.
const RARE_BLOCK: f32 = 0.1;

/// What the body of a loop does to registers.
#[derive(Default)]
struct Demand {
    /// For each iteration: the calls that keep no register, and all calls of other code.
    java_calls: f32,
    calls: f32,
    /// For integers and for floating-point numbers: the most values that are live at once and are used in the loop, but
    /// for those that live through all of it.
    pressure: [usize; 2],
}

impl Allocator<'_> {
    /// The state for the current block, a header whose most frequent entry is from `entry`.
    pub(super) fn loop_state(&self, entry: Block) -> State {
        let function = self.function;
        let members = self.order.loop_range(self.block);
        let positions = self.liveness.positions(members.clone());
        let weight = |value: Value| -> f32 {
            self.liveness.uses_in(value, positions.clone()).iter().map(|used| used.frequency).sum()
        };
        let demand = self.demand_of_loop();
        let before = self.surviving(entry);
        let parameters = &function[self.block].parameters;

        let mut state = State::default();
        for (class, class_type) in [Type::I64, Type::F64].into_iter().enumerate() {
            let is_in_class = |value: &Value| self.type_of(*value).is_float() == class_type.is_float();
            // A parameter in memory costs a store and a load, and an invariant only the load.
            let mut candidates: Vec<(Value, f32)> =
                parameters.iter().copied().filter(is_in_class).map(|value| (value, 2.0 * weight(value))).collect();
            let parameter_count = candidates.len();
            if demand.java_calls < FREQUENT_CALLS {
                let invariants = self.liveness.live_in(members.start).filter(is_in_class);
                candidates.extend(invariants.map(|value| (value, weight(value))).filter(|&(_, weight)| weight > 0.0));
            }
            let available = x64::registers_for(class_type).count();
            let needed = candidates.len() - parameter_count + demand.pressure[class].max(parameter_count);
            candidates.sort_by(|a, b| b.1.total_cmp(&a.1));
            // The body needs some registers of its own, and what it would evict at once should not be loaded for it.
            let for_body = demand.pressure[class].saturating_sub(parameter_count).clamp(1, 4);
            candidates.truncate(available - for_body);
            let mut chosen: Vec<Value> = candidates.into_iter().map(|(value, _)| value).collect();

            let is_calm = needed < available && demand.calls < RARE_BLOCK;
            if is_calm {
                let bystanders = before.iter().map(|(_, value)| value).filter(is_in_class);
                chosen.extend(bystanders.filter(|&value| weight(value) == 0.0).take(available - needed - 1));
            }
            chosen.sort_by_key(|value| parameters.contains(value));
            let wish = |&value: &Value| before.register_of(value).or_else(|| self.argument_register(entry, value));
            self.place_all(&mut state, &chosen, &chosen.iter().map(wish).collect::<Vec<_>>());

            // An invariant that may lose its register is stored now, and not in each iteration.
            for (register, value) in state.iter() {
                if is_in_class(&value) && !parameters.contains(&value) {
                    let is_stored = before.register_of(value).is_none_or(|register| before.stored.contains(register));
                    state.stored.set(register, is_stored || !is_calm);
                }
            }
        }
        state
    }

    fn demand_of_loop(&self) -> Demand {
        let function = self.function;
        let members = self.order.loop_range(self.block);
        let positions = self.liveness.positions(members.clone());
        let mut demand = Demand::default();
        for index in members.clone() {
            let block = self.order.blocks[index];
            let share = function[block].frequency / function[self.block].frequency.max(f32::MIN_POSITIVE);
            for instruction in function.instructions_of(block) {
                if let Opcode::Call(convention @ (Convention::Java | Convention::C), ..) = instruction.opcode {
                    demand.calls += share;
                    if convention == Convention::Java {
                        demand.java_calls += share;
                    }
                }
            }
            if share < RARE_BLOCK {
                continue;
            }
            // The ends of lifetimes in the blocks' order give an estimate that errs on the high side.
            let mut position = self.liveness.positions(index..index + 1).start;
            let mut live: Vec<Value> = function[block].parameters.to_vec();
            live.extend(self.liveness.live_in(index).filter(|&value| {
                !self.liveness.is_live_in(members.start, value)
                    && !self.liveness.uses_in(value, positions.clone()).is_empty()
            }));
            for instruction in function.instructions_of(block) {
                position += 2;
                let Some(result) = instruction.result else { continue };
                live.retain(|&value| self.liveness.end_of(value) > position + 1);
                if live.len() < 2 * x64::Register::COUNT {
                    live.push(result);
                }
                let floats = live.iter().filter(|&&value| self.type_of(value).is_float()).count();
                demand.pressure = [demand.pressure[0].max(live.len() - floats), demand.pressure[1].max(floats)];
            }
        }
        demand
    }
}
