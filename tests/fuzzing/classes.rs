//! Class files: the parser, the verifier and the reference maps in this process; then, for what verifies, the
//! translator and the compiler in a VM.

use std::convert::Infallible;
use std::fs;
use std::path::Path;

use cortado_classfile::{
    Body, Checks, ClassFile, Hierarchy, Image, Member, ReferenceMaps, null_pointer_message, reference_map_listing,
    verify,
};
use fastrand::Rng;

use super::{Campaign, mutation};
use crate::harness::{CLASSES, INTERNALS, JDK, Run, Scratch};

const FULL: Checks = Checks::Full { max_major: u16::MAX, preview: true };

/// Classes that call nothing but arithmetic and assertions, so that no change makes them do harm.
const JAVAC_PROGRAMS: [&str; 5] = ["ArrayAccess", "Control", "FloatingPoint", "Integers", "Members"];
const RANDOM_PROGRAMS: usize = 8;

const INTERPRETED: &str = "-XX:+VerifyStackMaps -XX:GCStressInterval=1m";
const COMPILED: [&str; 2] = ["-Xbatch -XX:CompileThreshold=1", "-Xcomp"];

/// Classes that a loader of their own defines together, with their binary names.
type Program = Vec<(String, Vec<u8>)>;

/// Lets through all that any hierarchy would. The VM verifies again with the true one.
struct Permissive;

impl Hierarchy for Permissive {
    type Error = Infallible;

    fn is_interface(&mut self, _: &[u8]) -> Result<bool, Infallible> {
        Ok(false)
    }

    fn is_subclass(&mut self, _: &[u8], _: &[u8]) -> Result<bool, Infallible> {
        Ok(true)
    }

    fn needs_protected_check(&mut self, _: &[u8], _: &[u8], _: &[u8], _: bool) -> Result<bool, Infallible> {
        Ok(false)
    }
}

/// Changes an instruction, the limits, or the tables that follow the code.
fn damage_method(random: &mut Rng, class: &ClassFile<'_>, method: &Member<'_>, bytes: &mut [u8]) {
    const JSR: u8 = 168;
    const RET: u8 = 169;
    const HEADER_BYTES: usize = 8;
    let Some(code) = method.code(&class.pool) else { return };
    let original = class.pool.class_bytes();
    let (start, length) = (code.bytecode.as_ptr().addr() - original.as_ptr().addr(), code.bytecode.len());
    let bcis = Body::decode(&code).unwrap().bcis;
    let [at, other] = [(); 2].map(|()| start + usize::from(*mutation::pick(random, &bcis)));
    match random.u32(..12) {
        0 => mutation::overwrite(random, &mut bytes[start - HEADER_BYTES..start]),
        1 => mutation::overwrite(random, &mut bytes[start + length..][..4]),
        2 => {
            let cell = start + length + 2 + 2 * random.usize(..=4 * usize::from(original[start + length + 1]));
            bytes[cell..][..2].copy_from_slice(&((at - start) as u16).to_be_bytes());
        }
        3 => mutation::overwrite(random, &mut bytes[start..][..length]),
        4 => bytes[at] = *mutation::pick(random, &[0, JSR, RET, bytes[other]]),
        5 => bytes[at] = random.u8(..=201),
        6 => bytes.copy_within(other..other + random.usize(1..=3), at),
        7..9 => bytes[at] = bytes[at].wrapping_add_signed(*mutation::pick(random, &[-4, -2, -1, 1, 2, 4])),
        _ => {
            let is_branch = |at: &usize| matches!(bytes[*at], 153..=JSR | 198 | 199);
            if let Some(branch) =
                bcis.iter().map(|&bci| start + usize::from(bci)).filter(|&bci| bci >= at).find(is_branch)
            {
                bytes[branch + 1..][..2].copy_from_slice(&(other.wrapping_sub(branch) as u16).to_be_bytes());
            }
        }
    }
}

/// A damaged copy of a class, and the name of the method that most of the damage is in.
fn damage(random: &mut Rng, original: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let class = ClassFile::parse(original, None, Checks::Trusted).unwrap();
    let Some(method) = random.choice(&class.methods) else { return (mutation::binary(random, original), Vec::new()) };
    let mut bytes = original.to_vec();
    match random.u32(..4) {
        0 => bytes = mutation::binary(random, original),
        _ => (0..random.u32(1..=3)).for_each(|_| damage_method(random, &class, method, &mut bytes)),
    }
    // Up to version 50 a class needs no stack maps, and may have subroutines.
    if let Some(version) = bytes.get_mut(7) {
        *version = *mutation::pick(random, &[49, 50, *version, *version]);
    }
    (bytes, method.name(&class.pool).to_vec())
}

/// Calls what may be called on a class that nothing has checked. Returns whether all its methods got maps.
fn read_everything(class: &ClassFile<'_>, listed: &[u8]) -> bool {
    let pool = &class.pool;
    drop((class.inner_classes(), class.nest_members(), class.record_components(), class.bootstrap_method(0)));
    assert!((0..=pool.len() as u16).all(|index| pool.get(index).is_some() == (pool.tag(index) != 0)));
    let mut has_maps = true;
    for method in &class.methods {
        drop((method.exceptions(pool), method.parameters(pool), method.attributes.annotations(pool).last()));
        let Some(code) = method.code(pool) else { continue };
        if method.name(pool) == listed {
            drop((reference_map_listing(class, method), code.line_at(pool, 4)));
            (0..8).for_each(|bci| drop(null_pointer_message(class, method, bci)));
        }
        has_maps &= Body::decode(&code).is_ok_and(|body| {
            let maps = ReferenceMaps::compute(&body, pool, method.descriptor(pool), method.is_static());
            body.stack_depths(pool).is_ok() && maps.is_ok()
        });
    }
    has_maps
}

fn check(bytes: &[u8], method: &[u8]) -> &'static str {
    let has_maps = ClassFile::parse(bytes, None, Checks::Trusted).is_ok_and(|class| read_everything(&class, method));
    match ClassFile::parse(bytes, None, FULL).map(|class| verify(&class, &mut Permissive)) {
        Err(_) => "malformed",
        Ok(Err(_)) => "rejected",
        Ok(Ok(())) => {
            assert!(has_maps, "a class that verifies has no reference maps");
            "verified"
        }
    }
}

#[test]
fn damaged_classes_are_refused_or_get_reference_maps() {
    let modules = fs::read(JDK.home.join("lib/modules")).unwrap();
    let image = Image::open(&modules).unwrap();
    let classes = image.classes("java.base").map(|name| image.class_bytes("java.base", &name).unwrap().unwrap());
    let classes = Vec::from_iter(classes.filter(|class| class.len() < 20_000));
    let mut campaign = Campaign::new("classes", 10_000);
    while campaign.begin_round() {
        let original = mutation::pick(&mut campaign.random, &classes);
        let (bytes, method) = damage(&mut campaign.random, original);
        campaign.attempt(&bytes, |bytes| check(bytes, &method));
    }
    campaign.finish(&["malformed", "rejected", "verified"]);
}

/// The classes in `folder` whose names start with `prefix`.
fn program_in(folder: &Path, package: &str, prefix: &str) -> Program {
    let files = fs::read_dir(folder).unwrap().map(|file| file.unwrap().path());
    let named = files.map(|file| (file.file_stem().unwrap().to_str().unwrap().to_owned(), file));
    let chosen = named.filter(|(name, _)| name.starts_with(prefix));
    let mut program: Program =
        chosen.map(|(name, file)| (format!("{package}{name}"), fs::read(file).unwrap())).collect();
    program.sort_by_key(|(name, bytes)| (std::cmp::Reverse(bytes.len()), name.clone()));
    program
}

/// A changed copy of `program` that verifies, in the form that `compiler.Mutants` reads.
fn mutant_of(campaign: &mut Campaign, program: &Program) -> Vec<u8> {
    loop {
        let victim = if campaign.random.u32(..4) == 0 { campaign.random.usize(..program.len()) } else { 0 };
        let (name, original) = &program[victim];
        let (bytes, method) = damage(&mut campaign.random, original);
        if bytes.get(8..) != original.get(8..) && campaign.attempt(&bytes, |bytes| check(bytes, &method)) == "verified"
        {
            let others = program.iter().filter(|(other, _)| other != name);
            let parts = others.flat_map(|(name, bytes)| [name.as_bytes(), bytes]);
            let parts = [&method, name.as_bytes(), &bytes].into_iter().chain(parts).chain([&[][..]]);
            return parts.flat_map(|part| [&(part.len() as u32).to_be_bytes(), part].concat()).collect();
        }
    }
}

/// One line for each mutant. A VM ends at a mutant that does not, and the next VM takes over.
fn results(scratch: &Scratch, flags: &str, count: usize) -> Vec<String> {
    let compiled = ["Main", "Base", "Left", "Right", "Late", "bytecode.*"];
    let commands = compiled.map(|class| format!("-XX:CompileCommand=compileonly,{class}::*")).join(" ");
    let mut lines = Vec::new();
    while lines.len() < count {
        let arguments = format!("-Xmx64m {flags} {commands} compiler.Mutants run mutants {}", lines.len());
        lines.extend(scratch.program(&arguments).run().succeeds().stdout.lines().map(str::to_owned));
    }
    lines
}

#[test]
fn damaged_classes_that_verify_do_the_same_interpreted_and_compiled() {
    let scratch = Scratch::create();
    let mut campaign = Campaign::new("mutants", 2);
    for flags in COMPILED.iter().cycle() {
        if !campaign.begin_round() {
            break;
        }
        let seed = campaign.random.u32(..);
        scratch.program(&format!("{INTERNALS} compiler.Mutants write {seed} {RANDOM_PROGRAMS}")).run().succeeds();
        let random = (0..RANDOM_PROGRAMS).map(|number| program_in(&scratch.path(&number.to_string()), "", ""));
        let by_javac = JAVAC_PROGRAMS.map(|class| program_in(&CLASSES.join("bytecode"), "bytecode.", class));
        let programs = Vec::from_iter(random.chain(by_javac));
        let mutants = Vec::from_iter(programs.iter().cycle().take(52).map(|program| mutant_of(&mut campaign, program)));
        campaign.input = mutants.concat();
        scratch.write("mutants", &campaign.input);
        let [interpreted, compiled] = [INTERPRETED, flags].map(|flags| results(&scratch, flags, mutants.len()));
        for (number, (interpreted, compiled)) in interpreted.iter().zip(&compiled).enumerate() {
            let is_comparable = ![interpreted, compiled].iter().any(|line| *line == "endless" || *line == "exhausted");
            assert!(!is_comparable || interpreted == compiled, "mutant {number}: {interpreted}; {flags}: {compiled}");
            campaign.count(if is_comparable { "run alike" } else { "run without an end" });
        }
    }
    campaign.finish(&["run alike"]);
}
