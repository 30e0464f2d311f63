//! Labelled bars.

use super::{Chart, HALF, Key, Style, extent, width_of};

/// One row of a bar chart.
pub struct Bar {
    pub name: String,
    /// One for each series.
    pub values: Vec<f64>,
    /// What is written at its end.
    pub text: String,
}

/// `series` names the values of a row, if it has several. A lone value is coloured by its sign.
pub fn bars(title: &str, rows: &[Bar], series: &[&str]) -> Option<Chart> {
    const PITCH: f64 = 21.0;
    const THICKNESS: f64 = 14.0;
    let values = rows.iter().flat_map(|row| row.values.iter().copied());
    let [low, high] = extent(values.chain([0.0])).filter(|[low, high]| low < high)?;
    let widest =
        |text: fn(&Bar) -> &str| rows.iter().map(|row| width_of(text(row))).fold(0.0, f64::max);
    let (left, right) = (12.0 + widest(|row| &row.name), HALF - 14.0 - widest(|row| &row.text));
    let x = |value: f64| left + (right - left).max(0.0) * (value - low) / (high - low);
    let mut chart = Chart::new(title, [HALF, PITCH * rows.len() as f64 + 6.0]);
    for (row, rank) in rows.iter().zip(0..) {
        let (top, each) = (PITCH * f64::from(rank) + 4.0, THICKNESS / row.values.len() as f64);
        for (series, value) in row.values.iter().enumerate().filter(|(_, value)| value.is_finite())
        {
            let (tone, y) =
                (if low < 0.0 && *value > 0.0 { 1 } else { series }, top + each * series as f64);
            chart.rectangle(&Style::Solid.class(tone), [x(0.0), x(*value)], [y, y + each]);
        }
        let end = row.values.iter().copied().fold(0.0, f64::max).min(high);
        chart.label(&row.name, [left - 8.0, top + 11.0], "end");
        chart.label(&row.text, [x(end) + 5.0, top + 11.0], "start");
    }
    chart.line("axis", [[x(0.0), 0.0], [x(0.0), chart.size[1]]]);
    let key =
        |(tone, name): (usize, &&str)| Key { name: (*name).into(), style: Style::Solid, tone };
    chart.legend(&series.iter().enumerate().map(key).collect::<Vec<_>>(), left);
    Some(chart)
}
