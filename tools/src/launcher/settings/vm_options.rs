//! From the settings that have been read to what the VM is started with.

use std::path::PathBuf;

use cortado_classlib::jdk::Jdk;
use cortado_classlib::options::{ProcessorCounter, VmOptions};
use cortado_heap::{ExtendedOptions, HeapOptions};
use cortado_log::Log;

use super::{SMALLEST_STACK, Settings};
use crate::flags::{Flag, KB, MB};
use crate::launcher::machine::Machine;
use crate::launcher::{LaunchError, compiler};

impl Settings {
    fn stack_size(&self) -> Result<usize, LaunchError> {
        match self.flags.nonzero(Flag::ThreadStackSize).map_or(MB, |kilobytes| kilobytes * KB) {
            ..SMALLEST_STACK => Err(LaunchError::new(
                "The Java thread stack size specified is too small.",
                format!("Specify at least {}k", SMALLEST_STACK / KB),
            )),
            bytes => Ok(bytes as usize),
        }
    }

    fn open_log(&self) -> Result<Log, LaunchError> {
        let selection = if self.flags.is_on(Flag::PrintGCDetails) { "gc*" } else { "gc" };
        let is_wanted = self.flags.is_on(Flag::PrintGC) || self.flags.is_on(Flag::PrintGCDetails);
        let implied = match &self.gc_log_file {
            Some(file) => Some(format!("{selection}:file=\"{file}\"")),
            None => is_wanted.then(|| selection.to_owned()),
        };
        let mut log = Log::new();
        // `-Xlog:disable` does not undo `-Xloggc` or `-XX:+PrintGC`, and the `-Xlog` options after it refine them.
        let last_disable = self.log.iter().rposition(|spec| spec == "disable");
        let (disabling, others) = self.log.split_at(last_disable.map_or(0, |index| index + 1));
        for spec in disabling.iter().chain(&implied).chain(others) {
            log.configure(&format!(":{spec}"))
                .map_err(|reason| LaunchError::new(format!("Invalid -Xlog option '-Xlog:{spec}'"), reason))?;
        }
        Ok(log)
    }

    pub fn into_options(
        mut self,
        jdk: Jdk,
        java_home: PathBuf,
        heap: HeapOptions,
        extended_heap: ExtendedOptions,
        machine: Machine,
    ) -> Result<VmOptions, LaunchError> {
        let (stack_size, log) = (self.stack_size()?, self.open_log()?);
        if !self.boot_class_path.is_empty() {
            let entries: Vec<_> = self.boot_class_path.iter().map(|entry| entry.to_string_lossy()).collect();
            self.define("jdk.boot.class.path.append", &entries.join(":"));
        }
        if self.flags.is_given(Flag::MaxDirectMemorySize) {
            self.define("sun.nio.MaxDirectMemorySize", &self.flags.number(Flag::MaxDirectMemorySize).to_string());
        }
        self.properties.append(&mut self.modules.properties);
        let flags = self.flags;
        let recount_processors: Option<ProcessorCounter> = if flags.is_given(Flag::ActiveProcessorCount) {
            None
        } else {
            Some(Box::new(move || machine.processors()))
        };
        Ok(VmOptions {
            jdk,
            java_home,
            plugin: flags.plugin(),
            heap,
            extended_heap,
            log,
            compiler: compiler::options(&flags, self.compile_commands),
            properties: self.properties,
            boot_class_path: self.boot_class_path,
            patch_modules: self.modules.patches,
            vm_arguments: self.arguments,
            flags: flags.final_values(),
            stack_size,
            assertions: self.assertions,
            verify_local: flags.is_on(Flag::BytecodeVerificationLocal),
            verify_remote: flags.is_on(Flag::BytecodeVerificationRemote),
            enable_preview: self.enable_preview,
            finalization: !self.disable_finalization,
            show_hidden_frames: flags.is_on(Flag::ShowHiddenFrames),
            compact_strings: flags.is_on(Flag::CompactStrings),
            show_code_details: flags.is_on(Flag::ShowCodeDetailsInExceptionMessages),
            max_stack_trace_depth: flags.number(Flag::MaxJavaStackTraceDepth) as usize,
            disable_explicit_gc: flags.is_on(Flag::DisableExplicitGC),
            reduce_signal_usage: flags.is_on(Flag::ReduceSignalUsage),
            processors: flags.number(Flag::ActiveProcessorCount) as usize,
            recount_processors,
            raise_open_file_limit: flags.is_on(Flag::MaxFDLimit),
            container_support: flags.is_on(Flag::UseContainerSupport),
            error_file: flags.text(Flag::ErrorFile),
            max_metaspace: flags.nonzero(Flag::MaxMetaspaceSize).map(|bytes| bytes as usize),
            class_unloading: flags.is_on(Flag::ClassUnloading),
            exit_on_out_of_memory: flags.is_on(Flag::ExitOnOutOfMemoryError),
            crash_on_out_of_memory: flags.is_on(Flag::CrashOnOutOfMemoryError),
            on_out_of_memory: flags.text(Flag::OnOutOfMemoryError),
            verify_stack_maps: flags.is_on(Flag::VerifyStackMaps),
            heap_dump_on_out_of_memory: flags.is_on(Flag::HeapDumpOnOutOfMemoryError),
            heap_dump_on_verify_failure: flags.is_on(Flag::HeapDumpOnVerifyFailure),
            heap_dump_path: flags.path(Flag::HeapDumpPath),
        })
    }
}
