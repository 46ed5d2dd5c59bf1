//! Class data sharing, which Cortado does not have. The JDK asks first, and calls the rest only after a yes.

use cortado_runtime::throwable;

use crate::jni::Env;

#[unsafe(no_mangle)]
extern "C" fn JVM_IsSharingEnabled() -> bool {
    false
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsCDSDumpingEnabled() -> bool {
    false
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsDumpingClassList() -> bool {
    false
}

/// 0 says that no archive is being written, so the JDK picks its own seed.
#[unsafe(no_mangle)]
extern "C" fn JVM_GetRandomSeedForDumping() -> i64 {
    0
}

/// The class's fields stay null, so it computes them itself.
#[unsafe(no_mangle)]
extern "C" fn JVM_InitializeFromArchive() {}

macro_rules! unsupported {
    ($($name:ident),*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name(env: Env) -> usize {
            let message = concat!(stringify!($name), ": Cortado has no class data sharing");
            env.call(|cx| Err(cx.throw(throwable::UNSUPPORTED_OPERATION, message)))
        }
    )*};
}

unsupported!(JVM_DefineArchivedModules, JVM_DumpClassListToFile, JVM_DumpDynamicArchive, JVM_LogLambdaFormInvoker);
unsupported!(JVM_LookupLambdaProxyClassFromArchive, JVM_RegisterLambdaProxyClassForArchiving);
