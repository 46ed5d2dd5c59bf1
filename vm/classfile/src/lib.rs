//! Class files: parsing, format checks, bytecode verification and reference maps.
