//! Charts, drawn by `plotters` as SVG that stands on its own: each has its title, axes and legend.

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::Axis;
use crate::table::printable;

const WIDTH: u32 = 680;
const LEGEND_ROW: u32 = 18;
const FONT: &str = "sans-serif";
/// The width of an average character of a label, in pixels.
const CHARACTER: u32 = 7;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

pub(crate) type Point = (f64, f64);

pub(crate) enum Marks {
    Dots(Vec<Point>),
    Line(Vec<Point>),
    /// A faint line that goes with another of the same run, and has no entry in the legend.
    Companion(Vec<Point>),
    /// Means joined by a line, each with the half width of its confidence interval.
    Estimates(Vec<(Point, f64)>),
    /// Bars from the y axis, all of this thickness.
    Bars(Vec<Point>, f64),
}

pub(crate) struct Layer {
    pub(crate) name: String,
    /// The number of the run, which has the same colour in every chart.
    pub(crate) run: usize,
    pub(crate) marks: Marks,
}

pub(crate) struct Chart {
    /// Serves as a file's name, and as an anchor in the page.
    pub(crate) name: &'static str,
    pub(crate) title: &'static str,
    /// How to read it.
    pub(crate) caption: &'static str,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) height: u32,
    pub(crate) layers: Vec<Layer>,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Plot<'a> = DrawingArea<SVGBackend<'a>, Cartesian2d<Axis, Axis>>;

/// At most `length` characters: the start and the end of `text`.
pub(crate) fn shorten(text: &str, length: usize) -> String {
    let characters: Vec<char> = printable(text).chars().collect();
    if characters.len() <= length {
        return characters.into_iter().collect();
    }
    let (start, end) = (&characters[..length / 2], &characters[characters.len() - (length - 1) / 2..]);
    start.iter().chain(&['…']).chain(end).collect()
}

impl Marks {
    /// The points that the axes must hold.
    fn extent(&self) -> Vec<Point> {
        match self {
            Marks::Dots(points) | Marks::Line(points) | Marks::Companion(points) | Marks::Bars(points, _) => {
                points.clone()
            }
            Marks::Estimates(means) => {
                means.iter().flat_map(|&((x, y), half)| [(x, y - half), (x, y + half)]).collect()
            }
        }
    }

    fn draw(&self, plot: &Plot<'_>, colour: RGBColor) -> Result<()> {
        match self {
            Marks::Dots(points) => {
                points.iter().try_for_each(|&point| plot.draw(&Circle::new(point, 2, colour.mix(0.75).filled())))?;
            }
            Marks::Line(points) => plot.draw(&PathElement::new(points.clone(), colour.stroke_width(2)))?,
            Marks::Companion(points) => plot.draw(&PathElement::new(points.clone(), colour.mix(0.45)))?,
            Marks::Estimates(means) => {
                Marks::Line(means.iter().map(|&(point, _)| point).collect()).draw(plot, colour)?;
                for &((x, y), half) in means {
                    plot.draw(&Circle::new((x, y), 3, colour.filled()))?;
                    plot.draw(&PathElement::new([(x, y - half), (x, y + half)], colour))?;
                    for end in [y - half, y + half] {
                        plot.draw(&(EmptyElement::at((x, end)) + PathElement::new([(-4, 0), (4, 0)], colour)))?;
                    }
                }
            }
            Marks::Bars(ends, thickness) => {
                for &(x, y) in ends {
                    plot.draw(&Rectangle::new(
                        [(0.0, y - thickness / 2.0), (x, y + thickness / 2.0)],
                        colour.filled(),
                    ))?;
                }
            }
        }
        Ok(())
    }
}

impl Layer {
    /// Once the colours are used up, they come again ever paler.
    fn colour(&self) -> RGBColor {
        let RGBColor(red, green, blue) = COLOURS[self.run % COLOURS.len()];
        let pale = |part: u8| 255 - (f64::from(255 - part) * 0.55f64.powi((self.run / COLOURS.len() % 3) as i32)) as u8;
        RGBColor(pale(red), pale(green), pale(blue))
    }
}

impl Chart {
    pub(crate) fn new(name: &'static str, title: &'static str, caption: &'static str, x: Axis, y: Axis) -> Chart {
        Chart { name, title, caption, x, y, height: 340, layers: Vec::new() }
    }

    /// Adds a layer, unless it is empty.
    pub(crate) fn add(&mut self, run: usize, name: &str, marks: Marks) {
        if !marks.extent().is_empty() {
            self.layers.push(Layer { name: shorten(name, 84), run, marks });
        }
    }

    /// Each entry of the legend with its place, in rows that are filled from the left.
    fn legend(&self) -> Vec<(&Layer, (u32, u32))> {
        let (mut x, mut y, mut entries) = (0, 0, Vec::new());
        for layer in self.layers.iter().filter(|layer| !matches!(layer.marks, Marks::Companion(_))) {
            let width = 36 + CHARACTER * layer.name.chars().count() as u32;
            if x > 0 && x + width > WIDTH - 40 {
                (x, y) = (0, y + LEGEND_ROW);
            }
            entries.push((layer, (x + 24, y)));
            x += width;
        }
        entries
    }

    pub(crate) fn svg(&self) -> Result<String> {
        let (legend, mut svg) = (self.legend(), String::new());
        let legend_height = legend.last().map_or(0, |&(_, (_, y))| y + LEGEND_ROW + 4);
        {
            let whole = SVGBackend::with_string(&mut svg, (WIDTH, self.height + legend_height)).into_drawing_area();
            whole.fill(&WHITE)?;
            let (above, below) = whole.split_vertically(self.height);
            self.plot(&above)?;
            for (layer, (x, y)) in legend {
                let (x, y) = (x as i32, y as i32);
                below.draw(&Rectangle::new([(x, y + 1), (x + 14, y + 11)], layer.colour().filled()))?;
                below.draw(&Text::new(layer.name.as_str(), (x + 20, y + 1), (FONT, 15)))?;
            }
            whole.present()?;
        }
        Ok(svg)
    }

    fn plot(&self, area: &Area<'_>) -> Result<()> {
        let (mut x, mut y) = (self.x.clone(), self.y.clone());
        let points: Vec<Point> = self.layers.iter().flat_map(|layer| layer.marks.extent()).collect();
        x.fit(points.iter().map(|point| point.0));
        y.fit(points.iter().map(|point| point.1));
        let mut chart = ChartBuilder::on(area)
            .caption(self.title, (FONT, 20))
            .margin(10)
            .margin_right(28)
            .x_label_area_size(42)
            .y_label_area_size(32 + CHARACTER * y.label_length() as u32)
            .build_cartesian_2d(x, y)?;
        chart
            .configure_mesh()
            .x_desc(self.x.title)
            .y_desc(self.y.title)
            .label_style((FONT, 15))
            .axis_desc_style((FONT, 16))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .draw()?;
        self.layers.iter().try_for_each(|layer| layer.marks.draw(chart.plotting_area(), layer.colour()))
    }
}
