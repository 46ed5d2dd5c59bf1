//! Where the boot loader finds its classes: `--patch-module`, the JDK's module image, and `-Xbootclasspath/a`.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use cortado_classfile::{ClassFile, Image, mutf8};
use cortado_runtime::{BootClass, Context, Package, Result, throwable};

use parking_lot::Mutex;
use zip::ZipArchive;

use crate::options::VmOptions;
use crate::os;

/// A folder or a jar. As with `java`, one that cannot be read has no classes.
struct PathEntry {
    path: PathBuf,
    jar: OnceLock<Option<Mutex<ZipArchive<File>>>>,
}

impl PathEntry {
    fn list(paths: &[PathBuf]) -> Vec<PathEntry> {
        paths.iter().map(|path| PathEntry { path: path.clone(), jar: OnceLock::new() }).collect()
    }

    fn read(&self, file_name: &str) -> Option<BootClass> {
        let open = || Some(Mutex::new(ZipArchive::new(File::open(&self.path).ok()?).ok()?));
        let bytes = match self.jar.get_or_init(|| self.path.is_file().then(open).flatten()) {
            Some(jar) => ClassFile::read_bytes(jar.lock().by_name(file_name).ok()?).ok()?,
            None => File::open(self.path.join(file_name)).and_then(ClassFile::read_bytes).ok()?,
        };
        Some(BootClass { bytes: bytes.into(), source: self.path.display().to_string().into(), is_stock: false })
    }
}

fn search(path: &[PathEntry], class: &[u8]) -> Option<BootClass> {
    path.iter().find_map(|entry| entry.read(&(mutf8::to_string(class) + ".class")))
}

pub(crate) struct BootClasses {
    image: Image<'static>,
    patches: Vec<(String, Vec<PathEntry>)>,
    appended: Vec<PathEntry>,
}

fn open_image(path: &Path) -> std::result::Result<Image<'static>, Box<dyn std::error::Error>> {
    Ok(Image::open(os::map_jdk_file(path)?)?)
}

impl BootClasses {
    pub(crate) fn open(options: &VmOptions) -> std::result::Result<BootClasses, String> {
        let path = options.jdk.home.join("lib/modules");
        let image = open_image(&path).map_err(|error| {
            let remedy = match error.downcast_ref().map(io::Error::kind) {
                Some(io::ErrorKind::OutOfMemory) => "Raise `ulimit -v`",
                _ => "Reinstall that JDK, or name another with --jdk=DIR",
            };
            format!("Could not read {}: {error}. {remedy}.", path.display())
        })?;
        let patches = options.patch_modules.iter().map(|(module, paths)| (module.clone(), PathEntry::list(paths)));
        Ok(BootClasses { image, patches: patches.collect(), appended: PathEntry::list(&options.boot_class_path) })
    }

    pub(crate) fn find(&self, cx: &mut Context, name: &[u8]) -> Result<Option<BootClass>> {
        if !cortado_classfile::descriptor::is_valid_class_name(name) {
            return Ok(None);
        }
        // Until the JDK has defined its modules, there is only java.base.
        let module = match cx.vm.base_module().object.get() {
            None => Some(cx.vm.base_module().clone()),
            Some(_) => cx.vm.boot_loader().find_package(Package::name_of(name)).map(|package| package.module()),
        };
        let Some(module) = module.as_ref().and_then(|module| module.name.as_deref()) else {
            return Ok(search(&self.appended, name));
        };
        let patch = self.patches.iter().find(|(patched, _)| patched == module);
        if let Some(found) = patch.and_then(|(_, path)| search(path, name)) {
            return Ok(Some(found));
        }
        let bytes = self
            .image
            .class_bytes(module, name)
            .map_err(|error| cx.throw(throwable::CLASS_FORMAT, error.to_string()))?;
        let source =
            if module == "java.base" { Cow::Borrowed("jrt:/java.base") } else { format!("jrt:/{module}").into() };
        Ok(bytes.map(|bytes| BootClass { bytes, source, is_stock: true }))
    }
}
