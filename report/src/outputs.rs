//! The outputs' moments, quantiles and Sobol indices, as tables.

use betapoint_common::result::{Scatter, SobolIndices};
use indexmap::IndexMap;

use crate::layout::{number, plain, row, table};

/// The variables that the summary lists for an output, and the outputs; the JSON has them all.
const MOST_VARIABLES: usize = 6;
const MOST_OUTPUTS: usize = 8;
/// The quantiles that are shown.
const LEVELS: [&str; 3] = ["0.05", "0.5", "0.95"];

/// A table of the outputs, and one of each one's leading indices.
pub fn summary(outputs: &IndexMap<String, Scatter>) -> Vec<String> {
    let indices =
        outputs.iter().filter(|(_, scatter)| !scatter.sobol.is_empty()).take(MOST_OUTPUTS).map(
            |(name, scatter)| {
                format!(
                    "{}: Sobol indices, as shares of its variance\n{}",
                    plain(name),
                    table("  ", &index_rows(scatter, MOST_VARIABLES))
                )
            },
        );
    (!outputs.is_empty())
        .then(|| table("", &moment_rows(outputs)))
        .into_iter()
        .chain(indices)
        .collect()
}

fn moment_rows(outputs: &IndexMap<String, Scatter>) -> Vec<Vec<String>> {
    let rows = outputs.iter().map(|(name, scatter)| {
        let [low, median, high] =
            LEVELS.map(|level| scatter.quantiles.get(level).copied().map_or("-".into(), number));
        row([name, &number(scatter.mean), &number(scatter.std), &low, &median, &high])
    });
    std::iter::once(row(["output", "mean", "std", "5%", "median", "95%"])).chain(rows).collect()
}

/// The `most` variables with the greatest total indices.
fn index_rows(scatter: &Scatter, most: usize) -> Vec<Vec<String>> {
    let mut ranked: Vec<(&String, &SobolIndices)> = scatter.sobol.iter().collect();
    ranked.sort_by(|a, b| b.1.total.max(b.1.first).total_cmp(&a.1.total.max(a.1.first)));
    let rows = ranked.into_iter().take(most).map(|(name, indices)| {
        row([name, &format!("{:.3}", indices.first), &format!("{:.3}", indices.total)])
    });
    std::iter::once(row(["variable", "first", "total"])).chain(rows).collect()
}
