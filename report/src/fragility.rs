//! Fragilities as text and as CSV.

use std::io;

use betapoint_common::fragility::Fragility;
use indexmap::IndexMap;

use crate::export::{cell, csv, text};
use crate::layout::{add_column, counted, number, plain, row, table};

/// A table for each damage state, and its warnings.
pub fn summary(all: &IndexMap<String, Fragility>, target: Option<f64>) -> Vec<String> {
    let block = |(name, fragility): (&String, &Fragility)| {
        let warnings: String = fragility
            .warnings
            .iter()
            .map(|warning| format!("warning: {}\n", plain(warning)))
            .collect();
        let standing = against_target(fragility, target).map_or(String::new(), |line| line + "\n");
        let rows = Some(rows(fragility)).filter(|rows| rows.len() > 1).unwrap_or_default();
        format!(
            "{}: {}\n{}{standing}{warnings}",
            plain(name),
            fragility.verdict.name(),
            table("  ", &rows)
        )
    };
    all.iter().map(block).collect()
}

fn against_target(fragility: &Fragility, target: Option<f64>) -> Option<String> {
    let standing = if fragility.meets_target? { "met" } else { "NOT met" };
    Some(format!("The annual target beta of {:.2} is {standing}.", target?))
}

/// The figures, each with its two intervals.
fn rows(fragility: &Fragility) -> Vec<Vec<String>> {
    let (among, median) = (&fragility.records, format!("median {}, in g", fragility.measure));
    let in_50_years =
        |rates: Option<[f64; 2]>| rates.map(|rates| rates.map(|rate| -(-50.0 * rate).exp_m1()));
    let figures = [
        (median.as_str(), fragility.median, fragility.median_interval, among.median_interval),
        (
            "dispersion",
            fragility.dispersion,
            fragility.dispersion_interval,
            among.dispersion_interval,
        ),
        (
            "annual rate",
            fragility.annual_rate,
            fragility.annual_rate_interval,
            among.annual_rate_interval,
        ),
        (
            "probability in 50 years",
            fragility.probability_in_50_years,
            in_50_years(fragility.annual_rate_interval),
            in_50_years(among.annual_rate_interval),
        ),
    ];
    let range = |ends: [f64; 2]| ends.map(number).join(" to ");
    let known: Vec<_> = figures
        .into_iter()
        .filter_map(|(name, value, own, among)| {
            Some((row([name, &number(value?), &range(own?)]), among))
        })
        .collect();
    let mut rows = vec![row(["", "estimate", "95% interval"])];
    rows.extend(known.iter().map(|(row, _)| row.clone()));
    add_column(
        &mut rows,
        &format!("from having only {}", counted(among.count as u64, "record")),
        known.iter().map(|(_, among)| among.map(range)),
    );
    rows
}

/// The curves, with a row for each damage state and intensity.
pub fn curves_csv(all: &IndexMap<String, Fragility>) -> io::Result<Vec<u8>> {
    let points = all
        .iter()
        .flat_map(|(name, fragility)| fragility.curve.iter().map(move |point| (name, point)));
    csv(
        row(["limit_state", "intensity", "pf", "lower", "upper", "fitted"]),
        points.map(|(name, point)| {
            let numbers =
                [point.intensity, point.pf, point.interval[0], point.interval[1], point.fitted]
                    .map(Some)
                    .map(cell);
            std::iter::once(text(name)).chain(numbers).collect()
        }),
    )
}

/// The capacities, with a row for each damage state, record and sample of the structure.
pub fn capacities_csv(all: &IndexMap<String, Fragility>) -> io::Result<Vec<u8>> {
    let rows = all.iter().flat_map(|(name, fragility)| {
        let records = fragility.capacities.chunk_by(|a, b| a.record == b.record);
        records.flat_map(|samples| samples.iter().zip(1..)).map(move |(own, sample): (_, u32)| {
            vec![
                text(name),
                text(&own.record),
                cell(own.withstood),
                cell(own.reached),
                sample.to_string(),
            ]
        })
    });
    csv(row(["limit_state", "record", "withstood", "reached", "sample"]), rows)
}
