//! The installed JDK's classes.

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::{env, fs};

use cortado_classfile::Image;

fn home() -> PathBuf {
    let named = ["CORTADO_JDK", "JAVA_HOME"].into_iter().filter_map(env::var_os).find(|home| !home.is_empty());
    let on_path = || {
        let java =
            env::split_paths(&env::var_os("PATH")?).find_map(|folder| folder.join("java").canonicalize().ok())?;
        Some(java.parent()?.parent()?.to_owned())
    };
    named.map(PathBuf::from).or_else(on_path).expect("these tests need a JDK: set CORTADO_JDK or JAVA_HOME")
}

pub static MODULES: LazyLock<Vec<u8>> = LazyLock::new(|| fs::read(home().join("lib/modules")).unwrap());
pub static IMAGE: LazyLock<Image<'static>> = LazyLock::new(|| Image::open(&MODULES).unwrap());

/// The names and class files of `java.base`.
pub fn java_base() -> impl Iterator<Item = (Vec<u8>, Cow<'static, [u8]>)> {
    IMAGE.classes("java.base").map(|name| {
        let bytes = IMAGE.class_bytes("java.base", &name).unwrap().unwrap();
        (name, bytes)
    })
}
