//! What the user may have meant.

/// A list longer than this is no help to read.
const MOST_LISTED: usize = 30;

/// A line of help for the unknown `name`: the nearest of `known`, or else a list of them.
pub fn among<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let wanted = name.to_lowercase();
    let stem = || {
        known
            .iter()
            .copied()
            .find(|k| k.len() > 2 && (wanted.starts_with(*k) || k.starts_with(&wanted)))
    };
    help(nearest(name, &known, (name.chars().count() + 1) / 3).or_else(stem), &known)
}

/// The same for one of betapoint's own words. Those that look alike can mean other things, as `median`
/// and `mean` do, so only a slip of the finger is put right.
pub fn keyword<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let slips = match name.chars().count() {
        ..4 => 0,
        4..12 => 1,
        12.. => 2,
    };
    help(nearest(name, &known, slips), &known)
}

fn nearest<'a>(name: &str, known: &[&'a str], most_edits: usize) -> Option<&'a str> {
    let wanted = name.to_lowercase();
    let distance = |candidate: &&str| strsim::osa_distance(&wanted, &candidate.to_lowercase());
    known.iter().copied().min_by_key(distance).filter(|candidate| distance(candidate) <= most_edits)
}

fn help(nearest: Option<&str>, known: &[&str]) -> String {
    match nearest {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if known.is_empty() => "none is defined".into(),
        None if known.len() > MOST_LISTED => {
            format!("known: {}, ...", known[..MOST_LISTED].join(", "))
        }
        None => format!("known: {}", known.join(", ")),
    }
}
