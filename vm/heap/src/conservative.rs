//! `-XX:+ReportConservativeRoots`: how much more a conservative scan of the stacks would keep.
//!
//! Before a full collection, it traces from the exact roots, and then on from every word of every frame that could be a
//! reference to an object or an address within one. It changes nothing.

#![expect(unsafe_code, reason = "it traces objects")]

use cortado_toolkit::Collector;
use cortado_toolkit::barrier::Codec;
use cortado_toolkit::bitmap::Bitmap;
use cortado_toolkit::output::print_error;

use crate::vm::Binding;
use crate::{
    Address, Bytes, ClassRoots, HeapError, ObjectRef, PauseEvent, REFERENCE_SHIFT, Retention, Roots, Shape, Strength,
    Vm,
};

/// Some objects: their number and their size.
#[derive(Default)]
struct Reached {
    objects: usize,
    bytes: Bytes,
}

struct Trace {
    /// In ascending order.
    objects: Vec<ObjectRef>,
    unreached: Bitmap,
    codec: Codec,
}

impl Trace {
    /// The object that an address lies in, if any.
    fn object_around(&self, address: Address) -> Option<ObjectRef> {
        let before = *self.objects[..self.objects.partition_point(|object| object.address() <= address)].last()?;
        // SAFETY: the object is intact.
        unsafe { before.span() }.contains(address).then_some(before)
    }

    /// Traces from `root`, and returns what it is the first to reach. A soft or a final reference keeps its referent.
    fn reach(&mut self, root: ObjectRef) -> Reached {
        let mut reached = Reached::default();
        let mut pending = vec![root];
        while let Some(object) = pending.pop() {
            if !self.unreached.get(object.address()) {
                continue;
            }
            self.unreached.clear(object.address());
            reached.objects += 1;
            // SAFETY: only intact objects have a bit.
            unsafe {
                reached.bytes += object.size();
                pending.extend(object.strong_slots().filter_map(|slot| self.codec.read(slot)));
                if let Shape::Reference { strength: Strength::Soft | Strength::Final, referent, .. } =
                    object.descriptor().shape()
                    && let Some(target) = self.codec.read(object.slot(referent))
                {
                    pending.push(target);
                }
            }
        }
        reached
    }
}

fn measure(vm: &dyn Vm, collector: &dyn Collector, codec: Codec) -> Result<Retention, HeapError> {
    let mut objects = cortado_verifier::intact_objects(&Binding(vm), &collector.view());
    objects.sort();
    let unreached = Bitmap::new(collector.reservation())?;
    for object in &objects {
        unreached.set(object.address());
    }
    let mut trace = Trace { objects, unreached, codec };
    let mut roots = Roots::new();
    vm.scan_roots(&mut roots, ClassRoots::All);
    let exact_bytes = roots.record().map(|(_, root)| trace.reach(root).bytes).sum();
    let mut retention = Retention { exact_bytes, ..Retention::default() };
    vm.for_each_frame(&mut |words| {
        retention.stack_words += words.len();
        let as_references = words.iter().map(|&word| (word as usize) << REFERENCE_SHIFT);
        let as_addresses = words.chunks_exact(2).map(|pair| (pair[1] as usize) << u32::BITS | pair[0] as usize);
        for address in as_references.chain(as_addresses).map(Address::new) {
            let Some(object) = trace.object_around(address) else { continue };
            let Reached { objects, bytes } = trace.reach(object);
            retention.false_roots += usize::from(objects > 0);
            retention.extra_objects += objects;
            retention.extra_bytes += bytes;
        }
    });
    Ok(retention)
}

pub(crate) fn report(vm: &dyn Vm, collector: &dyn Collector, codec: Codec, event: &mut PauseEvent) {
    let retention = measure(vm, collector, codec);
    let text = match retention {
        Ok(Retention { stack_words, false_roots, exact_bytes, extra_objects, extra_bytes }) => format!(
            "{false_roots} false roots in {stack_words} stack words would keep {extra_objects} objects of {} bytes \
             beyond the {} that are reachable (+{:.2}%)",
            extra_bytes.get(),
            exact_bytes.get(),
            extra_bytes.get() as f64 * 100.0 / exact_bytes.get().max(1) as f64
        ),
        Err(ref error) => error.to_string(),
    };
    print_error(&format!("GC({}) Conservative scan: {text}\n", event.id));
    event.conservative = retention.ok();
}
