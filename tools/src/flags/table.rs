//! Every `-XX` flag that no collector brings, once. The parser, `--help`, `-XX:+PrintFlagsFinal` and `docs/flags.md` all
//! read this table, through [`FlagTable`](super::FlagTable).

use cortado_heap::toolkit::settings;
use cortado_heap::{
    Coalescing, ExtendedOptions, FreeListIndex, HeapOptions, Insertion, MarkOrder, Placement, SoftRefClock,
};
use cortado_jit::JitOptions;

use super::value::{GB, KB, Kind, MB};

/// Defines [`Flag`], with a variant for each row `Name: kind, "help";`.
macro_rules! flags {
    ($($group:literal { $($name:ident: $kind:expr, $help:literal;)* })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Flag {
            $($(#[doc = $help] $name,)*)*
            /// One that a collector brings.
            OfCollector(&'static settings::Flag),
        }

        impl Flag {
            /// The flags by topic, in the order of the manual.
            pub const GROUPS: &[(&str, &[Flag])] = &[$(($group, &[$(Flag::$name,)*]),)*];

            pub fn name(self) -> &'static str {
                match self {
                    $($(Flag::$name => stringify!($name),)*)*
                    Flag::OfCollector(flag) => flag.name,
                }
            }

            pub fn kind(self) -> Kind {
                match self {
                    $($(Flag::$name => $kind,)*)*
                    Flag::OfCollector(flag) => flag.kind.into(),
                }
            }

            pub fn help(self) -> &'static str {
                match self {
                    $($(Flag::$name => $help,)*)*
                    Flag::OfCollector(flag) => flag.help,
                }
            }
        }
    };
}

const OFF: Kind = Kind::Bool(false);
const ON: Kind = Kind::Bool(true);
const ANY: u64 = u64::MAX;

/// What 32-bit references reach.
pub const LARGEST_HEAP: u64 = 32 * GB;

/// The heap knows its own defaults.
fn heap() -> HeapOptions {
    HeapOptions::default()
}

fn jit() -> JitOptions {
    JitOptions::default()
}

fn count(default: u64, min: u64, max: u64) -> Kind {
    Kind::Count { default, min, max }
}

fn size(min: u64, max: u64) -> Kind {
    Kind::Size { default: 0, min, max }
}

flags! {
    "Heap" {
        GC: Kind::Text("NAME"), "The collector.";
        MaxHeapSize: size(2 * MB, LARGEST_HEAP), "The most that the heap may grow to (`-Xmx`).";
        InitialHeapSize: size(MB, LARGEST_HEAP), "The size below which the heap does not shrink (`-Xms`).";
        MaxRAMPercentage: Kind::Percent(25.0),
            "Without `-Xmx`, the heap's share of the memory. Left alone, it gives at most 8g.";
        InitialRAMPercentage: Kind::Percent(0.0), "Without `-Xms`, the initial heap's share of the memory.";
        MaxRAM: size(MB, ANY), "The memory to take those shares of, in place of the machine's or the container's.";
        UseContainerSupport: ON, "Take a container's limits for the size of the memory and the number of processors.";
        NewSize: size(64 * KB, LARGEST_HEAP), "The size of the young generation (`-Xmn`), which otherwise adapts.";
        MaxNewSize: size(64 * KB, LARGEST_HEAP), "The same as `NewSize`; given both, this one counts.";
        SurvivorRatio: count(heap().survivor_ratio.into(), 1, 1 << 16),
            "How many times larger eden is than one survivor space.";
        MaxTenuringThreshold: count(heap().max_tenuring_threshold.into(), 0, 15),
            "The most scavenges that an object survives before its promotion.";
        MinHeapFreeRatio: count(heap().min_heap_free_ratio.into(), 0, 99),
            "The percentage of the old generation to have free after a full collection.";
        ParallelGCThreads: count(0, 0, 1 << 10),
            "How many threads share the work of a pause; 0 for one for every two processors, up to 8.";
        ConcGCThreads: count(0, 0, 1 << 10),
            "How many threads share a marking beside the program; 0 for half of `ParallelGCThreads`.";
        MaxGCPauseMillis: count(heap().pause_goal.as_millis() as u64, 1, u32::MAX.into()),
            "The pause that `concurrent` and `refcount` limit the allocation between two pauses for.";
        CycleGrowthPercent: count(heap().cycle_growth_percent.into(), 1, 10_000),
            "`refcount` looks for cycles when the heap has grown by this much since it last did.";
        SoftRefLRUPolicyMSPerMB: count(ExtendedOptions::default().soft_ref_ms_per_mb, 0, i64::MAX as u64),
            "How many milliseconds an unused soft reference is kept, for each free megabyte of the heap.";
        SoftRefClock: Kind::Choice(SoftRefClock::NAMES),
            "What those milliseconds are. With `allocation`, one passes for each megabyte allocated, and runs repeat exactly.";
        UseGCOverheadLimit: ON, "Throw `OutOfMemoryError` when five full collections in a row yield next to nothing.";
        GCHeapFreeLimit: count(ExtendedOptions::default().heap_free_limit.into(), 0, 100),
            "The percentage of the heap below which a yield is next to nothing.";
        GCEventFile: Kind::Text("PATH"), "Write each collection and stall to this file, as a line of JSON.";
        DisableExplicitGC: OFF, "Make `System.gc()` do nothing, unless the JDK calls it to free direct or mapped buffers.";
        ExitOnOutOfMemoryError: OFF, "Exit with status 3 when the heap is exhausted.";
        CrashOnOutOfMemoryError: OFF, "Write a crash report and abort when the heap is exhausted.";
        OnOutOfMemoryError: Kind::Text("COMMANDS"),
            "Shell commands, separated by `;`, to run when the heap is first exhausted. `%p` is the process's id. It may be repeated.";
        HeapDumpOnOutOfMemoryError: OFF, "Write an HPROF dump when the heap is first exhausted.";
        HeapDumpPath: Kind::Text("PATH"), "The file or folder for heap dumps.";
    }
    "Experiments" {
        MarkStackSize: count(heap().mark_stack_size as u64, 1, 1 << 30), "Entries in the mark stack.";
        MarkOrder: Kind::Choice(MarkOrder::NAMES), "Whether the mark stack is a stack or a queue.";
        InitiatingHeapOccupancyPercent: count(0, 0, 100),
            "Collect the old generation when it takes this share of `-Xmx`; with 0, the threshold follows the live data.";
        LargestSlotSize: Kind::Size { default: heap().largest_slot.get() as u64, min: 0, max: KB },
            "The largest old object that gets a slot; left alone, 128 in a generational heap of up to 16m. The free lists take the rest.";
        FreeListIndex: Kind::Choice(FreeListIndex::NAMES), "How the free-list allocator finds its free blocks.";
        FreeListPlacement: Kind::Choice(Placement::NAMES), "Which block a request gets. A tree always gives the best fit.";
        FreeListInsertion: Kind::Choice(Insertion::NAMES), "Where a freed block enters its list.";
        FreeListCoalescing: Kind::Choice(Coalescing::NAMES), "When adjacent free blocks become one.";
        FreeListSmallestRemainder:
            Kind::Size { default: heap().free_list.smallest_remainder.get() as u64, min: 16, max: MB },
            "Split a free block only if this much is left.";
        AllocationTraceFile: Kind::Text("PATH"), "Record the old generation's allocations and frees, for `cortado-lab replay`.";
        ReportConservativeRoots: OFF, "At each full collection, say how much more a conservative scan of the stacks would keep.";
    }
    "Verification" {
        VerifyBeforeGC: OFF, "Check the heap before each collection.";
        VerifyAfterGC: OFF, "Check the heap after each collection.";
        VerifyDuringGC: OFF, "Check the invariants between the phases of each collection.";
        VerifyStackMaps: OFF, "Track what each stack slot holds, and check the reference maps against it. It implies `-Xint`.";
        VerifySubSet: Kind::Text("CHECKS"), "Run only these checks, separated by commas.";
        VerifyGCStartAt: count(0, 0, ANY), "The first collection to verify, by its number in `-Xlog:gc`.";
        VerifyGCInterval: count(1, 1, ANY), "From then on, verify every so many collections.";
        VerifyReportLimit: count(heap().verify_report_limit as u64, 1, ANY),
            "How many groups of like errors a report shows.";
        VerifyReportFile: Kind::Text("PATH"), "Also write each report to this file, as a line of JSON.";
        ContinueAfterVerifyFailure: OFF, "Go on after a report, instead of exiting with status 70.";
        HeapDumpOnVerifyFailure: OFF, "Write an HPROF dump when a verification fails.";
        TrackHeapWrites: OFF, "Record allocation sites and reference stores, so that a report can name them.";
        ZapUnusedHeapArea: OFF, "Overwrite freed memory with a pattern.";
        GCStressInterval: size(1, LARGEST_HEAP), "Collect whenever this much has been allocated.";
        InjectHeapFault: Kind::Text("KIND[:N]"), "Damage the heap once, after the second collection or the Nth.";
        InjectHeapFaultBehind: Kind::Choice(&["strong", "soft", "weak", "final", "phantom"]),
            "Put that damage in an object which no firmer kind of reference leads to.";
    }
    "Compiler" {
        UseCompiler: ON, "Compile hot code (`-Xint` turns it off).";
        UseInterpreter: ON, "Interpret code until it is hot (`-Xcomp` turns it off).";
        BackgroundCompilation: ON, "Go on interpreting while a method is compiled (`-Xbatch` turns it off).";
        CompileThreshold: count(jit().threshold.into(), 1, 1 << 24),
            "How many calls make a method hot; 16 iterations of a loop count as one. It is checked every 256 calls.";
        CompileCommand: Kind::Text("VERB,PATTERN"),
            "`exclude`, `compileonly`, `dontinline` or `dontspeculate` the methods that match, as in `exclude,java.util.*::size`. It may be repeated.";
        ReservedCodeCacheSize: Kind::Size { default: jit().code_cache_size as u64, min: 4 * KB, max: 2 * GB },
            "The most memory for machine code.";
        PrintCompilation: OFF, "Print a line when code is compiled, given up or invalidated.";
        PrintIR: OFF, "Print each method's optimised SSA form.";
        ElideBarriers: ON, "Leave out the barrier of a store in compiled code where the collector allows that.";
        ImplicitNullChecks: ON, "Let an access through null fault, in place of a test before it. Turn it off under a debugger.";
        UseSuperWord: ON, "Vectorise loops.";
        UseAVX: count(jit().avx_level.into(), 0, 99),
            "The newest instructions for vectorised loops, if the processor has them: 3 is AVX-512, 2 is AVX2, and below that loops stay scalar.";
        MaxVectorSize: count(jit().max_vector_size.into(), 0, i32::MAX as u64),
            "The most bytes in a vector. Below 16, loops stay scalar.";
        WritePerfMap: OFF, "Name the compiled code for `perf`, in `/tmp/perf-PID.map`.";
        DeoptimizeALot: OFF, "Hand compiled frames to the interpreter all the time, to test that.";
        DeoptimizeALotInterval: count(97, 1, 1 << 30), "With `DeoptimizeALot`: at every so many chances.";
    }
    "Intrinsics" {
        UseAESIntrinsics: ON, "Use the intrinsic for AES, and its modes ECB and CBC.";
        UseAESCTRIntrinsics: ON, "Use the intrinsic for AES in the counter mode, which GCM uses too.";
        UseGHASHIntrinsics: ON, "Use the intrinsic for GHASH, the hash of GCM.";
        UseChaCha20Intrinsics: ON, "Use the intrinsic for ChaCha20.";
        UsePoly1305Intrinsics: ON, "Use the intrinsic for Poly1305.";
        UseMD5Intrinsics: ON, "Use the intrinsic for MD5.";
        UseSHA1Intrinsics: ON, "Use the intrinsic for SHA-1.";
        UseSHA256Intrinsics: ON, "Use the intrinsic for SHA-224 and SHA-256.";
        UseSHA512Intrinsics: ON, "Use the intrinsic for SHA-384 and SHA-512.";
        UseSHA3Intrinsics: ON, "Use the intrinsic for SHA-3.";
        UseCRC32Intrinsics: ON, "Use the intrinsic for CRC-32.";
        UseCRC32CIntrinsics: ON, "Use the intrinsic for CRC-32C.";
        UseAdler32Intrinsics: ON, "Use the intrinsic for Adler-32.";
        UseBASE64Intrinsics: ON, "Use the intrinsic for Base64.";
        UseMultiplyToLenIntrinsic: ON, "Use the intrinsic for `BigInteger`'s multiplication.";
        UseSquareToLenIntrinsic: ON, "Use the intrinsic for `BigInteger`'s squaring.";
        UseMulAddIntrinsic: ON, "Use the intrinsic for `BigInteger`'s multiplication by one word.";
        UseMontgomeryMultiplyIntrinsic: ON, "Use the intrinsic for Montgomery multiplication.";
        UseMontgomerySquareIntrinsic: ON, "Use the intrinsic for Montgomery squaring.";
    }
    "Classes" {
        BytecodeVerificationLocal: OFF, "Verify the boot loader's classes (`-Xverify:all`).";
        BytecodeVerificationRemote: ON, "Verify the other loaders' classes.";
        ClassUnloading: ON, "Unload the classes of unreachable loaders (`-Xnoclassgc` turns it off).";
        MaxMetaspaceSize: size(1, ANY), "The most memory that class metadata may take.";
    }
    "Runtime" {
        ThreadStackSize: count(KB, 0, MB), "A thread's stack in kilobytes (`-Xss`); 0 for the default.";
        MaxDirectMemorySize: size(1, i64::MAX as u64), "The most memory in direct buffers; by default, `-Xmx`.";
        ActiveProcessorCount: count(0, 0, 1 << 16), "The number of processors to use and report; 0 for the machine's or the container's.";
        ErrorFile: Kind::Text("PATH"), "Where the report of a crash goes, in place of `hs_err_pid%p.log`. `%p` is the process's id.";
        MaxJavaStackTraceDepth: count(1024, 0, 1 << 30), "The most frames in a stack trace; 0 for all.";
        ShowCodeDetailsInExceptionMessages: ON, "Make a `NullPointerException` say what was null.";
        ShowHiddenFrames: OFF, "Keep the frames of lambda proxies and method handles in stack traces.";
        CompactStrings: ON, "Store a string with one byte a character if all of them fit.";
        MaxFDLimit: ON, "Raise the soft limit on open files to the hard one.";
        ReduceSignalUsage: OFF, "Leave SIGINT, SIGTERM, SIGHUP and SIGQUIT alone (`-Xrs`).";
    }
    "Launcher" {
        PrintGC: OFF, "The same as `-Xlog:gc`.";
        PrintGCDetails: OFF, "The same as `-Xlog:gc*`.";
        PrintFlagsFinal: OFF, "Print every flag's value before the program starts.";
        PrintFlagsInitial: OFF, "Print every flag's default, and exit.";
        PrintWarnings: ON, "Warn of options that have no effect.";
        IgnoreUnrecognizedVMOptions: OFF, "Skip unknown options.";
    }
}
