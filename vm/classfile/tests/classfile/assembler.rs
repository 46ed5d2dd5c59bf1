//! Builds class files, well formed or not.

use cortado_classfile::{Checks, ClassFile, access, tag};

pub const FULL: Checks = Checks::Full { max_major: 61, preview: false };

macro_rules! opcodes {
    ($($name:ident $value:literal)+) => {
        pub mod op {
            $(pub const $name: u8 = $value;)+
        }
    };
}

opcodes! {
    NOP 0 ACONST_NULL 1 ICONST_0 3 LCONST_0 9 FCONST_0 11 LDC 18 LLOAD 22 ALOAD 25 ILOAD 21 IALOAD 46 AALOAD 50
    ISTORE 54 LSTORE 55 ASTORE 58 BASTORE 84 POP 87 DUP 89 DUP_X1 90 SWAP 95 IADD 96 IINC 132 IFEQ 153 GOTO 167 JSR 168
    RET 169 TABLESWITCH 170 IRETURN 172 ARETURN 176 RETURN 177 GETSTATIC 178 GETFIELD 180 PUTFIELD 181
    INVOKEVIRTUAL 182 INVOKESPECIAL 183 INVOKESTATIC 184 NEW 187 ARRAYLENGTH 190 ATHROW 191 CHECKCAST 192 WIDE 196
}

pub fn numbers(values: &[u16]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_be_bytes()).collect()
}

fn counted(items: &[Vec<u8>]) -> Vec<u8> {
    [numbers(&[items.len() as u16]), items.concat()].concat()
}

/// A method's body. Its limits are generous unless a test is about them.
#[derive(Clone)]
pub struct Code {
    pub max_stack: u16,
    pub max_locals: u16,
    pub bytecode: Vec<u8>,
    /// Start, end, target and catch type.
    pub handlers: Vec<[u16; 4]>,
    pub attributes: Vec<Vec<u8>>,
}

pub fn code(bytecode: &[u8]) -> Code {
    Code { max_stack: 8, max_locals: 64, bytecode: bytecode.into(), handlers: Vec::new(), attributes: Vec::new() }
}

/// The class `Test`. Constants get indices below 256, so that one byte of an operand names them.
pub struct Class {
    pub minor: u16,
    pub major: u16,
    pub access: u16,
    pub superclass: u16,
    pub interfaces: Vec<u16>,
    pub attributes: Vec<Vec<u8>>,
    constants: Vec<Vec<u8>>,
    fields: Vec<Vec<u8>>,
    methods: Vec<Vec<u8>>,
}

impl Class {
    pub fn new(major: u16) -> Self {
        let (interfaces, attributes, constants, fields, methods) = Default::default();
        let access = access::PUBLIC;
        let mut class =
            Self { minor: 0, major, access, superclass: 0, interfaces, attributes, constants, fields, methods };
        class.class("Test");
        class.superclass = class.class("java/lang/Object").into();
        class
    }

    pub fn constant(&mut self, tag: u8, contents: &[u8]) -> u8 {
        let constant = [&[tag], contents].concat();
        if !self.constants.contains(&constant) {
            self.constants.push(constant.clone());
        }
        u8::try_from(self.constants.iter().position(|known| *known == constant).unwrap() + 1).unwrap()
    }

    pub fn utf8(&mut self, text: &str) -> u8 {
        self.constant(tag::UTF8, &[&numbers(&[text.len() as u16]), text.as_bytes()].concat())
    }

    pub fn class(&mut self, name: &str) -> u8 {
        let name = self.utf8(name);
        self.constant(tag::CLASS, &[0, name])
    }

    /// A reference to a field or to a class's method.
    pub fn member(&mut self, class: &str, name: &str, descriptor: &str) -> u8 {
        let pair = [0, self.utf8(name), 0, self.utf8(descriptor)];
        let contents = [0, self.class(class), 0, self.constant(tag::NAME_AND_TYPE, &pair)];
        self.constant(if descriptor.starts_with('(') { tag::METHOD } else { tag::FIELD }, &contents)
    }

    pub fn attribute(&mut self, name: &str, body: &[u8]) -> Vec<u8> {
        [&[0, self.utf8(name)][..], &(body.len() as u32).to_be_bytes(), body].concat()
    }

    pub fn add_attribute(&mut self, name: &str, body: &[u16]) {
        let attribute = self.attribute(name, &numbers(body));
        self.attributes.push(attribute);
    }

    /// Adds a field or a method, as the descriptor has it.
    pub fn declare(&mut self, access: u16, name: &str, descriptor: &str, attributes: &[Vec<u8>]) {
        let header = numbers(&[access, self.utf8(name).into(), self.utf8(descriptor).into()]);
        let members = if descriptor.starts_with('(') { &mut self.methods } else { &mut self.fields };
        members.push([header, counted(attributes)].concat());
    }

    pub fn method(&mut self, access: u16, name: &str, descriptor: &str, code: Code) {
        let limits = [numbers(&[code.max_stack, code.max_locals]), (code.bytecode.len() as u32).to_be_bytes().into()];
        let handlers: Vec<_> = code.handlers.iter().map(|handler| numbers(handler)).collect();
        let body = [limits.concat(), code.bytecode, counted(&handlers), counted(&code.attributes)].concat();
        let attribute = self.attribute("Code", &body);
        self.declare(access, name, descriptor, &[attribute]);
    }

    pub fn bytes(&self) -> Vec<u8> {
        const THIS_CLASS: u16 = 2;
        [
            numbers(&[0xcafe, 0xbabe, self.minor, self.major, self.constants.len() as u16 + 1]),
            self.constants.concat(),
            numbers(&[self.access, THIS_CLASS, self.superclass, self.interfaces.len() as u16]),
            numbers(&self.interfaces),
            counted(&self.fields),
            counted(&self.methods),
            counted(&self.attributes),
        ]
        .concat()
    }

    pub fn parse(&self) -> ClassFile<'static> {
        ClassFile::parse(self.bytes().leak(), None, FULL).unwrap()
    }
}

/// A class with the one static method `run`.
pub fn with_method(major: u16, descriptor: &str, body: impl FnOnce(&mut Class) -> Code) -> ClassFile<'static> {
    let mut class = Class::new(major);
    let code = body(&mut class);
    class.method(access::STATIC, "run", descriptor, code);
    class.parse()
}
