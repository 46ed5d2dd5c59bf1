//! Cortado as its users meet it. See `README.md` in this folder.

pub mod harness;

mod cases {
    mod command_line;
    mod examples;
    mod heap_dumps;
    mod programs;
    mod refmaps;
}
