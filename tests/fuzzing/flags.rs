//! Command lines, argument files, the variables that hold options, jars and their manifests.

use std::ffi::OsString;
use std::io::{Cursor, Write};
use std::os::unix::ffi::OsStringExt;
use std::path::Path;
use std::{env, fs};

use cortado::flags::{Flag, FlagTable, Kind};
use cortado::launcher::{self, Environment};
use fastrand::Rng;
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::{Campaign, mutation, verdict};
use crate::harness::{Finished, JDK, Run, Scratch, repository};

const OPTIONS: &str = "-cp|a:* --class-path=. -Dkey=value -Dfile.encoding=UTF-16 -Xmx64m -Xms8m -Xmn4m -Xss256k -mx1g \
    -ea:a.b... -da -esa -verbose:class -Xverify:all -Xint -Xbatch -Xrs -Xloggc:old.log -XshowSettings:vm -showversion \
    -Xlog:gc*=debug,safepoint:file=\"gc-%p.log\":time,uptime,pid,tags:filecount=2,filesize=1k -Xlog:gc+heap:stderr:none \
    -Xlog:disable --add-opens=java.base=ALL-UNNAMED --add-modules|java.sql --patch-module|java.base=a:b -p|mods \
    --limit-modules=java.base --enable-preview --dry-run -XX:+UseG1GC -XX:NewRatio=2 -XX:+IgnoreUnrecognizedVMOptions \
    -XX:CompileCommand=exclude,a.B::c(I)V -XX:VerifySubSet=cards,roots -XX:MaxRAMPercentage=12.5 --disable-@files";
/// Options that end the launcher's work, or are made to end the VM's.
const LAST_OPTIONS: &str = "Main -jar|app.jar -m|app.Main --source|17|A.java -version --help -X -d|java.base @absent \
    @@Main @arguments -XX:VMOptionsFile=arguments -javaagent:a.jar -XX:InjectHeapFault=skip-barrier:3 -Xcomp";

const MANIFEST: &str = "Manifest-Version: 1.0\r\nMain-Class: Hel\r\n lo\r\nClass-Path: app.jar a%20b.jar\r\n\
    Multi-Release: true\r\nAdd-Opens: java.base\r\n\r\nName: Hello.class\r\nSealed: true\r\n\r\n";

fn one_of(random: &mut Rng, options: &str) -> String {
    mutation::pick(random, &Vec::from_iter(options.split_whitespace())).replace('|', " ")
}

/// A flag of the table, with a value at an edge of its range or anywhere in it.
fn valid_flag(random: &mut Rng) -> String {
    // The first two can rightly make a run take hours, and the third writes outside the working folder.
    let left_out = [Flag::GCStressInterval, Flag::UseInterpreter, Flag::WritePerfMap];
    let table = FlagTable::default();
    let flag = *mutation::pick(random, &Vec::from_iter(table.all().filter(|flag| !left_out.contains(flag))));
    let value = match flag.kind() {
        Kind::Bool(default) => return format!("-XX:{}{}", if default { '-' } else { '+' }, flag.name()),
        Kind::Count { min, max, .. } | Kind::Size { min, max, .. } => {
            let values = [min, min + 1, max, (random.u64(..=max) >> random.u32(..=max.ilog2())).max(min)];
            mutation::pick(random, &values).to_string()
        }
        Kind::Percent(_) => one_of(random, "0 0.001 50 100"),
        Kind::Choice(words) => mutation::pick(random, words).to_string(),
        Kind::Text(_) if flag == Flag::GC => mutation::pick(random, &table.choices(flag)).to_string(),
        Kind::Text(_) => one_of(random, "file . %p é"),
    };
    format!("-XX:{}={value}", flag.name())
}

fn valid_options(random: &mut Rng) -> String {
    let option = |random: &mut Rng| if random.u32(..3) == 0 { one_of(random, OPTIONS) } else { valid_flag(random) };
    Vec::from_iter((0..random.u32(1..5)).map(|_| option(random) + " ")).concat()
}

/// Options name files to write. Without slashes, these are all in the working folder.
fn damaged(random: &mut Rng, original: &str, donor: &str) -> Vec<u8> {
    let mut bytes = mutation::text(random, original.as_bytes(), donor.as_bytes());
    bytes.retain(|&byte| byte != b'/');
    bytes
}

fn parse(line: &[u8], variable: Option<(&str, &[u8])>) -> &'static str {
    let word = |bytes: &[u8]| OsString::from_vec(bytes.iter().copied().filter(|&byte| byte != 0).collect());
    let variable = |name: &str| match variable {
        Some((key, value)) if key == name => Some(word(value)),
        _ => (name == "CORTADO_JDK").then(|| JDK.home.clone().into()),
    };
    let words = line.split(|&byte| byte == b' ').filter(|bytes| !bytes.is_empty()).map(word).collect();
    verdict(launcher::parse(words, &Environment::new(Path::new("cortado"), &variable)))
}

fn parse_damaged_options(campaign: &mut Campaign) {
    let random = &mut campaign.random;
    let [original, donor] = [(); 2].map(|()| valid_options(random) + &one_of(random, LAST_OPTIONS));
    let (bytes, way) = (damaged(random, &original, &donor), random.u32(..4));
    let variable =
        one_of(random, "JDK_JAVA_OPTIONS JAVA_TOOL_OPTIONS _JAVA_OPTIONS CLASSPATH CORTADO_CYCLE_GROWTH_PERCENT");
    campaign.attempt(&bytes, |bytes| match way {
        0 => parse(bytes, None),
        1 => parse(b"Main", Some((&variable, bytes))),
        _ => {
            fs::write("arguments", bytes).unwrap();
            parse(if way == 2 { b"@arguments Main" } else { b"-XX:VMOptionsFile=arguments Main" }, None)
        }
    });
}

fn jar_with(manifest: &[u8]) -> Vec<u8> {
    let mut hello = ZipArchive::new(fs::File::open(repository("jars/hello.jar")).unwrap()).unwrap();
    let mut jar = ZipWriter::new(Cursor::new(Vec::new()));
    jar.start_file("META-INF/MANIFEST.MF", SimpleFileOptions::default()).unwrap();
    jar.write_all(manifest).unwrap();
    jar.raw_copy_file(hello.by_name("Hello.class").unwrap()).unwrap();
    jar.finish().unwrap().into_inner()
}

/// The VM does its work, or it says why not.
fn ending(run: Finished) -> &'static str {
    let has_reason = matches!(run.status, Some(1 | 3)) && !(run.stderr.is_empty() && run.stdout.is_empty());
    let has_run = run.status == Some(0);
    run.require(has_run || has_reason, "success, or an error with a message");
    if has_run { "run" } else { "stopped with a message" }
}

fn start_vms(campaign: &mut Campaign, intact_jar: &[u8]) {
    let (scratch, random) = (Scratch::create(), &mut campaign.random);
    let options = valid_options(random);
    let manifest = damaged(random, MANIFEST, MANIFEST);
    let jar = mutation::binary(random, intact_jar);
    let use_of_jar = *mutation::pick(random, &["-jar app.jar", "-Xbootclasspath/a:app.jar Hello"]);
    let start = |jar: &[u8], line: &str| {
        scratch.write("app.jar", jar);
        ending(scratch.capped(&["-v 12000000"], &scratch.vm(line)).run())
    };
    let collecting = format!("-Xmx32m {options} -jar app.jar 30000");
    let cache = fs::read(repository("jars/cache.jar")).unwrap();
    campaign.attempt(options.as_bytes(), |_| start(&cache, &collecting));
    campaign.attempt(&manifest, |manifest| start(&jar_with(manifest), "-jar app.jar"));
    campaign.attempt(&jar, |jar| start(jar, use_of_jar));
}

#[test]
fn damaged_options_and_jars_are_used_or_refused() {
    // No other test depends on the process's working folder, as long as it exists.
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("flags");
    fs::create_dir_all(&folder).and_then(|()| env::set_current_dir(&folder)).unwrap();
    let intact_jar = jar_with(MANIFEST.as_bytes());
    let mut campaign = Campaign::new("flags", 5);
    while campaign.begin_round() {
        (0..500).for_each(|_| parse_damaged_options(&mut campaign));
        for _ in 0..100 {
            let jar = mutation::binary(&mut campaign.random, &intact_jar);
            fs::write("app.jar", &jar).unwrap();
            campaign.attempt(&jar, |_| parse(b"-jar app.jar", None));
        }
        start_vms(&mut campaign, &intact_jar);
        fs::read_dir(&folder).unwrap().for_each(|file| fs::remove_file(file.unwrap().path()).unwrap());
    }
    campaign.finish(&["accepted", "refused", "run", "stopped with a message"]);
}
