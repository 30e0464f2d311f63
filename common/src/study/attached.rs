//! The tables and meshes that a study names. They travel with it when it is submitted.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::{Fault, Place};
use super::files::unreadable;
use crate::columns::{self, Columns, Wanted};
use crate::model::Model;
use crate::sheet::{self, Row};
use crate::text;

/// Their texts, by the names that the study gives them.
pub type Texts = BTreeMap<String, String>;

/// The start of the names of those that were worked out from files. No file's name has it.
pub const DERIVED: char = '\0';

/// Makes a fault of a problem in the file that `place` calls `name`.
pub fn in_file(place: &Place, name: &str) -> impl Fn(String) -> Fault + use<> {
    let (place, name) = (place.clone(), name.to_owned());
    move |problem| {
        let (problem, help) = problem.split_once("; ").unwrap_or((&problem, ""));
        place.fault(
            format!("{name}{} {problem}", if problem.starts_with("line ") { "," } else { ":" }),
            help,
        )
    }
}

/// Where a study's files come from.
#[derive(Clone, Copy, Debug)]
pub enum Origin<'a> {
    Folder(&'a Path),
    /// A submitted study has no folder, and brings its model if it has one.
    Packed(Option<&'a Model>),
}

#[derive(Debug)]
pub struct Attached<'a> {
    pub origin: Origin<'a>,
    pub texts: Texts,
    pub warnings: Vec<String>,
}

impl<'a> Attached<'a> {
    pub fn new(origin: Origin<'a>, texts: Texts) -> Self {
        Self { origin, texts, warnings: Vec::new() }
    }

    /// The text of the file that `place` calls `name`.
    pub fn text(&mut self, place: &Place, name: &str) -> Result<&str, Fault> {
        if let Origin::Folder(folder) = self.origin
            && !self.texts.contains_key(name)
        {
            let path = folder.join(name);
            let bytes = text::read_file(&path).map_err(unreadable(place, &path))?;
            let text = self.decode(name, &bytes);
            self.texts.insert(name.into(), text);
        }
        self.texts.get(name).map(String::as_str).ok_or_else(|| {
            place.fault(format!("`{name}` was not sent with the study"), "submit it again")
        })
    }

    /// What `work` makes of the files in the study's folder for `place`. That travels with the study
    /// in their stead, since they may be large.
    pub fn derived<T: Serialize + DeserializeOwned>(
        &mut self,
        place: &Place,
        work: impl FnOnce(&Path) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let key = format!("{DERIVED}{place}");
        if let Origin::Folder(folder) = self.origin {
            let made = work(folder)?;
            self.texts.insert(key, serde_json::to_string(&made).unwrap_or_default());
            return Ok(made);
        }
        let sent = self.texts.get(&key).and_then(|text| serde_json::from_str(text).ok());
        sent.ok_or_else(|| {
            place.fault(
                format!("the data of `{place}` were not sent with the study"),
                "submit it again",
            )
        })
    }

    /// The `wanted` numbers in each row of the file that `place` calls `name`.
    pub fn numbers(&mut self, place: &Place, name: &str, wanted: Wanted) -> Result<Columns, Fault> {
        const MOST_ROWS: usize = 200_000;
        self.derived(place, |folder| {
            columns::whole(&folder.join(name), wanted, MOST_ROWS).map_err(in_file(place, name))
        })
    }

    /// Its rows, if it is a table.
    pub fn rows(&mut self, place: &Place, name: &str) -> Result<Vec<Row>, Fault> {
        sheet::read_labelled(self.text(place, name)?)
            .map_err(|(line, problem)| place.fault(format!("{name}, line {line}: {problem}"), ""))
    }

    pub fn decode(&mut self, name: &str, bytes: &[u8]) -> String {
        let (text, guessed) = text::decode_any(bytes);
        self.warnings.extend(guessed.map(|line| {
            format!(
                "{name} is not UTF-8 at line {line}, and was read as Windows-1252; \
                 if its letters come out wrong, save it as UTF-8"
            )
        }));
        text
    }
}
