//! The charts of the page. However many pauses there are, a chart has no more points than the eye can tell apart.

use std::collections::BTreeMap;
use std::io;

use super::{Column, tables};
use crate::page::{Axis, Chart, Marks, Point, Scale, shorten};
use crate::profile::{Profile, Series};
use crate::{MILLISECOND, Nanos, megabytes, milliseconds, seconds};

/// Time is cut into so many slices.
const SLICES: u64 = 300;
/// A slice of the timeline shows the longest pause of each band, and a tenfold duration spans so many bands.
const BANDS_PER_DECADE: f64 = 12.0;
const MOST_PHASES: usize = 16;

pub(super) fn all(columns: &[Column]) -> io::Result<Vec<Chart>> {
    Ok(vec![timeline(columns)?, occupancy(columns)?, percentiles(columns), utilisation(columns)?, phases(columns)])
}

fn runs(columns: &[Column]) -> impl Iterator<Item = (usize, &str, &Profile)> {
    columns.iter().enumerate().map(|(run, column)| (run, &*column.label, &column.profile))
}

fn uptime() -> Axis {
    Axis::new("Uptime (s)", Scale::Fitted)
}

fn slice(time: Nanos, (begin, end): (Nanos, Nanos)) -> u64 {
    time.saturating_sub(begin) / (end - begin).div_ceil(SLICES)
}

/// A log rounds to microseconds, and a logarithmic axis has no place for 0.
fn plotted(duration: Nanos) -> f64 {
    milliseconds(duration.max(1000))
}

fn timeline(columns: &[Column]) -> io::Result<Chart> {
    let caption = "A dot for each pause. Of pauses whose dots would coincide, the longest is drawn.";
    let mut chart =
        Chart::new("timeline", "Pause timeline", caption, uptime(), Axis::new("Pause (ms)", Scale::Logarithmic));
    for (run, name, profile) in runs(columns) {
        let Some(span) = profile.run.span else { continue };
        let mut cells = BTreeMap::new();
        profile.pauses.for_each(|(start, duration)| {
            let band = (plotted(duration).log10() * BANDS_PER_DECADE).floor() as i32;
            let longest = cells.entry((slice(start, span), band)).or_insert((duration, start));
            *longest = (duration, start).max(*longest);
        })?;
        let dots = cells.into_values().map(|(duration, start)| (seconds(start), plotted(duration)));
        chart.add(run, name, Marks::Dots(dots.collect()));
    }
    Ok(chart)
}

/// The least and the greatest size in each slice of time, in the order in which they came.
fn envelope(sizes: &Series, span: (Nanos, Nanos)) -> io::Result<Vec<Point>> {
    let (mut slices, mut order) = (BTreeMap::new(), 0u64);
    sizes.for_each(|(time, bytes)| {
        let sample = (bytes, order, time);
        let [least, most] = slices.entry(slice(time, span)).or_insert([sample; 2]);
        (*least, *most, order) = (sample.min(*least), sample.max(*most), order + 1);
    })?;
    let mut samples: Vec<_> = slices.into_values().flatten().collect();
    samples.sort_by_key(|&(_, order, _)| order);
    samples.dedup();
    Ok(samples.into_iter().map(|(bytes, _, time)| (seconds(time), megabytes(bytes))).collect())
}

fn occupancy(columns: &[Column]) -> io::Result<Chart> {
    let caption = "The memory in use before and after each collection. The faint line is the committed memory.";
    let mut chart = Chart::new("heap", "Heap occupancy", caption, uptime(), Axis::new("Heap (MB)", Scale::Linear));
    for (run, name, profile) in runs(columns) {
        let Some(span) = profile.run.span else { continue };
        chart.add(run, name, Marks::Companion(envelope(&profile.sums.committed, span)?));
        chart.add(run, name, Marks::Line(envelope(&profile.sums.used, span)?));
    }
    Ok(chart)
}

/// The x axis counts nines: 90% is at 1, and 99% at 2.
fn percentiles(columns: &[Column]) -> Chart {
    let nines = |profile: &Profile| (profile.figures.count as f64).log10().ceil().max(1.0) as usize;
    let most = runs(columns).map(|(_, _, profile)| nines(profile)).max().unwrap_or(1);
    let tick = |nines: usize| {
        (nines as f64, format!("{:.*}", nines.saturating_sub(2), 100.0 - 100.0 / 10f64.powi(nines as i32)))
    };
    let mut ticks: Vec<_> = (0..=most).map(tick).collect();
    ticks.insert(1, (2f64.log10(), "50".to_owned()));
    let (x, y) = (Axis::new("Percentile (%)", Scale::Ticks(ticks, 0.0)), Axis::new("Pause (ms)", Scale::Logarithmic));
    let caption = "The pause time that this share of the pauses does not exceed. Each line ends at the longest pause.";
    let mut chart = Chart::new("percentiles", "Pause percentiles", caption, x, y);
    for (run, name, profile) in runs(columns).filter(|(_, _, profile)| profile.figures.count > 0) {
        let end = (profile.figures.count as f64 + 1.0).log10().min(most as f64);
        let point = |x: f64| (x, plotted(profile.sums.distribution.estimate(1.0 - 10f64.powf(-x))));
        let curve = (0..200).map(|step| point(end * f64::from(step) / 200.0));
        chart.add(run, name, Marks::Line(curve.chain([(end, plotted(profile.sums.pauses.max))]).collect()));
    }
    chart
}

fn utilisation(columns: &[Column]) -> io::Result<Chart> {
    let ticks = (0..=5).map(|step| (f64::from(20 * step), (20 * step).to_string())).collect();
    let (x, y) = (Axis::new("Window (ms)", Scale::Logarithmic), Axis::new("Utilisation (%)", Scale::Ticks(ticks, 2.0)));
    let caption =
        "The least share of any window of this length that stops and stalls leave to the program. Higher is better.";
    let mut chart = Chart::new("mmu", "Minimum mutator utilisation (MMU)", caption, x, y);
    for (run, name, profile) in runs(columns) {
        let Some((begin, end)) = profile.run.span else { continue };
        let steps = (0..).map(|step| ((MILLISECOND / 10) as f64 * 10f64.powf(f64::from(step) / 8.0)) as Nanos);
        let mut windows: Vec<_> = steps.take_while(|&window| window < end - begin).collect();
        windows.extend([profile.sums.pauses.max.max(profile.sums.stops.max).max(MILLISECOND / 10), end - begin]);
        windows.sort_unstable();
        let mut curve = Vec::new();
        for window in windows {
            curve.extend(profile.minimum_utilisation(window)?.map(|share| (milliseconds(window), 100.0 * share)));
        }
        chart.add(run, name, Marks::Line(curve));
    }
    Ok(chart)
}

fn phases(columns: &[Column]) -> Chart {
    let total = |profile: &Profile, name: &str| profile.sums.phases.get(name).map(|tally| tally.total);
    let mut names = tables::names(columns, |sums| &sums.phases);
    names.sort_by_key(|name| runs(columns).filter_map(|(_, _, profile)| total(profile, name)).max());
    let names = &names[names.len().saturating_sub(MOST_PHASES)..];

    let ticks = names.iter().enumerate().map(|(row, name)| (row as f64, shorten(name, 32))).collect();
    let (x, y) = (Axis::new("Total time (ms)", Scale::Linear), Axis::new("Phase", Scale::Ticks(ticks, 0.6)));
    let caption = "The phases that take longest. A pause whose phases are not recorded stands as a whole.";
    let mut chart = Chart::new("phases", "Phases", caption, x, y);
    let sharing =
        |name: &str, runs: &[Column]| runs.iter().filter(|it| total(&it.profile, name).is_some()).count() as f64;
    let thickness = 0.8 / names.iter().map(|name| sharing(name, columns)).fold(1.0, f64::max);
    for (run, label, profile) in runs(columns) {
        let bars = names.iter().enumerate().filter_map(|(row, name)| {
            let place = (sharing(name, columns) - 1.0) / 2.0 - sharing(name, &columns[..run]);
            Some((milliseconds(total(profile, name)?), row as f64 + place * thickness))
        });
        chart.add(run, label, Marks::Bars(bars.collect(), thickness));
    }
    chart.height = chart.height.max(100 + 20 * names.len() as u32);
    chart
}
