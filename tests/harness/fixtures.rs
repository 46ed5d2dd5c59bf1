//! The compiled programs. They stay in Cargo's folder for tests until a source changes.

use std::ffi::OsString;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use super::{JDK, RUNTIME, Run, command, repository};

/// Opens the JDK's copy of ASM to `support.Assembler`.
pub const INTERNALS: &str = "--add-exports=java.base/jdk.internal.org.objectweb.asm=ALL-UNNAMED";

/// The classes of `tests/java`.
pub static CLASSES: LazyLock<PathBuf> = LazyLock::new(|| {
    build("java", "java", |output| {
        let mut javac = command(JDK.home.join("bin/javac"));
        javac.args(["-J-XX:TieredStopAtLevel=1", "-g", "-nowarn", "-encoding", "UTF-8", INTERNALS, "-d"]).arg(output);
        javac
    })
});

/// The class path of those programs. JDK 25 has no copy of ASM, so there they bring JDK 17's.
pub fn class_path() -> OsString {
    static ASM: LazyLock<PathBuf> = LazyLock::new(|| {
        build("asm", "", |output| {
            let mut jimage = command(JDK.home.join("bin/jimage"));
            jimage.args(["extract", "--include", "regex:/java.base/jdk/internal/org/objectweb/asm/.*", "--dir"]);
            jimage.arg(output).arg(JDK.home.join("lib/modules"));
            jimage
        })
    });
    let asm = (RUNTIME.release >= 25).then(|| ASM.join("java.base"));
    std::env::join_paths([CLASSES.clone()].into_iter().chain(asm)).unwrap()
}

/// The folder with the library made of `tests/native`.
pub static NATIVE_LIBRARIES: LazyLock<PathBuf> = LazyLock::new(|| {
    build("native", "c", |output| {
        let mut cc = command(std::env::var_os("CC").unwrap_or("cc".into()));
        cc.args(["-shared", "-fPIC", "-pthread", "-g", "-Wall", "-o"]).arg(output.join("libnatives.so"));
        cc.arg("-I").arg(JDK.home.join("include")).arg("-I").arg(JDK.home.join("include/linux"));
        cc
    })
});

/// Gives the files of `tests/FOLDER` with this extension to the compiler, which writes to the folder that it is told.
fn build(folder: &str, extension: &str, compiler: fn(&Path) -> Command) -> PathBuf {
    let mut files = files_below(&repository("tests").join(folder));
    files.retain(|file| file.exists());
    let mut hasher = DefaultHasher::new();
    (&JDK.home, &files, files.iter().map(|file| fs::read(file).unwrap()).collect::<Vec<_>>()).hash(&mut hasher);
    let stamp = hasher.finish().to_string();
    let output = Path::new(env!("CARGO_TARGET_TMPDIR")).join(folder);
    let lock = fs::File::create(output.with_extension("lock")).unwrap();
    lock.lock().unwrap();
    if !fs::read_to_string(output.join("stamp")).is_ok_and(|built| built == stamp) {
        if output.exists() {
            fs::remove_dir_all(&output).unwrap();
        }
        fs::create_dir(&output).unwrap();
        let sources = files.iter().filter(|file| file.extension().is_some_and(|found| found == extension));
        compiler(&output).args(sources).run().succeeds();
        fs::write(output.join("stamp"), stamp).unwrap();
    }
    output
}

fn files_below(path: &Path) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(path) else { return vec![path.to_owned()] };
    let mut files: Vec<_> = entries.flat_map(|entry| files_below(&entry.unwrap().path())).collect();
    files.sort();
    files
}
