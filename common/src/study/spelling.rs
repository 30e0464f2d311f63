//! The other names that people have for things, and what editors do to a study's text.

use std::sync::LazyLock;

use regex::{Captures, Regex};
use toml::de::DeTable;
use toml::{Table, Value};

use crate::text::pattern;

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
    ("dof", &["df", "degreesoffreedom"]),
    ("characteristic", &["characteristicvalue"]),
    ("weights", &["probabilities"]),
    ("unit", &["units"]),
    ("mu_ln", &["meanlog", "mulog"]),
    ("sigma_ln", &["sdlog", "sigmalog", "dispersion"]),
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
    ("triangular", &["triangle", "triang"]),
    ("student", &["t", "studentt", "studentst", "student'st"]),
    ("gev", &["generalizedextremevalue", "generalisedextremevalue"]),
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

/// A unit after a column's heading.
static UNIT: LazyLock<Regex> = LazyLock::new(|| pattern(r"\s*[(\[][^%]*[)\]]$"));

/// What is in brackets, and yet changes a column's meaning.
static NO_UNIT: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"(?i)\b(ln|log|pct)\b|per ?cent|pro[zc]ent|logarith"));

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
    let text = if NO_UNIT.is_match(text) { text.into() } else { UNIT.replace(text, "") };
    canonical(&text, KEYS).unwrap_or(text.to_lowercase())
}

/// The same for a variable whose distribution is `kind`.
pub fn key_of(kind: Option<&str>, text: &str) -> String {
    let name = key(text);
    OF_A_NORMAL
        .iter()
        .find(|(alias, _)| *alias == name && kind == Some("normal"))
        .map_or(name, |(_, key)| (*key).into())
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
        let name = key_of(kind.as_deref(), &own);
        if !entry.contains_key(&name)
            && let Some(value) = entry.remove(&own)
        {
            entry.insert(name, value);
        }
    }
    entry.extend(kind.map(|kind| ("distribution".to_owned(), kind.into())));
}

/// `text` with its lines that are not TOML mended, as far as may be: plain characters for a word
/// processor's, and quotes around keys such as σ.
pub fn repaired(text: &str) -> String {
    let faults = |text: &str, about: &str| -> Vec<usize> {
        let errors = DeTable::parse_recoverable(text).1;
        let mut starts: Vec<_> = errors
            .iter()
            .filter(|error| error.message().contains(about))
            .filter_map(|error| Some(error.span()?.start))
            .collect();
        starts.sort_unstable();
        starts
    };
    let has = |starts: &[usize], from: usize, to: usize| {
        starts.get(starts.partition_point(|&start| start < from)).is_some_and(|&start| start < to)
    };
    let (starts, mut plain, mut at) = (faults(text, ""), String::new(), 0);
    for line in text.split_inclusive('\n') {
        let is_faulty = has(&starts, at, at + line.len());
        plain.extend(line.chars().filter_map(|c| if is_faulty { plain_form(c) } else { Some(c) }));
        at += line.len();
    }
    let starts = faults(&plain, "unquoted key");
    let quote = |word: &Captures| match word.get_match() {
        word if !word.as_str().is_ascii() && has(&starts, word.start(), word.end()) => {
            format!("\"{}\"", word.as_str())
        }
        word => word.as_str().into(),
    };
    pattern(r"\w+").replace_all(&plain, quote).into()
}

fn plain_form(c: char) -> Option<char> {
    Some(match c {
        '“' | '”' | '„' => '"',
        '‘' | '’' => '\'',
        '\u{a0}' | '\u{202f}' => ' ',
        '−' | '–' => '-',
        '\u{200b}' | '\u{feff}' => return None,
        _ => c,
    })
}
