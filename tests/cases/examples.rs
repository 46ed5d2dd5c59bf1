//! The example jars.

use std::fs;

use crate::harness::{JDK, Run, Scratch, repository};

#[test]
fn each_example_jar_holds_the_classes_of_its_source() {
    let sources: Vec<_> = fs::read_dir(repository("jars/src")).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!sources.is_empty());
    for source in sources {
        let scratch = Scratch::create();
        let main = source.file_stem().unwrap().to_str().unwrap();
        scratch.command(JDK.home.join("bin/javac"), "--release 17 -g -d built").arg(&source).run().succeeds();
        let jar = fs::File::open(repository(&format!("jars/{}.jar", main.to_lowercase()))).unwrap();
        zip::ZipArchive::new(jar).unwrap().extract(scratch.path("packed")).unwrap();
        let manifest = String::from_utf8(scratch.read("packed/META-INF/MANIFEST.MF")).unwrap();
        assert!(manifest.contains(&format!("Main-Class: {main}\r\n")), "{manifest}");
        fs::remove_dir_all(scratch.path("packed/META-INF")).unwrap();
        let [built, packed] = ["built", "packed"].map(|folder| {
            let files = fs::read_dir(scratch.path(folder)).unwrap().map(Result::unwrap);
            files
                .map(|file| (file.file_name(), fs::read(file.path()).unwrap()))
                .collect::<std::collections::BTreeMap<_, _>>()
        });
        assert!(built == packed, "the jar of {main} is out of date: run jars/build");
    }
}
