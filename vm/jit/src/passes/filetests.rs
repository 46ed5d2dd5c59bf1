//! Text-in, text-out tests of passes, in the manner of Cranelift's file tests.
//!
//! A file `vm/jit/filetests/PASS/NAME.ir` has a graph, a line `# becomes`, and the graph that the pass must make of it,
//! without its dead code. Both must satisfy the verifier. With `CORTADO_BLESS=1` in the environment, the tests write what
//! they get into the files.

use std::path::Path;

use super::pruning::remove_dead_code;
use crate::ir::{Graph, parse};

const SEPARATOR: &str = "# becomes\n";

/// Tests `pass` on each file in `vm/jit/filetests/DIRECTORY`.
pub(super) fn check(directory: &str, pass: impl Fn(&mut Graph)) {
    let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("filetests").join(directory);
    let paths: Vec<_> = directory.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty(), "{} has no tests", directory.display());
    let mut failures = String::new();
    for path in paths {
        if let Err(failure) = check_file(&path, &pass) {
            failures += &format!("{}: {failure}\n", path.display());
        }
    }
    assert!(failures.is_empty(), "{failures}");
}

fn check_file(path: &Path, pass: impl Fn(&mut Graph)) -> Result<(), String> {
    let text = std::fs::read_to_string(path).map_err(|error| error.to_string())?;
    let (input, expected) = text.split_once(SEPARATOR).unwrap_or((&text, ""));
    let mut graph = parse(input)?;
    graph.verify().map_err(|complaint| format!("in the input, {complaint}"))?;
    pass(&mut graph);
    graph.verify().map_err(|complaint| format!("in the output, {complaint}\n{graph}"))?;
    remove_dead_code(&mut graph);
    let output = graph.to_string();
    if output.trim() == expected.trim() {
        Ok(())
    } else if std::env::var_os("CORTADO_BLESS").is_some() {
        std::fs::write(path, format!("{}\n\n{SEPARATOR}\n{output}", input.trim_end()))
            .map_err(|error| error.to_string())
    } else {
        Err(format!("it became\n{output}"))
    }
}
