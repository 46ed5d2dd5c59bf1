//! Nests, whose classes may use each other's private members (JVMS 5.4.4).

use cortado_classfile::descriptor;

use crate::{ClassRef, Context, Result, throwable};

impl Context {
    pub fn are_nestmates(&mut self, first: ClassRef, second: ClassRef) -> Result<bool> {
        Ok(self.nest_host(first)? == self.nest_host(second)?)
    }

    /// The host of the nest of `class`. A class whose claim to a host does not hold is its own.
    pub fn nest_host(&mut self, class: ClassRef) -> Result<ClassRef> {
        if let Some((host, _)) = class.nest_host.get() {
            return Ok(host);
        }
        let claim = class.file().filter(|_| !class.is_hidden).and_then(|file| file.nest_host());
        let Some(index) = claim else { return Ok(class) };
        let name = class.java_name();
        let found = match self.resolve_class(class, index) {
            Ok(host) => {
                let members = host.file().map(|file| file.nest_members()).unwrap_or_default();
                let problem = match () {
                    _ if !host.is_in_package_of(class) => Some("types are in different packages"),
                    _ if host.is_array() => Some("host is not an instance class"),
                    _ if members.iter().any(|&member| host.pool().class_name(member) == class.name()) => None,
                    _ => Some("current type is not listed as a nest member"),
                };
                problem.map_or(Ok(host), |problem| {
                    let (own, other) = (&class.loader.name, &host.loader.name);
                    Err(format!(
                        "Type {name} (loader: {own}) is not a nest member of type {} (loader: {other}): {problem}",
                        host.java_name()
                    ))
                })
            }
            Err(thrown) => {
                let exception = self.catch(thrown);
                if self.is_throwable(exception, throwable::VIRTUAL_MACHINE) {
                    return Err(self.raise(exception));
                }
                let host = descriptor::dotted(class.pool().class_name(index));
                let cause = self.vm.library.describe_throwable(self, exception);
                Err(format!("Nest host resolution of {name} with host {host} failed: {cause}"))
            }
        };
        Ok(class.nest_host.get_or_init(|| found.map_or_else(|problem| (class, Some(problem)), |host| (host, None))).0)
    }
}
