//! Cortado as its users meet it. See `README.md` in this folder.

mod fuzzing;
mod harness;

mod cases {
    mod added_collectors;
    mod browser;
    mod collectors;
    mod command_line;
    mod compiler;
    mod containers;
    mod crashes;
    mod endings;
    mod examples;
    mod experiments;
    mod gc_log;
    mod heap_dumps;
    mod image;
    mod installation;
    mod jars;
    mod launching;
    mod limits;
    mod new_collector;
    mod pauses;
    mod process;
    mod programs;
    mod refmaps;
    mod releases;
    mod sweep;
}
