//! Links the launcher as `libjvm.so`, and lists the sources that `cortado-lab new-collector` hands out.
//!
//! The list is Rust code that includes each file, and only the lab's own `main` includes the list. So nothing is packed
//! here, and nothing of it reaches a launcher.

use std::path::Path;
use std::{env, fs, io};

/// What a crate that depends on `cortado` needs of the repository.
const CARRIED: [&str; 8] =
    ["Cargo.lock", "Cargo.toml", "LICENSE-APACHE", "LICENSE-MIT", "rustfmt.toml", "classlib", "tools", "vm"];

/// Left out, since a dependency's tests are never built.
const TESTS: [&str; 2] = ["tests", "tests.rs"];

/// Here even the tests are needed, as text for `new-collector` to write.
const TEMPLATE: &str = "tools/template";

fn main() -> io::Result<()> {
    cortado_link::as_libjvm("cortado");

    let mut files = Vec::new();
    for path in CARRIED {
        find_sources(path, &mut files)?;
    }
    files.sort();
    let mut list = "&[\n".to_owned();
    for file in files {
        // A new file matters only once an old one names it. So the folders, where tests change too, need no watching.
        println!("cargo::rerun-if-changed=../{file}");
        list += &format!("({file:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/../\", {file:?}))),\n");
    }
    let output = env::var_os("OUT_DIR").expect("Cargo sets it");
    fs::write(Path::new(&output).join("sources.rs"), list + "]\n")
}

/// Adds the files at or below `path`, which starts at the top of the repository.
fn find_sources(path: &str, files: &mut Vec<String>) -> io::Result<()> {
    let place = Path::new("..").join(path);
    let is_another_workspace = place.join("Cargo.lock").exists();
    if place.is_file() {
        files.push(path.to_owned());
    } else if place.is_dir() && !is_another_workspace {
        for entry in fs::read_dir(place)? {
            let name = entry?.file_name().to_string_lossy().into_owned();
            let is_unneeded_test = TESTS.contains(&name.as_str()) && !path.starts_with(TEMPLATE);
            if !name.starts_with('.') && name != "target" && !is_unneeded_test {
                find_sources(&format!("{path}/{name}"), files)?;
            }
        }
    }
    Ok(())
}
