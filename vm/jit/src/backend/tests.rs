//! Random programs with more variables than there are registers, run both as machine code and by a plain evaluator.

#![expect(unsafe_code, reason = "it runs the machine code that it has made")]

use fastrand::Rng;

use super::lir::{Block, Convention, FloatCC, Function, IntCC, Target, Type, Value};
use super::{Appender, Settings, compile};
use crate::execution::stubs;

const TYPES: [Type; 3] = [Type::I32, Type::I64, Type::F64];

#[derive(Clone, Copy)]
enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Rotate,
    Minimum,
    /// Through a C function.
    Mix,
}

const OPERATIONS: [Operation; 7] = {
    use Operation::*;
    [Add, Subtract, Multiply, Divide, Rotate, Minimum, Mix]
};

/// Variables are numbers, and one's type is `TYPES[number % 3]`. The variables of a statement all have one type.
enum Statement {
    Compute(usize, Operation, usize, usize),
    Set(usize, i32),
    Swap(usize, usize),
    IfLess(usize, usize, Vec<Statement>, Vec<Statement>),
    Repeat(i32, Vec<Statement>),
}

fn random_statements(random: &mut Rng, variables: usize, depth: u32) -> Vec<Statement> {
    let statement = |random: &mut Rng| {
        let type_number = random.usize(..TYPES.len());
        let [a, b, c] = [(); 3].map(|()| TYPES.len() * random.usize(..variables / TYPES.len()) + type_number);
        let nested = |random: &mut Rng| random_statements(random, variables, depth - 1);
        match random.u32(..12) {
            0 if depth > 0 => Statement::IfLess(a, b, nested(random), nested(random)),
            1 if depth > 0 => Statement::Repeat(random.i32(1..4), nested(random)),
            2 => Statement::Set(a, random.i32(-3..300)),
            3 => Statement::Swap(a, b),
            _ => Statement::Compute(a, OPERATIONS[random.usize(..OPERATIONS.len())], b, c),
        }
    };
    (0..random.usize(..16)).map(|_| statement(random)).collect()
}

extern "C" fn mix_integers(a: i64, b: i64) -> i64 {
    a.wrapping_mul(31) ^ b
}

extern "C" fn mix_floats(a: f64, b: f64) -> f64 {
    a * 0.5 + b * 0.25
}

fn type_of(variable: usize) -> Type {
    TYPES[variable % TYPES.len()]
}

fn bits_of(value_type: Type, number: i32) -> i64 {
    if value_type.is_float() { f64::from(number).to_bits() as i64 } else { number.into() }
}

fn apply(operation: Operation, value_type: Type, a: i64, b: i64) -> i64 {
    if value_type.is_float() {
        let [x, y] = [a, b].map(|bits| f64::from_bits(bits as u64));
        let result = match operation {
            Operation::Add => x + y,
            Operation::Subtract => x - y,
            Operation::Multiply => x * y,
            Operation::Divide => x / y,
            Operation::Rotate => -x,
            Operation::Minimum if x < y => x,
            Operation::Minimum => y,
            Operation::Mix => mix_floats(x, y),
        };
        return result.to_bits() as i64;
    }
    let result = match operation {
        Operation::Add => a.wrapping_add(b),
        Operation::Subtract => a.wrapping_sub(b),
        Operation::Multiply => a.wrapping_mul(b),
        Operation::Divide => a.wrapping_div(b | 1),
        Operation::Rotate if value_type.is_wide() => a.rotate_left(b as u32),
        Operation::Rotate => (a as i32).rotate_left(b as u32).into(),
        Operation::Minimum => a.min(b),
        Operation::Mix => mix_integers(a, b),
    };
    if value_type.is_wide() { result } else { i64::from(result as i32) }
}

fn evaluate(statements: &[Statement], variables: &mut [i64]) {
    for statement in statements {
        match *statement {
            Statement::Compute(to, operation, a, b) => {
                variables[to] = apply(operation, type_of(to), variables[a], variables[b])
            }
            Statement::Set(to, number) => variables[to] = bits_of(type_of(to), number),
            Statement::Swap(a, b) => variables.swap(a, b),
            Statement::IfLess(a, b, ref then, ref otherwise) => {
                let [x, y] = [a, b].map(|variable| f64::from_bits(variables[variable] as u64));
                let is_less = if type_of(a).is_float() { x < y } else { variables[a] < variables[b] };
                evaluate(if is_less { then } else { otherwise }, variables);
            }
            Statement::Repeat(count, ref body) => {
                for _ in 0..count {
                    evaluate(body, variables);
                }
            }
        }
    }
}

fn writes(statements: &[Statement], variable: usize) -> bool {
    statements.iter().any(|statement| match *statement {
        Statement::Compute(to, ..) | Statement::Set(to, _) => to == variable,
        Statement::Swap(a, b) => a == variable || b == variable,
        Statement::IfLess(_, _, ref then, ref otherwise) => writes(then, variable) || writes(otherwise, variable),
        Statement::Repeat(_, ref body) => writes(body, variable),
    })
}

struct Translator {
    function: Function,
    block: Block,
    variables: Vec<Value>,
    random: Rng,
}

impl Translator {
    fn ins(&mut self) -> Appender<'_> {
        Appender::new(&mut self.function, self.block)
    }

    /// The frequencies are at random, since no choice that rests on them may change a result.
    fn new_block(&mut self) -> Block {
        self.function.new_block([0.001, 0.5, 1.0, 20.0][self.random.usize(..4)], self.random.u32(..8) == 0)
    }

    fn is_less(&mut self, a: Value, b: Value) -> Value {
        if self.function[a].value_type.is_float() {
            self.ins().fcmp(FloatCC::LessThan, a, b)
        } else {
            self.ins().icmp(IntCC::SignedLessThan, a, b)
        }
    }

    fn compute(&mut self, operation: Operation, a: Value, b: Value) -> Value {
        let value_type = self.function[a].value_type;
        match (operation, value_type.is_float()) {
            (Operation::Add, true) => self.ins().fadd(a, b),
            (Operation::Add, false) => self.ins().iadd(a, b),
            (Operation::Subtract, true) => self.ins().fsub(a, b),
            (Operation::Subtract, false) => self.ins().isub(a, b),
            (Operation::Multiply, true) => self.ins().fmul(a, b),
            (Operation::Multiply, false) => self.ins().imul(a, b),
            (Operation::Divide, true) => self.ins().fdiv(a, b),
            (Operation::Divide, false) => {
                let one = self.ins().constant(value_type, 1);
                let odd = self.ins().bor(b, one);
                self.ins().sdiv(a, odd)
            }
            (Operation::Rotate, true) => self.ins().fneg(a),
            (Operation::Rotate, false) => self.ins().rotl(a, b),
            (Operation::Minimum, _) => {
                let is_less = self.is_less(a, b);
                self.ins().select(is_less, a, b)
            }
            (Operation::Mix, is_float) => {
                let function = if is_float { mix_floats as *const () } else { mix_integers as *const () };
                self.ins()
                    .call(Convention::C, Target::Function(function as usize), &[a, b], Some(value_type), None)
                    .unwrap()
            }
        }
    }

    fn values_of(&self, variables: &[usize]) -> Vec<Value> {
        variables.iter().map(|&variable| self.variables[variable]).collect()
    }

    /// Goes on in `block`, whose parameters are the new values of the `changed` variables.
    fn enter(&mut self, block: Block, changed: &[usize]) {
        self.block = block;
        for &variable in changed {
            self.variables[variable] = self.function.append_block_param(block, type_of(variable));
        }
    }

    fn translate(&mut self, statements: &[Statement]) {
        for statement in statements {
            let changed: Vec<_> = (0..self.variables.len())
                .filter(|&variable| writes(std::slice::from_ref(statement), variable))
                .collect();
            match *statement {
                Statement::Compute(to, operation, a, b) => {
                    self.variables[to] = self.compute(operation, self.variables[a], self.variables[b]);
                }
                Statement::Set(to, number) => {
                    self.variables[to] = self.ins().constant(type_of(to), bits_of(type_of(to), number))
                }
                Statement::Swap(a, b) => self.variables.swap(a, b),
                Statement::IfLess(a, b, ref then, ref otherwise) => {
                    let [first, second, join] = [(); 3].map(|()| self.new_block());
                    let is_less = self.is_less(self.variables[a], self.variables[b]);
                    self.ins().brif(is_less, first, second);
                    let before = self.variables.clone();
                    for (start, arm) in [(first, then), (second, otherwise)] {
                        self.block = start;
                        self.translate(arm);
                        let arguments = self.values_of(&changed);
                        self.ins().jump(join, &arguments);
                        self.variables.clone_from(&before);
                    }
                    self.enter(join, &changed);
                }
                Statement::Repeat(count, ref body) => self.translate_loop(count, body, &changed),
            }
        }
    }

    fn translate_loop(&mut self, count: i32, body: &[Statement], changed: &[usize]) {
        let [header, latch, exit] = [(); 3].map(|()| self.new_block());
        let mut arguments = self.values_of(changed);
        arguments.push(self.ins().constant(Type::I32, count.into()));
        self.ins().jump(header, &arguments);
        self.enter(header, changed);
        let counter = self.function.append_block_param(header, Type::I32);
        self.translate(body);
        let minus_one = self.ins().constant(Type::I32, -1);
        let remaining = self.ins().iadd(counter, minus_one);
        self.ins().brif(remaining, latch, exit);
        self.block = latch;
        let mut arguments = self.values_of(changed);
        arguments.push(remaining);
        self.ins().jump(header, &arguments);
        self.block = exit;
    }
}

/// Runs `statements` as machine code, which takes the variables from memory and puts them back.
fn execute(statements: &[Statement], variables: &mut [i64], random: Rng) {
    let mut translator =
        Translator { function: Function::new(), block: Function::ENTRY, variables: Vec::new(), random };
    let memory = translator.ins().argument(Type::I64, None);
    translator.variables =
        (0..variables.len()).map(|number| translator.ins().load(type_of(number), memory, 8 * number as i32)).collect();
    translator.translate(statements);
    for (number, mut value) in translator.variables.clone().into_iter().enumerate() {
        if type_of(number) == Type::I32 {
            value = translator.ins().sextend(Type::I64, value);
        }
        translator.ins().store(value, memory, 8 * number as i32);
    }
    translator.ins().return_(None);
    let settings = Settings { exit_stub: 0, entry_offset: 0, has_implicit_null_checks: false };
    let bytes = compile(&mut translator.function, &settings).bytes;

    let mut mapping = memmap2::MmapMut::map_anon(bytes.len()).unwrap();
    mapping.copy_from_slice(&bytes);
    let code = mapping.make_exec().unwrap();
    type Enter = unsafe extern "C" fn(usize, *const u8, *mut i64, usize, u32);
    // SAFETY: the code uses no thread, and no memory but the variables, of which the stub reads the first 32 bytes.
    unsafe {
        let enter = std::mem::transmute::<*const (), Enter>(stubs::enter as *const ());
        enter(0, code.as_ptr(), variables.as_mut_ptr(), 0, 0);
    }
}

#[test]
fn machine_code_computes_what_the_evaluator_does() {
    for seed in 0..3000 {
        let mut random = Rng::with_seed(seed);
        let count = TYPES.len() * random.usize(2..20);
        let statements = random_statements(&mut random, count, 3);
        let mut expected: Vec<_> = (0..count).map(|variable| bits_of(type_of(variable), random.i32(..))).collect();
        let mut actual = expected.clone();
        evaluate(&statements, &mut expected);
        execute(&statements, &mut actual, random);
        for (variable, (&expected, &actual)) in expected.iter().zip(&actual).enumerate() {
            let is_nan = |bits: i64| type_of(variable).is_float() && f64::from_bits(bits as u64).is_nan();
            assert!(expected == actual || (is_nan(expected) && is_nan(actual)), "variable {variable} with seed {seed}");
        }
    }
}
