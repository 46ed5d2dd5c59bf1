//! HotSpot's flags that Cortado has no use for, but that start scripts pass.

/// What becomes of one of HotSpot's flags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Treatment {
    /// Accepted without a word.
    Silent,
    /// Tunes something that Cortado does not have: ignored, with a warning.
    Tuning,
    /// Selects one of HotSpot's collectors: stands for the named one of ours, with a warning.
    Collector(&'static str),
    /// Turns on the named feature, which a program would miss: an error.
    Refused(&'static str),
}

/// Families of tuning flags, by the start of their names.
const TUNING_PREFIXES: &str = "AOT AllocatePrefetch BiasedLocking C1 CI CMS Compile G1 Shenandoah Tier ZAllocation \
    ZCollection ZFragmentation ZGenerational ZProactive ZUncommit";

const TUNING: &str = "AggressiveHeap AllowRedefinitionToAddDeleteMethods AlwaysActAsServerClassMachine \
    AlwaysIncrementalInline AlwaysPreTouch AutoBoxCacheMax CheckJNICalls \
    CompilationMode CompressedClassSpaceSize ControlIntrinsic CrashOnOutOfMemoryError \
    CreateCoredumpOnCrash DebugNonSafepoints DisableAttachMechanism DisableIntrinsic DisplayVMOutputToStderr \
    DisplayVMOutputToStdout DoEscapeAnalysis EliminateAllocations EliminateAutoBox EliminateLocks \
    ExplicitGCInvokesConcurrent FreqInlineSize GCHeapFreeLimit GCPauseIntervalMillis GCTimeLimit GCTimeRatio \
    GuaranteedSafepointInterval HeapBaseMinAddress InitialCodeCacheSize InitialSurvivorRatio \
    InitialTenuringThreshold Inline InlineSmallCode LargePageSizeInBytes \
    LoopMaxUnroll LoopStripMiningIter LoopUnrollLimit MaxHeapFreeRatio MaxInlineLevel \
    MaxInlineSize MaxMetaspaceFreeRatio MaxTrivialSize MaxVectorSize MetaspaceSize MinHeapSize \
    MinMetaspaceFreeRatio MinRAMPercentage MinTLABSize NativeMemoryTracking NeverActAsServerClassMachine NewRatio \
    ObjectAlignmentInBytes OldSize OmitStackTraceInFastThrow OnError OnOutOfMemoryError OptimizeFill \
    OptimizeStringConcat ParallelRefProcEnabled PerfDisableSharedMem PretenureSizeThreshold \
    PreserveFramePointer PrintCommandLineFlags PrintInlining PrintVMOptions \
    ResizeTLAB RestrictContended ScavengeBeforeFullGC SegmentedCodeCache SharedArchiveFile ArchiveClassesAtExit \
    SoftMaxHeapSize SoftRefLRUPolicyMSPerMB StartAttachListener StringTableSize TLABSize \
    TargetSurvivorRatio ThreadPriorityPolicy TypeProfileLevel UseAVX UseAdaptiveSizePolicy UseBiasedLocking \
    UseCodeCacheFlushing UseCompressedClassPointers UseCompressedOops UseCondCardMark UseCountedLoopSafepoints \
    UseDynamicNumberOfGCThreads UseGCOverheadLimit UseLargePages UseNUMA UseOnStackReplacement UsePerfData UseSSE \
    UseSharedSpaces UseStringDeduplication UseSuperWord UseTLAB UseThreadPriorities UseTransparentHugePages \
    AutoCreateSharedArchive EnableDynamicAgentLoading LockingMode TrimNativeHeapInterval UseCompactObjectHeaders \
    VMContinuations";

/// How to treat the `-XX` flag `name`, if it is known as one of HotSpot's.
pub fn treatment(name: &str) -> Option<Treatment> {
    Some(match name {
        "UnlockDiagnosticVMOptions" | "UnlockExperimentalVMOptions" | "UnlockCommercialFeatures" => Treatment::Silent,
        "UseSerialGC" | "UseParallelGC" => Treatment::Collector("generational"),
        "UseG1GC" | "UseZGC" | "UseShenandoahGC" => Treatment::Collector("concurrent"),
        "UseEpsilonGC" => Treatment::Collector("none"),
        "FlightRecorder" | "FlightRecorderOptions" | "StartFlightRecording" => {
            Treatment::Refused("Java Flight Recorder")
        }
        "EnableJVMCI" | "UseJVMCICompiler" => Treatment::Refused("JVMCI"),
        "WhiteBoxAPI" => Treatment::Refused("HotSpot's WhiteBox API"),
        _ if TUNING.split(' ').any(|tuning| tuning == name) => Treatment::Tuning,
        _ if TUNING_PREFIXES.split(' ').any(|prefix| name.starts_with(prefix)) => Treatment::Tuning,
        _ => return None,
    })
}
