//! A result as a few short tables.

use std::collections::BTreeMap;

use betapoint_common::result::{
    Answer, Evaluations, MapSummary, Progress, Sensitivities, Stage, StudyResult, Verdict,
};

use crate::layout::{add_column, counted, number, plain, row, table};

/// The design points listed, and the variables for each; the JSON has them all.
const MOST_VARIABLES: usize = 6;
const MOST_POINTS: usize = 4;

/// The answers, what drives them, the warnings and the cost.
pub fn summary(result: &StudyResult) -> String {
    let mut blocks: Vec<String> = result.title.iter().map(|title| plain(title) + "\n").collect();
    blocks.extend(result.design.iter().map(crate::plans::design));
    blocks.extend(
        result.sweep.iter().flat_map(|sweep| crate::plans::sweep(sweep, result.target_beta)),
    );
    blocks.extend(crate::fragility::summary(&result.fragility, result.target_beta));
    blocks.extend(result.answers().next().map(|_| answers(result)));
    blocks.extend(result.answers().flat_map(|(name, answer)| design_points(name, answer)));

    blocks.extend(result.answers().filter_map(|(name, answer)| whole_importance(name, answer)));
    blocks.extend(result.answers().filter_map(|(name, answer)| sensitivities(name, answer)));
    blocks.extend(crate::outputs::summary(&result.outputs));
    blocks.extend(result.answers().filter_map(|(name, answer)| {
        let map = answer.map.as_ref()?;
        let rows = worst_rows(map, MOST_POINTS + 1);
        Some(format!(
            "{}: the worst of {}s, each on its own; all are in {}\n{}",
            plain(name),
            format_args!("{} {}", map.locations, map.of),
            plain(&map.files.join(" and ")),
            table("  ", &rows)
        ))
    }));
    let steps = result.answers().filter(|(_, answer)| !answer.steps.is_empty());
    blocks.extend(steps.map(|(name, answer)| {
        format!("{}: how it was reached\n  {}\n", plain(name), answer.steps.join("\n  "))
    }));

    let warnings = result.answers().flat_map(|(name, answer)| {
        answer.warnings.iter().map(move |text| format!("{name}: {text}"))
    });
    let mut notes: String = warnings
        .chain(result.warnings.clone())
        .map(|text| format!("warning: {}\n", plain(&text)))
        .collect();
    if result.answers().any(|(_, answer)| answer.verdict == Verdict::Approximate) {
        notes += "An approximate pf has no error estimate, and can miss failure far from \
            the design point.\n";
    }
    if !result.failed_by_cause.is_empty() {
        let collapses = match result.collapses_by_cause.values().sum::<u64>() {
            0 => String::new(),
            count => format!(" Counted as collapses: {count}."),
        };
        notes +=
            &format!("Failed runs by cause: {}.{collapses}\n", causes(&result.failed_by_cause));
    }
    blocks.push(notes + &cost(&result.evaluations, result.model_digest.is_some()) + ".\n");
    blocks.join("\n")
}

/// Where a running analysis stands, in a line for the runs and one for each limit state.
pub fn progress(progress: &Progress) -> String {
    let Evaluations { solver_runs, reused, failed, rounds, .. } = progress.evaluations;
    let mut parts = vec![
        format!("{} done", counted(solver_runs + reused, "run")),
        format!("{} in flight", progress.in_flight),
    ];
    let more = [(progress.queued, "waiting"), (reused, "reused"), (failed, "failed")];
    parts.extend(
        more.iter().filter(|(count, _)| *count > 0).map(|(count, what)| format!("{count} {what}")),
    );
    let stages = progress.stages.iter().take(8).map(|(name, stage)| {
        row([
            name,
            &stage.doing,
            &stage.pf.map_or(String::new(), |pf| format!("pf ≈ {}", number(pf))),
            &stage.interval.map_or(String::new(), |ends| {
                format!("95% interval {}", ends.map(number).join(" to "))
            }),
            &stage
                .design_points
                .first()
                .map_or(String::new(), |point| format!("design point at beta {:.2}", point.beta)),
            &if stage.sensitivities.is_empty() {
                String::new()
            } else {
                format!("change of pf if a mean rises by one std: {}", changes(stage))
            },
        ])
    });
    format!("round {rounds}: {}\n{}", parts.join(", "), table("  ", &stages.collect::<Vec<_>>()))
}

/// Counts of failed runs, as in `timeout 3, signal 1`.
fn causes(counts: &BTreeMap<String, u64>) -> String {
    let each: Vec<String> = counts
        .iter()
        .map(|(cause, count)| {
            format!("{} ({})", plain(cause).replace('_', " "), counted(*count, "run"))
        })
        .collect();
    each.join(", ")
}

/// The leading provisional sensitivities.
fn changes(stage: &Stage) -> String {
    let each: Vec<String> =
        stage.sensitivities.iter().map(|(name, change)| format!("{name} {change:+.1e}")).collect();
    each.join(", ")
}

fn answers(result: &StudyResult) -> String {
    let head = row(["limit state", "pf", "95% interval", "beta", "verdict", "method"]);
    let rows = result.answers().map(|(name, answer)| answer_row(name, answer));
    let mut rows: Vec<_> = std::iter::once(head).chain(rows).collect();
    if let Some(target) = result.target_beta {
        let standings =
            result.answers().map(|(_, answer)| Some(against_target(answer, target).into()));
        add_column(&mut rows, &format!("target {target:.2}"), standings);
    }
    let condition = result.answers().find_map(|(_, answer)| condition(answer));
    table("", &rows) + &condition.map_or(String::new(), |condition| condition + "\n")
}

/// How `answer` stands against the index `target`.
fn against_target(answer: &Answer, target: f64) -> &'static str {
    let allowed = betapoint_reliability::normal::cdf(-target);
    let is_close = answer.interval.is_some_and(|[low, high]| low < allowed && allowed < high);
    match (answer.meets_target, is_close) {
        (None, _) => "not known",
        (Some(true), false) => "met",
        (Some(true), true) => "met, but within the interval",
        (Some(false), true) => "NOT met, but within the interval",
        (Some(false), false) => "NOT met",
    }
}

/// A table of a sweep's answers, by the values of its `parameter`.
pub(crate) fn case_rows<'a>(
    parameter: &str,
    answers: impl Iterator<Item = (f64, &'a Answer)>,
) -> Vec<Vec<String>> {
    const MOST_DRIVERS: usize = 3;

    let answers: Vec<_> = answers.collect();
    let mut rows = vec![row([parameter, "pf", "95% interval", "beta", "verdict", "method"])];
    rows.extend(answers.iter().map(|(value, answer)| answer_row(&value.to_string(), answer)));
    let each = || answers.iter().map(|(_, answer)| answer);
    add_column(&mut rows, "annual pf", each().map(|answer| answer.annual.map(number)));
    add_column(
        &mut rows,
        "annual beta",
        each().map(|answer| answer.annual_beta.map(|beta| format!("{beta:.3}"))),
    );
    add_column(&mut rows, "drivers", each().map(|answer| Some(drivers(answer, MOST_DRIVERS))));
    rows
}

/// What `answer` is conditional on, if anything.
pub(crate) fn condition(answer: &Answer) -> Option<String> {
    Some(format!(
        "This is given the observations, which had a probability of {}.",
        number(answer.observed?)
    ))
}

fn answer_row(name: &str, answer: &Answer) -> Vec<String> {
    let or_dash = |text: Option<String>| text.unwrap_or("-".into());
    let interval =
        or_dash(answer.interval.map(|[low, high]| format!("{} to {}", number(low), number(high))));
    let (pf, beta) =
        (or_dash(answer.pf.map(number)), or_dash(answer.beta.map(|beta| format!("{beta:.3}"))));
    row([name, &pf, &interval, &beta, answer.verdict.name(), &answer.method])
}

/// A table of up to `most` of a map's worst locations.
fn worst_rows(map: &MapSummary, most: usize) -> Vec<Vec<String>> {
    let or_dash = |value: Option<f64>| value.map_or("-".into(), number);
    let rows = map.worst.iter().take(most).map(|own| {
        let position = own.position.map_or("-".into(), |position| position.map(number).join(", "));
        row([
            &own.id.to_string(),
            &position,
            &or_dash(own.pf),
            &or_dash(own.beta),
            own.verdict.name(),
        ])
    });
    std::iter::once(row([&map.of, "position", "pf", "beta", "verdict"])).chain(rows).collect()
}

/// The change of pf, in percent, when something is raised.
pub(crate) struct Change {
    pub what: String,
    pub percent: f64,
    /// The half-width of its interval, if it has one.
    pub doubt: Option<f64>,
}

/// The scale-free sensitivities, largest first.
pub(crate) fn ranked_sensitivities(answer: &Answer) -> Vec<Change> {
    let Sensitivities { scaled, elasticities, intervals, .. } = &answer.sensitivities;
    let change = |what: String, percent: f64, interval: Option<&[f64; 2]>| Change {
        what,
        percent,
        doubt: interval
            .map(|[low, high]| (percent * (high - low) / (high + low)).abs())
            .filter(|doubt| doubt.is_finite()),
    };
    let variables = scaled.iter().flat_map(|(name, [mean, std])| {
        let interval = |key: &str| intervals.variables.get(name)?.get(key);
        [
            change(format!("mean of {name}, by 1% of its std"), *mean, interval("mean")),
            change(format!("std of {name}, by 1%"), *std, interval("std")),
        ]
    });
    let parameters = elasticities.iter().map(|(name, percent)| {
        change(format!("{name}, by 1%"), *percent, intervals.parameters.get(name))
    });
    let mut ranked: Vec<_> = variables.chain(parameters).collect();
    ranked.sort_by(|a, b| b.percent.abs().total_cmp(&a.percent.abs()));
    ranked
}

/// What is raised, the change of pf and its interval, for each of `changes`.
fn change_rows(changes: &[Change]) -> Vec<Vec<String>> {
    let line = |Change { what, percent, doubt }: &Change| {
        row([
            what,
            &format!("{percent:+.2}%"),
            &doubt.map_or(String::new(), |doubt| format!("± {doubt:.2}")),
        ])
    };
    changes.iter().map(line).collect()
}

fn sensitivities(name: &str, answer: &Answer) -> Option<String> {
    let mut changes = ranked_sensitivities(answer);
    changes.truncate(MOST_VARIABLES);
    (!changes.is_empty()).then(|| {
        format!("{}: change of pf on raising\n{}", plain(name), table("  ", &change_rows(&changes)))
    })
}

/// The `most` variables that drive the whole of pf, with their shares.
pub(crate) fn drivers(answer: &Answer, most: usize) -> String {
    let leading = answer.drivers().into_iter().take(most).filter(|(_, share)| *share >= 0.005);
    leading
        .map(|(name, share)| format!("{name} {:.0}%", 100.0 * share))
        .collect::<Vec<_>>()
        .join(", ")
}

/// What drives the whole of pf, unless the only design point shows just that.
fn whole_importance(name: &str, answer: &Answer) -> Option<String> {
    const DIFFERENT: f64 = 0.05;
    let is_shown = |(variable, share): (&String, &f64)| match &answer.design_points[..] {
        [only] => {
            only.importance.get(variable).is_some_and(|shown| (shown - share).abs() < DIFFERENT)
        }
        _ => false,
    };
    (!answer.importance.iter().all(is_shown)).then(|| {
        format!(
            "{}: importance for the whole of pf\n  {}\n",
            plain(name),
            plain(&drivers(answer, MOST_VARIABLES))
        )
    })
}

fn design_points(name: &str, answer: &Answer) -> Vec<String> {
    let describe = |point: &betapoint_common::result::DesignPoint| {
        let mut ranked: Vec<_> = point.importance.iter().zip(point.x.values()).collect();
        ranked.sort_by(|a, b| b.0.1.total_cmp(a.0.1));
        let percent = |share: f64| format!("{:5.1}%", 100.0 * share);
        let (shown, rest) = ranked.split_at(if ranked.len() > MOST_VARIABLES + 1 {
            MOST_VARIABLES
        } else {
            ranked.len()
        });
        let mut rows = vec![row(["variable", "value", "importance"])];
        rows.extend(
            shown.iter().map(|((name, share), x)| row([name, &number(**x), &percent(**share)])),
        );
        add_column(
            &mut rows,
            "partial factor",
            shown
                .iter()
                .map(|((name, _), _)| point.partial_factors.get(*name).copied().map(number)),
        );
        if !rest.is_empty() {
            rows.push(row([
                &format!("{} others", rest.len()),
                "",
                &percent(rest.iter().map(|((_, share), _)| **share).sum()),
            ]));
        }
        let share = point.share.filter(|_| answer.design_points.len() > 1);
        let share =
            share.map_or(String::new(), |share| format!(", with {:.0}% of pf", 100.0 * share));
        format!(
            "{}: design point at beta {:.3}{share}\n{}",
            plain(name),
            point.beta,
            table("  ", &rows)
        )
    };
    let (shown, rest) = answer.design_points.split_at(answer.design_points.len().min(MOST_POINTS));
    let more = rest.first().map(|_| {
        let share: f64 = rest.iter().filter_map(|point| point.share).sum();
        format!(
            "{}: {} in result.json, with {:.0}% of pf\n",
            plain(name),
            counted(rest.len() as u64, "more design point"),
            100.0 * share
        )
    });
    shown.iter().map(describe).chain(more).collect()
}

pub(crate) fn cost(count: &Evaluations, has_model: bool) -> String {
    if !has_model {
        return format!("{} of the formulas, no solver", counted(count.points, "evaluation"));
    }
    let Evaluations { solver_runs, reused, failed, rounds, .. } = *count;
    format!(
        "{}, {reused} reused, {failed} failed, in {}",
        counted(solver_runs, "solver run"),
        counted(rounds, "round")
    )
}
