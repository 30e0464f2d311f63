use betapoint_benchmarks::generator;
use betapoint_common::result::Verdict;

use crate::{near, overrides};

/// The references come from convolution, and crude sampling of the formulas owes nothing to that.
#[test]
fn the_references_agree_with_crude_sampling() {
    let mut checked = std::collections::BTreeSet::new();
    for problem in (0..400).map(generator::problem) {
        if problem.pf > 3e-3 && problem.variables.len() < 12 && checked.insert(problem.name.clone())
        {
            let result = problem.analyse_formulas(&overrides("method=monte-carlo tolerance=0.02"));
            let answer = &result.unwrap().limit_states[0];
            assert_eq!(answer.verdict, Verdict::Verified, "{}", problem.name);
            near(answer.pf, problem.pf, 0.035);
        }
        if checked.len() == 14 {
            return;
        }
    }
    panic!("only {checked:?} were checked");
}
