//! The JDK's native libraries must take the executable for their `libjvm.so`.

fn main() {
    cortado_link::as_libjvm(env!("CARGO_PKG_NAME"));
}
