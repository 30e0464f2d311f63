//! The surface that lines have crossed, for sensitivities.

use super::Line;
use crate::Standard;
use crate::sensitivity::{Evidence, Facet};

impl Evidence {
    /// Of a surrogate with this `gradient`, from a sample of its `lines`.
    pub(crate) fn of_lines(
        lines: impl ExactSizeIterator<Item = Line>,
        gradient: impl Fn(&Line, &Standard) -> Standard,
    ) -> Self {
        let (count, mut facets) = (lines.len() as f64, Vec::new());
        for line in lines {
            for crossing in line.crossings.iter().filter(|crossing| crossing.at > line.from) {
                let u = line.point(crossing.at);
                let gradient = gradient(&line, &u);
                // A line that only grazes the surface would have an unbounded weight.
                let along = gradient.dot(&line.direction).abs().max(0.02 * gradient.norm());
                let flux =
                    &gradient * (line.weight * line.law.density(crossing.at) / along / count);
                facets.extend(flux.norm().is_normal().then(|| Facet {
                    u,
                    flux,
                    part: 0,
                    steepness: gradient.norm(),
                }));
            }
        }
        Self { facets, samples: Vec::new() }
    }
}
