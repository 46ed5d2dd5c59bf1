//! Prints bytecode with the reference map at each safepoint.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use cortado_classfile::{Checks, ClassFile, Image, mutf8, reference_map_listing};
use cortado_classlib::jdk::{Jdk, JdkError};

/// Maps depend on the bytecode alone, so a class may be of any version.
const CHECKS: Checks = Checks::Full { max_major: u16::MAX, preview: true };

#[derive(clap::Args)]
pub struct Options {
    /// A class file, a jar, or a class of the JDK such as java.util.HashMap
    source: String,
    /// The class, if SOURCE is a jar
    class: Option<String>,
    /// Only the methods with this name, or with this name and descriptor: 'get(I)C'
    #[arg(long, short, value_name = "NAME")]
    method: Option<String>,
}

pub fn listing(options: &Options, jdk: impl FnOnce() -> Result<Jdk, JdkError>) -> Result<String> {
    let source = &options.source;
    let bytes = match &options.class {
        Some(class) => {
            from_jar(Path::new(source), class).with_context(|| format!("cannot read {class} from {source}"))?
        }
        None if source.ends_with(".jar") => return Err(anyhow!("name a class after the jar {source}")),
        None if source.ends_with(".class") => {
            File::open(source).and_then(ClassFile::read_bytes).with_context(|| format!("cannot read {source}"))?
        }
        None => from_jdk(&jdk()?, source)?,
    };
    let class = ClassFile::parse(&bytes, None, CHECKS).with_context(|| format!("{source} holds no valid class"))?;
    let mut listings = Vec::new();
    let mut names = Vec::new();
    for method in &class.methods {
        let [name, descriptor] = [method.name(&class.pool), method.descriptor(&class.pool)].map(mutf8::to_string);
        let whole = format!("{name}{descriptor}");
        if options.method.as_ref().is_none_or(|wanted| *wanted == name || *wanted == whole) {
            listings.push(reference_map_listing(&class, method).with_context(|| format!("{whole} has bad bytecode"))?);
        }
        names.push(name);
    }
    if let Some(wanted) = options.method.as_ref().filter(|_| listings.is_empty()) {
        names.sort();
        names.dedup();
        return Err(anyhow!("the class has no method {wanted}; it has {}", names.join(", ")));
    }
    Ok(listings.join("\n"))
}

fn internal_name(class: &str) -> String {
    class.trim_end_matches(".class").replace('.', "/")
}

fn from_jar(jar: &Path, class: &str) -> Result<Vec<u8>> {
    let mut archive = zip::ZipArchive::new(BufReader::new(File::open(jar)?))?;
    Ok(ClassFile::read_bytes(archive.by_name(&(internal_name(class) + ".class"))?)?)
}

fn from_jdk(jdk: &Jdk, class: &str) -> Result<Vec<u8>> {
    let modules = fs::read(jdk.home.join("lib/modules")).context("cannot read the JDK's lib/modules")?;
    let image = Image::open(&modules)?;
    let name = internal_name(class);
    let module = name.rsplit_once('/').and_then(|(package, _)| image.module_of_package(&mutf8::from_str(package)));
    let bytes = module.map(|module| image.class_bytes(module, &mutf8::from_str(&name))).transpose()?.flatten();
    let absent =
        || format!("the JDK has no class {class}; for one of your own, name its class file, or its jar and it");
    Ok(bytes.with_context(absent)?.into_owned())
}
