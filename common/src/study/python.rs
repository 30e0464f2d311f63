//! `function`: a Python function's file, the modules beside it, and the inputs that it takes.
//!
//! No Python runs here. Whatever the text does not show is left for the worker's interpreter to find.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use regex::Regex;

use super::error::{Fault, Place};
use super::files::{self, Files};
use crate::model::{Function, InnerPath};
use crate::{suggest, text};

static FUNCTION: LazyLock<Regex> = LazyLock::new(|| {
    text::pattern(r"^(?<file>.+\.(?:py|pickle)):(?<name>\w+(?:\.\w+)*)(?:\((?<signature>.*))?$")
});
static IMPORT: LazyLock<Regex> = LazyLock::new(|| {
    text::pattern(
        r"(?m)^[ \t]*(?:from[ \t]+(?<from>\w+)\S*[ \t]+import\b|import[ \t]+(?<list>[^#;\n]+))",
    )
});

/// The keywords that a function takes.
#[derive(Debug, Default, PartialEq)]
pub struct Signature {
    pub required: Vec<String>,
    pub optional: Vec<String>,
    /// Whether it has `**keywords`.
    pub takes_any: bool,
}

impl Signature {
    /// From the text after its opening bracket.
    fn parse(text: &str) -> Option<Self> {
        let mut signature = Self::default();
        for parameter in parameters(text)? {
            let name = parameter.split([':', '=']).next()?.trim();
            match name {
                _ if name.starts_with("**") => signature.takes_any = true,
                _ if name.is_empty() || name.starts_with(['*', '/']) => {}
                _ if parameter.contains('=') => signature.optional.push(name.into()),
                _ => signature.required.push(name.into()),
            }
        }
        Some(signature)
    }

    /// That of the module's one plain `def` of `name`. A decorator may give it any other.
    fn find(source: &str, name: &str) -> Option<Self> {
        let name = regex::escape(name);
        let binding =
            Regex::new(&format!(r"(?m)^(?:def[ \t]+{name}[ \t]*\(|{name}[ \t]*=)")).ok()?;
        let [only] = binding.find_iter(source).collect::<Vec<_>>()[..] else { return None };
        let is_statement = |line: &&str| line.starts_with(|c: char| c == '@' || c.is_alphabetic());
        let before = source[..only.start()].lines().rev().find(is_statement);
        let is_plain =
            only.as_str().ends_with('(') && before.is_none_or(|line| !line.starts_with('@'));
        Self::parse(&source[only.end()..]).filter(|_| is_plain)
    }

    pub fn takes(&self, name: &str) -> bool {
        self.takes_any || self.names(name)
    }

    pub fn names(&self, name: &str) -> bool {
        self.required.iter().chain(&self.optional).any(|parameter| parameter == name)
    }

    /// Refuses it if it needs more than is `offered`.
    pub fn check(&self, offered: &BTreeSet<&str>) -> Result<(), Fault> {
        let Some(name) = self.required.iter().find(|name| !offered.contains(name.as_str())) else {
            return Ok(());
        };
        let problem = format!("the function needs `{name}`, which is not among its inputs");
        Err(place().fault(problem, suggest::among(name, offered.iter().copied())))
    }
}

/// Each parameter up to the closing bracket, without comments, strings and what other brackets hold.
fn parameters(text: &str) -> Option<Vec<String>> {
    let (mut all, mut depth, mut characters) = (vec![String::new()], 0u32, text.chars());
    while let Some(character) = characters.next() {
        match character {
            '#' => _ = characters.find(|&next| next == '\n'),
            '"' | '\'' => {
                while let Some(next) = characters.next().filter(|&next| next != character) {
                    if next == '\\' {
                        characters.next();
                    }
                }
            }
            '(' | '[' | '{' => depth += 1,
            ')' if depth == 0 => return Some(all),
            ')' | ']' | '}' => depth = depth.checked_sub(1)?,
            ',' if depth == 0 => all.push(String::new()),
            _ if depth == 0 => all.last_mut()?.push(character),
            _ => {}
        }
    }
    None
}

fn place() -> Place {
    Place::of("model").key("function")
}

/// Adds the function that `text` names to `files`, with the user's modules that it imports.
pub fn read(
    text: &str,
    folder: &Path,
    files: &mut Files,
) -> Result<(Function, Option<Signature>), Fault> {
    let parts = FUNCTION.captures(text).ok_or_else(|| {
        place().fault(
            format!("`{text}` does not name a function"),
            "write its file and its name: function = \"model.py:run\"",
        )
    })?;
    let (source, name) = (folder.join(&parts["file"]), &parts["name"]);
    let mut function =
        Function { file: files::inner(&place(), &parts["file"])?, name: name.into() };
    if function.is_pickled() {
        // It is the same model in any campaign's folder.
        let bare = source.file_name().unwrap_or_default().to_string_lossy();
        function.file = files::inner(&place(), &bare)?;
    }
    files.add(&place(), &source, function.file.clone(), false, 0)?;
    add_imported(files)?;
    let signature = match parts.name("signature") {
        Some(listed) => Signature::parse(listed.as_str()),
        None if function.is_pickled() => None,
        None => Signature::find(&source_of(&source), name),
    };
    Ok((function, signature))
}

fn source_of(path: &Path) -> String {
    text::read_file(path).map(|bytes| text::decode_any(&bytes).0).unwrap_or_default()
}

/// The modules and packages that lie beside a file which imports them.
fn add_imported(files: &mut Files) -> Result<(), Fault> {
    let mut done: BTreeSet<InnerPath> = BTreeSet::new();
    loop {
        let is_new = |path: &InnerPath| path.as_str().ends_with(".py") && !done.contains(path);
        let next = files.bundled.iter().find(|(path, _)| is_new(path));
        let Some((path, source)) = next.map(|(path, (_, source))| (path.clone(), source.clone()))
        else {
            return Ok(());
        };
        for module in imports(&source_of(&source)) {
            let is_package = is_package(&source.with_file_name(module));
            let name = if is_package { module.into() } else { format!("{module}.py") };
            let beside: PathBuf = path.as_ref().with_file_name(&name);
            if source.with_file_name(&name).exists() {
                let beside = files::inner(&place(), &beside.to_string_lossy())?;
                files.add(&place(), &source.with_file_name(&name), beside, false, 0)?;
            }
        }
        done.insert(path);
    }
}

/// Without an `__init__.py`, a folder of modules is one only if no module has its name.
fn is_package(folder: &Path) -> bool {
    let has_modules = || {
        let mut entries = folder.read_dir().into_iter().flatten().flatten();
        entries.any(|entry| entry.path().extension().is_some_and(|ending| ending == "py"))
    };
    folder.join("__init__.py").is_file() || (!folder.with_extension("py").exists() && has_modules())
}

/// The first part of each name that is imported.
fn imports(source: &str) -> impl Iterator<Item = &str> {
    let lists =
        IMPORT.captures_iter(source).filter_map(|found| found.name("from").or(found.name("list")));
    lists
        .flat_map(|list| list.as_str().split(','))
        .filter_map(|name| name.trim().split(|c: char| !c.is_alphanumeric() && c != '_').next())
        .filter(|name| !name.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_is_read_past_annotations_defaults_and_comments() {
        let source = "@cache\ndef other(x): ...\n\ndef run(\n  σ: dict[str, float],  # a, b)\n  \
                      *, k=(1, 2), s='\\')', P, **rest\n) -> float:\n  return 1\n";
        let names = |names: [&str; 2]| names.map(String::from).to_vec();
        assert_eq!(
            Signature::find(source, "run"),
            Some(Signature {
                required: names(["σ", "P"]),
                optional: names(["k", "s"]),
                takes_any: true
            })
        );
        assert_eq!(Signature::find(source, "other"), None);
        assert_eq!(Signature::find(&format!("{source}run = wrap(run)"), "run"), None);
    }

    #[test]
    fn imports_are_found_in_each_form() {
        let source =
            "import a.b as c, d # e\r\nfrom f.g import h\ndef i():\n  import j\nfrom . import k";
        assert_eq!(imports(source).collect::<Vec<_>>(), ["a", "d", "f", "j"]);
    }

    proptest::proptest! {
        #![proptest_config(proptest::test_runner::Config {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..Default::default()
        })]
        #[test]
        fn no_text_gives_a_name_with_a_bracket(text in r#"[a-bσ(\[{}\]),=:*#'"\\ \n]{0,30}"#) {
            let names = Signature::parse(&text).into_iter().flat_map(|found| [found.required, found.optional]);
            proptest::prop_assert!(names.flatten().all(|name| !name.is_empty() && !name.contains(['(', ')', ','])));
        }
    }
}
