//! A class hierarchy over the JDK's classes and the one under test.

use std::collections::HashMap;
use std::rc::Rc;

use cortado_classfile::{Checks, ClassFile, Hierarchy, VerifyFailure, access, mutf8, verify};

use crate::jdk::IMAGE;

type Name = Vec<u8>;

struct Loaded {
    is_interface: bool,
    superclass: Option<Name>,
    /// Whether each member, by name and descriptor, is protected.
    members: HashMap<(Name, Name), bool>,
}

/// The error is the name of a class that was not found.
#[derive(Default)]
pub struct Classes {
    loaded: HashMap<Name, Rc<Loaded>>,
    current: Name,
    /// The classes that the verifier has asked about.
    pub requested: Vec<String>,
}

fn package(class: &[u8]) -> &[u8] {
    &class[..class.iter().rposition(|&byte| byte == b'/').unwrap_or(0)]
}

impl Classes {
    pub fn define(&mut self, class: &ClassFile<'_>) {
        let members = class.fields.iter().chain(&class.methods).map(|member| {
            let key = (member.name(&class.pool).to_vec(), member.descriptor(&class.pool).to_vec());
            (key, member.access & access::PROTECTED != 0)
        });
        let (is_interface, superclass) = (class.is_interface(), class.super_name.map(Vec::from));
        self.loaded.insert(class.name.into(), Rc::new(Loaded { is_interface, superclass, members: members.collect() }));
    }

    pub fn verify(&mut self, class: &ClassFile<'_>) -> Result<(), VerifyFailure<String>> {
        self.define(class);
        self.current = class.name.into();
        self.requested.clear();
        verify(class, self)
    }

    fn load(&mut self, name: &[u8]) -> Result<Rc<Loaded>, String> {
        if !self.loaded.contains_key(name) {
            let bytes =
                IMAGE.module_of_package(package(name)).and_then(|module| IMAGE.class_bytes(module, name).unwrap());
            let bytes = bytes.ok_or_else(|| mutf8::to_string(name))?;
            self.define(&ClassFile::parse(&bytes, None, Checks::Trusted).unwrap());
        }
        Ok(self.loaded[name].clone())
    }

    /// The class and its superclasses.
    fn lineage(&mut self, class: &[u8]) -> Result<Vec<Name>, String> {
        let mut lineage = vec![class.to_vec()];
        while let Some(superclass) = self.load(lineage.last().unwrap())?.superclass.clone() {
            if lineage.contains(&superclass) {
                return Err(mutf8::to_string(class));
            }
            lineage.push(superclass);
        }
        Ok(lineage)
    }
}

impl Hierarchy for Classes {
    type Error = String;

    fn is_interface(&mut self, class: &[u8]) -> Result<bool, String> {
        self.requested.push(mutf8::to_string(class));
        Ok(self.load(class)?.is_interface)
    }

    fn is_subclass(&mut self, class: &[u8], ancestor: &[u8]) -> Result<bool, String> {
        self.requested.push(mutf8::to_string(class));
        Ok(self.lineage(class)?.iter().any(|name| name == ancestor))
    }

    fn needs_protected_check(&mut self, owner: &[u8], name: &[u8], descriptor: &[u8], _: bool) -> Result<bool, String> {
        let key = (name.to_vec(), descriptor.to_vec());
        let lineage = self.lineage(&self.current.clone())?;
        let mut searched = lineage[1..].iter().skip_while(|class| *class != owner);
        let found = searched.find_map(|class| Some((class, *self.loaded[class].members.get(&key)?)));
        Ok(found.is_some_and(|(class, is_protected)| is_protected && package(class) != package(&self.current)))
    }
}
