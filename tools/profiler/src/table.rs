//! Tables, which the terminal and the HTML pages share, and text that is safe in a terminal or a spreadsheet.

use std::borrow::Cow;
use std::fmt;

pub(crate) struct Table {
    pub(crate) title: String,
    /// The first row is the heading.
    pub(crate) rows: Vec<Vec<String>>,
    /// The columns that hold words, and so align left.
    pub(crate) text_columns: Vec<usize>,
}

impl Table {
    /// A table whose first column alone holds words.
    pub(crate) fn new(title: impl Into<String>, heading: impl IntoIterator<Item = impl Into<String>>) -> Table {
        Table { title: title.into(), rows: vec![heading.into_iter().map(Into::into).collect()], text_columns: vec![0] }
    }

    pub(crate) fn push(&mut self, first: impl Into<String>, others: impl IntoIterator<Item = String>) {
        self.rows.push([first.into()].into_iter().chain(others).collect());
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows.len() == 1
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| self.rows.iter().filter_map(|row| Some(row.get(column)?.chars().count())).max();
        let widths: Vec<usize> = (0..).map_while(width).collect();
        writeln!(f, "{}", printable(&self.title))?;
        for row in &self.rows {
            let mut line = String::new();
            for (column, (cell, &width)) in row.iter().map(|cell| printable(cell)).zip(&widths).enumerate() {
                let is_text = self.text_columns.contains(&column);
                line += &if is_text { format!("  {cell:<width$}") } else { format!("  {cell:>width$}") };
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

/// A name without the control characters that a terminal obeys and XML forbids.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}

/// A name that a spreadsheet does not take for a formula.
pub(crate) fn inert(text: &str) -> Cow<'_, str> {
    let is_formula = text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{text}").into() } else { text.into() }
}

/// What stands in a cell for a figure that is not known.
pub(crate) fn or_dash(figure: Option<String>) -> String {
    figure.unwrap_or_else(|| "-".to_owned())
}
