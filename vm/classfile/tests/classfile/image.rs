//! The module image reader.

use cortado_classfile::{Image, ImageError};

use crate::jdk::{IMAGE, MODULES};

#[test]
fn packages_lead_to_their_modules() {
    assert_eq!(IMAGE.module_of_package(b"java/lang"), Some("java.base"));
    assert_eq!(IMAGE.module_of_package(b"java/util"), Some("java.base"));
    assert_eq!(IMAGE.module_of_package(b"java/util/logging"), Some("java.logging"));
    assert_eq!(IMAGE.module_of_package(b"java"), None);
}

#[test]
fn class_is_found_in_its_own_module_only() {
    assert!(IMAGE.class_bytes("java.base", b"java/lang/Object").unwrap().is_some());
    assert_eq!(IMAGE.class_bytes("java.logging", b"java/lang/Object"), Ok(None));
    assert_eq!(IMAGE.class_bytes("java.base", b"java/lang/Missing"), Ok(None));
}

#[test]
fn damaged_image_is_an_error() {
    assert_eq!(Image::open(b"PK\x03\x04").err(), Some(ImageError::NotAnImage));
    assert_eq!(Image::open(&MODULES[..1000]).err(), Some(ImageError::Damaged));
    let whole = image_with("zip", b"contents");
    let cut = Image::open(&whole[..whole.len() - 1]).unwrap();
    assert_eq!(cut.class_bytes("m", b"A"), Err(ImageError::Damaged));
}

/// An image whose only resource is `/m/A.class`, deflated and labelled with `method`.
fn image_with(method: &str, contents: &[u8]) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_ne_bytes()).collect::<Vec<_>>();
    let strings = format!("\0m\0A\0class\0{method}\0").into_bytes();
    let deflated = miniz_oxide::deflate::compress_to_vec_zlib(contents, 6);
    let header = words(&[0xcafe_fafa, deflated.len() as u32, 0, contents.len() as u32, 0, 11, 0]);
    let resource = [header, vec![1], deflated].concat();
    let location = vec![1 << 3, 1, 3 << 3, 3, 4 << 3, 5, 6 << 3, resource.len() as u8, 7 << 3, contents.len() as u8, 0];
    let index = words(&[0xcafe_dada, 1 << 16, 0, 1, 1, location.len() as u32, strings.len() as u32, u32::MAX, 0]);
    [index, location, strings, resource].concat()
}

#[test]
fn zip_resources_are_inflated_and_others_refused_by_name() {
    let read = |method| Image::open(image_with(method, b"contents").leak()).unwrap().class_bytes("m", b"A");
    assert_eq!(read("zip"), Ok(Some(b"contents".into())));
    assert_eq!(read("compact-cp"), Err(ImageError::UnsupportedCompression("compact-cp".into())));
}
