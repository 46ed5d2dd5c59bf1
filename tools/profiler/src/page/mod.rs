//! Reports as one HTML file. A page has no script and fetches nothing, and its policy forbids both.

mod axis;
mod chart;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};

pub(crate) use self::axis::{Axis, Scale};
pub(crate) use self::chart::{Chart, Marks, Point, shorten};
use crate::output::Output;
use crate::table::{Table, printable};

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";

pub(crate) struct Page {
    pub(crate) title: &'static str,
    /// Paragraphs on what was measured.
    pub(crate) remarks: Vec<String>,
    /// The first stands above the charts, and the others below.
    pub(crate) tables: Vec<Table>,
    pub(crate) charts: Vec<Chart>,
}

fn escape(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn table(table: &Table) -> String {
    let mut html = format!("<section><h2>{}</h2><table>\n", escape(&table.title));
    for (index, row) in table.rows.iter().enumerate() {
        let tag = if index == 0 { "th" } else { "td" };
        html += "<tr>";
        for (column, cell) in row.iter().enumerate() {
            let class = if table.text_columns.contains(&column) { " class=\"text\"" } else { "" };
            html += &format!("<{tag}{class}>{}</{tag}>", escape(cell));
        }
        html += "</tr>\n";
    }
    html + "</table></section>\n"
}

impl Page {
    fn drawn_charts(&self) -> impl Iterator<Item = &Chart> {
        self.charts.iter().filter(|chart| !chart.layers.is_empty())
    }

    pub(crate) fn html(&self) -> Result<String> {
        let (title, style) = (self.title, include_str!("style.css"));
        let mut html = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        );
        html.extend(self.remarks.iter().map(|remark| format!("<p>{}</p>\n", escape(remark))));
        html.extend(self.tables.iter().take(1).map(table));
        html += "<div class=\"charts\">\n";
        for chart in self.drawn_charts() {
            let (name, svg, caption) = (chart.name, chart.svg()?, chart.caption);
            html += &format!("<figure id=\"{name}\">\n{svg}<figcaption>{caption}</figcaption>\n</figure>\n");
        }
        html += "</div>\n<div class=\"tables\">\n";
        html.extend(self.tables.iter().skip(1).map(table));
        Ok(html + "</div>\n</body>\n</html>\n")
    }

    /// Writes each chart to a file of its own.
    pub(crate) fn save_figures(&self, folder: &Path) -> Result<()> {
        fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", folder.display()))?;
        self.drawn_charts().try_for_each(|chart| {
            Output::create(&folder.join(chart.name).with_extension("svg"))?.finish(chart.svg()?.as_bytes())
        })
    }
}
