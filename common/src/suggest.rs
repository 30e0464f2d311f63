//! What the user may have meant.

/// A list longer than this is no help to read.
const MOST_LISTED: usize = 24;

/// A line of help for the unknown `name`: the nearest of `known`, or else a list of them.
pub fn among<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let wanted = name.to_lowercase();
    let distance = |candidate: &str| strsim::osa_distance(&wanted, &candidate.to_lowercase());
    let nearest = known.iter().min_by_key(|candidate| distance(candidate));
    let stem = || {
        known.iter().find(|k| k.len() > 2 && (wanted.starts_with(**k) || k.starts_with(&wanted)))
    };
    match nearest
        .filter(|candidate| distance(candidate) <= (name.chars().count() + 1) / 3)
        .or_else(stem)
    {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if known.is_empty() => "none is defined".into(),
        None if known.len() > MOST_LISTED => {
            format!("known: {}, ...", known[..MOST_LISTED].join(", "))
        }
        None => format!("known: {}", known.join(", ")),
    }
}
