//! What the report says of one limit state or system.

use betapoint_common::detail::Curve;
use betapoint_common::result::Answer;

use super::blocks::Block;
use super::chart::{Bar, Chart, Plot, Style, bars, extent};
use super::subject::Subject;
use super::{design_points, evidence, figures, maps};
use crate::layout::row;
use crate::summary::{Change, ranked_sensitivities};

const MOST_BARS: usize = 10;
/// A bar or a curve with less than this share of the whole, or of the largest, shows nothing.
const SLIGHT: f64 = 0.005;

pub fn section(subject: Subject, name: &str, answer: &Answer) -> Vec<Block> {
    let mut blocks = vec![Block::Heading(name.into())];
    blocks.extend(subject.definition(name));
    blocks.extend(maps::locations(answer));
    blocks.extend(drivers("What drives it", answer));
    blocks.extend(design_points::table(subject, "Design points", &answer.design_points));
    blocks.extend(maps::fields(subject, answer));
    blocks.extend(evidence::of_answer(subject, name, answer));
    blocks.extend(method(answer));
    blocks.extend(curves(answer));
    blocks
}

pub fn drivers(heading: &str, answer: &Answer) -> Vec<Block> {
    let charts: Vec<Chart> =
        [importance(answer), sensitivity(answer)].into_iter().flatten().collect();
    if charts.is_empty() {
        return Vec::new();
    }
    vec![Block::Subheading(heading.into()), Block::Charts(charts)]
}

fn importance(answer: &Answer) -> Option<Chart> {
    let bar =
        |name: String, share: f64| Bar { name, values: vec![share], text: figures::percent(share) };
    let ranked = answer.drivers();
    let notable = ranked.iter().filter(|(_, share)| *share >= SLIGHT).count().min(MOST_BARS - 1);
    // One variable is not worth calling the others.
    let (shown, rest) =
        ranked.split_at(if ranked.len() > notable + 1 { notable } else { ranked.len() });
    let mut rows: Vec<Bar> = shown.iter().map(|&(name, share)| bar(name.into(), share)).collect();
    if !rest.is_empty() {
        rows.push(bar(format!("{} others", rest.len()), rest.iter().map(|(_, share)| share).sum()));
    }
    let note = "Each variable's share of the uncertainty, over the whole of pf.";
    Some(bars("Importance", &rows, &[])?.noted(note))
}

fn sensitivity(answer: &Answer) -> Option<Chart> {
    let mut changes = ranked_sensitivities(answer);
    changes.truncate(MOST_BARS);
    let largest = changes.first()?.percent.abs();
    changes.retain(|change| change.percent.abs() >= SLIGHT * largest);
    let has_intervals = changes.iter().any(|change| change.doubt.is_some());
    let bar = |Change { what, percent, doubt }: Change| {
        // The last decimal is the first that is in doubt, and else the second digit.
        let last = doubt.unwrap_or(0.1 * percent.abs());
        let decimals = (-last.log10().floor()).clamp(0.0, 2.0) as usize;
        let size = figures::fixed(percent, decimals);
        let sign = if size.starts_with('−') { "" } else { "+" };
        let unit = 0.1f64.powi(decimals as i32);
        let doubt = doubt.map_or(String::new(), |doubt| {
            format!(" ± {}", figures::fixed((doubt / unit).ceil() * unit, decimals))
        });
        let name = what.rsplit_once(", by 1%").map_or(&*what, |(name, _)| name).into();
        Bar { name, values: vec![percent], text: format!("{sign}{size}{doubt}%") }
    };
    let rows: Vec<Bar> = changes.into_iter().map(bar).collect();
    let intervals = if has_intervals { ", with its 95% interval" } else { "" };
    let note = format!(
        "The change of pf when each rises by 1%{intervals}. A mean rises by 1% of its std."
    );
    Some(bars("Sensitivity", &rows, &[])?.noted(note))
}

fn method(answer: &Answer) -> Vec<Block> {
    let estimates = answer
        .estimates
        .iter()
        .map(|(name, pf)| row([&format!("pf by {name}"), &figures::probability(Some(*pf), None)]));
    let course = evidence::convergence(
        "The estimate on the way",
        &answer.detail.convergence,
        answer.interval,
    );
    vec![
        Block::Subheading("How it was reached".into()),
        Block::List(answer.steps.iter().map(|step| figures::typeset(step)).collect()),
        Block::Facts(std::iter::once(row(["method", &answer.method])).chain(estimates).collect()),
        Block::charts([course.filter(|_| answer.verification.is_none())]),
    ]
}

fn curves(answer: &Answer) -> Vec<Block> {
    let chart = |curve: &Curve| {
        let title = curve
            .variable
            .as_ref()
            .map_or("Towards failure".into(), |name| format!("Across, mostly along {name}"));
        Plot::small("standard deviations", "g")
            .with(Style::Line, curve.line.clone())
            .with(Style::Dots, curve.runs.clone())
            .level(Some(0.0), "")
            .chart(&title)
    };
    let rise = |curve: &Curve| {
        extent(curve.line.iter().map(|point| point.1)).map_or(0.0, |[low, high]| high - low)
    };
    let all = &answer.detail.curves;
    // Beyond the design point g may plunge, so its safe side is the measure.
    let margin = all.first().and_then(|curve| extent(curve.line.iter().map(|point| point.1)));
    let least = SLIGHT * margin.map_or(0.0, |[_, high]| high);
    let charts: Vec<Chart> =
        all.iter().filter(|curve| rise(curve) >= least).filter_map(chart).collect();
    if charts.is_empty() {
        return Vec::new();
    }
    let source = if answer.detail.curves.iter().any(|curve| !curve.runs.is_empty()) {
        "Dots are runs of the true model"
    } else {
        "The curves come from the formulas and any surrogate"
    };
    let text = format!(
        "The limit state g through the design point. {source}, and failure is below the dashed line.{}",
        if charts.len() < all.len() { " Directions in which g is flat are left out." } else { "" }
    );
    vec![Block::Subheading("The decomposition".into()), Block::Text(text), Block::Charts(charts)]
}
