//! The other names that people have for things, and what editors do to a study's text.

use std::sync::LazyLock;

use regex::Regex;
use toml::{Table, Value};

use crate::sheet::pattern;

/// Each name, and its aliases in lower case with nothing but letters and digits.
type Aliases = [(&'static str, &'static [&'static str])];

const KEYS: &Aliases = &[
    ("distribution", &["dist", "distr", "type", "law", "distributiontype"]),
    ("mean", &["average", "avg", "meanvalue"]),
    ("std", &["sd", "stdev", "stddev", "stdv", "standarddeviation"]),
    ("cov", &["cv", "coefficientofvariation"]),
    ("lower", &["min", "minimum", "low", "lowerbound"]),
    ("upper", &["max", "maximum", "high", "upperbound"]),
    ("location", &["loc"]),
    ("mu_ln", &["meanlog", "mulog"]),
    ("sigma_ln", &["sdlog", "sigmalog"]),
];
/// For a lognormal, these could be the variable's or its logarithm's.
pub const OF_A_NORMAL: [(&str, &str); 5] =
    [("mu", "mean"), ("μ", "mean"), ("µ", "mean"), ("sigma", "std"), ("σ", "std")];
const DISTRIBUTIONS: &Aliases = &[
    ("normal", &["gaussian", "gauss", "norm"]),
    ("lognormal", &["lognorm", "logn"]),
    ("uniform", &["rectangular", "unif"]),
    ("exponential", &["exp", "expon"]),
    ("gumbel", &["gumbelmax", "typeilargest", "type1largest"]),
    ("gumbel_min", &["typeismallest", "type1smallest"]),
    ("frechet", &["fréchet"]),
    ("constant", &["deterministic", "fixed"]),
];
const METHODS: &Aliases = &[
    ("monte-carlo", &["mc", "mcs", "crudemontecarlo", "montecarlosimulation"]),
    ("importance", &["is", "importancesampling"]),
    ("adaptive", &["adaptivesampling", "adaptiveimportancesampling"]),
    ("directional", &["directionalsampling", "directionalsimulation"]),
    ("subset", &["subsetsimulation", "subsetsampling"]),
    ("asymptotic", &["asymptoticsampling"]),
    ("fosm", &["mvfosm"]),
];

/// A key with letters that TOML wants in quotes, where a key can start.
static BARE_KEY: LazyLock<Regex> = LazyLock::new(|| {
    pattern(r"(?m)(^\s*|[{,]\s*|^\s*\[?[\w.]+\.)(\w*[\w&&[^\x00-\x7f]]\w*)(\s*[=\].])")
});
/// A unit after a column's heading.
static UNIT: LazyLock<Regex> = LazyLock::new(|| pattern(r"\s*[(\[][^%]*[)\]]$"));

fn canonical(text: &str, aliases: &Aliases) -> Option<String> {
    let plain = |text: &str| text.to_lowercase().replace([' ', '-', '_', '.', '\n', '\u{a0}'], "");
    let text = plain(text);
    aliases
        .iter()
        .find(|(name, others)| plain(name) == text || others.contains(&text.as_str()))
        .map(|(name, _)| (*name).into())
}

/// A variable's key or a table's heading, as the manual spells it.
pub fn key(text: &str) -> String {
    let text = UNIT.replace(text, "");
    canonical(&text, KEYS).unwrap_or(text.to_lowercase())
}

pub fn distribution(text: &str) -> String {
    canonical(text, DISTRIBUTIONS).unwrap_or(text.into())
}

/// Gives variables' keys, distributions and the method the names that the manual has. A key that
/// is given twice keeps its alias, and is then refused as unknown.
pub fn respell(document: &mut Table) {
    for (_, section) in
        document.iter_mut().filter(|(name, _)| ["variables", "fields"].contains(&name.as_str()))
    {
        let entries = section.as_table_mut().into_iter().flatten();
        entries.filter_map(|(_, entry)| entry.as_table_mut()).for_each(respell_variable);
    }
    if let Some(Value::String(method)) =
        document.get_mut("analysis").and_then(|table| table.get_mut("method"))
    {
        *method = canonical(method, METHODS).unwrap_or(method.clone());
    }
}

fn respell_variable(entry: &mut Table) {
    let named = entry
        .iter()
        .find(|(own, _)| key(own) == "distribution")
        .and_then(|(_, name)| name.as_str());
    let kind = named.map(distribution);
    for own in entry.keys().cloned().collect::<Vec<_>>() {
        let name = key(&own);
        let moment = OF_A_NORMAL
            .iter()
            .find(|(alias, _)| *alias == name && kind.as_deref() == Some("normal"));
        let name = moment.map_or(name, |(_, key)| (*key).into());
        if !entry.contains_key(&name)
            && let Some(value) = entry.remove(&own)
        {
            entry.insert(name, value);
        }
    }
    entry.extend(kind.map(|kind| ("distribution".to_owned(), kind.into())));
}

/// Mended versions of a `text` that is not TOML, with the fewest changes first: quotes around
/// names such as σ, and plain characters for a word processor's.
pub fn repairs(text: &str) -> [String; 2] {
    let quoted = |text: &str| BARE_KEY.replace_all(text, "$1\"$2\"$3").into_owned();
    let plain = text
        .replace(['“', '”', '„'], "\"")
        .replace(['‘', '’'], "'")
        .replace(['\u{a0}', '\u{202f}'], " ")
        .replace(['−', '–'], "-")
        .replace(['\u{200b}', '\u{feff}'], "");
    [quoted(text), quoted(&plain)]
}
