//! What the report says of an optimisation.

use betapoint_common::result::{Constraint, Design, DesignStatus, Iteration};

use super::blocks::{Block, Card};
use super::cards::Target;
use super::chart::{Plot, Style};
use super::figures::{self, UNKNOWN, quantity};
use super::subject::Subject;
use crate::layout::row;

/// The plots of the history, which fill a page.
const MOST_PLOTS: usize = 15;
/// The measure of a constraint on a reliability index.
const BETA: &str = "beta";

pub fn card(subject: Subject, design: &Design) -> Block {
    let (verdict, headline) = match (design.status, design.objective) {
        (DesignStatus::Optimal, Some(objective)) => (
            "optimal",
            format!(
                "The best design found has an objective of {}, and meets every constraint.",
                quantity(objective)
            ),
        ),
        (DesignStatus::Infeasible, _) => {
            ("infeasible", "No design was found that meets every constraint.".into())
        }
        (DesignStatus::Optimal, None) | (DesignStatus::Unresolved, _) => (
            "unresolved",
            "The optimisation did not end at a design that its check confirms.".into(),
        ),
    };
    let values: Vec<String> = design
        .values
        .iter()
        .map(|(name, value)| format!("{name} = {}", quantity(*value)))
        .collect();
    let aim = ["minimize", "maximize"]
        .into_iter()
        .find_map(|key| Some(format!("{key} {}", subject.formula("design", key)?)));
    Block::Card(Card {
        name: "The design".into(),
        verdict,
        criterion: aim,
        headline,
        sentences: vec![format!("{}. The answers below are for that design.", values.join(", "))],
        warnings: design.warnings.clone(),
        ..Card::default()
    })
}

/// The index that `design` asks of the answer `name`, if any.
pub fn target(design: &Design, name: &str) -> Option<Target> {
    let constraint = design.constraints.get(name).filter(|own| own.measure == BETA)?;
    Some(Target {
        beta: constraint.target,
        is_met: constraint.achieved.map(|_| constraint.satisfied),
    })
}

fn measure(constraint: &Constraint) -> &str {
    if constraint.measure == BETA { "β" } else { &constraint.measure }
}

pub fn section(design: &Design) -> Vec<Block> {
    let mut values = vec![row(["design variable", "first iteration", "final design"])];
    let first = design.history.first();
    let line = |name: &str, ends: [Option<f64>; 2]| {
        let [start, end] = ends.map(|value| value.map_or(UNKNOWN.into(), quantity));
        row([name, &start, &end])
    };
    values.extend(design.values.iter().map(|(name, value)| {
        line(name, [first.and_then(|first| first.values.get(name).copied()), Some(*value)])
    }));
    values.push(line("the objective", [first.map(|first| first.objective), design.objective]));
    let mut constraints = vec![row(["constraint", "measure", "at least", "achieved", "met"])];
    constraints.extend(design.constraints.iter().map(|(name, own)| {
        let achieved = own.achieved.map_or(UNKNOWN.into(), |value| figures::significant(value, 3));
        row([
            name,
            measure(own),
            &quantity(own.target),
            &achieved,
            if own.satisfied { "yes" } else { "NO" },
        ])
    }));
    let mut blocks =
        vec![Block::Heading("The design".into()), Block::table(values), Block::table(constraints)];
    if design.history.len() > 1 {
        blocks.extend([Block::Subheading("Design history".into()), history(design)]);
    }
    blocks
}

fn history(design: &Design) -> Block {
    let plot = |label: &str, value: &dyn Fn(&Iteration) -> Option<f64>| {
        let each = design.history.iter().zip(1..);
        let points: Vec<_> =
            each.filter_map(|(at, rank)| Some((f64::from(rank), value(at)?))).collect();
        Plot::small("iteration", label)
            .counted()
            .with(Style::Line, points.clone())
            .with(Style::Dots, points)
    };
    let objective = plot("objective", &|at| Some(at.objective)).chart("The objective");
    let constraints = design.constraints.iter().map(|(name, own)| {
        plot(measure(own), &|at| at.constraints.get(name).copied())
            .level(Some(own.target), "")
            .chart(&format!("{name}, and its target"))
    });
    let values =
        design.values.keys().map(|name| plot(name, &|at| at.values.get(name).copied()).chart(name));
    Block::charts([objective].into_iter().chain(constraints).chain(values).take(MOST_PLOTS))
}
