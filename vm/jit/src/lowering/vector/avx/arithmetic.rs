//! Instruction selection for the operations on lanes. What the processor lacks is made of what it has, mostly as in
//! Warren's "Hacker's Delight". An instruction that AVX2 lacks may be selected all the same; the assembler then refuses it.

use cortado_classfile::{BinaryOp, Condition};
use cortado_runtime::MathFunction;
use iced_x86::Mnemonic::{self, *};

use super::machine::Argument::{self, Fixed, Immediate};
use super::machine::{SCRATCH_MASK, Virtual};
use super::selection::{ADD, Selector, sized};
use crate::ir::vector::{Lane, VectorOp};
use crate::ir::{self, Relation};

/// The immediates of `vroundpd`. The 8 suppresses the exception for an inexact result.
const TO_NEAREST: i64 = 8;
const DOWNWARDS: i64 = 9;
const UPWARDS: i64 = 10;
/// The truth table of `vpternlogd` for `a ? b : c`.
const BITWISE_SELECT: i64 = 0xCA;
/// The immediate of `vshufps` that takes lanes 0 and 2 of each source.
const EVEN_LANES: i64 = 0b10_00_10_00;
/// The predicate of `vcmpps` that holds if either operand is NaN.
const UNORDERED: i64 = 3;

fn by_precision(single: Mnemonic, double: Mnemonic, lane: Lane) -> Mnemonic {
    if lane == Lane::F32 { single } else { double }
}

/// The predicate of `vcmpps`.
fn float_predicate(condition: Condition, if_unordered: bool) -> i64 {
    let (ordered, unordered) = match condition {
        Condition::Eq => (0x00, 0x08),
        Condition::Ne => (0x0C, 0x04),
        Condition::Lt => (0x11, 0x19),
        Condition::Le => (0x12, 0x1A),
        Condition::Gt => (0x1E, 0x16),
        Condition::Ge => (0x1D, 0x15),
    };
    if if_unordered { unordered } else { ordered }
}

/// The predicate of `vpcmpd`.
fn integer_predicate(condition: Condition) -> i64 {
    match condition {
        Condition::Eq => 0,
        Condition::Lt => 1,
        Condition::Le => 2,
        Condition::Ne => 4,
        Condition::Ge => 5,
        Condition::Gt => 6,
    }
}

/// The 64 bits in which runs of `run` ones and as many zeros alternate, from ones at the low end.
fn alternating(run: u32) -> i64 {
    (u64::MAX / ((1 << run) + 1)) as i64
}

impl Selector<'_> {
    pub(super) fn operation(&mut self, op: VectorOp, lane: Lane, inputs: &[Virtual]) -> Option<Virtual> {
        match (op, inputs) {
            (VectorOp::Binary(op), &[a, b]) => self.binary(op, lane, a, b),
            (VectorOp::Shift(op, distance), &[a]) => Some(self.shift(op, lane, a, distance)),
            (VectorOp::Math(function), _) if lane.is_float() => self.float_math(function, lane, inputs),
            (VectorOp::Math(function), _) => self.integer_math(function, lane, inputs),
            (VectorOp::Resize { from, is_signed }, &[a]) => self.resize(a, from, lane, is_signed),
            (VectorOp::Convert { from }, &[a]) => self.convert(a, from, lane),
            (VectorOp::Compare(test), &[a, b]) => Some(self.compare(test, lane, a, b)),
            (VectorOp::Select, &[mask, then, otherwise]) => Some(self.select(lane, mask, then, otherwise)),
            _ => None,
        }
    }

    fn with_constant(&mut self, mnemonic: Mnemonic, lane: Lane, a: Virtual, bits: i64) -> Virtual {
        let constant = self.constant(lane, bits);
        self.apply(mnemonic, lane, &[a, constant])
    }

    fn add(&mut self, lane: Lane, a: Virtual, b: Virtual) -> Virtual {
        self.apply(sized(ADD, lane), lane, &[a, b])
    }

    fn subtract(&mut self, lane: Lane, a: Virtual, b: Virtual) -> Virtual {
        self.apply(sized([Vpsubb, Vpsubw, Vpsubd, Vpsubq], lane), lane, &[a, b])
    }

    fn binary(&mut self, op: BinaryOp, lane: Lane, a: Virtual, b: Virtual) -> Option<Virtual> {
        let mnemonic = match (op, lane) {
            (BinaryOp::And, _) => Vandps,
            (BinaryOp::Or, _) => Vorps,
            (BinaryOp::Xor, _) => Vxorps,
            (BinaryOp::Add, Lane::F32 | Lane::F64) => by_precision(Vaddps, Vaddpd, lane),
            (BinaryOp::Sub, Lane::F32 | Lane::F64) => by_precision(Vsubps, Vsubpd, lane),
            (BinaryOp::Mul, Lane::F32 | Lane::F64) => by_precision(Vmulps, Vmulpd, lane),
            (BinaryOp::Div, Lane::F32 | Lane::F64) => by_precision(Vdivps, Vdivpd, lane),
            (BinaryOp::Add, _) => return Some(self.add(lane, a, b)),
            (BinaryOp::Sub, _) => return Some(self.subtract(lane, a, b)),
            (BinaryOp::Mul, Lane::I16) => Vpmullw,
            (BinaryOp::Mul, Lane::I32) => Vpmulld,
            (BinaryOp::Mul, Lane::I64) if self.avx.has_avx512 => Vpmullq,
            (BinaryOp::Mul, Lane::I64) => return Some(self.multiply_by_halves(a, b)),
            (BinaryOp::Shl, Lane::I32) => Vpsllvd,
            (BinaryOp::Shl, Lane::I64) => Vpsllvq,
            (BinaryOp::Ushr, Lane::I32) => Vpsrlvd,
            (BinaryOp::Ushr, Lane::I64) => Vpsrlvq,
            (BinaryOp::Shr, Lane::I32) => Vpsravd,
            (BinaryOp::Shr, Lane::I64) if self.avx.has_avx512 => Vpsravq,
            (BinaryOp::Shr, Lane::I64) => {
                let shifted = self.apply(Vpsrlvq, lane, &[a, b]);
                let sign = self.constant(lane, i64::MIN);
                let sign = self.apply(Vpsrlvq, lane, &[sign, b]);
                return Some(self.extend_from(sign, shifted));
            }
            _ => return None,
        };
        Some(self.apply(mnemonic, lane, &[a, b]))
    }

    fn multiply_by_halves(&mut self, a: Virtual, b: Virtual) -> Virtual {
        let lane = Lane::I64;
        let upper_a = self.shift(BinaryOp::Ushr, lane, a, 32);
        let first_cross = self.apply(Vpmuludq, lane, &[upper_a, b]);
        let upper_b = self.shift(BinaryOp::Ushr, lane, b, 32);
        let second_cross = self.apply(Vpmuludq, lane, &[a, upper_b]);
        let crosses = self.add(lane, first_cross, second_cross);
        let upper = self.shift(BinaryOp::Shl, lane, crosses, 32);
        let lower = self.apply(Vpmuludq, lane, &[a, b]);
        self.add(lane, upper, lower)
    }

    /// Copies the bit of each `long` that `sign` has into the bits above it, which are 0.
    fn extend_from(&mut self, sign: Virtual, value: Virtual) -> Virtual {
        let flipped = self.apply(Vxorps, Lane::I64, &[value, sign]);
        self.subtract(Lane::I64, flipped, sign)
    }

    fn shift(&mut self, op: BinaryOp, lane: Lane, a: Virtual, distance: u32) -> Virtual {
        if op == BinaryOp::Shr && lane == Lane::I64 && !self.avx.has_avx512 {
            let shifted = self.shift(BinaryOp::Ushr, lane, a, distance);
            let sign = self.constant(lane, 1 << (63 - distance));
            return self.extend_from(sign, shifted);
        }
        let forms = match op {
            BinaryOp::Shl => [INVALID, Vpsllw, Vpslld, Vpsllq],
            BinaryOp::Shr => [INVALID, Vpsraw, Vpsrad, Vpsraq],
            _ => [INVALID, Vpsrlw, Vpsrld, Vpsrlq],
        };
        self.compute(sized(forms, lane), self.bytes(lane), &[self.vector(a, lane), Immediate(distance.into())])
    }

    fn float_math(&mut self, function: MathFunction, lane: Lane, inputs: &[Virtual]) -> Option<Virtual> {
        Some(match (function, inputs) {
            (MathFunction::Sqrt, _) => self.apply(by_precision(Vsqrtps, Vsqrtpd, lane), lane, inputs),
            (MathFunction::Abs, &[a]) => self.with_constant(Vandps, lane, a, !lane.lowest()),
            (MathFunction::Floor, &[a]) => self.round(lane, a, DOWNWARDS),
            (MathFunction::Ceil, &[a]) => self.round(lane, a, UPWARDS),
            (MathFunction::Rint, &[a]) => self.round(lane, a, TO_NEAREST),
            (MathFunction::Min, &[a, b]) => self.float_extreme(by_precision(Vminps, Vminpd, lane), Vorps, lane, a, b),
            (MathFunction::Max, &[a, b]) => self.float_extreme(by_precision(Vmaxps, Vmaxpd, lane), Vandps, lane, a, b),
            (MathFunction::FusedMultiplyAdd, &[a, b, addend]) => {
                let sum = self.apply(Vmovaps, lane, &[addend]);
                let arguments = [sum, a, b].map(|register| self.vector(register, lane));
                self.emit(by_precision(Vfmadd231ps, Vfmadd231pd, lane), &arguments);
                sum
            }
            _ => return None,
        })
    }

    fn round(&mut self, lane: Lane, a: Virtual, direction: i64) -> Virtual {
        let mnemonic = if self.avx.has_avx512 {
            by_precision(Vrndscaleps, Vrndscalepd, lane)
        } else {
            by_precision(Vroundps, Vroundpd, lane)
        };
        self.compute(mnemonic, self.bytes(lane), &[self.vector(a, lane), Immediate(direction)])
    }

    /// The processor's minimum and maximum give their second operand for two zeros and for NaN. So both orders are taken,
    /// `merge` picks the right zero from them, and a sum provides the NaN.
    fn float_extreme(&mut self, extreme: Mnemonic, merge: Mnemonic, lane: Lane, a: Virtual, b: Virtual) -> Virtual {
        let one_way = self.apply(extreme, lane, &[a, b]);
        let other_way = self.apply(extreme, lane, &[b, a]);
        let number = self.apply(merge, lane, &[one_way, other_way]);
        let has_nan = self.compare_by(by_precision(Vcmpps, Vcmppd, lane), UNORDERED, lane, a, b);
        let nan = self.apply(by_precision(Vaddps, Vaddpd, lane), lane, &[a, b]);
        self.select(lane, has_nan, nan, number)
    }

    fn integer_math(&mut self, function: MathFunction, lane: Lane, inputs: &[Virtual]) -> Option<Virtual> {
        let lacks_long_forms = lane == Lane::I64 && !self.avx.has_avx512;
        Some(match (function, inputs) {
            (MathFunction::Min | MathFunction::Max, &[a, b]) if lacks_long_forms => {
                let is_greater = self.apply(Vpcmpgtq, lane, &[a, b]);
                let (then, otherwise) = if function == MathFunction::Max { (a, b) } else { (b, a) };
                self.select(lane, is_greater, then, otherwise)
            }
            (MathFunction::Abs, &[a]) if lacks_long_forms => {
                let zero = self.constant(lane, 0);
                let sign = self.apply(Vpcmpgtq, lane, &[zero, a]);
                let flipped = self.apply(Vxorps, lane, &[a, sign]);
                self.subtract(lane, flipped, sign)
            }
            (MathFunction::Min, _) => self.apply(sized([Vpminsb, Vpminsw, Vpminsd, Vpminsq], lane), lane, inputs),
            (MathFunction::Max, _) => self.apply(sized([Vpmaxsb, Vpmaxsw, Vpmaxsd, Vpmaxsq], lane), lane, inputs),
            (MathFunction::Abs, _) => self.apply(sized([Vpabsb, Vpabsw, Vpabsd, Vpabsq], lane), lane, inputs),
            (MathFunction::MultiplyHigh, &[a, b]) if lane == Lane::I32 => self.multiply_high(a, b),
            (MathFunction::BitCount, &[a]) => self.bit_count(lane, a),
            (MathFunction::LeadingZeros, &[a]) => self.leading_zeros(lane, a),
            (MathFunction::TrailingZeros, &[a]) => {
                let one_less = self.with_constant(sized(ADD, lane), lane, a, -1);
                let trailing = self.apply(Vandnps, lane, &[a, one_less]);
                self.bit_count(lane, trailing)
            }
            (MathFunction::ReverseBytes, &[a]) => self.reverse_bytes(lane, a),
            (MathFunction::RotateLeft, &[a, distance]) => self.rotate(BinaryOp::Shl, lane, a, distance)?,
            (MathFunction::RotateRight, &[a, distance]) => self.rotate(BinaryOp::Ushr, lane, a, distance)?,
            _ => return None,
        })
    }

    /// `vpmuldq` multiplies the even lanes into twice their width.
    fn multiply_high(&mut self, a: Virtual, b: Virtual) -> Virtual {
        let bytes = self.bytes(Lane::I32);
        let shift = |this: &mut Self, mnemonic, pairs| {
            this.compute(mnemonic, bytes, &[Argument::Vector(pairs, bytes), Immediate(32)])
        };
        let even_products = self.apply(Vpmuldq, Lane::I32, &[a, b]);
        let even = shift(self, Vpsrlq, even_products);
        let odd_operands = [shift(self, Vpsrlq, a), shift(self, Vpsrlq, b)];
        let odd_products = self.apply(Vpmuldq, Lane::I32, &odd_operands);
        let upper_halves = self.constant(Lane::I64, -1 << 32);
        let odd = self.apply(Vandps, Lane::I32, &[odd_products, upper_halves]);
        self.apply(Vorps, Lane::I32, &[even, odd])
    }

    /// Without an instruction, adds neighbouring fields of 1, 2 and 4 bits, and then the bytes.
    fn bit_count(&mut self, lane: Lane, mut counts: Virtual) -> Virtual {
        if self.avx.has_bit_count {
            return self.apply(sized([INVALID, INVALID, Vpopcntd, Vpopcntq], lane), lane, &[counts]);
        }
        for field in [1, 2, 4] {
            let lower = self.with_constant(Vandps, lane, counts, alternating(field));
            let shifted = self.shift(BinaryOp::Ushr, lane, counts, field);
            let upper = self.with_constant(Vandps, lane, shifted, alternating(field));
            counts = self.add(lane, lower, upper);
        }
        if lane == Lane::I64 {
            return self.with_constant(Vpsadbw, lane, counts, 0);
        }
        let sums = self.with_constant(Vpmulld, lane, counts, 0x0101_0101);
        self.shift(BinaryOp::Ushr, lane, sums, 24)
    }

    /// Without an instruction, sets all bits below the highest one, and counts the others.
    fn leading_zeros(&mut self, lane: Lane, mut a: Virtual) -> Virtual {
        if self.avx.has_avx512 {
            return self.apply(sized([INVALID, INVALID, Vplzcntd, Vplzcntq], lane), lane, &[a]);
        }
        for power in 0..lane.bits().ilog2() {
            let shifted = self.shift(BinaryOp::Ushr, lane, a, 1 << power);
            a = self.apply(Vorps, lane, &[a, shifted]);
        }
        let leading = self.with_constant(Vxorps, lane, a, -1);
        self.bit_count(lane, leading)
    }

    /// Swaps neighbouring bytes, then neighbouring pairs of them, and so on.
    fn reverse_bytes(&mut self, lane: Lane, mut a: Virtual) -> Virtual {
        for power in 0..lane.size_log2() {
            let field = 8 << power;
            let lower = self.with_constant(Vandps, lane, a, alternating(field));
            let raised = self.shift(BinaryOp::Shl, lane, lower, field);
            let shifted = self.shift(BinaryOp::Ushr, lane, a, field);
            let lowered = self.with_constant(Vandps, lane, shifted, alternating(field));
            a = self.apply(Vorps, lane, &[raised, lowered]);
        }
        a
    }

    /// Rotates in the direction of `shift`. A vector shift by the size of the lanes gives 0.
    fn rotate(&mut self, shift: BinaryOp, lane: Lane, a: Virtual, distance: Virtual) -> Option<Virtual> {
        let (forms, opposite) = match shift {
            BinaryOp::Shl => ([INVALID, INVALID, Vprolvd, Vprolvq], BinaryOp::Ushr),
            _ => ([INVALID, INVALID, Vprorvd, Vprorvq], BinaryOp::Shl),
        };
        if self.avx.has_avx512 {
            return Some(self.apply(sized(forms, lane), lane, &[a, distance]));
        }
        let distance = self.with_constant(Vandps, lane, distance, (lane.bits() - 1).into());
        let size = self.constant(lane, lane.bits().into());
        let rest = self.subtract(lane, size, distance);
        let shifted = self.binary(shift, lane, a, distance)?;
        let wrapped = self.binary(opposite, lane, a, rest)?;
        Some(self.apply(Vorps, lane, &[shifted, wrapped]))
    }

    fn resize(&mut self, a: Virtual, from: Lane, to: Lane, is_signed: bool) -> Option<Virtual> {
        if to < from && !self.avx.has_avx512 {
            let wider = Lane::INTEGERS.into_iter().rev().filter(|&lane| to < lane && lane <= from);
            return Some(wider.fold(a, |value, lane| self.halve(value, lane)));
        }
        let (signed, unsigned) = match (from, to) {
            (Lane::I8, Lane::I16) => (Vpmovsxbw, Vpmovzxbw),
            (Lane::I8, Lane::I32) => (Vpmovsxbd, Vpmovzxbd),
            (Lane::I8, Lane::I64) => (Vpmovsxbq, Vpmovzxbq),
            (Lane::I16, Lane::I32) => (Vpmovsxwd, Vpmovzxwd),
            (Lane::I16, Lane::I64) => (Vpmovsxwq, Vpmovzxwq),
            (Lane::I32, Lane::I64) => (Vpmovsxdq, Vpmovzxdq),
            (Lane::I16, Lane::I8) => (Vpmovwb, Vpmovwb),
            (Lane::I32, Lane::I8) => (Vpmovdb, Vpmovdb),
            (Lane::I64, Lane::I8) => (Vpmovqb, Vpmovqb),
            (Lane::I32, Lane::I16) => (Vpmovdw, Vpmovdw),
            (Lane::I64, Lane::I16) => (Vpmovqw, Vpmovqw),
            (Lane::I64, Lane::I32) => (Vpmovqd, Vpmovqd),
            _ => return None,
        };
        Some(self.compute(if is_signed { signed } else { unsigned }, self.bytes(to), &[self.vector(a, from)]))
    }

    /// Truncates lanes to half their size in AVX2, whose packing saturates, and works on 16 bytes at a time.
    fn halve(&mut self, mut a: Virtual, from: Lane) -> Virtual {
        if from != Lane::I64 {
            a = self.with_constant(Vandps, from, a, (1 << (from.bits() / 2)) - 1);
        }
        let upper = if self.bytes(from) == 32 { self.upper_half(a, 32) } else { a };
        let [lower, upper] = [a, upper].map(|half| Argument::Vector(half, 16));
        match from {
            Lane::I64 => self.compute(Vshufps, 16, &[lower, upper, Immediate(EVEN_LANES)]),
            Lane::I32 => self.compute(Vpackusdw, 16, &[lower, upper]),
            _ => self.compute(Vpackuswb, 16, &[lower, upper]),
        }
    }

    fn convert(&mut self, a: Virtual, from: Lane, to: Lane) -> Option<Virtual> {
        let mnemonic = match (from, to) {
            (Lane::I32, Lane::F32) => Vcvtdq2ps,
            (Lane::I32, Lane::F64) => Vcvtdq2pd,
            (Lane::I64, Lane::F32) => Vcvtqq2ps,
            (Lane::I64, Lane::F64) => Vcvtqq2pd,
            (Lane::F32, Lane::F64) => Vcvtps2pd,
            (Lane::F64, Lane::F32) => Vcvtpd2ps,
            (Lane::F32, Lane::I32) => Vcvttps2dq,
            (Lane::F64, Lane::I32) => Vcvttpd2dq,
            (Lane::F32, Lane::I64) => Vcvttps2qq,
            (Lane::F64, Lane::I64) => Vcvttpd2qq,
            _ => return None,
        };
        Some(self.compute(mnemonic, self.bytes(to), &[self.vector(a, from)]))
    }

    /// A comparison that takes its predicate as an immediate. AVX-512 leaves the outcome in a mask register.
    fn compare_by(&mut self, mnemonic: Mnemonic, predicate: i64, lane: Lane, a: Virtual, b: Virtual) -> Virtual {
        let [a, b] = [a, b].map(|register| self.vector(register, lane));
        if !self.avx.has_avx512 {
            return self.compute(mnemonic, self.bytes(lane), &[a, b, Immediate(predicate)]);
        }
        self.emit(mnemonic, &[Fixed(SCRATCH_MASK), a, b, Immediate(predicate)]);
        self.compute(sized([Vpmovm2b, Vpmovm2w, Vpmovm2d, Vpmovm2q], lane), self.bytes(lane), &[Fixed(SCRATCH_MASK)])
    }

    fn compare(&mut self, test: ir::Test, lane: Lane, mut a: Virtual, mut b: Virtual) -> Virtual {
        let condition = match test.relation {
            Relation::Signed(condition) => condition,
            Relation::Below(is_below) => {
                a = self.with_constant(Vxorps, lane, a, lane.lowest());
                b = self.with_constant(Vxorps, lane, b, lane.lowest());
                if is_below { Condition::Lt } else { Condition::Ge }
            }
        };
        if lane.is_float() {
            let predicate = float_predicate(condition, test.if_unordered == Some(true));
            return self.compare_by(by_precision(Vcmpps, Vcmppd, lane), predicate, lane, a, b);
        }
        if self.avx.has_avx512 {
            let mnemonic = sized([Vpcmpb, Vpcmpw, Vpcmpd, Vpcmpq], lane);
            return self.compare_by(mnemonic, integer_predicate(condition), lane, a, b);
        }
        let equal = sized([Vpcmpeqb, Vpcmpeqw, Vpcmpeqd, Vpcmpeqq], lane);
        let greater = sized([Vpcmpgtb, Vpcmpgtw, Vpcmpgtd, Vpcmpgtq], lane);
        let mask = match condition {
            Condition::Eq | Condition::Ne => self.apply(equal, lane, &[a, b]),
            Condition::Gt | Condition::Le => self.apply(greater, lane, &[a, b]),
            Condition::Lt | Condition::Ge => self.apply(greater, lane, &[b, a]),
        };
        let is_negated = matches!(condition, Condition::Ne | Condition::Le | Condition::Ge);
        if is_negated { self.with_constant(Vxorps, lane, mask, -1) } else { mask }
    }

    fn select(&mut self, lane: Lane, mask: Virtual, then: Virtual, otherwise: Virtual) -> Virtual {
        if !self.avx.has_avx512 {
            return self.apply(Vpblendvb, lane, &[otherwise, then, mask]);
        }
        let result = self.apply(Vmovaps, lane, &[mask]);
        let [target, then, otherwise] = [result, then, otherwise].map(|register| self.vector(register, lane));
        self.emit(Vpternlogd, &[target, then, otherwise, Immediate(BITWISE_SELECT)]);
        result
    }
}
