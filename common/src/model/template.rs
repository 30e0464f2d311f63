//! Solver input files with `{{ name }}` in them.
//!
//! A deck is not written with a template engine in mind, so everything that is not clearly meant
//! for the engine is hidden from it behind private-use characters, and comes out byte for byte.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use minijinja::syntax::SyntaxConfig;
use minijinja::value::ValueKind;
use minijinja::{AutoEscape, Environment, Error, ErrorKind, UndefinedBehavior, Value};
use regex::Regex;

use super::{RECORD, TASKS, formatted, groups, is_element};
use crate::{formula, number, text};

/// The last 256 code points stand for hidden bytes.
const HIDDEN: u32 = 0x10_ff00;
/// The engine's instructions for one file: enough for a loop over a million mesh nodes.
const FUEL: u64 = 50_000_000;
/// The most bytes in a template, and in what it becomes.
pub const MOST_BYTES: usize = 256 << 20;
const NAME: &str = "template";

/// `{#` is always text, and so is a `{%` that starts no statement, such as Tcl's `{%8.3f}`.
static BRACES: LazyLock<Regex> = LazyLock::new(|| {
    text::pattern(
        r"\{#|\{%(?<statement>[-+]?\s*(?:(?:end)?(?:for|if|set|raw|macro|with)|elif|else)\b)?",
    )
});

/// A template that cannot be read or filled in.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("line {line}: {problem}")]
pub struct TemplateError {
    /// The line of the template, from 1.
    pub line: usize,
    /// What is wrong.
    pub problem: String,
}

impl From<Error> for TemplateError {
    fn from(error: Error) -> Self {
        let problem = match (error.kind(), error.detail()) {
            (ErrorKind::WriteFailure | ErrorKind::OutOfFuel, _) => format!(
                "it expands beyond the limits of {} MiB and {FUEL} steps; \
                 put what is fixed into `files`",
                MOST_BYTES >> 20
            ),
            (kind, Some(detail)) => format!("{kind}: {detail}"),
            (kind, None) => kind.to_string(),
        };
        Self { line: error.line().unwrap_or(1), problem }
    }
}

/// A compiled template.
#[derive(Debug)]
pub struct Template {
    environment: Environment<'static>,
    source: String,
}

impl Template {
    /// Compiles a file's bytes. Solvers read neither UTF-16 nor a byte-order mark, so those become
    /// plain UTF-8. Any other encoding stays as it is.
    pub fn new(bytes: &[u8]) -> Result<Self, TemplateError> {
        let wide = text::is_wide(bytes).then(|| text::decode(bytes).ok()).flatten();
        let source = hide(
            wide.as_ref()
                .map_or(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes), String::as_bytes),
        );
        let mut environment = environment()?;
        environment.add_template_owned(NAME, source.clone())?;
        Ok(Self { environment, source })
    }

    /// The names that the template uses, with the first line on which each appears.
    pub fn names(&self) -> Vec<(String, usize)> {
        let Ok(template) = self.environment.get_template(NAME) else { return Vec::new() };
        let names: BTreeSet<String> = template.undeclared_variables(false).into_iter().collect();
        let mut lines = std::collections::HashMap::new();
        for (line, number) in self.source.lines().zip(1..) {
            let words = line
                .split_once('{')
                .into_iter()
                .flat_map(|(_, rest)| rest.split(|c: char| !c.is_alphanumeric() && c != '_'));
            words
                .filter(|word| names.contains(*word))
                .for_each(|word| _ = lines.entry(word).or_insert(number));
        }
        names
            .iter()
            .map(|name| (name.clone(), lines.get(name.as_str()).copied().unwrap_or(1)))
            .collect()
    }

    /// Each `key` that it uses as `name.key`.
    pub(crate) fn keys_of(&self, name: &str) -> BTreeSet<String> {
        let Ok(template) = self.environment.get_template(NAME) else { return BTreeSet::new() };
        let key = |path: String| {
            Some(path.strip_prefix(name)?.strip_prefix('.')?.split('.').next()?.into())
        };
        template.undeclared_variables(true).into_iter().filter_map(key).collect()
    }

    /// The first line on which it does arithmetic on a field that a filter has made text of.
    pub(crate) fn line_with_arithmetic_on_text(&self) -> Option<usize> {
        formatted::line_with_arithmetic(&self.source)
    }

    /// Whether `name` is a function or constant that every template has.
    pub fn provides(&self, name: &str) -> bool {
        self.environment.globals().any(|(known, _)| known == name)
    }

    /// The file with `values` filled in.
    pub fn render(&self, names: &[String], values: &[f64]) -> Result<Vec<u8>, TemplateError> {
        self.render_with(names, values, None, 1)
    }

    /// The same, where [`RECORD`] stands for a `record` with fields, and the run has so many `tasks`.
    pub fn render_with(
        &self,
        names: &[String],
        values: &[f64],
        record: Option<&serde_json::Value>,
        tasks: u32,
    ) -> Result<Vec<u8>, TemplateError> {
        let value =
            |range: std::ops::Range<usize>| match values.get(range.clone()).unwrap_or_default() {
                &[single] if !is_element(&names[range.start]) => Value::from(single),
                list => Value::from(list.to_vec()),
            };
        let inputs = groups(names).map(|(name, range)| match record {
            Some(record) if name == RECORD => (name, minijinja::value::Serde(record).into()),
            Some(_) | None => (name, value(range)),
        });
        // A study may have an input of that name.
        let tasks =
            groups(names).all(|(name, _)| name != TASKS).then(|| (TASKS, Value::from(tasks)));
        let (context, mut sink) = (Value::from_pairs(inputs.chain(tasks)), Limited(Vec::new()));
        self.environment.get_template(NAME)?.render_captured_to(context, &mut sink)?;
        let text = String::from_utf8_lossy(&sink.0);
        let mut bytes = Vec::with_capacity(text.len());
        for c in text.chars() {
            match u32::from(c).checked_sub(HIDDEN) {
                Some(byte) => bytes.push(byte as u8),
                None => bytes.extend(c.encode_utf8(&mut [0; 4]).bytes()),
            }
        }
        Ok(bytes)
    }
}

struct Limited(Vec<u8>);

impl std::io::Write for Limited {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.0.len() + bytes.len() > MOST_BYTES {
            Err(std::io::ErrorKind::FileTooLarge.into())
        } else {
            self.0.write(bytes)
        }
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

fn hide(bytes: &[u8]) -> String {
    let hidden = |byte: u8| char::from_u32(HIDDEN + u32::from(byte)).unwrap_or_default();
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            if u32::from(c) < HIDDEN {
                text.push(c);
            } else {
                text.extend(c.encode_utf8(&mut [0; 4]).bytes().map(hidden));
            }
        }
        text.extend(chunk.invalid().iter().copied().map(hidden));
    }
    let shield = |found: &regex::Captures| match found.name("statement") {
        Some(_) => found[0].to_owned(),
        None => format!("{}{}", hidden(b'{'), &found[0][1..]),
    };
    BRACES.replace_all(&text, shield).into_owned()
}

fn environment() -> Result<Environment<'static>, Error> {
    let mut environment = Environment::new();
    environment.set_syntax(SyntaxConfig::builder().keep_trailing_newline(true).build()?);
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.set_auto_escape_callback(|_| AutoEscape::None);
    environment.set_debug(false);
    environment.set_fuel(Some(FUEL));
    environment.set_formatter(|out, _, value| {
        if value.kind() == ValueKind::Number && !value.is_integer() {
            Ok(out.write_str(&number::written(finite(f64::try_from(value.clone())?)?))?)
        } else if value.is_undefined() {
            Err(ErrorKind::UndefinedError.into())
        } else {
            Ok(write!(out, "{value}")?)
        }
    });
    environment.add_global("pi", std::f64::consts::PI);
    for (name, f) in formula::unary_functions() {
        environment.add_function(name, move |x: f64| f(x));
    }
    environment.add_filter("width", |value: f64, width: u8| {
        number::in_width(finite(value)?, width.into()).ok_or_else(|| too_narrow(value, width))
    });
    environment.add_filter("fixed", |value: f64, width: u8, decimals: u8| {
        padded(value, format!("{:.*}", decimals.into(), finite(value)?), width)
    });
    environment.add_filter("sci", |value: f64, width: u8, decimals: u8| {
        padded(value, number::scientific(finite(value)?, decimals.into()), width)
    });
    Ok(environment)
}

fn finite(value: f64) -> Result<f64, Error> {
    if value.is_finite() {
        Ok(value)
    } else {
        Err(Error::new(ErrorKind::InvalidOperation, format!("the value is {value}")))
    }
}

fn padded(value: f64, text: String, width: u8) -> Result<String, Error> {
    if text.len() > width.into() {
        Err(too_narrow(value, width))
    } else {
        Ok(format!("{text:>0$}", width.into()))
    }
}

fn too_narrow(value: f64, width: u8) -> Error {
    Error::new(ErrorKind::InvalidOperation, format!("{value} does not fit in {width} characters"))
}
