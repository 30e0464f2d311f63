//! How long `auto` computes between two rounds.

use std::cell::RefCell;
use std::time::Instant;

use betapoint_analysis::{self as analysis, News, Runner, Stop};
use betapoint_benchmarks::solver::{self, InProcess};
use betapoint_benchmarks::{Error, problems::Problem};
use betapoint_common::result::Progress;
use betapoint_common::run::Inputs;

/// Notes when each round begins.
struct Timed<R>(R, RefCell<Vec<Instant>>);

impl<R: Runner> Runner for Timed<R> {
    fn run(
        &self,
        inputs: Vec<Inputs>,
        listener: &mut dyn FnMut(News) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        self.1.borrow_mut().push(Instant::now());
        self.0.run(inputs, listener)
    }

    fn report(&self, progress: &Progress) -> Result<(), Stop> {
        self.0.report(progress)
    }
}

/// A curved limit state with two modes, at a tolerance that spends the whole budget.
pub fn rounds() -> Result<(), Error> {
    let solve = |u: &[f64]| {
        let along = |turn: f64| {
            let sum: f64 = (1..).zip(u).map(|(rank, u)| u * (turn * f64::from(rank)).sin()).sum();
            sum / (0.5 * u.len() as f64).sqrt()
        };
        vec![(3.2 - along(1.0) - 0.05 * along(1.7).powi(2)).min(3.5 - along(2.3))]
    };
    println!("| N | Runs | Rounds | Longest round | Most memory |\n|---|---|---|---|---|");
    for (dimension, runs) in [(20, 200), (100, 1000)] {
        let text = format!(
            "{}[model]\ncommand = ['solver']\noutputs = ['y']\n[limit_states]\ng = 'y'\n\
             [analysis]\nmax_evaluations = {runs}\ntolerance = 0.02",
            Problem::standard("", dimension, "", 0.0).variables()
        );
        let timed = Timed(InProcess(solve), RefCell::default());
        let cost = analysis::analyse(&solver::study(&text, &[])?, &timed)?.evaluations;
        let starts: Vec<Instant> = timed.1.take().into_iter().chain([Instant::now()]).collect();
        let longest = starts.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or_default();
        let status = std::fs::read_to_string("/proc/self/status")?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap_or_default();
        let megabytes = peak.trim().trim_end_matches(" kB").parse::<u64>()? / 1000;
        println!(
            "| {dimension} | {} | {} | {longest:.1?} | {megabytes} MB |",
            cost.solver_runs, cost.rounds
        );
    }
    Ok(())
}
