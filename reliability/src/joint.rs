//! The joint distribution of the variables, as a map from independent standard normals.

use std::sync::{Arc, OnceLock};

use nalgebra::{DMatrix, DVector};

use crate::distribution::{Marginal, Tabulated};
use crate::nataf::Expansion;
use crate::normal;
use crate::random::Seed;

/// A point in standard space, where the variables are independent standard normals.
pub type Standard = DVector<f64>;

/// A point in the variables' own units.
#[derive(Clone, Debug, PartialEq)]
pub struct Physical(pub Vec<f64>);

/// The Pearson correlation of two variables, given by their positions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Correlation {
    /// The two variables.
    pub between: [usize; 2],
    /// The correlation.
    pub value: f64,
}

/// Correlations that the Nataf model cannot give.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum CorrelationError {
    /// A correlated variable has no finite variance.
    #[error("variable {0} has no finite variance")]
    NoVariance(usize),
    /// The two marginals cannot have this correlation.
    #[error("the correlation is outside {range:?}")]
    Unattainable {
        /// The correlation asked for.
        correlation: Correlation,
        /// What the marginals allow.
        range: (f64, f64),
    },
    /// The correlations among these variables contradict each other. None can be left out.
    #[error("the correlations of variables {0:?} are not positive definite")]
    NotPositiveDefinite(Vec<usize>),
}

/// A variable's distribution given the variables before it: one step of Rosenblatt's transform.
pub trait Conditional: std::fmt::Debug + Send + Sync {
    /// The value whose conditional distribution function is Φ(u). NaN if there is none.
    fn to_physical(&self, earlier: &[f64], u: f64) -> f64;
    /// The inverse.
    fn to_standard(&self, earlier: &[f64], x: f64) -> f64;
    /// Whether it is the same whatever the earlier variables are.
    fn is_independent(&self) -> bool {
        false
    }
}

/// Marginals joined by a Gaussian copula: the Nataf model (Liu and Der Kiureghian 1989, 2.4).
#[derive(Clone, Debug)]
pub struct Joint {
    marginals: Vec<Marginal>,
    /// The variables that have a correlation, in order, and the lower Cholesky factor of their
    /// normals' correlation matrix. The others need no matrix, however many they are.
    correlated: Vec<usize>,
    factor: DMatrix<f64>,
    pearson: Vec<Correlation>,
    normal: Vec<Correlation>,
    /// In order. Their entries in `marginals` are standard normals.
    conditionals: Vec<(usize, Arc<dyn Conditional>)>,
    tables: OnceLock<Vec<Option<Tabulated>>>,
}

impl Joint {
    /// Joins `marginals`. Each pair appears in `correlations` at most once.
    pub fn new(
        marginals: Vec<Marginal>,
        correlations: &[Correlation],
    ) -> Result<Self, CorrelationError> {
        Self::with_copula(marginals, correlations, &[])
    }

    /// The same where some pairs are given by their correlation in the `copula`. Those need no
    /// variance, and without one their Pearson correlation is NaN.
    pub fn with_copula(
        marginals: Vec<Marginal>,
        pearson: &[Correlation],
        copula: &[Correlation],
    ) -> Result<Self, CorrelationError> {
        let given = || {
            let all = pearson
                .iter()
                .map(|pair| (*pair, true))
                .chain(copula.iter().map(|pair| (*pair, false)));
            all.filter(|(pair, _)| pair.value != 0.0)
        };
        let mut correlated: Vec<usize> = given().flat_map(|(pair, _)| pair.between).collect();
        correlated.sort_unstable();
        correlated.dedup();
        let expansions: Vec<_> = correlated.iter().map(|&i| Expansion::of(&marginals[i])).collect();

        let mut matrix = DMatrix::identity(correlated.len(), correlated.len());
        let (mut pearson, mut normal) = (Vec::new(), Vec::new());
        let kind =
            |&own: &usize| correlated.iter().position(|&other| marginals[other] == marginals[own]);
        let (kinds, mut known): (Vec<_>, _) =
            (correlated.iter().map(kind).collect(), std::collections::HashMap::new());
        for (correlation, is_pearson) in given() {
            let [i, j] = correlation.between.map(|v| correlated.partition_point(|&c| c < v));
            let [own, other] = [i, j].map(|row| {
                expansions[row].as_ref().ok_or(CorrelationError::NoVariance(correlated[row]))
            });
            let (of_variables, of_normals) = if is_pearson {
                let (own, other) = (own?, other?);
                // Large matrices mostly repeat a few kinds of pair.
                let value = *known
                    .entry((kinds[i], kinds[j], correlation.value.to_bits()))
                    .or_insert_with(|| own.normal_correlation(other, correlation.value));
                (
                    correlation.value,
                    value.map_err(|range| CorrelationError::Unattainable { correlation, range })?,
                )
            } else {
                let both = own.ok().zip(other.ok());
                (
                    both.map_or(f64::NAN, |(own, other)| own.pearson(other, correlation.value)),
                    correlation.value,
                )
            };
            (matrix[(i, j)], matrix[(j, i)]) = (of_normals, of_normals);
            pearson.push(Correlation { value: of_variables, ..correlation });
            normal.push(Correlation { value: of_normals, ..correlation });
        }
        let factor = cholesky(matrix.clone()).ok_or_else(|| {
            let culprits = contradictory(&matrix).into_iter().map(|i| correlated[i]);
            CorrelationError::NotPositiveDefinite(culprits.collect())
        })?;
        Ok(Self { marginals, correlated, factor, pearson, normal, ..Self::standard(0) })
    }

    /// Makes `variable`, which has no correlation, depend on the variables before it.
    pub fn condition(&mut self, variable: usize, conditional: Arc<dyn Conditional>) {
        self.marginals[variable] = Marginal::standard();
        self.conditionals.push((variable, conditional));
        self.conditionals.sort_by_key(|(variable, _)| *variable);
    }

    /// Sorted samples of each conditional variable, whose marginal has no closed form.
    fn conditional_samples(&self) -> impl Iterator<Item = (usize, Vec<f64>)> {
        const SAMPLES: usize = 8192;
        let count = if self.conditionals.is_empty() { 0 } else { SAMPLES };
        let coordinate = |i: usize| normal::quantile(Seed(0).sobol(i % count, i / count));
        let mut columns: Vec<f64> = (0..count * self.dimension()).map(coordinate).collect();
        self.map_to_physical(&mut columns, count);
        self.conditionals.iter().map(move |&(variable, _)| {
            let mut samples = columns[variable * count..][..count].to_vec();
            samples.sort_by(f64::total_cmp);
            (variable, samples)
        })
    }

    /// `dimension` independent standard normals.
    pub fn standard(dimension: usize) -> Self {
        Self {
            marginals: vec![Marginal::standard(); dimension],
            correlated: Vec::new(),
            factor: DMatrix::zeros(0, 0),
            pearson: Vec::new(),
            normal: Vec::new(),
            conditionals: Vec::new(),
            tables: OnceLock::new(),
        }
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.marginals.len()
    }

    /// Mean and standard deviation of each variable.
    pub fn moments(&self) -> Vec<(f64, f64)> {
        let mut moments: Vec<_> = self.marginals.iter().map(Marginal::moments).collect();
        for (variable, samples) in self.conditional_samples() {
            let expect =
                |f: &dyn Fn(&f64) -> f64| samples.iter().map(f).sum::<f64>() / samples.len() as f64;
            let mean = expect(&|x| *x);
            moments[variable] = (mean, expect(&|x| (x - mean).powi(2)).sqrt());
        }
        moments
    }

    /// Each variable's own quantile at Φ(u), whatever the correlations.
    pub fn marginal_values(&self, u: f64) -> Vec<f64> {
        let mut values: Vec<_> =
            self.marginals.iter().map(|marginal| marginal.to_physical(u)).collect();
        for (variable, samples) in self.conditional_samples() {
            values[variable] =
                samples[(normal::cdf(u) * (samples.len() - 1) as f64).round() as usize];
        }
        values
    }

    /// The correlations that are not zero, of the physical variables.
    pub fn correlations(&self) -> &[Correlation] {
        &self.pearson
    }

    /// The same pairs' correlations in the Gaussian copula.
    pub fn normal_correlations(&self) -> &[Correlation] {
        &self.normal
    }

    /// Maps one point to physical space.
    pub fn to_physical(&self, u: &Standard) -> Physical {
        let mut x = u.as_slice().to_vec();
        self.map_to_physical(&mut x, 1);
        Physical(x)
    }

    /// Maps `count` points in place. They are stored variable after variable.
    pub fn map_to_physical(&self, columns: &mut [f64], count: usize) {
        self.map(columns, count, &[]);
    }

    /// The same to about nine digits, through tables. It is for millions of points.
    pub fn map_quickly(&self, columns: &mut [f64], count: usize) {
        let tables = self.tables.get_or_init(|| {
            let mut tables: Vec<_> = self.marginals.iter().map(Tabulated::of).collect();
            for (variable, conditional) in
                self.conditionals.iter().filter(|(_, own)| own.is_independent())
            {
                let earlier = vec![0.0; *variable];
                tables[*variable] =
                    Some(Tabulated::of_any(&|u| conditional.to_physical(&earlier, u)));
            }
            tables
        });
        self.map(columns, count, tables);
    }

    /// Maps `count` points in place to each variable's own standard normal, which is correlated
    /// with the others'. They are stored variable after variable.
    pub fn correlate(&self, columns: &mut [f64], count: usize) {
        // From the last variable back, so that the earlier ones are still independent.
        for (row, &variable) in self.correlated.iter().enumerate().rev() {
            let (earlier, rest) = columns.split_at_mut(variable * count);
            let own = &mut rest[..count];
            own.iter_mut().for_each(|z| *z *= self.factor[(row, row)]);
            for (column, &other) in self.correlated[..row].iter().enumerate() {
                let weight = self.factor[(row, column)];
                own.iter_mut().zip(&earlier[other * count..]).for_each(|(z, u)| *z += weight * u);
            }
        }
    }

    /// Uses such `tables` as there are.
    fn map(&self, columns: &mut [f64], count: usize, tables: &[Option<Tabulated>]) {
        self.correlate(columns, count);
        let (table, mut conditionals) =
            (|variable: usize| tables.get(variable)?.as_ref(), self.conditionals.iter().peekable());
        for (variable, marginal) in self.marginals.iter().enumerate() {
            let (before, rest) = columns.split_at_mut(variable * count);
            let column = &mut rest[..count];
            match (conditionals.next_if(|(own, _)| *own == variable), table(variable)) {
                (None, None) => marginal.map_to_physical(column),
                (None, Some(table)) => column
                    .iter_mut()
                    .for_each(|u| *u = table.at(*u).unwrap_or_else(|| marginal.to_physical(*u))),
                (Some((_, conditional)), table) => {
                    for (row, u) in column.iter_mut().enumerate() {
                        let earlier = || {
                            before.iter().skip(row).step_by(count).copied().collect::<Vec<f64>>()
                        };
                        *u = table
                            .and_then(|table| table.at(*u))
                            .unwrap_or_else(|| conditional.to_physical(&earlier(), *u));
                    }
                }
            }
        }
    }

    /// Maps one point to standard space.
    pub fn to_standard(&self, x: &Physical) -> Standard {
        let normals = self.marginals.iter().zip(&x.0).map(|(marginal, &x)| marginal.to_standard(x));
        let mut normals = DVector::from_iterator(self.dimension(), normals);
        for &(variable, ref conditional) in &self.conditionals {
            normals[variable] = conditional.to_standard(&x.0[..variable], x.0[variable]);
        }
        self.solve(normals, |part| self.factor.solve_lower_triangular_mut(part))
    }

    /// The importance factors γ² for the unit normal `alpha` (Liu and Der Kiureghian, eq. 2.26).
    /// They sum to 1, and unlike α² do not depend on the order of correlated variables.
    pub fn importance(&self, alpha: &Standard) -> Vec<f64> {
        self.signed_importance(alpha).iter().map(|gamma| gamma * gamma).collect()
    }

    /// The unit vector γ: positive for a load, and negative for a resistance.
    pub fn signed_importance(&self, alpha: &Standard) -> DVector<f64> {
        self.solve(alpha.clone(), |part| self.factor.tr_solve_lower_triangular_mut(part))
            .normalize()
    }

    /// One variable's own distribution; the standard normal if it is conditional.
    pub fn marginal(&self, variable: usize) -> &Marginal {
        &self.marginals[variable]
    }

    /// The likeliest point at which `variable`'s own normal is 1. The others follow by correlation.
    pub(crate) fn own_direction(&self, variable: usize) -> Standard {
        let unit = Standard::from_fn(self.dimension(), |axis, _| f64::from(axis == variable));
        self.solve(unit, |part| {
            *part = self.factor.tr_mul(part);
            true
        })
    }

    /// The unit vector along which `variable`'s own normal changes, and no other's.
    pub(crate) fn lone_direction(&self, variable: usize) -> Standard {
        let unit = Standard::from_fn(self.dimension(), |axis, _| f64::from(axis == variable));
        self.solve(unit, |part| self.factor.solve_lower_triangular_mut(part)).normalize()
    }

    /// A `gradient` by u as the gradient by each variable's own normal, with the others' values held;
    /// and the rate at which each variable moves with its normal.
    pub(crate) fn by_own_normals(&self, u: &Standard, gradient: &Standard) -> (Standard, Standard) {
        const STEP: f64 = 1e-4;
        let mut gradient = gradient.clone();
        let mut normals = self.solve(u.clone(), |part| {
            *part = &self.factor * &*part;
            true
        });
        let rate =
            |map: &dyn Fn(f64) -> f64, z: f64| (map(z + STEP) - map(z - STEP)) / (2.0 * STEP);
        normals
            .iter_mut()
            .zip(&self.marginals)
            .for_each(|(z, own)| *z = rate(&|z| own.to_physical(z), *z));
        let (mut rates, x) = (
            normals,
            if self.conditionals.is_empty() { Vec::new() } else { self.to_physical(u).0 },
        );
        self.conditionals.iter().for_each(|(own, law)| {
            rates[*own] = rate(&|z| law.to_physical(&x[..*own], z), u[*own])
        });
        gradient = self.solve(gradient, |part| self.factor.tr_solve_lower_triangular_mut(part));
        // An earlier variable also moves a conditional one, and that part of its slope is not its own.
        for (own, law) in &self.conditionals {
            for earlier in 0..*own {
                let held = |dz: f64| {
                    let mut given = x[..*own].to_vec();
                    given[earlier] += rates[earlier] * dz;
                    law.to_standard(&given, x[*own])
                };
                // At the last step of a distribution with steps, both ends are infinite.
                let slope = Some(rate(&held, 0.0)).filter(|slope| !slope.is_nan());
                gradient[earlier] += gradient[*own] * slope.unwrap_or(0.0);
            }
        }
        (gradient, rates)
    }

    /// Applies `solver` to the entries of the correlated variables.
    fn solve(
        &self,
        mut all: DVector<f64>,
        solver: impl Fn(&mut DVector<f64>) -> bool,
    ) -> DVector<f64> {
        let mut part = all.select_rows(&self.correlated);
        solver(&mut part);
        self.correlated.iter().zip(&part).for_each(|(&i, &value)| all[i] = value);
        all
    }
}

fn cholesky(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    /// A pivot below this is a correlation of ±1 hidden by rounding.
    const LEAST_PIVOT: f64 = 1e-6;
    let factor = matrix.cholesky()?.unpack();
    factor.diagonal().iter().all(|&pivot| pivot > LEAST_PIVOT).then_some(factor)
}

/// Rows of an indefinite matrix that are indefinite among themselves, with none to spare.
fn contradictory(matrix: &DMatrix<f64>) -> Vec<usize> {
    let fails = |rows: &[usize]| cholesky(matrix.select_rows(rows).select_columns(rows)).is_none();
    let mut rows: Vec<usize> = (0..matrix.nrows()).collect();
    rows.truncate(rows.partition_point(|&last| !fails(&rows[..=last])) + 1);
    // Each row that is tried costs a factorisation, and a long list is no help anyway.
    for position in (0..rows.len()).rev().take(if rows.len() > 300 { 0 } else { usize::MAX }) {
        let row = rows.remove(position);
        if !fails(&rows) {
            rows.insert(position, row);
        }
    }
    rows
}
