//! The launcher, which is also the `libjvm.so` that the JDK's libraries link against.

#[global_allocator]
static ALLOCATOR: cortado_classlib::ExitingAllocator = cortado_classlib::ExitingAllocator;

fn main() {
    cortado::launcher::main(|options, launch| cortado_classlib::run(options, launch))
}
