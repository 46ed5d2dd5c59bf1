//! Modified UTF-8, names and descriptors.

use cortado_classfile::{descriptor, mutf8};

#[test]
fn zero_and_supplementary_characters_have_their_modified_encodings() {
    let encoded = b"a\xc0\x80\xc3\xa9\xed\xa0\xbd\xed\xb8\x80";
    assert_eq!(mutf8::from_str("a\0é😀"), encoded);
    assert_eq!(mutf8::to_string(encoded), "a\0é😀");
    assert_eq!(mutf8::to_utf16(b"\xed\xa0\xbd"), [0xd83d]);
}

#[test]
fn malformed_text_is_not_valid() {
    for text in [&b"\0"[..], b"\x80", b"\xc3", b"\xe0\x80", "😀".as_bytes()] {
        assert!(!mutf8::is_valid(text, true), "{text:?}");
    }
    assert_eq!([true, false].map(|overlong| mutf8::is_valid(b"\xc1\x81", overlong)), [true, false]);
}

#[test]
fn parenthesis_in_a_class_name_does_not_end_the_parameters() {
    let method = b"(JLa)b;[[D)Lc)d;";
    assert!(descriptor::is_valid_method(method));
    assert_eq!(
        descriptor::parameters(method).map(descriptor::java_name).collect::<Vec<_>>(),
        ["long", "a)b", "double[][]"]
    );
    assert_eq!((descriptor::parameter_slots(method), descriptor::result(method)), (4, &b"Lc)d;"[..]));
}

#[test]
fn malformed_descriptors_are_not_valid() {
    for field in ["", "V", "[", "II", "L;", "La", "La.b;", "La//b;", "L/a;", "La;I", &format!("{}I", "[".repeat(256))] {
        assert!(!descriptor::is_valid_field(field.as_bytes()), "{field}");
    }
    for method in ["", "(", "()", "I)V", "(V)V", "([)V", "()VV", "()[V", "(La)V"] {
        assert!(!descriptor::is_valid_method(method.as_bytes()), "{method}");
    }
}
