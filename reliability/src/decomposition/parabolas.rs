//! The univariate decomposition of several responses at once, with a parabola along each axis.

use crate::Standard;

/// Responses around a centre, each as a sum of parabolas.
#[derive(Clone, Debug)]
pub struct Parabolas<'a> {
    centre: &'a Standard,
    at_centre: Vec<f64>,
    /// The axes that move the responses, each with a parabola for every response.
    axes: Vec<(usize, Vec<Parabola>)>,
}

#[derive(Clone, Copy, Debug)]
struct Parabola {
    linear: f64,
    quadratic: f64,
}

impl<'a> Parabolas<'a> {
    /// The nodes' distance from the centre, at which a parabola gives a quartic the right mean.
    pub const OFFSET: f64 = 1.732_050_807_568_877;

    /// Responses that have these values everywhere, until axes are added.
    pub fn new(centre: &'a Standard, at_centre: Vec<f64>) -> Self {
        Self { centre, at_centre, axes: Vec::new() }
    }

    /// Adds `axis`, from the responses at [`Parabolas::OFFSET`] before and after the centre. With
    /// one of those missing, the parabolas are straight lines.
    pub fn add(&mut self, axis: usize, before: Option<&[f64]>, after: Option<&[f64]>) {
        let parabola = |(response, centre): (usize, &f64)| {
            let rise = |side: Option<&[f64]>| Some(side?[response] - centre);
            let (before, after) = match (rise(before), rise(after)) {
                (Some(before), Some(after)) => (before, after),
                (Some(before), None) => (before, -before),
                (None, Some(after)) => (-after, after),
                (None, None) => (0.0, 0.0),
            };
            Parabola {
                linear: (after - before) / (2.0 * Self::OFFSET),
                quadratic: (after + before) / (2.0 * Self::OFFSET * Self::OFFSET),
            }
        };
        self.axes.push((axis, self.at_centre.iter().enumerate().map(parabola).collect()));
    }

    /// The responses at `u`. Beyond its nodes a parabola goes on as a straight line, so that it
    /// cannot turn back.
    pub fn at(&self, u: &Standard) -> Vec<f64> {
        let mut values = self.at_centre.clone();
        for (axis, parabolas) in &self.axes {
            let offset = u[*axis] - self.centre[*axis];
            let inner = offset.clamp(-Self::OFFSET, Self::OFFSET);
            for (value, Parabola { linear, quadratic }) in values.iter_mut().zip(parabolas) {
                *value += linear * offset + quadratic * inner * (2.0 * offset - inner);
            }
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parabola_is_exact_between_its_nodes_and_its_tangent_beyond() {
        let (centre, h) = (Standard::from_vec(vec![1.0, 0.0]), Parabolas::OFFSET);
        let mut squares = Parabolas::new(&centre, vec![1.0]);
        squares.add(0, Some(&[(1.0 - h).powi(2)]), Some(&[(1.0 + h).powi(2)]));
        squares.add(1, None, Some(&[1.0 + 3.0 * h]));
        let at = |x: f64, y: f64| squares.at(&Standard::from_vec(vec![x, y]))[0];
        assert!((at(2.5, -4.0) - (6.25 - 12.0)).abs() < 1e-12);
        assert!((at(2.0 + h, 0.0) - (1.0 + h) * (3.0 + h)).abs() < 1e-12);
    }
}
