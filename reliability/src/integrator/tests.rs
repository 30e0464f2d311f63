use super::*;
use crate::normal::{between, cdf, pdf};
use crate::special::gamma_tails;

const EFFORT: Effort = Effort { population: 2000, error: 0.01, most_samples: 1_000_000 };

/// A name, a dimension, a function and the probability of its set.
type Shape = (&'static str, usize, fn(&Standard) -> f64, f64);

fn diagonal(u: &Standard) -> f64 {
    u.sum() / (u.len() as f64).sqrt()
}

fn with<T>(dimension: usize, g: fn(&Standard) -> f64, work: impl FnOnce(Integrand) -> T) -> T {
    let function = |points: &Batch| batch::points(points).map(|u| g(&u)).collect();
    work(Integrand { dimension, function: &function })
}

#[test]
fn every_shape_has_its_closed_form() {
    let shapes: [Shape; 10] = [
        ("a plane at 1e-9", 30, |u| 6.0 - diagonal(u), cdf(-6.0)),
        ("a thin band", 12, |u| (diagonal(u) - 3.0).abs() - 0.005, between(2.995, 3.005)),
        ("pass or fail", 8, |u| if diagonal(u) > 5.0 { -1.0 } else { 1.0 }, cdf(-5.0)),
        ("a corner", 6, |u| 2.0 - u.rows(0, 4).min(), cdf(-2.0).powi(4)),
        ("any of twenty", 20, |u| 4.0 - u.max(), 1.0 - cdf(4.0).powi(20)),
        ("a masked mode", 10, |u| (4.5 - u[0]).min(50.0 * (4.0 - u[1])), cdf(-4.5) + cdf(-4.0)),
        ("outside a sphere", 10, |u| 40.0 - u.norm_squared(), gamma_tails(5.0, 20.0).above),
        ("inside a sphere", 60, |u| u.norm_squared() - 25.0, gamma_tails(30.0, 12.5).below),
        (
            "a ring",
            2,
            |u| (u.norm() - 4.0).abs() - 0.05,
            (-7.801_25f64).exp() - (-8.201_25f64).exp(),
        ),
        ("one variable", 1, |u| 3.0 - u[0].abs(), 2.0 * cdf(-3.0)),
    ];
    for (name, dimension, g, truth) in shapes {
        let found = with(dimension, g, |f| integrate(f, &[], EFFORT, Seed(1))).unwrap();
        let error = found.mass / truth - 1.0;
        assert!(
            found.error < 0.02 && error.abs() < 3.5 * found.error,
            "{name}: {error} ± {}",
            found.error
        );
    }
}

#[test]
fn an_empty_set_gives_the_way_down() {
    let trail =
        with(3, |u| (0.3 * u[0]).exp(), |f| integrate(f, &[], EFFORT, Seed(1))).unwrap_err();
    assert!(trail[trail.len() - 1][0] < -7.0);
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let mass = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            with(5, |u| 3.0 - u.max(), |f| integrate(f, &[], EFFORT, Seed(1)).unwrap().mass)
        })
    };
    assert_eq!(mass(1), mass(3));
}

#[test]
fn the_surface_of_a_plane_is_found_whether_or_not_the_function_jumps() {
    let planes: [fn(&Standard) -> f64; 2] =
        [|u| 7.0 * (3.0 - diagonal(u)), |u| (3.0 - diagonal(u)).signum()];
    for (g, slope) in planes.into_iter().zip([Some(7.0), None]) {
        let surface = with(4, g, |f| {
            let integral = integrate(f, &[], EFFORT, Seed(1)).unwrap();
            let mut surface = Surface::of(f, &integral, 1000, Seed(2));
            assert!((surface.area / pdf(3.0) - 1.0).abs() < 0.1);
            surface.calibrate(&integral);
            surface
        });
        assert!((surface.area / pdf(3.0) - 1.0).abs() < 0.03);
        assert!(batch::points(&surface.points).all(|u| (diagonal(&u) - 3.0).abs() < 1e-3));
        assert!(surface.normals.row_mean().iter().all(|part| (part + 0.5).abs() < 0.01));
        // Along the plane the points are standard normal.
        let across = (surface.points.column(0) - surface.points.column(1)) / 2f64.sqrt();
        assert!(across.mean().abs() < 0.15 && (across.variance() - 1.0).abs() < 0.2);
        let is_right =
            |found: &f64| slope.map_or(found.is_nan(), |slope| (found - slope).abs() < 1e-3);
        assert!(surface.slopes.iter().all(is_right));
    }
}
