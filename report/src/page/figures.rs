//! Numbers for a printed page, with no more digits than their intervals support.

use betapoint_reliability::normal;

/// The most digits that any estimate is given.
const MOST_DIGITS: usize = 4;
/// Those of an estimate with no interval. No approximate method is good for more.
const UNCHECKED_DIGITS: usize = 2;
/// What stands in a table for a figure that is not known.
pub const UNKNOWN: &str = "–";

/// An estimate and its 95% interval, with the digits that the interval leaves meaningful.
#[derive(Clone, Copy)]
pub struct Rounded {
    value: f64,
    interval: Option<[f64; 2]>,
    digits: usize,
}

impl Rounded {
    pub fn new(value: f64, interval: Option<[f64; 2]>) -> Self {
        Self { value, interval, digits: supported_digits(value, interval) }
    }

    /// Near 1, the digits that count are those after the nines.
    pub fn probability(pf: f64, interval: Option<[f64; 2]>) -> Self {
        let rest = 1.0 - pf;
        if !(1e-12..0.1).contains(&rest) {
            return Self::new(pf, interval);
        }
        let nines = (-rest.log10()).floor() as usize;
        Self { value: pf, interval, digits: nines + supported_digits(rest, interval) }
    }

    pub fn text(self) -> String {
        if self.value == 1.0 && self.digits == MOST_DIGITS {
            "1".into()
        } else {
            significant(self.value, self.digits)
        }
    }

    /// The interval, rounded outwards so that it still holds.
    pub fn range(self) -> Option<String> {
        let [low, high] = self.interval?;
        let [low, high] =
            [outwards(low, self.digits, f64::floor), outwards(high, self.digits, f64::ceil)]
                .map(|end| significant(end, self.digits));
        Some(format!("{low} to {high}"))
    }

    /// Such as "1 in 7,200", where that is easier to grasp than the probability.
    pub fn odds(self) -> Option<String> {
        let count = (1e-12..0.5).contains(&self.value).then(|| self.value.recip())?;
        let count = rounded(count, self.digits.min(2));
        Some(format!("1 in {}", if count < 10.0 { short(count) } else { grouped(count) }))
    }
}

/// An interval with no estimate inside it, such as the bound where no failure was found.
pub fn bounds(interval: [f64; 2]) -> String {
    Rounded::probability(interval[0], Some(interval)).range().unwrap_or_default()
}

/// A probability in a table, if it is known.
pub fn probability(pf: Option<f64>, interval: Option<[f64; 2]>) -> String {
    pf.map_or(UNKNOWN.into(), |pf| Rounded::probability(pf, interval).text())
}

/// Its interval in a table, if it has one.
pub fn probability_range(pf: Option<f64>, interval: Option<[f64; 2]>) -> Option<String> {
    pf.map_or(interval.map(bounds), |pf| Rounded::probability(pf, interval).range())
}

/// A reliability index, whose pf has this `interval`.
pub fn index(beta: Option<f64>, interval: Option<[f64; 2]>) -> String {
    beta.map_or(UNKNOWN.into(), |beta| fixed(beta, index_decimals(interval)))
}

/// The interval of the index, from that of its pf.
pub fn index_range(interval: Option<[f64; 2]>) -> Option<String> {
    let ([low, high], decimals) = (indices(interval?), index_decimals(interval));
    let unit = 10f64.powi(-(decimals as i32));
    let [low, high] = [(low / unit).floor() * unit, (high / unit).ceil() * unit];
    match (low.is_finite(), high.is_finite()) {
        (true, true) => Some(format!("{} to {}", fixed(low, decimals), fixed(high, decimals))),
        (true, false) => Some(format!("above {}", fixed(low, decimals))),
        (false, _) => None,
    }
}

fn indices([low, high]: [f64; 2]) -> [f64; 2] {
    [-normal::quantile(high), -normal::quantile(low)]
}

fn index_decimals(interval: Option<[f64; 2]>) -> usize {
    /// An interval of β that is wider than this says nothing of its hundredths.
    const WIDE: f64 = 0.2;
    if interval.map(indices).is_some_and(|[low, high]| high - low > WIDE) { 1 } else { 2 }
}

/// The last digit is the first that the interval puts in doubt.
fn supported_digits(value: f64, interval: Option<[f64; 2]>) -> usize {
    let Some([low, high]) = interval.filter(|_| value != 0.0) else { return UNCHECKED_DIGITS };
    let (width, place) = ((high - low).max(0.0), |size: f64| size.log10().floor());
    // With one digit, rounding alone could move an estimate out of a narrower interval.
    let fewest = if width < value.abs() { 2.0 } else { 1.0 };
    (place(value.abs()) - place(width) + 1.0).max(fewest).min(MOST_DIGITS as f64) as usize
}

fn outwards(value: f64, digits: usize, round: fn(f64) -> f64) -> f64 {
    let unit = 10f64.powf(value.abs().log10().floor() + 1.0 - digits as f64);
    // An end that is already round must not move for the noise of the division.
    if unit.is_normal() { round(rounded(value / unit, 14)) * unit } else { value }
}

fn rounded(value: f64, digits: usize) -> f64 {
    format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value)
}

/// `value` to so many `decimals`, with a true minus sign.
pub fn fixed(value: f64, decimals: usize) -> String {
    let text = format!("{:.decimals$}", value.abs());
    let is_negative = value < 0.0 && text.contains(|digit| !matches!(digit, '0' | '.'));
    if is_negative { format!("−{text}") } else { text }
}

/// `value` to so many significant `digits`, with a power of ten if it is very small or large.
pub fn significant(value: f64, digits: usize) -> String {
    let text = format!("{value:.*e}", digits.saturating_sub(1));
    let parts = text.split_once('e').and_then(|(front, power)| Some((front, power.parse().ok()?)));
    match parts {
        _ if value == 0.0 => "0".into(),
        Some((_, power @ -2..6)) => {
            fixed(rounded(value, digits), (digits as i32 - 1 - power).max(0) as usize)
        }
        Some((front, power)) => format!("{}×{}", front.replace('-', "−"), power_of_ten(power)),
        None => text,
    }
}

/// `value` to at most so many `digits`, without zeros at its end.
pub fn trimmed(value: f64, digits: usize) -> String {
    significant(value, betapoint_common::number::significant_digits(rounded(value, digits)))
}

/// A quantity that has no interval, such as a variable at a design point.
pub fn quantity(value: f64) -> String {
    trimmed(value, MOST_DIGITS)
}

/// A number that a user chose, or a round one, without the noise in its last digits.
pub fn short(value: f64) -> String {
    trimmed(value, 9)
}

/// Such as "10⁻⁴".
pub fn power_of_ten(power: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raised = |sign: char| sign.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    format!("10{}", power.to_string().chars().map(raised).collect::<String>())
}

/// A share as a whole percentage.
pub fn percent(share: f64) -> String {
    if share > 0.0 && share < 0.005 { "<1%".into() } else { fixed(100.0 * share, 0) + "%" }
}

/// A whole number with its thousands set apart.
fn grouped(count: f64) -> String {
    let digits = format!("{count:.0}");
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// `text` with the numbers that were written for a terminal, such as `2.900e7`, set for the page.
pub fn typeset(text: &str) -> String {
    let word = |word: &str| {
        let is_ours = |value: &f64| crate::layout::number(*value) == word;
        word.parse().ok().filter(is_ours).map_or(word.into(), quantity)
    };
    text.split(' ').map(word).collect::<Vec<String>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_interval_decides_the_digits_and_is_rounded_outwards() {
        for (pf, interval, text, range) in [
            (1.392e-4, [1.271e-4, 1.524e-4], "1.4×10⁻⁴", "1.2×10⁻⁴ to 1.6×10⁻⁴"),
            (0.13954, [0.1381, 0.141], "0.140", "0.138 to 0.141"),
            (5.568e-9, [1.9e-9, 1.63e-8], "6×10⁻⁹", "1×10⁻⁹ to 2×10⁻⁸"),
            (9.97e-3, [9.2e-3, 1.08e-2], "0.010", "9.2×10⁻³ to 0.011"),
            (0.998_67, [0.998_52, 0.998_77], "0.9987", "0.9985 to 0.9988"),
            (0.1143, [0.1118, 0.1169], "0.114", "0.111 to 0.117"),
            (0.0, [0.0, 1e-12], "0", "0 to 1.0×10⁻¹²"),
        ] {
            let shown = Rounded::probability(pf, Some(interval));
            assert_eq!((shown.text().as_str(), shown.range().unwrap().as_str()), (text, range));
        }
        assert_eq!(probability(Some(0.02275), None), "0.023");
        assert_eq!(Rounded::probability(1.392e-4, None).odds().unwrap(), "1 in 7,200");
    }

    #[test]
    fn an_index_loses_a_decimal_to_a_wide_interval() {
        assert_eq!(index(Some(3.634), Some([1.27e-4, 1.52e-4])), "3.63");
        assert_eq!(index(Some(3.634), Some([4e-5, 5e-4])), "3.6");
        assert_eq!(index_range(Some([4e-5, 5e-4])).unwrap(), "3.2 to 4.0");
        assert_eq!(index_range(Some([0.0, 1e-12])).unwrap(), "above 7.0");
        assert_eq!(index(Some(-0.001), None), "0.00");
    }

    #[test]
    fn any_number_has_a_text() {
        assert_eq!([-0.1085, 2.9e7, 220_000.0].map(quantity), ["−0.1085", "2.9×10⁷", "220000"]);
        assert_eq!(typeset("1.800e-13 at 2.500, E 1e5"), "1.8×10⁻¹³ at 2.500, E 1e5");
        for value in [f64::NAN, f64::INFINITY, f64::MAX, 5e-324, -0.0] {
            let shown = Rounded::probability(value, Some([value, 1.0]));
            assert!(!(shown.text() + &shown.range().unwrap() + &short(value)).is_empty());
            index_range(Some([value, value]));
        }
    }
}
