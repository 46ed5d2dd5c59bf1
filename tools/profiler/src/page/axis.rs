//! The axes of charts: their range, their ticks and the ticks' labels.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

#[derive(Clone)]
pub(crate) enum Scale {
    /// From zero.
    Linear,
    /// From the least value.
    Fitted,
    Logarithmic,
    /// Fixed ticks, each with its label. The axis reaches so far beyond the outer ones.
    Ticks(Vec<(f64, String)>, f64),
}

#[derive(Clone)]
pub(crate) struct Axis {
    /// With the unit.
    pub(super) title: &'static str,
    scale: Scale,
    range: Range<f64>,
}

impl Axis {
    pub(crate) fn new(title: &'static str, scale: Scale) -> Axis {
        Axis { title, scale, range: 0.0..1.0 }
    }

    /// Sets the range so that it holds `values`.
    pub(super) fn fit(&mut self, values: impl Iterator<Item = f64>) {
        let is_logarithmic = matches!(self.scale, Scale::Logarithmic);
        let values = values.filter(|&value| value.is_finite() && (value > 0.0 || !is_logarithmic));
        let (least, most) = values.map(|it| (it, it)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((1.0, 1.0));
        self.range = match &self.scale {
            Scale::Linear => 0.0..if most > 0.0 { most * 1.04 } else { 1.0 },
            Scale::Fitted => {
                let margin = if most > least { (most - least) * 0.04 } else { (most * 0.1).max(0.1) };
                (least - margin).max(0.0)..most + margin
            }
            Scale::Logarithmic => 10f64.powf(least.log10().floor())..10f64.powf(most.log10().floor() + 1.0),
            Scale::Ticks(ticks, margin) => {
                ticks.first().map_or(0.0, |tick| tick.0 - margin)..ticks.last().map_or(1.0, |tick| tick.0 + margin)
            }
        };
    }

    /// The number of characters in the longest label.
    pub(super) fn label_length(&self) -> usize {
        self.key_points(10).iter().map(|tick| self.format_ext(tick).chars().count()).max().unwrap_or(0)
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        let place = |value: f64| if matches!(self.scale, Scale::Logarithmic) { value.log10() } else { value };
        let Range { start, end } = self.range;
        let share = (place(value.clamp(start, end)) - place(start)) / (place(end) - place(start));
        from + (f64::from(to - from) * share).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        match &self.scale {
            _ if hint.max_num_points() == 0 => Vec::new(),
            Scale::Linear | Scale::Fitted => RangedCoordf64::from(self.range()).key_points(hint),
            Scale::Logarithmic => {
                let [first, last] = [self.range.start, self.range.end].map(|bound| bound.log10().round() as i32);
                (first..=last).map(|power| 10f64.powi(power)).collect()
            }
            Scale::Ticks(ticks, _) => ticks.iter().map(|tick| tick.0).collect(),
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        match &self.scale {
            Scale::Ticks(ticks, _) => ticks.iter().filter(|tick| tick.0 == *value).map(|tick| &*tick.1).collect(),
            _ => format!("{}", (value * 1e6).round() / 1e6 + 0.0),
        }
    }
}
