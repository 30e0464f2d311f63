//! Why a verdict can be believed: the surrogate against fresh runs, and the estimate on the way.

use betapoint_common::detail::Convergence;
use betapoint_common::result::{Answer, Prediction, RoundEstimate, Verdict, Verification};

use super::blocks::Block;
use super::chart::{Chart, GREY, Plot, Style, extent};
use super::figures;
use super::subject::Subject;
use crate::layout::{counted, row};

const HEADING: &str = "The evidence";
const SAMPLED: &str = "No surrogate was used. The limit state itself was evaluated at every point, \
    and the interval is that of the sampling.";
/// Early estimates can be off by hundreds of decades. Beyond this factor they would flatten the rest.
const FARTHEST: f64 = 100.0;
/// The runs that tested nothing are shown up to this many times as far from 0 as most of those
/// that are clear of the test runs. A nearly singular one would squeeze the rest into a point.
const OUTLYING: f64 = 3.0;

pub fn of_answer(subject: Subject, name: &str, answer: &Answer) -> Vec<Block> {
    let blocks = match &answer.verification {
        Some(verification) => of_surrogate(subject, name, verification, answer),
        None if is_sampled(answer) => vec![Block::Text(SAMPLED.into())],
        None => return Vec::new(),
    };
    std::iter::once(Block::Subheading(HEADING.into())).chain(blocks).collect()
}

/// Whether `answer` is verified by sampling the limit state itself. An earlier betapoint kept no
/// evidence for a surrogate, but named that among its estimates.
fn is_sampled(answer: &Answer) -> bool {
    answer.verdict == Verdict::Verified
        && answer.interval.is_some_and(|[low, high]| low < high)
        && !answer.estimates.contains_key("kriging")
}

/// For the `cases` of a sweep over `parameter`: each one that was tested, and the last of them in full.
pub fn of_sweep(
    subject: Subject,
    name: &str,
    parameter: &str,
    cases: &[(f64, &Answer)],
) -> Vec<Block> {
    let tested: Vec<(f64, &Answer, &Verification)> = cases
        .iter()
        .filter_map(|&(value, answer)| Some((value, answer, answer.verification.as_ref()?)))
        .collect();
    let Some(&(value, answer, verification)) = tested.last() else {
        let are_sampled = cases.iter().all(|(_, answer)| is_sampled(answer));
        let blocks = [Block::Subheading(HEADING.into()), Block::Text(SAMPLED.into())];
        return blocks.into_iter().filter(|_| are_sampled).collect();
    };
    let rest = if tested.len() < cases.len() {
        " The others rest on the same surrogate, and take their intervals from the tested cases that are near them in β."
    } else {
        ""
    };
    let text = format!(
        "{} of the {} had runs of their own.{rest} What follows the table is for {parameter} = {}.",
        tested.len(),
        counted(cases.len() as u64, "case"),
        figures::short(value)
    );
    let line = |(value, answer, verification): &(f64, &Answer, &Verification)| {
        row([
            &figures::short(*value),
            &verification.tests.len().to_string(),
            &typical_error(&verification.tests).unwrap_or(figures::UNKNOWN.into()),
            answer.verdict.name(),
        ])
    };
    let head = row([parameter, "test runs", "typical error of g", "verdict"]);
    let mut blocks = vec![
        Block::Subheading(HEADING.into()),
        Block::Text(text),
        Block::table(std::iter::once(head).chain(tested.iter().map(line)).collect()),
    ];
    blocks.extend(of_surrogate(subject, name, verification, answer));
    blocks
}

fn of_surrogate(subject: Subject, name: &str, shown: &Verification, answer: &Answer) -> Vec<Block> {
    let mut sentences = vec![
        "A surrogate stands in for the true model, and predicts the limit state g of each run before it is made."
            .to_owned(),
    ];
    let (count, lost) =
        (shown.tests.len(), shown.tests.iter().filter(|test| test.actual.is_none()).count());
    sentences.push(match count {
        0 => "It was not tested.".into(),
        _ => format!(
            "It was tested on {} near where it expects failure to begin, and the interval comes from the errors of the latest tests.",
            counted(count as u64, "fresh run")
        ),
    });
    sentences.extend(
        typical_error(&shown.tests)
            .map(|error| format!("In the last test g was typically off by {error}.")),
    );
    sentences.extend((lost > 0).then(|| {
        format!("{lost} of the test runs failed or gave no value, and cannot be plotted.")
    }));
    sentences.extend(
        (!subject.is_plain(name)).then(|| {
            "Here g is the margin of whichever limit state or observation governs.".into()
        }),
    );
    vec![
        Block::Text(sentences.join(" ")),
        Block::charts([predictions(shown), errors(&shown.tests), rounds(&shown.rounds, answer)]),
    ]
}

/// The median size of the errors in the last round of `tests`.
fn typical_error(tests: &[Prediction]) -> Option<String> {
    let last = tests.last()?.round;
    let latest = tests.iter().filter(|test| test.round == last);
    let errors = latest.filter_map(|test| Some((test.actual? - test.predicted).abs()));
    Some(figures::significant(share_below(errors.collect(), 0.5)?, 1))
}

/// The value that this `share` of `values` is below.
fn share_below(mut values: Vec<f64>, share: f64) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied()
}

fn predictions(shown: &Verification) -> Option<Chart> {
    let pairs = |runs: &[Prediction]| -> Vec<(f64, f64)> {
        runs.iter().filter_map(|run| Some((run.predicted, run.actual?))).collect()
    };
    let size = |pair: &(f64, f64)| pair.0.abs().max(pair.1.abs());
    let (tests, mut others) = (pairs(&shown.tests), pairs(&shown.others));
    let (count, near) = (others.len(), tests.iter().map(size).fold(0.0, f64::max));
    let farther = others.iter().map(size).filter(|size| *size > OUTLYING * near);
    let reach = OUTLYING * share_below(farther.collect(), 0.75).unwrap_or(near);
    others.retain(|pair| size(pair) <= reach);
    let ends =
        extent(tests.iter().chain(&others).flat_map(|&(predicted, actual)| [predicted, actual]))?;
    let beyond = match count - others.len() {
        0 => String::new(),
        1 => " One other run lies beyond the frame.".into(),
        more => format!(" {more} other runs lie beyond the frame."),
    };
    let chart = Plot::narrow("predicted g", "true g")
        .toned(GREY)
        .with(Style::Whiskers, ends.map(|end| (end, end)))
        .named("other runs", Style::Rings, others)
        .toned(0)
        .named("test runs", Style::Dots, tests)
        .level(Some(0.0), "")
        .chart("Predicted against true values")?;
    Some(chart.noted(format!(
        "A perfect prediction lies on the diagonal. The dashed line is failure.{beyond}"
    )))
}

/// Test runs lie where g is near 0, so they crowd together among the predictions.
fn errors(tests: &[Prediction]) -> Option<Chart> {
    let error = |(test, number): (&Prediction, u32)| {
        Some((f64::from(number), test.actual? - test.predicted))
    };
    let errors: Vec<_> = tests.iter().zip(1..).filter_map(error).collect();
    let mut rounds: Vec<String> = tests.iter().map(|test| test.round.to_string()).collect();
    rounds.dedup();
    let chart = Plot::narrow("test run", "true g less predicted g")
        .counted()
        .with(
            Style::Whiskers,
            errors.iter().flat_map(|&(number, error)| [(number, 0.0), (number, error)]),
        )
        .with(Style::Dots, errors)
        .chart("The errors at the test runs")?;
    let plural = if rounds.len() > 1 { "s" } else { "" };
    Some(chart.noted(format!(
        "Of round{plural} {}. Below 0 the surrogate was too hopeful.",
        rounds.join(", ")
    )))
}

fn rounds(all: &[RoundEstimate], answer: &Answer) -> Option<Chart> {
    let last = answer.pf.or(all.last().map(|round| round.pf))?;
    let [least, most] = [last / FARTHEST, last * FARTHEST];
    let shown: Vec<&RoundEstimate> =
        all.iter().filter(|round| (least..=most).contains(&round.pf)).collect();
    let of_kind = |is_tested: bool| shown.iter().filter(move |round| round.is_tested == is_tested);
    let place = |round: &&RoundEstimate| (round.round as f64, round.pf);
    let ends = |round: &&RoundEstimate| {
        round.interval.map(|end| (round.round as f64, end.clamp(least, most)))
    };
    let chart = Plot::narrow("round", "pf")
        .counted()
        .logarithmic()
        .toned(GREY)
        .with(Style::Whiskers, of_kind(false).flat_map(ends))
        .named("untested", Style::Rings, of_kind(false).map(place))
        .toned(0)
        .with(Style::Whiskers, of_kind(true).flat_map(ends))
        .named("tested", Style::Dots, of_kind(true).map(place))
        .chart("The estimate by round")?;
    let is_cut = all.iter().any(|round| round.interval[0] < least || round.interval[1] > most);
    let runs: Vec<String> = shown.iter().map(|round| round.runs.to_string()).collect();
    Some(chart.noted(format!(
        "With its 95% interval, after {} runs.{}",
        runs.join(", "),
        if is_cut { " What is over 100 times off the answer is cut." } else { "" }
    )))
}

/// The provisional pf by what had been spent on it, over the final `interval`.
pub fn convergence(
    title: &str,
    convergence: &Convergence,
    interval: Option<[f64; 2]>,
) -> Option<Chart> {
    let floor = convergence.steps.last()?.1 / FARTHEST.powi(3);
    let steps: Vec<_> = convergence.steps.iter().copied().filter(|step| step.1 >= floor).collect();
    let [first, .., last] = steps[..] else { return None };
    let band = interval.iter().flat_map(|&ends| [(first.0, ends), (last.0, ends)]);
    Plot::new(if convergence.counts_runs { "solver runs" } else { "evaluations" }, "pf")
        .counted()
        .logarithmic()
        .band("final 95% interval", &band.collect::<Vec<_>>())
        .with(Style::Line, steps.clone())
        .with(Style::Dots, steps)
        .chart(title)
}
