//! Cortado as its users meet it.

pub mod harness;

mod cases {
    mod command_line;
    mod examples;
    mod heap_dumps;
    mod refmaps;
}
