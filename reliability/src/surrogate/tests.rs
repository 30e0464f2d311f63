use super::*;
use crate::Standard;
use crate::random::Seed;

fn lognormals(count: usize) -> Coordinates {
    Coordinates::new(vec![Axis::of(&|z| (0.2 * z).exp()); count], Vec::new())
}

fn spread(count: usize, dimension: usize, seed: u64) -> Batch {
    batch::normals(count, dimension, &mut Seed(seed).stream()) * 1.5
}

fn lessons(
    count: usize,
    dimension: usize,
    solver: impl Fn(&Standard) -> Option<f64>,
) -> Vec<Lesson> {
    let lesson =
        |z: Standard| Lesson::new(z.as_slice().into(), solver(&z).map(|output| vec![output]));
    batch::points(&spread(count, dimension, 1)).map(lesson).collect()
}

fn learn(lessons: &[Lesson], fitting: Fitting) -> Surrogate {
    let coordinates = lognormals(lessons[0].coordinates.len());
    Surrogate::new(&coordinates, 1, lessons, &Tunings::default(), fitting, &Interrupt::default())
}

/// The root mean square error at points that it has not seen, over the truth's standard deviation.
fn error(surrogate: &Surrogate, dimension: usize, truth: impl Fn(&Standard) -> f64) -> f64 {
    let points = spread(500, dimension, 2);
    let truths = Standard::from_iterator(500, batch::points(&points).map(|z| truth(&z)));
    let errors = surrogate.outputs(&surrogate.means(&points, &[0, 1]), &[0]).column(0) - &truths;
    (errors.norm_squared() / 500.0 / truths.variance()).sqrt()
}

fn along(z: &Standard, turn: f64) -> f64 {
    z.dot(&Standard::from_fn(z.len(), |axis, _| (turn * (axis + 1) as f64).sin()).normalize())
}

#[test]
fn a_power_law_takes_few_more_runs_than_it_has_inputs() {
    let law = |z: &Standard| 7e9 * (0.6 * along(z, 1.0)).exp();
    let found = error(&learn(&lessons(20, 8, |z| Some(law(z))), Fitting::Improve), 8, law);
    assert!(found < 0.01, "{found}");
}

#[test]
fn its_deviations_are_about_its_errors() {
    let truth = |z: &Standard| z[0] + 0.3 * z[1] * z[2] + (0.7 * z[3]).sin();
    let (surrogate, points) =
        (learn(&lessons(50, 4, |z| Some(truth(z))), Fitting::Improve), spread(500, 4, 2));
    let (means, deviations) =
        (surrogate.means(&points, &[0, 1]), surrogate.deviations(&points, &[0]));
    let is_covered = |(row, z): &(usize, Standard)| {
        let run = Lesson::new(Vec::new(), Some(vec![truth(z)]));
        (surrogate.observed(&run, 0, 0.0, 1.0) - means[*row]).abs() < 2.0 * deviations[*row]
    };
    let covered = batch::points(&points).enumerate().filter(is_covered).count();
    assert!(covered > 400 && error(&surrogate, 4, truth) < 0.1, "{covered}");
    let variances = surrogate.covariances(&points, &[0])[0].1.diagonal();
    assert!(variances.iter().zip(&deviations).all(|(v, d)| (v.sqrt() / d - 1.0).abs() < 0.01));
}

#[test]
fn ridges_take_a_kink_that_lies_askew() {
    let truth = |z: &Standard| along(z, 1.0).max(along(z, 2.3));
    let lessons = lessons(120, 12, |z| Some(truth(z)));
    let [plain, ridged] =
        [Fitting::Improve, Fitting::Extend].map(|how| error(&learn(&lessons, how), 12, truth));
    assert!(ridged < 0.06 && ridged < 0.25 * plain, "{ridged} against {plain}");
}

#[test]
fn gradients_stand_in_for_runs_however_many_the_coordinates() {
    for dimension in [30, 500] {
        let truth = |z: &Standard| along(z, 1.0);
        let mut lessons = lessons(5, dimension, |z| Some(truth(z)));
        let unit = |axis| Standard::from_fn(dimension, |row, _| f64::from(row == axis));
        let slopes: Vec<_> = (0..dimension).map(|axis| Some(truth(&unit(axis)))).collect();
        lessons.iter_mut().for_each(|run| run.slopes = vec![slopes.clone()]);
        let found = error(&learn(&lessons, Fitting::Improve), dimension, truth);
        assert!(found < 0.01, "{found} with {dimension}");
    }
}

#[test]
fn noise_is_smoothed_and_a_plateau_is_seen_through() {
    let noisy = |z: &Standard| Some(along(z, 1.0) + 0.2 * (1e4 * z.sum()).sin());
    assert!(error(&learn(&lessons(100, 4, noisy), Fitting::Improve), 4, |z| along(z, 1.0)) < 0.05);
    let onset = |z: &Standard| (along(z, 1.0) - 0.5).max(0.0);
    let found = error(&learn(&lessons(40, 4, |z| Some(onset(z))), Fitting::Improve), 4, onset);
    assert!(found < 0.03, "{found}");
}

#[test]
fn it_learns_where_runs_fail() {
    let surrogate = learn(&lessons(80, 5, |z| (z[3] < 1.0).then(|| z.sum())), Fitting::Improve);
    let points = spread(500, 5, 2);
    let success =
        surrogate.means(&points, &[0, 1]).column(surrogate.success().unwrap()).into_owned();
    let wrong = (0..500).filter(|&row| (success[row] > 0.0) != (points[(row, 3)] < 1.0)).count();
    assert!(wrong < 20, "{wrong}");
}

#[test]
fn its_hyperparameters_bring_it_back() {
    let lessons = lessons(30, 3, |z| (z[0] < 2.0).then(|| z[0] * z[1] + z[2]));
    let (first, points) = (learn(&lessons, Fitting::Extend), spread(9, 3, 2));
    let again = Surrogate::new(
        &lognormals(3),
        1,
        &lessons,
        &first.tunings(),
        Fitting::Keep,
        &Interrupt::default(),
    );
    assert_eq!(again.means(&points, &[0, 1]), first.means(&points, &[0, 1]));
}
