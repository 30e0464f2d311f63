//! What the report says of one limit state or system.

use betapoint_common::detail::{Convergence, Curve, FieldAtPoint};
use betapoint_common::result::{Answer, DesignPoint, Verdict};

use super::chart::{Chart, Plot, Style};
use super::{Block, Card};
use crate::layout::{add_column, number, row};
use crate::summary::{against_target, change_rows, condition, ranked_sensitivities, worst_rows};

const MOST_BARS: usize = 10;
const MOST_ROWS: usize = 40;
const MOST_POINTS: usize = 4;

/// What a verdict means, for a reader who has not met the word.
pub fn meaning(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Verified => {
            "The interval rests on runs of the true model, and is as narrow as \
             was asked. It covers the error of the calculation, not that of the \
             model or of its distributions."
        }
        Verdict::Approximate => {
            "This method gives no estimate of its own error, and can miss \
             failure far from the design point. The method `auto` checks its \
             answer."
        }
        Verdict::Unresolved => {
            "There is no answer that can be stood behind. The warnings say why, and what to try."
        }
    }
}

pub fn card(name: &str, answer: &Answer, target: Option<f64>) -> Block {
    let headline = match answer.pf {
        None => "The probability of failure is not known.".into(),
        Some(pf) if answer.verdict == Verdict::Unresolved => {
            format!("The probability of failure may be {}, but that is not settled.", number(pf))
        }
        Some(pf) => format!("The probability of failure is {}{}.", number(pf), odds(pf)),
    };
    let interval = answer.interval.map(|[low, high]| {
        format!("With 95% confidence it lies between {} and {}.", number(low), number(high))
    });
    let index = answer.beta.map(|beta| format!("The reliability index β is {beta:.2}."));
    let anywhere = answer
        .map
        .as_ref()
        .map(|map| format!("That is for failure at any of {} {}s.", map.locations, map.of));
    let target = target.map(|target| {
        format!("The target β of {target:.2} is {}.", against_target(answer, target))
    });
    let figures = [interval, index, target, anywhere, condition(answer)]
        .into_iter()
        .flatten()
        .collect::<Vec<_>>()
        .join(" ");
    Block::Card(Card {
        name: name.into(),
        verdict: answer.verdict.name(),
        headline,
        sentences: vec![figures, meaning(answer.verdict).into()],
        warnings: answer.warnings.clone(),
    })
}

/// Such as ", about 1 in 7,200".
fn odds(pf: f64) -> String {
    if !(1e-12..0.5).contains(&pf) {
        return String::new();
    }
    let digits = format!("{:.0}", format!("{:.1e}", 1.0 / pf).parse().unwrap_or(1.0 / pf));
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    format!(", about 1 in {}", groups.join(","))
}

pub fn section(name: &str, answer: &Answer) -> Vec<Block> {
    let mut blocks = vec![Block::Heading(name.into())];
    for part in [drivers, design_points, fields, locations, curves, method] {
        blocks.extend(part(answer));
    }
    blocks
}

fn drivers(answer: &Answer) -> Vec<Block> {
    let mut shares: Vec<(String, f64)> =
        answer.drivers().into_iter().map(|(name, share)| (name.into(), 100.0 * share)).collect();
    if shares.len() > MOST_BARS {
        let rest = shares.split_off(MOST_BARS - 1);
        shares.push((format!("{} others", rest.len()), rest.iter().map(|(_, share)| share).sum()));
    }
    let mut changes = ranked_sensitivities(answer);
    changes.truncate(MOST_BARS);
    let bars: Vec<(String, f64)> =
        changes.iter().map(|change| (change.what.clone(), change.percent)).collect();
    let charts = [
        Chart::bars(
            "Importance: each variable's share of the uncertainty, over the whole of pf",
            &shares,
            |share| format!("{share:.1}%"),
        ),
        Chart::bars("Sensitivity: the change of pf on raising each of these", &bars, |change| {
            format!("{change:+.2}%")
        }),
    ];
    let mut blocks = titled("What drives it", charts.into_iter().flatten().collect());
    if changes.iter().any(|change| change.doubt.is_some()) {
        let head = row(["on raising", "pf changes by", "95% interval"]);
        blocks.push(Block::Table(std::iter::once(head).chain(change_rows(&changes)).collect()));
    }
    blocks
}

fn titled(title: &str, charts: Vec<Chart>) -> Vec<Block> {
    if charts.is_empty() {
        Vec::new()
    } else {
        vec![Block::Subheading(title.into()), Block::Charts(charts)]
    }
}

fn design_points(answer: &Answer) -> Vec<Block> {
    table_of_points("Design points", &answer.design_points, !answer.fields.is_empty())
}

/// The variables at each of `all` the design points, under `heading`.
pub fn table_of_points(heading: &str, all: &[DesignPoint], has_fields: bool) -> Vec<Block> {
    let points = &all[..all.len().min(MOST_POINTS)];
    let Some(first) = points.first() else { return Vec::new() };
    let weight = |name: &String| -> f64 {
        points
            .iter()
            .filter_map(|point| Some(point.share.unwrap_or(1.0) * point.importance.get(name)?))
            .sum()
    };
    let mut names: Vec<(&String, f64)> =
        first.importance.keys().map(|name| (name, weight(name))).collect();
    names.sort_by(|a, b| b.1.total_cmp(&a.1));
    let head =
        points.iter().flat_map(|point| [format!("at β = {:.3}", point.beta), "importance".into()]);
    let mut rows = vec![std::iter::once("variable".into()).chain(head).collect()];
    if all.len() > 1 && first.share.is_some() {
        let shares = points.iter().flat_map(|point| {
            [format!("{:.0}%", 100.0 * point.share.unwrap_or(0.0)), String::new()]
        });
        rows.push(std::iter::once("share of pf".into()).chain(shares).collect());
    }
    for (name, _) in names.iter().take(MOST_ROWS) {
        let cells = points.iter().flat_map(|point| {
            let share = point.importance.get(*name).map(|share| format!("{:.1}%", 100.0 * share));
            [point.x.get(*name).copied().map(number), share].map(Option::unwrap_or_default)
        });
        rows.push(std::iter::once((*name).clone()).chain(cells).collect());
    }
    for (rank, point) in points.iter().enumerate() {
        let heading =
            if rank == 0 { "partial factor".into() } else { format!("at β = {:.3}", point.beta) };
        let factors = names
            .iter()
            .take(MOST_ROWS)
            .map(|(name, _)| point.partial_factors.get(*name).copied().map(number));
        let above = rows.len() - 1 - names.len().min(MOST_ROWS);
        add_column(&mut rows, &heading, std::iter::repeat_n(None, above).chain(factors));
    }
    let is_cut = names.len() > MOST_ROWS || all.len() > MOST_POINTS;
    let text = format!(
        "The most probable ways to fail, in the variables' own units.{}{}",
        if has_fields { " A field has its mean over its points." } else { "" },
        if is_cut { " The rest is in result.json." } else { "" }
    );
    vec![Block::Subheading(heading.into()), Block::Text(text), Block::Table(rows)]
}

fn fields(answer: &Answer) -> Vec<Block> {
    let section = |(field, file): (&FieldAtPoint, &String)| {
        let slopes = field.sensitivities.iter().map(|(key, each)| {
            (format!("The derivative of pf by the {key} of {} at each point", field.name), each)
        });
        let chart = |(caption, each): (String, &Vec<f64>)| {
            Chart::cloud(
                &caption,
                &field
                    .points
                    .iter()
                    .map(|point| point.1)
                    .zip(each.iter().copied())
                    .collect::<Vec<_>>(),
                false,
            )
        };
        let charts =
            std::iter::once((format!("{} at the design point", field.name), &field.values))
                .chain(slopes)
                .filter_map(chart);
        [
            Block::Subheading(format!("The field {}", field.name)),
            Block::Text(format!("The numbers are in {file}.")),
            Block::Charts(charts.collect()),
        ]
    };
    answer.detail.fields.iter().zip(answer.fields.values()).flat_map(section).collect()
}

fn locations(answer: &Answer) -> Vec<Block> {
    /// The colours span this much of β, from the worst location up.
    const RANGE: f64 = 6.0;
    let Some(map) = &answer.map else { return Vec::new() };
    let all = answer.detail.map.iter().flat_map(|map| &map.locations);
    let cap = map.worst.first().map_or(0.0, crate::maps::shade) + RANGE;
    let shaded = all
        .filter(|own| own.pf.is_some())
        .filter_map(|own| Some((own.position?, crate::maps::shade(own).min(cap))));
    let picture = Chart::cloud(
        "β at each location; those above the scale have its last colour",
        &shaded.collect::<Vec<_>>(),
        true,
    );
    vec![
        Block::Subheading("The worst locations".into()),
        Block::Text(format!(
            "Each {} on its own. All of them are in {}.",
            map.of,
            map.files.join(" and ")
        )),
        Block::Charts(picture.into_iter().collect()),
        Block::Table(worst_rows(map, MOST_ROWS)),
    ]
}

fn curves(answer: &Answer) -> Vec<Block> {
    let chart = |curve: &Curve| {
        let caption = curve
            .variable
            .as_ref()
            .map_or("Towards failure".into(), |name| format!("Across, mostly along {name}"));
        Plot::small("standard deviations", "g")
            .with(Style::Line, &curve.line)
            .with(Style::Dots, &curve.runs)
            .level(Some(0.0))
            .chart(&caption)
    };
    let mut blocks =
        titled("The decomposition", answer.detail.curves.iter().filter_map(chart).collect());
    if !blocks.is_empty() {
        let has_runs = answer.detail.curves.iter().any(|curve| !curve.runs.is_empty());
        let source = if has_runs {
            "Dots are runs of the true model"
        } else {
            "The curves come from the formulas and any surrogate"
        };
        let text = format!(
            "The limit state g through the design point. {source}, and failure is below the dashed line."
        );
        blocks.insert(1, Block::Text(text));
    }
    blocks
}

fn method(answer: &Answer) -> Vec<Block> {
    let estimates =
        answer.estimates.iter().map(|(name, pf)| row([&format!("pf by {name}"), &number(*pf)]));
    let chart = convergence(
        "The estimate on the way; a band is the final interval",
        &answer.detail.convergence,
        answer.interval,
    );
    vec![
        Block::Subheading("How it was reached".into()),
        Block::List(answer.steps.clone()),
        Block::Facts(std::iter::once(row(["method", &answer.method])).chain(estimates).collect()),
        Block::Charts(chart.into_iter().collect()),
    ]
}

pub fn convergence(
    caption: &str,
    convergence: &Convergence,
    interval: Option<[f64; 2]>,
) -> Option<Chart> {
    // A search's first tangents can put pf hundreds of decades off, which would flatten the rest.
    let floor = 1e-6 * convergence.steps.last()?.1;
    let steps: Vec<_> = convergence.steps.iter().copied().filter(|step| step.1 >= floor).collect();
    let [first, .., last] = steps[..] else { return None };
    let band = interval
        .map(|[low, high]| [(first.0, low), (last.0, low), (last.0, high), (first.0, high)]);
    Plot::new(if convergence.counts_runs { "solver runs" } else { "evaluations" }, "pf")
        .logarithmic()
        .with(Style::Band, band.as_ref().map_or(&[], |band| band))
        .with(Style::Line, &steps)
        .with(Style::Dots, &steps)
        .chart(caption)
}
