//! Checks of fields (JVMS 4.5) and methods (JVMS 4.6).

use super::attributes::{Known, Site};
use super::names::Form;
use super::{Checked, Checker, duplicate, require};
use crate::class::FIELD_FLAGS;
use crate::reader::Reader;
use crate::{access, descriptor, mutf8, tag};

const MAX_ARGUMENT_SLOTS: u16 = 255;

/// A member's name and descriptor.
type Signature<'a> = (&'a [u8], &'a [u8]);

impl<'a> Checker<'a, '_> {
    pub(super) fn fields_and_methods(&mut self, reader: &mut Reader<'a>) -> Checked {
        self.members("field", reader, Self::field)?;
        self.members("method", reader, Self::method)
    }

    fn members(
        &mut self,
        kind: &str,
        reader: &mut Reader<'a>,
        check: impl Fn(&mut Self, &mut Reader<'a>) -> Checked<Signature<'a>>,
    ) -> Checked {
        let count = reader.u16()?;
        let mut signatures = Vec::with_capacity(count.into());
        for _ in 0..count {
            let (name, descriptor) = check(self, reader)?;
            // The length comes first because it settles most comparisons.
            signatures.push((name.len(), name, descriptor));
        }
        duplicate(&mut signatures).filter(|_| !self.allows_twins).map_or(Ok(()), |(_, name, descriptor)| {
            let [name, descriptor] = [name, descriptor].map(mutf8::to_string);
            Err(self.error(format_args!("Duplicate {kind} name \"{name}\" with signature \"{descriptor}\"")))
        })
    }

    fn field(&mut self, reader: &mut Reader<'a>) -> Checked<Signature<'a>> {
        let (flags, name, descriptor) = (reader.u16()? & FIELD_FLAGS, reader.u16()?, reader.u16()?);
        self.field_flags(flags)?;
        require!(self, self.is_utf8(name), "Invalid constant pool index {name} for field name");
        self.name(Form::FieldName, name)?;
        require!(self, self.is_utf8(descriptor), "Invalid constant pool index {descriptor} for field signature");
        self.descriptor(Form::FieldDescriptor, name, descriptor)?;
        let descriptor = self.pool.utf8(descriptor);
        self.attributes(Site::Field, reader, |checker, mut attribute| {
            if attribute.kind != Known::ConstantValue || flags & access::STATIC == 0 {
                return Ok(());
            }
            require!(checker, !attribute.is_repeated, "Duplicate ConstantValue attribute");
            let length = attribute.length;
            require!(checker, length == 2, "Invalid ConstantValue field attribute length {length}");
            checker.constant_value(attribute.body.u16()?, descriptor)
        })?;
        Ok((self.pool.utf8(name), descriptor))
    }

    fn constant_value(&self, index: u16, descriptor: &[u8]) -> Checked {
        let in_range = (1..self.pool.len()).contains(&index.into());
        require!(self, in_range, "Bad initial value index {index} in ConstantValue attribute");
        let expected = match descriptor {
            b"J" => tag::LONG,
            b"F" => tag::FLOAT,
            b"D" => tag::DOUBLE,
            [b'L', ..] => {
                let is_string = self.pool.tag(index) == tag::STRING && descriptor == b"Ljava/lang/String;";
                require!(self, is_string, "Bad string initial value");
                tag::STRING
            }
            [b'[', ..] => return Err(self.error(format_args!("Unable to set initial value {index}"))),
            _ => tag::INTEGER,
        };
        require!(self, self.pool.tag(index) == expected, "Inconsistent constant value type");
        Ok(())
    }

    fn method(&mut self, reader: &mut Reader<'a>) -> Checked<Signature<'a>> {
        let (flags, name_index, descriptor_index) = (reader.u16()?, reader.u16()?, reader.u16()?);
        require!(self, self.is_utf8(name_index), "Illegal constant pool index {name_index} for method name");
        self.name(Form::MethodName, name_index)?;
        let is_utf8 = self.is_utf8(descriptor_index);
        require!(self, is_utf8, "Illegal constant pool index {descriptor_index} for method signature");
        let (name, descriptor) = (self.pool.utf8(name_index), self.pool.utf8(descriptor_index));
        let flags = self.method_flags(flags, name)?;
        self.method_descriptor(name_index, descriptor_index)?;
        let arguments = descriptor::parameter_slots(descriptor).saturating_add((flags & access::STATIC == 0).into());
        require!(self, arguments <= MAX_ARGUMENT_SLOTS, "Too many arguments in method signature");

        let needs_code = flags & (access::NATIVE | access::ABSTRACT) == 0;
        let mut has_code = false;
        self.attributes(Site::Method, reader, |checker, mut attribute| {
            match attribute.kind {
                Known::Code => {
                    require!(checker, needs_code, "Code attribute in native or abstract methods");
                    require!(checker, !attribute.is_repeated, "Multiple Code attributes");
                    has_code = true;
                    checker.code(&mut attribute.body, arguments)?;
                    require!(checker, attribute.is_read(), "Code segment has wrong length");
                }
                Known::Exceptions => {
                    require!(checker, !attribute.is_repeated, "Multiple Exceptions attributes");
                    for [index] in attribute.body.table()? {
                        require!(
                            checker,
                            checker.is_class(index),
                            "Exception name has bad type at constant pool {index}"
                        );
                    }
                    require!(checker, attribute.is_read(), "Exceptions attribute has wrong length");
                }
                Known::MethodParameters => {
                    require!(checker, !attribute.is_repeated, "Multiple MethodParameters attributes");
                    let (length, count) = (attribute.length, usize::from(attribute.body.u8()?));
                    require!(
                        checker,
                        length == 1 + 4 * count,
                        "Invalid MethodParameters method attribute length {length}"
                    );
                }
                _ => {}
            }
            Ok(())
        })?;
        require!(self, has_code || !needs_code, "Absent Code attribute in method that is not native or abstract");
        Ok((name, descriptor))
    }
}
