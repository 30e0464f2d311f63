//! Which damage states a run has reached, be it new or stored.

use std::collections::HashMap;
use std::sync::Arc;

use betapoint_common::model::{INTENSITY, RECORD_SCALE};
use betapoint_common::run::{Inputs, Outputs};
use betapoint_common::study::{OnFailure, Problem, Quantity, Seismic, System, Table};
use betapoint_reliability::seismic::{Damage, Search, Shot};
use betapoint_reliability::{Response, Standard, Unresolved};

use crate::events::Event;
use crate::memory::Known;
use crate::session::Context;

#[derive(Clone, Copy)]
pub struct Runs<'a> {
    pub context: Context<'a>,
    pub seismic: &'a Seismic,
    pub states: &'a [Event],
}

/// A sample of the structure under a record at one intensity.
struct Staged {
    problem: Problem,
    table: Table,
    inputs: Option<Inputs>,
}

impl Runs<'_> {
    /// A stored run that has succeeded. A failure of a campaign's first run is blamed on the set-up, so
    /// a search that does not begin with its mildest run asks for this first.
    pub fn proof(self) -> Option<Inputs> {
        let known = self.context.memory.known();
        known.iter().find(|run| run.outputs.is_some()).map(|run| run.inputs.clone())
    }

    /// Has the solver make `shots`, after the run `first`.
    pub async fn make(
        self,
        first: Option<Inputs>,
        shots: &[Shot],
    ) -> Result<Vec<Damage>, Unresolved> {
        let staged: Vec<Staged> = shots
            .iter()
            .map(|shot| self.stage(shot.record, &shot.u, shot.intensity))
            .collect::<Result<_, _>>()?;
        let inputs: Vec<_> = first
            .iter()
            .cloned()
            .map(Some)
            .chain(staged.iter().map(|own| own.inputs.clone()))
            .collect();
        let session = self.context.session;
        let judge = |(staged, run): (Staged, Option<_>)| {
            let is_explained =
                staged.inputs.as_ref().is_some_and(|own| !session.is_unexplained(own));
            self.judge(staged, run.as_ref(), is_explained)
        };
        let runs = session.outputs(&inputs).await?.into_iter().skip(first.iter().len());
        Ok(staged.into_iter().zip(runs).map(judge).collect())
    }

    /// Tells `search` of the stored runs of its samples, whatever thresholds or range they were made for.
    pub fn recall(self, search: &mut Search) {
        let Some(solver) = &self.context.study.solver else { return };
        let column = |name: &str| solver.model.inputs.iter().position(|own| own == name);
        let (Some(intensity), Some(scale)) = (column(INTENSITY), column(RECORD_SCALE)) else {
            return;
        };
        let known = self.context.memory.known();
        let mut by_trial: HashMap<String, Vec<&Known>> = HashMap::new();
        for run in known
            .iter()
            .filter(|run| run.outputs.is_some() || self.is_collapse(!run.is_unexplained))
        {
            by_trial.entry(key(&run.inputs, &[intensity, scale])).or_default().push(run);
        }
        if by_trial.is_empty() {
            return;
        }
        let [from, to] = self.seismic.range;
        search.recall(known.len(), |record, u| {
            let inputs = self.stage(record, u, from).ok().and_then(|staged| staged.inputs);
            let stored = inputs.and_then(|inputs| by_trial.get(&key(&inputs, &[intensity, scale])));
            let told = |run: &&Known| {
                let level = *run.inputs.values().get(intensity)?;
                let staged = self.stage(record, u, level).ok()?;
                let is_same = key(staged.inputs.as_ref()?, &[]) == key(&run.inputs, &[]);
                (is_same && (from..=to).contains(&level)).then(|| {
                    self.context.session.inherit(&run.inputs);
                    (level, self.judge(staged, run.outputs.as_ref(), true))
                })
            };
            stored.into_iter().flatten().filter_map(told).collect()
        });
    }

    fn stage(self, record: usize, u: &Standard, intensity: f64) -> Result<Staged, Unresolved> {
        let problem = self
            .context
            .study
            .problem_with(&self.seismic.parameters(record, intensity))
            .map_err(|error| Unresolved::Unsuitable(error.message))?;
        let mut table = problem.table(std::slice::from_ref(u));
        let inputs = problem.inputs(&mut table).pop().flatten();
        Ok(Staged { problem, table, inputs })
    }

    /// Whether a failed run is a collapse.
    fn is_collapse(self, is_explained: bool) -> bool {
        let solver = self.context.study.solver.as_ref();
        is_explained && solver.is_some_and(|solver| solver.on_failure == OnFailure::Failure)
    }

    fn judge(self, staged: Staged, run: Option<&Arc<Outputs>>, is_explained: bool) -> Damage {
        let Staged { problem, mut table, .. } = staged;
        let has_collapsed = run.is_none() && self.is_collapse(is_explained);
        run.iter().for_each(|run| problem.set_run(&mut table, 0, run));
        let evaluate = |g: &Quantity| match run {
            None if !g.outputs.is_empty() => (f64::NAN, has_collapsed.then_some(true)),
            Some(_) | None => {
                let margin = problem.evaluate(g, &mut table)[0];
                (margin, Response::of(margin).fails())
            }
        };
        let (margins, parts): (Vec<f64>, Vec<Option<bool>>) =
            problem.limit_states.values().map(evaluate).unzip();
        let of_state = |Event { system, .. }: &Event| {
            let of_set =
                |set: &Vec<usize>| set.iter().map(|&rank| margins[system.parts[rank]]).collect();
            system.cut_sets.iter().map(of_set).collect()
        };
        let reached = self.states.iter().map(|state| is_reached(&state.system, &parts));
        Damage::new(reached.collect(), has_collapsed)
            .with_margins(self.states.iter().map(of_state).collect())
    }
}

/// The `inputs` but for those `left_out`, to digits that another machine's last bits do not reach.
fn key(inputs: &Inputs, left_out: &[usize]) -> String {
    let kept = inputs.values().into_iter().enumerate().filter(|(rank, _)| !left_out.contains(rank));
    kept.map(|(_, value)| format!("{value:.7e} ")).collect()
}

/// Whether `system` fails, if that does not hang on `parts` of which it is not known.
fn is_reached(system: &System, parts: &[Option<bool>]) -> Option<bool> {
    let [surely, perhaps] = [false, true].map(|unknown| {
        system
            .cut_sets
            .iter()
            .any(|set| set.iter().all(|&rank| parts[system.parts[rank]].unwrap_or(unknown)))
    });
    (surely == perhaps).then_some(surely)
}
