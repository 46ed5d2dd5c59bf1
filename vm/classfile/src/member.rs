//! Fields, methods and record components (JVMS 4.5, 4.6), and a method's `Code` attribute.

use crate::reader::{Reader, Truncated, index_list, rows};
use crate::{Attributes, ConstantPool, Handler, access};

/// A field, a method or a record component.
#[derive(Clone, Copy, Debug)]
pub struct Member<'a> {
    pub access: u16,
    pub name_index: u16,
    pub descriptor_index: u16,
    pub attributes: Attributes<'a>,
}

impl<'a> Member<'a> {
    /// Reads what follows a member's access flags.
    #[inline]
    pub(crate) fn read(access: u16, reader: &mut Reader<'a>) -> Result<Self, Truncated> {
        let (name_index, descriptor_index) = (reader.u16()?, reader.u16()?);
        Ok(Self { access, name_index, descriptor_index, attributes: Attributes::skip(reader)? })
    }

    #[inline]
    pub fn name(&self, pool: &ConstantPool<'a>) -> &'a [u8] {
        pool.utf8(self.name_index)
    }

    #[inline]
    pub fn descriptor(&self, pool: &ConstantPool<'a>) -> &'a [u8] {
        pool.utf8(self.descriptor_index)
    }

    #[inline]
    pub fn is_static(&self) -> bool {
        self.access & access::STATIC != 0
    }

    /// A method's body.
    pub fn code(&self, pool: &ConstantPool<'a>) -> Option<Code<'a>> {
        Code::read(&mut self.attributes.named(pool, "Code")?.reader(pool)).ok()
    }

    /// The index of a static field's initial value. On other fields the attribute means nothing.
    pub fn constant_value(&self, pool: &ConstantPool<'a>) -> Option<u16> {
        if self.is_static() { self.attributes.index(pool, "ConstantValue") } else { None }
    }

    /// The class constants of a method's `throws` clause.
    pub fn exceptions(&self, pool: &ConstantPool<'a>) -> Vec<u16> {
        self.attributes.find(pool, "Exceptions").map(index_list).unwrap_or_default()
    }

    /// The generic signature.
    pub fn signature(&self, pool: &ConstantPool<'a>) -> Option<&'a [u8]> {
        self.attributes.index(pool, "Signature").map(|index| pool.utf8(index))
    }

    /// The name index and flags of each parameter. They are unchecked: reflection reports malformed ones.
    pub fn parameters(&self, pool: &ConstantPool<'a>) -> Option<Vec<(u16, u16)>> {
        let table = self.attributes.find(pool, "MethodParameters")?.get(1..)?;
        Some(rows(table).map(|[name, flags]| (name, flags)).collect())
    }
}

/// A `Code` attribute (JVMS 4.7.3).
#[derive(Clone, Copy, Debug)]
pub struct Code<'a> {
    pub max_stack: u16,
    pub max_locals: u16,
    pub bytecode: &'a [u8],
    pub attributes: Attributes<'a>,
    exception_table: &'a [u8],
}

impl<'a> Code<'a> {
    /// Reads up to the attribute table.
    pub(crate) fn read(reader: &mut Reader<'a>) -> Result<Self, Truncated> {
        let (max_stack, max_locals, length) = (reader.u16()?, reader.u16()?, reader.u32()?);
        let bytecode = reader.take(length as usize)?;
        let handlers = usize::from(reader.u16()?);
        let exception_table = reader.take(handlers * 8)?;
        Ok(Self { max_stack, max_locals, bytecode, exception_table, attributes: Attributes::at(reader) })
    }

    /// The exception table, with bytecode indices for positions.
    pub(crate) fn handlers(&self) -> impl ExactSizeIterator<Item = Handler> + use<'a> {
        rows(self.exception_table).map(|[start, end, target, catch_type]| Handler {
            start: start.into(),
            end: end.into(),
            target: target.into(),
            catch_type,
        })
    }

    /// The rows of all the attributes of this name; debugging tables may come in pieces.
    pub(crate) fn table<const N: usize>(&self, pool: &ConstantPool<'a>, name: &str) -> impl Iterator<Item = [u16; N]> {
        self.attributes
            .iter(pool)
            .filter(move |attribute| pool.utf8(attribute.name_index) == name.as_bytes())
            .flat_map(|attribute| rows(attribute.body.get(2..).unwrap_or_default()))
    }

    /// Whether the method does nothing but return.
    pub fn is_empty(&self) -> bool {
        const RETURN: u8 = 177;
        self.bytecode == [RETURN]
    }

    /// The source line of the instruction at `bci`.
    pub fn line_at(&self, pool: &ConstantPool<'a>, bci: u32) -> Option<u32> {
        let mut best = None;
        for [start, line] in self.table(pool, "LineNumberTable").map(|row| row.map(u32::from)) {
            if start == bci {
                return Some(line);
            }
            if start < bci && best.is_none_or(|(best_start, _)| start >= best_start) {
                best = Some((start, line));
            }
        }
        best.map(|(_, line)| line)
    }
}
