//! What the report says of a sweep, and of a service life.

use betapoint_common::result::{Answer, Crossing, Sweep, Verdict};
use betapoint_reliability::normal;

use super::blocks::{Block, Card, KeyFigure, Tone};
use super::cards::{self, target_text};
use super::chart::{Chart, Plot, Style};
use super::subject::Subject;
use super::{answers, design_points, evidence, figures};
use crate::layout::{add_column, counted, row};

/// The drivers that the table names for each case.
const MOST_DRIVERS: usize = 3;

/// One limit state's or system's answers, by the rising values of the parameter.
struct Curve<'a> {
    sweep: &'a Sweep,
    name: &'a str,
    cases: Vec<(f64, &'a Answer)>,
    target: Option<f64>,
}

/// Which of an answer's probabilities is meant.
#[derive(Clone, Copy)]
enum Span {
    Whole,
    Annual,
}

impl Span {
    fn of(self, answer: &Answer) -> (Option<f64>, Option<[f64; 2]>) {
        match self {
            Self::Whole => (answer.pf, answer.interval),
            Self::Annual => (answer.annual, answer.annual_interval),
        }
    }
}

pub fn cards(subject: Subject, sweep: &Sweep, target: Option<f64>) -> Vec<Block> {
    Curve::all(sweep, target).iter().filter_map(|curve| curve.card(subject)).collect()
}

pub fn sections(subject: Subject, sweep: &Sweep, target: Option<f64>) -> Vec<Block> {
    Curve::all(sweep, target).iter().flat_map(|curve| curve.section(subject)).collect()
}

impl<'a> Curve<'a> {
    fn all(sweep: &'a Sweep, target: Option<f64>) -> Vec<Self> {
        let curve = |(rank, (name, _)): (usize, (&'a String, _))| {
            let cases = sweep.cases.iter();
            let mut cases: Vec<_> =
                cases.filter_map(|case| Some((case.value, case.answers().nth(rank)?.1))).collect();
            cases.sort_by(|a, b| a.0.total_cmp(&b.0));
            Self { sweep, name, cases, target }
        };
        sweep.cases.iter().take(1).flat_map(|case| case.answers().enumerate()).map(curve).collect()
    }

    fn is_over_time(&self) -> bool {
        self.sweep.kind.is_some()
    }

    /// Such as "at years = 30".
    fn at(&self, value: f64) -> String {
        format!("at {} = {}", self.sweep.parameter, figures::short(value))
    }

    fn card(&self, subject: Subject) -> Option<Block> {
        let (&(start, first), &(end, last)) = (self.cases.first()?, self.cases.last()?);
        let verdicts = || self.cases.iter().map(|(_, answer)| answer.verdict);
        let verdict = verdicts().fold(Verdict::Verified, Verdict::or_worse);
        let mut card = Card {
            name: self.name.into(),
            verdict: verdict.name(),
            criterion: subject.criterion(self.name),
            warnings: crate::plans::merged_warnings(self.cases.iter().copied()),
            ..Card::default()
        };
        if self.is_over_time() {
            card.figures.extend(cards::key_figures(last, &self.at(end)));
            let before = self.cases.iter().rev().nth(1).map_or(0.0, |(time, _)| *time);
            let label = if end - before > 1.0 {
                format!("Mean annual pf, {before} to {end}")
            } else {
                format!("Annual pf {}", self.at(end))
            };
            card.figures.push(KeyFigure::new(
                label,
                figures::probability(last.annual, last.annual_interval),
                figures::probability_range(last.annual, last.annual_interval),
            ));
        } else {
            let [from, to] = [first, last].map(|answer| match answer.pf {
                Some(_) => figures::probability(answer.pf, answer.interval),
                None => "unknown".into(),
            });
            card.headline = format!(
                "The probability of failure goes from {from} {} to {to} {}.",
                self.at(start),
                self.at(end)
            );
        }
        card.figures.extend(self.target.map(|target| self.against(target)));
        let mut sentences = crate::plans::against_target(
            self.sweep,
            self.name,
            self.cases.iter().copied(),
            self.target,
            "β",
        );
        sentences.extend(cards::condition(last));
        let alike = verdicts().filter(|own| *own == verdict).count();
        sentences.extend((alike < self.cases.len()).then(|| {
            format!(
                "The verdict is that of {alike} of the {}.",
                counted(self.cases.len() as u64, "case")
            )
        }));
        card.sentences = vec![sentences.join(" ")];
        Some(Block::Card(card))
    }

    /// How the whole curve stands against the index `target`.
    fn against(&self, target: f64) -> KeyFigure {
        let count = |standing| {
            self.cases.iter().filter(|(_, answer)| answer.meets_target == standing).count()
        };
        let is_verified = self.cases.iter().all(|(_, answer)| answer.verdict == Verdict::Verified);
        let (value, tone) = match (count(Some(false)), count(None)) {
            (0, 0) => ("met", if is_verified { Tone::Good } else { Tone::Doubtful }),
            (0, _) => ("not known", Tone::Doubtful),
            _ => ("NOT met", Tone::Bad),
        };
        let note = match self.sweep.crossings.get(self.name) {
            Some(Crossing { cumulative: Some(time), .. }) => {
                format!("first missed at {} = {}", self.sweep.parameter, figures::trimmed(*time, 3))
            }
            Some(_) | None => format!(
                "met in {} of {}",
                count(Some(true)),
                counted(self.cases.len() as u64, "case")
            ),
        };
        KeyFigure {
            label: format!("Target {}", target_text(target)),
            value: value.into(),
            note: Some(note),
            tone,
        }
    }

    fn section(&self, subject: Subject) -> Vec<Block> {
        let charts = if self.is_over_time() {
            [self.indices("The reliability index over time"), self.probabilities(Span::Annual)]
        } else {
            [self.probabilities(Span::Whole), self.indices("The reliability index")]
        };
        let mut blocks = vec![Block::Heading(self.name.into()), Block::charts(charts)];
        blocks.extend(subject.definition(self.name));
        blocks.extend([Block::Subheading("Each case".into()), Block::table(self.rows())]);
        if let Some(&(value, last)) = self.cases.last() {
            let at = self.at(value);
            blocks.extend(answers::drivers(&format!("What drives it {at}"), last));
            blocks.extend(design_points::table(
                subject,
                &format!("Design points {at}"),
                &last.design_points,
            ));
        }
        blocks.extend(evidence::of_sweep(subject, self.name, &self.sweep.parameter, &self.cases));
        blocks
    }

    fn indices(&self, title: &str) -> Option<Chart> {
        let index = |pf: f64| -normal::quantile(pf);
        let mut plot = self.plot("β", self.target);
        if self.is_over_time() {
            plot = self.add(plot, "cumulative", Span::Whole, index);
            plot = self.add(plot.toned(1), "annual", Span::Annual, index);
        } else {
            plot = self.add(plot, "", Span::Whole, index);
        }
        Some(plot.chart(title)?.noted(self.note("")))
    }

    fn probabilities(&self, span: Span) -> Option<Chart> {
        let (title, axis, tone, note) = match span {
            Span::Whole => ("The probability of failure", "pf", 0, ""),
            Span::Annual => {
                ("The annual probability of failure", "annual pf", 1, "Given survival until then. ")
            }
        };
        let plot = self.plot(axis, self.target.map(|beta| normal::cdf(-beta))).logarithmic();
        Some(self.add(plot.toned(tone), "", span, |pf| pf).chart(title)?.noted(self.note(note)))
    }

    /// Axes with the inspections, and the target at the height `level`.
    fn plot(&self, up: &str, level: Option<f64>) -> Plot {
        let label =
            self.target.map_or(String::new(), |beta| format!("target {}", target_text(beta)));
        let plot = Plot::new(&self.sweep.parameter, up).level(level, &label);
        self.sweep.inspections.iter().fold(plot, |plot, inspection| {
            plot.mark(Some(inspection.time), &format!("inspection: {}", inspection.observation))
        })
    }

    /// Adds the probabilities of one `span` to `plot`, at the heights that `scale` gives them.
    fn add(&self, plot: Plot, name: &str, span: Span, scale: fn(f64) -> f64) -> Plot {
        let points = |is_settled: bool| {
            let cases = self.cases.iter();
            cases
                .filter(move |(_, answer)| (answer.verdict != Verdict::Unresolved) == is_settled)
                .filter_map(move |(value, answer)| Some((*value, scale(span.of(answer).0?))))
        };
        let ends = self.cases.iter().filter_map(|(value, answer)| {
            Some((*value, span.of(answer).1.filter(|[low, _]| *low > 0.0)?.map(scale)))
        });
        plot.band("", &ends.collect::<Vec<_>>())
            .named(name, Style::Line, points(true))
            .with(Style::Dots, points(true))
            .with(Style::Rings, points(false))
    }

    /// How to read a plot, after its own `start`.
    fn note(&self, start: &str) -> String {
        let any = |holds: fn(&Answer) -> bool, text: &'static str| {
            if self.cases.iter().any(|(_, answer)| holds(answer)) { text } else { "" }
        };
        let band =
            any(|answer| answer.interval.is_some(), "The 95% band may be as thin as the line. ");
        let ring =
            any(|answer| answer.verdict == Verdict::Unresolved, "A ring is an unresolved case.");
        format!("{start}{band}{ring}").trim_end().into()
    }

    fn rows(&self) -> Vec<Vec<String>> {
        let values = self.cases.iter().map(|(value, _)| row([&figures::short(*value)]));
        let mut rows: Vec<_> =
            std::iter::once(row([&self.sweep.parameter])).chain(values).collect();
        let mut column = |heading: &str, cell: fn(&Answer) -> Option<String>| {
            add_column(&mut rows, heading, self.cases.iter().map(|(_, answer)| cell(answer)));
        };
        column("pf", |own| Some(figures::probability(own.pf, own.interval)));
        column("95% interval", |own| figures::probability_range(own.pf, own.interval));
        column("β", |own| Some(figures::index(own.beta, own.interval)));
        column("target", |own| Some(if own.meets_target? { "met" } else { "NOT met" }.into()));
        column("annual pf", |own| {
            Some(figures::probability(Some(own.annual?), own.annual_interval))
        });
        column("annual β", |own| {
            Some(figures::index(Some(own.annual_beta?), own.annual_interval))
        });
        column("verdict", |own| Some(own.verdict.name().into()));
        column("drivers", |own| Some(crate::summary::drivers(own, MOST_DRIVERS)));
        rows
    }
}
