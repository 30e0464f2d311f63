//! A scale of colours, in bands between round numbers.

use super::{Chart, extent, width_of};
use crate::page::figures::{power_of_ten, short};

/// The style sheet has so many, from red to blue.
const SHADES: usize = 8;

pub struct Colours {
    /// What the values are, with any unit.
    name: String,
    /// The bands' edges, rising. The first and last bands also take what lies beyond them.
    edges: Vec<f64>,
    /// The least and the greatest of the values.
    extent: [f64; 2],
    is_low_red: bool,
}

impl Colours {
    /// For `values` of any kind. The greatest are red.
    pub fn new(name: &str, values: impl Iterator<Item = f64>) -> Option<Self> {
        let extent = extent(values)?;
        Some(Self { name: name.into(), edges: edges(extent)?, extent, is_low_red: false })
    }

    /// For `values` whose sign matters. Those near 0 are pale, and the positive ones red.
    pub fn signed(name: &str, values: impl Iterator<Item = f64>) -> Option<Self> {
        let largest = extent(values.map(f64::abs))?[1];
        Self::new(name, [-largest, largest].into_iter())
    }

    /// For reliability indices. The least are red, and the very safe all look alike.
    pub fn of_indices(values: impl Iterator<Item = f64>) -> Option<Self> {
        /// The range of β that is told apart, and the β below which failure is all but certain.
        const RANGE: f64 = 6.0;
        const CERTAIN: f64 = -3.0;
        let extent @ [least, greatest] = extent(values)?;
        let low = least.max(CERTAIN).min(greatest);
        let edges = edges([low, greatest.min(low + RANGE)])?;
        Some(Self { name: "reliability index β".into(), edges, extent, is_low_red: true })
    }

    /// The band of `value`, if it is known.
    pub(super) fn band(&self, value: f64) -> Option<usize> {
        let inner = &self.edges[1..self.edges.len() - 1];
        (!value.is_nan()).then(|| inner.partition_point(|edge| *edge <= value))
    }

    /// The value at which `band` gives way to the next.
    pub(super) fn top_of(&self, band: usize) -> f64 {
        self.edges[band + 1]
    }

    pub(super) fn class(&self, band: Option<usize>) -> String {
        let Some(band) = band else { return "shade unknown".into() };
        let last = self.edges.len() - 2;
        let from_red = if self.is_low_red { band } else { last - band };
        format!("shade shade{}", (from_red * (SHADES - 1) + last / 2) / last.max(1))
    }

    /// Adds the scale at the bottom of `chart`.
    pub(super) fn draw(&self, chart: &mut Chart) {
        let bands = self.edges.len() - 1;
        let step = (0.8 * chart.size[0] / bands as f64).min(56.0);
        let (left, top) = (0.5 * (chart.size[0] - step * bands as f64), chart.size[1] + 20.0);
        chart.size[1] += 52.0;
        // A power of ten is written once, so that the edges' labels stay short.
        let largest = self.edges[0].abs().max(self.edges[bands].abs());
        let power = Some(largest.log10().floor() as i32).filter(|power| !(-1..4).contains(power));
        let factor = power.map_or(String::new(), |power| format!(", in {}", power_of_ten(power)));
        chart.label(&format!("{}{factor}", self.name), [0.5 * chart.size[0], top - 6.0], "middle");
        for band in 0..bands {
            let x = left + step * band as f64;
            chart.rectangle(&self.class(Some(band)), [x, x + step], [top, top + 12.0]);
        }
        let mut free_from = 0.0;
        for (rank, &edge) in self.edges.iter().enumerate() {
            let text = match rank {
                0 if self.extent[0] < edge => "less".into(),
                _ if rank == bands && self.extent[1] > edge => "more".into(),
                _ => short(edge / 10f64.powf(power.map_or(0.0, f64::from))),
            };
            let (x, half) = (left + step * rank as f64, 0.5 * width_of(&text));
            if x - half >= free_from {
                chart.line("axis", [[x, top], [x, top + 15.0]]);
                chart.label(&text, [x, top + 27.0], "middle");
                free_from = x + half + 4.0;
            }
        }
    }
}

/// Two or more round numbers that cover a range, in as many steps as there are shades for.
fn edges([low, high]: [f64; 2]) -> Option<Vec<f64>> {
    let span = Some(high - low).filter(|span| *span > 1e-6 * high.abs().max(1e-280));
    let decade = 10f64.powf((span.unwrap_or(high.abs().max(1e-6)) / SHADES as f64).log10().floor());
    [1.0, 2.0, 2.5, 5.0, 10.0, 20.0].into_iter().find_map(|factor| {
        let (step, first) = (factor * decade, (low / (factor * decade)).floor());
        let count = ((high / step).ceil() - first).max(1.0);
        (count <= SHADES as f64)
            .then(|| (0..=count as u8).map(|rank| (first + f64::from(rank)) * step).collect())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn indices_are_told_apart_from_the_worst_up() {
        let colours = Colours::of_indices([2.3, 5.0, 37.0].into_iter()).unwrap();
        assert_eq!(colours.edges, [2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0]);
        let classes = [2.3, 37.0, f64::NAN].map(|beta| colours.class(colours.band(beta)));
        assert_eq!(classes, ["shade shade0", "shade shade7", "shade unknown"]);
        for value in [0.0, -37.0, 1e-310, 1e299] {
            assert_eq!(Colours::new("", [value].into_iter()).unwrap().edges.len(), 2);
        }
    }
}
