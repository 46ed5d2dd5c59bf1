//! The interface of barriers, from outside: a load barrier that heals slots, and an emitter of another compiler's.

#![expect(unsafe_code, reason = "a barrier reads and writes memory by address")]

mod barrier {
    mod agreement;
    mod healing;
    mod interpreter;
}
