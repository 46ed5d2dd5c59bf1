//! Numbers for places in the program, by which the heap remembers who allocated an object or wrote a slot.

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::{Context, JavaFrame};

#[derive(Default)]
pub(crate) struct Sites(Mutex<Table>);

/// A method's word and one more than a bytecode index in it.
type Place = (u32, u32);

#[derive(Default)]
struct Table {
    numbers: FxHashMap<[Place; 2], u32>,
    /// Text, because a site's class may be unloaded before a report needs its name.
    descriptions: Vec<String>,
}

impl Sites {
    /// The number, never 0, of the place where `cx` stands. A native method's place includes its caller.
    pub(crate) fn current(&self, cx: &Context) -> u32 {
        let mut frames = cx.frames();
        let top = frames.next();
        let caller = top.filter(|top| top.bytecode_index().is_none()).and_then(|_| frames.next());
        let place = |frame: Option<JavaFrame<'_>>| {
            frame.map_or((0, 0), |frame| {
                (frame.method.word(), frame.bytecode_index().map_or(0, |index| u32::from(index) + 1))
            })
        };
        let table = &mut *self.0.lock();
        *table.numbers.entry([place(top), place(caller)]).or_insert_with(|| {
            table.descriptions.push(match (top, caller) {
                (Some(top), Some(caller)) => format!("{top}, called by {caller}"),
                (Some(top), None) => top.to_string(),
                (None, _) => "the VM".to_owned(),
            });
            table.descriptions.len() as u32
        })
    }

    pub(crate) fn describe(&self, site: u32) -> String {
        let table = self.0.lock();
        table.descriptions.get((site as usize).wrapping_sub(1)).cloned().unwrap_or_else(|| "an unknown place".into())
    }

    /// Forgets the addresses of methods, which unloading is about to free for reuse.
    pub(crate) fn forget_places(&self) {
        self.0.lock().numbers.clear();
    }
}
