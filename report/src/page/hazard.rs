//! The site's hazard, and which intensities make the annual rates.

use betapoint_common::fragility::{CurvePoint, Fragility};
use betapoint_common::study::Seismic;
use betapoint_reliability::Polyline;
use indexmap::IndexMap;

use super::blocks::Block;
use super::chart::{Chart, GREY, Plot, Style};
use super::figures;
use crate::layout::row;

/// The return periods, in years, of the ground motions with 50%, 10% and 2% in 50 years.
const RETURN_PERIODS: [f64; 3] = [72.0, 475.0, 2475.0];
/// The steps in which the curve is drawn.
const STEPS: u8 = 60;

type States = IndexMap<String, Fragility>;

pub fn section(seismic: &Seismic, states: &States) -> Vec<Block> {
    let Some(hazard) = &seismic.hazard else { return Vec::new() };
    let axis = format!("{}, in g", seismic.measure);
    let mut blocks = vec![
        Block::Heading("The hazard".into()),
        Block::charts([curve(seismic, hazard, states, &axis), sources(hazard, states, &axis)]),
    ];
    let rows = at_return_periods(hazard, states, &axis);
    if rows.len() > 1 {
        let text =
            "The probability of each state at the usual return periods, by its lognormal fit.";
        blocks.extend([Block::Text(text.into()), Block::table(rows)]);
    }
    blocks
}

/// The annual rate at which `intensity` is exceeded. `hazard` has the logarithms of both.
fn rate(hazard: &Polyline, intensity: f64) -> f64 {
    hazard.extended(intensity.ln()).exp()
}

/// The intensity that is exceeded once in so many `years`, if the table reaches it.
fn intensity_for(hazard: &Polyline, years: f64) -> Option<f64> {
    let level = -years.ln();
    let [from, to] =
        hazard.points().array_windows().find(|[from, to]| (to[1]..from[1]).contains(&level))?;
    Some((from[0] + (to[0] - from[0]) * (level - from[1]) / (to[1] - from[1])).exp())
}

fn curve(seismic: &Seismic, hazard: &Polyline, states: &States, axis: &str) -> Option<Chart> {
    let (points, [from, to]) = (hazard.points(), seismic.range.map(f64::ln));
    let at = |intensity: f64| (intensity, rate(hazard, intensity));
    let line =
        (0..=STEPS).map(|step| at((from + (to - from) * f64::from(step) / f64::from(STEPS)).exp()));
    let table = points.iter().map(|point| (point[0].exp(), point[1].exp()));
    let is_extended = points
        .first()
        .zip(points.last())
        .is_some_and(|(first, last)| from < first[0] - 1e-9 || to > last[0] + 1e-9);
    let mut plot = Plot::new(axis, "annual rate of exceedance")
        .logarithmic()
        .logarithmic_across()
        .toned(GREY)
        .named("as extended", Style::Dashed, line.filter(|_| is_extended))
        .toned(0)
        .named("the hazard table", Style::Line, table.clone())
        .with(Style::Dots, table);
    for (name, state) in states {
        plot = plot.mark(state.median, name);
    }
    let note = "An upright line is the median capacity of a state.";
    Some(plot.chart("The hazard curve")?.noted(note))
}

/// The disaggregation of each annual rate: the fragility, times the rate of ground motions of just
/// that intensity.
fn sources(hazard: &Polyline, states: &States, axis: &str) -> Option<Chart> {
    let mut plot = Plot::new(axis, "share of the annual rate, in %").logarithmic_across();
    for (tone, (name, state)) in states.iter().enumerate() {
        let Some(whole) = state.annual_rate else { continue };
        let mut sum = 0.0;
        let step = |[low, high]: &[CurvePoint; 2]| {
            let between = rate(hazard, low.intensity) - rate(hazard, high.intensity);
            sum += 0.5 * (low.pf + high.pf) * between;
            (high.intensity, (100.0 * sum / whole).min(100.0))
        };
        plot = plot.toned(tone).named(name, Style::Line, state.curve.array_windows().map(step));
    }
    let note = "The share that is due to ground motions up to each intensity.";
    Some(plot.chart("Which intensities make the risk")?.noted(note))
}

fn at_return_periods(hazard: &Polyline, states: &States, axis: &str) -> Vec<Vec<String>> {
    let mut rows = vec![row(["return period", axis])];
    rows[0].extend(states.keys().cloned());
    for years in RETURN_PERIODS {
        let Some(intensity) = intensity_for(hazard, years) else { continue };
        let probability = |state: &Fragility| {
            let fit = state.median.zip(state.dispersion);
            fit.map_or(figures::UNKNOWN.into(), |(median, dispersion)| {
                figures::percent(betapoint_reliability::normal::cdf(
                    (intensity / median).ln() / dispersion,
                ))
            })
        };
        let mut line = row([&format!("{years} years"), &figures::significant(intensity, 2)]);
        line.extend(states.values().map(probability));
        rows.push(line);
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_return_period_has_the_intensity_of_the_power_law() {
        let points =
            [0.1f64, 1.0].map(|intensity| [intensity.ln(), (1e-4 / intensity.powi(2)).ln()]);
        let hazard = Polyline::new(points.into()).unwrap();
        assert!((intensity_for(&hazard, 2500.0).unwrap() - 0.5).abs() < 1e-12);
        assert_eq!(intensity_for(&hazard, 72.0), None);
    }
}
