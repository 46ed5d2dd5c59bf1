//! The tables of the terminal and the page, with a column for each file.

use std::io;

use super::Column;
use crate::profile::{Distribution, Profile, Sums, Tallies, Tally, WINDOWS, stop_name};
use crate::table::{Table, or_dash};
use crate::{Nanos, megabytes, milliseconds, seconds};

const LONGEST_BAR: u64 = 20;

fn side_by_side(title: &str, corner: &str, columns: &[Column]) -> Table {
    Table::new(title, [corner].into_iter().chain(columns.iter().map(|column| &*column.label)))
}

fn time(duration: Nanos) -> String {
    format!("{:.3}", milliseconds(duration))
}

fn percentage(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

pub(super) fn all(columns: &[Column]) -> io::Result<Vec<Table>> {
    let mut tables = vec![summary(columns), utilisation(columns)?, histogram(columns)];
    tables.push(breakdown("Kinds of pause: total ms (count)", columns, |sums| &sums.kinds));
    tables.push(breakdown("Phases: total ms (count)", columns, |sums| &sums.phases));
    tables.push(breakdown("Safepoints: total ms (count)", columns, |sums| &sums.operations));
    tables.extend(columns.iter().map(longest));
    tables.retain(|table| !table.is_empty());
    Ok(tables)
}

fn summary(columns: &[Column]) -> Table {
    let mut table = side_by_side("Pauses", "", columns);
    // A row that no file has a figure for is left out.
    let mut row = |name: &str, cell: &dyn Fn(&Profile) -> Option<String>| {
        let cells: Vec<_> = columns.iter().map(|column| cell(&column.profile)).collect();
        if cells.iter().any(Option::is_some) {
            table.push(name, cells.into_iter().map(or_dash));
        }
    };
    let of_pauses = |it: &Profile, figure: f64| (it.figures.count > 0).then(|| format!("{figure:.3}"));
    let total = |tally: Tally| (tally.total > 0).then(|| time(tally.total));
    row("collector", &|it| it.run.collector.clone());
    row("count", &|it| Some(it.figures.count.to_string()));
    row("total ms", &|it| Some(time(it.sums.pauses.total)));
    row("mean ms", &|it| of_pauses(it, it.figures.mean_ms));
    row("p50 ms", &|it| of_pauses(it, it.figures.p50_ms));
    row("p90 ms", &|it| of_pauses(it, it.figures.p90_ms));
    row("p99 ms", &|it| of_pauses(it, it.figures.p99_ms));
    row("p99.9 ms", &|it| of_pauses(it, it.figures.p999_ms));
    row("max ms", &|it| of_pauses(it, it.figures.max_ms));
    row("longest stop ms", &|it| it.sums.longest_stop.as_ref().map(|stop| time(stop.duration)));
    row("longest stop for", &|it| it.sums.longest_stop.as_ref().map(|stop| stop_name(stop).to_owned()));
    row("stopped ms", &|it| total(it.sums.stops));
    row("run ms", &|it| it.figures.run_ms.map(|run| format!("{run:.3}")));
    row("share of the run", &|it| it.figures.share_of_run.map(percentage));
    row("stalls", &|it| (it.sums.stalls.count > 0).then(|| it.sums.stalls.count.to_string()));
    row("stalled ms", &|it| total(it.sums.stalls));
    row("max ms to safepoint", &|it| (it.sums.reaching_stops.count > 0).then(|| time(it.sums.reaching_stops.max)));
    row("verification ms", &|it| total(it.sums.verification));
    row("GC CPU ms", &|it| total(it.sums.cpu));
    table
}

fn utilisation(columns: &[Column]) -> io::Result<Table> {
    let mut table = side_by_side("Minimum mutator utilisation (MMU)", "window", columns);
    for window in WINDOWS {
        let shares = columns.iter().map(|column| column.profile.minimum_utilisation(window));
        let shares = shares.collect::<io::Result<Vec<_>>>()?;
        if shares.iter().any(Option::is_some) {
            table.push(
                format!("{} ms", milliseconds(window)),
                shares.iter().map(|share| or_dash(share.map(percentage))),
            );
        }
    }
    Ok(table)
}

fn histogram(columns: &[Column]) -> Table {
    let mut table = side_by_side("Histogram", "ms", columns);
    table.text_columns.extend(1..=columns.len());
    let classes = || columns.iter().map(|column| column.profile.sums.distribution.classes());
    let bounds = || classes().flat_map(|classes| classes.keys().copied());
    let Some((first, last)) = bounds().min().zip(bounds().max()) else { return table };
    let lower_bounds = [0].into_iter().chain(Distribution::bounds());
    for (lower, upper) in lower_bounds.zip(Distribution::bounds()).filter(|(_, upper)| (first..=last).contains(upper)) {
        let cells = classes().map(|classes| {
            let (count, most) =
                (classes.get(&upper).copied().unwrap_or(0), classes.values().copied().fold(1, u64::max));
            let (digits, bar) = (most.to_string().len(), (LONGEST_BAR * count).div_ceil(most));
            format!("{count:>digits$} {}", "█".repeat(bar as usize))
        });
        table.push(format!("{} to {}", milliseconds(lower), milliseconds(upper)), cells);
    }
    table
}

/// The names in any file's tallies, each once.
pub(super) fn names(columns: &[Column], tallies: fn(&Sums) -> &Tallies) -> Vec<&str> {
    let mut names = Vec::new();
    for (name, _) in columns.iter().flat_map(|column| &tallies(&column.profile.sums).0) {
        if !names.contains(&name.as_str()) {
            names.push(name.as_str());
        }
    }
    names
}

fn breakdown(title: &str, columns: &[Column], tallies: fn(&Sums) -> &Tallies) -> Table {
    let mut table = side_by_side(title, "", columns);
    for name in names(columns, tallies) {
        let cell = |tally: Tally| format!("{} ({})", time(tally.total), tally.count);
        table.push(name, columns.iter().map(|column| or_dash(tallies(&column.profile.sums).get(name).map(cell))));
    }
    table
}

fn longest(column: &Column) -> Table {
    let pauses = &column.profile.sums.longest;
    let thread = pauses.iter().any(|pause| !pause.thread.is_empty()).then_some("slowest or stalled thread");
    let heading = ["ms", "at s", "GC", "heap MB", "kind", "cause"].into_iter().chain(thread);
    let mut table = Table::new(format!("Longest pauses of {}", column.label), heading);
    table.text_columns = vec![4, 5, 6];
    for pause in pauses {
        let heap = pause.used_before.zip(pause.used_after);
        let figures = [
            pause.start.map(|start| format!("{:.3}", seconds(start))),
            pause.id.map(|id| id.to_string()),
            heap.map(|(before, after)| format!("{:.0} -> {:.0}", megabytes(before), megabytes(after))),
        ];
        let words = [&pause.kind, &pause.cause].into_iter().chain(thread.map(|_| &pause.thread));
        table.push(time(pause.duration), figures.map(or_dash).into_iter().chain(words.cloned()));
    }
    table
}
