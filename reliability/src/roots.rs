//! Roots of cheap functions of one variable.

/// The root of `f` between `a` and `b`, or `None` if its sign is the same at both.
///
/// False position with the Illinois correction, and a bisection on every fourth step,
/// so that it also closes in on a jump or an infinite value.
pub fn between(mut f: impl FnMut(f64) -> f64, a: f64, b: f64, tolerance: f64) -> Option<f64> {
    let (mut a, mut b) = ((a, f(a)), (b, f(b)));
    if a.1 == 0.0 {
        return Some(a.0);
    }
    if a.1.is_nan() || b.1.is_nan() || (b.1 != 0.0 && (a.1 < 0.0) == (b.1 < 0.0)) {
        return None;
    }
    for step in 1..=400 {
        let middle = 0.5 * (a.0 + b.0);
        if b.1 == 0.0 || (a.0 - b.0).abs() <= tolerance || middle == a.0 || middle == b.0 {
            break;
        }
        let secant = b.0 - b.1 * (b.0 - a.0) / (b.1 - a.1);
        let inside = (secant - a.0) * (secant - b.0) < 0.0;
        let x = if inside && step % 4 != 0 { secant } else { middle };
        let value = f(x);
        if value.is_nan() {
            return None;
        }
        if (value < 0.0) == (b.1 < 0.0) {
            a.1 *= 0.5;
        } else {
            a = b;
        }
        b = (x, value);
    }
    Some(b.0)
}

/// The root of an increasing `f`, bracketed by doubling steps outward from `start`.
pub fn of_increasing(mut f: impl FnMut(f64) -> f64, start: f64, step: f64) -> Option<f64> {
    let rising = f(start) < 0.0;
    let (mut near, mut step) = (start, if rising { step } else { -step });
    for _ in 0..200 {
        let far = near + step;
        if (f(far) < 0.0) != rising {
            return between(f, near, far, 1e-15 * near.abs().min(far.abs()));
        }
        (near, step) = (far, 2.0 * step);
    }
    None
}
