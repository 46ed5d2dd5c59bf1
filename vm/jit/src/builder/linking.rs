//! Instructions that are not linked yet, in code that must not trap at them. See [`Link`].

use std::sync::Arc;

use cortado_classfile::{BasicType, Condition, Constant, Instruction, InvokeKind, Kind};
use cortado_runtime::ClassRef;

use super::Builder;
use super::calls::Call;
use super::facts::{Comparison, Type};
use crate::execution::linking::Link;
use crate::ir::{Access, Callee, Check, Op, Place, Service, Test, Value};

/// How often a link is found filled, and a class to have selected a method.
const HIT_PROBABILITY: f32 = 0.9999;
const NULL_PROBABILITY: f32 = 0.05;

/// A link that has been filled.
#[derive(Clone, Copy)]
pub(super) struct Linked {
    target: Value,
    /// The address of the link's detail.
    detail: usize,
}

impl Builder<'_> {
    /// Whether the current instruction links itself if it has to. Otherwise it traps, and the interpreter links it.
    pub(super) fn links_lazily(&self) -> bool {
        let frame = self.frame();
        !self.task.speculation.trusts_profile() || frame.flow.has_thrown(frame.instruction())
    }

    /// The class that the current method's constant `index` stands for, if the code may rely on that.
    pub(super) fn known_class(&self, index: u16) -> Option<ClassRef> {
        let referrer = self.frame().method.class();
        if self.links_lazily() { self.cx.predict_class(referrer, index) } else { referrer.resolved_class(index) }
    }

    /// Goes on only if `class`, which some thread is initialising now, is usable by the thread that runs the code.
    pub(super) fn use_during_initialization(&mut self, class: ClassRef) {
        self.keep(class);
        if !self.initializing.contains(&class) {
            self.initializing.push(class);
        }
        // Whoever has called a static method has waited for its class, or is the thread that initialises it.
        if self.activations.iter().any(|frame| frame.method.is_static() && frame.method.class() == class) {
            return;
        }
        if self.links_lazily() {
            self.link();
        } else {
            let word = self.class_word(class);
            let is_usable = self.pure(Op::IsUsable, Kind::Int, &[word]);
            self.guard_non_zero(is_usable);
        }
    }

    /// Links the current instruction, and initialises its class, unless that has been done.
    pub(super) fn link(&mut self) -> Linked {
        let frame = self.frame();
        let at = frame.instruction();
        let link = Arc::new(Link::new(frame.method, frame.flow.body.instructions[at as usize], at));
        let address = self.graph.constant(Kind::Long, Arc::as_ptr(&link) as i64);
        let cell = self.graph.constant(Kind::Long, link.target.as_ptr() as i64);
        let detail = link.detail.as_ptr() as usize;
        self.links.push(link);

        // The load acquires what the thread that initialised the class has written.
        let null = self.null();
        let known = self.load(Access { place: Place::Raw, kind: BasicType::Int, is_volatile: true }, &[null, cell]);
        let is_linked = self.with_zero(Test::UNEQUAL, known);
        let fill = |this: &mut Self| this.call_throwing_service(Service::Link, Kind::Int, &[address]);
        let target = self.choose(is_linked, HIT_PROBABILITY, Kind::Int, |_| known, fill);
        Linked { target, detail }
    }

    fn load_absolute(&mut self, kind: BasicType, address: Value) -> Value {
        let place = [self.null(), self.convert(address, BasicType::Long)];
        self.load(Access::plain(Place::Raw, kind), &place)
    }

    /// The link's detail or, for a narrower `kind`, its lower bits.
    fn detail(&mut self, linked: Linked, kind: BasicType) -> Value {
        let address = self.graph.constant(Kind::Long, linked.detail as i64);
        self.load_absolute(kind, address)
    }

    /// `None` if the interpreter must run the instruction; nothing has been done then.
    pub(super) fn build_unlinked(&mut self, instruction: Instruction) -> Option<()> {
        use Instruction::*;
        match instruction {
            Constant(index) | WideConstant(index) => self.load_unlinked_constant(index),
            GetStatic(index) => self.get_unlinked_field(index, true),
            GetField(index) => self.get_unlinked_field(index, false),
            PutStatic(index) => self.put_unlinked_field(index, true),
            PutField(index) => self.put_unlinked_field(index, false),
            Invoke(kind, index) => self.invoke_unlinked(kind, index)?,
            InvokeDynamic(index) => self.invoke_unlinked_call_site(index)?,
            New(_) => self.allocate_unlinked(0, None),
            NewArray(element) => self.allocate_unlinked(1, Some(element)),
            NewReferenceArray(_) => self.allocate_unlinked(1, Some(BasicType::Reference)),
            NewMultiArray(_, dimensions) => self.allocate_unlinked(dimensions.into(), None),
            CheckCast(_) => self.cast_to_unlinked(),
            InstanceOf(_) => self.instance_of_unlinked(),
            _ => return None,
        }
        Some(())
    }

    fn load_unlinked_constant(&mut self, index: u16) {
        let kind = match self.frame().method.class().pool().get(index) {
            Some(Constant::Dynamic { descriptor, .. }) => BasicType::of(descriptor),
            _ => BasicType::Reference,
        };
        let linked = self.link();
        let value = match kind {
            BasicType::Reference => self.load_absolute(kind, linked.target),
            _ => self.detail(linked, kind),
        };
        self.push(value);
    }

    /// Pops and checks the holder of a field, and returns the inputs of the field's raw place.
    fn unlinked_place(&mut self, linked: Linked, is_static: bool) -> [Value; 2] {
        let holder = if is_static { self.null() } else { self.pop() };
        if !is_static {
            self.check_not_null(holder);
        }
        [holder, self.convert(linked.target, BasicType::Long)]
    }

    /// The field may be volatile.
    fn get_unlinked_field(&mut self, index: u16, is_static: bool) {
        let referrer = self.frame().method.class();
        let descriptor = referrer.pool().member(index).descriptor;
        let linked = self.link();
        let place = self.unlinked_place(linked, is_static);
        let value = self.load(Access { place: Place::Raw, kind: BasicType::of(descriptor), is_volatile: true }, &place);
        self.declare(value, referrer, descriptor);
        self.push(value);
    }

    fn put_unlinked_field(&mut self, index: u16, is_static: bool) {
        let kind = BasicType::of(self.frame().method.class().pool().member(index).descriptor);
        let linked = self.link();
        let value = self.pop();
        let place = self.unlinked_place(linked, is_static);
        self.store(Access::plain(Place::Raw, kind), &place, value);
        let flag = self.detail(linked, BasicType::Int);
        let is_volatile = self.with_zero(Test::UNEQUAL, flag);
        self.diamond(is_volatile, 0.1, |this| this.fence(true), |_| ());
    }

    fn invoke_unlinked(&mut self, kind: InvokeKind, index: u16) -> Option<()> {
        let caller = self.frame().method.class();
        let member = caller.pool().member(index);
        // The `linkTo` methods have no code to call. Only the JDK's generated, straight code uses them.
        if caller.pool().class_name(member.class) == b"java/lang/invoke/MethodHandle"
            && member.name.starts_with(b"linkTo")
        {
            return None;
        }
        let linked = self.link();
        let mut call = self.pop_call(kind != InvokeKind::Static, member.descriptor);
        match kind {
            InvokeKind::Static => self.emit_call(Callee::Exact, linked.target, &call),
            InvokeKind::Special => {
                if member.name != b"<init>" {
                    self.guard_special_receiver(call.arguments[0]);
                }
                self.emit_call(Callee::Exact, linked.target, &call);
            }
            InvokeKind::Virtual => {
                self.append_appendix(linked, &mut call);
                self.call_selected(linked.target, &call);
            }
            InvokeKind::Interface => {
                let named = self.detail(linked, BasicType::Int);
                self.check_dynamic_subtype(call.arguments[0], named, Check::Receiver);
                self.call_selected(linked.target, &call);
            }
        }
        Some(())
    }

    fn invoke_unlinked_call_site(&mut self, index: u16) -> Option<()> {
        let Constant::InvokeDynamic { descriptor, .. } = self.frame().method.class().pool().get(index)? else {
            return None;
        };
        let linked = self.link();
        let mut call = self.pop_call(false, descriptor);
        self.append_appendix(linked, &mut call);
        self.emit_call(Callee::Exact, linked.target, &call);
        Some(())
    }

    fn append_appendix(&mut self, linked: Linked, call: &mut Call) {
        let root = self.detail(linked, BasicType::Long);
        call.arguments.push(self.load_absolute(BasicType::Reference, root));
    }

    /// Calls what the receiver's class selects for `method`.
    fn call_selected(&mut self, method: Value, call: &Call) {
        let class = self.class_of(call.arguments[0], None);
        let target = self.add(Op::SelectedMethod, Some(Kind::Int), &[class, method]);
        let is_selected = self.with_zero(Test::UNEQUAL, target);
        self.diamond(
            is_selected,
            HIT_PROBABILITY,
            |this| this.emit_call(Callee::Exact, target, call),
            |this| this.emit_call(Callee::Selected, method, call),
        );
    }

    /// An instance, or an array with so many `dimensions`. The type of the `element` is given for a plain array.
    fn allocate_unlinked(&mut self, dimensions: u16, element: Option<BasicType>) {
        let linked = self.link();
        let lengths = self.pop_slots(dimensions);
        let object = match element {
            None if dimensions == 0 && !self.is_watched => {
                let size = self.detail(linked, BasicType::Int);
                self.leave_point(Op::NewOfClass, Some(Kind::Reference), &[linked.target, size])
            }
            Some(element) if !self.is_watched => {
                let is_sound = self.with_zero(Test::of(Condition::Ge), lengths[0]);
                self.check(is_sound, Check::Length, &lengths);
                let op = Op::NewArrayOfClass { log2: element.size_log2() };
                self.leave_point(op, Some(Kind::Reference), &[linked.target, lengths[0]])
            }
            _ => self.allocate_in_runtime(linked.target, &lengths),
        };
        self.refine(object, Type { non_null: true, ..Type::default() });
        self.push(object);
    }

    /// Whether the class `own` is a subtype of the class `target`.
    fn is_dynamic_subtype(&mut self, own: Value, target: Value) -> Comparison {
        let outcome = self.pure(Op::IsSubtype, Kind::Int, &[own, target]);
        self.with_zero(Test::UNEQUAL, outcome)
    }

    fn check_dynamic_subtype(&mut self, object: Value, target: Value, check: Check) {
        let own = self.class_of(object, None);
        let is_subtype = self.is_dynamic_subtype(own, target);
        self.check(is_subtype, check, &[own, target]);
    }

    /// Null passes without the class being resolved.
    fn cast_to_unlinked(&mut self) {
        let object = self.pop();
        let is_null = self.with_zero(Test::EQUAL, object);
        let cast = |this: &mut Self| {
            let class = this.link().target;
            this.check_dynamic_subtype(object, class, Check::Cast);
        };
        self.diamond(is_null, NULL_PROBABILITY, |_| (), cast);
        self.push(object);
    }

    fn instance_of_unlinked(&mut self) {
        let object = self.pop();
        let is_null = self.with_zero(Test::EQUAL, object);
        let test = |this: &mut Self| {
            let class = this.link().target;
            let own = this.class_of(object, None);
            this.pure(Op::IsSubtype, Kind::Int, &[own, class])
        };
        let outcome = self.choose(is_null, NULL_PROBABILITY, Kind::Int, |this| this.graph.int(0), test);
        self.push(outcome);
    }

    /// Whether `exception` is an instance of the class of a handler, which the current method's constant `index` names.
    /// Until the interpreter has resolved that class, the runtime takes the exception.
    pub(super) fn matches_unlinked_handler(&mut self, exception: Value, index: u16) -> Comparison {
        let inputs = [self.class_word(self.frame().method.class()), self.graph.int(index.into())];
        let class = self.add(Op::ResolvedClass, Some(Kind::Int), &inputs);
        let is_resolved = self.with_zero(Test::UNEQUAL, class);
        self.diamond(is_resolved, HIT_PROBABILITY, |_| (), |this| this.leave_to_runtime(exception));
        let own = self.class_of(exception, None);
        self.is_dynamic_subtype(own, class)
    }
}
