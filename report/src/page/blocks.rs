//! The parts that a page is made of, and how they become HTML.

use minijinja::value::Serde;
use minijinja::{Environment, Value, context};
use serde::Serialize;

use super::chart::Chart;

/// What makes an open page load itself again. It is in a page only while its campaign runs.
pub const REFRESH: &str = "<meta http-equiv=\"refresh\" content=\"5\">\n";

#[derive(Debug, Serialize)]
#[serde(tag = "kind", content = "of", rename_all = "snake_case")]
pub enum Block {
    Heading(String),
    Subheading(String),
    /// In this and the next three, what stands between backticks is set as code.
    Text(String),
    Note(String),
    Warning(String),
    List(Vec<String>),
    /// Text as it is, such as a log.
    Code(String),
    /// The lines of a study file.
    Listing(Vec<String>),
    /// Definitions, one to a line.
    Formulas(Vec<String>),
    Table(Table),
    /// Rows that each start with their heading.
    Facts(Vec<Vec<String>>),
    /// Side by side, as far as they fit.
    Charts(Vec<Chart>),
    Card(Card),
}

impl Block {
    /// `rows` under their first, which has the headings.
    pub fn table(rows: Vec<Vec<String>>) -> Self {
        let width = rows.iter().map(Vec::len).max().unwrap_or(0);
        let column = |rank: usize| {
            let cells = || rows.iter().skip(1).filter_map(|row| row.get(rank));
            if rank > 0 && cells().all(|cell| is_figure(cell)) {
                Column::Figures
            } else if cells().all(|cell| cell.chars().count() <= LONGEST_UNBROKEN) {
                Column::Words
            } else {
                Column::Prose
            }
        };
        let columns = (0..width).map(column).collect();
        Self::Table(Table { rows, columns })
    }

    /// Those of `charts` that had something to draw.
    pub fn charts(charts: impl IntoIterator<Item = Option<Chart>>) -> Self {
        Self::Charts(charts.into_iter().flatten().collect())
    }
}

/// A longer cell may be broken over lines.
const LONGEST_UNBROKEN: usize = 16;

fn is_figure(cell: &str) -> bool {
    cell.split(" to ").all(|part| !part.contains(char::is_alphabetic))
}

#[derive(Debug, Serialize)]
pub struct Table {
    rows: Vec<Vec<String>>,
    columns: Vec<Column>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "snake_case")]
enum Column {
    Figures,
    Words,
    Prose,
}

/// An answer in a few words.
#[derive(Debug, Default, Serialize)]
pub struct Card {
    pub name: String,
    pub verdict: &'static str,
    /// What counts as failure.
    pub criterion: Option<String>,
    pub headline: String,
    pub figures: Vec<KeyFigure>,
    pub sentences: Vec<String>,
    pub warnings: Vec<String>,
}

/// One of the few numbers that a card sets in large type.
#[derive(Debug, Serialize)]
pub struct KeyFigure {
    pub label: String,
    pub value: String,
    pub note: Option<String>,
    pub tone: Tone,
}

impl KeyFigure {
    /// An estimate, with the text of its 95% interval.
    pub fn new(label: impl Into<String>, value: String, range: Option<String>) -> Self {
        let note = range.map(|range| format!("95%: {range}"));
        Self { label: label.into(), value, note, tone: Tone::Plain }
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Tone {
    Plain,
    Good,
    Doubtful,
    Bad,
}

/// A whole report.
pub struct Page<'a> {
    pub title: Option<&'a str>,
    /// The line under the title.
    pub byline: String,
    pub refreshes: bool,
    pub blocks: Vec<Block>,
}

impl Page<'_> {
    pub fn render(&self) -> String {
        let refresh = if self.refreshes { REFRESH } else { "" };
        let values = context! {
            title => self.title.unwrap_or("Reliability study"),
            byline => self.byline.as_str(),
            refresh => Value::from_safe_string(refresh.into()),
            style => Value::from_safe_string(include_str!("page.css").into()),
            blocks => Serde(&self.blocks),
        };
        let mut environment = Environment::new();
        environment.add_filter("spans", spans);
        environment
            .render_named_str("page.html", include_str!("page.html"), values)
            .unwrap_or_else(|error| error.to_string())
    }
}

/// The pieces of `text`, which are words and code in turn. A backtick with no partner stays.
fn spans(text: &str) -> Vec<String> {
    let (mut pieces, mut rest) = (Vec::new(), text);
    while let Some((words, after)) = rest.split_once('`')
        && let Some((code, after)) = after.split_once('`')
    {
        pieces.extend([words.into(), code.into()]);
        rest = after;
    }
    pieces.push(rest.into());
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn backticks_become_code_and_what_they_hold_stays_text() {
        let blocks = vec![
            Block::Warning("raise `<b>` or `".into()),
            Block::Listing(vec!["# see `x`".into(), "command = ['sh', '`date`']".into()]),
        ];
        let page = Page { title: None, byline: String::new(), refreshes: false, blocks }.render();
        assert!(page.contains("raise <code>&lt;b&gt;</code> or `</p>"), "{page}");
        assert!(page.contains("# see <code>x</code>") && page.contains("`date`"), "{page}");
    }
}
