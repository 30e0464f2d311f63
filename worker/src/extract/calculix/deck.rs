//! A CalculiX deck: its lines across `*INCLUDE`, and its steps.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use betapoint_common::number;

use crate::extract::lines;

/// The most files that one deck is followed through, so that a circle of includes ends.
const MOST_INCLUDES: usize = 10_000;
/// CalculiX itself stops at this depth.
const DEEPEST: usize = 10;

/// A line that starts with a keyword. CalculiX ignores blanks and case.
#[derive(Debug, Default)]
pub struct Card {
    /// In capitals, without its star.
    pub keyword: String,
    parameters: Vec<(String, String)>,
}

impl Card {
    pub fn of(line: &str) -> Option<Self> {
        let rest = line.trim_start().strip_prefix('*').filter(|rest| !rest.starts_with('*'))?;
        let squeezed = |text: &str| text.replace(char::is_whitespace, "").to_uppercase();
        let mut parts = rest.split(',').map(|part| part.split_once('=').unwrap_or((part, "")));
        let keyword = squeezed(parts.next()?.0);
        let parameters = parts.map(|(name, value)| (squeezed(name), value.trim().into())).collect();
        Some(Self { keyword, parameters })
    }

    /// A parameter's value as it is written, which is empty for a flag.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
    }

    pub fn says(&self, name: &str, value: &str) -> bool {
        self.get(name).is_some_and(|given| given.eq_ignore_ascii_case(value))
    }

    fn number(&self, name: &str) -> Option<f64> {
        number::read(self.get(name)?)
    }
}

/// Whether a line is neither a card, a comment nor blank.
pub fn is_data(line: &str) -> bool {
    line.trim_start().starts_with(|c| c != '*')
}

/// A line of a deck, and where it stands.
pub struct Line<'a> {
    pub text: &'a str,
    pub file: &'a Path,
    pub number: usize,
}

/// Calls `visit` with each line of `deck`, with those of included files in place of their cards.
/// CalculiX has run in `folder`, or else in the deck's own.
pub fn each_line<B>(
    deck: &Path,
    folder: &Path,
    visit: &mut dyn FnMut(Line) -> ControlFlow<B>,
) -> Option<B> {
    let folders = [folder, deck.parent().unwrap_or(folder)];
    follow(deck, &folders, 0, &mut 0, visit)
}

fn follow<B>(
    file: &Path,
    folders: &[&Path],
    depth: usize,
    opened: &mut usize,
    visit: &mut dyn FnMut(Line) -> ControlFlow<B>,
) -> Option<B> {
    *opened += 1;
    let mut number = 0;
    let found = lines::each_line(file, |text| {
        number += 1;
        match included(text, folders) {
            None => visit(Line { text, file, number }),
            Some(inner) if depth < DEEPEST && *opened < MOST_INCLUDES => {
                follow(&inner, folders, depth + 1, opened, visit)
                    .map_or(ControlFlow::Continue(()), ControlFlow::Break)
            }
            Some(_) => ControlFlow::Continue(()),
        }
    });
    found.ok()?
}

fn included(line: &str, folders: &[&Path]) -> Option<PathBuf> {
    let card = Card::of(line).filter(|card| card.keyword == "INCLUDE")?;
    let name = card.get("INPUT")?.trim_matches('"');
    folders.iter().map(|folder| folder.join(name)).find(|path| path.exists())
}

/// What a step works out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Static,
    Transient,
    /// Natural frequencies and their shapes.
    Modes,
    /// A static state under the reference load, and then factors and their shapes.
    Buckling,
    /// A real and an imaginary part at each frequency.
    Harmonic,
    /// A history over one period at each frequency.
    Periodic,
}

#[derive(Clone, Debug, Default)]
pub struct Step {
    pub kind: Kind,
    /// The total time at its start, and the most that it lasts.
    pub start: f64,
    pub period: f64,
    /// The range of a harmonic or periodic step.
    pub frequencies: [f64; 2],
    /// Its tables of eigenvalues: one for each nodal diameter.
    pub tables: usize,
    /// The sets that it prints for nodes and for elements, in capitals.
    pub printed: [Vec<String>; 2],
}

/// The steps of the deck that wrote the file at `results`. `None` if that is not beside it, or if it
/// goes on from a restart, whose steps and times it does not show.
pub fn steps(results: &Path, folder: &Path) -> Option<Vec<Step>> {
    let mut reader = Steps::default();
    let is_restart = each_line(&results.with_extension("inp"), folder, &mut |line| {
        match Card::of(line.text) {
            Some(card) if card.keyword == "RESTART" && card.get("READ").is_some() => {
                return ControlFlow::Break(());
            }
            Some(card) => reader.card(card),
            None if is_data(line.text) => reader.data(line.text),
            None => {}
        }
        ControlFlow::Continue(())
    });
    Some(reader.steps).filter(|steps| is_restart.is_none() && !steps.is_empty())
}

#[derive(Default)]
struct Steps {
    steps: Vec<Step>,
    /// The card of the latest step's procedure, and whether its line of data is still to come.
    procedure: Card,
    awaits_data: bool,
    /// Whether the latest step has print requests of its own, which replace those carried over.
    has_printed: [bool; 2],
    total_time: f64,
}

impl Steps {
    fn card(&mut self, card: Card) {
        self.awaits_data = false;
        if card.keyword == "STEP" {
            let printed = self.steps.last().map(|last| last.printed.clone()).unwrap_or_default();
            self.steps.push(Step { start: self.total_time, tables: 1, printed, ..Step::default() });
            (self.procedure, self.has_printed) = Default::default();
        }
        let Some(step) = self.steps.last_mut() else { return };
        let request = [("NODEPRINT", "NSET"), ("ELPRINT", "ELSET")].into_iter().enumerate();
        for (rank, (_, key)) in request.filter(|(_, (keyword, _))| card.keyword == *keyword) {
            if !std::mem::replace(&mut self.has_printed[rank], true) {
                step.printed[rank].clear();
            }
            step.printed[rank].extend(card.get(key).map(str::to_uppercase));
        }
        if card.keyword == "SELECTCYCLICSYMMETRYMODES" {
            let [first, last] = ["NMIN", "NMAX"].map(|key| card.number(key).unwrap_or(0.0));
            step.tables = (last - first + 1.0).max(1.0) as usize;
        } else if card.keyword == "ENDSTEP" {
            let reset = if self.procedure.get("TIMERESET").is_some() { step.period } else { 0.0 };
            step.start = self.procedure.number("TOTALTIMEATSTART").unwrap_or(step.start) - reset;
            self.total_time = step.start + step.period;
        } else if let Some(kind) = kind_of(&card) {
            step.kind = kind;
            step.period = f64::from(matches!(kind, Kind::Static | Kind::Transient));
            (self.procedure, self.awaits_data) = (card, true);
        }
    }

    fn data(&mut self, line: &str) {
        let Some(step) = self.steps.last_mut().filter(|_| std::mem::take(&mut self.awaits_data))
        else {
            return;
        };
        let field =
            |rank: usize| number::read(line.split(',').nth(rank)?).filter(|value| *value > 0.0);
        match step.kind {
            // This one goes on until its response repeats.
            Kind::Transient if self.procedure.get("STEADYSTATE").is_some() => {
                step.period = f64::MAX
            }
            Kind::Static | Kind::Transient => step.period = field(1).unwrap_or(1.0),
            Kind::Harmonic | Kind::Periodic => {
                step.frequencies = [0, 1].map(|rank| field(rank).unwrap_or(0.0))
            }
            Kind::Modes | Kind::Buckling => {}
        }
    }
}

fn kind_of(card: &Card) -> Option<Kind> {
    let has = |name: &str| card.get(name).is_some();
    Some(match card.keyword.as_str() {
        "STATIC" | "VISCO" | "SENSITIVITY" => Kind::Static,
        "DYNAMIC" | "MODALDYNAMIC" => Kind::Transient,
        "FREQUENCY" | "COMPLEXFREQUENCY" | "GREEN" => Kind::Modes,
        "BUCKLE" => Kind::Buckling,
        "STEADYSTATEDYNAMICS" if card.says("HARMONIC", "NO") => Kind::Periodic,
        "STEADYSTATEDYNAMICS" => Kind::Harmonic,
        "HEATTRANSFER" if has("FREQUENCY") => Kind::Modes,
        "HEATTRANSFER"
        | "COUPLEDTEMPERATURE-DISPLACEMENT"
        | "UNCOUPLEDTEMPERATURE-DISPLACEMENT"
        | "ELECTROMAGNETICS"
        | "CFD" => {
            if has("STEADYSTATE") || has("MAGNETOSTATICS") {
                Kind::Static
            } else {
                Kind::Transient
            }
        }
        _ => return None,
    })
}
