//! The events whose probabilities a problem needs.

use betapoint_common::study::{Problem, System};

/// A limit state or a system together with the observations, or else those alone.
pub struct Event {
    /// That of its answer.
    pub name: String,
    /// Its name in the progress.
    pub title: String,
    pub system: System,
    /// Whether it is just one limit state.
    pub is_plain: bool,
    /// The same without the observations.
    pub failure: System,
}

impl Event {
    /// Each limit state's, each system's, and then the observations' if there are any.
    pub fn all(problem: &Problem) -> Vec<Self> {
        let observed: Vec<usize> = problem.observations().collect();
        let joined = |failure: &System| {
            let ranks = failure.parts.len()..failure.parts.len() + observed.len();
            System {
                parts: [&failure.parts[..], &observed].concat(),
                cut_sets: failure
                    .cut_sets
                    .iter()
                    .map(|set| set.iter().copied().chain(ranks.clone()).collect())
                    .collect(),
            }
        };
        let event = |name: &String, failure: System, is_single: bool| Self {
            name: name.clone(),
            title: if observed.is_empty() {
                name.clone()
            } else {
                format!("{name} and the observations")
            },
            system: joined(&failure),
            is_plain: is_single && observed.is_empty(),
            failure,
        };
        let single = |part: usize| System { parts: vec![part], cut_sets: vec![vec![0]] };
        let limit_states = problem
            .limit_states
            .keys()
            .enumerate()
            .map(|(part, name)| event(name, single(part), true));
        let systems =
            problem.systems.iter().map(|(name, system)| event(name, system.clone(), false));
        let alone = (!observed.is_empty()).then(|| {
            let (name, always) = (
                "the observations".to_owned(),
                System { parts: Vec::new(), cut_sets: vec![Vec::new()] },
            );
            Self {
                title: name.clone(),
                name,
                system: joined(&always),
                is_plain: observed.len() == 1,
                failure: always,
            }
        });
        limit_states.chain(systems).chain(alone).collect()
    }

    /// Its cut sets, by the parts' numbers in the problem.
    pub fn numbered(&self) -> Vec<Vec<usize>> {
        let System { parts, cut_sets } = &self.system;
        cut_sets.iter().map(|set| set.iter().map(|&rank| parts[rank]).collect()).collect()
    }

    /// Whether it rests on runs at random inputs.
    pub fn needs_surrogate(&self, problem: &Problem) -> bool {
        problem.solver_is_random()
            && self.system.parts.iter().any(|&part| !problem.part(part).outputs.is_empty())
    }
}
