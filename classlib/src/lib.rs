//! What a stock OpenJDK's class library expects of its VM.
//!
//! | Module | Job |
//! |---|---|
//! | `launch`, `boot` | the life of a VM, and the JDK's start-up |
//! | `layout` | all that the VM knows of the JDK's insides, and all that differs between releases |
//! | `library` | the answers to the runtime's questions about the JDK |
//! | `jni`, `jvm` | JNI, and the `JVM_*` functions that the JDK's C code imports |
//! | `natives`, `intrinsics` | the methods that the VM implements itself |
//! | `invoke`, `reflection` | method handles and `java.lang.reflect` |
//! | `management`, `thread_dump` | `java.lang.management`, and what SIGQUIT prints |
//! | `signals`, `crash` | signals for the program, and the report of a fatal one or a panic |

mod backtrace;
mod boot;
mod boot_classes;
mod boxing;
mod crash;
mod headroom;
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
mod mapping_faults;
mod mirrors;
mod natives;
pub mod options;
mod os;
mod reflection;
mod signals;
mod strings;
mod thread_dump;
mod threads;
mod throwables;

pub use launch::run;

/// The exit status after a failed heap verification: `EX_SOFTWARE`.
const EXIT_VERIFICATION_FAILED: i32 = 70;
