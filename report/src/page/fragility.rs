//! What the report says of a fragility.

use betapoint_common::fragility::{Capacity, CurvePoint, Fragility};
use betapoint_common::study::Study;
use indexmap::IndexMap;

use super::blocks::{Block, Card, KeyFigure};
use super::cards::Target;
use super::chart::{Chart, Plot, Style};
use super::figures::{Rounded, significant};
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

/// A row for each damage state, where there are too many cards to take in at once.
pub fn overview(states: &IndexMap<String, Fragility>) -> Option<Block> {
    states.get_index(2)?;
    let names = states.values().map(figures).max_by_key(Vec::len)?.into_iter().map(|own| own.name);
    let head: Vec<String> =
        ["Damage state".into(), "Verdict".into()].into_iter().chain(names).collect();
    let line = |(name, state): (&String, &Fragility)| {
        let mut cells = row([name, state.verdict.name()]);
        cells.extend(figures(state).iter().map(|own| own.calculated.text()));
        cells.resize(head.len(), String::new());
        cells
    };
    Some(Block::table(std::iter::once(head.clone()).chain(states.iter().map(line)).collect()))
}

pub fn card(subject: Subject, name: &str, fragility: &Fragility, target: Option<f64>) -> Block {
    let key = |figure: Figure| {
        KeyFigure::new(figure.name, figure.calculated.text(), figure.calculated.range())
    };
    let mut figures: Vec<KeyFigure> = figures(fragility).into_iter().map(key).collect();
    let widest = fragility.records.annual_rate_interval.or(fragility.annual_rate_interval);
    let annual = widest.map(|rates| rates.map(|rate| within(1.0, rate)));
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
        sentences: among_records(fragility).into_iter().collect(),
        warnings: fragility.warnings.clone(),
    })
}

fn among_records(fragility: &Fragility) -> Option<String> {
    let among = &fragility.records;
    let median = Rounded::new(fragility.median?, among.median_interval).range()?;
    let rate = fragility
        .annual_rate
        .and_then(|rate| Rounded::new(rate, among.annual_rate_interval).range());
    Some(format!(
        "Those intervals are for these {} records. With another suite of as many, the median could be {median} g{}.",
        among.count,
        rate.map_or(String::new(), |rate| format!(", and the annual rate {rate}"))
    ))
}

/// The fitted curves in one chart, if there are several.
pub fn together(states: &IndexMap<String, Fragility>) -> Option<Block> {
    let (_, second) = states.get_index(1)?;
    let count = states.values().map(|state| shown(state).count()).max()?;
    let mut plot = Plot::new(&format!("{}, in g", second.measure), "probability");
    for (tone, (name, state)) in states.iter().enumerate() {
        let points = state.curve.iter().take(count).map(|point| (point.intensity, point.fitted));
        plot = plot.toned(tone).named(name, Style::Line, points);
    }
    Some(Block::charts([plot.chart("The fitted curves of all damage states")]))
}

/// The part of its curve that is drawn.
fn shown(fragility: &Fragility) -> impl Iterator<Item = &CurvePoint> + Clone {
    fragility
        .curve
        .iter()
        .take(1 + fragility.curve.partition_point(|point| point.fitted < NEARLY_ALL))
}

/// How much the records were scaled to reach the state.
fn scaling(subject: Subject, fragility: &Fragility) -> Option<String> {
    let records = &subject.study.and_then(Study::seismic)?.records;
    let factor = |capacity: &Capacity| {
        let record = records.iter().find(|record| record.name == capacity.record)?;
        Some(capacity.reached? / record.intensity)
    };
    let mut factors: Vec<f64> = fragility.capacities.iter().filter_map(factor).collect();
    factors.sort_by(f64::total_cmp);
    let [least, median, most] =
        [factors.first()?, factors.get(factors.len() / 2)?, factors.last()?]
            .map(|factor| significant(*factor, 2));
    Some(format!(
        "To reach this state the records were scaled by {least} to {most}, with a median of {median}."
    ))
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
    let is_usual = fragility.measure.starts_with("Sa") && !fragility.measure.contains('%');
    let damping = if is_usual { ", with Sa at 5% damping" } else { "" };
    let text = format!(
        "The method is incremental dynamic analysis{damping}. No surrogate was used. The figures rest on {} capacities under {records}, each found by runs of \
         the true model. The first interval is that of the calculation, for these records. The second \
         is how far another suite of as many could move the figure.",
        fragility.capacities.len()
    );
    blocks.extend([
        Block::Subheading("The evidence".into()),
        Block::Text(text),
        Block::table(rows),
    ]);
    blocks.extend(scaling(subject, fragility).map(Block::Text));
    blocks
}

fn curve(fragility: &Fragility, axis: &str) -> Option<Chart> {
    let shown = || shown(fragility);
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
