//! Charts as plain geometry, which the page's template turns into SVG.

mod axis;
mod bars;
mod colours;
mod faces;
mod picture;
mod plot;
mod region;
mod view;

pub use bars::{Bar, bars};
pub use colours::Colours;
pub use picture::{Picture, Place};
pub use plot::{Plot, Style};
use serde::Serialize;

/// The widths, in pixels, of charts that go one, two and three to a row.
pub const WHOLE: f64 = 858.0;
const HALF: f64 = 420.0;
pub const THIRD: f64 = 275.0;
/// The usual width of a character of a label, and the most characters that one has.
const CHARACTER: f64 = 6.4;
const LONGEST_LABEL: usize = 34;
/// The colours that the style sheet has for series, and the one for what matters least.
pub const TONES: usize = 9;
pub const GREY: usize = 4;

/// A place on a chart, from its top left corner.
type Pixel = [f64; 2];

#[derive(Debug, Default, Serialize)]
pub struct Chart {
    title: String,
    /// How to read it.
    note: String,
    size: [f64; 2],
    paths: Vec<Path>,
    labels: Vec<Label>,
}

#[derive(Debug, Serialize)]
struct Path {
    class: String,
    outline: String,
}

#[derive(Debug, Serialize)]
struct Label {
    text: String,
    at: Pixel,
    /// `start`, `middle` or `end` and any others, or `up` for a text that is turned.
    class: &'static str,
}

/// What one kind of mark means.
struct Key {
    name: String,
    style: Style,
    tone: usize,
}

impl Chart {
    fn new(title: &str, size: [f64; 2]) -> Self {
        Self { title: title.into(), size, ..Self::default() }
    }

    /// Adds a few words under it.
    pub fn noted(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }

    fn label(&mut self, text: &str, at: Pixel, class: &'static str) {
        let text = if text.chars().count() > LONGEST_LABEL {
            text.chars().take(LONGEST_LABEL - 1).chain(['…']).collect()
        } else {
            text.into()
        };
        self.labels.push(Label { text, at: at.map(f64::round), class });
    }

    /// A label over the drawing, to the right of `at` if it fits there and else to the left.
    fn label_beside(&mut self, text: &str, [x, y]: Pixel, gap: f64) {
        let width = width_of(text);
        let left = if x + gap + width < self.size[0] - 14.0 {
            x + gap
        } else {
            (x - gap - width).max(0.0)
        };
        self.rectangle("backing", [left - 2.0, left + width + 2.0], [y - 10.0, y + 3.0]);
        self.label(text, [left + 0.5 * width, y], "middle");
    }

    fn path(&mut self, class: &str, outline: String) {
        self.paths.extend((!outline.is_empty()).then(|| Path { class: class.into(), outline }));
    }

    fn line(&mut self, class: &str, points: impl IntoIterator<Item = Pixel>) {
        self.path(class, polyline(points));
    }

    fn dots(&mut self, class: &str, centres: impl IntoIterator<Item = Pixel>, r: f64) {
        let circle = |[x, y]: Pixel| format!("M{x:.1} {:.1}a{r:.1} {r:.1} 0 1 0 .01 0z", y - r);
        self.path(class, centres.into_iter().map(circle).collect());
    }

    fn rectangle(&mut self, class: &str, [left, right]: [f64; 2], [top, bottom]: [f64; 2]) {
        self.line(class, [[left, top], [right, top], [right, bottom], [left, bottom], [left, top]]);
    }

    /// Adds rows of `keys` at the bottom, from `left` on.
    fn legend(&mut self, keys: &[Key], left: f64) {
        const PITCH: f64 = 16.0;
        const SAMPLE: f64 = 18.0;
        let mut x = f64::INFINITY;
        for Key { name, style, tone } in keys {
            let width = SAMPLE + 5.0 + width_of(name);
            if x + width > self.size[0] {
                (x, self.size[1]) = (left.min(self.size[0] - width), self.size[1] + PITCH);
            }
            let (y, class) = (self.size[1] - 8.0, style.class(*tone));
            match style {
                Style::Line | Style::Dashed => self.line(&class, [[x, y], [x + SAMPLE, y]]),
                Style::Whiskers => self.line(&class, [[x + 9.0, y - 6.0], [x + 9.0, y + 6.0]]),
                Style::Dots | Style::Rings => self.dots(&class, [[x + 0.5 * SAMPLE, y]], 3.0),
                Style::Band | Style::Solid => {
                    self.rectangle(&class, [x, x + SAMPLE], [y - 4.0, y + 4.0])
                }
            }
            self.label(name, [x + SAMPLE + 5.0, y + 4.0], "start");
            x += width + 10.0;
        }
    }
}

fn polyline(points: impl IntoIterator<Item = Pixel>) -> String {
    let step = |(rank, [x, y]): (usize, Pixel)| {
        format!("{}{x:.1} {y:.1}", if rank == 0 { 'M' } else { 'L' })
    };
    points.into_iter().enumerate().map(step).collect()
}

fn width_of(label: &str) -> f64 {
    CHARACTER * label.chars().count().min(LONGEST_LABEL) as f64
}

/// The least and the greatest of those `values` that can be drawn.
pub fn extent(values: impl IntoIterator<Item = f64>) -> Option<[f64; 2]> {
    let ends = values.into_iter().filter(|value| value.abs() < 1e300).map(|value| [value; 2]);
    ends.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}
