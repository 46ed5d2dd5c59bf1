//! A root in a compiled frame belongs to the inlined activation that holds it.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use jvm_hprof::heap_dump::SubRecord;

use super::VERIFIED;
use crate::harness::{Run, Scratch};

const INLINED: &str = "-Xbatch -XX:CompileCommand=dontinline,*::opaque*";

/// The roots in the three activations, as the reports of faults that hide one root from the collector name them.
#[test]
fn report_names_the_method_line_and_variable_of_a_root() {
    let mut named = BTreeSet::new();
    for collections in 10..34 {
        let fault = format!("-Xmn2m {VERIFIED} -XX:InjectHeapFault=drop-root:{collections}");
        let run = Scratch::create().program(&format!("{INLINED} {fault} compiler.InlinedRoots")).run().exits(70);
        let roots = run.stderr.lines().filter(|line| line.contains("root: "));
        let roots = roots.filter_map(|line| Some(line.split_once("method compiler.InlinedRoots.")?.1.to_owned()));
        named.extend(roots.filter(|root| !root.starts_with("opaqueWork")));
    }
    let expected = [
        "inner, line 39, slot 1",
        "middle, line 45, slot 3",
        "middle, line 45, slot 4",
        "middle, line 45, slot 5",
        "opaqueOuter, line 50, slot 2",
    ];
    assert!(named.len() >= 3 && named.iter().all(|root| expected.contains(&root.as_str())), "{named:#?}");
}

/// For each class of which a frame holds an instance, the name of that frame's method.
fn frame_roots(dump: &[u8]) -> BTreeMap<String, String> {
    let (mut texts, mut class_names, mut methods) = (HashMap::new(), HashMap::new(), HashMap::new());
    let (mut traces, mut classes, mut roots) = (HashMap::new(), HashMap::new(), Vec::new());
    for record in jvm_hprof::parse_hprof(dump).unwrap().records_iter().map(Result::unwrap) {
        if let Some(text) = record.as_utf_8().map(Result::unwrap) {
            texts.insert(text.name_id(), String::from_utf8_lossy(text.text()).into_owned());
        } else if let Some(class) = record.as_load_class().map(Result::unwrap) {
            class_names.insert(class.class_obj_id(), class.class_name_id());
        } else if let Some(frame) = record.as_stack_frame().map(Result::unwrap) {
            methods.insert(frame.id(), frame.method_name_id());
        } else if let Some(trace) = record.as_stack_trace().map(Result::unwrap) {
            traces.insert(trace.thread_serial().num(), trace.frame_ids().map(Result::unwrap).collect::<Vec<_>>());
        } else if let Some(segment) = record.as_heap_dump_segment().map(Result::unwrap) {
            for sub_record in segment.sub_records().map(Result::unwrap) {
                match sub_record {
                    SubRecord::Instance(instance) => _ = classes.insert(instance.obj_id(), instance.class_obj_id()),
                    SubRecord::GcRootJavaStackFrame(root) => roots.push(root),
                    _ => {}
                }
            }
        }
    }
    let mut holders = BTreeMap::new();
    for root in roots {
        if let Some(class) = classes.get(&root.obj_id()) {
            let frame = traces[&root.thread_serial().num()][root.frame_index().unwrap() as usize];
            holders.insert(texts[&class_names[class]].clone(), texts[&methods[&frame]].clone());
        }
    }
    holders
}

/// `InWrapper` is the field of an object that scalar replacement has removed, so the wrapper's variable holds it.
#[test]
fn heap_dump_gives_each_root_to_its_frame() {
    let scratch = Scratch::create();
    let dump = "-Xmx16m -XX:+HeapDumpOnOutOfMemoryError -XX:HeapDumpPath=heap.hprof";
    scratch.program(&format!("{INLINED} {dump} compiler.InlinedRoots exhaust")).run().exits(1);
    let holders = frame_roots(&scratch.read("heap.hprof"));
    let classes = ["InInner", "InMiddle", "InWrapper", "OnOperandStack", "InOuter"];
    let methods = classes.map(|class| holders.get(&format!("compiler/InlinedRoots${class}")).map(String::as_str));
    assert_eq!(methods, ["inner", "middle", "middle", "middle", "opaqueOuter"].map(Some), "{holders:#?}");
}
