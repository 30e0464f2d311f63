//! Variables that rest on a column of test data.

use std::collections::HashMap;
use std::sync::Arc;

use betapoint_reliability::distribution::{Distribution, Marginal};
use indexmap::IndexMap;

use super::attached::Attached;
use super::data::Sample;
use super::error::{Fault, Place};
use super::file::{Number, OrTable, StudyFile};
use crate::columns::Wanted;
use crate::formula::Program;

const FEWEST_VALUES: usize = 3;
/// With fewer, the fitted parameters are themselves too uncertain to go unmentioned.
const ENOUGH_VALUES: usize = 30;
/// Kolmogorov's distance times √n exceeds about this in 1 of 20 samples, where the parameters were
/// fitted to them (Lilliefors).
const POOR_FIT: f64 = 0.9;
/// The keys that a fit leaves to the user.
const BESIDE_DATA: [&str; 5] = ["shift", "lower", "upper", "characteristic", "fractile"];

/// Those of each variable that has `data`.
pub fn read(
    file: &StudyFile,
    attached: &mut Attached,
) -> Result<HashMap<String, Arc<Sample>>, Fault> {
    let mut samples = HashMap::new();
    for (name, entry) in &file.variables {
        let OrTable::Table(table) = entry else { continue };
        let Some(file) = table.get("data").map(Number::to_string) else { continue };
        let (place, column) = (
            Place::of("variables").key(name).key("data"),
            table.get("column").map(Number::to_string),
        );
        let names = column.as_deref().map(|name| [name]);
        let mut values = attached
            .numbers(
                &place,
                &file,
                names.as_ref().map_or(Wanted::Only, |names| Wanted::Named(names)),
            )?
            .rows
            .concat();
        values.sort_by(f64::total_cmp);
        if values.len() < FEWEST_VALUES || values.first() == values.last() {
            return Err(place.fault(
                format!("{file} has too few different values for `{name}`"),
                format!("give at least {FEWEST_VALUES}, which are not all alike"),
            ));
        }
        samples.insert(name.clone(), Sample { file, values }.into());
    }
    Ok(samples)
}

impl Sample {
    /// Adds to `parameters` those of `distribution` that fit it best.
    pub(super) fn fit(
        &self,
        place: &Place,
        distribution: Distribution,
        parameters: &mut IndexMap<String, Program>,
    ) -> Result<(), Fault> {
        let is_free = |(key, program): &(&String, &Program)| {
            BESIDE_DATA.contains(&key.as_str()) && program.as_constant().is_some()
        };
        let fixed = |key: &str| {
            place.key(key).bad_key(
                format!("`{key}` cannot be given beside `data`"),
                "the fit works it out: leave one of them out",
            )
        };
        if let Some((key, _)) = parameters.iter().find(|entry| !is_free(entry)) {
            return Err(fixed(key));
        }
        let number = |key: &str, usual: f64| {
            parameters.get(key).and_then(Program::as_constant).unwrap_or(usual)
        };
        let fitted = distribution
            .fit(&self.values, number("shift", 0.0), [number("lower", 0.0), number("upper", 1.0)])
            .map_err(|problem| {
                place.key("data").fault(
                    format!("{}: {problem}", self.file),
                    "choose another distribution, or `empirical`",
                )
            })?;
        for (key, value) in fitted {
            if parameters.insert(key.into(), Program::constant(value)).is_some() {
                return Err(fixed(key));
            }
        }
        Ok(())
    }

    /// What to know before trusting `marginal`, which was fitted to it, for the variable `name`.
    pub(super) fn doubts(
        &self,
        name: &str,
        distribution: &str,
        marginal: &Marginal,
    ) -> Vec<String> {
        let (count, distance) = (self.values.len(), marginal.distance_from(&self.values));
        let usual = POOR_FIT / (count as f64).sqrt();
        let poor = (distance > usual).then(|| {
            format!(
                "a {distribution} distribution fits the data of `{name}` poorly: their distribution functions differ \
                 by {distance:.3}, where chance explains about {usual:.3}. Try another"
            )
        });
        let few = (count < ENOUGH_VALUES).then(|| {
            format!("`{name}` is fitted to only {count} values, and pf does not allow for the uncertainty of that fit")
        });
        poor.into_iter().chain(few).collect()
    }
}
