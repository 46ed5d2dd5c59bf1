//! What a stock OpenJDK's class library expects of its VM.
//!
//! | Module | Job |
//! |---|---|
//! | `jdk`, `options` | finding a JDK; what the launcher hands over |
//! | `launch`, `boot`, `boot_classes` | the life of a VM, the JDK's start-up, and where its classes come from |
//! | `exit`, `out_of_memory` | the end of the process; what the first `OutOfMemoryError` sets off |
//! | `layout` | all that the VM knows of the JDK's insides, and all that differs between releases |
//! | `library` | the answers to the runtime's questions about the JDK |
//! | `mirrors`, `strings`, `boxing`, `threads`, `throwables`, `backtrace` | the Java objects that the VM reads and makes |
//! | `jni`, `jvm` | JNI, and the `JVM_*` functions that the JDK's C code imports |
//! | `natives`, `intrinsics` | the methods that the VM implements itself |
//! | `invoke`, `reflection` | method handles and `java.lang.reflect` |
//! | `management`, `thread_dump`, `heap_dump` | `java.lang.management`; what SIGQUIT prints; HPROF files |
//! | `os`, `signals`, `crash` | questions to Linux; signals for the program; the report of a fatal one or a panic |

mod backtrace;
mod boot;
mod boot_classes;
mod boxing;
mod crash;
mod exit;
mod heap_dump;
mod intrinsics;
mod invoke;
pub mod jdk;
mod jni;
mod jvm;
mod launch;
mod layout;
mod library;
mod management;
mod mirrors;
mod natives;
pub mod options;
mod os;
mod out_of_memory;
mod plugin;
mod reflection;
mod signals;
mod strings;
mod thread_dump;
mod threads;
mod throwables;

pub use launch::run;
pub use os::allocator::ExitingAllocator;
pub use plugin::{Plugin, Plugins};

/// The exit status after a failed heap verification: `EX_SOFTWARE`.
const EXIT_VERIFICATION_FAILED: i32 = 70;
