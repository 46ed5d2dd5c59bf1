//! The targets of call sites, which only the VM writes once a site has been constructed.

use std::sync::atomic::{Ordering::SeqCst, fence};

use cortado_runtime::{CallSiteLayout, Context, Handle, Result};

use crate::layout::{CallSite, JdkClass};

impl CallSite {
    fn layout(&self) -> CallSiteLayout {
        let CallSite { class, target, number, changes, change_time } = *self;
        CallSiteLayout { class, target, number, changes, change_time }
    }
}

pub(crate) fn layout() -> Option<CallSiteLayout> {
    CallSite::cell().get().map(CallSite::layout)
}

/// Every change is as strong as the write of a volatile field.
pub(super) fn set_target(cx: &mut Context, site: Handle, target: Handle) -> Result<()> {
    let layout = CallSite::load(cx)?.layout();
    match cx.vm.compiler {
        Some(compiler) => compiler.set_call_site_target(cx, site, target, layout),
        None => cx.obj(site).set_handle(layout.target, target),
    }
    fence(SeqCst);
    Ok(())
}
