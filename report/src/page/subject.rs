//! What the study says of the names in a result: units, descriptions and formulas.

use std::collections::HashSet;

use betapoint_common::study::Study;
use serde_json::Value;

use super::blocks::Block;

/// A longer formula is left out of a card.
const LONGEST_IN_A_CARD: usize = 90;
/// The formulas that are shown with one limit state. The study file at the end has them all.
const MOST_FORMULAS: usize = 30;

/// The study behind a report. A stored result has only its document.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub study: Option<&'a Study>,
    pub document: &'a Value,
}

impl<'a> Subject<'a> {
    pub fn unit(self, variable: &str) -> Option<&'a str> {
        self.remark(variable, "unit")
    }

    pub fn description(self, variable: &str) -> Option<&'a str> {
        self.remark(variable, "description")
    }

    fn remark(self, variable: &str, key: &str) -> Option<&'a str> {
        let sections = ["variables", "fields"].into_iter();
        sections
            .filter_map(|section| self.document[section][variable][key].as_str())
            .find(|text| !text.is_empty())
    }

    /// Such as "t, in mm".
    pub fn with_unit(self, variable: &str) -> String {
        self.unit(variable).map_or(variable.into(), |unit| format!("{variable}, in {unit}"))
    }

    /// Whether the answer `name` is for one limit state, and not a system or given observations.
    pub fn is_plain(self, name: &str) -> bool {
        let observations = self.document["observations"].as_object();
        self.formula("limit_states", name).is_some()
            && observations.is_none_or(|all| all.is_empty())
    }

    /// When the limit state or system `name` fails, if that can be said in a line.
    pub fn criterion(self, name: &str) -> Option<String> {
        self.whole_criterion(name).filter(|text| text.chars().count() <= LONGEST_IN_A_CARD)
    }

    fn whole_criterion(self, name: &str) -> Option<String> {
        if let Some(formula) = self.formula("limit_states", name) {
            return Some(format!("fails where {formula} ≤ 0"));
        }
        let names = |list: &Value, joint: &str| {
            Some(list.as_array()?.iter().filter_map(Value::as_str).collect::<Vec<_>>().join(joint))
        };
        let system = &self.document["systems"][name];
        let cut_sets = || {
            let sets = system["cut_sets"].as_array()?.iter();
            let sets = sets.filter_map(|set| Some(format!("({})", names(set, " and ")?)));
            Some(sets.collect::<Vec<_>>().join(" or "))
        };
        let members = names(&system["series"], " or ").or(names(&system["parallel"], " and "));
        Some(format!("fails with {}", members.or_else(cut_sets)?))
    }

    /// The definition of `name`, with the formulas and parameters that it rests on.
    pub fn definition(self, name: &str) -> Vec<Block> {
        let Some(criterion) = self.whole_criterion(name) else { return Vec::new() };
        let mut lines = vec![format!("{name} {criterion}")];
        let used = self.names_behind(&self.formula("limit_states", name).unwrap_or_default());
        let swept = self.document["sweep"]["parameter"].as_str();
        let [formulas, parameters] = ["formulas", "parameters"].map(|section| {
            let keys = self.document[section].as_object().into_iter().flat_map(|all| all.keys());
            keys.filter(|key| used.contains(*key) && Some(key.as_str()) != swept)
                .filter_map(|key| Some(format!("{key} = {}", self.formula(section, key)?)))
                .collect::<Vec<_>>()
        });
        lines.extend(formulas.iter().rev().take(MOST_FORMULAS).cloned());
        lines.extend((formulas.len() > MOST_FORMULAS).then(|| "…".into()));
        lines.extend((!parameters.is_empty()).then(|| parameters.join(",  ")));
        vec![Block::Subheading("What counts as failure".into()), Block::Formulas(lines)]
    }

    /// The words of `formula`, and of the formulas that it names in turn.
    fn names_behind(self, formula: &str) -> HashSet<String> {
        let (mut found, mut unread) = (HashSet::new(), vec![formula.to_owned()]);
        while let Some(formula) = unread.pop() {
            for word in formula.split(|sign: char| !sign.is_alphanumeric() && sign != '_') {
                if found.insert(word.to_owned()) {
                    unread.extend(self.formula("formulas", word));
                }
            }
        }
        found
    }

    pub fn formula(self, section: &str, name: &str) -> Option<String> {
        let entry = self.document[section].get(name)?;
        let number = || entry.as_f64().map(|number| super::figures::trimmed(number, 15));
        entry.as_str().map(String::from).or_else(number)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_definition_has_just_the_formulas_that_it_uses() {
        let document = json!({
            "parameters": { "d": 20, "other": 1 },
            "formulas": { "area": "d^2", "stress": "load / area", "unused": "other" },
            "limit_states": { "g": "strength - stress" },
            "systems": { "s": { "cut_sets": [["g", "h"], ["k"]] } },
        });
        let subject = Subject { study: None, document: &document };
        let Some(Block::Formulas(lines)) = subject.definition("g").pop() else { panic!() };
        assert_eq!(
            lines,
            ["g fails where strength - stress ≤ 0", "stress = load / area", "area = d^2", "d = 20"]
        );
        assert_eq!(subject.criterion("s").unwrap(), "fails with (g and h) or (k)");
    }
}
