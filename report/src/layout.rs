//! Numbers and tables for a terminal.

/// A number to four significant digits, in scientific form when it is very small or large.
pub fn number(value: f64) -> String {
    let magnitude = value.abs().log10().floor();
    match value {
        0.0 => "0".into(),
        _ if !value.is_finite() => value.to_string(),
        _ if (-2.0..6.0).contains(&magnitude) => {
            format!("{value:.*}", (3.0 - magnitude).max(0.0) as usize)
        }
        _ => format!("{value:.3e}"),
    }
}

/// `value` rounded to six significant digits, without the noise in the later ones.
pub fn six_digits(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

/// `count` and its noun, such as "1 run" or "2 runs".
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A user's text, without the control characters that a terminal would obey.
pub fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Rows in aligned columns, each line starting with `indent`.
pub fn table(indent: &str, rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max()
    };
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{:width$}", plain(cell)))
            .collect();
        format!("{indent}{}\n", cells.join("   ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// A row from cells of any kind of text.
pub fn row<const N: usize>(cells: [&str; N]) -> Vec<String> {
    cells.map(String::from).into()
}

/// Adds a column to `rows`, of which the first has the headings, unless all its `cells` are empty.
pub fn add_column(
    rows: &mut [Vec<String>],
    heading: &str,
    cells: impl Iterator<Item = Option<String>>,
) {
    let cells: Vec<Option<String>> = cells.collect();
    if cells.iter().any(Option::is_some) {
        let column =
            std::iter::once(heading.into()).chain(cells.into_iter().map(Option::unwrap_or_default));
        rows.iter_mut().zip(column).for_each(|(row, cell)| row.push(cell));
    }
}
