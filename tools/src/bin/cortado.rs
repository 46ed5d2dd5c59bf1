//! The launcher, which is also the `libjvm.so` that the JDK's libraries link against.

#[global_allocator]
static ALLOCATOR: cortado::ExitingAllocator = cortado::ExitingAllocator;

fn main() {
    cortado::Launcher::new().main()
}
