//! `--help` and `docs/flags.md`, and the tables that they share with the man page and the completions.

use crate::flags::{Flag, FlagTable, Group};

pub(crate) const SYNOPSIS: &str = "\
Usage: cortado [options] CLASS [arguments]
       cortado [options] -jar JAR [arguments]
       cortado [options] -m MODULE[/CLASS] [arguments]
       cortado [options] SOURCE.java [arguments]
";

/// The options other than `-XX`: spellings, separated by commas, and meaning.
pub(crate) const OPTIONS: &[(&str, &str)] = &[
    ("-jar JAR", "Run the main class of a jar."),
    ("-m, --module MODULE[/CLASS]", "Run the main class of a module."),
    ("--source RELEASE", "Run a source file written for this release."),
    ("-cp, -classpath, --class-path PATH", "Folders and jars, separated by `:`; `DIR/*` is all jars in `DIR`."),
    ("-p, --module-path PATH", "Folders of modules, separated by `:`."),
    ("--upgrade-module-path PATH", "Modules that replace the JDK's upgradeable ones."),
    ("--add-modules, --limit-modules LIST", "Resolve more modules, or observe only these."),
    ("--add-reads MODULE=TARGETS", "Make a module read others."),
    ("--add-exports, --add-opens MODULE/PACKAGE=TARGETS", "Export or open a package."),
    ("--patch-module MODULE=PATH", "Override or add to the classes of a module."),
    ("--list-modules, --describe-module NAME", "Show the observable modules, or one of them, and exit."),
    ("--validate-modules, --show-module-resolution", "Check the module path and exit, or trace resolution."),
    ("-Xbootclasspath/a:PATH", "Add folders and jars to the boot class path."),
    ("-DNAME=VALUE", "Set a system property."),
    ("-ea, -da, -esa, -dsa", "Turn assertions on or off; `-ea:CLASS` and `-ea:PACKAGE...` narrow it."),
    ("--enable-preview", "Allow classes that use preview features."),
    (
        "--enable-native-access, --illegal-native-access=MODE",
        "Say which modules may call native code, and what happens to the others.",
    ),
    ("--sun-misc-unsafe-memory-access=MODE", "On JDK 25: `allow`, `warn`, `debug` or `deny`."),
    ("--finalization=disabled", "Run no `finalize` methods."),
    ("-Xms, -Xmx, -Xmn, -Xss SIZE", "Initial heap, largest heap, young generation, thread stack: `-Xmx2g`."),
    ("-Xlog:WHAT[:OUTPUT[:DECORATORS]]", "Log, as in `-Xlog:gc` or `-Xlog:gc*:file=gc.log`."),
    ("-verbose:class, -verbose:gc", "Log loaded classes, or collections."),
    ("-Xverify:all, -Xverify:none", "Verify the bytecode of all classes, or of none."),
    ("-Xint, -Xmixed, -Xcomp", "Interpret every method, compile the hot ones, or compile each at its first call."),
    ("-Xbatch", "Wait for each compilation."),
    ("-XshowSettings", "Print the settings and properties."),
    ("--dry-run", "Load the main class, but do not run it."),
    ("@FILE", "Read options from a file; `--disable-@files` turns that off."),
    ("--jdk=DIR", "The JDK whose class library to use."),
    ("-version, --version", "Print the version and exit."),
    ("-showversion, --show-version", "Print the version and go on."),
    ("-h, --help", "Print the options and the flags."),
];

/// The answer to `-Xlog:help`.
pub(super) const LOGGING: &str = "\
Usage: -Xlog[:SELECTIONS[:OUTPUT[:DECORATORS[:OPTIONS]]]], or -Xlog:disable

SELECTIONS  TAG[+TAG...][*][=LEVEL], separated by commas; * admits further tags, and `all` every message.
            All of HotSpot's tags are known. Cortado logs under few, such as gc, safepoint and class.
LEVEL       off, trace, debug, info, warning or error
OUTPUT      stdout, stderr or file=PATH, in which %p is the process's id and %t the time
DECORATORS  none, or some of time, utctime, uptime, timemillis, uptimemillis, timenanos, uptimenanos, hostname,
            pid, tid, level and tags
OPTIONS     filecount=N and filesize=SIZE
";

const MANUAL_INTRODUCTION: &str = "\
# Options and flags

`cortado` takes what `java` takes. Where HotSpot has a flag for a thing, Cortado uses its name and meaning.
This page is made from the tables in `tools/src/flags/table.rs` and `tools/src/launcher/help.rs`, and from each
collector's `Info`, by `cortado-lab flags > docs/flags.md`.
";

pub(crate) const VARIABLES: &[(&str, &str)] = &[
    ("`CORTADO_JDK`", "The JDK, unless `--jdk` names one."),
    ("`CORTADO_CYCLE_GROWTH_PERCENT`", "`-XX:CycleGrowthPercent`, unless that is given."),
    (
        "`JAVA_HOME`, `PATH`",
        "Otherwise the first supported JDK here, or in `/usr/lib/jvm` and the other usual folders.",
    ),
    ("`CLASSPATH`", "The class path, unless an option sets it."),
    ("`JDK_JAVA_OPTIONS`", "Options and argument files to put before the command line's."),
    ("`JAVA_TOOL_OPTIONS`", "VM options to put before those. The tools of an image read it too."),
    ("`_JAVA_OPTIONS`", "VM options to put after the command line's."),
];

pub(crate) const STATUSES: &[(&str, &str)] = &[
    ("0", "The program ended normally."),
    ("1", "It could not be started, or `main` threw."),
    ("70", "A verification of the heap failed."),
    ("134", "The VM or native code crashed, and there is a report."),
    ("other", "The argument of `System.exit`, or 128 plus the number of a signal."),
];

const MANUAL_RULES: &str = "\
An argument file follows `java`'s rules for quotes, comments and continued lines. It may also start with a
byte-order mark, and then be UTF-16. `-XX:VMOptionsFile=FILE` reads VM options from one. `-XX:Flags=FILE` reads
flags without their `-XX:`, which every other option overrides.

## HotSpot's other options

Cortado knows the options of HotSpot 17, 21 and 25, whichever JDK it runs on. One line warns of all that differ.

| Option | What Cortado does |
|---|---|
| `-XX:+UseG1GC` and the other collectors | Uses its nearest collector, with a warning. |
| The flags that are not listed above, `-Xcheck:jni`, `-Dsun.nio.MaxDirectMemorySize` | Ignores them, with a warning. A value must have the flag's type. |
| A number beyond the ranges above, such as `-XX:MaxTenuringThreshold=16` | Uses the nearest that it can, with a warning. |
| An `-Xmx` or `-Xms` beyond [the largest heap](limits.md#resources) | Uses the largest, with a warning. |
| `UseCompressedOops`, `UseCompressedClassPointers`, `UseCompactObjectHeaders`, `ObjectAlignmentInBytes` | Ignores them, with a warning, and reports `true`, `true`, `true` and 8. |
| `-XX:+Unlock…`, `-server`, `-Xshare:off`, `-Xshare:auto` | Accepts them silently. |
| `-javaagent`, `-agentlib`, `-agentpath`, Flight Recorder, JVMCI | Refuses to start, and names the feature. |
| Anything else | Refuses to start, and suggests a spelling. |
";

/// What is typed as it stands in an option's spelling: `-Xlog:` in `-Xlog:WHAT`.
pub(crate) fn literal_start(spelling: &str) -> &str {
    let is_placeholder = |index: &usize| {
        let rest = &spelling.as_bytes()[*index..];
        rest[0] == b' ' || (*index > 1 && rest.len() > 1 && rest[..2].iter().all(u8::is_ascii_uppercase))
    };
    &spelling[..(0..spelling.len()).find(is_placeholder).unwrap_or(spelling.len())]
}

/// The names of the options, to suggest one for a misspelt one.
pub(super) fn names() -> impl Iterator<Item = &'static str> {
    OPTIONS
        .iter()
        .flat_map(|(spellings, _)| spellings.split(", "))
        .filter_map(|name| name.split([' ', ':', '=']).next())
}

pub(super) fn usage() -> String {
    let options = OPTIONS.iter().map(|(spellings, meaning)| entry(spellings, meaning));
    format!("{SYNOPSIS}\nOptions:\n{}", options.collect::<String>())
}

/// A flag's meaning, values and default, in sentences.
pub(crate) fn description(table: &FlagTable, flag: Flag) -> String {
    let facts = [("Takes", table.range(flag)), ("Default:", table.default_text(flag))];
    let facts = facts.iter().filter(|(_, fact)| !fact.is_empty()).map(|(label, fact)| format!(" {label} {fact}."));
    flag.help().to_owned() + &facts.collect::<String>()
}

/// The collectors, and then all flags.
pub(super) fn flags(table: &FlagTable) -> String {
    let mut text = "Collectors, for -XX:GC:\n".to_owned();
    for collector in table.collectors() {
        text += &entry(collector.name, collector.summary);
    }
    for Group { title, flags } in table.groups() {
        text += &format!("\n{title}:\n");
        for flag in flags {
            text += &entry(&flag.usage(), &description(table, flag));
        }
    }
    text
}

fn entry(name: &str, meaning: &str) -> String {
    const WIDTH: usize = 100;
    const INDENT: usize = 36;
    let mut text = format!("  {name}");
    let mut column = if text.len() < INDENT - 1 { text.len() } else { WIDTH };
    for word in meaning.replace('`', "").split(' ') {
        if column + word.len() >= WIDTH {
            text.push('\n');
            column = 0;
        }
        let gap = INDENT.saturating_sub(column).max(1);
        text += &format!("{:gap$}{word}", "");
        column += gap + word.len();
    }
    text + "\n"
}

fn section(title: &str, heading: &str, rows: &[(&str, &str)]) -> String {
    let rows: String = rows.iter().map(|(term, meaning)| format!("| {term} | {meaning} |\n")).collect();
    format!("\n## {title}\n\n| {heading} | Meaning |\n|---|---|\n{rows}")
}

/// The text of `docs/flags.md`.
pub fn manual() -> String {
    let table = FlagTable::default();
    let mut page =
        format!("{MANUAL_INTRODUCTION}\n```text\n{SYNOPSIS}```\n\n## Options\n\n| Option | Meaning |\n|---|---|\n");
    for (spellings, meaning) in OPTIONS {
        page += &format!("| `{}` | {meaning} |\n", spellings.replace(", ", "`, `"));
    }
    page += "\nA `SIZE` is a number of bytes, with an optional `k`, `m`, `g` or `t`. `-XX:+Name` turns a flag on, and \
             `-XX:-Name` off.\n";
    page += "\n## Collectors\n\nA collector's own flags, which come last below, have no effect under any other.\n";
    page += "\n| `-XX:GC` | Meaning |\n|---|---|\n";
    for collector in table.collectors() {
        page += &format!("| `{}` | {} |\n", collector.name, collector.summary);
    }
    for Group { title, flags } in table.groups() {
        page += &format!("\n## {title}\n\n| Flag | Default | Values | Meaning |\n|---|---|---|---|\n");
        for flag in flags {
            page += &format!(
                "| `{}` | {} | {} | {} |\n",
                flag.usage(),
                table.default_text(flag),
                table.range(flag),
                flag.help()
            );
        }
    }
    page + &section("Environment", "Variable", VARIABLES)
        + "\n"
        + MANUAL_RULES
        + &section("Exit status", "Status", STATUSES)
}
