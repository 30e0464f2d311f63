//! A result as a few short tables.

use betapoint_common::result::{
    Answer, Evaluations, MapSummary, Progress, Stage, StudyResult, Verdict,
};

use crate::layout::{counted, number, plain, row, table};

/// The design points listed, and the variables for each; the JSON has them all.
const MOST_VARIABLES: usize = 6;
const MOST_POINTS: usize = 4;

/// The answers, what drives them, the warnings and the cost.
pub fn summary(result: &StudyResult) -> String {
    let mut blocks: Vec<String> = result.title.iter().map(|title| plain(title) + "\n").collect();
    blocks.extend(result.design.iter().map(crate::plans::design));
    blocks.extend(result.sweep.iter().flat_map(crate::plans::sweep));
    blocks.extend(result.answers().next().map(|_| answers(result)));
    blocks.extend(result.answers().flat_map(|(name, answer)| design_points(name, answer)));

    blocks.extend(result.answers().filter_map(|(name, answer)| sensitivities(name, answer)));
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
            &changes(stage),
            &stage.interval.map_or(String::new(), |ends| ends.map(number).join(" to ")),
            &stage
                .design_points
                .first()
                .map_or(String::new(), |point| format!("design point at beta {:.2}", point.beta)),
        ])
    });
    format!("round {rounds}: {}\n{}", parts.join(", "), table("  ", &stages.collect::<Vec<_>>()))
}

/// The leading provisional sensitivities.
pub(crate) fn changes(stage: &Stage) -> String {
    let each: Vec<String> =
        stage.sensitivities.iter().map(|(name, change)| format!("{name} {change:+.1e}")).collect();
    each.join(", ")
}

fn answers(result: &StudyResult) -> String {
    table("", &answer_rows("limit state", result.answers()))
}

/// A table of answers, with `heading` above their labels.
pub(crate) fn answer_rows<'a>(
    heading: &str,
    answers: impl Iterator<Item = (impl ToString, &'a Answer)>,
) -> Vec<Vec<String>> {
    let mut rows = vec![row([heading, "pf", "95% interval", "beta", "verdict", "method"])];
    rows.extend(answers.map(|(label, answer)| answer_row(&label.to_string(), answer)));
    rows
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
pub(crate) fn worst_rows(map: &MapSummary, most: usize) -> Vec<Vec<String>> {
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

/// The scale-free sensitivities, largest first: what is raised, and the change of pf in percent.
pub(crate) fn ranked_sensitivities(answer: &Answer) -> Vec<(String, f64)> {
    let variables = answer.sensitivities.scaled.iter().flat_map(|(name, [mean, std])| {
        [
            (format!("mean of {name}, by 1% of its std"), *mean),
            (format!("std of {name}, by 1%"), *std),
        ]
    });
    let parameters = answer
        .sensitivities
        .elasticities
        .iter()
        .map(|(name, change)| (format!("{name}, by 1%"), *change));
    let mut ranked: Vec<_> = variables.chain(parameters).collect();
    ranked.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    ranked
}

fn sensitivities(name: &str, answer: &Answer) -> Option<String> {
    let rows: Vec<_> = ranked_sensitivities(answer)
        .iter()
        .take(MOST_VARIABLES)
        .map(|(what, change)| row([what, &format!("{change:+.2}%")]))
        .collect();
    (!rows.is_empty())
        .then(|| format!("{}: change of pf on raising\n{}", plain(name), table("  ", &rows)))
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
        if !rest.is_empty() {
            rows.push(row([
                &format!("{} others", rest.len()),
                "",
                &percent(rest.iter().map(|((_, share), _)| **share).sum()),
            ]));
        }
        format!("{}: design point at beta {:.3}\n{}", plain(name), point.beta, table("  ", &rows))
    };
    answer.design_points.iter().take(MOST_POINTS).map(describe).collect()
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
