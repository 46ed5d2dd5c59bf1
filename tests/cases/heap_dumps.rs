//! Heap dumps, as the `jvm-hprof` crate reads them.

use std::collections::{HashMap, HashSet};

use jvm_hprof::heap_dump::{Class, FieldValue, SubRecord};
use jvm_hprof::{Id, IdSize, LineNum, RecordTag};

use crate::harness::{Run, Scratch};

const EXHAUST: &str = "-Xmx16m -XX:+HeapDumpOnOutOfMemoryError";

#[derive(Default)]
struct Dump<'a> {
    texts: HashMap<Id, String>,
    class_names: HashMap<Id, String>,
    /// By serial number: the frames, as `method:line`.
    traces: HashMap<u32, Vec<String>>,
    objects: HashMap<Id, SubRecord<'a>>,
    roots: Vec<SubRecord<'a>>,
}

impl<'a> Dump<'a> {
    fn read(bytes: &'a [u8]) -> Dump<'a> {
        let (mut dump, mut frames, mut last) = (Dump::default(), HashMap::new(), None);
        for record in jvm_hprof::parse_hprof(bytes).unwrap().records_iter().map(Result::unwrap) {
            last = Some(record.tag());
            if let Some(text) = record.as_utf_8().map(Result::unwrap) {
                dump.texts.insert(text.name_id(), String::from_utf8_lossy(text.text()).into_owned());
            } else if let Some(class) = record.as_load_class().map(Result::unwrap) {
                dump.class_names.insert(class.class_obj_id(), dump.texts[&class.class_name_id()].clone());
            } else if let Some(frame) = record.as_stack_frame().map(Result::unwrap) {
                let line = if let LineNum::Normal(line) = frame.line_num() { line } else { 0 };
                frames.insert(frame.id(), format!("{}:{line}", dump.texts[&frame.method_name_id()]));
            } else if let Some(trace) = record.as_stack_trace().map(Result::unwrap) {
                let lines = trace.frame_ids().map(|id| frames[&id.unwrap()].clone()).collect();
                dump.traces.insert(trace.stack_trace_serial().num(), lines);
            } else if let Some(segment) = record.as_heap_dump_segment().map(Result::unwrap) {
                segment.sub_records().for_each(|sub_record| dump.add(sub_record.unwrap()));
            }
        }
        assert_eq!(last, Some(RecordTag::HeapDumpEnd));
        dump
    }

    fn add(&mut self, sub_record: SubRecord<'a>) {
        let id = match &sub_record {
            SubRecord::Class(class) => class.obj_id(),
            SubRecord::Instance(instance) => instance.obj_id(),
            SubRecord::ObjectArray(array) => array.obj_id(),
            SubRecord::PrimitiveArray(array) => array.obj_id(),
            _ => return self.roots.push(sub_record),
        };
        assert!(self.objects.insert(id, sub_record).is_none(), "{id} is dumped twice");
    }

    fn class(&self, id: Id) -> &Class<'a> {
        let SubRecord::Class(class) = &self.objects[&id] else { panic!("{id} is no class") };
        class
    }

    fn class_name_of(&self, id: Id) -> &str {
        let SubRecord::Instance(instance) = &self.objects[&id] else { return "" };
        &self.class_names[&instance.class_obj_id()]
    }

    /// A class's statics, an instance's fields, or an object array's elements.
    fn values(&self, id: Id) -> HashMap<String, FieldValue> {
        match &self.objects[&id] {
            SubRecord::Class(class) => (class.static_fields().map(Result::unwrap))
                .map(|field| (self.texts[&field.name_id()].clone(), field.value()))
                .collect(),
            SubRecord::Instance(instance) => {
                let (mut rest, mut values, mut next) =
                    (*instance.fields(), HashMap::new(), Some(instance.class_obj_id()));
                while let Some(class) = next.map(|id| self.class(id)) {
                    for field in class.instance_field_descriptors().map(Result::unwrap) {
                        let value;
                        (rest, value) = field.field_type().parse_value(rest, IdSize::U64).unwrap();
                        values.insert(self.texts[&field.name_id()].clone(), value);
                    }
                    next = class.super_class_obj_id();
                }
                assert!(rest.is_empty());
                values
            }
            SubRecord::ObjectArray(array) => (array.elements(IdSize::U64).enumerate())
                .map(|(index, element)| (index.to_string(), FieldValue::ObjectId(element.unwrap())))
                .collect(),
            _ => HashMap::new(),
        }
    }

    fn hoard(&self) -> Id {
        *self.class_names.iter().find(|(_, name)| *name == "dumps/Hoard").unwrap().0
    }

    /// The references that lead to nothing in the dump.
    fn dangling(&self) -> HashSet<Id> {
        let values = self.objects.keys().flat_map(|&id| self.values(id).into_values());
        values.filter_map(target).filter(|id| !self.objects.contains_key(id)).collect()
    }
}

fn target(value: FieldValue) -> Option<Id> {
    if let FieldValue::ObjectId(id) = value { id } else { None }
}

fn dump_on_exhaustion(flags: &str) -> Vec<u8> {
    let scratch = Scratch::create();
    let run = scratch.program(&format!("{EXHAUST} {flags} -XX:HeapDumpPath=heap.hprof dumps.Hoard")).run().succeeds();
    let bytes = scratch.read("heap.hprof");
    let announcement = "java.lang.OutOfMemoryError: Java heap space\nDumping heap to heap.hprof ...\n";
    let run = run.mentions(&format!("{announcement}Heap dump file created [{} bytes in ", bytes.len()));
    assert!(run.stdout.ends_with(" secs]\ncaught\ncaught\n"), "{}", run.stdout);
    bytes
}

#[test]
fn dump_holds_statics_fields_and_arrays() {
    holds_statics_fields_and_arrays("");
}

#[test]
fn dump_decodes_references_and_follows_the_layout_of_the_heap() {
    holds_statics_fields_and_arrays("-XX:GC=poisoned");
}

fn holds_statics_fields_and_arrays(flags: &str) {
    let bytes = dump_on_exhaustion(flags);
    let dump = Dump::read(&bytes);
    let statics = dump.values(dump.hoard());
    assert!(matches!(statics["counter"], FieldValue::Long(42)));

    let sample = target(statics["sample"]).unwrap();
    let fields = dump.values(sample);
    let primitives = ["flag", "small", "letter", "medium", "number", "single", "wide", "inherited"];
    assert_eq!(
        primitives.map(|name| format!("{:?}", fields[name])).join(" "),
        "Boolean(true) Byte(-7) Char(8364) Short(-300) Int(123456789) Float(1.5) Double(-2.25) Long(-5000000000)"
    );
    assert_eq!([target(fields["self"]), target(fields["nothing"])], [Some(sample), None]);

    let mixed = dump.values(target(statics["mixed"]).unwrap());
    assert_eq!(["0", "1", "2"].map(|index| target(mixed[index])), [Some(sample), None, Some(dump.hoard())]);
    let SubRecord::PrimitiveArray(large) = &dump.objects[&target(statics["large"]).unwrap()] else { panic!() };
    let large: Vec<i32> = large.ints().unwrap().map(Result::unwrap).collect();
    assert_eq!((large.len(), large[400_000]), (400_001, 0x01020304));
    assert_eq!(dump.dangling(), HashSet::new());
}

#[test]
fn roots_name_their_thread_and_frame() {
    let bytes = dump_on_exhaustion("");
    let dump = Dump::read(&bytes);
    let local = dump.roots.iter().find_map(|root| match root {
        SubRecord::GcRootJavaStackFrame(root) if dump.class_name_of(root.obj_id()) == "dumps/Hoard$Local" => Some(root),
        _ => None,
    });
    let local = local.unwrap();
    let thread = dump.roots.iter().find_map(|root| match root {
        SubRecord::GcRootThreadObj(thread) if thread.thread_serial() == local.thread_serial() => Some(thread),
        _ => None,
    });
    let thread = thread.unwrap();
    assert_eq!(dump.class_name_of(thread.thread_obj_id().unwrap()), "java/lang/Thread");
    let trace = &dump.traces[&thread.stack_trace_serial().num()];
    assert_eq!(trace[local.frame_index().unwrap() as usize..], ["fill:53", "main:42"]);
    assert!(dump.roots.iter().any(|root| {
        matches!(root, SubRecord::GcRootBusyMonitor(root) if dump.class_name_of(root.obj_id()) == "dumps/Hoard$Lock")
    }));
    assert!(dump.roots.iter().any(|root| {
        matches!(root, SubRecord::GcRootSystemClass(root) if dump.class_names[&root.obj_id()] == "java/lang/String")
    }));
}

#[test]
fn dump_goes_into_a_folder_and_never_over_a_file() {
    let scratch = Scratch::create();
    scratch.write("out/old.hprof", "precious");
    let run = |path: &str| scratch.program(&format!("{EXHAUST} -XX:HeapDumpPath={path} dumps.Hoard")).run().succeeds();
    run("out").mentions("Dumping heap to out/java_pid").mentions("Heap dump file created");
    run("out/old.hprof").mentions("Unable to create out/old.hprof: File exists\ncaught\n");
    run("absent/new.hprof").mentions("Unable to create absent/new.hprof: No such file or directory\n");
    assert_eq!(scratch.read("out/old.hprof"), b"precious");
}

#[test]
fn failed_write_is_reported_and_the_program_goes_on() {
    let scratch = Scratch::create();
    let vm = scratch.program(&format!("{EXHAUST} dumps.Hoard"));
    let mut limited = scratch.command("sh", "-c");
    limited.arg("trap '' XFSZ; ulimit -f 200; exec \"$0\" \"$@\"").arg(vm.get_program()).args(vm.get_args());
    limited.env("CLASSPATH", &*crate::harness::CLASSES);
    limited.run().succeeds().mentions("Dump file is incomplete: File too large\ncaught\n");
}

#[test]
fn damaged_heap_is_dumped_with_its_bad_reference() {
    let kinds = "interior-pointer dangling-pointer wild-pointer bad-header skip-barrier drop-root skip-update";
    for kind in kinds.split(' ').chain(["corrupt-copy"]) {
        let scratch = Scratch::create();
        let verify = "-XX:+VerifyBeforeGC -XX:+VerifyDuringGC -XX:+VerifyAfterGC -XX:+HeapDumpOnVerifyFailure";
        let arguments = format!("-Xmx16m {verify} -XX:HeapDumpPath=bad.hprof -XX:InjectHeapFault={kind} dumps.Hoard x");
        scratch.program(&arguments).run().exits(70).complains("Heap dump file created");
        let bytes = scratch.read("bad.hprof");
        let dump = Dump::read(&bytes);
        assert!(matches!(dump.values(dump.hoard())["counter"], FieldValue::Long(42)), "{kind}");
        assert!(!kind.ends_with("-pointer") || !dump.dangling().is_empty(), "{kind}");
    }
}
