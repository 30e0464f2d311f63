//! Finds arithmetic on a formatted field of a template.
//!
//! A filter binds tighter than any operator, so `2 * r|width(10)` is twice the *text* of `r`, which
//! the engine takes to mean that text written twice.

use std::sync::LazyLock;

use regex::Regex;

use crate::text;

const FORMATS: [&str; 3] = ["width", "fixed", "sci"];
/// The filters that make a number of text.
const NUMBERS: [&str; 3] = ["float", "int", "length"];

/// A raw part, which is passed over, or a tag; and a token within a tag.
static PATTERNS: LazyLock<[Regex; 2]> = LazyLock::new(|| {
    [
        r"(?s)\{%[-+]?\s*raw\b.*?endraw|\{[{%][-+]?(?<inside>.*?)[-+]?[}%]\}",
        r#""[^"]*"|'[^']*'|[\w.]+|\S"#,
    ]
    .map(text::pattern)
});

/// The first line of `source`, from 1, with such arithmetic.
pub fn line_with_arithmetic(source: &str) -> Option<usize> {
    let ([tag, token], mut names) = (&*PATTERNS, Vec::new());
    for inside in tag.captures_iter(source).filter_map(|found| found.name("inside")) {
        let tokens: Vec<&str> =
            token.find_iter(inside.as_str()).map(|token| token.as_str()).collect();
        let fields: Vec<Field> =
            (0..tokens.len()).filter_map(|at| field(&tokens, at, &names)).collect();
        // Two texts may be joined by `+`.
        let joins = fields.len() > 1 || tokens.iter().any(|token| token.starts_with(['"', '\'']));
        let is_operator = |at: usize| match tokens.get(at) {
            Some(&"+") => !joins,
            Some(token) => ["*", "/", "%", "-"].contains(token),
            None => false,
        };
        let is_after_operand = |at: usize| at > 0 && is_operand_end(tokens[at - 1]);
        let is_computed = |field: &Field| {
            is_operator(field.end)
                || field
                    .start
                    .checked_sub(1)
                    .is_some_and(|before| is_operator(before) && is_after_operand(before))
        };
        if fields.iter().any(is_computed) {
            return Some(1 + source[..inside.start()].matches('\n').count());
        } else if let ["set", name, "=", ..] = tokens[..] {
            names.retain(|known| *known != name);
            names.extend(
                fields
                    .iter()
                    .any(|field| field.start == 3 && field.end == tokens.len())
                    .then_some(name),
            );
        }
    }
    None
}

/// The tokens of an expression that gives formatted text.
struct Field {
    start: usize,
    end: usize,
}

/// The field that the token `at` makes, as a filter or as one of the `names` that hold a field.
fn field(tokens: &[&str], at: usize, names: &[&str]) -> Option<Field> {
    let is_filter = at > 0 && tokens[at - 1] == "|";
    if !if is_filter { &FORMATS[..] } else { names }.contains(&tokens[at]) {
        return None;
    }
    let (mut start, mut end) = (at, at + 1);
    while start > 1 && tokens[start - 1] == "|" {
        start = operand_start(tokens, start - 2)?;
    }
    loop {
        let is_wrapped = start > 0
            && tokens[start - 1] == "("
            && (start == 1 || !is_operand_end(tokens[start - 2]));
        match tokens[end..] {
            ["(", ..] => end += partner(tokens[end..].iter())? + 1,
            ["|", filter, ..] if NUMBERS.contains(&filter) => return None,
            ["|", _, ..] => end += 2,
            [")", ..] if is_wrapped => (start, end) = (start - 1, end + 1),
            _ => return Some(Field { start, end }),
        }
    }
}

/// Where the name, call, index or bracket begins that ends at `last`.
fn operand_start(tokens: &[&str], last: usize) -> Option<usize> {
    let mut start = last;
    while [")", "]"].contains(&tokens[start]) {
        start -= partner(tokens[..=start].iter().rev())?;
        if start == 0 || !is_operand_end(tokens[start - 1]) {
            break;
        }
        start -= 1;
    }
    Some(start)
}

/// How far on the bracket is that belongs to the first of `tokens`.
fn partner<'a>(mut tokens: impl Iterator<Item = &'a &'a str>) -> Option<usize> {
    let mut depth = 0;
    tokens.position(|token| {
        depth += i32::from(["(", "["].contains(token)) - i32::from([")", "]"].contains(token));
        depth == 0
    })
}

fn is_operand_end(token: &str) -> bool {
    token.ends_with(|c: char| c.is_alphanumeric() || "_.)]".contains(c))
        && !["if", "else", "and", "or", "not", "in"].contains(&token)
}
