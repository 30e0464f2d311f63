//! The results of sweeps and designs.

use std::io;

use betapoint_common::result::{Answer, Design, DesignStatus, Sweep};

use crate::export::{cell, csv, text};
use crate::layout::{counted, number, plain, row, six_digits, table};
use crate::summary::{case_rows, condition};

/// A table for each limit state and system, and its warnings.
pub fn sweep(sweep: &Sweep, target: Option<f64>) -> Vec<String> {
    let curve = |(rank, (name, _)): (usize, (&String, _))| {
        let curve =
            sweep.cases.iter().filter_map(|case| Some((case.value, case.answers().nth(rank)?.1)));
        let rows = case_rows(&sweep.parameter, curve.clone());
        let findings: String =
            (curve.clone().next_back().and_then(|(_, answer)| condition(answer)))
                .into_iter()
                .chain(against_target(sweep, name, curve.clone(), target, "beta"))
                .map(|line| plain(&line) + "\n")
                .collect();
        let warnings: String = merged_warnings(curve)
            .iter()
            .map(|warning| format!("warning: {}\n", plain(warning)))
            .collect();
        format!("{}\n{}{findings}{warnings}", plain(name), table("  ", &rows))
    };
    let curves = sweep.cases.iter().take(1).flat_map(|case| case.answers().enumerate()).map(curve);
    let scatters = sweep.cases.iter().flat_map(|case| {
        case.outputs.iter().map(|(name, scatter)| {
            (format!("{name} at {} = {}", sweep.parameter, case.value), scatter.clone())
        })
    });
    curves.chain(crate::outputs::summary(&scatters.collect())).collect()
}

/// How the `curve` of the answer `name` stands against `target`, in sentences that call the index `beta`.
pub(crate) fn against_target<'a>(
    sweep: &Sweep,
    name: &str,
    curve: impl Iterator<Item = (f64, &'a Answer)>,
    target: Option<f64>,
    beta: &str,
) -> Vec<String> {
    let mut lines = Vec::new();
    let (Some(target), parameter) = (target, &sweep.parameter) else { return lines };
    if let Some(crossing) = sweep.crossings.get(name) {
        let cases: Vec<(f64, &Answer)> = curve.collect();
        let first = cases.first().map_or(0.0, |(time, _)| *time);
        let is_coarse = has_long_periods(sweep);
        let lacks_pf = cases.iter().any(|(_, answer)| answer.pf.is_none());
        let kinds = [
            ("cumulative", crossing.cumulative, &crossing.cumulative_again),
            ("annual", crossing.annual, &crossing.annual_again),
        ];
        for (kind, time, again) in kinds {
            let when = |time: f64| format!("at {parameter} = {}", three_digits(time));
            let again: String =
                again.iter().map(|time| format!(", and again {}", when(*time))).collect();
            lines.push(match time {
                None if !crossing.unknown.is_empty() && (lacks_pf || kind == "annual") => format!(
                    "Whether the {kind} {beta} stays above the target of {target:.2} is not known."
                ),
                None if is_coarse && kind == "annual" => format!(
                    "On average over each period, the annual {beta} is above the target of {target:.2}. \
                     At a period's end it may not be."
                ),
                None => format!("The {kind} {beta} stays above the target of {target:.2}."),
                Some(time) if time <= first => format!(
                    "The {kind} {beta} is already below the target of {target:.2} {}{again}.", when(first)
                ),
                Some(time) => format!(
                    "The {kind} {beta} falls below the target of {target:.2} {}{again}.",
                    when(time)
                ),
            });
        }
        if is_coarse && crossing.cumulative.or(crossing.annual).is_some() {
            lines.push(
                "Times between the sweep's values are interpolated; closer values make them exact."
                    .into(),
            );
        }
        let unknown: Vec<String> = crossing.unknown.iter().map(f64::to_string).collect();
        lines.extend((!unknown.is_empty()).then(|| {
            format!(
                "{} {beta} is missing at {parameter} = {}, which may hide a crossing.",
                if lacks_pf { "A" } else { "The annual" },
                unknown.join(", ")
            )
        }));
    } else {
        let short: Vec<String> = curve
            .filter(|(_, answer)| answer.meets_target != Some(true))
            .map(|(value, _)| value.to_string())
            .collect();
        lines.push(match &short[..] {
            [] => format!("Every case meets the target {beta} of {target:.2}."),
            _ => format!(
                "The target {beta} of {target:.2} is not met at {parameter} = {}.",
                short.join(", ")
            ),
        });
    }
    lines
}

/// Whether some annual pf of a sweep over time is the mean of several units of time.
fn has_long_periods(sweep: &Sweep) -> bool {
    sweep.cases.array_windows().any(|[before, case]| case.value - before.value > 1.0)
}

fn three_digits(value: f64) -> f64 {
    format!("{value:.2e}").parse().unwrap_or(value)
}

/// Each warning of a curve once, with the values at which it arose.
pub(crate) fn merged_warnings<'a>(curve: impl Iterator<Item = (f64, &'a Answer)>) -> Vec<String> {
    let mut values: indexmap::IndexMap<&String, Vec<String>> = indexmap::IndexMap::new();
    curve.for_each(|(value, answer)| {
        answer
            .warnings
            .iter()
            .for_each(|warning| values.entry(warning).or_default().push(value.to_string()))
    });
    values.iter().map(|(warning, values)| format!("at {}: {warning}", values.join(", "))).collect()
}

/// A sweep as CSV, a row for each value and limit state.
pub fn sweep_csv(sweep: &Sweep) -> io::Result<Vec<u8>> {
    let mut head =
        row([&text(&sweep.parameter), "limit_state", "pf", "lower", "upper", "beta", "verdict"]);
    head.extend(
        sweep
            .kind
            .iter()
            .flat_map(|_| row(["annual", "annual_lower", "annual_upper", "annual_beta"])),
    );
    let answers =
        sweep.cases.iter().flat_map(|case| case.answers().map(|answer| (case.value, answer)));
    csv(
        head,
        answers.map(|(value, (name, answer))| {
            let [lower, upper] = [0, 1].map(|end| cell(answer.interval.map(|ends| ends[end])));
            let [least, most] = [0, 1].map(|end| answer.annual_interval.map(|ends| ends[end]));
            let annual = sweep
                .kind
                .iter()
                .flat_map(|_| [answer.annual, least, most, answer.annual_beta].map(cell));
            [
                cell(Some(value)),
                text(name),
                cell(answer.pf),
                lower,
                upper,
                cell(answer.beta),
                answer.verdict.name().into(),
            ]
            .into_iter()
            .chain(annual)
            .collect()
        }),
    )
}

/// The tables of a design's values and of its constraints.
fn design_rows(design: &Design) -> [Vec<Vec<String>>; 2] {
    let precise = |value: f64| format!("{:?}", six_digits(value));
    let mut values = vec![row(["objective", &design.objective.map_or("-".into(), precise)])];
    values.extend(design.values.iter().map(|(name, value)| row([name, &precise(*value)])));
    let mut constraints = vec![row(["constraint", "measure", "at least", "achieved", "met"])];
    constraints.extend(design.constraints.iter().map(|(name, own)| {
        row([
            name,
            &own.measure,
            &number(own.target),
            &own.achieved.map_or("-".into(), number),
            if own.satisfied { "yes" } else { "NO" },
        ])
    }));
    [values, constraints]
}

/// The design, its constraints and its warnings.
pub fn design(design: &Design) -> String {
    let status = match design.status {
        DesignStatus::Optimal => "optimal",
        DesignStatus::Infeasible => "INFEASIBLE",
        DesignStatus::Unresolved => "UNRESOLVED",
    };
    let [values, constraints] = design_rows(design);
    let warnings: String =
        design.warnings.iter().map(|warning| format!("warning: {}\n", plain(warning))).collect();
    let iterations = counted(design.history.len() as u64, "iteration");
    format!(
        "design: {status}, after {iterations}\n{}\n{}{warnings}",
        table("  ", &values),
        table("  ", &constraints)
    )
}
