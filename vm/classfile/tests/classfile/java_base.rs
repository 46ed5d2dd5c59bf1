//! Every class of `java.base`.

use cortado_classfile::{Body, Checks, ClassFile, ReferenceMaps};

use crate::jdk::{IMAGE, java_base};

#[test]
fn packages_lead_to_their_modules() {
    assert_eq!(IMAGE.module_of_package(b"java/lang"), Some("java.base"));
    assert_eq!(IMAGE.module_of_package(b"java/util"), Some("java.base"));
    assert_eq!(IMAGE.module_of_package(b"java/util/logging"), Some("java.logging"));
    assert_eq!(IMAGE.module_of_package(b"java"), None);
    assert_eq!(IMAGE.class_bytes("java.base", b"java/lang/Missing"), Ok(None));
}

#[test]
fn every_method_gets_maps() {
    for (name, bytes) in java_base() {
        let class = ClassFile::parse(&bytes, None, Checks::Trusted).unwrap();
        assert_eq!(class.name, name);
        let pool = &class.pool;
        for method in &class.methods {
            let Some(code) = method.code(pool) else { continue };
            let body = Body::decode(&code).unwrap();
            let maps = ReferenceMaps::compute(&body, pool, method.descriptor(pool), method.is_static()).unwrap();
            for (index, depth) in (0..).zip(body.stack_depths(pool).unwrap()) {
                assert_eq!(maps.before(&body, pool, index).map(|map| map.stack.len() as u16), depth);
            }
        }
    }
}
