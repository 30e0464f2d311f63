//! What the report says of a fragility.

use betapoint_common::fragility::{CurvePoint, Fragility};
use betapoint_common::study::Seismic;

use super::chart::{Chart, Plot, Style};
use super::{Block, Card, answers};
use crate::fragility::{against_target, rows};
use crate::layout::number;

/// The curve is drawn up to where the fit has this probability.
const NEARLY_ALL: f64 = 0.998;

pub fn card(name: &str, fragility: &Fragility, target: Option<f64>) -> Block {
    let headline = match fragility.median.zip(fragility.dispersion) {
        Some((median, dispersion)) => format!(
            "The median capacity is {} = {median:.3} g, with a dispersion of {dispersion:.2}.",
            fragility.measure
        ),
        None => "The capacity is not known.".into(),
    };
    let rate =
        fragility.annual_rate.zip(fragility.probability_in_50_years).map(|(rate, probability)| {
            format!(
                "The annual rate is {rate:.2e}, which is a probability of {:.2}% in 50 years.",
                100.0 * probability
            )
        });
    let figures: Vec<String> = rate.into_iter().chain(against_target(fragility, target)).collect();
    Block::Card(Card {
        name: name.into(),
        verdict: fragility.verdict.name(),
        headline,
        sentences: vec![figures.join(" "), answers::meaning(fragility.verdict).into()],
        warnings: fragility.warnings.clone(),
    })
}

pub fn section(name: &str, fragility: &Fragility) -> Vec<Block> {
    let axis = format!("{}, in g", fragility.measure);
    let shown = &fragility.curve[..fragility
        .curve
        .len()
        .min(1 + fragility.curve.partition_point(|point| point.fitted < NEARLY_ALL))];
    let along =
        |of: fn(&CurvePoint) -> f64| shown.iter().map(move |point| (point.intensity, of(point)));
    let band: Vec<_> =
        along(|point| point.interval[0]).chain(along(|point| point.interval[1]).rev()).collect();
    let curve = Plot::new(&axis, "probability")
        .with(Style::Band, &band)
        .with(Style::Line, &along(|point| point.fitted).collect::<Vec<_>>())
        .with(Style::Dots, &along(|point| point.pf).collect::<Vec<_>>())
        .chart("The fragility curve: dots and their 95% band are from the capacities, and the line is the lognormal fit");
    let text = "The first interval is that of the calculation, for these records. The second is how far another suite of as many could move the figure.";
    vec![
        Block::Heading(name.into()),
        Block::Charts(curve.into_iter().chain(capacities(fragility, &axis)).collect()),
        Block::Table(rows(fragility)),
        Block::Text(text.into()),
    ]
}

fn capacities(fragility: &Fragility, axis: &str) -> Option<Chart> {
    let (mut found, mut outside) = (Vec::new(), Vec::new());
    for (samples, number) in fragility.capacities.chunk_by(|a, b| a.record == b.record).zip(1..) {
        for capacity in samples {
            match (capacity.withstood, capacity.reached) {
                (Some(low), Some(high)) => found.push((f64::from(number), (low * high).sqrt())),
                (low, high) => outside.extend(low.or(high).map(|end| (f64::from(number), end))),
            }
        }
    }
    Plot::new("record", axis)
        .logarithmic()
        .level(fragility.median.map(f64::log10))
        .with(Style::Dots, &found)
        .with(Style::Rings, &outside)
        .chart("The capacity of each sample of the structure, and their median; a ring is only a bound")
}

pub fn hazard(seismic: &Seismic) -> Vec<Block> {
    let Some(hazard) = &seismic.hazard else { return Vec::new() };
    let (points, [from, to]) = (hazard.points(), seismic.range.map(f64::ln));
    let at = |level: f64| (level.exp(), hazard.extended(level).exp());
    let line: Vec<_> =
        (0..=60).map(|step| at(from + (to - from) * f64::from(step) / 60.0)).collect();
    let rows: Vec<_> = points
        .iter()
        .filter(|point| (from..=to).contains(&point[0]))
        .map(|point| at(point[0]))
        .collect();
    let [first, last] = [points[0], points[points.len() - 1]].map(|point| number(point[0].exp()));
    let chart = Plot::new(&format!("{}, in g", seismic.measure), "annual rate of exceedance")
        .logarithmic()
        .with(Style::Line, &line)
        .with(Style::Dots, &rows)
        .chart(&format!(
            "The hazard curve; dots are the rows of its table, which goes from {first} to {last} g"
        ));
    vec![Block::Heading("The hazard".into()), Block::Charts(chart.into_iter().collect())]
}
