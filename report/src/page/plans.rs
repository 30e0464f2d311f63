//! What the report says of a sweep or a design.

use std::convert::identity;

use betapoint_common::result::{Answer, Design, DesignStatus, Iteration, Sweep, Verdict};
use betapoint_reliability::normal;

use super::chart::{Plot, Style};
use super::{Block, Card, answers};
use crate::layout::{counted, number};
use crate::summary::case_rows;

/// A probability and its interval.
type Bounded = (Option<f64>, Option<[f64; 2]>);

/// Each limit state's and system's answers, by the parameter's value.
fn curves(sweep: &Sweep) -> Vec<(&String, Vec<(f64, &Answer)>)> {
    let names = sweep.cases.iter().take(1).flat_map(|case| case.answers().enumerate());
    let curve = |rank: usize| {
        let mut curve: Vec<_> = sweep
            .cases
            .iter()
            .filter_map(|case| Some((case.value, case.answers().nth(rank)?.1)))
            .collect();
        curve.sort_by(|a, b| a.0.total_cmp(&b.0));
        curve
    };
    names.map(|(rank, (name, _))| (name, curve(rank))).collect()
}

pub fn sweep_cards(sweep: &Sweep, target: Option<f64>) -> Vec<Block> {
    let card = |(name, curve): (&String, Vec<(f64, &Answer)>)| {
        let has = |verdict: &Verdict| curve.iter().any(|(_, answer)| answer.verdict == *verdict);
        let verdict = [Verdict::Unresolved, Verdict::Approximate]
            .into_iter()
            .find(has)
            .unwrap_or(Verdict::Verified);
        let ends = [curve.first()?, curve.last()?].map(|(value, answer)| {
            format!(
                "{} at {} = {value}",
                answer.pf.map_or("unknown".into(), number),
                sweep.parameter
            )
        });
        let alike = curve.iter().filter(|(_, answer)| answer.verdict == verdict).count();
        let warnings = crate::plans::merged_warnings(curve.iter().copied());
        Some(Block::Card(Card {
            name: name.clone(),
            verdict: verdict.name(),
            headline: format!("The probability of failure goes from {} to {}.", ends[0], ends[1]),
            sentences: vec![
                crate::plans::findings(sweep, name, curve.iter().copied(), target).join(" "),
                format!(
                    "{}: {alike} of {}. {}",
                    verdict.name(),
                    counted(curve.len() as u64, "case"),
                    answers::meaning(verdict)
                ),
            ],
            warnings,
        }))
    };
    curves(sweep).into_iter().filter_map(card).collect()
}

pub fn sweep(sweep: &Sweep, target: Option<f64>) -> Vec<Block> {
    let section = |(name, curve): (&String, Vec<(f64, &Answer)>)| {
        let plot = |label: &str, scale: fn(f64) -> f64, of: fn(&Answer) -> Bounded| {
            let points = |settled: bool| -> Vec<(f64, f64)> {
                let own = curve
                    .iter()
                    .filter(|(_, answer)| (answer.verdict != Verdict::Unresolved) == settled);
                own.filter_map(|(value, answer)| Some((*value, scale(of(answer).0?)))).collect()
            };
            let ends = curve.iter().filter_map(|(value, answer)| {
                Some((*value, of(answer).1.filter(|[low, _]| *low > 0.0)?))
            });
            let edge =
                |end: usize| ends.clone().map(move |(value, ends)| (value, scale(ends[end])));
            Plot::new(&sweep.parameter, label)
                .with(Style::Band, &edge(0).chain(edge(1).rev()).collect::<Vec<_>>())
                .with(Style::Line, &points(true))
                .with(Style::Dots, &points(true))
                .with(Style::Rings, &points(false))
        };
        let whole = |answer: &Answer| (answer.pf, answer.interval);
        let annual = |answer: &Answer| (answer.annual, answer.annual_interval);
        let index = |pf: f64| -normal::quantile(pf);
        let allowed = target.map(|beta| normal::cdf(-beta));
        let legend = format!(
            "with its 95% band{}; a ring is an unresolved case",
            if target.is_some() { " and the target" } else { "" }
        );
        let charts = match sweep.kind {
            Some(_) => [
                plot("β", index, whole)
                    .level(target)
                    .chart(&format!("The reliability index up to each time, {legend}")),
                plot("annual pf", identity, annual)
                    .logarithmic()
                    .level(allowed.map(f64::log10))
                    .chart("The annual probability of failure, given survival until then"),
            ],
            None => [
                plot("pf", identity, whole).chart(&format!("The probability of failure, {legend}")),
                plot("pf", identity, whole)
                    .logarithmic()
                    .level(allowed.map(f64::log10))
                    .chart("The same on a logarithmic scale"),
            ],
        };
        [
            Block::Heading(name.clone()),
            Block::Charts(charts.into_iter().flatten().collect()),
            Block::Table(case_rows(&sweep.parameter, curve.iter().copied())),
        ]
    };
    curves(sweep).into_iter().flat_map(section).collect()
}

pub fn design_card(design: &Design) -> Block {
    let (verdict, headline) = match (design.status, design.objective) {
        (DesignStatus::Optimal, Some(objective)) => (
            "optimal",
            format!(
                "The best design found has an objective of {}, and meets every constraint.",
                number(objective)
            ),
        ),
        (DesignStatus::Infeasible, _) => {
            ("infeasible", "No design was found that meets every constraint.".into())
        }
        _ => (
            "unresolved",
            "The optimisation did not end at a design that its check confirms.".into(),
        ),
    };
    let values: Vec<String> =
        design.values.iter().map(|(name, value)| format!("{name} = {}", number(*value))).collect();
    let sentences = vec![format!("{}. The answers below are for that design.", values.join(", "))];
    Block::Card(Card {
        name: "The design".into(),
        verdict,
        headline,
        sentences,
        warnings: design.warnings.clone(),
    })
}

pub fn design(design: &Design) -> Vec<Block> {
    let plot = |label: &str, value: &dyn Fn(&Iteration) -> Option<f64>| {
        let points: Vec<_> = design
            .history
            .iter()
            .zip(1..)
            .filter_map(|(at, rank)| Some((f64::from(rank), value(at)?)))
            .collect();
        Plot::small("iteration", label).with(Style::Line, &points).with(Style::Dots, &points)
    };
    let objective = plot("objective", &|at| Some(at.objective)).chart("The objective");
    let constraints = design.constraints.iter().map(|(name, own)| {
        plot(&own.measure, &|at| at.constraints.get(name).copied())
            .level(Some(own.target))
            .chart(&format!("{name}, and its target"))
    });
    let values =
        design.values.keys().map(|name| plot(name, &|at| at.values.get(name).copied()).chart(name));
    let [facts, table] = crate::plans::design_rows(design);
    vec![
        Block::Heading("The design".into()),
        Block::Facts(facts),
        Block::Table(table),
        Block::Subheading("Design history".into()),
        Block::Charts(
            [objective].into_iter().chain(constraints).chain(values).flatten().take(18).collect(),
        ),
    ]
}
