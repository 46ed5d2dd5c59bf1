//! `java.lang.foreign`: memory segments work, and calls to and from C are refused.

use cortado_runtime::{Context, Native, Thrown, native, throwable};

use crate::layout::frames;

pub(crate) fn refuse_call(cx: &mut Context) -> Thrown {
    cx.throw(throwable::UNSUPPORTED_OPERATION, "Cortado has no foreign function API: use JNI to call native code")
}

/// Waits until the accesses to scoped memory that are under way have ended. Later ones find their scope closed.
fn await_scoped_accesses(cx: &mut Context) {
    let mut accessors = cx.vm.threads();
    accessors.retain(|thread| thread.id != cx.id);
    while !accessors.is_empty() {
        cx.stop_the_world("CloseScopedMemory", |world| {
            accessors.retain(|thread| {
                world.frames(thread).take(10).any(|frame| frames::accesses_scoped_memory(frame.method))
            });
        });
        cx.blocking(std::thread::yield_now);
    }
}

pub(super) fn native(name: &[u8]) -> Option<Native> {
    Some(match name {
        b"makeDowncallStub" | b"makeUpcallStub" => native!(|cx| Err::<(), _>(refuse_call(cx))),
        b"closeScope0" => native!(|cx| {
            await_scoped_accesses(cx);
            Ok(true)
        }),
        _ => return None,
    })
}
