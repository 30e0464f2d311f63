use std::f64::consts::{PI, TAU};

use betapoint_reliability::random::Seed;
use betapoint_reliability::seismic::{
    Damage, Fragility, Reading, Search, Shot, spectral_acceleration,
};
use betapoint_reliability::{Polyline, normal};

use crate::near;

#[test]
fn spectral_accelerations_have_their_closed_forms() {
    let overshoot = (-PI * 0.05 / (1.0 - 0.05f64.powi(2)).sqrt()).exp();
    near(spectral_acceleration(&[1.0; 200], 0.02, 0.8, 0.05), 1.0 + overshoot, 1e-3);
    let resonant: Vec<f64> =
        (0..20_000).map(|step| (TAU * f64::from(step) / 200.0).sin()).collect();
    near(spectral_acceleration(&resonant, 0.0025, 0.5, 0.05), 10.0, 1e-3);
    // The peak after a short pulse comes once the record has ended.
    near(spectral_acceleration(&[0.0, 1.0, 0.0], 0.001, 2.0, 0.0), PI * 0.001, 1e-3);
}

/// Ends `search` on a structure of which `reached` tells, and gives the runs and the rounds.
fn finish(search: &mut Search, reached: impl Fn(&Shot) -> Vec<Option<bool>>) -> (usize, usize) {
    let (mut runs, mut rounds) = (0, 0);
    while let shots @ [_, ..] = &search.plan()[..] {
        shots.iter().for_each(|shot| search.tell(shot, Damage::new(reached(shot), false)));
        (runs, rounds) = (runs + shots.len(), rounds + 1);
    }
    (runs, rounds)
}

/// The logarithm of a record's own capacity.
fn of_record(record: usize) -> f64 {
    0.3 * normal::quantile((((7 * record) % 20) as f64 + 0.5) / 20.0) - 0.3
}

#[test]
fn a_suites_fragility_is_found_in_400_runs_and_its_intervals_hold() {
    let hazard =
        Polyline::new([0.01f64, 10.0].map(|x| [x.ln(), (1e-4 * x.powf(-2.5)).ln()]).into())
            .unwrap();
    let mean =
        |of: &dyn Fn(f64) -> f64| (0..20).map(|record| of(of_record(record))).sum::<f64>() / 20.0;
    let truths = [
        (-0.3f64).exp(),
        (mean(&|own| (own + 0.3).powi(2)) + 0.04).sqrt(),
        1e-4 * mean(&|own| (-2.5 * own).exp()) * (0.5 * 6.25 * 0.04f64).exp(),
    ];
    let mut covered = 0;
    for seed in 0..20 {
        let mut search = Search::new(20, 1, 2, [0.1, 3.0], 1, Seed(seed));
        let (runs, rounds) = finish(&mut search, |shot| {
            vec![Some(
                shot.intensity.ln() > of_record(shot.record) + 0.16 * shot.u[0] + 0.12 * shot.u[1],
            )]
        });
        assert!(runs <= 400 && rounds <= 8, "{runs} runs in {rounds} rounds");
        let fit = Fragility::new(&search, 0, Reading::Plain).unwrap();
        for ((figure, truth), allowed) in [fit.median(), fit.dispersion(), fit.rate(&hazard).figure]
            .into_iter()
            .zip(truths)
            .zip([0.05, 0.15, 0.15])
        {
            near(figure.value, truth, allowed);
            covered += usize::from((figure.interval[0]..=figure.interval[1]).contains(&truth));
        }
    }
    assert!(covered >= 54, "{covered} of 60");
}

#[test]
fn capacities_beyond_the_range_count_in_the_fit() {
    let mut search = Search::new(20, 1, 1, [0.1, 0.85], 20, Seed(1));
    finish(&mut search, |shot| vec![Some(shot.intensity.ln() > 0.35 * shot.u[0] - 0.3)]);
    let fit = Fragility::new(&search, 0, Reading::Plain).unwrap();
    near(fit.median().value, (-0.3f64).exp(), 0.02);
    near(fit.dispersion().value, 0.35, 0.06);
}

#[test]
fn failure_below_a_stretch_of_survival_is_the_capacity() {
    let mut search = Search::new(20, 1, 1, [0.1, 5.0], 1, Seed(1));
    finish(&mut search, |shot| {
        let above = shot.intensity.ln() - of_record(shot.record) - 0.1 * shot.u[0];
        vec![Some(above > 0.0 && !(0.25..0.4).contains(&above))]
    });
    assert!(search.resurrected(0) > 0);
    near(Fragility::new(&search, 0, Reading::Plain).unwrap().median().value, (-0.3f64).exp(), 0.03);
}

/// The margin of a response that levels off, and then weaves about its limit.
fn weaving(structure: u32, record: usize, level: f64) -> f64 {
    let above = level - of_record(record);
    let waves = 0.015 * (7.0 * level + 2.4 * record as f64 + f64::from(structure)).sin();
    1.0 - (3.0 * above + 3.0).exp().min(0.95) - 0.04 * (above + 1.0) - waves
}

#[test]
fn a_response_that_weaves_about_its_limit_is_followed_to_its_first_crossing() {
    let covers = |structure: u32, has_margins: bool| {
        let first = |record: usize| {
            let mut levels = (0..4000).map(|step| f64::from(step) / 1000.0 - 2.3);
            levels.find(|&level| weaving(structure, record, level) <= 0.0).unwrap()
        };
        let mut search = Search::new(20, 1, 0, [0.1, 5.0], 1, Seed(1));
        while let shots @ [_, ..] = &search.plan()[..] {
            for shot in shots {
                let margin = weaving(structure, shot.record, shot.intensity.ln());
                let margins = vec![Vec::from_iter(has_margins.then(|| vec![margin]))];
                search.tell(
                    shot,
                    Damage::new(vec![Some(margin <= 0.0)], false).with_margins(margins),
                );
            }
        }
        let [from, to] = Fragility::new(&search, 0, Reading::Plain).unwrap().median().interval;
        assert!(to / from < 1.15, "{from} to {to}");
        (from..=to).contains(&((0..20).map(first).sum::<f64>() / 20.0).exp())
    };
    let [with, without] = [true, false]
        .map(|has_margins| (0..20).filter(|&structure| covers(structure, has_margins)).count());
    assert!(with >= 18 && without < 10, "{with} with the margins, and {without} without");
}

#[test]
fn a_collapse_far_below_a_survival_is_left_out_of_the_mild_reading() {
    let mut search = Search::new(2, 1, 0, [0.1, 5.0], 1, Seed(1));
    let runs = [(0.3, false), (0.5, true), (1.0, false), (1.1, true)];
    search.recall(8, |_, _| {
        runs.map(|(intensity, fell)| (intensity, Damage::new(vec![Some(fell)], fell))).into()
    });
    near(search.brackets(0, Reading::Plain)[0].failing.exp(), 0.5, 1e-9);
    near(search.brackets(0, Reading::Mild)[0].failing.exp(), 1.1, 1e-9);
}
