//! What the report says of a fragility.

use betapoint_common::fragility::{Capacity, CurvePoint, Fragility};

use super::blocks::{Block, Card, KeyFigure};
use super::cards::Target;
use super::chart::{Chart, Plot, Style};
use super::figures::Rounded;
use super::subject::Subject;
use crate::layout::{add_column, counted, row};

/// The curve is drawn up to where the fit has this probability.
const NEARLY_ALL: f64 = 0.998;

/// One of a fragility's figures.
struct Figure {
    name: String,
    /// With the interval of the calculation, and with that of the choice of records.
    calculated: Rounded,
    among_records: Rounded,
}

/// The probability of at least one event in so many `years`, at an annual `rate`.
fn within(years: f64, rate: f64) -> f64 {
    -(-years * rate).exp_m1()
}

/// Those that are known.
fn figures(fragility: &Fragility) -> Vec<Figure> {
    let figure = |name: &str, value: Option<f64>, own, among| {
        let (calculated, among_records) = (Rounded::new(value?, own), Rounded::new(value?, among));
        Some(Figure { name: name.into(), calculated, among_records })
    };
    let (own, among) = (fragility, &fragility.records);
    let in_50_years =
        |rates: Option<[f64; 2]>| rates.map(|rates| rates.map(|rate| within(50.0, rate)));
    let all = [
        figure(
            &format!("Median {}, in g", own.measure),
            own.median,
            own.median_interval,
            among.median_interval,
        ),
        figure("Dispersion", own.dispersion, own.dispersion_interval, among.dispersion_interval),
        figure(
            "Annual rate",
            own.annual_rate,
            own.annual_rate_interval,
            among.annual_rate_interval,
        ),
        figure(
            "Probability in 50 years",
            own.probability_in_50_years,
            in_50_years(own.annual_rate_interval),
            in_50_years(among.annual_rate_interval),
        ),
    ];
    all.into_iter().flatten().collect()
}

pub fn card(subject: Subject, name: &str, fragility: &Fragility, target: Option<f64>) -> Block {
    let key = |figure: Figure| {
        KeyFigure::new(figure.name, figure.calculated.text(), figure.calculated.range())
    };
    let mut figures: Vec<KeyFigure> = figures(fragility).into_iter().map(key).collect();
    let annual = fragility.annual_rate_interval.map(|rates| rates.map(|rate| within(1.0, rate)));
    figures.extend(target.map(|beta| {
        Target { beta, is_met: fragility.meets_target }.figure(
            "Annual target",
            fragility.verdict,
            annual,
        )
    }));
    let median = fragility.median.map(|median| Rounded::new(median, fragility.median_interval));
    let headline = median.map_or("The capacity is not known.".into(), |median| {
        format!("The median capacity is {} = {} g.", fragility.measure, median.text())
    });
    Block::Card(Card {
        name: name.into(),
        verdict: fragility.verdict.name(),
        criterion: subject.criterion(name),
        headline,
        figures,
        warnings: fragility.warnings.clone(),
        ..Card::default()
    })
}

pub fn section(subject: Subject, name: &str, fragility: &Fragility) -> Vec<Block> {
    let axis = format!("{}, in g", fragility.measure);
    let mut blocks = vec![
        Block::Heading(name.into()),
        Block::charts([curve(fragility, &axis), capacities(fragility, &axis)]),
    ];
    blocks.extend(subject.definition(name));
    let figures = figures(fragility);
    if figures.is_empty() {
        return blocks;
    }
    let lines = figures.iter().map(|figure| row([&figure.name, &figure.calculated.text()]));
    let mut rows: Vec<_> = std::iter::once(row(["", "estimate"])).chain(lines).collect();
    let records = counted(fragility.records.count as u64, "record");
    add_column(&mut rows, "95% interval", figures.iter().map(|own| own.calculated.range()));
    let among = figures.iter().map(|own| own.among_records.range());
    add_column(&mut rows, &format!("from having only {records}"), among);
    let text = format!(
        "No surrogate was used. The figures rest on {} capacities under {records}, each found by runs of \
         the true model. The first interval is that of the calculation, for these records. The second \
         is how far another suite of as many could move the figure.",
        fragility.capacities.len()
    );
    blocks.extend([
        Block::Subheading("The evidence".into()),
        Block::Text(text),
        Block::table(rows),
    ]);
    blocks
}

fn curve(fragility: &Fragility, axis: &str) -> Option<Chart> {
    let count = 1 + fragility.curve.partition_point(|point| point.fitted < NEARLY_ALL);
    let shown = || fragility.curve.iter().take(count);
    let along = |of: fn(&CurvePoint) -> f64| shown().map(move |point| (point.intensity, of(point)));
    let band: Vec<_> = shown().map(|point| (point.intensity, point.interval)).collect();
    Plot::new(axis, "probability")
        .named("lognormal fit", Style::Line, along(|point| point.fitted))
        .toned(1)
        .named("the capacities", Style::Dots, along(|point| point.pf))
        .band("95% band", &band)
        .mark(fragility.median, "median")
        .chart("The fragility curve")
        .map(|chart| chart.noted("The probability of reaching this state at each intensity."))
}

fn capacities(fragility: &Fragility, axis: &str) -> Option<Chart> {
    let (mut found, mut outside) = (Vec::new(), Vec::new());
    for (samples, number) in fragility.capacities.chunk_by(|a, b| a.record == b.record).zip(1..) {
        for (Capacity { withstood, reached, .. }, rank) in samples.iter().zip(0..) {
            // Side by side, samples with much the same capacity can be told apart.
            let place =
                f64::from(number) + 0.4 * ((f64::from(rank) + 0.5) / samples.len() as f64 - 0.5);
            match (*withstood, *reached) {
                (Some(low), Some(high)) => found.push((place, (low * high).sqrt())),
                (low, high) => outside.extend(low.or(high).map(|end| (place, end))),
            }
        }
    }
    Plot::new("record", axis)
        .counted()
        .logarithmic()
        .level(fragility.median, "median")
        .named("capacity", Style::Dots, found)
        .named("only a bound", Style::Rings, outside)
        .chart("The capacities")
        .map(|chart| chart.noted("The intensity at which each sample of the structure reaches it."))
}
