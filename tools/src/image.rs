//! A folder laid out like a JDK, whose commands run on Cortado.
//!
//! `bin/java` is a copy of the launcher, and the tools are hard links to it, so that a script which resolves
//! symbolic links still arrives in the image. The class library is linked to a stock JDK's. HotSpot, and
//! everything that starts or packages it, is left out.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result, ensure};
use cortado_classlib::jdk::{IMAGE_MARKER, Jdk};

use crate::launcher::JDK_TOOLS;

const LINKED: &[&str] = &["conf", "include", "legal", "release"];

/// What the stock `lib` holds for HotSpot's launchers and debugger.
const LEFT_OUT_OF_LIB: &[&str] = &["jar.binfmt", "jexec", "jvm.cfg", "jvm.cfg-default", "libjli.so", "libsaproc.so"];

/// Makes an image in `folder`, or brings the one there up to date.
pub fn create(folder: &Path, jdk: &Jdk, launcher: &Path) -> Result<()> {
    let is_vacant = fs::read_dir(folder).map_or(true, |mut entries| entries.next().is_none());
    ensure!(
        is_vacant || Jdk::behind_image(folder).is_some(),
        "{} holds files and is not a Cortado image; name a new or empty folder",
        folder.display()
    );
    populate(folder, jdk, launcher).with_context(|| format!("cannot make an image in {}", folder.display()))
}

fn populate(folder: &Path, jdk: &Jdk, launcher: &Path) -> io::Result<()> {
    let (bin, lib) = (folder.join("bin"), folder.join("lib"));
    fs::create_dir_all(&lib)?;
    fs::write(folder.join(IMAGE_MARKER), [jdk.home.as_os_str().as_bytes(), b"\n"].concat())?;
    for name in LINKED.iter().filter(|name| jdk.home.join(name).exists()) {
        replace(&folder.join(name), |link| symlink(jdk.home.join(name), link))?;
    }
    for entry in fs::read_dir(jdk.home.join("lib"))? {
        let entry = entry?;
        let holds_a_vm = entry.path().join("libjvm.so").exists();
        if !holds_a_vm && !LEFT_OUT_OF_LIB.iter().any(|name| entry.file_name() == *name) {
            replace(&lib.join(entry.file_name()), |link| symlink(entry.path(), link))?;
        }
    }
    fs::create_dir_all(&bin)?;
    let java = bin.join("java");
    replace(&java, |copy| fs::copy(launcher, copy).map(drop))?;
    for tool in JDK_TOOLS.iter().filter(|tool| jdk.home.join("bin").join(tool.name).exists()) {
        replace(&bin.join(tool.name), |link| fs::hard_link(&java, link))?;
    }
    Ok(())
}

/// Makes `path` anew under another name and renames it, so that programs running from the image go on.
fn replace(path: &Path, make: impl FnOnce(&Path) -> io::Result<()>) -> io::Result<()> {
    let staged = path.with_added_extension(format!("{}.new", std::process::id()));
    make(&staged)?;
    fs::rename(staged, path)
}
