//! How the outputs scatter, and which variables make them.

use betapoint_common::result::{Histogram, Scatter, SobolIndices, Sweep};
use indexmap::IndexMap;

use super::blocks::Block;
use super::chart::{Bar, Chart, Plot, Style, bars};
use super::figures::{self, UNKNOWN};
use crate::layout::{add_column, row};

/// The outputs that get plots, and the variables in each.
const MOST_OUTPUTS: usize = 20;
const MOST_VARIABLES: usize = 10;
/// The quantiles that are shown, by their keys and their names.
const LEVELS: [(&str, &str); 3] = [("0.05", "5%"), ("0.5", "median"), ("0.95", "95%")];
const HEADING: &str = "The outputs";

pub fn section(outputs: &IndexMap<String, Scatter>) -> Vec<Block> {
    if outputs.is_empty() {
        return Vec::new();
    }
    let named: Vec<_> = outputs.iter().map(|(name, scatter)| (name.clone(), scatter)).collect();
    let mut blocks = vec![Block::Heading(HEADING.into()), table("output", &named)];
    for (name, scatter) in outputs.iter().take(MOST_OUTPUTS) {
        blocks.push(Block::charts([distribution(name, scatter), indices(name, scatter)]));
    }
    blocks
}

/// Each output against the parameter.
pub fn of_sweep(sweep: &Sweep) -> Vec<Block> {
    let Some(first) = sweep.cases.first().filter(|case| !case.outputs.is_empty()) else {
        return Vec::new();
    };
    let mut blocks = vec![Block::Heading(HEADING.into())];
    for name in first.outputs.keys().take(MOST_OUTPUTS) {
        let mut cases: Vec<(f64, &Scatter)> = sweep
            .cases
            .iter()
            .filter_map(|case| Some((case.value, case.outputs.get(name)?)))
            .collect();
        cases.sort_by(|a, b| a.0.total_cmp(&b.0));
        let quantiles: Vec<(f64, [f64; 3])> = cases
            .iter()
            .map(|(value, scatter)| {
                (*value, LEVELS.map(|(level, _)| quantile(scatter, level).unwrap_or(f64::NAN)))
            })
            .collect();
        let band: Vec<_> =
            quantiles.iter().map(|&(value, [low, _, high])| (value, [low, high])).collect();
        let course = Plot::new(&sweep.parameter, name)
            .band("5% to 95%", &band)
            .named(
                "median",
                Style::Line,
                quantiles.iter().map(|&(value, [_, median, _])| (value, median)),
            )
            .chart(&format!("The distribution of {name}"));
        let last = cases.last().and_then(|(value, scatter)| {
            indices(&format!("{name} at {} = {}", sweep.parameter, figures::short(*value)), scatter)
        });
        let named: Vec<_> =
            cases.iter().map(|&(value, scatter)| (figures::short(value), scatter)).collect();
        blocks.extend([
            Block::Subheading(name.clone()),
            Block::charts([course, last]),
            table(&sweep.parameter, &named),
        ]);
    }
    blocks
}

fn quantile(scatter: &Scatter, level: &str) -> Option<f64> {
    scatter.quantiles.get(level).copied()
}

/// `value` down to about a hundredth of the output's standard deviation, which sampling can tell.
fn within(scatter: &Scatter, value: f64) -> String {
    let places = value.abs().log10().floor() - (0.03 * scatter.std).log10().floor();
    figures::significant(value, (places + 1.0).clamp(1.0, 7.0) as usize)
}

fn table(first: &str, named: &[(String, &Scatter)]) -> Block {
    let names = named.iter().map(|(name, _)| row([name]));
    let mut rows: Vec<_> = std::iter::once(row([first])).chain(names).collect();
    let mut column = |heading: &str, cell: &dyn Fn(&Scatter) -> Option<String>| {
        add_column(&mut rows, heading, named.iter().map(|(_, scatter)| cell(scatter)));
    };
    column("mean", &|own| Some(within(own, own.mean)));
    column("std", &|own| Some(within(own, own.std)));
    for (level, heading) in LEVELS {
        column(heading, &|own| {
            Some(quantile(own, level).map_or(UNKNOWN.into(), |value| within(own, value)))
        });
    }
    column("variance not explained", &|own| own.unexplained.map(figures::percent));
    Block::table(rows)
}

fn distribution(name: &str, scatter: &Scatter) -> Option<Chart> {
    let plot = match &scatter.histogram {
        Some(histogram) => {
            let steps = steps(histogram);
            let plot = Plot::new(name, "probability density")
                .with(Style::Band, steps.clone())
                .with(Style::Line, steps);
            LEVELS
                .iter()
                .fold(plot, |plot, (level, label)| plot.mark(quantile(scatter, level), label))
        }
        // A result of an earlier betapoint has only the quantiles.
        None if scatter.std > 0.0 => {
            let each = scatter.quantiles.iter();
            let points = each.filter_map(|(level, value)| Some((*value, level.parse().ok()?)));
            Plot::new(name, "probability of less")
                .with(Style::Line, points.clone())
                .with(Style::Dots, points)
        }
        None => return None,
    };
    plot.chart(&format!("The distribution of {name}"))
}

/// The outline of a histogram, as a density.
fn steps(Histogram { from, to, shares, .. }: &Histogram) -> Vec<(f64, f64)> {
    let width = (to - from) / shares.len() as f64;
    let tops = shares.iter().enumerate().flat_map(|(bin, share)| {
        [bin, bin + 1].map(|edge| (from + width * edge as f64, share / width))
    });
    std::iter::once((*from, 0.0)).chain(tops).chain([(*to, 0.0)]).collect()
}

fn indices(name: &str, scatter: &Scatter) -> Option<Chart> {
    let mut ranked: Vec<(&String, &SobolIndices)> = scatter.sobol.iter().collect();
    ranked.sort_by(|a, b| b.1.total.max(b.1.first).total_cmp(&a.1.total.max(a.1.first)));
    let bar = |(variable, SobolIndices { first, total, .. }): &(&String, &SobolIndices)| Bar {
        name: (*variable).clone(),
        values: vec![*first, *total],
        text: format!("{first:.2} / {total:.2}"),
    };
    let rows: Vec<Bar> = ranked.iter().take(MOST_VARIABLES).map(bar).collect();
    let note = "The first is the share of the variance that a variable causes on its own. The total adds \
        its interactions with the others.";
    Some(bars(&format!("Sobol indices of {name}"), &rows, &["first", "total"])?.noted(note))
}
