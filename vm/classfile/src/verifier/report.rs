//! The messages of verification errors, in the layout that Java programmers know.

use super::fault::Fault;
use super::frame::{Frame, Machine};
use super::stack_map::{Entry, Item};
use super::types::Type;
use crate::reader::Reader;
use crate::{ClassError, ErrorKind, descriptor, mutf8};

/// The class, name and descriptor of the method.
fn names(machine: &Machine<'_, '_>) -> [String; 3] {
    let Machine { method, pool, .. } = machine;
    [machine.types.class.name, method.name(pool), method.descriptor(pool)].map(mutf8::to_string)
}

/// One line, for a class that is verified by inference.
pub(super) fn brief(machine: &Machine<'_, '_>, fault: Fault) -> ClassError {
    let [class, name, descriptor] = names(machine);
    let detail = fault.reason.map(|reason| format!(" at {}: {reason}", machine.bci)).unwrap_or_default();
    let message = format!("(class: {class}, method: {name} signature: {descriptor}) {}{detail}", fault.message);
    ClassError { kind: fault.kind, message }
}

/// The fault, followed by the frames and the method's code and tables.
pub(super) fn detailed(machine: &Machine<'_, '_>, fault: Fault) -> ClassError {
    let [class, name, descriptor] = names(machine);
    let mut message = fault.message;
    if fault.kind == ErrorKind::Format && !fault.is_fatal {
        let descriptor = machine.method.descriptor(machine.pool);
        let parameters: Vec<_> = descriptor::parameters(descriptor).map(descriptor::java_name).collect();
        let (result, class) = (descriptor::java_name(descriptor::result(descriptor)), class.replace('/', "."));
        message += &format!(" in method '{result} {class}.{name}({})'", parameters.join(", "));
    } else if let Some(reason) = fault.reason {
        let location = format!("{class}.{name}{descriptor} @{}: {}", machine.bci, machine.mnemonic());
        let current = fault.shows_frame.then(|| frame_lines(machine, machine.bci, &machine.frame));
        let declared = fault.target.map(|(bci, frame)| frame_lines(machine, bci, &frame));
        let handlers =
            machine.code.handlers().map(|h| format!("bci [{}, {}] => handler: {}", h.start, h.end, h.target));
        let sections = [
            ("Location", vec![location]),
            ("Reason", vec![reason]),
            ("Current Frame", current.unwrap_or_default()),
            ("Stackmap Frame", declared.unwrap_or_default()),
            ("Bytecode", hex_lines(machine.code.bytecode)),
            ("Exception Handler Table", handlers.collect()),
            ("Stackmap Table", stack_map_lines(machine)),
        ];
        message += "\nException Details:\n";
        for (title, lines) in sections.iter().filter(|(_, lines)| !lines.is_empty()) {
            message += &format!("  {title}:\n    {}\n", lines.join("\n    "));
        }
    }
    ClassError { kind: fault.kind, message }
}

fn frame_lines(machine: &Machine<'_, '_>, bci: u32, frame: &Frame) -> Vec<String> {
    /// Names may be long, and a frame may repeat one in every slot.
    const MAX_SLOTS: usize = 256;
    let list = |slots: &[Type]| {
        let shown = slots.iter().take(MAX_SLOTS).map(|&slot| format!(" {}", machine.types.describe(slot)));
        shown.chain((slots.len() > MAX_SLOTS).then(|| " ...".into())).collect::<Vec<_>>().join(",")
    };
    vec![
        format!("bci: @{bci}"),
        format!("flags: {{{} }}", if frame.is_this_uninitialized { " flagThisUninit" } else { "" }),
        format!("locals: {{{} }}", list(&frame.locals)),
        format!("stack: {{{} }}", list(&frame.stack)),
    ]
}

fn hex_lines(bytecode: &[u8]) -> Vec<String> {
    let word = |pair: &[u8]| pair.iter().map(|byte| format!("{byte:02x}")).collect::<String>();
    let line = |(row, bytes): (usize, &[u8])| {
        format!("{:07x}: {:39}", row * 16, bytes.chunks(2).map(word).collect::<Vec<_>>().join(" "))
    };
    bytecode.chunks(16).enumerate().map(line).collect()
}

/// The table as it is encoded, as far as it can be read.
fn stack_map_lines(machine: &Machine<'_, '_>) -> Vec<String> {
    let mut reader = Reader::new(machine.code.attributes.find(machine.pool, "StackMapTable").unwrap_or_default());
    let count = reader.u16().unwrap_or(0);
    let mut entry = Entry::default();
    let mut next_bci = 0u64;
    let line = |_| {
        entry.read(&mut reader).ok()?;
        let bci = next_bci + u64::from(entry.offset_delta);
        next_bci = bci + 1;
        let (locals, stack) = (item_list(&entry.locals), item_list(&entry.stack));
        Some(match entry.frame_type {
            0..64 => format!("same_frame(@{bci})"),
            64..128 => format!("same_locals_1_stack_item_frame(@{bci},{stack})"),
            128..247 => format!("reserved_frame({})", entry.frame_type),
            247 => format!("same_locals_1_stack_item_extended(@{bci},{stack})"),
            248..251 => format!("chop_frame(@{bci},{})", entry.chopped()),
            251 => format!("same_frame_extended(@{bci})"),
            252..Entry::FULL => format!("append_frame(@{bci},{locals})"),
            Entry::FULL => format!("full_frame(@{bci},{{{locals}}},{{{stack}}})"),
        })
    };
    (0..count).map_while(line).collect()
}

fn item_list(items: &[Item]) -> String {
    const SIMPLE: [&str; 7] = ["Top", "Integer", "Float", "Double", "Long", "Null", "UninitializedThis"];
    let describe = |&Item(tag, operand): &Item| match tag {
        Item::OBJECT => format!("Object[#{operand}]"),
        Item::UNINITIALIZED => format!("Uninitialized[#{operand}]"),
        _ => SIMPLE.get(usize::from(tag)).map_or_else(|| format!("BAD:{tag}"), |&name| name.into()),
    };
    items.iter().map(describe).collect::<Vec<_>>().join(",")
}
