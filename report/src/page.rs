//! A result as one self-contained HTML file.

use betapoint_common::result::StudyResult;
use minijinja::{Environment, context};

/// The summary as a page.
pub fn page(result: &StudyResult) -> String {
    let template =
        "<!doctype html><meta charset=utf-8><title>{{ title }}</title><pre>{{ summary }}</pre>\n";
    let values = context! { title => result.title.clone().unwrap_or_default(), summary => crate::summary(result) };
    Environment::new()
        .render_named_str("page.html", template, values)
        .unwrap_or_else(|error| error.to_string())
}
