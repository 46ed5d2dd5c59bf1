//! Start-up: makes the VM, and takes the JDK through its three phases of initialisation.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use cortado_classfile::BasicType;
use cortado_heap::Heap;
use cortado_interpreter::{Interpreter, Mode};
use cortado_jit::Jit;
use cortado_runtime::{Compiler, Context, Engine, Result, RuntimeOptions, Vm, throwable};

use crate::boot_classes::BootClasses;
use crate::jni::NativeLibrary;
use crate::layout::{self, Finalizer, JavaString, JdkClass, Mirror, System, UnsafeConstants};
use crate::library::{LIBRARY, Library, library};
use crate::options::VmOptions;
use crate::{invoke, management, mirrors, os, signals, threads, throwables};

static CAN_THROW: AtomicBool = AtomicBool::new(false);

/// Whether enough of the JDK is up to make an exception.
pub(crate) fn can_throw() -> bool {
    CAN_THROW.load(Relaxed)
}

/// Ends a VM that could not start.
pub(crate) fn fail(reason: &str) -> ! {
    cortado_log::tell!("Error occurred during initialization of VM\n{reason}");
    std::process::exit(1)
}

fn create_engine(options: &VmOptions, heap: &Heap) -> (&'static dyn Engine, Option<&'static dyn Compiler>) {
    let interpreter = |mode| &*Box::leak(Box::new(Interpreter::new(mode, options.plugin.handlers, heap)));
    if let Some(settings) = &options.compiler {
        let profiler = interpreter(if settings.is_eager { Mode::Eager } else { Mode::Profiled });
        match Jit::start(settings.clone(), profiler) {
            Ok(jit) => return (profiler, Some(jit)),
            Err(error) => {
                cortado_log::tell!("Warning: there is no memory for compiled code ({error}), so all is interpreted.")
            }
        }
    }
    (interpreter(if options.verify_stack_maps { Mode::Tracked } else { Mode::Plain }), None)
}

fn create_vm(mut options: VmOptions) -> std::result::Result<&'static Vm, String> {
    let log = Arc::new(std::mem::take(&mut options.log));
    options.extended_heap.collector = Some(options.plugin.collector);
    let heap = Heap::with_extended_options(options.heap.clone(), &options.extended_heap, log.clone())
        .map_err(|error| error.to_string())?;
    let runtime_options = RuntimeOptions {
        max_class_version: options.jdk.class_file_version(),
        enable_preview: options.enable_preview,
        verify_local: options.verify_local,
        verify_remote: options.verify_remote,
        class_unloading: options.class_unloading,
        max_metaspace: options.max_metaspace,
        shadow_stacks: options.verify_stack_maps,
    };
    let library = Library {
        boot_classes: BootClasses::open(&options)?,
        libjava: NativeLibrary::open_libjava(&options.jdk.home)?,
        options,
        vm: Default::default(),
        last_out_of_memory: Default::default(),
    };
    LIBRARY.set(library).map_err(|_| "A process can run only one VM.")?;
    let library = self::library();
    let vm = Vm::new(Arc::clone(&heap), log, runtime_options, || create_engine(&library.options, &heap), library)?;
    management::history::sample(vm);
    Ok(library.vm.get_or_init(|| vm))
}

/// Starts the VM, with the calling thread as `main`. If that fails, it says why and ends the process.
pub(crate) fn start(options: VmOptions) -> Context {
    let stack_size = options.stack_size;
    let vm = create_vm(options).unwrap_or_else(|reason| fail(&reason));
    let mut cx =
        threads::attach(vm, stack_size).unwrap_or_else(|error| fail(&format!("No memory for a stack: {error}")));
    if let Err(error) = threads::start_collector_threads(&mut cx) {
        fail(&format!("Could not start a thread of the collector: {error}"));
    }
    if let Err(thrown) = cx.scope(initialize_jdk) {
        let exception = cx.catch(thrown);
        fail(throwables::describe_with_trace(cx.obj(exception)).trim_end());
    }
    cx
}

fn initialize_jdk(cx: &mut Context) -> Result<()> {
    cx.create_primitive_classes()?;
    Mirror::load(cx)?;
    for class in cx.vm.all_classes() {
        mirrors::create(cx, class, None, None)?;
    }
    layout::load_core_classes(cx)?;
    cx.array_class(cx.vm.primitive_class(BasicType::Byte))?;
    let is_compact = JavaString::initialized(cx)?.is_compact;
    cx.write_field(None, is_compact, library().options.compact_strings.into());
    describe_machine(cx)?;
    let system = System::initialized(cx)?;
    Mirror::initialized(cx)?;
    threads::create_main_thread(cx)?;
    CAN_THROW.store(true, Relaxed);
    // `AccessibleObject` must be initialised before reflection's factory, which it registers with.
    for name in ["java/lang/Module", "java/lang/reflect/Method", throwable::STACK_OVERFLOW, throwable::OUT_OF_MEMORY] {
        let class = cx.boot_class(name)?;
        cx.initialize(class)?;
    }
    throwables::reserve_out_of_memory(cx)?;
    Finalizer::initialized(cx)?;

    cx.call(system.phase_1, &[])?;

    invoke::initialize(cx)?;
    // It prints its own message, to standard output as under `java`, and without a stack trace.
    if cx.call(system.phase_2, &[false.into(), false.into()])?.int() != 0 {
        std::process::exit(1);
    }
    cx.call(system.phase_3, &[])?;
    signals::start_dispatcher(cx);
    management::note_started();
    Ok(())
}

fn describe_machine(cx: &mut Context) -> Result<()> {
    let constants = UnsafeConstants::initialized(cx)?;
    cx.write_field(None, constants.address_size, (size_of::<usize>() as i32).into());
    cx.write_field(None, constants.page_size, (os::page_size() as i32).into());
    cx.write_field(None, constants.unaligned_access, true.into());
    Ok(())
}
