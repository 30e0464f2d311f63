//! A program written against the released libraries, as an outsider would write it.
//!
//! It builds their structs and matches their enums in full, so a new field or variant stops it
//! from compiling. Never edit it to fit a change: mend the change.

#![allow(deprecated, reason = "a deprecated item must still work")]
#![allow(clippy::unwrap_used, reason = "a helper that panics fails its test")]

use std::cell::Cell;

use betapoint_common::result::{Progress, Verdict};
use betapoint_common::run::{Inputs, Outcome, Outputs};
use betapoint_common::study::{Analysis, Plan, Study};
use betapoint_coordinator::analysis::{self, News, Runner};
use betapoint_coordinator::dispatch::Load;
use betapoint_coordinator::{Arrival, Stop};
use betapoint_reliability::decomposition::Along;
use betapoint_reliability::kriging::{Kriging, Tuning};
use betapoint_reliability::methods::{self, Fit, Formula, Method, Reference, Settings};
use betapoint_reliability::random::Seed;
use betapoint_reliability::rounds::Rounds;
use betapoint_reliability::sampling::{self, Points};
use betapoint_reliability::search::Search;
use betapoint_reliability::{
    Estimate, Function, Joint, LimitState, Response, Standard, Standing, Unresolved,
};

/// Φ(-2).
const PF: f64 = 0.022_750_13;

const STUDY: &str = "
[variables]
R = { distribution = 'normal', mean = 20, std = 3 }
S = { distribution = 'normal', mean = 10, std = 4 }
[model]
command = ['solver']
outputs = ['y']
[limit_states]
g = 'y'
";

/// Works out R - S, until it has done `patience` runs.
struct Subtracter {
    runs: Cell<u64>,
    patience: u64,
}

impl Runner for Subtracter {
    fn run(
        &self,
        inputs: Vec<Inputs>,
        listener: &mut dyn FnMut(News) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        listener(News::Load(Load { in_flight: 0, queued: inputs.len() as u64 }))?;
        for inputs in inputs {
            let values = vec![inputs.values()[0] - inputs.values()[1]];
            let outputs = Outputs { values, gradients: Vec::new(), arrays: Vec::new(), mesh: None };
            self.runs.set(self.runs.get() + 1);
            let outcome = Outcome::Succeeded(outputs);
            listener(News::Arrived(Arrival { inputs, outcome, attempts: 1 }))?;
        }
        Ok(())
    }

    fn report(&self, progress: &Progress) -> Result<(), Stop> {
        let Progress { evaluations, in_flight: _, queued: _, stages: _, failures: _ } = progress;
        if evaluations.solver_runs >= self.patience { Err(Stop::Cancelled) } else { Ok(()) }
    }
}

fn load(method: &str) -> Study {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("study.toml"), STUDY).unwrap();
    Study::load(&folder.path().join("study.toml"), &[format!("analysis.method={method}")]).unwrap()
}

#[test]
fn a_study_is_analysed_on_a_runner_of_ones_own() {
    for (method, verdict) in [("auto", Verdict::Verified), ("form", Verdict::Approximate)] {
        let (study, runner) = (load(method), Subtracter { runs: Cell::new(0), patience: 1000 });
        let Analysis { settings, max_runs, max_points: _, sensitivities: _ } = &study.analysis;
        assert_eq!((settings.method.name(), *max_runs), (method, 5000));
        match study.plan {
            Plan::Single => {}
            Plan::Sweep(..) | Plan::Design(_) => panic!("the study has one case"),
        }
        let result = analysis::analyse(&study, &runner).unwrap();
        let answer = &result.limit_states["g"];
        assert_eq!((answer.verdict, result.evaluations.solver_runs), (verdict, runner.runs.get()));
        assert!((answer.pf.unwrap() / PF - 1.0).abs() < 0.05, "{answer:?}");
    }
}

#[test]
fn a_runner_can_end_the_analysis() {
    let runner = Subtracter { runs: Cell::new(0), patience: 1 };
    match analysis::analyse(&load("auto"), &runner).unwrap_err() {
        Stop::Cancelled => assert_eq!(runner.runs.get(), 1),
        Stop::FirstRunFailed { failure: _, folder: _ } | Stop::CannotRun(_) => panic!("no fault"),
    }
}

/// A plane at distance 2, which waits for each batch as a solver would.
struct Plane<'a>(&'a Rounds);

impl LimitState for Plane<'_> {
    fn dimension(&self) -> usize {
        2
    }

    async fn evaluate(&self, points: &[Standard]) -> Result<Vec<Response>, Unresolved> {
        self.0.wait().await;
        Ok(points.iter().map(|u| Response::of(2.0 - 0.6 * u[0] - 0.8 * u[1])).collect())
    }
}

fn settings(method: Method) -> Settings {
    Settings {
        method,
        seed: Seed(3),
        tolerance: 0.1,
        search: Search::default(),
        design_points: 1,
        starts: Vec::new(),
        borrowing: false,
        swept: false,
        points: 5,
        reference: Reference::DesignPoint,
        along: Along::Linear,
        fit: Fit::Curvature,
        formula: Formula::Breitung,
        samples: None,
        sampling: Points::Random,
    }
}

#[track_caller]
fn assert_right(estimate: Estimate) {
    let Estimate {
        standing,
        estimates: _,
        design_points: _,
        evidence: _,
        profiles: _,
        regions: _,
        steps: _,
        warnings: _,
    } = estimate;
    let pf = match standing {
        Standing::Verified(probability, _) | Standing::Approximate(probability) => probability.pf,
        Standing::Wide(_, _, why) | Standing::Unresolved(why) => match why {
            Unresolved::OutOfBudget
            | Unresolved::NoStart
            | Unresolved::Flat
            | Unresolved::Stalled { .. }
            | Unresolved::NotConverged(_)
            | Unresolved::TooFar(_)
            | Unresolved::FewSamples
            | Unresolved::Gaps
            | Unresolved::Unsuitable(_) => panic!("{why}"),
        },
    };
    assert!((pf / PF - 1.0).abs() < 0.2, "{pf}");
}

#[test]
fn the_methods_take_a_limit_state_of_ones_own() {
    let (rounds, joint) = (Rounds::default(), Joint::standard(2));
    let work = async {
        let g = Plane(&rounds);
        for method in [Method::Auto, Method::Form, Method::Sorm, Method::Univariate] {
            assert_right(methods::analyse(&g, &joint, &settings(method)).await);
        }
        let lead = methods::lead(&g, &settings(Method::Auto)).await.unwrap();
        assert!((lead.beta() - 2.0).abs() < 0.01);
        let started = Settings { starts: vec![lead.u], ..settings(Method::Auto) };
        assert_right(methods::auto(&g, &joint, &started).await.unwrap());
        assert_right(
            methods::analyse_system(&[g], &[vec![0]], &joint, &settings(Method::Auto)).await,
        );
        let function = Function(2, |u: &Standard| 2.0 - u[0]);
        assert_right(
            sampling::monte_carlo(&function, &settings(Method::MonteCarlo)).await.unwrap(),
        );
    };
    rounds.drive(work, || Ok::<(), ()>(())).unwrap();
}

#[test]
fn a_kriging_model_interpolates() {
    let at = |x: f64| Standard::from_vec(vec![x]);
    let runs: Vec<_> = (0..9).map(|i| f64::from(i) / 2.0).map(|x| (at(x), x.sin())).collect();
    let model = Kriging::fit(&runs, &mut Tuning::default()).unwrap();
    assert!(model.value(&at(1.25)) > 0.0 && model.value(&at(3.75)) < 0.0);
}
