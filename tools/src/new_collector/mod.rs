//! `cortado-lab new-collector`: writes a crate with a working collector, and a launcher that offers it.
//!
//! The crate is `tools/template` under another name. The workspace compiles and tests that folder as an example. The
//! crate depends on Cortado by path, so it gets a copy of the sources that the lab was built from.

mod name;

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use self::name::Name;

/// The folder of the new crate that gets Cortado's sources.
const COPY: &str = "cortado";

const MANIFEST: &str = include_str!("../../template/Cargo.toml.in");

/// The files that need nothing but the name.
const TEMPLATE: [(&str, &str); 7] = [
    (".gitignore", "/target\n/conformance-work\n/sweep\n"),
    ("README.md", include_str!("../../template/README.md")),
    ("build.rs", include_str!("../../template/build.rs")),
    ("rustfmt.toml", include_str!("../../../rustfmt.toml")),
    ("src/collector.rs", include_str!("../../template/src/collector.rs")),
    ("src/main.rs", include_str!("../../template/src/main.rs")),
    ("src/tests.rs", include_str!("../../template/src/tests.rs")),
];

/// Cortado's sources: each file's path from the top of the repository, and its content.
pub type Sources = [(&'static str, &'static [u8])];

#[derive(clap::Args)]
pub struct Options {
    /// A new or empty folder
    dir: PathBuf,
    /// The name of the collector, its crate and its executable [default: the folder's]
    #[arg(long)]
    name: Option<String>,
    /// Depend on this checkout of Cortado, in place of a copy of its sources in the crate
    #[arg(long, value_name = "DIR")]
    checkout: Option<PathBuf>,
}

/// Writes the crate, and returns what to tell the user. After an error, none of its files is left.
pub fn run(options: &Options, sources: &Sources) -> Result<String> {
    let folder = &options.dir;
    require_vacant(folder)?;
    let checkout = options.checkout.as_deref().map(find_checkout).transpose()?;
    let lock_file = match &checkout {
        Some(checkout) => {
            let path = Path::new(checkout).join("Cargo.lock");
            fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?
        }
        None => {
            let (_, content) =
                sources.iter().find(|(path, _)| *path == "Cargo.lock").context("the lab has no sources")?;
            String::from_utf8_lossy(content).into_owned()
        }
    };
    let name = match &options.name {
        Some(name) => name.clone(),
        None => name_of(folder),
    };
    let name = Name::new(&name, &own_packages(&lock_file))?;

    let mut files = vec![
        ("Cargo.toml".to_owned(), manifest(&name, checkout.as_deref().unwrap_or(COPY)).into_bytes()),
        ("Cargo.lock".to_owned(), lock_file.into_bytes()),
    ];
    for (path, text) in TEMPLATE {
        files.push((path.to_owned(), name.fill_in(text).into_bytes()));
    }
    if checkout.is_none() {
        for (path, content) in sources {
            files.push((format!("{COPY}/{path}"), content.to_vec()));
        }
    }
    write_all(folder, &files).with_context(|| format!("cannot write the crate in {}", folder.display()))?;
    Ok(format!(
        "Wrote the collector {name} in {folder}. It starts in src/collector.rs. In that folder, try:\n\n    \
         cargo run --release -- -XX:GC={name} -Xlog:gc -jar app.jar\n    cargo test\n",
        name = name.as_str(),
        folder = folder.display(),
    ))
}

/// A folder in which `git init` has just run counts as empty.
fn require_vacant(folder: &Path) -> Result<()> {
    let entries = match fs::read_dir(folder) {
        Ok(entries) => entries,
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(()),
        Err(error) => bail!("cannot use {} as a folder: {error}", folder.display()),
    };
    for entry in entries {
        ensure!(entry?.file_name() == ".git", "{} holds files; name a new or empty folder", folder.display());
    }
    Ok(())
}

/// The last part of the path, or for one such as `.`, of the folder that it stands for.
fn name_of(folder: &Path) -> String {
    let resolved = folder.canonicalize().unwrap_or_default();
    folder.file_name().or(resolved.file_name()).unwrap_or_default().to_string_lossy().into_owned()
}

/// The checkout's absolute path.
fn find_checkout(folder: &Path) -> Result<String> {
    let absolute = folder.canonicalize().with_context(|| format!("cannot open {}", folder.display()))?;
    ensure!(
        absolute.join("tools/link/Cargo.toml").is_file(),
        "{} is not the top folder of a checkout of Cortado that takes collectors: it has no tools/link",
        folder.display()
    );
    let text = absolute.to_str().with_context(|| format!("Cargo cannot name {}, which is not UTF-8", folder.display()));
    Ok(text?.to_owned())
}

/// The packages in a lock file that come from no registry.
fn own_packages(lock_file: &str) -> Vec<&str> {
    let own = lock_file.split("[[package]]").filter(|package| !package.contains("\nsource = "));
    own.filter_map(|package| package.lines().find_map(|line| line.strip_prefix("name = \"")?.strip_suffix('"')))
        .collect()
}

/// `cortado` is the path to Cortado's sources.
fn manifest(name: &Name, cortado: &str) -> String {
    // JSON's escapes are also TOML's.
    let quoted = serde_json::Value::from(cortado).to_string();
    let escaped = &quoted[1..quoted.len() - 1];
    name.fill_in(MANIFEST).replace("@RUST_VERSION@", env!("CARGO_PKG_RUST_VERSION")).replace("@CORTADO@", escaped)
}

/// Writes all of the files or none, and replaces nothing.
fn write_all(folder: &Path, files: &[(String, Vec<u8>)]) -> io::Result<()> {
    let mut made = BTreeSet::new();
    let result = files.iter().try_for_each(|(path, content)| {
        let folders = Path::new(path).ancestors().skip(1).filter(|parent| !parent.as_os_str().is_empty());
        made.extend(folders.map(|parent| folder.join(parent)));
        let path = folder.join(path);
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        let mut file = File::create_new(&path)?;
        made.insert(path);
        file.write_all(content)
    });
    if result.is_err() {
        // In this order, each folder comes after all that it holds. The first error is the one to report.
        for path in made.iter().rev() {
            let _ = fs::remove_file(path).or_else(|_| fs::remove_dir(path));
        }
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn failure_removes_what_was_written_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("theirs"), "kept").unwrap();
        let files = ["a/b/c", "a/d", "theirs"].map(|path| (path.to_owned(), b"new".to_vec()));
        assert_eq!(write_all(folder.path(), &files).unwrap_err().kind(), io::ErrorKind::AlreadyExists);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        assert_eq!(fs::read(folder.path().join("theirs")).unwrap(), b"kept");
    }
}
