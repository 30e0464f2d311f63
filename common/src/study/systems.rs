//! `[systems]`.

use std::collections::BTreeSet;

use indexmap::{IndexMap, IndexSet};

use super::error::{Fault, Place};
use super::file::StudyFile;
use crate::suggest;

/// Systems of systems multiply out, and every cut set costs a search.
const MOST_CUT_SETS: usize = 500;

/// A system fails when every limit state of some cut set does.
#[derive(Clone, Debug, PartialEq)]
pub struct System {
    /// Its limit states, by their positions in the study.
    pub parts: Vec<usize>,
    /// By positions in `parts`. None contains another.
    pub cut_sets: Vec<Vec<usize>>,
}

type CutSets = Vec<BTreeSet<usize>>;

pub fn read(file: &StudyFile) -> Result<IndexMap<String, System>, Fault> {
    let mut known: IndexMap<&str, CutSets> = IndexMap::new();
    known.extend(
        file.limit_states.keys().enumerate().map(|(i, name)| (name.as_str(), vec![[i].into()])),
    );
    let mut systems = IndexMap::new();
    for (name, entry) in &file.systems {
        let place = Place::of("systems").key(name);
        let (key, lists) = match (&entry.series, &entry.parallel, &entry.cut_sets) {
            _ if known.contains_key(name.as_str()) => {
                return Err(
                    place.bad_key(format!("`{name}` is already a limit state"), "rename one")
                );
            }
            (Some(names), None, None) => {
                ("series", names.iter().map(|name| vec![name.clone()]).collect())
            }
            (None, Some(names), None) => ("parallel", vec![names.clone()]),
            (None, None, Some(lists)) => ("cut_sets", lists.clone()),
            _ => {
                return Err(place.bad_key(
                    format!("`{name}` must be one kind of system"),
                    "give one of `series`, `parallel` and `cut_sets`",
                ));
            }
        };
        let sets = minimal(expand(&place.key(key), &lists, &known)?);
        let parts: IndexSet<usize> = sets.iter().flatten().copied().collect();
        let cut_sets = sets
            .iter()
            .map(|set| set.iter().filter_map(|part| parts.get_index_of(part)).collect())
            .collect();
        systems.insert(name.clone(), System { parts: parts.into_iter().collect(), cut_sets });
        known.insert(name, sets);
    }
    Ok(systems)
}

/// The cut sets of limit states, where `lists` may also name earlier systems.
fn expand(
    place: &Place,
    lists: &[Vec<String>],
    known: &IndexMap<&str, CutSets>,
) -> Result<CutSets, Fault> {
    if lists.is_empty() || lists.iter().any(Vec::is_empty) {
        return Err(place.fault("a list of limit states is empty", "name at least one"));
    }
    let mut all = Vec::new();
    for list in lists {
        let mut product: CutSets = vec![BTreeSet::new()];
        for name in list {
            let sets = known.get(name.as_str()).ok_or_else(|| {
                place.fault(
                    format!("unknown limit state `{name}`"),
                    suggest::among(name, known.keys().copied()),
                )
            })?;
            if all.len() + product.len() * sets.len() > MOST_CUT_SETS {
                let problem = format!("the system has more than {MOST_CUT_SETS} cut sets");
                return Err(
                    place.fault(problem, "write it as one limit state, with min() and max()")
                );
            }
            product = product
                .iter()
                .flat_map(|so_far| sets.iter().map(move |set| so_far | set))
                .collect();
        }
        all.append(&mut product);
    }
    Ok(all)
}

fn minimal(mut sets: CutSets) -> CutSets {
    sets.sort_by_key(BTreeSet::len);
    let mut kept: CutSets = Vec::new();
    for set in sets {
        if !kept.iter().any(|smaller| smaller.is_subset(&set)) {
            kept.push(set);
        }
    }
    kept
}
