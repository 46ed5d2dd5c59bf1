//! What HotSpot has and Cortado has not: class data sharing, continuations, agents and an older verifier.
//!
//! The JDK asks first, and calls the other functions only after a yes. They throw an exception with their name.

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

/// No bit is set: no archive is read or written.
#[unsafe(no_mangle)]
extern "C" fn JVM_GetCDSConfigStatus() -> i32 {
    0
}

/// Returns whether a recording for an ahead-of-time cache was under way.
#[unsafe(no_mangle)]
extern "C" fn JVM_AOTEndRecording() -> bool {
    false
}

/// Without continuations, the JDK runs each virtual thread on a thread of its own.
#[unsafe(no_mangle)]
extern "C" fn JVM_IsContinuationsSupported() -> bool {
    false
}

/// Waits until some continuation can have the monitor that it was unmounted for, which is for ever.
#[unsafe(no_mangle)]
extern "C" fn JVM_TakeVirtualThreadListToUnblock() -> ! {
    loop {
        std::thread::park();
    }
}

/// The JDK tells Flight Recorder of each finalizer that has run.
#[unsafe(no_mangle)]
extern "C" fn JVM_ReportFinalizationComplete() {}

macro_rules! refuse {
    ($($feature:literal: $($name:ident),+;)*) => {$($(
        #[unsafe(no_mangle)]
        extern "C" fn $name() -> usize {
            let message = concat!(stringify!($name), ": Cortado has no ", $feature);
            let env = Env::current().expect(message);
            env.call(|cx| Err(cx.throw(throwable::UNSUPPORTED_OPERATION, message)))
        }
    )+)*};
}

refuse! {
    "class data sharing":
        JVM_DefineArchivedModules, JVM_DumpClassListToFile, JVM_DumpDynamicArchive, JVM_LogLambdaFormInvoker,
        JVM_LookupLambdaProxyClassFromArchive, JVM_NeedsClassInitBarrierForCDS, JVM_RegisterLambdaProxyClassForArchiving;
    "continuations":
        JVM_RegisterContinuationMethods, JVM_SetCurrentThread, JVM_SetStackWalkContinuation,
        JVM_VirtualThreadDisableSuspend, JVM_VirtualThreadEnd, JVM_VirtualThreadHideFrames, JVM_VirtualThreadMount,
        JVM_VirtualThreadPinnedEvent, JVM_VirtualThreadStart, JVM_VirtualThreadUnmount;
    "agents":
        JVM_PrintWarningAtDynamicAgentLoad;
    "use for libverify":
        JVM_FindClassFromClass, JVM_GetCPClassNameUTF, JVM_GetCPFieldClassNameUTF, JVM_GetCPFieldModifiers,
        JVM_GetCPFieldSignatureUTF, JVM_GetCPMethodClassNameUTF, JVM_GetCPMethodModifiers, JVM_GetCPMethodNameUTF,
        JVM_GetCPMethodSignatureUTF, JVM_GetClassCPEntriesCount, JVM_GetClassCPTypes, JVM_GetClassFieldsCount,
        JVM_GetClassMethodsCount, JVM_GetClassNameUTF, JVM_GetFieldIxModifiers, JVM_GetMethodIxArgsSize,
        JVM_GetMethodIxByteCode, JVM_GetMethodIxByteCodeLength, JVM_GetMethodIxExceptionIndexes,
        JVM_GetMethodIxExceptionTableEntry, JVM_GetMethodIxExceptionTableLength, JVM_GetMethodIxExceptionsCount,
        JVM_GetMethodIxLocalsCount, JVM_GetMethodIxMaxStack, JVM_GetMethodIxModifiers, JVM_GetMethodIxNameUTF,
        JVM_GetMethodIxSignatureUTF, JVM_IsConstructorIx, JVM_IsSameClassPackage, JVM_IsVMGeneratedMethodIx,
        JVM_ReleaseUTF;
}
