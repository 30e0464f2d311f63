//! Numbers as solvers read and write them.

/// Inputs keep this many significant digits, in the store's key and in the solver's files.
/// The longest such number, `-1.23456789012e-100`, fits CalculiX's 20 characters.
const DIGITS: usize = 12;

/// `value` rounded to 12 significant digits.
pub fn rounded(value: f64) -> f64 {
    // Adding zero turns -0 into 0, so that the two are one key.
    format!("{value:.*e}", DIGITS - 1).parse::<f64>().unwrap_or(value) + 0.0
}

/// `value` in at most 20 characters, always with a decimal point, exact to 12 digits.
pub fn written(value: f64) -> String {
    let value = rounded(value);
    let plain = value == 0.0 || (1e-4..1e12).contains(&value.abs());
    let text = if plain { format!("{value}") } else { format!("{value:e}") };
    match text.split_once('e') {
        _ if text.contains('.') => text,
        Some((mantissa, exponent)) => format!("{mantissa}.0e{exponent}"),
        None => text + ".0",
    }
}

/// `value` as C's `%E` prints it, with a signed exponent of at least two digits.
pub fn scientific(value: f64, decimals: usize) -> String {
    let text = format!("{value:.decimals$E}");
    let (mantissa, exponent) = text.split_once('E').unwrap_or((&text, "0"));
    format!("{mantissa}E{:+03}", exponent.parse().unwrap_or(0))
}

/// `value` right-aligned in exactly `width` characters, with a decimal point and as many digits
/// as fit. `None` if fewer than two would.
pub fn in_width(value: f64, width: usize) -> Option<String> {
    let plain = (0..=width.min(20)).map(|decimals| match decimals {
        0 => format!("{value:.0}."),
        _ => format!("{value:.decimals$}"),
    });
    let usual = plain.chain((1..DIGITS).map(|decimals| format!("{value:.decimals$e}")));
    // Moving the point, as in `-.208e-9` or `208.e9`, can shorten the exponent and so save a digit.
    let moved = (0..4).flat_map(|decimals| {
        let text = format!("{:.decimals$e}", value.abs()).replace('.', "");
        let (digits, exponent) = text.split_once('e').unwrap_or_default();
        let (sign, exponent) = (if value < 0.0 { "-" } else { "" }, exponent.parse().unwrap_or(0));
        [
            format!("{sign}.{digits}e{}", exponent + 1),
            format!("{sign}{digits}.e{}", exponent - decimals as i32),
        ]
    });
    let error =
        |text: &String| text.parse().map_or(f64::INFINITY, |read: f64| (read - value).abs());
    let best = |texts: &mut dyn Iterator<Item = String>, share: f64| {
        let fitting =
            texts.filter(|text| text.len() <= width && error(text) <= share * value.abs());
        fitting.min_by(|a, b| error(a).total_cmp(&error(b)))
    };
    let text = Some(written(value))
        .filter(|text| text.len() <= width)
        .or_else(|| best(&mut usual.clone(), 5e-3))
        .or_else(|| best(&mut usual.chain(moved), 5e-2))?;
    Some(format!("{text:>width$}"))
}

/// The number of significant digits in the shortest decimal form of `value`.
pub fn significant_digits(value: f64) -> usize {
    format!("{value:e}").bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).count()
}

/// One unit in the last digit that a solver printed of these values of an output.
pub fn last_digit(values: impl Iterator<Item = f64> + Clone) -> f64 {
    /// An output that shows fewer digits is taken to be a round number, not a rounded one.
    const FEWEST: usize = 3;
    let digits = values.clone().map(significant_digits).fold(FEWEST, usize::max);
    10f64.powf(values.map(f64::abs).fold(0.0, f64::max).log10().floor() + 1.0 - digits as f64)
}

/// Reads a number in any form that C or Fortran prints: `1.5E+02`, `1.5D+02`, and `1.5-115`,
/// where a three-digit exponent has pushed out the letter.
pub fn read(text: &str) -> Option<f64> {
    let text = text.trim();
    if let Ok(value) = text.parse() {
        return Some(value);
    }
    if leading(text)? != text.len() {
        return None;
    }
    match text.rfind(['+', '-']) {
        Some(sign) if !text.contains(char::is_alphabetic) => {
            format!("{}e{}", &text[..sign], &text[sign..])
        }
        _ => text.replace(['d', 'D', 'q', 'Q'], "e"),
    }
    .parse()
    .ok()
}

/// The length of the number that `text` starts with. Fixed-width columns can touch, as in
/// `3.39105E+00-1.51805E+01`, so it may be followed at once by the next one's sign.
pub fn leading(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let is = |at: usize, any: &[u8]| bytes.get(at).is_some_and(|byte| any.contains(byte));
    let digits =
        |from: usize| bytes.iter().skip(from).take_while(|byte| byte.is_ascii_digit()).count();

    let sign = usize::from(is(0, b"+-"));
    let whole = digits(sign);
    let point = usize::from(is(sign + whole, b"."));
    let fraction = if point == 1 { digits(sign + whole + 1) } else { 0 };
    let end = sign + whole + point + fraction;
    if whole + fraction == 0 {
        return None;
    }
    if is(end, b"eEdDqQ") {
        let start = end + 1 + usize::from(is(end + 1, b"+-"));
        return Some(if digits(start) > 0 { start + digits(start) } else { end });
    }
    let bare_exponent =
        fraction > 0 && is(end, b"+-") && digits(end + 1) == 3 && !is(end + 4, b".");
    Some(if bare_exponent { end + 4 } else { end })
}

/// The numbers of a row of a `.frd` file. They touch, and some Windows builds give the exponent three
/// digits, as in `-4.10000E-0032.50000E-003`. One that cannot be read is NaN, and ends the row.
pub fn touching(row: &str) -> impl Iterator<Item = f64> {
    let mut rest = row;
    std::iter::from_fn(move || {
        rest = Some(rest.trim_start()).filter(|rest| !rest.is_empty())?;
        let Some(length) = leading(rest).filter(|&length| !rest[length..].starts_with('#')) else {
            rest = "";
            return Some(f64::NAN);
        };
        // A digit before a second point is the next number's.
        let (number, next) =
            rest.split_at((length - usize::from(rest[length..].starts_with('.'))).max(1));
        rest = next;
        Some(read(number).unwrap_or(f64::NAN))
    })
}
