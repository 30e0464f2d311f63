//! A map from a surrogate of each location, with runs for the ways in which other locations fail.

use std::sync::Arc;

use betapoint_common::run::Outputs;
use betapoint_reliability::auto::locations::{self, Arrays, Locations, Risk};
use betapoint_reliability::auto::{Formulas, Model, Point};
use betapoint_reliability::{LimitState, Standard, Unresolved};
use serde::{Deserialize, Serialize};

use super::{Unranked, renumbered};
use crate::auto::{StudyFormulas, StudyModel, Surrogate};
use crate::limit_state::StudyLimitState;
use crate::session::Context;

/// A map is a picture, and worth only so many rounds.
const MOST_ROUNDS: usize = 4;
/// It has settled when a round changes no pf by more than this, in logarithms, and none is in more doubt.
const SETTLED: f64 = 0.1;
/// A location whose pf is in more doubt than this is warned of.
const ROUGH: f64 = 0.25;

/// The points of its rounds so far.
#[derive(Default, Serialize, Deserialize)]
struct Record {
    rounds: Vec<Vec<Vec<f64>>>,
    /// Some locations, with the pf that each had before the last round.
    expected: Vec<(usize, f64)>,
    has_settled: bool,
}

/// The runs that succeeded.
struct Runs {
    formulas: StudyFormulas,
    coordinates: Vec<Vec<f64>>,
    outputs: Vec<Arc<Outputs>>,
}

pub async fn map(
    context: Context<'_>,
    g: &StudyLimitState<'_>,
    centre: &Standard,
    surrogate: &Surrogate,
    warnings: &mut Vec<String>,
) -> Result<Unranked, Unresolved> {
    let (problems, parts) = (std::slice::from_ref(&g.formula.problem), [g.part()]);
    let (_, run) =
        g.nearest_run(centre).ok_or(Unresolved::Unsuitable("no run succeeded".into()))?;
    let model = StudyModel::new(context, problems, &parts, surrogate.formulas.layout.clone());
    let key = context.memory.key(&format!("map {}", g.part()), problems);
    let mut record: Record = context.recall(&key).unwrap_or_default();
    let run_round = async |round: &[Vec<f64>]| {
        let points: Vec<Point> =
            round.iter().map(|u| Point { case: 0, u: Standard::from_column_slice(u) }).collect();
        model.run(&points).await
    };
    for round in &record.rounds {
        run_round(round).await?;
    }
    let seed = context.study.analysis.settings.seed.branch("map");
    loop {
        let runs = Runs::of(&model, g, &run)?;
        let order = runs.riskiest_first(g);
        let all = Locations::new(
            &runs,
            g.part(),
            g.dimension(),
            &order,
            seed,
            context.session.interrupt(),
        );
        let mut lessons = Vec::new();
        if !record.has_settled && record.rounds.len() < MOST_ROUNDS {
            let sample = all.sample();
            record.has_settled = sample.is_empty() || has_settled(&record.expected, &sample);
            if !record.has_settled {
                lessons = locations::lessons(&sample, record.rounds.len(), model.width());
                lessons.truncate(model.budget());
            }
            if !lessons.is_empty() {
                record.rounds.push(lessons.iter().map(|u| u.as_slice().into()).collect());
                record.expected = sample.iter().map(|risk| (risk.location, risk.pf())).collect();
            }
            context.keep(&key, &record);
        }
        if let Some(round) = record.rounds.last().filter(|_| !lessons.is_empty()) {
            run_round(round).await?;
            continue;
        }
        let risks = all.risks();
        warnings.extend(doubts(&risks, &record));
        let each = risks.into_iter().map(|risk| (risk.location, risk.probability)).collect();
        return Ok(Unranked { each, run, is_exact: false });
    }
}

/// Whether the last round has confirmed what was expected `before` it.
fn has_settled(before: &[(usize, f64)], now: &[Risk]) -> bool {
    let change = |risk: &Risk| {
        let earlier = before.iter().find(|(location, _)| *location == risk.location);
        earlier.map_or(0.0, |(_, pf)| (risk.pf() / pf).ln().abs())
    };
    !before.is_empty() && now.iter().all(|risk| risk.doubt < SETTLED && change(risk) < SETTLED)
}

fn doubts(risks: &[Risk], record: &Record) -> Option<String> {
    if record.rounds.is_empty() && !record.has_settled {
        return Some("the budget left no runs for the map, so it is rough at locations that fail in another way than the worst; raise `max_evaluations`".into());
    }
    let least = locations::least_that_matters(risks);
    let rough: Vec<f64> = risks
        .iter()
        .filter(|risk| risk.pf() >= least && risk.doubt.hypot(risk.error) > ROUGH)
        .map(Risk::pf)
        .collect();
    let greatest = rough.iter().copied().reduce(f64::max)?;
    Some(format!(
        "at {} of the map's locations pf may be off by half or more; the greatest of those is {greatest:.1e}",
        rough.len()
    ))
}

impl Runs {
    /// Those of `model`, which must have the locations of `like`.
    fn of(model: &StudyModel, g: &StudyLimitState, like: &Outputs) -> Result<Self, Unresolved> {
        let all = model.runs();
        let succeeded =
            all.iter().filter_map(|run| Some((run.coordinates.clone(), run.outputs.clone()?)));
        let (coordinates, outputs): (Vec<_>, Vec<_>) = succeeded.unzip();
        let ids = |run| g.g().arrays(run).into_iter().map(|array| &array.ids);
        let is_same =
            !outputs.is_empty() && outputs.iter().all(|run: &Arc<Outputs>| ids(run).eq(ids(like)));
        is_same
            .then(|| Self { formulas: model.formulas_of(0), coordinates, outputs: outputs.clone() })
            .ok_or_else(renumbered)
    }

    /// The locations by the least value that the limit state has there, in some of the runs.
    fn riskiest_first(&self, g: &StudyLimitState) -> Vec<usize> {
        const MOST_RUNS: usize = 60;
        let medians = Standard::zeros(g.dimension());
        let some = self.outputs.iter().step_by(self.outputs.len().div_ceil(MOST_RUNS));
        let values = some.map(|run| g.formula.problem.at_locations(g.g(), &medians, run));
        let least = values
            .reduce(|a, b| a.iter().zip(b).map(|(a, b)| a.min(b)).collect())
            .unwrap_or_default();
        let mut order: Vec<usize> = (0..least.len()).collect();
        order.sort_by(|&a, &b| least[a].total_cmp(&least[b]));
        order
    }
}

impl Arrays for Runs {
    fn formulas(&self) -> Box<dyn Formulas + '_> {
        Box::new(self.formulas.clone())
    }

    fn coordinates(&self) -> &[Vec<f64>] {
        &self.coordinates
    }

    fn outputs(&self, run: usize, location: usize) -> Vec<f64> {
        self.formulas.view.numbers_at(&self.outputs[run], location)
    }
}
