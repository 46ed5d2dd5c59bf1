//! Class initialisation (JVMS 5.5).

use std::sync::atomic::Ordering::Relaxed;

use cortado_classfile::Constant;
use parking_lot::{Condvar, Mutex};

use crate::{ClassRef, ClassState, Context, Handle, Result, Thrown, Value, throwable};

/// One initialisation lock serves all classes: it is held only to change a state.
static LOCK: Mutex<()> = Mutex::new(());
static FINISHED: Condvar = Condvar::new();

impl crate::Class {
    /// Whether the class is initialised, or is being initialised by `thread`.
    #[inline]
    pub fn is_usable_by(&self, thread: &crate::JavaThread) -> bool {
        self.is_initialized() || self.initializing_thread.load(Relaxed) == thread.id
    }
}

impl Context {
    /// Returns when `class` is initialised, or is being initialised by this thread.
    #[inline]
    pub fn initialize(&mut self, class: ClassRef) -> Result<()> {
        if class.is_usable_by(self) {
            return Ok(());
        }
        self.scope(|cx| cx.run_initialization(class))
    }

    fn run_initialization(&mut self, class: ClassRef) -> Result<()> {
        // The handle keeps the class from being unloaded meanwhile.
        self.load_root(class.mirror_slot).map(|mirror| mirror.handle());
        self.link(class)?;
        let id = self.id;
        let found = self.blocking(|| {
            let mut lock = LOCK.lock();
            FINISHED.wait_while(&mut lock, |_| class.state() == ClassState::BeingInitialized);
            let state = class.state();
            if state == ClassState::Linked {
                class.set_state(ClassState::BeingInitialized);
                class.initializing_thread.store(id, Relaxed);
            }
            state
        });
        match found {
            ClassState::Linked => {}
            ClassState::Erroneous => {
                let cause = class.failure.get().and_then(|slot| Handle::of_root(slot));
                let message = format!("Could not initialize class {}", class.java_name());
                return Err(self.throw_caused(throwable::NO_CLASS_DEF_FOUND, Some(&message), cause));
            }
            _ => return Ok(()),
        }

        let result = self.run_initializers(class).map_err(|thrown| self.fail_initialization(class, thrown));
        let lock = LOCK.lock();
        class.initializing_thread.store(0, Relaxed);
        class.set_state(if result.is_ok() { ClassState::Initialized } else { ClassState::Erroneous });
        FINISHED.notify_all();
        drop(lock);
        if let Some(compiler) = self.vm.compiler {
            compiler.on_initialization_end(class);
        }
        result
    }

    fn run_initializers(&mut self, class: ClassRef) -> Result<()> {
        self.assign_constant_values(class)?;
        if !class.is_interface() {
            if let Some(superclass) = class.superclass {
                self.check_native_stack()?;
                self.initialize(superclass)?;
            }
            self.initialize_interfaces_with_code(class)?;
        }
        match class.declared_method(b"<clinit>", b"()V") {
            Some(initializer) if initializer.is_static() => self.call(initializer, &[]).map(drop),
            _ => Ok(()),
        }
    }

    /// Step 7: the superinterfaces that declare a method that is neither abstract nor static, deepest first.
    fn initialize_interfaces_with_code(&mut self, class: ClassRef) -> Result<()> {
        let is_due = |interface: ClassRef| !interface.is_initialized() && interface.has_instance_code();
        for &interface in &class.interfaces {
            if interface.all_interfaces().any(is_due) {
                self.check_native_stack()?;
                self.initialize_interfaces_with_code(interface)?;
            }
            if is_due(interface) {
                self.initialize(interface)?;
            }
        }
        Ok(())
    }

    fn assign_constant_values(&mut self, class: ClassRef) -> Result<()> {
        for field in class.fields().iter().filter(|field| field.is_static()) {
            let index = field.member().and_then(|member| member.constant_value(class.pool()));
            let value = match index.and_then(|index| class.pool().get(index)) {
                Some(Constant::String(text)) => Some(self.vm.library.intern(self, text)?.into()),
                constant => constant.and_then(Value::of_number),
            };
            if let Some(value) = value {
                self.write_field(None, field, value);
            }
        }
        Ok(())
    }

    /// Step 11, and a record of the cause for those who try again.
    fn fail_initialization(&mut self, class: ClassRef, thrown: Thrown) -> Thrown {
        let exception = self.catch(thrown);
        match self.vm.library.initialization_failure(self, exception) {
            Ok(cause) => drop(class.failure.set(class.new_root(Some(self.obj(cause))))),
            Err(thrown) => drop(self.catch(thrown)),
        }
        if self.is_throwable(exception, throwable::ERROR) {
            self.raise(exception)
        } else {
            self.throw_caused(throwable::EXCEPTION_IN_INITIALIZER, None, Some(exception))
        }
    }
}
