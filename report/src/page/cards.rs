//! The top of the report: each answer in a few words.

use betapoint_common::result::{Answer, Case, StudyResult, Verdict};
use betapoint_reliability::normal;

use super::blocks::{Block, Card, KeyFigure, Tone};
use super::figures::{self, Rounded};
use super::subject::Subject;

/// The index that an answer should reach, and whether its estimate does.
#[derive(Clone, Copy)]
pub struct Target {
    pub beta: f64,
    pub is_met: Option<bool>,
}

impl Target {
    /// How an estimate with this `verdict` and this `interval` of its probability stands against it.
    pub fn figure(self, label: &str, verdict: Verdict, interval: Option<[f64; 2]>) -> KeyFigure {
        let allowed = normal::cdf(-self.beta);
        let is_close = interval.is_some_and(|[low, high]| low < allowed && allowed < high);
        let doubt = match verdict {
            _ if is_close => Some("the target is within the interval"),
            Verdict::Verified => None,
            Verdict::Approximate => Some("by an estimate with no check"),
            Verdict::Unresolved => Some("by an answer that is not settled"),
        };
        let (value, tone) = match (self.is_met, doubt) {
            (None, _) => ("not known", Tone::Doubtful),
            (Some(true), None) => ("met", Tone::Good),
            (Some(true), Some(_)) => ("met", Tone::Doubtful),
            (Some(false), _) => ("NOT met", Tone::Bad),
        };
        let note = doubt.filter(|_| self.is_met.is_some()).map_or_else(
            || format!("it allows a pf of {}", Rounded::probability(allowed, None).text()),
            String::from,
        );
        let label = format!("{label} {}", target_text(self.beta));
        KeyFigure { label, value: value.into(), note: Some(note), tone }
    }
}

/// Such as "β = 3.8".
pub fn target_text(beta: f64) -> String {
    format!("β = {}", figures::trimmed(beta, 3))
}

pub fn of_answer(subject: Subject, name: &str, answer: &Answer, target: Option<Target>) -> Block {
    let pf = answer.pf.map(|pf| Rounded::probability(pf, answer.interval));
    let anywhere = answer.map.as_ref().map_or(String::new(), |map| {
        format!(" at any of {}", crate::counted(map.locations as u64, &map.of))
    });
    let headline = match pf {
        None => format!("The probability of failure{anywhere} is not known."),
        Some(pf) if answer.verdict == Verdict::Unresolved => format!(
            "The probability of failure{anywhere} may be {}, but that is not settled.",
            pf.text()
        ),
        Some(pf) => format!(
            "The probability of failure{anywhere} is {}.",
            pf.odds().map_or(pf.text(), |odds| format!("about {odds}"))
        ),
    };
    let mut figures = Vec::from_iter(key_figures(answer, ""));
    figures.retain(|_| pf.is_some() || answer.interval.is_some());
    figures.extend(target.map(|target| target.figure("Target", answer.verdict, answer.interval)));
    Block::Card(Card {
        name: name.into(),
        verdict: answer.verdict.name(),
        criterion: subject.criterion(name),
        headline,
        figures,
        sentences: condition(answer).into_iter().collect(),
        warnings: answer.warnings.clone(),
    })
}

/// The probability and the index of `answer`, with labels that end in `place`.
pub fn key_figures(answer: &Answer, place: &str) -> [KeyFigure; 2] {
    let [pf, beta] = match place {
        "" => ["Probability of failure, pf".into(), "Reliability index, β".into()],
        _ => [format!("pf {place}"), format!("β {place}")],
    };
    let Answer { interval, .. } = *answer;
    [
        KeyFigure::new(
            pf,
            figures::probability(answer.pf, interval),
            figures::probability_range(answer.pf, interval),
        ),
        KeyFigure::new(beta, figures::index(answer.beta, interval), figures::index_range(interval)),
    ]
}

/// What `answer` is conditional on, if anything.
pub fn condition(answer: &Answer) -> Option<String> {
    Some(format!(
        "This is given the observations, which had a probability of {}.",
        figures::trimmed(answer.observed?, 2)
    ))
}

/// What the verdicts in `result` mean, for a reader who has not met the words.
pub fn meanings(result: &StudyResult) -> Vec<Block> {
    let cases = result.sweep.iter().flat_map(|sweep| &sweep.cases).flat_map(Case::answers);
    let answers = result.answers().chain(cases).map(|(_, answer)| answer.verdict);
    let verdicts: Vec<Verdict> =
        answers.chain(result.fragility.values().map(|fragility| fragility.verdict)).collect();
    let meaning = |verdict: Verdict| match verdict {
        Verdict::Verified => {
            "“Verified”: the 95% interval rests on runs of the true model, and is as narrow as was \
             asked. It covers the error of the calculation, not that of the model or its distributions."
        }
        Verdict::Approximate => {
            "“Approximate”: there is no estimate of the error, and failure far from the design point \
             may be missed."
        }
        Verdict::Unresolved => {
            "“Unresolved”: there is no answer that can be stood behind. The warnings say why, and \
             what to try."
        }
    };
    let all = [Verdict::Verified, Verdict::Approximate, Verdict::Unresolved].into_iter();
    let used: Vec<&str> = all.filter(|verdict| verdicts.contains(verdict)).map(meaning).collect();
    vec![Block::Note(used.join(" "))]
}
