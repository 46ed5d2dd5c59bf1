//! Each enum, matched with no wildcard.

use std::io;
use std::path::PathBuf;

use cortado_heap::fake_vm::{Class, FakeVm};
use cortado_heap::replay::{ReplayError, Trace};
use cortado_heap::{
    Barrier, Bytes, Cause, Check, Checks, ClassRoots, Coalescing, CollectorKind, FaultKind, FreeListIndex, HeapError,
    HeapOptions, Insertion, MarkOrder, Placement, RootSite, Scope, Shape, SnapshotBarrier, Stage, Strength,
    UnknownValue,
};

/// Asserts that an enum has exactly these variants, and that they convert to their positions.
macro_rules! assert_variants {
    ($kind:ident { $($variant:ident),* }) => {
        for (index, value) in [$($kind::$variant),*].into_iter().enumerate() {
            match value {
                $($kind::$variant)|* => assert_eq!(value as usize, index),
            }
        }
    };
}

/// The same for the values of a flag, which also have names.
macro_rules! assert_named {
    ($kind:ident { $($variant:ident = $name:literal,)* }) => {{
        const ALL: &[$kind] = $kind::ALL;
        const NAMES: &[&str] = $kind::NAMES;
        assert_variants!($kind { $($variant),* });
        assert_eq!(ALL, [$($kind::$variant),*]);
        assert_eq!(NAMES, [$($name),*]);
        $(
            assert_eq!(const { $kind::$variant.name() }, $name);
            assert_eq!($kind::$variant.to_string(), $name);
            assert_eq!($name.parse::<$kind>().unwrap(), $kind::$variant);
        )*
        let refusal: UnknownValue = "unheard-of".parse::<$kind>().unwrap_err();
        assert!(refusal.to_string().contains("unheard-of"));
    }};
}

#[test]
fn the_values_of_flags_keep_their_names_and_their_order() {
    assert_named!(CollectorKind {
        Generational = "generational",
        Semispace = "semispace",
        Concurrent = "concurrent",
        RefCount = "refcount",
        MarkSweep = "marksweep",
        MarkCompact = "markcompact",
        None = "none",
    });
    assert_named!(MarkOrder {
        DepthFirst = "depth-first",
        BreadthFirst = "breadth-first",
    });
    assert_named!(FreeListIndex {
        Segregated = "segregated",
        Implicit = "implicit",
        Explicit = "explicit",
        Tree = "tree",
    });
    assert_named!(Placement {
        First = "first-fit",
        Next = "next-fit",
        Best = "best-fit",
    });
    assert_named!(Insertion {
        Lifo = "lifo",
        Address = "address",
    });
    assert_named!(Coalescing {
        Immediate = "immediate",
        Deferred = "deferred",
    });
    assert_named!(Check {
        Roots = "roots",
        References = "references",
        Headers = "headers",
        Types = "types",
        Allocators = "allocators",
        Cards = "cards",
        Counts = "counts",
        Graph = "graph",
    });
    assert_named!(FaultKind {
        InteriorPointer = "interior-pointer",
        DanglingPointer = "dangling-pointer",
        WildPointer = "wild-pointer",
        BadHeader = "bad-header",
        SkipBarrier = "skip-barrier",
        DropRoot = "drop-root",
        SkipUpdate = "skip-update",
        CorruptCopy = "corrupt-copy",
        CorruptFreeList = "corrupt-free-list",
        DropMark = "drop-mark",
        WrongCount = "wrong-count",
    });
}

#[test]
fn the_plain_enums_keep_their_variants() {
    assert_variants!(Strength { Soft, Weak, Final, Phantom });
    assert_variants!(ClassRoots { All, Permanent, Reached });
    assert_variants!(Cause { AllocationFailure, SystemGc, MetadataThreshold, Stress, ConcurrentModeFailure });
    assert_variants!(Scope { Young, Full });
    assert_variants!(Stage { ConcurrentStart, Preclean, Remark });
    assert_eq!(Cause::SystemGc.to_string(), "System.gc()");
}

#[test]
fn a_collector_kind_tells_what_it_has() {
    use CollectorKind::{Concurrent, Generational, MarkCompact, MarkSweep, RefCount, Semispace};
    let all = CollectorKind::reclaiming();
    assert!(all.clone().eq([Generational, Semispace, Concurrent, RefCount, MarkSweep, MarkCompact]));
    assert!(all.clone().filter(|kind| kind.compacts_old_generation()).eq([Generational, Concurrent]));
    assert!(all.filter(|kind| kind.has_old_allocators()).eq([Generational, Concurrent, MarkSweep]));
}

#[test]
fn checks_parse_and_print() {
    const { assert!(Checks::ALL.contains(Check::Graph)) };
    let parsed: Result<Checks, UnknownValue> = "cards roots".parse();
    assert_eq!(parsed.unwrap().to_string(), "roots,cards");
}

#[test]
fn each_collector_describes_its_barrier() {
    for (collector, expected) in [
        (CollectorKind::Generational, "cards"),
        (CollectorKind::Concurrent, "cards and snapshot"),
        (CollectorKind::RefCount, "field log"),
        (CollectorKind::Semispace, "none"),
        (CollectorKind::MarkSweep, "none"),
        (CollectorKind::MarkCompact, "none"),
        (CollectorKind::None, "none"),
    ] {
        let options = HeapOptions { collector, max_heap: Some(Bytes::megabytes(16)), ..HeapOptions::default() };
        let barrier = FakeVm::new(options).heap.barrier();
        let (kind, snapshot) = match barrier {
            Barrier::None => ("none", None),
            Barrier::CardMark { young: 0_u32.., cards: 0_usize.., snapshot: None } => ("cards", None),
            Barrier::CardMark { young: _, cards: _, snapshot: Some(snapshot) } => {
                ("cards and snapshot", Some(snapshot))
            }
            Barrier::FieldLog { armed: 0_usize.., snapshot: SnapshotBarrier { marks: marks @ 0_usize.. } } => {
                ("field log", Some(SnapshotBarrier { marks }))
            }
        };
        assert_eq!((kind, snapshot), (expected, barrier.snapshot()));
    }
}

#[test]
fn each_class_of_the_fake_vm_has_its_shape() {
    let vm = FakeVm::new(HeapOptions::default());
    let weak = Class::Reference(Strength::Weak);
    for class in [Class::Node, Class::Leaf, Class::Plugin, Class::ObjectArray, Class::ByteArray, Class::LongArray, weak]
    {
        let expected = match class {
            Class::Node | Class::Leaf | Class::Plugin => Shape::Instance,
            Class::ObjectArray => Shape::ReferenceArray,
            Class::ByteArray => Shape::PrimitiveArray { element_log2: 0_u8 },
            Class::LongArray => Shape::PrimitiveArray { element_log2: 3 },
            Class::Reference(strength) => Shape::Reference { strength, referent: 12_u32, next: 16_u32 },
        };
        vm.new_object(0, class, 1);
        #[expect(unsafe_code, reason = "only an object has a descriptor")]
        // SAFETY: the register holds an object.
        let shape = unsafe { vm.get(0).unwrap().descriptor() }.shape();
        match shape {
            Shape::Instance
            | Shape::ReferenceArray
            | Shape::PrimitiveArray { element_log2: _ }
            | Shape::Reference { strength: _, referent: _, next: _ } => assert_eq!(shape, expected),
        }
    }
}

#[test]
fn each_root_site_prints_its_name() {
    let name = || String::from("Named");
    for site in [
        RootSite::Frame { thread: name(), method: name(), line: Some(1_u32), slot: 2_u32 },
        RootSite::Handle { thread: name() },
        RootSite::Locked { thread: name() },
        RootSite::Thread { thread: name() },
        RootSite::Static { class: name(), field: name() },
        RootSite::Class { class: name() },
        RootSite::Code { method: name() },
        RootSite::JniGlobal,
        RootSite::JniWeak,
        RootSite::InternedString,
        RootSite::Vm("Named"),
    ] {
        let expected: &str = match &site {
            RootSite::Frame { thread: name, method: _, line: _, slot: _ }
            | RootSite::Handle { thread: name }
            | RootSite::Locked { thread: name }
            | RootSite::Thread { thread: name }
            | RootSite::Static { class: name, field: _ }
            | RootSite::Class { class: name }
            | RootSite::Code { method: name } => name,
            RootSite::JniGlobal | RootSite::JniWeak => "JNI",
            RootSite::InternedString => "string",
            RootSite::Vm(name) => name,
        };
        assert!(site.to_string().contains(expected), "{site}");
    }
}

#[test]
fn each_error_of_a_heap_prints_its_parts() {
    let failure = || io::Error::other("no luck");
    for error in [
        HeapError::Option("a rule"),
        HeapError::Reserve(Bytes::megabytes(3)),
        HeapError::Map { size: Bytes::megabytes(3), source: failure() },
        HeapError::Thread(failure()),
        HeapError::File { purpose: "event file", path: PathBuf::from("events"), source: failure() },
    ] {
        let expected = match &error {
            HeapError::Option(rule) => rule.to_string(),
            HeapError::Reserve(size) | HeapError::Map { size, source: _ } => size.to_string(),
            HeapError::Thread(source) | HeapError::File { purpose: _, path: _, source } => source.to_string(),
        };
        assert!(error.to_string().contains(&expected), "{error}");
    }
}

#[test]
fn each_error_of_a_replay_prints_its_parts() {
    for error in [
        ReplayError::from(io::Error::other("no luck")),
        Trace::read(&b"something else\n"[..], Bytes::ZERO, u32::MAX).err().unwrap(),
        ReplayError::Line { line: 7_u64, problem: "is odd" },
        ReplayError::from(HeapError::Option("a rule")),
        ReplayError::TooLarge,
    ] {
        let expected = match &error {
            ReplayError::Read(source) => source.to_string(),
            ReplayError::Header => "no allocation trace".to_owned(),
            ReplayError::Line { line, problem } => format!("line {line} {problem}"),
            ReplayError::Heap(source) => source.to_string(),
            ReplayError::TooLarge => "need more than".to_owned(),
        };
        assert!(error.to_string().contains(&expected), "{error}");
    }
}
