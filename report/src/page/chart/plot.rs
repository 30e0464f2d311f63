//! Series of points over two axes.

use super::axis::{Axis, Spacing};
use super::{Chart, HALF, Key, Pixel, THIRD, TONES, polyline, width_of};

/// How a series of points is drawn.
#[derive(Clone, Copy)]
pub enum Style {
    Line,
    Dashed,
    Dots,
    Rings,
    /// The area that they enclose, lightly or in full colour.
    Band,
    Solid,
    /// A stroke between each two of them.
    Whiskers,
}

impl Style {
    pub(super) fn class(self, tone: usize) -> String {
        let shape = match self {
            Self::Line => "curve",
            Self::Dashed => "dashed",
            Self::Dots => "dot",
            Self::Rings => "ring",
            Self::Band => "band",
            Self::Solid => "bar",
            Self::Whiskers => "whisker",
        };
        format!("{shape} tone{}", tone % TONES)
    }
}

struct Series {
    /// It is in the legend if its name is not empty.
    key: Key,
    points: Vec<(f64, f64)>,
}

/// A labelled line across the whole plot.
struct Rule {
    value: f64,
    label: String,
}

pub struct Plot {
    size: [f64; 2],
    names: [String; 2],
    spacings: [Spacing; 2],
    series: Vec<Series>,
    tone: usize,
    levels: Vec<Rule>,
    marks: Vec<Rule>,
}

/// Where the axes are on the chart.
struct Frame {
    across: Axis,
    up: Axis,
    left: f64,
    right: f64,
    top: f64,
    bottom: f64,
}

impl Frame {
    fn x(&self, value: f64) -> f64 {
        self.left + (self.right - self.left) * self.across.share(value)
    }

    fn y(&self, value: f64) -> f64 {
        self.bottom - (self.bottom - self.top) * self.up.share(value)
    }
}

impl Plot {
    pub fn new(across: &str, up: &str) -> Self {
        Self {
            size: [HALF, 240.0],
            names: [across.into(), up.into()],
            spacings: [Spacing::Linear; 2],
            series: Vec::new(),
            tone: 0,
            levels: Vec::new(),
            marks: Vec::new(),
        }
    }

    pub fn small(across: &str, up: &str) -> Self {
        Self { size: [THIRD, 180.0], ..Self::new(across, up) }
    }

    /// As wide as a small one, and as tall as a usual one.
    pub fn narrow(across: &str, up: &str) -> Self {
        Self { size: [THIRD, 230.0], ..Self::new(across, up) }
    }

    /// Sets the colour of the series that follow.
    pub fn toned(self, tone: usize) -> Self {
        Self { tone, ..self }
    }

    pub fn with(self, style: Style, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        self.named("", style, points)
    }

    /// The same, with an entry in the legend.
    pub fn named(
        mut self,
        name: &str,
        style: Style,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let key = Key { name: name.into(), style, tone: self.tone };
        self.series.push(Series { key, points: points.into_iter().collect() });
        self
    }

    /// Adds the band between the two ends that each place has.
    pub fn band(self, name: &str, ends: &[(f64, [f64; 2])]) -> Self {
        let edge = |end: usize| ends.iter().map(move |(place, ends)| (*place, ends[end]));
        self.named(name, Style::Band, edge(0).chain(edge(1).rev()))
    }

    /// Adds a dashed line at the height `value`, such as a target.
    pub fn level(mut self, value: Option<f64>, label: &str) -> Self {
        self.levels.extend(value.map(|value| Rule { value, label: label.into() }));
        self
    }

    /// Adds an upright line at `value`, such as the time of an inspection.
    pub fn mark(mut self, value: Option<f64>, label: &str) -> Self {
        self.marks.extend(value.map(|value| Rule { value, label: label.into() }));
        self
    }

    pub fn logarithmic(mut self) -> Self {
        self.spacings[1] = Spacing::Logarithmic;
        self
    }

    pub fn logarithmic_across(mut self) -> Self {
        self.spacings[0] = Spacing::Logarithmic;
        self
    }

    /// Says that what goes across is a count.
    pub fn counted(mut self) -> Self {
        self.spacings[0] = Spacing::Counted;
        self
    }

    /// `None` if there is nothing to draw.
    pub fn chart(mut self, title: &str) -> Option<Chart> {
        let [across, up] =
            self.spacings.map(|spacing| move |value| spacing.of(value).abs() < 1e300);
        let can_draw = |&(x, y): &(f64, f64)| across(x) && up(y);
        for Series { key, points } in &mut self.series {
            if let Style::Whiskers = key.style {
                let whole = points.chunks(2).filter(|ends| ends.iter().all(can_draw));
                *points = whole.flatten().copied().collect();
            }
            points.retain(can_draw);
        }
        self.series.retain(|series| !series.points.is_empty());
        self.levels.retain(|level| up(level.value));
        self.marks.retain(|mark| across(mark.value));

        let mut chart = Chart::new(title, self.size);
        let frame = self.draw_axes(&mut chart)?;
        self.series.iter().for_each(|series| series.draw(&mut chart, &frame));
        self.draw_rules(&mut chart, &frame);
        let keys = self.series.into_iter().map(|series| series.key);
        chart.legend(&keys.filter(|key| !key.name.is_empty()).collect::<Vec<_>>(), frame.left);
        Some(chart)
    }

    fn draw_axes(&self, chart: &mut Chart) -> Option<Frame> {
        let points = || self.series.iter().flat_map(|series| &series.points);
        points().next()?;
        let [marks, levels] =
            [&self.marks, &self.levels].map(|rules| rules.iter().map(|rule| rule.value));
        let across = Axis::around(self.spacings[0], points().map(|point| point.0).chain(marks))?;
        let up = Axis::around(self.spacings[1], points().map(|point| point.1).chain(levels))?;
        let heights = up.ticks(self.size[1] / 50.0);
        let left = 28.0 + heights.iter().map(|tick| width_of(&tick.label)).fold(18.0, f64::max);
        let [right, top, bottom] = [self.size[0] - 14.0, 8.0, self.size[1] - 38.0];
        let frame = Frame { across, up, left, right, top, bottom };

        let mut free_from = 0.0;
        for tick in frame.across.ticks((right - left) / 65.0) {
            let (x, half) = (frame.x(tick.value), 0.5 * width_of(&tick.label));
            chart.line("grid", [[x, top], [x, bottom]]);
            if x - half >= free_from && x + half <= self.size[0] {
                chart.label(&tick.label, [x, bottom + 14.0], "middle");
                free_from = x + half + 4.0;
            }
        }
        for tick in heights {
            let y = frame.y(tick.value);
            chart.line("grid", [[left, y], [right, y]]);
            chart.label(&tick.label, [left - 5.0, y + 4.0], "end");
        }
        chart.line("axis", [[left, top], [left, bottom], [right, bottom]]);
        chart.label(&self.names[0], [0.5 * (left + right), bottom + 30.0], "middle");
        chart.label(&self.names[1], [12.0, 0.5 * (top + bottom)], "up");
        Some(frame)
    }

    fn draw_rules(&self, chart: &mut Chart, frame: &Frame) {
        /// The labels of marks take turns in so many rows, so that neighbours do not collide.
        const ROWS: usize = 4;
        for Rule { value, label } in &self.levels {
            let y = frame.y(*value);
            chart.line("level", [[frame.left, y], [frame.right, y]]);
            let baseline = if y < frame.top + 16.0 { y + 13.0 } else { y - 5.0 };
            // The label goes to the end at which the series leave more room.
            let crowd = |from: f64| {
                let points = self.series.iter().flat_map(|series| &series.points);
                let is_near = |&&(across, up): &&(f64, f64)| {
                    (from..from + width_of(label) + 8.0).contains(&frame.x(across))
                        && (frame.y(up) - baseline + 4.0).abs() < 14.0
                };
                points.filter(is_near).count()
            };
            if crowd(frame.left) < crowd(frame.right - width_of(label) - 8.0) {
                chart.label(label, [frame.left + 4.0, baseline], "start halo limit");
            } else {
                chart.label(label, [frame.right - 2.0, baseline], "end halo limit");
            }
        }
        for (rank, Rule { value, label }) in self.marks.iter().enumerate() {
            let x = frame.x(*value);
            chart.line("mark", [[x, frame.top], [x, frame.bottom]]);
            chart.label_beside(label, [x, frame.bottom - 6.0 - 13.0 * (rank % ROWS) as f64], 4.0);
        }
    }
}

impl Series {
    fn draw(&self, chart: &mut Chart, frame: &Frame) {
        /// More dots than this are drawn smaller.
        const FEW: usize = 25;
        let points: Vec<Pixel> =
            self.points.iter().map(|&(x, y)| [frame.x(x), frame.y(y)]).collect();
        let class = self.key.style.class(self.key.tone);
        match self.key.style {
            Style::Line | Style::Dashed | Style::Band | Style::Solid => chart.line(&class, points),
            Style::Dots | Style::Rings => {
                let radius = if points.len() > FEW { 2.2 } else { 3.0 };
                chart.dots(&class, points, radius);
            }
            Style::Whiskers => {
                chart.path(&class, points.chunks(2).map(|ends| polyline(ends.to_vec())).collect())
            }
        }
    }
}
