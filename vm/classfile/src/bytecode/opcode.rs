//! The encoding of instructions (JVMS 6.5).

use crate::reader::{Reader, Truncated};
use crate::{BasicType, BinaryOp, Condition, Instruction, InvokeKind, Kind, Switch};

pub(crate) const JSR: u8 = 168;
pub(crate) const JSR_W: u8 = 201;
const LOOKUPSWITCH: u8 = 171;

/// An instruction as the class file has it. Branch targets are bytecode indices, and may lie anywhere.
#[derive(Clone, Copy)]
pub(crate) enum Encoded {
    /// The operand of a `Switch` is its index among those that the [`Decoder`] has read.
    Plain(Instruction),
    Jsr(u32),
    Ret(u16),
}

/// What is wrong with an instruction's encoding.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Malformed(pub &'static str);

impl From<Truncated> for Malformed {
    fn from(_: Truncated) -> Self {
        Self("Bad instruction")
    }
}

const KINDS: [Kind; 5] = [Kind::Int, Kind::Long, Kind::Float, Kind::Double, Kind::Reference];
const CONDITIONS: [Condition; 6] = {
    use Condition::*;
    [Eq, Ne, Lt, Ge, Gt, Le]
};
const OPERATIONS: [BinaryOp; 11] = {
    use BinaryOp::*;
    [Add, Sub, Mul, Div, Rem, Shl, Shr, Ushr, And, Or, Xor]
};
const ELEMENTS: [BasicType; 8] = {
    use BasicType::*;
    [Int, Long, Float, Double, Reference, Byte, Char, Short]
};
const CONVERSIONS: [BasicType; 15] = {
    use BasicType::*;
    [Long, Float, Double, Int, Float, Double, Int, Long, Double, Int, Long, Float, Byte, Char, Short]
};

/// The instruction of each opcode that has no operands.
const WITHOUT_OPERANDS: [Option<Instruction>; 256] = {
    let mut table = [None; 256];
    let mut opcode = 0;
    while opcode < table.len() {
        table[opcode] = without_operands(opcode);
        opcode += 1;
    }
    table
};

const fn without_operands(opcode: usize) -> Option<Instruction> {
    use Instruction::*;
    Some(match opcode {
        0 => Nop,
        1 => Null,
        2..=8 => Int(opcode as i32 - 3),
        9..=10 => Long(opcode as i8 - 9),
        11..=13 => Float(opcode as i8 - 11),
        14..=15 => Double(opcode as i8 - 14),
        26..=45 => Load(KINDS[(opcode - 26) / 4], (opcode as u16 - 26) % 4),
        46..=53 => ArrayLoad(ELEMENTS[opcode - 46]),
        59..=78 => Store(KINDS[(opcode - 59) / 4], (opcode as u16 - 59) % 4),
        79..=86 => ArrayStore(ELEMENTS[opcode - 79]),
        87 => Pop,
        88 => Pop2,
        89..=94 => Duplicate { slots: 1 + (opcode as u8 - 89) / 3, depth: (opcode as u8 - 89) % 3 },
        95 => Swap,
        96..=115 => Binary(KINDS[opcode % 4], OPERATIONS[(opcode - 96) / 4]),
        116..=119 => Negate(KINDS[opcode - 116]),
        120..=131 => Binary(KINDS[opcode % 2], OPERATIONS[5 + (opcode - 120) / 2]),
        133..=147 => Convert(KINDS[(opcode - 133) / 3 % 4], CONVERSIONS[opcode - 133]),
        148 => CompareLong,
        149..=152 => CompareFloat { kind: KINDS[2 + (opcode - 149) / 2], nan: [1, -1][opcode % 2] },
        172..=176 => Return(Some(KINDS[opcode - 172])),
        177 => Return(None),
        190 => ArrayLength,
        191 => Throw,
        194 => MonitorEnter,
        195 => MonitorExit,
        _ => return None,
    })
}

/// Reads instructions one after the other.
pub(crate) struct Decoder<'a> {
    reader: Reader<'a>,
    pub switches: Vec<Switch>,
}

impl<'a> Decoder<'a> {
    pub fn at(bytecode: &'a [u8], bci: u32) -> Self {
        Self { reader: Reader::at(bytecode, bci as usize), switches: Vec::new() }
    }

    /// Where the next instruction starts, unless the code has ended.
    #[inline]
    pub fn next_bci(&self) -> Option<u32> {
        (!self.reader.is_at_end()).then_some(self.reader.position() as u32)
    }

    #[inline(always)]
    pub fn read(&mut self) -> Result<Encoded, Malformed> {
        use Instruction::*;
        let reader = &mut self.reader;
        let bci = reader.position() as u32;
        let opcode = usize::from(reader.u8()?);
        if let Some(instruction) = WITHOUT_OPERANDS[opcode] {
            return Ok(Encoded::Plain(instruction));
        }
        let near = |offset: u16| bci.wrapping_add(offset as i16 as u32);
        Ok(Encoded::Plain(match opcode {
            16 => Int((reader.u8()? as i8).into()),
            17 => Int((reader.u16()? as i16).into()),
            18 => Constant(reader.u8()?.into()),
            19 => Constant(reader.u16()?),
            20 => WideConstant(reader.u16()?),
            21..=25 => Load(KINDS[opcode - 21], reader.u8()?.into()),
            54..=58 => Store(KINDS[opcode - 54], reader.u8()?.into()),
            132 => Increment(reader.u8()?.into(), (reader.u8()? as i8).into()),
            153..=158 => IfZero(CONDITIONS[opcode - 153], near(reader.u16()?)),
            159..=164 => IfInt(CONDITIONS[opcode - 159], near(reader.u16()?)),
            165..=166 => IfReference(CONDITIONS[opcode - 165], near(reader.u16()?)),
            167 => Goto(near(reader.u16()?)),
            168 => return Ok(Encoded::Jsr(near(reader.u16()?))),
            169 => return Ok(Encoded::Ret(reader.u8()?.into())),
            170 | 171 => {
                self.switches.push(read_switch(reader, bci, opcode as u8)?);
                Switch(self.switches.len() as u32 - 1)
            }
            178 => GetStatic(reader.u16()?),
            179 => PutStatic(reader.u16()?),
            180 => GetField(reader.u16()?),
            181 => PutField(reader.u16()?),
            182 => Invoke(InvokeKind::Virtual, reader.u16()?),
            183 => Invoke(InvokeKind::Special, reader.u16()?),
            184 => Invoke(InvokeKind::Static, reader.u16()?),
            185 => Invoke(InvokeKind::Interface, (reader.u32()? >> 16) as u16),
            186 => InvokeDynamic((reader.u32()? >> 16) as u16),
            187 => New(reader.u16()?),
            188 => NewArray(BasicType::of_array_code(reader.u8()?).ok_or(Malformed("Illegal newarray instruction"))?),
            189 => NewReferenceArray(reader.u16()?),
            192 => CheckCast(reader.u16()?),
            193 => InstanceOf(reader.u16()?),
            196 => match usize::from(reader.u8()?) {
                widened @ 21..=25 => Load(KINDS[widened - 21], reader.u16()?),
                widened @ 54..=58 => Store(KINDS[widened - 54], reader.u16()?),
                132 => Increment(reader.u16()?, reader.u16()? as i16),
                169 => return Ok(Encoded::Ret(reader.u16()?)),
                _ => return Err(Malformed("Bad wide instruction")),
            },
            197 => NewMultiArray(reader.u16()?, reader.u8()?),
            198..=199 => IfNull(CONDITIONS[opcode - 198], near(reader.u16()?)),
            200 => Goto(bci.wrapping_add(reader.u32()?)),
            201 => return Ok(Encoded::Jsr(bci.wrapping_add(reader.u32()?))),
            _ => return Err(Malformed("Bad instruction")),
        }))
    }
}

fn read_switch(reader: &mut Reader<'_>, bci: u32, opcode: u8) -> Result<Switch, Malformed> {
    reader.take(!bci as usize % 4)?;
    let default = bci.wrapping_add(reader.u32()?);
    let mut cases: Vec<(i32, u32)> = Vec::new();
    if opcode == LOOKUPSWITCH {
        for _ in 0..reader.u32()? {
            cases.push((reader.u32()? as i32, bci.wrapping_add(reader.u32()?)));
        }
        if !cases.is_sorted_by(|a, b| a.0 < b.0) {
            return Err(Malformed("Bad lookupswitch instruction"));
        }
    } else {
        let keys = reader.u32()? as i32..=reader.u32()? as i32;
        if keys.is_empty() {
            return Err(Malformed("low must be less than or equal to high in tableswitch"));
        }
        for key in keys {
            cases.push((key, bci.wrapping_add(reader.u32()?)));
        }
    }
    Ok(Switch { default, cases })
}
