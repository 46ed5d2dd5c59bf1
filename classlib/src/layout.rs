//! All that Cortado assumes about the insides of the JDK's classes. What differs between releases belongs here.
//!
//! Each struct stands for one class, and is looked up by name when it is first needed.

use std::sync::OnceLock;

use cortado_heap::Strength;
use cortado_runtime::{ClassRef, Context, FieldRef, FieldType, MethodRef, Offset, Reference, Result};

use crate::library::library;

/// The fields that the VM adds to a boot class.
pub(crate) fn injected_fields(class: &[u8]) -> &'static [(&'static str, &'static str)] {
    match class {
        b"java/lang/Class" => {
            &[("vmClass", "I"), ("vmDomain", "Ljava/lang/Object;"), ("vmSigners", "Ljava/lang/Object;")]
        }
        b"java/lang/Throwable" => &[("vmTracedClasses", "Ljava/lang/Object;")],
        b"java/lang/ClassLoader" => &[("vmLoader", "J")],
        b"java/lang/invoke/MemberName" => &[("vmTarget", "I")],
        _ => &[],
    }
}

pub(crate) fn reference_kind(class: &[u8]) -> Option<(Strength, &'static str, &'static str)> {
    let strength = match class.strip_prefix(b"java/lang/ref/")? {
        b"SoftReference" => Strength::Soft,
        b"WeakReference" => Strength::Weak,
        b"FinalReference" => Strength::Final,
        b"PhantomReference" => Strength::Phantom,
        _ => return None,
    };
    Some((strength, "referent", "next"))
}

/// Reflection generates subclasses of this class, whose code would pass neither access checks nor verification.
pub(crate) const UNCHECKED_ACCESSOR: &[u8] = b"jdk/internal/reflect/MagicAccessorImpl";
pub(crate) const PLATFORM_LOADER: &[u8] = b"jdk/internal/loader/ClassLoaders$PlatformClassLoader";
pub(crate) const APPLICATION_LOADER: &[u8] = b"jdk/internal/loader/ClassLoaders$AppClassLoader";

/// A member of a JDK class that can be looked up.
trait Member: Sized {
    fn find(class: ClassRef, name: &str) -> Option<Self>;
}

impl Member for FieldRef {
    fn find(class: ClassRef, name: &str) -> Option<Self> {
        class.ancestry().flat_map(|class| class.all_declared_fields()).find(|field| field.name == name.as_bytes())
    }
}

impl<T: FieldType> Member for Offset<T> {
    fn find(class: ClassRef, name: &str) -> Option<Self> {
        FieldRef::find(class, name).and_then(Offset::of)
    }
}

/// The name is followed by the descriptor.
impl Member for MethodRef {
    fn find(class: ClassRef, name: &str) -> Option<Self> {
        let (name, descriptor) = name.as_bytes().split_at(name.find('(')?);
        class.declared_method(name, descriptor)
    }
}

type Ref = Offset<Reference>;

fn member<T: Member>(class: ClassRef, name: &str) -> T {
    T::find(class, name).unwrap_or_else(|| {
        let (class, jdk) = (class.java_name(), &library().options.jdk);
        eprintln!(
            "Error: the JDK in {} (version {}) has no {class}.{name}, which Cortado needs.",
            jdk.home.display(),
            jdk.version
        );
        eprintln!("Name a stock OpenJDK 17 with --jdk=DIR.");
        std::process::exit(1)
    })
}

macro_rules! jdk_classes {
    ($($(#[$doc:meta])* $struct:ident = $class:literal { $($field:ident: $type:ty = $name:expr,)* })*) => {$(
        $(#[$doc])*
        pub(crate) struct $struct {
            pub(crate) class: ClassRef,
            $(pub(crate) $field: $type,)*
        }

        impl JdkClass for $struct {
            const NAME: &str = $class;

            #[inline]
            fn cell() -> &'static OnceLock<Self> {
                static CELL: OnceLock<$struct> = OnceLock::new();
                &CELL
            }

            fn find(class: ClassRef) -> Self {
                $struct { class, $($field: member(class, $name),)* }
            }

            fn class(&self) -> ClassRef {
                self.class
            }
        }
    )*};
}

pub(crate) trait JdkClass: Sized + 'static {
    const NAME: &str;
    fn cell() -> &'static OnceLock<Self>;
    fn find(class: ClassRef) -> Self;
    fn class(&self) -> ClassRef;

    /// Loads the class if need be.
    #[inline]
    fn load(cx: &mut Context) -> Result<&'static Self> {
        match Self::cell().get() {
            Some(known) => Ok(known),
            None => cx.boot_class(Self::NAME).map(|class| Self::cell().get_or_init(|| Self::find(class))),
        }
    }

    /// Loads and initialises the class if need be.
    fn initialized(cx: &mut Context) -> Result<&'static Self> {
        let known = Self::load(cx)?;
        cx.initialize(known.class()).map(|()| known)
    }

    /// For the classes that start-up loads first.
    #[inline]
    fn get() -> &'static Self {
        Self::cell().get().expect("start-up loads this class before anything needs it")
    }
}

/// Loads the classes for which [`JdkClass::get`] may be used, apart from `java.lang.Class`.
pub(crate) fn load_core_classes(cx: &mut Context) -> Result<()> {
    Object::load(cx)?;
    Cloneable::load(cx)?;
    JavaString::load(cx)?;
    ClassLoader::load(cx)?;
    Module::load(cx)?;
    Thread::load(cx)?;
    Throwable::load(cx)?;
    JavaReference::load(cx).map(drop)
}

jdk_classes! {
    Object = "java/lang/Object" {}

    Cloneable = "java/lang/Cloneable" {}

    Mirror = "java/lang/Class" {
        vm_class: Offset<i32> = "vmClass",
        domain: Ref = "vmDomain",
        signers: Ref = "vmSigners",
        name: Ref = "name",
        module: Ref = "module",
        loader: Ref = "classLoader",
        data: Ref = "classData",
        component: Ref = "componentType",
    }

    JavaString = "java/lang/String" {
        value: Ref = "value",
        coder: Offset<i8> = "coder",
        is_compact: FieldRef = "COMPACT_STRINGS",
        hash: Offset<i32> = "hash",
    }

    ClassLoader = "java/lang/ClassLoader" {
        vm_loader: Offset<i64> = "vmLoader",
        name: Ref = "name",
        name_and_id: Ref = "nameAndId",
        parent: Ref = "parent",
        unnamed_module: Ref = "unnamedModule",
        parallel_lock_map: Ref = "parallelLockMap",
        load_class: MethodRef = "loadClass(Ljava/lang/String;)Ljava/lang/Class;",
        find_native: MethodRef = "findNative(Ljava/lang/ClassLoader;Ljava/lang/String;)J",
        system_loader: MethodRef = "getSystemClassLoader()Ljava/lang/ClassLoader;",
    }

    Module = "java/lang/Module" {
        name: Ref = "name",
        loader: Ref = "loader",
    }

    Thread = "java/lang/Thread" {
        name: Ref = "name",
        priority: Offset<i32> = "priority",
        daemon: Offset<bool> = "daemon",
        interrupted: Offset<bool> = "interrupted",
        vm_thread: Offset<i64> = "eetop",
        stack_size: Offset<i64> = "stackSize",
        status: Offset<i32> = "threadStatus",
        id: Offset<i64> = "tid",
        park_blocker: Ref = "parkBlocker",
        group: Ref = "group",
        access_context: Ref = "inheritedAccessControlContext",
        new: MethodRef = "<init>(Ljava/lang/ThreadGroup;Ljava/lang/String;)V",
        new_unnamed: MethodRef = "<init>(Ljava/lang/ThreadGroup;Ljava/lang/Runnable;)V",
        run: MethodRef = "run()V",
        exit: MethodRef = "exit()V",
        dispatch_uncaught: MethodRef = "dispatchUncaughtException(Ljava/lang/Throwable;)V",
    }

    ThreadGroup = "java/lang/ThreadGroup" {
        new_system: MethodRef = "<init>()V",
        new: MethodRef = "<init>(Ljava/lang/Void;Ljava/lang/ThreadGroup;Ljava/lang/String;)V",
        add: MethodRef = "add(Ljava/lang/Thread;)V",
    }

    Throwable = "java/lang/Throwable" {
        backtrace: Ref = "backtrace",
        traced_classes: Ref = "vmTracedClasses",
        depth: Offset<i32> = "depth",
        message: Ref = "detailMessage",
        cause: Ref = "cause",
        print_stack_trace: MethodRef = "printStackTrace()V",
    }

    JavaReference = "java/lang/ref/Reference" {
        referent: Ref = "referent",
        discovered: Ref = "discovered",
    }

    Finalizer = "java/lang/ref/Finalizer" {
        register: MethodRef = "register(Ljava/lang/Object;)V",
    }

    System = "java/lang/System" {
        phase_1: MethodRef = "initPhase1()V",
        phase_2: MethodRef = "initPhase2(ZZ)I",
        phase_3: MethodRef = "initPhase3()V",
    }

    Shutdown = "java/lang/Shutdown" {
        shutdown: MethodRef = "shutdown()V",
    }

    UnsafeConstants = "jdk/internal/misc/UnsafeConstants" {
        address_size: FieldRef = "ADDRESS_SIZE0",
        page_size: FieldRef = "PAGE_SIZE",
        unaligned_access: FieldRef = "UNALIGNED_ACCESS",
    }

    Signal = "jdk/internal/misc/Signal" {
        dispatch: MethodRef = "dispatch(I)V",
    }

    LauncherHelper = "sun/launcher/LauncherHelper" {
        load_main: MethodRef = "checkAndLoadMain(ZILjava/lang/String;)Ljava/lang/Class;",
        platform_string: MethodRef = "makePlatformString(Z[B)Ljava/lang/String;",
        show_settings: MethodRef = "showSettings(ZLjava/lang/String;JJJ)V",
        list_modules: MethodRef = "listModules()V",
        describe_module: MethodRef = "describeModule(Ljava/lang/String;)V",
    }

    VersionProps = "java/lang/VersionProps" {
        print: MethodRef = "print(Z)V",
    }

    NativeLibraries = "jdk/internal/loader/NativeLibraries" {
        from_class: MethodRef = "getFromClass()Ljava/lang/Class;",
    }

    StackTraceElement = "java/lang/StackTraceElement" {
        class_object: Ref = "declaringClassObject",
        class_name: Ref = "declaringClass",
        loader_name: Ref = "classLoaderName",
        module_name: Ref = "moduleName",
        module_version: Ref = "moduleVersion",
        method_name: Ref = "methodName",
        file_name: Ref = "fileName",
        line: Offset<i32> = "lineNumber",
    }

    StackFrameInfo = "java/lang/StackFrameInfo" {
        member: Ref = "memberName",
        bytecode_index: Offset<i32> = "bci",
    }

    StackWalker = "java/lang/StackStreamFactory$AbstractStackWalker" {
        walk: MethodRef = "doStackWalk(JIIII)Ljava/lang/Object;",
    }

    AccessControlContext = "java/security/AccessControlContext" {
        domains: Ref = "context",
        privileged_context: Ref = "privilegedContext",
        is_privileged: Offset<bool> = "isPrivileged",
        is_authorized: Offset<bool> = "isAuthorized",
    }

    AssertionDirectives = "java/lang/AssertionStatusDirectives" {
        classes: Ref = "classes",
        classes_enabled: Ref = "classEnabled",
        packages: Ref = "packages",
        packages_enabled: Ref = "packageEnabled",
        default: Offset<bool> = "deflt",
    }

    ReflectField = "java/lang/reflect/Field" {
        holder: Ref = "clazz",
        slot: Offset<i32> = "slot",
        name: Ref = "name",
        field_type: Ref = "type",
        modifiers: Offset<i32> = "modifiers",
        is_trusted_final: Offset<bool> = "trustedFinal",
        signature: Ref = "signature",
        annotations: Ref = "annotations",
    }

    ReflectMethod = "java/lang/reflect/Method" {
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

    ReflectConstructor = "java/lang/reflect/Constructor" {
        holder: Ref = "clazz",
        slot: Offset<i32> = "slot",
        parameters: Ref = "parameterTypes",
        exceptions: Ref = "exceptionTypes",
        modifiers: Offset<i32> = "modifiers",
        signature: Ref = "signature",
        annotations: Ref = "annotations",
        parameter_annotations: Ref = "parameterAnnotations",
    }

    ReflectParameter = "java/lang/reflect/Parameter" {
        new: MethodRef = "<init>(Ljava/lang/String;ILjava/lang/reflect/Executable;I)V",
    }

    RecordComponent = "java/lang/reflect/RecordComponent" {
        holder: Ref = "clazz",
        name: Ref = "name",
        component_type: Ref = "type",
        accessor: Ref = "accessor",
        signature: Ref = "signature",
        annotations: Ref = "annotations",
        type_annotations: Ref = "typeAnnotations",
    }

    ReflectConstantPool = "jdk/internal/reflect/ConstantPool" {
        holder: Ref = "constantPoolOop",
    }

    MethodHandle = "java/lang/invoke/MethodHandle" {
        form: Ref = "form",
    }

    LambdaForm = "java/lang/invoke/LambdaForm" {
        entry: Ref = "vmentry",
    }

    MemberName = "java/lang/invoke/MemberName" {
        holder: Ref = "clazz",
        name: Ref = "name",
        member_type: Ref = "type",
        flags: Offset<i32> = "flags",
        target: Offset<i32> = "vmTarget",
    }

    MethodType = "java/lang/invoke/MethodType" {
        result: Ref = "rtype",
        parameters: Ref = "ptypes",
    }

    CallSite = "java/lang/invoke/CallSite" {
        target: Ref = "target",
    }

    MethodHandleNatives = "java/lang/invoke/MethodHandleNatives" {
        method_type: MethodRef = "findMethodHandleType(Ljava/lang/Class;[Ljava/lang/Class;)Ljava/lang/invoke/MethodType;",
        handle_constant: MethodRef = "linkMethodHandleConstant(Ljava/lang/Class;ILjava/lang/Class;Ljava/lang/String;\
            Ljava/lang/Object;)Ljava/lang/invoke/MethodHandle;",
        dynamic_constant: MethodRef = "linkDynamicConstant(Ljava/lang/Object;ILjava/lang/Object;Ljava/lang/Object;\
            Ljava/lang/Object;Ljava/lang/Object;)Ljava/lang/Object;",
        call_site: MethodRef = "linkCallSite(Ljava/lang/Object;ILjava/lang/Object;Ljava/lang/Object;Ljava/lang/Object;\
            Ljava/lang/Object;[Ljava/lang/Object;)Ljava/lang/invoke/MemberName;",
        link_method: MethodRef = "linkMethod(Ljava/lang/Class;ILjava/lang/Class;Ljava/lang/String;Ljava/lang/Object;\
            [Ljava/lang/Object;)Ljava/lang/invoke/MemberName;",
    }

    Buffer = "java/nio/Buffer" {
        address: Offset<i64> = "address",
        capacity: Offset<i32> = "capacity",
    }

    DirectByteBuffer = "java/nio/DirectByteBuffer" {
        new: MethodRef = "<init>(JI)V",
    }
    OwnableSynchronizer = "java/util/concurrent/locks/AbstractOwnableSynchronizer" {
        owner: Ref = "exclusiveOwnerThread",
    }
    ThreadInfo = "java/lang/management/ThreadInfo" {
        new: MethodRef = "<init>(Ljava/lang/Thread;ILjava/lang/Object;Ljava/lang/Thread;JJJJ\
            [Ljava/lang/StackTraceElement;[Ljava/lang/Object;[I[Ljava/lang/Object;)V",
    }
    MemoryUsage = "java/lang/management/MemoryUsage" {
        new: MethodRef = "<init>(JJJJ)V",
    }
    ManagementFactory = "sun/management/ManagementFactoryHelper" {
        new_pool: MethodRef = "createMemoryPool(Ljava/lang/String;ZJJ)Ljava/lang/management/MemoryPoolMXBean;",
        new_manager: MethodRef = "createMemoryManager(Ljava/lang/String;)Ljava/lang/management/MemoryManagerMXBean;",
        new_collector: MethodRef = "createGarbageCollector(Ljava/lang/String;Ljava/lang/String;)\
            Ljava/lang/management/GarbageCollectorMXBean;",
    }
    Sensor = "sun/management/Sensor" {
        trigger: MethodRef = "trigger(ILjava/lang/management/MemoryUsage;)V",
        clear: MethodRef = "clear()V",
    }
    ExtendedCollector = "com/sun/management/internal/GarbageCollectorExtImpl" {
        create: MethodRef = "createGarbageCollector(Ljava/lang/String;Ljava/lang/String;)\
            Ljava/lang/management/GarbageCollectorMXBean;",
        info_builder: MethodRef = "getGcInfoBuilder()Lcom/sun/management/internal/GcInfoBuilder;",
        notify: MethodRef = "createGCNotification(JLjava/lang/String;Ljava/lang/String;Ljava/lang/String;\
            Lcom/sun/management/GcInfo;)V",
    }
    GcInfo = "com/sun/management/GcInfo" {
        new: MethodRef = "<init>(Lcom/sun/management/internal/GcInfoBuilder;JJJ[Ljava/lang/management/MemoryUsage;\
            [Ljava/lang/management/MemoryUsage;[Ljava/lang/Object;)V",
    }
}
