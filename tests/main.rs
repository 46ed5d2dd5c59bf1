//! Cortado as its users meet it. See `README.md` in this folder.

mod harness;

mod cases {
    mod command_line;
    mod endings;
    mod examples;
    mod gc_log;
    mod heap_dumps;
    mod image;
    mod jars;
    mod launching;
    mod programs;
    mod refmaps;
}
