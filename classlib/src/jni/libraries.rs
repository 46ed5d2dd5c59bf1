//! Shared libraries.

use std::ffi::{CStr, CString, c_char, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use cortado_runtime::throwable;

use super::{Chars, Env};
use crate::library::library;
use crate::os::floating_point::in_java_mode;

/// What `dlopen` returned.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(crate) struct NativeLibrary(usize);

impl NativeLibrary {
    fn open(path: &[u8], flags: i32) -> Result<NativeLibrary, String> {
        let path = CString::new(path).map_err(|error| error.to_string())?;
        // A library that was linked with `-ffast-math` has an initialiser that turns on flush-to-zero.
        // SAFETY: loading runs the library's initialisers, which is what the program or the JDK asks for.
        let handle = in_java_mode(|| unsafe { libc::dlopen(path.as_ptr(), libc::RTLD_LAZY | flags) });
        if !handle.is_null() {
            return Ok(NativeLibrary(handle as usize));
        }
        // SAFETY: the result is null or a C string that lasts until this thread's next call.
        let error = unsafe { libc::dlerror().as_ref().map(|error| CStr::from_ptr(error)) };
        Err(error.unwrap_or_default().to_string_lossy().into_owned())
    }

    /// The JDK's basic library. It needs a `libjvm.so`, and the executable has to be that one: no other is ever loaded.
    pub(crate) fn open_libjava(jdk: &Path) -> Result<NativeLibrary, String> {
        NativeLibrary::open(b"libjvm.so", libc::RTLD_NOLOAD)
            .map_err(|_| "This executable was not linked as libjvm.so.")?;
        NativeLibrary::open(jdk.join("lib/libjava.so").as_os_str().as_bytes(), 0)
            .map_err(|error| format!("Could not load the JDK's library: {error}. Name a stock OpenJDK with --jdk=DIR."))
    }

    /// The address of a symbol, or 0.
    pub(crate) fn find(self, name: &[u8]) -> usize {
        // SAFETY: the handle is that of an open library.
        CString::new(name).map_or(0, |name| unsafe { libc::dlsym(self.0 as *mut c_void, name.as_ptr()) } as usize)
    }
}

/// Opens a library for `System.loadLibrary`. On failure it returns null and, if `throws`, says why.
pub(crate) fn load(path: Chars, throws: bool) -> NativeLibrary {
    let is_other_vm = path.bytes().ends_with(b"/libjvm.so");
    let opened =
        if is_other_vm { Err("Cortado loads no other VM".to_owned()) } else { NativeLibrary::open(path.bytes(), 0) };
    opened.unwrap_or_else(|error| {
        if let Some(env) = Env::current().filter(|_| throws) {
            let message = format!("{}: {error}", String::from_utf8_lossy(path.bytes()));
            env.call::<()>(|cx| Err(cx.throw(throwable::UNSATISFIED_LINK, message)));
        }
        NativeLibrary(0)
    })
}

/// The JDK's reader of compressed module images needs this library.
#[unsafe(no_mangle)]
extern "C" fn JVM_LoadZipLibrary() -> NativeLibrary {
    let path = library().options.jdk.home.join("lib/libzip.so");
    NativeLibrary::open(path.as_os_str().as_bytes(), 0).unwrap_or(NativeLibrary(0))
}

#[unsafe(no_mangle)]
extern "C" fn JVM_IsStaticallyLinked() -> bool {
    false
}

#[unsafe(no_mangle)]
extern "C" fn JVM_UnloadLibrary(library: NativeLibrary) {
    // SAFETY: the JDK unloads a library once, when the classes that could call it are gone.
    unsafe { libc::dlclose(library.0 as *mut c_void) };
}

#[unsafe(no_mangle)]
extern "C" fn JVM_FindLibraryEntry(library: NativeLibrary, name: Chars) -> usize {
    library.find(name.bytes())
}

/// Paths need no conversion on Linux.
#[unsafe(no_mangle)]
extern "C" fn JVM_NativePath(path: *mut c_char) -> *mut c_char {
    path
}
