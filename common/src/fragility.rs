//! The fragility of a damage state, as a result holds it.

use serde::{Deserialize, Serialize};

use crate::verdict::Verdict;

/// How likely a damage state is at each intensity, and in a year. Each interval is a 95% one of the
/// calculation, for the study's records.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fragility {
    /// How far it can be trusted.
    pub verdict: Verdict,
    /// What the intensity is, such as `Sa(0.8 s)`. It is in g.
    pub measure: String,
    /// The median capacity of the lognormal fit.
    pub median: Option<f64>,
    /// Its interval.
    pub median_interval: Option<[f64; 2]>,
    /// The standard deviation of the fit's logarithm.
    pub dispersion: Option<f64>,
    /// Its interval.
    pub dispersion_interval: Option<[f64; 2]>,
    /// The mean of the hazard at the capacities, if there is a hazard.
    pub annual_rate: Option<f64>,
    /// Its interval.
    pub annual_rate_interval: Option<[f64; 2]>,
    /// The probability of reaching it in 50 years.
    pub probability_in_50_years: Option<f64>,
    /// Whether its annual probability is within the study's target, if there are both.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub meets_target: Option<bool>,
    /// What the small number of records leaves uncertain.
    pub records: AmongRecords,
    /// Over the study's range of intensities.
    pub curve: Vec<CurvePoint>,
    /// Those of each sample of the structure under each record.
    pub capacities: Vec<Capacity>,
    /// What to know before using the numbers.
    pub warnings: Vec<String>,
}

impl Fragility {
    /// One of which nothing is known.
    pub fn unknown(measure: String) -> Self {
        let (records, curve, capacities, warnings) = Default::default();
        Self {
            verdict: Verdict::Unresolved,
            measure,
            median: None,
            median_interval: None,
            dispersion: None,
            dispersion_interval: None,
            annual_rate: None,
            annual_rate_interval: None,
            probability_in_50_years: None,
            meets_target: None,
            records,
            curve,
            capacities,
            warnings,
        }
    }
}

/// The 95% intervals where the records are taken as a random sample of all that could come.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AmongRecords {
    /// The number of records.
    pub count: usize,
    /// That of the median.
    pub median_interval: Option<[f64; 2]>,
    /// That of the dispersion.
    pub dispersion_interval: Option<[f64; 2]>,
    /// That of the annual rate.
    pub annual_rate_interval: Option<[f64; 2]>,
}

/// The probability of a damage state at one intensity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CurvePoint {
    /// In g.
    pub intensity: f64,
    /// The share of the capacities that are at most that.
    pub pf: f64,
    /// Its interval.
    pub interval: [f64; 2],
    /// The same by the lognormal fit.
    pub fitted: f64,
}

/// The intensities between which one sample of the structure reaches a damage state under one record.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Capacity {
    /// The record's file.
    pub record: String,
    /// The highest below `reached` that it withstood, if any.
    pub withstood: Option<f64>,
    /// The lowest that it did not, if any.
    pub reached: Option<f64>,
}
