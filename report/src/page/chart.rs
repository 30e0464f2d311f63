//! Charts as plain geometry, which the page's template turns into SVG.

use std::collections::HashSet;

use serde::Serialize;

use crate::layout::{number, six_digits};

/// The sizes, in pixels, of charts that go two and three to a row.
const HALF: [f64; 2] = [420.0, 250.0];
const THIRD: [f64; 2] = [275.0, 190.0];
/// Around a plot's frame: left, right, top and bottom.
const MARGINS: [f64; 4] = [66.0, 14.0, 10.0, 38.0];
/// The usual width of a character of a label.
const CHARACTER: f64 = 6.3;

#[derive(Debug, Default, Serialize)]
pub struct Chart {
    caption: String,
    size: [f64; 2],
    /// Each one's class, and its SVG path.
    paths: Vec<(String, String)>,
    labels: Vec<Label>,
}

#[derive(Debug, Serialize)]
struct Label {
    text: String,
    at: [f64; 2],
    /// `start`, `middle` or `end`, or `up` for a text that is turned.
    class: &'static str,
}

impl Chart {
    fn new(caption: &str, size: [f64; 2]) -> Self {
        Self { caption: caption.into(), size, ..Self::default() }
    }

    fn label(&mut self, text: &str, at: [f64; 2], class: &'static str) {
        const LONGEST: usize = 34;
        let text = if text.chars().count() > LONGEST {
            text.chars().take(LONGEST - 1).chain(['…']).collect()
        } else {
            text.into()
        };
        self.labels.push(Label { text, at: at.map(f64::round), class });
    }

    fn line(&mut self, class: &str, points: impl IntoIterator<Item = [f64; 2]>) {
        let points: Vec<String> =
            points.into_iter().map(|[x, y]| format!("{x:.1} {y:.1}")).collect();
        self.paths
            .extend((!points.is_empty()).then(|| (class.into(), format!("M{}", points.join("L")))));
    }

    fn dots(&mut self, class: &str, centres: impl IntoIterator<Item = [f64; 2]>, r: f64) {
        let circle = |[x, y]: [f64; 2]| format!("M{x:.1} {:.1}a{r:.1} {r:.1} 0 1 0 .01 0z", y - r);
        let path: String = centres.into_iter().map(circle).collect();
        self.paths.extend((!path.is_empty()).then(|| (class.into(), path)));
    }

    fn rectangle(&mut self, class: &str, [left, right]: [f64; 2], [top, bottom]: [f64; 2]) {
        self.line(class, [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]);
    }

    /// A labelled bar for each row.
    pub fn bars(caption: &str, rows: &[(String, f64)], shown: fn(f64) -> String) -> Option<Self> {
        const PITCH: f64 = 21.0;
        let [low, high] =
            extent(rows.iter().map(|row| row.1).chain([0.0])).filter(|[low, high]| low < high)?;
        let mut chart = Self::new(caption, [HALF[0], PITCH * rows.len() as f64 + 6.0]);
        let left =
            12.0 + CHARACTER * rows.iter().map(|row| row.0.chars().count()).max()?.min(34) as f64;
        let x = |value: f64| left + (HALF[0] - 66.0 - left) * (value - low) / (high - low);
        for ((name, value), rank) in rows.iter().zip(0..) {
            let y = PITCH * f64::from(rank) + 4.0;
            chart.rectangle(
                if low < 0.0 && *value > 0.0 { "rise" } else { "bar" },
                [x(0.0), x(*value)],
                [y, y + 14.0],
            );
            chart.label(name, [left - 8.0, y + 11.0], "end");
            chart.label(&shown(*value), [x(value.max(0.0)) + 5.0, y + 11.0], "start");
        }
        chart.line("axis", [[x(0.0), 0.0], [x(0.0), chart.size[1]]]);
        Some(chart)
    }

    /// Values at places, seen along the axis on which they spread least. Where several would
    /// overlap, the first is shown.
    pub fn cloud(caption: &str, places: &[([f64; 3], f64)], wide: bool) -> Option<Self> {
        const SHADES: usize = 8;
        let along = |axis: usize| extent(places.iter().map(|place| place.0[axis]));
        let (extents, [low, high]) =
            ([along(0)?, along(1)?, along(2)?], extent(places.iter().map(|place| place.1))?);
        let span = |axis: usize| extents[axis][1] - extents[axis][0];
        let hidden = [2, 1, 0].into_iter().min_by(|&a, &b| span(a).total_cmp(&span(b)))?;
        let (across, up, width) = (
            usize::from(hidden == 0),
            2 - usize::from(hidden == 2),
            if wide { 2.0 * HALF[0] } else { HALF[0] },
        );
        let scale = Some(((width - 40.0) / span(across)).min(280.0 / span(up)))
            .filter(|scale| scale.is_normal())?;
        let mut chart = Self::new(caption, [width, (scale * span(up) + 84.0).round()]);
        let cell =
            (scale * (span(across) * span(up) / places.len() as f64).sqrt()).clamp(4.0, 24.0);
        let (mut taken, mut shades) = (HashSet::new(), vec![Vec::new(); SHADES]);
        for (position, value) in places {
            let at = [
                0.5 * width + scale * (position[across] - extents[across][0] - 0.5 * span(across)),
                20.0 + scale * (extents[up][1] - position[up]),
            ];
            if taken.insert(at.map(|pixel| (1.4 * pixel / cell) as i64)) {
                shades[((SHADES as f64 * (value - low) / (high - low)) as usize).min(SHADES - 1)]
                    .push(at);
            }
        }
        let (left, top) = (0.5 * width - 12.0 * SHADES as f64, chart.size[1] - 24.0);
        for (shade, centres) in shades.into_iter().enumerate().rev() {
            let (class, x) = (format!("shade{shade}"), left + 24.0 * shade as f64);
            chart.dots(&class, centres, 0.72 * cell);
            chart.rectangle(&class, [x, x + 24.0], [top, top + 12.0]);
        }
        chart.label(&number(low), [left - 6.0, top + 10.0], "end");
        chart.label(&number(high), [width - left + 6.0, top + 10.0], "start");
        Some(chart)
    }
}

/// How a series of points is drawn.
#[derive(Clone, Copy)]
pub enum Style {
    Line,
    Dots,
    Rings,
    /// The area that they enclose.
    Band,
}

/// Series of points over two axes.
pub struct Plot {
    size: [f64; 2],
    names: [String; 2],
    series: Vec<(Style, Vec<(f64, f64)>)>,
    level: Option<f64>,
    logarithmic: bool,
}

impl Plot {
    pub fn new(across: &str, up: &str) -> Self {
        Self {
            size: HALF,
            names: [across.into(), up.into()],
            series: Vec::new(),
            level: None,
            logarithmic: false,
        }
    }

    pub fn small(across: &str, up: &str) -> Self {
        Self { size: THIRD, ..Self::new(across, up) }
    }

    pub fn with(mut self, style: Style, points: &[(f64, f64)]) -> Self {
        self.series.push((style, points.into()));
        self
    }

    /// Adds a dashed line at this height.
    pub fn level(self, level: Option<f64>) -> Self {
        Self { level, ..self }
    }

    pub fn logarithmic(self) -> Self {
        Self { logarithmic: true, ..self }
    }

    /// `None` if there is nothing to draw.
    pub fn chart(mut self, caption: &str) -> Option<Chart> {
        for (_, points) in &mut self.series {
            points
                .iter_mut()
                .filter(|_| self.logarithmic)
                .for_each(|point| point.1 = point.1.log10());
            points.retain(|point| point.0.is_finite() && point.1.is_finite());
        }
        let all = || self.series.iter().flat_map(|(_, points)| points);
        let (across, up) = (
            padded(extent(all().map(|p| p.0))?),
            padded(extent(all().map(|p| p.1).chain(self.level))?),
        );
        let [left, right, top, bottom] =
            [MARGINS[0], self.size[0] - MARGINS[1], MARGINS[2], self.size[1] - MARGINS[3]];
        let x = |value: f64| left + (right - left) * (value - across[0]) / (across[1] - across[0]);
        let y = |value: f64| bottom - (bottom - top) * (value - up[0]) / (up[1] - up[0]);
        let mut chart = Chart::new(caption, self.size);
        for tick in ticks(across, (right - left) / 70.0) {
            chart.line("grid", [[x(tick), top], [x(tick), bottom]]);
            chart.label(&short(tick), [x(tick), bottom + 14.0], "middle");
        }
        let heights = match (self.logarithmic, up[1] - up[0]) {
            (false, _) => ticks(up, 4.0),
            (true, ..0.7) => {
                ticks(up.map(|end| 10f64.powf(end)), 4.0).into_iter().map(f64::log10).collect()
            }
            (true, ..2.5) => (0..4)
                .flat_map(|decade| {
                    [1.0, 2.0, 5.0].map(|m| up[0].floor() + f64::from(decade) + f64::log10(m))
                })
                .collect(),
            (true, span) => ticks(up, span.min(5.0)),
        };
        for tick in heights.into_iter().filter(|tick| (up[0]..=up[1]).contains(tick)) {
            chart.line("grid", [[left, y(tick)], [right, y(tick)]]);
            chart.label(
                &short(if self.logarithmic { 10f64.powf(tick) } else { tick }),
                [left - 5.0, y(tick) + 4.0],
                "end",
            );
        }
        chart.line("axis", [[left, top], [left, bottom], [right, bottom]]);
        chart.line(
            "level",
            self.level.iter().flat_map(|&level| [[left, y(level)], [right, y(level)]]),
        );
        chart.label(&self.names[0], [0.5 * (left + right), bottom + 31.0], "middle");
        chart.label(&self.names[1], [12.0, 0.5 * (top + bottom)], "up");
        for (style, points) in &self.series {
            let points = points.iter().map(|point| [x(point.0), y(point.1)]);
            match style {
                Style::Line => chart.line("curve", points),
                Style::Band => chart.line("band", points),
                Style::Dots => chart.dots("dot", points, 3.0),
                Style::Rings => chart.dots("ring", points, 3.5),
            }
        }
        Some(chart)
    }
}

fn extent(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    let ends = values.filter(|value| value.abs() < 1e300).map(|value| [value; 2]);
    ends.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

fn padded([low, high]: [f64; 2]) -> [f64; 2] {
    let room = (0.05 * (high - low)).max(1e-3 * low.abs().max(high.abs())).max(1e-300);
    [low - room, high + room]
}

/// About `count` round numbers within a range.
fn ticks([low, high]: [f64; 2], count: f64) -> Vec<f64> {
    let rough = (high - low) / count.max(2.5);
    let decade = 10f64.powf(rough.log10().floor());
    let step =
        decade * [1.0, 2.0, 5.0].into_iter().find(|m| 1.45 * m * decade >= rough).unwrap_or(10.0);
    (0..12)
        .map(|rank| ((low / step).ceil() + f64::from(rank)) * step + 0.0)
        .filter(|tick| *tick <= high)
        .collect()
}

/// A round number without the noise in its last digits.
fn short(value: f64) -> String {
    let value = six_digits(value);
    if value == 0.0 || (1e-3..1e6).contains(&value.abs()) {
        value.to_string()
    } else {
        format!("{value:e}")
    }
}
