//! Cortado as its users meet it.

mod cases {
    mod command_line;
}
