//! Checks of the `Code` attribute (JVMS 4.7.3) and its debugging tables. The bytecode is left to the verifier.

use super::attributes::{Entry, Known, Site};
use super::names::Form;
use super::{Checked, Checker, duplicate, require};
use crate::reader::Reader;
use crate::{BasicType, ClassError, Code};

/// What identifies a row of a local variable table: start, length, slot and name, packed for quick sorting.
type Variable = u64;

fn name_of(variable: Variable) -> u16 {
    variable as u16
}

impl<'a> Checker<'a, '_> {
    pub(super) fn code(&mut self, reader: &mut Reader<'a>, argument_slots: u16) -> Checked {
        let mut header = *reader;
        let (_, max_locals, length) = (header.u16()?, header.u16()?, header.u32()?);
        require!(self, argument_slots <= max_locals, "Arguments can't fit into locals");
        require!(self, (1..=u16::MAX.into()).contains(&length), "Invalid method Code length {length}");
        let code = Code::read(reader)?;
        for handler in code.handlers() {
            require!(self, handler.start < handler.end && handler.end <= length, "Illegal exception table range");
            require!(self, handler.target < length, "Illegal exception table handler");
            let has_class = handler.catch_type == 0 || self.is_class(handler.catch_type);
            require!(self, has_class, "Catch type in exception table has bad constant type");
        }
        let (mut variables, mut generic_variables) = (Vec::new(), Vec::new());
        self.attributes(Site::Code, reader, |checker, mut entry| {
            match entry.kind {
                Known::LineNumberTable => {
                    let fits = entry.length == 2 + 4 * usize::from(entry.body.clone().u16()?);
                    require!(checker, fits, "LineNumberTable attribute has wrong length");
                    let in_code = entry.body.table()?.all(|[start, _]| u32::from(start) < length);
                    require!(checker, in_code, "Invalid pc in LineNumberTable");
                }
                Known::LocalVariableTable => checker.variables(&code, entry, &mut variables)?,
                Known::LocalVariableTypeTable => checker.variables(&code, entry, &mut generic_variables)?,
                Known::StackMapTable => {
                    require!(checker, !entry.is_repeated, "Multiple StackMapTable attributes");
                }
                _ => {}
            }
            Ok(())
        })?;
        if self.major >= 49 && !variables.is_empty() {
            self.distinct_variables(Known::LocalVariableTable, &mut variables)?;
            if let Some(&stray) = generic_variables.iter().find(|generic| variables.binary_search(generic).is_err()) {
                let error = self.error(format_args!("LVTT entry for '{}'", self.text(name_of(stray))));
                return Err(ClassError::format(error.message + " does not match any LVT entry"));
            }
            self.distinct_variables(Known::LocalVariableTypeTable, &mut generic_variables)?;
        }
        Ok(())
    }

    fn variables(&mut self, code: &Code<'a>, mut entry: Entry<'a>, found: &mut Vec<Variable>) -> Checked {
        let table = entry.kind;
        let count = usize::from(entry.body.clone().u16()?);
        require!(self, entry.length == 2 + 10 * count, "{table:?} has wrong length");
        found.reserve(count);
        for [start, length, name, descriptor, slot] in entry.body.table()? {
            require!(self, usize::from(start) < code.bytecode.len(), "Invalid start_pc {start} in {table:?}");
            let end = usize::from(start) + usize::from(length);
            require!(self, end <= code.bytecode.len(), "Invalid length {length} in {table:?}");
            require!(self, self.is_utf8(name), "Name index {name} in {table:?} has bad constant type");
            require!(self, self.is_utf8(descriptor), "Signature index {descriptor} in {table:?} has bad constant type");
            self.name(Form::FieldName, name)?;
            let mut slots = 1;
            if table == Known::LocalVariableTable {
                self.descriptor(Form::FieldDescriptor, name, descriptor)?;
                slots = BasicType::of(self.pool.utf8(descriptor)).slots();
            }
            require!(self, slots <= code.max_locals.saturating_sub(slot), "Invalid index {slot} in {table:?}");
            found.push([start, length, slot, name].into_iter().fold(0, |key, part| key << 16 | Variable::from(part)));
        }
        Ok(())
    }

    /// Leaves the variables sorted.
    fn distinct_variables(&self, table: Known, variables: &mut [Variable]) -> Checked {
        duplicate(variables).map_or(Ok(()), |twice| {
            Err(self.error(format_args!("Duplicated {table:?} attribute entry for '{}'", self.text(name_of(twice)))))
        })
    }
}
