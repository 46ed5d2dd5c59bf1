//! The launcher, which is also the `libjvm.so` that the JDK's libraries link against.

fn main() {
    cortado::launcher::main(cortado_classlib::run)
}
