//! What the guards and branches on the way to a point say: the range of each value, and how pairs of values are ordered.

use cortado_classfile::{BinaryOp, Condition, Kind};
use rustc_hash::FxHashMap;

use super::ranges::Range;
use crate::ir::{Graph, Op, Relation, Test, Value};

/// A set of the five ways in which one integer can compare with another, as signed and as unsigned numbers.
type Orders = u8;

const EQUAL: Orders = 1;
const LESS_AND_BELOW: Orders = 2;
const LESS_BUT_ABOVE: Orders = 4;
const GREATER_AND_ABOVE: Orders = 8;
const GREATER_BUT_BELOW: Orders = 16;
const LESS: Orders = LESS_AND_BELOW | LESS_BUT_ABOVE;
const GREATER: Orders = GREATER_AND_ABOVE | GREATER_BUT_BELOW;
const ANY: Orders = EQUAL | LESS | GREATER;

/// Through how many instructions an order is followed back.
const SEARCH_DEPTH: u8 = 2;

fn orders_of(test: Test) -> Orders {
    match test.relation {
        Relation::Signed(Condition::Eq) => EQUAL,
        Relation::Signed(Condition::Ne) => LESS | GREATER,
        Relation::Signed(Condition::Lt) => LESS,
        Relation::Signed(Condition::Le) => LESS | EQUAL,
        Relation::Signed(Condition::Gt) => GREATER,
        Relation::Signed(Condition::Ge) => GREATER | EQUAL,
        Relation::Below(true) => LESS_AND_BELOW | GREATER_BUT_BELOW,
        Relation::Below(false) => EQUAL | LESS_BUT_ABOVE | GREATER_AND_ABOVE,
    }
}

/// The same orders, seen from the other operand.
fn reversed(orders: Orders) -> Orders {
    orders & EQUAL | (orders & LESS) << 2 | (orders & GREATER) >> 2
}

/// The orders in which a value from `a` can be less than one from `b`.
fn ways_to_be_less(a: Range, b: Range) -> Orders {
    let with_same_sign = a.low.max(0) < b.high && a.high >= 0 || a.low < b.high.min(-1) && b.low < 0;
    let with_other_sign = a.low < 0 && b.high >= 0;
    (if with_same_sign { LESS_AND_BELOW } else { 0 }) | (if with_other_sign { LESS_BUT_ABOVE } else { 0 })
}

/// What is left of `own`, given that its value stands in one of these `orders` to a value from `other`.
fn narrowed(mut own: Range, other: Range, orders: Orders) -> Range {
    let gap = i64::from(orders & EQUAL == 0);
    if orders & GREATER == 0 {
        own.high = own.high.min(other.high.saturating_sub(gap));
    }
    if orders & LESS == 0 {
        own.low = own.low.max(other.low.saturating_add(gap));
    }
    if orders & (LESS_BUT_ABOVE | GREATER_BUT_BELOW) == 0 && other.low >= 0 {
        own.low = own.low.max(0);
    }
    if orders & EQUAL == 0 && other.only_value() == Some(own.low) {
        own.low = own.low.saturating_add(1);
    }
    own
}

enum Undo {
    Range(Value, Option<Range>),
    Orders([Value; 2], Orders),
}

#[derive(Default)]
pub(super) struct Facts {
    ranges: Vec<Option<Range>>,
    /// For pairs with the lower-numbered value first.
    orders: FxHashMap<[Value; 2], Orders>,
    /// What the assumptions have overwritten, the oldest first.
    log: Vec<Undo>,
}

impl Facts {
    pub(super) fn range(&self, graph: &Graph, value: Value) -> Range {
        let known = self.ranges.get(value.index()).copied().flatten();
        known.or_else(|| Range::of_constant(graph[value].op)).unwrap_or_else(|| Range::all(graph.kind_of(value)))
    }

    /// Notes the range that `value` has wherever it can be used, and returns what was known before.
    pub(super) fn define(&mut self, graph: &Graph, value: Value, range: Range) -> Option<Range> {
        if self.ranges.len() <= value.index() {
            self.ranges.resize(graph.nodes.len(), None);
        }
        self.ranges[value.index()].replace(range)
    }

    /// A mark for [`Facts::forget_since`].
    pub(super) fn mark(&self) -> usize {
        self.log.len()
    }

    pub(super) fn forget_since(&mut self, mark: usize) {
        for undo in self.log.drain(mark..).rev() {
            match undo {
                Undo::Range(value, range) => self.ranges[value.index()] = range,
                Undo::Orders(pair, orders) => _ = self.orders.insert(pair, orders),
            }
        }
    }

    fn possible_orders(&self, graph: &Graph, [a, b]: [Value; 2], depth: u8) -> Orders {
        if a == b {
            return EQUAL;
        }
        let assumed =
            if a < b { self.orders.get(&[a, b]).copied() } else { self.orders.get(&[b, a]).copied().map(reversed) };
        let [own, other] = [a, b].map(|value| self.range(graph, value));
        let overlap = if own.low <= other.high && other.low <= own.high { EQUAL } else { 0 };
        let by_range = overlap | ways_to_be_less(own, other) | reversed(ways_to_be_less(other, own));
        let by_definition = if depth > 0 { self.orders_by_definition(graph, [a, b], depth - 1) } else { ANY };
        assumed.unwrap_or(ANY) & by_range & by_definition
    }

    /// What follows from how `a` is computed: `n - 1` and `hash & (n - 1)` are less than a positive `n`, for instance.
    fn orders_by_definition(&self, graph: &Graph, [a, b]: [Value; 2], depth: u8) -> Orders {
        let (Op::Binary(op), &[left, right]) = (graph[a].op, &graph[a].inputs[..]) else { return ANY };
        let range = |value| self.range(graph, value);
        let is_never = |operand, orders| self.possible_orders(graph, [operand, b], depth) & orders == 0;
        let is_natural_and_less = |operand| range(operand).low >= 0 && is_never(operand, GREATER | EQUAL);
        match op {
            BinaryOp::Add if range(left).plus(range(right), graph.kind_of(a)).is_some() => {
                if range(right).high < 0 && is_never(left, GREATER) {
                    LESS
                } else if range(right).low > 0 && is_never(left, LESS) {
                    GREATER
                } else {
                    ANY
                }
            }
            BinaryOp::And if is_natural_and_less(left) || is_natural_and_less(right) => LESS,
            BinaryOp::Shr | BinaryOp::Ushr if is_natural_and_less(left) => LESS,
            BinaryOp::Rem if right == b && range(b).low >= 0 => LESS,
            _ => ANY,
        }
    }

    /// Whether `test` holds, if that is known.
    pub(super) fn outcome(&self, graph: &Graph, test: Test, operands: [Value; 2]) -> Option<bool> {
        if test.if_unordered.is_some() {
            return None;
        }
        let possible = self.possible_orders(graph, operands, SEARCH_DEPTH);
        if possible & !orders_of(test) == 0 {
            Some(true)
        } else if possible & orders_of(test) == 0 {
            Some(false)
        } else {
            None
        }
    }

    /// From here on, `test` holds.
    pub(super) fn assume(&mut self, graph: &Graph, test: Test, [a, b]: [Value; 2]) {
        if test.if_unordered.is_some() {
            return;
        }
        let orders = self.possible_orders(graph, [a, b], 0) & orders_of(test);
        let (pair, stored) = if a < b { ([a, b], orders) } else { ([b, a], reversed(orders)) };
        let earlier = self.orders.insert(pair, stored);
        self.log.push(Undo::Orders(pair, earlier.unwrap_or(ANY)));
        // Code motion takes only a comparison with null itself for the reason why a reference can be followed.
        if graph.kind_of(a) == Kind::Reference && graph.bits_of(b).is_none() {
            return;
        }
        let [own, other] = [a, b].map(|value| self.range(graph, value));
        for (value, range) in [(a, narrowed(own, other, orders)), (b, narrowed(other, own, reversed(orders)))] {
            if range.low <= range.high && !graph.is_constant(value) {
                let earlier = self.define(graph, value, range);
                self.log.push(Undo::Range(value, earlier));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn order(a: i64, b: i64) -> Orders {
        match (a.cmp(&b), (a as u64) < b as u64) {
            (std::cmp::Ordering::Equal, _) => EQUAL,
            (std::cmp::Ordering::Less, is_below) => {
                if is_below {
                    LESS_AND_BELOW
                } else {
                    LESS_BUT_ABOVE
                }
            }
            (std::cmp::Ordering::Greater, is_below) => {
                if is_below {
                    GREATER_BUT_BELOW
                } else {
                    GREATER_AND_ABOVE
                }
            }
        }
    }

    #[test]
    fn small_ranges_lose_no_order_and_no_value() {
        let ranges: Vec<_> = (-3..=3).flat_map(|low| (low..=3).map(move |high| Range::new(low, high))).collect();
        for (&own, &other) in ranges.iter().flat_map(|own| ranges.iter().map(move |other| (own, other))) {
            let mut seen = 0;
            for (a, b) in (own.low..=own.high).flat_map(|a| (other.low..=other.high).map(move |b| (a, b))) {
                seen |= order(a, b);
                assert_eq!(reversed(order(a, b)), order(b, a));
                for orders in (0..=ANY).filter(|orders| orders & order(a, b) != 0) {
                    assert!(Range::new(a, a).is_within(narrowed(own, other, orders)));
                }
            }
            assert_eq!(ways_to_be_less(own, other), seen & LESS);
        }
    }
}
