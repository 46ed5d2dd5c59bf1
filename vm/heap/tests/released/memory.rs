//! Constants, units, references and descriptors.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use cortado_heap::{
    ARRAY_LENGTH_OFFSET, Address, Bytes, CARD_SHIFT, DIRTY_CARD, Descriptor, HEADER_BYTES, HeapOptions, Mutator,
    OBJECT_ALIGNMENT, ObjectRef, REFERENCE_SHIFT, RootSite, Roots, Shape, Slot, Span, ZAP_WORD, array_base, array_size,
    status,
};

#[test]
fn the_constants_keep_their_types_and_values() {
    const LAYOUT: [u32; 5] = [HEADER_BYTES, ARRAY_LENGTH_OFFSET, REFERENCE_SHIFT, array_base(0), array_base(3)];
    assert_eq!(LAYOUT, [8, 8, 3, 12, 16]);
    const TAGS: [u32; 5] = [status::TAG_MASK, status::UNLOCKED, status::THIN, status::INFLATED, status::FORWARDED];
    assert_eq!(TAGS, [3, 0, 1, 2, 3]);
    const FIELDS: [u32; 4] = [status::AGE_SHIFT, status::AGE_MASK, status::PAYLOAD_SHIFT, status::STUCK];
    assert_eq!(FIELDS, [2, 0b11_1100, 6, 15]);
    const SIZES: [Bytes; 4] =
        [OBJECT_ALIGNMENT, array_size(2, 3), HeapOptions::SMALLEST_HEAP, Mutator::ALWAYS_BUFFERED];
    assert_eq!(SIZES.map(Bytes::get), [8, 24, 2 << 20, 2 << 10]);
    const OTHERS: (u32, u8, u32) = (CARD_SHIFT, DIRTY_CARD, ZAP_WORD);
    assert_eq!(OTHERS, (9, 1, 0xDEAD_BEEF));
}

#[test]
fn sizes_compute() {
    const PAGE: Bytes = Bytes::kilobytes(4);
    const ROUNDED: [Bytes; 3] =
        [Bytes::new(1).round_up(PAGE), Bytes::new(1).round_down(PAGE), PAGE.saturating_sub(Bytes::megabytes(1))];
    assert_eq!(ROUNDED, [PAGE, Bytes::ZERO, Bytes::ZERO]);
    let mut size = (PAGE + PAGE - PAGE) * 4_usize / 2_usize;
    size += PAGE;
    size -= PAGE;
    assert_eq!(size.get(), const { PAGE.get() } * 2);
    assert_eq!(size.to_string(), "8K");
}

#[test]
fn addresses_and_spans_compute() {
    const START: Address = Address::new(64);
    const SPAN: Span = Span::new(START, Address::new(START.get() + 16));
    const POINTER: *mut u32 = START.as_ptr::<u32>();
    let word = Bytes::new(8);
    let mut middle = START + word + word - word;
    middle += word;
    middle -= word;
    assert_eq!((middle - START, POINTER.addr()), (word, 64));
    assert_eq!(SPAN.split(word), (Span { start: START, end: middle }, Span::sized(middle, word)));
    assert!(SPAN.contains(middle) && !SPAN.is_empty() && SPAN.size() == word * 2);
    assert_eq!(Address::of(&word).get(), std::ptr::from_ref(&word).addr());
}

#[test]
fn slots_and_roots_hold_references() {
    const OBJECT: ObjectRef = ObjectRef::from_bits(5).unwrap();
    const PLACE: (u32, Address) = (OBJECT.bits(), OBJECT.address());
    static FULL: Slot = Slot::new(Some(OBJECT));
    static EMPTY: Slot = Slot::null();
    assert_eq!(PLACE, (5, Address::new(40)));
    assert_eq!([size_of::<Slot>(), size_of::<Option<ObjectRef>>()], [4, 4]);
    EMPTY.set(FULL.get());
    let bits: &AtomicU32 = EMPTY.atomic();
    assert_eq!(bits.load(Relaxed), 5);

    assert!(Roots::new().is_empty());
    let mut roots = Roots::with_sites();
    roots.push(&FULL, || RootSite::JniGlobal);
    let listed: Vec<(Option<ObjectRef>, Option<&RootSite>)> = roots.iter().collect();
    assert_eq!((roots.len(), listed), (1, vec![(Some(OBJECT), Some(&RootSite::JniGlobal))]));
}

#[test]
fn a_descriptor_tells_what_it_was_made_with() {
    let descriptor = Descriptor::new(Shape::Instance, 24_u32, Box::new([12_u32, 16]));
    assert_eq!(descriptor.shape(), Shape::Instance);
    assert_eq!(descriptor.instance_size(), 24_u32);
    assert_eq!(descriptor.reference_offsets(), [12_u32, 16]);
    assert_eq!(descriptor.element_log2(), None::<u8>);
    assert!(!descriptor.take_instance_seen());
}
