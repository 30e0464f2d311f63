//! Finds the files that a model names.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use super::data::Record;
use super::error::{Fault, Place};
use super::file::ModelTable;
use crate::model::{BundledFile, Digest, InnerPath, MAX_BYTES, MAX_FILES, Output, RecordFile};
use crate::text;

/// Endings of the scripts that interpreters take as an argument.
const SCRIPTS: [&str; 10] = ["py", "sh", "bash", "awk", "pl", "rb", "tcl", "m", "jl", "R"];
/// A link to a folder above it would otherwise be followed for ever.
const MAX_DEPTH: usize = 32;

/// The files of a model by their places in a run's folder, each with where it is read from.
#[derive(Debug, Default)]
pub struct Files {
    pub bundled: BTreeMap<InnerPath, (BundledFile, PathBuf)>,
    pub scripts: BTreeMap<String, Digest>,
    /// The commands, with the files that they name at their places in a run's folder.
    pub commands: Vec<Vec<String>>,
    bytes: u64,
}

pub fn collect(table: &ModelTable, folder: &Path, outputs: &[Output]) -> Result<Files, Fault> {
    let mut files = Files::default();
    for (index, name) in table.templates.iter().enumerate() {
        let place = Place::of("model").key("templates").key(index);
        let path = template_path(&place, table, name)?;
        files.add(&place, &folder.join(name), path, true, 0)?;
    }
    for (index, name) in table.files.iter().enumerate() {
        let place = Place::of("model").key("files").key(index);
        for (source, path) in matching(&place, folder, name)? {
            files.add(&place, &source, path, false, 0)?;
        }
    }
    for (place, words) in table.all_commands() {
        let words = words
            .iter()
            .enumerate()
            .map(|(index, word)| files.add_word(&place.key(index), folder, word, index == 0));
        let words = words.collect::<Result<_, _>>()?;
        files.commands.push(words);
    }
    for output in outputs {
        if files.bundled.get(&output.file).is_some_and(|(file, _)| !file.template) {
            return Err(Place::of("model").key("files").fault(
                format!(
                    "`{}` is sent to the solver, and `{}` is read from it",
                    output.file, output.name
                ),
                "a run that wrote nothing would give the old value: leave it out of `files`",
            ));
        }
    }
    Ok(files)
}

/// A template in a folder whose content goes to the top of a run's folder goes along with it.
fn template_path(place: &Place, table: &ModelTable, name: &str) -> Result<InnerPath, Fault> {
    let mut emptied = table.files.iter().filter_map(|pattern| pattern.strip_suffix("/*"));
    let within = emptied.find_map(|folder| name.strip_prefix(folder)?.strip_prefix('/'));
    inner(place, within.unwrap_or(name))
}

/// The files and folders that `name` stands for, each with its place in a run's folder. What
/// `folder/*` finds goes to the top of that, as Dakota does with its `templatedir/*`.
pub fn matching(
    place: &Place,
    folder: &Path,
    name: &str,
) -> Result<Vec<(PathBuf, InnerPath)>, Fault> {
    if !name.contains(['*', '?', '[']) || folder.join(name).exists() {
        return Ok(vec![(folder.join(name), inner(place, name)?)]);
    }
    let pattern = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(name);
    let options =
        glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let found = glob::glob_with(&pattern.to_string_lossy(), options).map_err(|error| {
        place.fault(
            format!("`{name}` is not a valid wildcard: {}", error.msg),
            "write it like \"mesh/*.inp\"",
        )
    })?;
    // The search drops a leading `./`.
    let plain = without_dots(folder);
    let mut all = Vec::new();
    for source in found.take(MAX_FILES + 1) {
        let source = source.map_err(|error| unreadable(place, error.path())(error.into()))?;
        let relative = source.strip_prefix(&plain).unwrap_or(&source);
        if relative.iter().any(|part| is_written_by_itself(&part.to_string_lossy()))
            || is_study(&source)
        {
            continue;
        }
        let kept = if name.ends_with("/*") {
            source.file_name().unwrap_or_default()
        } else {
            relative.as_os_str()
        };
        all.push((source.clone(), inner(place, &kept.to_string_lossy())?));
    }
    if all.is_empty() {
        return Err(place
            .fault(format!("nothing matches `{name}`"), "paths are relative to the study file"));
    }
    Ok(all)
}

/// `path` without its parts that are `.`.
pub fn without_dots(path: &Path) -> PathBuf {
    path.components().filter(|part| *part != Component::CurDir).collect()
}

/// Python and betapoint write these, and they would change the digest.
fn is_written_by_itself(name: &str) -> bool {
    name == "__pycache__" || name.ends_with(".campaign")
}

/// So would every edit of a study that a wildcard has caught.
fn is_study(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending == "toml")
        && text::read_file(path)
            .is_ok_and(|bytes| text::decode_any(&bytes).0.contains("limit_states"))
}

impl Files {
    /// Adds a ground motion, and gives it as the workers are to know it.
    pub fn add_record(
        &mut self,
        folder: &Path,
        Record { name, file, .. }: &Record,
    ) -> Result<RecordFile, Fault> {
        let is_listed = self.bundled.contains_key(&file.path);
        self.add(
            &Place::of("records").key("files"),
            &folder.join(name),
            file.path.clone(),
            false,
            0,
        )?;
        Ok(RecordFile { is_listed, ..file.clone() })
    }

    /// Adds the script or program that a command's `word` names, and gives the word as runs see it.
    fn add_word(
        &mut self,
        place: &Place,
        folder: &Path,
        word: &str,
        first: bool,
    ) -> Result<String, Fault> {
        let (source, is_path) = (folder.join(word), first && word.contains('/'));
        if Path::new(word).is_absolute() {
            if source.is_file() && is_script(&source) {
                self.scripts.insert(
                    word.into(),
                    Digest::of_file(&source).map_err(unreadable(place, &source))?,
                );
            }
        } else if source.is_file() && (is_script(&source) || is_path) {
            let path = inner(place, word)?;
            self.add(place, &source, path.clone(), false, 0)?;
            return Ok(if first { format!("./{path}") } else { path.to_string() });
        } else if is_path
            && self.commands.is_empty()
            && !word.contains("{{")
            && !self.bundled.contains_key(&inner(place, word)?)
        {
            // A later command may start a program that an earlier one has built.
            return Err(place.fault(
                format!("there is no program `{word}`"),
                "paths are relative to the study file",
            ));
        }
        Ok(word.into())
    }

    /// Adds a file, or a folder's files. `depth` is that of the folders that have been entered.
    pub fn add(
        &mut self,
        place: &Place,
        source: &Path,
        path: InnerPath,
        template: bool,
        depth: usize,
    ) -> Result<(), Fault> {
        if self.bundled.len() >= MAX_FILES || depth > MAX_DEPTH {
            let problem =
                format!("the model has more than {MAX_FILES} files, or folders {MAX_DEPTH} deep");
            return Err(place.fault(problem, "list only what the solver reads"));
        }
        if source.is_dir() && !template {
            for entry in source.read_dir().map_err(unreadable(place, source))? {
                let name = entry.map_err(unreadable(place, source))?.file_name();
                let name = name.to_string_lossy();
                if !is_written_by_itself(&name) {
                    self.add(
                        place,
                        &source.join(&*name),
                        inner(place, &format!("{path}/{name}"))?,
                        false,
                        depth + 1,
                    )?;
                }
            }
            return Ok(());
        }
        let canonical = source.canonicalize().map_err(unreadable(place, source))?;
        match self.bundled.get(&path) {
            Some((_, other)) if *other == canonical => {}
            Some(_) => {
                return Err(place.fault(
                    format!("two files would both be `{path}` in a run's folder"),
                    "rename one",
                ));
            }
            None => {
                self.bytes += canonical.metadata().map_or(0, |about| about.len());
                if self.bytes > MAX_BYTES {
                    let problem =
                        format!("the model's files are larger than {} GiB", MAX_BYTES >> 30);
                    return Err(
                        place.fault(problem, "let the solver read large data from a shared folder")
                    );
                }
                let file = BundledFile::describe(source, path.clone(), template)
                    .map_err(unreadable(place, source))?;
                self.bundled.insert(path, (file, canonical));
            }
        }
        Ok(())
    }
}

/// A file below the study keeps its path in a run's folder; one from elsewhere, its name.
pub fn inner(place: &Place, name: &str) -> Result<InnerPath, Fault> {
    let last = Path::new(name).file_name().unwrap_or_default().to_string_lossy().into_owned();
    InnerPath::try_from(name.to_owned()).or_else(|_| InnerPath::try_from(last)).map_err(|_| {
        place.fault(format!("`{name}` names no file or folder"), "list each by its name")
    })
}

fn is_script(path: &Path) -> bool {
    let mut start = [0; 2];
    path.extension().is_some_and(|ending| SCRIPTS.iter().any(|known| ending == *known))
        || (std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && &start == b"#!")
}

pub fn unreadable(place: &Place, path: &Path) -> impl Fn(io::Error) -> Fault + use<> {
    let (place, path) = (place.clone(), path.to_owned());
    move |error| {
        place.fault(
            format!("cannot read {}: {error}", path.display()),
            "paths are relative to the study file",
        )
    }
}
