//! Every public item of version 0.1.0 of this crate, used as another crate could use it.
//!
//! Programs that were written against that release must go on compiling. So these tests match each enum exhaustively,
//! spell out each struct, name each function's type and implement [`Vm`](cortado_heap::Vm) with only the methods of
//! then. If a change makes them fail to compile, mend the change and not the test.

mod released {
    mod enums;
    mod examples;
    mod fake_vm;
    mod memory;
    mod own_vm;
    mod structs;
    mod traits;
}
