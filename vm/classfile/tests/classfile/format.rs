//! Format checks, and the attributes that are read on demand.

use cortado_classfile::access::*;
use cortado_classfile::{Bootstrap, Checks, ClassFile, ErrorKind, InnerClass, tag};

use crate::assembler::op::*;
use crate::assembler::{Class, Code, FULL, code, numbers};

#[track_caller]
fn assert_refused(kind: ErrorKind, message: &str, change: impl FnOnce(&mut Class)) {
    let mut class = Class::new(61);
    change(&mut class);
    let error = ClassFile::parse(&class.bytes(), Some(b"Test"), FULL).err().expect("the class was accepted");
    assert!(error.kind == kind && error.message.contains(message), "{error}");
}

#[track_caller]
fn assert_malformed<T>(message: &str, change: impl FnOnce(&mut Class) -> T) {
    assert_refused(ErrorKind::Format, message, |class| drop(change(class)));
}

#[test]
fn every_truncation_and_any_extra_byte_is_refused() {
    let mut class = Class::new(61);
    class.method(STATIC, "run", "()V", code(&[RETURN]));
    let bytes = class.bytes();
    let message = |bytes: &[u8], checks| ClassFile::parse(bytes, None, checks).err().unwrap().message;
    for length in 0..bytes.len() {
        assert_eq!(
            [FULL, Checks::Trusted].map(|checks| message(&bytes[..length], checks)),
            ["Truncated class file"; 2]
        );
    }
    assert_eq!(message(&[&bytes[..], &[0]].concat(), FULL), "Extra bytes at the end of class file Test");
    assert_eq!(message(&bytes[1..], FULL), "Incompatible magic value 4273651200 in class file <Unknown>");
}

#[test]
fn only_supported_versions_are_accepted() {
    for (major, minor, message) in [
        (44, 0, "invalid major version"),
        (62, 0, "only recognizes class file versions up to 61.0"),
        (56, 1, "invalid non-zero minor version"),
        (60, u16::MAX, "preview features that are unsupported"),
        (61, u16::MAX, "Preview features are not enabled for Test"),
    ] {
        assert_refused(ErrorKind::UnsupportedVersion, message, |class| (class.major, class.minor) = (major, minor));
    }
    let mut class = Class::new(69);
    class.minor = u16::MAX;
    assert!(ClassFile::parse(&class.bytes(), None, Checks::Full { max_major: 69, preview: true }).is_ok());
}

#[test]
fn bad_constants_are_refused() {
    assert_malformed("Unknown constant tag 2", |class| class.constant(2, &[0, 0]));
    assert_malformed("Unknown constant tag 19", |class| class.constant(tag::MODULE, &[0, 1]));
    assert_malformed("Invalid constant pool entry 5", |class| class.constant(tag::LONG, &[0; 8]));
    assert_malformed("Illegal UTF8 string", |class| class.utf8("\0"));
    assert_malformed("Invalid constant pool index 2", |class| class.constant(tag::STRING, &[0, 2]));
    assert_malformed("Illegal class name \"a.b\"", |class| class.class("a.b"));
    assert_malformed("more than 255 dimensions", |class| class.class(&format!("{}I", "[".repeat(256))));
    assert_malformed("Illegal field name \"a/b\"", |class| class.member("A", "a/b", "I"));
    assert_malformed("Class name is empty", |class| class.member("A", "f", "L;"));
    assert_malformed("has illegal signature \"()I\"", |class| class.member("A", "<init>", "()I"));
    assert_malformed("Bad method name", |class| class.member("A", "<clinit>", "()V"));
    assert_malformed("(not a field)", |class| class.constant(tag::METHOD_HANDLE, &[1, 0, 2]));
    assert_malformed("Missing BootstrapMethods", |class| {
        let name_and_type = class.member("A", "f", "I") - 1;
        class.constant(tag::DYNAMIC, &[0, 0, 0, name_and_type])
    });
    assert_malformed("does not support constant tag 16", |class| {
        class.major = 50;
        class.constant(tag::METHOD_TYPE, &[0, 1])
    });
}

#[test]
fn contradictory_flags_are_refused() {
    assert_refused(ErrorKind::NoClassDef, "ACC_MODULE is set", |class| class.access = MODULE);
    assert_malformed("Illegal class modifiers in class Test: 0x410", |class| class.access = ABSTRACT | FINAL);
    assert_malformed("Illegal class modifiers", |class| class.access = INTERFACE);
    assert_malformed("Illegal field modifiers", |class| class.declare(FINAL | VOLATILE, "f", "I", &[]));
    assert_malformed("illegal modifiers: 0x103", |class| class.declare(PUBLIC | PRIVATE | NATIVE, "m", "()V", &[]));
    assert_malformed("<clinit> is not static", |class| class.method(0, "<clinit>", "()V", code(&[RETURN])));
    assert_malformed("illegal modifiers: 0x402", |class| {
        class.access = INTERFACE | ABSTRACT;
        class.declare(PRIVATE | ABSTRACT, "m", "()V", &[]);
    });
}

#[test]
fn old_class_files_get_the_flags_that_they_imply() {
    let mut class = Class::new(45);
    class.access = INTERFACE;
    class.method(NATIVE, "<clinit>", "()V", code(&[RETURN]));
    let class = class.parse();
    assert_eq!((class.access, class.methods[0].access), (INTERFACE | ABSTRACT, STATIC));
}

#[test]
fn bad_supertypes_and_members_are_refused() {
    assert_malformed("Invalid superclass index 0", |class| class.superclass = 0);
    assert_malformed("Duplicate interface name \"I\"", |class| class.interfaces = vec![class.class("I").into(); 2]);
    assert_malformed("Duplicate field name \"f\"", |class| {
        [0, STATIC].map(|flags| class.declare(flags, "f", "I", &[]))
    });
    assert_malformed("Too many arguments", |class| class.declare(NATIVE, "m", &format!("({})V", "I".repeat(255)), &[]));
    assert_malformed("Absent Code attribute", |class| class.declare(0, "m", "()V", &[]));
    assert_malformed("Code attribute in native", |class| class.method(NATIVE, "m", "()V", code(&[RETURN])));
    assert_malformed("Invalid method Code length 0", |class| class.method(0, "m", "()V", code(&[])));
    assert_malformed("can't fit into locals", |class| {
        class.method(0, "m", "(J)V", Code { max_locals: 2, ..code(&[RETURN]) })
    });
    assert_malformed("Illegal exception table range", |class| {
        class.method(0, "m", "()V", Code { handlers: vec![[0, 2, 0, 0]], ..code(&[RETURN]) });
    });
    assert_malformed("Inconsistent constant value type", |class| {
        let value = class.attribute("ConstantValue", &[0, 1]);
        class.declare(STATIC, "f", "I", &[value]);
    });
}

#[test]
fn bad_class_attributes_are_refused() {
    assert_malformed("Multiple SourceFile attributes", |class| {
        [1, 1].map(|name| class.add_attribute("SourceFile", &[name]))
    });
    assert_malformed("Wrong NestMembers attribute length", |class| class.add_attribute("NestMembers", &[1, 2, 2]));
    assert_malformed("both outer and inner", |class| class.add_attribute("InnerClasses", &[1, 2, 2, 0, 0]));
    assert_malformed("for descriptor in Record attribute", |class| class.add_attribute("Record", &[1, 1, 2, 0]));
    assert_malformed("Conflicting NestHost and NestMembers", |class| {
        class.add_attribute("NestHost", &[4]);
        class.add_attribute("NestMembers", &[0]);
    });
    assert_malformed("PermittedSubclasses attribute in final class", |class| {
        class.access = FINAL;
        class.add_attribute("PermittedSubclasses", &[0]);
    });
}

#[test]
fn attributes_newer_than_the_class_file_are_ignored() {
    let mut class = Class::new(54);
    for name in ["NestHost", "Record", "PermittedSubclasses"] {
        class.add_attribute(name, &[1, 99, 99]);
    }
    let class = class.parse();
    assert!(
        class.nest_host().is_none() && class.record_components().is_none() && class.permitted_subclasses().is_none()
    );
}

#[test]
fn class_attributes_are_read_on_demand() {
    let mut class = Class::new(61);
    let method = class.member("A", "link", "()V");
    let handle = class.constant(tag::METHOD_HANDLE, &[6, 0, method]).into();
    let [int, first, second] = ["I", "LFirst;", "LSecond;"].map(|text| class.utf8(text));
    class.add_attribute("BootstrapMethods", &[2, handle, 1, 2, handle, 2, 4, 2]);
    class.add_attribute("InnerClasses", &[1, 2, 4, 1, STATIC]);
    class.add_attribute("Record", &[1, 1, int.into(), 0]);
    class.add_attribute("SourceFile", &[1]);
    let nested_value = [0, 1, b'[', 0, 2, b'e', 0, 1, 0, 1, b'@', 0, int, 0, 0];
    let annotations = [&[0, 2, 0, first, 0, 1][..], &nested_value, &[0, second, 0, 0]].concat();
    let annotations = class.attribute("RuntimeVisibleAnnotations", &annotations);
    class.attributes.push(annotations);

    let class = class.parse();
    assert_eq!(class.bootstrap_method(1), Some(Bootstrap { method: handle, arguments: vec![4, 2] }));
    assert_eq!(class.bootstrap_method(2), None);
    assert_eq!(class.inner_classes(), [InnerClass { inner: 2, outer: 4, name: 1, access: STATIC }]);
    assert_eq!(class.record_components().unwrap()[0].descriptor(&class.pool), b"I");
    assert_eq!(class.source_file(), Some(&b"Test"[..]));
    assert_eq!(["LSecond;", "I"].map(|name| class.attributes.has_annotation(&class.pool, name)), [true, false]);
}

#[test]
fn line_is_that_of_the_nearest_earlier_entry_in_any_table() {
    let mut class = Class::new(61);
    let attributes = [[1, 3, 30], [1, 1, 10]].map(|table| class.attribute("LineNumberTable", &numbers(&table))).into();
    class.method(0, "m", "()V", Code { attributes, ..code(&[NOP, NOP, NOP, NOP, RETURN]) });
    let class = class.parse();
    let code = class.methods[0].code(&class.pool).unwrap();
    assert_eq!([0, 1, 2, 4].map(|bci| code.line_at(&class.pool, bci)), [None, Some(10), Some(10), Some(30)]);
}
