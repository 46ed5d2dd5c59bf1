//! The launcher's man page.

use clap_mangen::roff::{Inline, Roff, bold, roman};

use crate::flags::{FlagTable, Group};
use crate::launcher::help;

const DESCRIPTION: &str = "Cortado is a Java virtual machine for people who study or build garbage collectors. It takes \
    what `java` takes, and runs programs on the class library of an installed JDK. A `SIZE` is a number of bytes, with \
    an optional `k`, `m` or `g`. `-XX:+Name` turns a flag on, and `-XX:-Name` off.";

/// What stands between backquotes becomes bold.
fn prose(text: &str) -> Vec<Inline> {
    text.split('`').enumerate().map(|(index, part)| if index % 2 == 1 { bold(part) } else { roman(part) }).collect()
}

fn section<T: AsRef<str>>(page: &mut Roff, title: &str, entries: impl IntoIterator<Item = (T, T)>) {
    page.control("SH", [title]);
    for (term, meaning) in entries {
        page.control("TP", []).text([bold(term.as_ref().replace('`', ""))]).text(prose(meaning.as_ref()));
    }
}

pub(super) fn launcher() -> String {
    let mut page = Roff::new();
    page.control("TH", ["CORTADO", "1", "\"\"", concat!("cortado ", env!("CARGO_PKG_VERSION"))]);
    page.control("SH", ["NAME"]).text([roman("cortado - run a Java program")]);
    page.control("SH", ["SYNOPSIS"]);
    for line in help::SYNOPSIS.lines() {
        page.text([roman(line.trim_start_matches("Usage:").trim())]).control("br", []);
    }
    page.control("SH", ["DESCRIPTION"]).text(prose(DESCRIPTION));
    section(&mut page, "OPTIONS", help::OPTIONS.iter().copied());
    let table = FlagTable::default();
    section(&mut page, "COLLECTORS", table.collectors().map(|collector| (collector.name, collector.summary)));
    for Group { title, flags } in table.groups() {
        let entries = flags.iter().map(|&flag| (flag.usage(), help::description(&table, flag)));
        section(&mut page, &title.to_uppercase(), entries);
    }
    section(&mut page, "ENVIRONMENT", help::VARIABLES.iter().copied());
    section(&mut page, "EXIT STATUS", help::STATUSES.iter().copied());
    page.control("SH", ["SEE ALSO"]).text(prose("`cortado-lab`(1), `java`(1)"));
    page.render()
}
