//! The design S-N curves of DNV-RP-C203 (April 2016), tables 2-1 to 2-4, for stress ranges in MPa.

use crate::suggest;

/// Each class, its slope m₁, and log₁₀ a in N = a S^-m: in air, with cathodic protection, and in
/// free corrosion, where the slope is 3.
const CLASSES: [(&str, f64, [f64; 3]); 15] = [
    ("B1", 4.0, [15.117, 14.917, 12.436]),
    ("B2", 4.0, [14.885, 14.685, 12.262]),
    ("C", 3.0, [12.592, 12.192, 12.115]),
    ("C1", 3.0, [12.449, 12.049, 11.972]),
    ("C2", 3.0, [12.301, 11.901, 11.824]),
    ("D", 3.0, [12.164, 11.764, 11.687]),
    ("E", 3.0, [12.010, 11.610, 11.533]),
    ("F", 3.0, [11.855, 11.455, 11.378]),
    ("F1", 3.0, [11.699, 11.299, 11.222]),
    ("F3", 3.0, [11.546, 11.146, 11.068]),
    ("G", 3.0, [11.398, 10.998, 10.921]),
    ("W1", 3.0, [11.261, 10.861, 10.784]),
    ("W2", 3.0, [11.107, 10.707, 10.630]),
    ("W3", 3.0, [10.970, 10.570, 10.493]),
    ("T", 3.0, [12.48, 12.18, 12.03]),
];
const BELOW_THE_KNEE: f64 = 5.0;

/// The range and the cycles at the knee of the curve `name`, and its two slopes. The error is a help.
pub fn named(name: &str) -> Result<[f64; 4], String> {
    let name = name.to_lowercase();
    let mut words = name
        .split([' ', '-', '_', ','])
        .filter(|word| !["", "dnv", "in", "seawater", "with", "protection"].contains(word));
    let class = words.next().unwrap_or_default();
    let Some(&(class, slope, [air, cathodic, corroding])) =
        CLASSES.iter().find(|(known, ..)| known.eq_ignore_ascii_case(class))
    else {
        return Err(suggest::keyword(class, CLASSES.map(|(known, ..)| known)));
    };
    let (intercept, cycles, slopes) = match words.collect::<Vec<_>>()[..] {
        [] if name.contains("seawater") => {
            return Err(format!("say '{class} cathodic' or '{class} free corrosion'"));
        }
        [] | ["air"] => (air, 1e7, [slope, BELOW_THE_KNEE]),
        ["cathodic" | "cp"] => {
            (cathodic, if class == "T" { 1.8e6 } else { 1e6 }, [slope, BELOW_THE_KNEE])
        }
        ["free", "corrosion"] => (corroding, 1e7, [3.0; 2]),
        _ => {
            return Err(format!(
                "write '{class}' for air, '{class} cathodic' or '{class} free corrosion'"
            ));
        }
    };
    Ok([(10f64.powf(intercept) / cycles).powf(slopes[0].recip()), cycles, slopes[0], slopes[1]])
}
