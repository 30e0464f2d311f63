use std::f64::consts::PI;

use betapoint_reliability::Polyline;
use betapoint_reliability::fatigue::{Crack, Geometry, Growth, Rainflow, SnCurve, Spectrum};
use betapoint_reliability::random::Seed;
use proptest::prelude::*;

use crate::near;

#[test]
fn rainflow_gives_the_example_of_astm_e1049() {
    let history = [-2.0, 1.0, -3.0, 5.0, -1.0, 3.0, -4.0, 4.0, -2.0];
    assert_eq!(
        Rainflow::count(&history, false).blocks(),
        [(3.0, 0.5), (4.0, 1.5), (6.0, 0.5), (8.0, 1.0), (9.0, 0.5)]
    );
    // Its simplified counting for repeating histories.
    assert_eq!(
        Rainflow::count(&history, true).blocks(),
        [(3.0, 1.0), (4.0, 1.0), (7.0, 1.0), (9.0, 1.0)]
    );
}

#[test]
fn a_large_spectrums_shortcuts_and_summary_keep_its_damage() {
    let mut stream = Seed(1).stream();
    let blocks: Vec<(f64, f64)> =
        (0..30_000).map(|_| (20.0 * stream.point(2).norm(), 1.0)).collect();
    let spectrum = Spectrum::new(blocks.clone());
    let summary = Spectrum::of_summary(spectrum.summary());
    for (slopes @ [above, below], factor) in
        [([3.0, 5.0], 1.0), ([3.0, 5.0], 0.01), ([4.0, 5.0], 2.0), ([3.1, 5.3], 1.3)]
    {
        let life =
            |range: f64| 1e7 * (50.0 / range).powf(if range >= 50.0 { above } else { below });
        let truth: f64 = blocks.iter().map(|(range, _)| life(factor * range).recip()).sum();
        near(spectrum.damage(factor, SnCurve::new(50.0, 1e7, slopes)), truth, 3e-4);
        near(summary.damage(factor, SnCurve::new(50.0, 1e7, slopes)), truth, 0.01);
    }
    // That of Rayleigh's distribution, with Γ(2.5).
    near(spectrum.equivalent_range(3.0), 20.0 * 2f64.sqrt() * 1.329_340f64.cbrt(), 0.01);
    near(summary.equivalent_range(3.0), spectrum.equivalent_range(3.0), 1e-12);
}

#[test]
fn a_crack_with_a_constant_factor_has_its_closed_forms() {
    let crack = |slope: f64, threshold: f64| {
        Crack::new(0.5, 1e-12, 80.0, Geometry::Constant { factor: 1.12, slope }, threshold)
    };
    let intensity = 1.12 * 80.0 * PI.sqrt();
    let life = 2.0 * (0.5f64.powf(-0.5) - 20f64.powf(-0.5)) / (1e-12 * intensity.powi(3));
    near(crack(3.0, 0.0).cycles_to(20.0), life, 1e-12);
    near(crack(3.0, 112.0).depth_after(life), 20.0, 1e-12);
    near(crack(2.0, 0.0).cycles_to(20.0), 40f64.ln() / (1e-12 * intensity.powi(2)), 1e-12);
    assert_eq!(crack(3.0, 0.0).depth_after(2.0 * life), f64::INFINITY);
    assert_eq!(
        (crack(3.0, 113.0).cycles_to(20.0), crack(3.0, 113.0).depth_after(life)),
        (f64::INFINITY, 0.5)
    );
}

#[test]
fn a_crack_with_a_table_has_its_closed_forms_and_can_stop() {
    // With m = 2 and Y = 1 + a / 10, 1 / (a Y²) has the integral ln(a / Y) + 1 / Y.
    let rising = Growth::new(&Polyline::new(vec![[0.0, 1.0], [30.0, 4.0]]).unwrap(), 2.0).unwrap();
    let integral = |a: f64| (a / (1.0 + 0.1 * a)).ln() + (1.0 + 0.1 * a).recip();
    let (crack, rate) =
        (Crack::new(0.2, 1e-9, 50.0, Geometry::Table(&rising), 0.0), 1e-9 * 2500.0 * PI);
    let life = (integral(25.0) - integral(0.2)) / rate;
    near(crack.cycles_to(25.0), life, 1e-4);
    near(crack.depth_after(crack.cycles_to(25.0)), 25.0, 1e-10);
    // Beyond the table the factor stays.
    near(crack.cycles_to(60.0) - crack.cycles_to(30.0), 2f64.ln() / 16.0 / rate, 1e-10);
    // Y √a is back at its first value where a = 4.
    let falling = Growth::new(&Polyline::new(vec![[1.0, 2.0], [5.5, 0.5]]).unwrap(), 3.0).unwrap();
    let stopping = Crack::new(1.5, 1e-9, 1.0, Geometry::Table(&falling), 2.0 * PI.sqrt());
    near(stopping.depth_after(1e15), 4.0, 1e-3);
    assert!(stopping.cycles_to(3.9).is_finite() && stopping.cycles_to(4.1).is_infinite());
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn repeating_is_counting_from_the_highest_peak_round_to_it(history in prop::collection::vec(-9i8..9, 1..40)) {
        let history: Vec<f64> = history.into_iter().map(f64::from).collect();
        let peak = (0..history.len()).max_by(|&a, &b| history[a].total_cmp(&history[b])).unwrap();
        let round = [&history[peak..], &history[..=peak]].concat();
        let [repeated, closed] = [Rainflow::count(&history, true), Rainflow::count(&round, false)];
        prop_assert_eq!(repeated.blocks(), closed.blocks());
    }
}
