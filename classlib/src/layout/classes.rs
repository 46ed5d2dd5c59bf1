//! The classes, fields and methods of the JDK that the VM knows by name.

use std::ops::RangeBounds;
use std::sync::OnceLock;

use cortado_runtime::{ClassRef, FieldRef, LoaderRef, MethodRef, Offset, Reference};

use super::{JdkClass, Name, jdk_classes, release};

type Ref = Offset<Reference>;

/// A member that only these `releases` have.
fn only(releases: impl RangeBounds<u32>, name: &'static str) -> Option<&'static str> {
    releases.contains(&release()).then_some(name)
}

jdk_classes! {
    Object = "java/lang/Object" => {}

    Cloneable = "java/lang/Cloneable" => {}

    Mirror = "java/lang/Class" => {
        vm_class: Offset<ClassRef> = "vmClass",
        domain: Ref = if release() < 25 { "vmDomain" } else { "protectionDomain" },
        signers: Ref = if release() < 25 { "vmSigners" } else { "signers" },
        modifiers: Option<Offset<u16>> = only(25.., "modifiers"),
        is_primitive: Option<Offset<bool>> = only(25.., "primitive"),
        name: Ref = "name",
        module: Ref = "module",
        loader: Ref = "classLoader",
        data: Ref = "classData",
        component: Ref = "componentType",
    }

    JavaString = "java/lang/String" => {
        value: Ref = "value",
        coder: Offset<i8> = "coder",
        is_compact: FieldRef = "COMPACT_STRINGS",
        hash: Offset<i32> = "hash",
    }

    ClassLoader = "java/lang/ClassLoader" => {
        vm_loader: Offset<LoaderRef> = "vmLoader",
        name: Ref = "name",
        name_and_id: Ref = "nameAndId",
        parent: Ref = "parent",
        unnamed_module: Ref = "unnamedModule",
        parallel_lock_map: Ref = "parallelLockMap",
        load_class: MethodRef = "loadClass(Ljava/lang/String;)Ljava/lang/Class;",
        find_native: MethodRef = match release() {
            ..25 => "findNative(Ljava/lang/ClassLoader;Ljava/lang/String;)J",
            25.. => "findNative(Ljava/lang/ClassLoader;Ljava/lang/Class;Ljava/lang/String;Ljava/lang/String;)J",
        },
        system_loader: MethodRef = "getSystemClassLoader()Ljava/lang/ClassLoader;",
    }

    Module = "java/lang/Module" => {
        name: Ref = "name",
        loader: Ref = "loader",
    }

    Thread = "java/lang/Thread" => {
        name: Ref = "name",
        interrupted: Offset<bool> = "interrupted",
        vm_thread: Offset<i64> = "eetop",
        id: Offset<i64> = "tid",
        park_blocker: Ref = "parkBlocker",
        holder: Option<Ref> = only(21.., "holder"),
        scoped_value_bindings: Option<Ref> = only(21.., "scopedValueBindings"),
        scoped_value_cache: Option<Ref> = only(21.., "vmScopedValueCache"),
        access_context: Option<Ref> = only(..25, "inheritedAccessControlContext"),
        new: MethodRef = "<init>(Ljava/lang/ThreadGroup;Ljava/lang/String;)V",
        new_unnamed: MethodRef = "<init>(Ljava/lang/ThreadGroup;Ljava/lang/Runnable;)V",
        run: MethodRef = "run()V",
        exit: MethodRef = "exit()V",
        dispatch_uncaught: MethodRef = "dispatchUncaughtException(Ljava/lang/Throwable;)V",
    }

    /// The fields of the object that [`ThreadFields::of`] finds for a thread.
    ThreadFields = if release() < 21 { "java/lang/Thread" } else { "java/lang/Thread$FieldHolder" } => {
        priority: Offset<i32> = "priority",
        daemon: Offset<bool> = "daemon",
        stack_size: Offset<i64> = "stackSize",
        status: Offset<i32> = "threadStatus",
        group: Ref = "group",
    }

    ThreadGroup = "java/lang/ThreadGroup" => {
        new_system: MethodRef = "<init>()V",
        new: MethodRef = match release() {
            ..25 => "<init>(Ljava/lang/Void;Ljava/lang/ThreadGroup;Ljava/lang/String;)V",
            25.. => "<init>(Ljava/lang/ThreadGroup;Ljava/lang/String;)V",
        },
        add: Option<MethodRef> = only(..21, "add(Ljava/lang/Thread;)V"),
    }

    /// From JDK 25 on.
    ThreadSnapshot = "jdk/internal/vm/ThreadSnapshot" => {
        name: Ref = "name",
        status: Offset<i32> = "threadStatus",
        stack_trace: Ref = "stackTrace",
        locks: Ref = "locks",
        blocker_kind: Offset<i32> = "blockerTypeOrdinal",
        blocker: Ref = "blockerObject",
    }

    /// From JDK 25 on.
    ThreadSnapshotLock = "jdk/internal/vm/ThreadSnapshot$ThreadLock" => {
        depth: Offset<i32> = "depth",
        object: Ref = "obj",
    }

    Throwable = "java/lang/Throwable" => {
        backtrace: Ref = "backtrace",
        traced_classes: Ref = "vmTracedClasses",
        depth: Offset<i32> = "depth",
        message: Ref = "detailMessage",
        cause: Ref = "cause",
        print_stack_trace: MethodRef = "printStackTrace()V",
    }

    JavaReference = "java/lang/ref/Reference" => {
        referent: Ref = "referent",
        discovered: Ref = "discovered",
    }

    SoftReference = "java/lang/ref/SoftReference" => {
        clock: FieldRef = "clock",
        timestamp: FieldRef = "timestamp",
    }

    Finalizer = "java/lang/ref/Finalizer" => {
        register: MethodRef = "register(Ljava/lang/Object;)V",
    }

    System = "java/lang/System" => {
        phase_1: MethodRef = "initPhase1()V",
        phase_2: MethodRef = "initPhase2(ZZ)I",
        phase_3: MethodRef = "initPhase3()V",
    }

    Shutdown = "java/lang/Shutdown" => {
        shutdown: MethodRef = "shutdown()V",
    }

    UnsafeConstants = "jdk/internal/misc/UnsafeConstants" => {
        address_size: FieldRef = "ADDRESS_SIZE0",
        page_size: FieldRef = "PAGE_SIZE",
        unaligned_access: FieldRef = "UNALIGNED_ACCESS",
    }

    Signal = "jdk/internal/misc/Signal" => {
        dispatch: MethodRef = "dispatch(I)V",
    }

    LauncherHelper = "sun/launcher/LauncherHelper" => {
        load_main: MethodRef = "checkAndLoadMain(ZILjava/lang/String;)Ljava/lang/Class;",
        platform_string: MethodRef = "makePlatformString(Z[B)Ljava/lang/String;",
        show_settings: MethodRef = "showSettings(ZLjava/lang/String;JJJ)V",
        list_modules: MethodRef = "listModules()V",
        describe_module: MethodRef = "describeModule(Ljava/lang/String;)V",
        main_type: Option<FieldRef> = only(21..25, "mainType"),
        is_static_main: Option<FieldRef> = only(25.., "isStaticMain"),
        is_main_without_arguments: Option<FieldRef> = only(25.., "noArgMain"),
    }

    VersionProps = "java/lang/VersionProps" => {
        print: MethodRef = "print(Z)V",
    }

    NativeLibraries = "jdk/internal/loader/NativeLibraries" => {
        from_class: MethodRef = "getFromClass()Ljava/lang/Class;",
    }

    StackTraceElement = "java/lang/StackTraceElement" => {
        class_object: Ref = "declaringClassObject",
        class_name: Ref = "declaringClass",
        loader_name: Ref = "classLoaderName",
        module_name: Ref = "moduleName",
        module_version: Ref = "moduleVersion",
        method_name: Ref = "methodName",
        file_name: Ref = "fileName",
        line: Offset<i32> = "lineNumber",
    }

    StackFrameInfo = "java/lang/StackFrameInfo" => {
        member: Ref = if release() < 25 { "memberName" } else { "classOrMemberName" },
        bytecode_index: Offset<i32> = "bci",
        flags: Option<Offset<i32>> = only(25.., "flags"),
        name: Option<Ref> = only(25.., "name"),
        method_type: Option<Ref> = only(25.., "type"),
    }

    /// From JDK 25 on, what a `StackFrameInfo` has for its method.
    ResolvedMethodName = "java/lang/invoke/ResolvedMethodName" => {
        holder: Ref = "vmholder",
        target: Offset<MethodRef> = "vmTarget",
    }

    StackWalker = "java/lang/StackStreamFactory$AbstractStackWalker" => {
        walk: MethodRef = "doStackWalk(JIIII)Ljava/lang/Object;",
    }

    /// Up to JDK 21.
    AccessControlContext = "java/security/AccessControlContext" => {
        domains: Ref = "context",
        privileged_context: Ref = "privilegedContext",
        is_privileged: Offset<bool> = "isPrivileged",
        is_authorized: Offset<bool> = "isAuthorized",
    }

    AssertionDirectives = "java/lang/AssertionStatusDirectives" => {
        classes: Ref = "classes",
        classes_enabled: Ref = "classEnabled",
        packages: Ref = "packages",
        packages_enabled: Ref = "packageEnabled",
        default: Offset<bool> = "deflt",
    }

    ReflectField = "java/lang/reflect/Field" => {
        holder: Ref = "clazz",
        slot: Offset<i32> = "slot",
        name: Ref = "name",
        field_type: Ref = "type",
        modifiers: Offset<i32> = "modifiers",
        is_trusted_final: Offset<bool> = "trustedFinal",
        signature: Ref = "signature",
        annotations: Ref = "annotations",
    }

    ReflectMethod = "java/lang/reflect/Method" => {
        holder: Ref = "clazz",
        slot: Offset<i32> = "slot",
        name: Ref = "name",
        result: Ref = "returnType",
        parameters: Ref = "parameterTypes",
        exceptions: Ref = "exceptionTypes",
        modifiers: Offset<i32> = "modifiers",
        signature: Ref = "signature",
        annotations: Ref = "annotations",
        parameter_annotations: Ref = "parameterAnnotations",
        annotation_default: Ref = "annotationDefault",
    }

    ReflectConstructor = "java/lang/reflect/Constructor" => {
        holder: Ref = "clazz",
        slot: Offset<i32> = "slot",
        parameters: Ref = "parameterTypes",
        exceptions: Ref = "exceptionTypes",
        modifiers: Offset<i32> = "modifiers",
        signature: Ref = "signature",
        annotations: Ref = "annotations",
        parameter_annotations: Ref = "parameterAnnotations",
    }

    ReflectParameter = "java/lang/reflect/Parameter" => {
        new: MethodRef = "<init>(Ljava/lang/String;ILjava/lang/reflect/Executable;I)V",
    }

    RecordComponent = "java/lang/reflect/RecordComponent" => {
        holder: Ref = "clazz",
        name: Ref = "name",
        component_type: Ref = "type",
        accessor: Ref = "accessor",
        signature: Ref = "signature",
        annotations: Ref = "annotations",
        type_annotations: Ref = "typeAnnotations",
    }

    ReflectConstantPool = "jdk/internal/reflect/ConstantPool" => {
        holder: Ref = "constantPoolOop",
    }

    MethodHandle = "java/lang/invoke/MethodHandle" => {
        form: Ref = "form",
    }

    LambdaForm = "java/lang/invoke/LambdaForm" => {
        entry: Ref = "vmentry",
    }

    MemberName = "java/lang/invoke/MemberName" => {
        holder: Ref = "clazz",
        name: Ref = "name",
        member_type: Ref = "type",
        flags: Offset<i32> = "flags",
        target: Offset<MethodRef> = "vmTarget",
        field_number: Offset<i32> = "vmFieldNumber",
    }

    MethodType = "java/lang/invoke/MethodType" => {
        result: Ref = "rtype",
        parameters: Ref = "ptypes",
    }

    CallSite = "java/lang/invoke/CallSite" => {
        target: Ref = "target",
        number: Offset<i32> = "vmNumber",
        changes: Offset<i32> = "vmChanges",
        change_time: Offset<i64> = "vmChangeTime",
    }

    MethodHandleNatives = "java/lang/invoke/MethodHandleNatives" => {
        method_type: MethodRef = "findMethodHandleType(Ljava/lang/Class;[Ljava/lang/Class;)Ljava/lang/invoke/MethodType;",
        handle_constant: MethodRef = "linkMethodHandleConstant(Ljava/lang/Class;ILjava/lang/Class;Ljava/lang/String;\
            Ljava/lang/Object;)Ljava/lang/invoke/MethodHandle;",
        dynamic_constant: MethodRef = match release() {
            ..21 => "linkDynamicConstant(Ljava/lang/Object;ILjava/lang/Object;Ljava/lang/Object;Ljava/lang/Object;\
                Ljava/lang/Object;)Ljava/lang/Object;",
            21.. => "linkDynamicConstant(Ljava/lang/Object;Ljava/lang/Object;Ljava/lang/Object;Ljava/lang/Object;\
                Ljava/lang/Object;)Ljava/lang/Object;",
        },
        call_site: MethodRef = match release() {
            ..21 => "linkCallSite(Ljava/lang/Object;ILjava/lang/Object;Ljava/lang/Object;Ljava/lang/Object;\
                Ljava/lang/Object;[Ljava/lang/Object;)Ljava/lang/invoke/MemberName;",
            21.. => "linkCallSite(Ljava/lang/Object;Ljava/lang/Object;Ljava/lang/Object;Ljava/lang/Object;\
                Ljava/lang/Object;[Ljava/lang/Object;)Ljava/lang/invoke/MemberName;",
        },
        link_method: MethodRef = "linkMethod(Ljava/lang/Class;ILjava/lang/Class;Ljava/lang/String;Ljava/lang/Object;\
            [Ljava/lang/Object;)Ljava/lang/invoke/MemberName;",
    }

    Buffer = "java/nio/Buffer" => {
        address: Offset<i64> = "address",
        capacity: Offset<i32> = "capacity",
    }

    DirectByteBuffer = "java/nio/DirectByteBuffer" => {
        new: MethodRef = if release() < 21 { "<init>(JI)V" } else { "<init>(JJ)V" },
    }

    OwnableSynchronizer = "java/util/concurrent/locks/AbstractOwnableSynchronizer" => {
        owner: Ref = "exclusiveOwnerThread",
    }

    ThreadInfo = "java/lang/management/ThreadInfo" => {
        new: MethodRef = "<init>(Ljava/lang/Thread;ILjava/lang/Object;Ljava/lang/Thread;JJJJ\
            [Ljava/lang/StackTraceElement;[Ljava/lang/Object;[I[Ljava/lang/Object;)V",
    }

    MemoryUsage = "java/lang/management/MemoryUsage" => {
        new: MethodRef = "<init>(JJJJ)V",
    }

    ManagementFactory = "sun/management/ManagementFactoryHelper" => {
        new_pool: MethodRef = "createMemoryPool(Ljava/lang/String;ZJJ)Ljava/lang/management/MemoryPoolMXBean;",
        new_manager: MethodRef = "createMemoryManager(Ljava/lang/String;)Ljava/lang/management/MemoryManagerMXBean;",
        new_collector: MethodRef = "createGarbageCollector(Ljava/lang/String;Ljava/lang/String;)\
            Ljava/lang/management/GarbageCollectorMXBean;",
    }

    Sensor = "sun/management/Sensor" => {
        trigger: MethodRef = "trigger(ILjava/lang/management/MemoryUsage;)V",
        clear: MethodRef = "clear()V",
    }

    ExtendedCollector = "com/sun/management/internal/GarbageCollectorExtImpl" => {
        create: MethodRef = "createGarbageCollector(Ljava/lang/String;Ljava/lang/String;)\
            Ljava/lang/management/GarbageCollectorMXBean;",
        info_builder: MethodRef = "getGcInfoBuilder()Lcom/sun/management/internal/GcInfoBuilder;",
        notify: MethodRef = "createGCNotification(JLjava/lang/String;Ljava/lang/String;Ljava/lang/String;\
            Lcom/sun/management/GcInfo;)V",
    }

    GcInfo = "com/sun/management/GcInfo" => {
        new: MethodRef = "<init>(Lcom/sun/management/internal/GcInfoBuilder;JJJ[Ljava/lang/management/MemoryUsage;\
            [Ljava/lang/management/MemoryUsage;[Ljava/lang/Object;)V",
    }
}
