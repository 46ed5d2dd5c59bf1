//! What the releases of the JDK do in different ways.

use cortado_runtime::{ClassRef, Context, Handle, MethodRef, Obj, Result, Value};

use super::{
    ClassLoader, DirectByteBuffer, JdkClass, LauncherHelper, MethodHandleNatives, ResolvedMethodName, StackFrameInfo,
    StackWalker, Thread, ThreadFields, ThreadGroup, release,
};
use crate::backtrace::TracedFrame;
use crate::invoke::members;
use crate::jdk::Jdk;
use crate::{reflection, strings};

/// The feature releases whose class library Cortado can boot.
pub const SUPPORTED_RELEASES: &[u32] = &[17, 21, 25];

impl Jdk {
    /// The major version of the newest class files that this JDK runs.
    pub fn class_file_version(&self) -> u16 {
        44 + self.release as u16
    }

    /// The program that compiles and runs a source file, as `MODULE/CLASS`, and the VM's options that it needs.
    pub fn source_launcher(&self) -> (&'static str, &'static [&'static str]) {
        match self.release {
            ..25 => ("jdk.compiler/com.sun.tools.javac.launcher.Main", &["--add-modules=ALL-DEFAULT"]),
            25.. => (
                "jdk.compiler/com.sun.tools.javac.launcher.SourceLauncher",
                &["--add-modules=ALL-DEFAULT", "-Dsun.java.launcher.mode=source"],
            ),
        }
    }
}

/// The versions of JNI that this JDK knows, oldest first.
pub(crate) fn jni_versions() -> &'static [i32] {
    const ALL: [i32; 11] =
        [0x1_0001, 0x1_0002, 0x1_0004, 0x1_0006, 0x1_0008, 9 << 16, 10 << 16, 19 << 16, 20 << 16, 21 << 16, 24 << 16];
    // From 9 on, a version has the number of the release that brought it.
    &ALL[..ALL.partition_point(|version| version >> 16 <= release() as i32)]
}

/// The version of the management interface, and where it has inserted `GetTotalThreadAllocatedMemory` into the table of
/// version 3, which has that function in an entry that was reserved.
pub(crate) fn management_interface() -> (i32, Option<usize>) {
    match release() {
        ..21 => (0x2003_0000, None),
        21.. => (0x2004_0000, Some(9)),
    }
}

/// Which of the forms of `main` a program has (JLS 12.1.4).
pub(crate) struct MainForm {
    pub(crate) is_static: bool,
    pub(crate) takes_arguments: bool,
}

impl LauncherHelper {
    /// What `load_main` has found.
    pub(crate) fn main_form(&self, cx: &Context) -> MainForm {
        let read = |field: Option<_>| field.map(|field| cx.read_field(None, field).int());
        match (read(self.main_type), read(self.is_static_main), read(self.is_main_without_arguments)) {
            (Some(bits), ..) => MainForm { is_static: bits & 2 == 0, takes_arguments: bits & 1 == 0 },
            (_, is_static, is_bare) => {
                MainForm { is_static: is_static != Some(0), takes_arguments: is_bare != Some(1) }
            }
        }
    }
}

impl ThreadFields {
    /// The object with these fields: the `java.lang.Thread` itself, or its holder. The constructor has run.
    #[inline]
    pub(crate) fn of(thread: Obj<'_>) -> Obj<'_> {
        match Thread::get().holder {
            Some(holder) => thread.reference(holder).expect("a thread without a continuation has a holder"),
            None => thread,
        }
    }
}

impl Thread {
    /// Readies the current thread's own object for its constructor. Without a holder, that copies the priority of the
    /// current thread.
    pub(crate) fn prepare_for_constructor(&self, thread: Obj<'_>) {
        const NORMAL_PRIORITY: i32 = 5;
        if self.holder.is_none() {
            thread.set(ThreadFields::get().priority, NORMAL_PRIORITY);
        }
    }
}

impl ThreadGroup {
    /// Runs the constructor of `group`, a child of `parent`, before there is a thread.
    pub(crate) fn construct(&self, cx: &mut Context, group: Handle, parent: Handle, name: Handle) -> Result<()> {
        match release() {
            ..25 => cx.call(self.new, &[group.into(), Value::NULL, parent.into(), name.into()]),
            25.. => cx.call(self.new, &[group.into(), parent.into(), name.into()]),
        }
        .map(drop)
    }
}

impl ClassLoader {
    /// The address of `symbol` in the libraries of the loader of the native `method`, or 0.
    pub(crate) fn find_symbol(&self, cx: &mut Context, method: MethodRef, symbol: &str) -> Result<usize> {
        let (class, symbol) = (method.class(), strings::from_str(cx, symbol)?.into());
        let loader = class.loader.handle().into();
        let arguments: &[Value] = match release() {
            ..25 => &[loader, symbol],
            25.. => &[loader, class.mirror().into(), symbol, strings::from_mutf8(cx, method.name())?.into()],
        };
        Ok(cx.call(self.find_native, arguments)?.long() as usize)
    }
}

impl DirectByteBuffer {
    /// A capacity as the constructor takes it.
    pub(crate) fn capacity(capacity: i32) -> Value {
        if release() < 21 { capacity.into() } else { i64::from(capacity).into() }
    }
}

impl MethodHandleNatives {
    /// The first arguments for linking the dynamic constant or call site at `index` of the constants of `caller`.
    pub(crate) fn site(caller: ClassRef, index: u16) -> Vec<Value> {
        let index = (release() < 21).then(|| i32::from(index).into());
        std::iter::once(caller.mirror().into()).chain(index).collect()
    }
}

impl StackWalker {
    /// What `walk` takes after its anchor, for a first batch from `start` to `end` in a buffer with `room` for frames.
    pub(crate) fn first_batch(skipped: i32, room: i32, start: i32, end: i32) -> [Value; 4] {
        [skipped, if release() < 25 { room } else { end - start }, start, end].map(Value::from)
    }
}

impl StackFrameInfo {
    /// Makes the element at `index` of a stack walk's `buffer` describe `frame`, or only the frame's class.
    pub(crate) fn describe(
        &self,
        cx: &mut Context,
        (buffer, index): (Handle, usize),
        frame: TracedFrame,
        is_class_only: bool,
    ) -> Result<()> {
        let (method, class) = (frame.method, frame.method.class());
        if is_class_only && self.flags.is_none() {
            cx.obj(buffer).set_element(index, cx.load_root(class.mirror_slot));
            return Ok(());
        }
        let info = cx.obj(buffer).element(index).map(Obj::handle);
        let info = cx.non_null(info)?;
        if let Some(flags) = self.flags {
            let member = if is_class_only { class.mirror() } else { ResolvedMethodName::of(cx, method)? };
            let info = cx.obj(info);
            info.set_handle(self.member, member);
            // The highest byte is the JDK's own.
            let bits = reflection::method_modifiers(method) | members::frame_flags(method);
            info.set(flags, info.get(flags) & !0xFF_FFFF | bits);
        } else if let Some(member) = cx.obj(info).reference(self.member) {
            members::set_method(member, method, class, true);
        }
        if !is_class_only {
            cx.obj(info).set(self.bytecode_index, frame.bytecode_index.map_or(0, i32::from));
        }
        Ok(())
    }

    /// The method that [`describe`](Self::describe) has put into `info`.
    pub(crate) fn method(&self, info: Obj<'_>) -> Option<MethodRef> {
        let member = info.reference(self.member)?;
        match release() {
            ..25 => members::method_of(member),
            25.. => member.metadata(ResolvedMethodName::get().target),
        }
    }
}

impl ResolvedMethodName {
    fn of(cx: &mut Context, method: MethodRef) -> Result<Handle> {
        let layout = ResolvedMethodName::initialized(cx)?;
        let name = cx.new_object(layout.class)?;
        cx.obj(name).set_handle(layout.holder, method.class().mirror());
        cx.obj(name).set_metadata(layout.target, method);
        Ok(name)
    }
}
