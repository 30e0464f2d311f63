//! Fatigue: local strains, lives and damage (Wei 2006, eq. 3.23 and appendix A).
//!
//! Each function takes its arguments in the order in which formulas give them, and is NaN where
//! one is outside its range.

/// The t at which e^(a + pt) + e^(b + qt) = 1, where p and q have one sign.
fn root_of_two_powers([a, p]: [f64; 2], [b, q]: [f64; 2]) -> f64 {
    // The logarithm of the sum is convex, so Newton's steps close in from where one term is 1.
    let mut t = if p > 0.0 { (-a / p).min(-b / q) } else { (-a / p).max(-b / q) };
    for _ in 0..50 {
        let (first, second) = ((a + p * t).exp(), (b + q * t).exp());
        let step = (first + second).ln() * (first + second) / (p * first + q * second);
        t -= step;
        if step.abs() < 1e-8 || step.is_nan() {
            break;
        }
    }
    t
}

fn all_positive(values: &[f64]) -> bool {
    values.iter().all(|value| *value > 0.0)
}

/// `ramberg_osgood(stress, E, K, n)`: the strain on the cyclic curve.
pub fn ramberg_osgood(x: &[f64]) -> f64 {
    match *x {
        [stress, e, k, n] if all_positive(&x[1..]) => {
            stress / e + (stress.abs() / k).powf(1.0 / n).copysign(stress)
        }
        _ => f64::NAN,
    }
}

/// `neuber(S, E, K, n)`: the stress on that curve whose product with its strain is S²/E.
pub fn neuber(x: &[f64]) -> f64 {
    match *x {
        _ if !all_positive(&x[1..]) => f64::NAN,
        [0.0, ..] => 0.0,
        [elastic, e, k, n] => {
            // With t = ln(stress / S), both terms are divided by S²/E.
            let plastic = (e / elastic.abs()).ln() + (elastic.abs() / k).ln() / n;
            elastic * root_of_two_powers([0.0, 2.0], [plastic, 1.0 + 1.0 / n]).exp()
        }
        _ => f64::NAN,
    }
}

/// `strain_life(amplitude, mean, E, sf, b, ef, c)`: cycles by Coffin, Manson and Morrow.
pub fn strain_life(x: &[f64]) -> f64 {
    match *x {
        [amplitude, mean, e, sf, b, ef, c]
            if amplitude >= 0.0 && !mean.is_nan() && all_positive(&[e, sf, -b, ef, -c]) =>
        {
            if mean >= sf {
                0.0
            } else if amplitude == 0.0 {
                f64::INFINITY
            } else {
                let elastic = ((sf - mean) / e / amplitude).ln();
                0.5 * root_of_two_powers([elastic, b], [(ef / amplitude).ln(), c]).exp()
            }
        }
        _ => f64::NAN,
    }
}

/// `peterson(Kt, radius, a)`: the fatigue notch factor.
pub fn peterson(x: &[f64]) -> f64 {
    match *x {
        [kt, radius, a] if radius >= 0.0 && a > 0.0 => 1.0 + (kt - 1.0) * radius / (radius + a),
        _ => f64::NAN,
    }
}

/// `goodman(amplitude, mean, Su)`: the fully reversed amplitude that does the same damage.
/// A compressive mean gets no credit.
pub fn goodman(x: &[f64]) -> f64 {
    match *x {
        [amplitude, mean, ultimate] if amplitude >= 0.0 && !mean.is_nan() && ultimate > 0.0 => {
            if mean >= ultimate {
                f64::INFINITY
            } else {
                amplitude / (1.0 - mean.max(0.0) / ultimate)
            }
        }
        _ => f64::NAN,
    }
}

/// `sn_life(S, S_knee, N_knee, m_above, m_below)`: cycles on an S-N curve of two slopes.
pub fn sn_life(x: &[f64]) -> f64 {
    match *x {
        [stress, knee, cycles, above, below] if stress >= 0.0 && all_positive(&x[1..]) => {
            cycles * (knee / stress).powf(if stress >= knee { above } else { below })
        }
        _ => f64::NAN,
    }
}

/// `miner(n1, N1, n2, N2, ...)`: the damage of n cycles at each level whose life is N.
pub fn miner(x: &[f64]) -> f64 {
    let damage = |&[cycles, life]: &[f64; 2]| {
        if cycles >= 0.0 && life >= 0.0 { cycles / life.max(f64::MIN_POSITIVE) } else { f64::NAN }
    };
    x.as_chunks().0.iter().map(damage).sum()
}
