use betapoint_benchmarks::problems::Problem;
use betapoint_benchmarks::score;
use betapoint_common::result::Verdict;

use crate::{as_formula, named, solved, verified};

#[test]
fn intervals_hold_the_truth_about_as_often_as_they_claim() {
    for method in ["monte-carlo", "importance", "adaptive", "directional", "subset"] {
        let problem = named(if method == "importance" { "RP8" } else { "four-branch" });
        let mut covering = 0;
        for seed in 0..20 {
            let sampling = ["random", "latin-hypercube", "sobol"][seed % 3];
            let answer =
                as_formula(&problem, &format!("method={method} sampling={sampling} seed={seed}"));
            assert_eq!(answer.verdict, Verdict::Verified, "{answer:?}");
            covering += answer
                .interval
                .iter()
                .filter(|[low, high]| (*low..*high).contains(&problem.pf))
                .count();
        }
        assert!(covering >= 17, "{method}: {covering} of 20");
    }
}

#[test]
fn sampling_works_through_a_solver() {
    for method in ["monte-carlo", "importance", "adaptive", "directional", "subset"] {
        verified(
            &solved(&named("R-S"), &format!("method={method} max_evaluations=20000")).0,
            0.0786496,
        );
    }
}

#[test]
fn no_failure_seen_gives_an_upper_bound() {
    let (answer, runs) = solved(&named("RP107"), "method=monte-carlo samples=1000");
    assert_eq!((answer.verdict, answer.pf, runs), (Verdict::Unresolved, None, 1001));
    assert!(answer.interval.is_some_and(|[low, high]| low == 0.0 && (3e-3..4e-3).contains(&high)));
    for method in ["directional", "subset"] {
        let answer = as_formula(
            &Problem::standard("", 2, "max(1, 3 - u1)", 0.0),
            &format!("method={method} samples=100"),
        );
        assert!(
            answer.pf.is_none() && answer.interval.is_some_and(|[_, high]| high > 0.0),
            "{answer:?}"
        );
    }
}

#[test]
fn samples_with_no_value_widen_the_interval() {
    for method in ["monte-carlo", "directional", "subset"] {
        let answer = as_formula(
            &Problem::standard("", 2, "2 - u1 + 0 * sqrt(2 - u2)", 0.0),
            &format!("method={method}"),
        );
        assert!(
            answer.verdict == Verdict::Unresolved
                && answer.interval.is_some_and(|[_, high]| high > 0.04),
            "{answer:?}"
        );
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            ["method=adaptive tolerance=0.01", "method=auto"]
                .map(|settings| as_formula(&named("RP35"), settings))
        })
    };
    assert_eq!(on(1), on(5));
}

#[test]
fn asymptotic_sampling_reproduces_buchers_table() {
    for dimension in [10, 1000] {
        let (mean, deviation) = score::bucher(dimension).unwrap();
        assert!((mean - 5.0).abs() < 0.17 && deviation < 0.35, "{mean} {deviation}");
    }
}
