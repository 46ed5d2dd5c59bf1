//! The table of interned strings.

use std::hash::BuildHasher;

use cortado_heap::Slot;
use cortado_runtime::{Context, Handle, Obj, Result};
use hashbrown::HashTable;
use parking_lot::Mutex;

use super::Text;

/// The interned strings, each with its hash and its weak root. Collections clear the roots of unused ones.
static INTERNED: Mutex<HashTable<(u64, &'static Slot)>> = Mutex::new(HashTable::new());

/// The interned string with `text`. If there is none, `candidate` becomes it.
fn find_or_add<'a>(cx: &'a Context, text: &Text<'_>, candidate: Option<Obj<'a>>) -> Option<Obj<'a>> {
    let (hash, mut table) = (rustc_hash::FxBuildHasher.hash_one(text), INTERNED.lock());
    let matches = |&(other, slot): &(u64, &Slot)| {
        other == hash && cx.load_root(slot).is_some_and(|string| Text::of(string) == *text)
    };
    if let Some((_, slot)) = table.find(hash, matches) {
        return cx.load_root(slot);
    }
    let candidate = candidate?;
    if table.len() == table.capacity() {
        let dead = table.extract_if(|(_, slot)| slot.get().is_none());
        dead.for_each(|(_, slot)| cx.vm.interned_strings.remove(slot));
        let live = table.len();
        table.reserve(live / 2 + 1000, |&(hash, _)| hash);
    }
    table.insert_unique(hash, (hash, cx.vm.interned_strings.add(Some(candidate))), |&(hash, _)| hash);
    Some(candidate)
}

/// `String.intern`.
pub(crate) fn intern_object<'a>(cx: &'a Context, string: Obj<'a>) -> Obj<'a> {
    find_or_add(cx, &Text::of(string), Some(string)).unwrap_or(string)
}

pub(crate) fn intern(cx: &Context, string: Handle) -> Handle {
    intern_object(cx, cx.obj(string)).handle()
}

pub(crate) fn intern_mutf8(cx: &mut Context, text: &[u8]) -> Result<Handle> {
    let text = Text::from_mutf8(text);
    match find_or_add(cx, &text, None) {
        Some(string) => Ok(string.handle()),
        None => text.allocate(cx).map(|string| intern(cx, string)),
    }
}

/// [`intern_mutf8`] of a text that may be absent.
pub(crate) fn intern_optional(cx: &mut Context, text: Option<&[u8]>) -> Result<Option<Handle>> {
    text.map(|text| intern_mutf8(cx, text)).transpose()
}
