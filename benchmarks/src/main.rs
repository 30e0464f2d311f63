//! Prints the figures of `docs/benchmarks.md`.

mod beyond;
mod commands;
mod computing;
mod dispatch;
mod fragility;

use std::time::Instant;

use betapoint_benchmarks::problems::Problem;
use betapoint_benchmarks::{Error, building, generator, problems, score, solver};
use clap::{Parser, ValueEnum};

/// Measures betapoint on problems with known answers.
#[derive(Parser)]
struct Cli {
    #[arg(value_enum, default_value = "engineering")]
    suite: Suite,
    /// Seeds for each problem, or the number of generated problems
    #[arg(long, default_value_t = 5, value_parser = 1..100_000)]
    seeds: i64,
    /// The first of them
    #[arg(long, default_value_t = 1)]
    from: u64,
    /// Only the problems whose names hold this
    #[arg(long, default_value = "")]
    only: String,
    /// Change a setting, such as analysis.method=subset
    #[arg(long)]
    set: Vec<String>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Suite {
    /// The 24 problems of engineering.json, as black boxes
    Engineering,
    /// Generated problems, one for each seed
    Generated,
    /// The same as formulas, with no solver
    Integrator,
    /// `auto`'s own computing in each round, with 20 and with 100 variables
    Computing,
    /// The 23 problems of problems.json, as black boxes
    Published,
    /// Those of two variables, turned into 8 and 20 dimensions
    Rotated,
    /// Plateaus, jumps, unused variables and extreme probabilities
    Awkward,
    /// Problems on which nothing was tuned
    HeldOut,
    /// Designs, a sweep, Sobol indices and a map, beside their known answers
    Questions,
    /// The intervals of the engineering problems' derivatives
    Sensitivities,
    /// The example seismic-building
    Building,
    /// The intervals of fragilities, beside a dense incremental dynamic analysis
    Fragility,
    /// The time for the maps of the example fatigue-lever
    Lever,
    /// Adjoint gradients beside differences, on the example plate-with-hole
    Adjoint,
    /// Setting up a field of 10,000 points
    Field,
    /// Time and memory by the number of variables
    Scale,
    /// The speed of crude Monte Carlo on a formula
    MonteCarlo,
    /// Bucher's table 1, for asymptotic sampling
    Asymptotic,
    /// One-line shell solvers on two slots, beside xargs
    Overhead,
    /// The cost of a call of a Python function
    Python,
    /// How busy a thousand simulated workers are kept
    Workers,
    /// The replay of 100,000 and 1,000,000 stored runs
    Replay,
}

fn main() -> Result<(), Error> {
    let cli = Cli::parse();
    let problems = match cli.suite {
        Suite::Engineering => problems::engineering()?,
        Suite::Generated => return generated(&cli, Problem::analyse),
        Suite::Integrator => return generated(&cli, Problem::analyse_formulas),
        Suite::Computing => return computing::rounds(),
        Suite::Published => problems::published()?,
        Suite::Rotated => problems::rotated()?,
        Suite::Awkward => problems::awkward()?,
        Suite::HeldOut => problems::held_out()?,
        Suite::Questions => {
            return beyond::questions(cli.from..cli.from + cli.seeds as u64, &cli.only);
        }
        Suite::Sensitivities => return beyond::sensitivities(cli.from, &cli.only),
        Suite::Building => return seismic_building(cli.from..cli.from + cli.seeds as u64),
        Suite::Fragility => return fragility::coverage(cli.from..cli.from + cli.seeds as u64),
        Suite::Lever => return commands::lever(),
        Suite::Adjoint => return commands::adjoint(),
        Suite::Field => return commands::field(),
        Suite::Scale => return commands::scale(),
        Suite::MonteCarlo => return monte_carlo(),
        Suite::Asymptotic => return asymptotic(),
        Suite::Overhead => return dispatch::overhead(),
        Suite::Python => return dispatch::python(),
        Suite::Workers => return dispatch::workers(),
        Suite::Replay => return dispatch::replay(),
    };
    println!("{}", score::HEAD);
    let mut all = Vec::new();
    for problem in problems.iter().filter(|problem| problem.name.contains(&cli.only)) {
        let cases = score::cases(problem, cli.from..=cli.from + cli.seeds as u64 - 1, &cli.set)?;
        println!("{}", score::row(&problem.name, &problem.variables.len().to_string(), &cases));
        all.extend(cases);
    }
    all.first().ok_or("no problem has such a name")?;
    println!("{}", score::row(&format!("**All {}**", all.len()), "", &all));
    Ok(())
}

/// A row for each kind of generated problem.
fn generated(cli: &Cli, analyse: score::Analyse) -> Result<(), Error> {
    let mut kinds = indexmap::IndexMap::<String, Vec<score::Case>>::new();
    for seed in cli.from..cli.from + cli.seeds as u64 {
        let problem = generator::problem(seed);
        if problem.name.contains(&cli.only) {
            let case = score::case(&problem, analyse, seed, &cli.set)?;
            kinds.entry(problem.name).or_default().push(case);
        }
    }
    let all = kinds.values().flatten().copied().collect::<Vec<_>>();
    all.first().ok_or("no problem has such a name")?;
    println!("{}", score::HEAD);
    kinds.iter().for_each(|(name, cases)| println!("{}", score::row(name, "", cases)));
    println!("{}", score::row(&format!("**All {}**", all.len()), "", &all));
    Ok(())
}

fn seismic_building(seeds: std::ops::Range<u64>) -> Result<(), Error> {
    println!(
        "| Seed | Error | Verdict | Design points | Runs | Rounds |\n|---|---|---|---|---|---|"
    );
    for seed in seeds {
        let result = building::analyse(seed)?;
        let (answer, cost) = (&result.limit_states[0], result.evaluations);
        let error = 100.0 * (answer.pf.unwrap_or(f64::NAN) / building::PF - 1.0);
        let betas: Vec<f64> = answer.design_points.iter().map(|point| point.beta).collect();
        println!(
            "| {seed} | {error:+.1}% | {} | {betas:.3?} | {} | {} |",
            answer.verdict.name(),
            cost.solver_runs,
            cost.rounds
        );
    }
    Ok(())
}

fn monte_carlo() -> Result<(), Error> {
    const SAMPLES: f64 = 2e7;
    let disk = problems::named("rotating-disk")?;
    let text = format!(
        "{}[limit_states]\ng = '{}'\n[analysis]\nmethod = 'monte-carlo'\nsamples = {SAMPLES}",
        disk.variables(),
        disk.g
    );
    let study = solver::study(&text, &[])?;
    for threads in [1, 2] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        let (mut best, mut pf) = (f64::INFINITY, None);
        for _ in 0..3 {
            let start = Instant::now();
            pf = pool.install(|| solver::analyse(&study, &[]))?.limit_states[0].pf;
            best = best.min(start.elapsed().as_secs_f64());
        }
        println!(
            "{threads} threads: {:.1} million samples a second, pf {pf:?}",
            SAMPLES / best / 1e6
        );
    }
    Ok(())
}

fn asymptotic() -> Result<(), Error> {
    println!("| N | Mean beta | Standard deviation |\n|---|---|---|");
    for dimension in [10, 100, 1000, 10_000] {
        let (mean, deviation) = score::bucher(dimension)?;
        println!("| {dimension} | {mean:.2} | {deviation:.2} |");
    }
    let status = std::fs::read_to_string("/proc/self/status")?;
    println!("{}", status.lines().find(|line| line.starts_with("VmHWM")).unwrap_or_default());
    Ok(())
}
