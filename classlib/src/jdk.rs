//! Finds the installed JDK whose classes and native libraries Cortado runs on.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

pub use crate::layout::SUPPORTED_RELEASES;

/// The file that marks a folder as a Cortado image. It holds the path of the stock JDK behind the image.
pub const IMAGE_MARKER: &str = "lib/cortado-jdk";

/// Folders in which systems keep their JDKs.
const SYSTEM_FOLDERS: &[&str] = &["/usr/lib/jvm", "/usr/lib64/jvm", "/usr/java", "/opt/java", "/opt"];

/// Folders below `HOME` in which SDKMAN! and IDEs keep theirs.
const USER_FOLDERS: &[&str] = &[".sdkman/candidates/java", ".jdks"];

const REMEDY: &str = "Install a JDK 17, 21 or 25 (on Debian: apt-get install openjdk-17-jdk-headless), \
                      or name its folder with --jdk=DIR or CORTADO_JDK.";

/// A stock JDK of a supported release.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Jdk {
    /// The folder with `release` and `lib/modules`; absolute and free of symbolic links.
    pub home: PathBuf,
    /// The feature release, such as 17.
    pub release: u32,
    /// The whole version, such as `17.0.9`.
    pub version: String,
}

/// Why there is no JDK to run on.
#[derive(Debug, thiserror::Error)]
pub enum JdkError {
    #[error("No JDK was found through JAVA_HOME, on PATH or in the usual folders.\n{REMEDY}")]
    NotFound,
    #[error("The JDK folder {} cannot be opened: {cause}.\n{REMEDY}", .folder.display())]
    Missing { folder: PathBuf, cause: std::io::Error },
    #[error("{} is not a JDK: it has no {lacks}.\n{REMEDY}", .folder.display())]
    NotAJdk { folder: PathBuf, lacks: &'static str },
    #[error("{} is JDK {version}, a release that Cortado does not support.\n{REMEDY}", .folder.display())]
    Unsupported { folder: PathBuf, version: String },
}

impl Jdk {
    /// The JDK in `named` or in `CORTADO_JDK`; without either, the first supported one in `JAVA_HOME`,
    /// behind a `java` on `PATH` or in the usual folders. `variable` reads the environment.
    pub fn find(named: Option<&Path>, variable: &dyn Fn(&str) -> Option<OsString>) -> Result<Jdk, JdkError> {
        if let Some(folder) = named {
            return Jdk::at(folder);
        }
        match variable("CORTADO_JDK").filter(|value| !value.is_empty()) {
            Some(folder) => Jdk::at(Path::new(&folder)),
            None => first_supported(Jdk::usual_folders(variable)),
        }
    }

    /// The folders that may hold a JDK, in the order in which [`Jdk::find`] tries them.
    pub fn usual_folders(variable: &dyn Fn(&str) -> Option<OsString>) -> impl Iterator<Item = PathBuf> + use<> {
        let variable = |name: &str| variable(name).filter(|value| !value.is_empty());
        let path: Vec<_> = env::split_paths(&variable("PATH").unwrap_or_default()).collect();
        let user_home = variable("HOME").map(PathBuf::from);
        let user_folders =
            user_home.into_iter().flat_map(|home| USER_FOLDERS.iter().map(move |folder| home.join(folder)));
        let installed = SYSTEM_FOLDERS.iter().map(PathBuf::from).chain(user_folders).flat_map(sorted_entries);
        variable("JAVA_HOME").map(PathBuf::from).into_iter().chain(homes_on(path)).chain(installed)
    }

    /// The JDK in `folder`, or the one behind it if it is a Cortado image.
    pub fn at(folder: &Path) -> Result<Jdk, JdkError> {
        let folder = Jdk::behind_image(folder).unwrap_or_else(|| folder.to_owned());
        let home = fs::canonicalize(&folder).map_err(|cause| JdkError::Missing { folder: folder.clone(), cause })?;
        let Some((release, version)) = fs::read(home.join("release")).ok().and_then(|text| parse_release(&text)) else {
            return Err(JdkError::NotAJdk { folder, lacks: "file `release` with a JAVA_VERSION" });
        };
        if !SUPPORTED_RELEASES.contains(&release) {
            return Err(JdkError::Unsupported { folder, version });
        }
        match ["lib/modules", "lib/libjava.so"].into_iter().find(|file| !home.join(file).is_file()) {
            Some(lacks) => Err(JdkError::NotAJdk { folder, lacks }),
            None => Ok(Jdk { home, release, version }),
        }
    }

    /// The stock JDK's folder, if `folder` is a Cortado image.
    pub fn behind_image(folder: &Path) -> Option<PathBuf> {
        let mut path = fs::read(folder.join(IMAGE_MARKER)).ok()?;
        path.pop_if(|last| *last == b'\n');
        Some(OsString::from_vec(path).into())
    }
}

/// If only unsupported releases turn up, the error names the first of them.
fn first_supported(candidates: impl Iterator<Item = PathBuf>) -> Result<Jdk, JdkError> {
    let mut unsupported = None;
    for folder in candidates {
        match Jdk::at(&folder) {
            Ok(jdk) => return Ok(jdk),
            Err(error @ JdkError::Unsupported { .. }) => unsupported = unsupported.or(Some(error)),
            Err(_) => {}
        }
    }
    Err(unsupported.unwrap_or(JdkError::NotFound))
}

fn homes_on(path: Vec<PathBuf>) -> impl Iterator<Item = PathBuf> {
    path.into_iter()
        .map(|folder| folder.join("java"))
        .filter(|java| java.is_file())
        .filter_map(|java| Some(fs::canonicalize(java).ok()?.parent()?.parent()?.to_owned()))
}

fn sorted_entries(folder: PathBuf) -> Vec<PathBuf> {
    let mut entries: Vec<_> = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    entries.sort();
    entries
}

/// Reads the feature release and the version from a `release` file. Up to JDK 8, versions start with `1.`.
fn parse_release(text: &[u8]) -> Option<(u32, String)> {
    let line = text.split(|&byte| byte == b'\n').find_map(|line| line.strip_prefix(b"JAVA_VERSION="))?;
    let version = str::from_utf8(line).ok()?.trim().trim_matches('"');
    let feature = version.strip_prefix("1.").unwrap_or(version).split(|c: char| !c.is_ascii_digit()).next()?;
    Some((feature.parse().ok()?, version.to_owned()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use tempfile::TempDir;

    fn install(version: &str) -> TempDir {
        let folder = TempDir::new().unwrap();
        for (file, text) in [
            ("release", format!("IMPLEMENTOR=\"x\"\r\nJAVA_VERSION=\"{version}\"\r\n")),
            ("lib/modules", String::new()),
            ("lib/libjava.so", String::new()),
            ("bin/java", String::new()),
        ] {
            let file = folder.path().join(file);
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, text).unwrap();
        }
        folder
    }

    fn find_with(variables: &[(&str, &Path)]) -> Result<Jdk, JdkError> {
        Jdk::find(None, &|name| variables.iter().find(|(key, _)| *key == name).map(|(_, value)| value.into()))
    }

    #[test]
    fn release_is_read_from_old_and_new_version_strings() {
        for (version, release) in [("1.8.0_392", 8), ("17", 17), ("17.0.9", 17), ("26-ea", 26)] {
            let text = format!("JAVA_VERSION=\"{version}\"");
            assert_eq!(parse_release(text.as_bytes()), Some((release, version.to_owned())));
        }
    }

    #[test]
    fn cortado_jdk_comes_before_java_home() {
        let (first, second) = (install("17.0.1"), install("17.0.2"));
        let jdk = find_with(&[("CORTADO_JDK", first.path()), ("JAVA_HOME", second.path())]).unwrap();
        assert_eq!((jdk.release, jdk.version.as_str()), (17, "17.0.1"));
    }

    #[test]
    fn search_skips_an_unsupported_release() {
        let (old, good) = (install("11.0.2"), install("17.0.2"));
        let jdk = find_with(&[("JAVA_HOME", old.path()), ("PATH", &good.path().join("bin"))]).unwrap();
        assert_eq!(jdk.version, "17.0.2");
    }

    #[test]
    fn named_jdk_of_an_unsupported_release_is_an_error() {
        let old = install("11.0.2");
        let message = find_with(&[("CORTADO_JDK", old.path())]).unwrap_err().to_string();
        assert!(message.contains("is JDK 11.0.2") && message.contains("--jdk=DIR"), "{message}");
    }

    #[test]
    fn only_the_long_term_releases_from_17_to_25_are_supported() {
        let supported = (8..30).filter(|release| Jdk::at(install(&format!("{release}.0.1")).path()).is_ok());
        assert_eq!(supported.collect::<Vec<_>>(), [17, 21, 25]);
    }

    #[test]
    fn fruitless_search_names_the_unsupported_release_that_it_saw() {
        let old = install("11.0.2");
        let candidates = [old.path().join("absent"), old.path().to_owned()];
        assert!(matches!(first_supported(candidates.into_iter()), Err(JdkError::Unsupported { .. })));
        assert!(matches!(first_supported(std::iter::empty()), Err(JdkError::NotFound)));
    }

    #[test]
    fn folder_without_the_module_image_is_not_a_jdk() {
        let broken = install("17");
        fs::remove_file(broken.path().join("lib/modules")).unwrap();
        assert!(matches!(Jdk::at(broken.path()), Err(JdkError::NotAJdk { lacks: "lib/modules", .. })));
        assert!(matches!(Jdk::at(&broken.path().join("absent")), Err(JdkError::Missing { .. })));
    }

    #[test]
    fn image_leads_to_its_stock_jdk() {
        let (image, stock) = (install("17.0.1"), install("17.0.2"));
        fs::write(image.path().join(IMAGE_MARKER), format!("{}\n", stock.path().display())).unwrap();
        assert_eq!(Jdk::at(image.path()).unwrap().home, fs::canonicalize(stock.path()).unwrap());
    }
}
