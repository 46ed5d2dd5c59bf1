//! The life of a VM: start-up, the program's `main`, and the wait for its other threads.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use cortado_runtime::{Access, Context, Handle, Result, Value, Vm, throwable};

use crate::layout::{JavaString, JdkClass, LauncherHelper, Shutdown, VersionProps};
use crate::library::library;
use crate::options::{Action, Launch, Mode, VersionStyle, VmOptions};
use crate::{boot, crash, exit, mirrors, os, signals, strings, threads};

/// Runs a VM to its end, which is the end of the process.
pub fn run(options: VmOptions, launch: Launch) -> ! {
    os::note_start();
    crash::install(&options);
    signals::install(&options);
    os::headroom::economise();
    if options.raise_open_file_limit {
        os::raise_open_file_limit();
    }
    // The process's first thread has a stack of the shell's choosing, so `main` gets one of its own.
    let thread = std::thread::Builder::new().stack_size(Vm::native_stack_size(options.stack_size));
    if let Err(error) = thread.spawn(move || run_main_thread(options, &launch)) {
        boot::fail(&format!("Could not start the main thread: {error}. Try a smaller -Xss."));
    }
    os::sleep_for_ever()
}

fn run_main_thread(options: VmOptions, launch: &Launch) -> ! {
    let mut cx = boot::start(options);
    let outcome = cx.scope(|cx| perform(cx, launch));
    let status = i32::from(outcome.is_err());
    threads::finish(&mut cx, outcome);
    threads::wait_for_last(&mut cx);
    let shutdown = |cx: &mut Context| {
        threads::create_object(cx, Some("DestroyJavaVM"), None, false)?;
        let shutdown = Shutdown::load(cx)?.shutdown;
        cx.call(shutdown, &[])
    };
    // The status is settled, whatever happens to the hooks.
    let _outcome = cx.scope(shutdown);
    exit::leave_vm_and_exit(&mut cx, status)
}

fn perform(cx: &mut Context, launch: &Launch) -> Result<()> {
    if let Some(option) = &launch.show_settings {
        let (helper, option, usage) = (LauncherHelper::load(cx)?, strings::from_str(cx, option)?, cx.vm.heap.usage());
        let [max, stack] = [usage.max.get(), library().options.stack_size].map(|bytes| Value::Long(bytes as i64));
        cx.call(helper.show_settings, &[true.into(), option.into(), 0i64.into(), max, stack])?;
    }
    if let Some(style) = launch.show_version {
        let print = VersionProps::load(cx)?.print;
        cx.call(print, &[(style == VersionStyle::Classic).into()])?;
    }
    match &launch.action {
        Action::Run { mode, what, arguments, dry_run } => run_program(cx, *mode, what, arguments, *dry_run),
        Action::ListModules => LauncherHelper::load(cx).and_then(|helper| cx.call(helper.list_modules, &[])).map(drop),
        Action::DescribeModule(name) => {
            let (helper, name) = (LauncherHelper::load(cx)?, strings::from_str(cx, name)?);
            cx.call(helper.describe_module, &[name.into()]).map(drop)
        }
        Action::Nothing => Ok(()),
    }
}

/// A command-line argument, decoded as the locale says.
fn platform_string(cx: &mut Context, text: &OsStr) -> Result<Option<Handle>> {
    if text.is_ascii() {
        return strings::from_mutf8(cx, text.as_bytes()).map(Some);
    }
    let (helper, bytes) = (LauncherHelper::load(cx)?, cx.new_array_from(text.as_bytes())?);
    Ok(cx.call(helper.platform_string, &[true.into(), bytes.into()])?.handle())
}

fn run_program(
    cx: &mut Context,
    mode: Mode,
    what: &OsStr,
    arguments: &[std::ffi::OsString],
    dry_run: bool,
) -> Result<()> {
    let (helper, what) = (LauncherHelper::load(cx)?, platform_string(cx, what)?);
    let mirror = cx.call(helper.load_main, &[true.into(), (mode as i32).into(), what.into()])?;
    let mirror = cx.non_null(mirror.handle())?;
    if dry_run {
        return Ok(());
    }
    let (class, form) = (mirrors::class_of(cx.obj(mirror)), helper.main_form(cx));
    cx.initialize(class)?;
    let mut values = Vec::new();
    if !form.is_static {
        let constructor = cx.resolve_method_in(Access::Unchecked, class, (b"<init>", b"()V"), None)?;
        values.push(cx.instantiate(class, throwable::INSTANTIATION)?.into());
        cx.call(constructor, &values)?;
    }
    if form.takes_arguments {
        let class = JavaString::get().class;
        values.push(cx.new_array_with(class, arguments, |cx, argument| platform_string(cx, argument))?.into());
    }
    let descriptor: &[u8] = if form.takes_arguments { b"([Ljava/lang/String;)V" } else { b"()V" };
    let main = cx.resolve_method_in(Access::Unchecked, class, (b"main", descriptor), None)?;
    cx.check_static(main, form.is_static)?;
    if form.is_static { cx.call(main, &values) } else { cx.call_virtual(main, &values) }.map(drop)
}
