//! The tables and meshes that a study names. They travel with it when it is submitted.

use std::collections::BTreeMap;
use std::path::Path;

use super::error::{Fault, Place};
use super::files::unreadable;
use crate::model::Model;
use crate::sheet::{self, Row};
use crate::text;

/// Their texts, by the names that the study gives them.
pub type Texts = BTreeMap<String, String>;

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

    /// Its rows, if it is a table.
    pub fn rows(&mut self, place: &Place, name: &str) -> Result<Vec<Row>, Fault> {
        sheet::read(self.text(place, name)?)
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
