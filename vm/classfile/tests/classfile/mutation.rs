//! Damaged copies of real classes.

use cortado_classfile::{Body, Checks, ClassFile, ReferenceMaps, null_pointer_message, reference_map_listing};

use crate::assembler::FULL;
use crate::assembler::op::{JSR, RET};
use crate::hierarchy::Classes;
use crate::jdk::IMAGE;

/// A xorshift generator, so that every run makes the same copies.
struct Random(u64);

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 16) as usize % limit
    }
}

fn damage(original: &[u8], random: &mut Random) -> Vec<u8> {
    let mut bytes = original.to_vec();
    bytes[7] = [49, 50, 61][random.below(3)];
    for _ in 0..=random.below(2) {
        // The second half is where the code is.
        let start = random.below(4).min(1) * bytes.len() / 2;
        let position = start + random.below(bytes.len() - start);
        let old = bytes[position];
        bytes[position] =
            [random.below(256) as u8, old.wrapping_add(1), old.wrapping_sub(1), old ^ 4, JSR, RET][random.below(6)];
    }
    bytes
}

/// Calls what may be called on a class that nothing has checked. Returns whether all its methods got maps.
fn read_everything(class: &ClassFile<'_>) -> bool {
    let pool = &class.pool;
    drop((class.inner_classes(), class.nest_members(), class.record_components(), class.bootstrap_method(0)));
    assert!((0..=pool.len() as u16).all(|index| pool.get(index).is_some() == (pool.tag(index) != 0)));
    let mut has_maps = true;
    for method in &class.methods {
        drop((method.exceptions(pool), method.parameters(pool), method.attributes.annotations(pool).last()));
        let Some(code) = method.code(pool) else { continue };
        drop((reference_map_listing(class, method), null_pointer_message(class, method, 4), code.line_at(pool, 4)));
        has_maps &= Body::decode(&code).is_ok_and(|body| {
            let maps = ReferenceMaps::compute(&body, pool, method.descriptor(pool), method.is_static());
            body.stack_depths(pool).is_ok() && maps.is_ok()
        });
    }
    has_maps
}

#[test]
fn nothing_panics_and_what_verifies_gets_maps() {
    let names = ["java/util/Stack", "java/util/Base64$Encoder", "java/io/FilterOutputStream", "java/util/TimerThread"];
    let mut random = Random(0x9e37_79b9_7f4a_7c15);
    let mut classes = Classes::default();
    let [mut malformed, mut rejected, mut verified] = [0; 3];
    for name in names {
        let original = IMAGE.class_bytes("java.base", name.as_bytes()).unwrap().unwrap();
        for _ in 0..1000 {
            let bytes = damage(&original, &mut random);
            let has_maps = ClassFile::parse(&bytes, None, Checks::Trusted).is_ok_and(|class| read_everything(&class));
            match ClassFile::parse(&bytes, None, FULL).map(|class| classes.verify(&class)) {
                Err(_) => malformed += 1,
                Ok(Err(_)) => rejected += 1,
                Ok(Ok(())) => {
                    assert!(has_maps, "{bytes:?}");
                    verified += 1;
                }
            }
        }
    }
    assert!(malformed > 100 && rejected > 100 && verified > 100, "{malformed}, {rejected}, {verified}");
}
