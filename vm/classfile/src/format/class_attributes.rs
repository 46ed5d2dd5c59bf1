//! Checks of the attributes of the class itself (JVMS 4.7).

use super::attributes::{Entry, Known, Site};
use super::names::Form;
use super::{Checked, Checker, duplicate, require};
use crate::class::{INNER_CLASS_FLAGS, class_flags};
use crate::reader::Reader;
use crate::{ClassError, access, tag};

impl<'a> Checker<'a, '_> {
    pub(super) fn class_attributes(&mut self, reader: &mut Reader<'a>) -> Checked {
        let mut nest = None;
        let mut has_bootstrap_methods = false;
        self.attributes(Site::Class, reader, |checker, mut entry| {
            let kind = entry.kind;
            let check: fn(&mut Self, &mut Entry<'a>) -> Checked = match kind {
                Known::SourceFile => Self::source_file,
                Known::SourceDebugExtension => |_, _| Ok(()),
                Known::InnerClasses => Self::inner_classes,
                Known::EnclosingMethod => Self::enclosing_method,
                Known::BootstrapMethods => Self::bootstrap_methods,
                Known::NestHost => Self::nest_host,
                Known::NestMembers | Known::PermittedSubclasses => Self::class_list,
                Known::Record => Self::record,
                _ => return Ok(()),
            };
            require!(checker, !entry.is_repeated, "Multiple {kind:?} attributes");
            if matches!(kind, Known::NestHost | Known::NestMembers)
                && let Some(earlier) = nest.replace(kind)
            {
                return Err(checker.error(format_args!("Conflicting {earlier:?} and {kind:?} attributes")));
            }
            has_bootstrap_methods |= kind == Known::BootstrapMethods;
            check(checker, &mut entry)
        })?;
        require!(
            self,
            has_bootstrap_methods || self.bootstrap_methods_needed == 0,
            "Missing BootstrapMethods attribute"
        );
        Ok(())
    }

    fn source_file(&mut self, entry: &mut Entry<'a>) -> Checked {
        require!(self, entry.length == 2, "Wrong SourceFile attribute length");
        let index = entry.body.u16()?;
        require!(self, self.is_utf8(index), "Invalid SourceFile attribute at constant pool index {index}");
        Ok(())
    }

    fn inner_classes(&mut self, entry: &mut Entry<'a>) -> Checked {
        entry.body.clone().take(entry.length)?;
        let mut rows = Vec::new();
        for [inner, outer, name, flags] in entry.body.table()? {
            require!(self, self.is_class(inner), "inner_class_info_index {inner} has bad constant type");
            require!(self, outer == 0 || self.is_class(outer), "outer_class_info_index {outer} has bad constant type");
            require!(self, !self.is_array(outer), "Outer class is an array class");
            require!(self, name == 0 || self.is_utf8(name), "inner_name_index {name} has bad constant type");
            require!(self, inner != outer, "Class is both outer and inner class");
            let flags = class_flags(flags, INNER_CLASS_FLAGS, self.major);
            self.class_flags(flags)?;
            rows.push([inner, outer, name, flags]);
        }
        if self.major >= 49 {
            require!(self, duplicate(&mut rows).is_none(), "Duplicate entry in InnerClasses attribute");
            require!(self, entry.is_read(), "Wrong InnerClasses attribute length");
        }
        Ok(())
    }

    fn enclosing_method(&mut self, entry: &mut Entry<'a>) -> Checked {
        require!(self, entry.length == 4, "Wrong EnclosingMethod attribute length {}", entry.length);
        let (class, method) = (entry.body.u16()?, entry.body.u16()?);
        require!(self, class != 0, "Invalid class index in EnclosingMethod attribute");
        require!(self, self.is_class(class), "Invalid or out-of-bounds class index in EnclosingMethod attribute");
        let has_method = method == 0 || self.pool.tag(method) == tag::NAME_AND_TYPE;
        require!(self, has_method, "Invalid or out-of-bounds method index in EnclosingMethod attribute");
        Ok(())
    }

    fn bootstrap_methods(&mut self, entry: &mut Entry<'a>) -> Checked {
        use tag::*;
        entry.body.clone().take(entry.length)?;
        require!(self, entry.length >= 2, "Invalid BootstrapMethods attribute length {}", entry.length);
        let count = entry.body.u16()?;
        require!(self, u32::from(count) >= self.bootstrap_methods_needed, "Short length on BootstrapMethods");
        for _ in 0..count {
            let (method, arguments) = (entry.body.u16()?, entry.body.u16()?);
            let is_handle = self.pool.tag(method) == METHOD_HANDLE;
            require!(self, is_handle, "bootstrap_method_index {method} has bad constant type");
            let fits = entry.bytes_read() + 2 * usize::from(arguments) <= entry.length;
            require!(self, fits, "Invalid BootstrapMethods num_bootstrap_methods or num_bootstrap_arguments value");
            for _ in 0..arguments {
                let argument = entry.body.u16()?;
                let is_loadable = matches!(self.pool.tag(argument), INTEGER..=STRING | METHOD_HANDLE..=DYNAMIC);
                require!(self, is_loadable, "argument_index {argument} has bad constant type");
            }
        }
        require!(self, entry.is_read(), "Bad length on BootstrapMethods");
        Ok(())
    }

    fn nest_host(&mut self, entry: &mut Entry<'a>) -> Checked {
        require!(self, entry.length == 2, "Wrong NestHost attribute length");
        let host = entry.body.u16()?;
        require!(self, self.is_class(host), "Nest-host class_info_index {host} has bad constant type");
        Ok(())
    }

    /// `NestMembers` or `PermittedSubclasses`.
    fn class_list(&mut self, entry: &mut Entry<'a>) -> Checked {
        let is_nest = entry.kind == Known::NestMembers;
        if !is_nest && self.access & access::FINAL != 0 {
            return Err(ClassError::format(format!(
                "PermittedSubclasses attribute in final class file {}",
                self.label()
            )));
        }
        let role = if is_nest { "Nest member" } else { "Permitted subclass" };
        for [index] in entry.body.table()? {
            require!(self, self.is_class(index), "{role} class_info_index {index} has bad constant type");
        }
        require!(self, entry.is_read(), "Wrong {:?} attribute length", entry.kind);
        Ok(())
    }

    fn record(&mut self, entry: &mut Entry<'a>) -> Checked {
        for _ in 0..entry.body.u16()? {
            let (name, descriptor) = (entry.body.u16()?, entry.body.u16()?);
            require!(self, self.is_utf8(name), "Invalid constant pool index {name} for name in Record attribute");
            self.name(Form::FieldName, name)?;
            let is_utf8 = self.is_utf8(descriptor);
            require!(self, is_utf8, "Invalid constant pool index {descriptor} for descriptor in Record attribute");
            self.descriptor(Form::FieldDescriptor, name, descriptor)?;
            self.attributes(Site::Component, &mut entry.body, |_, _| Ok(()))?;
        }
        require!(self, entry.is_read(), "Record attribute has wrong length");
        Ok(())
    }
}
