//! The builtins of reflection and of `java.lang.invoke`.

use cortado_runtime::InvocationBuiltin;

use crate::builder::Builder;
use crate::ir::Value;

impl Builder<'_> {
    /// The result, if there is one, of a builtin that becomes instructions; `None` if this call does not.
    pub(super) fn expand_invocation(
        &mut self,
        builtin: InvocationBuiltin,
        arguments: &[Value],
    ) -> Option<Option<Value>> {
        Some(Some(match (builtin, arguments) {
            (InvocationBuiltin::CallerClass, _) => {
                let [.., caller, asker] = &self.activations[..] else { return None };
                // A walk of the stack would skip the frames of reflection, all of which are the JDK's.
                let class = caller.method.class();
                let is_known = asker.method.is_caller_sensitive() && !class.loader.is_boot() && !class.is_unchecked;
                self.object(is_known.then(|| class.mirror())?)
            }
        }))
    }
}
