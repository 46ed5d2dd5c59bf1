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

struct Trace {
    /// In ascending order.
    objects: Vec<ObjectRef>,
    unreached: Bitmap,
    codec: Codec,
}

impl Trace {
    fn object_around(&self, address: Address) -> Option<ObjectRef> {
        let before = *self.objects[..self.objects.partition_point(|object| object.address() <= address)].last()?;
        // SAFETY: the object is intact.
        unsafe { before.span() }.contains(address).then_some(before)
    }

    /// Returns the number and the size of the objects that `root` is the first to reach.
    fn reach(&mut self, root: ObjectRef) -> (usize, Bytes) {
        let (mut pending, mut count, mut size) = (vec![root], 0, Bytes::ZERO);
        while let Some(object) = pending.pop() {
            if !self.unreached.get(object.address()) {
                continue;
            }
            self.unreached.clear(object.address());
            // SAFETY: only intact objects have a bit.
            unsafe {
                (count, size) = (count + 1, size + object.size());
                let keeps_referent = matches!(
                    object.descriptor().shape(),
                    Shape::Reference { strength: Strength::Soft | Strength::Final, .. }
                );
                let slots = object.strong_slots().chain(object.referent().filter(|_| keeps_referent));
                pending.extend(slots.filter_map(|slot| self.codec.read(slot)));
            }
        }
        (count, size)
    }
}

fn measure(vm: &dyn Vm, collector: &dyn Collector, codec: Codec) -> Result<Retention, HeapError> {
    let (mut objects, unreached) =
        (cortado_verifier::intact_objects(&Binding(vm), &collector.view()), Bitmap::new(collector.reservation())?);
    objects.sort();
    objects.iter().for_each(|object| _ = unreached.set(object.address()));
    let (mut trace, mut roots) = (Trace { objects, unreached, codec }, Roots::new());
    vm.scan_roots(&mut roots, ClassRoots::All);
    let exact_bytes = roots.record().map(|(_, root)| trace.reach(root).1).sum();
    let mut retention = Retention { exact_bytes, ..Retention::default() };
    vm.for_each_frame(&mut |words| {
        retention.stack_words += words.len();
        let as_references = words.iter().map(|&word| (word as usize) << REFERENCE_SHIFT);
        let as_addresses = words.chunks_exact(2).map(|pair| (pair[1] as usize) << u32::BITS | pair[0] as usize);
        for address in as_references.chain(as_addresses).map(Address::new) {
            let (objects, bytes) = trace.object_around(address).map_or((0, Bytes::ZERO), |object| trace.reach(object));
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
