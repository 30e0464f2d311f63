//! The table of an answer's design points.

use betapoint_common::result::DesignPoint;

use super::blocks::Block;
use super::figures::{fixed, percent, quantity, significant};
use super::subject::Subject;
use crate::layout::{add_column, row};

/// So many fit a page's width, and so many variables are worth reading.
const MOST_POINTS: usize = 3;
const MOST_ROWS: usize = 12;

/// The variables at each of `all` the design points, under `heading`.
pub fn table(subject: Subject, heading: &str, all: &[DesignPoint]) -> Vec<Block> {
    let points = &all[..all.len().min(MOST_POINTS)];
    let Some(first) = points.first() else { return Vec::new() };
    let weight = |name: &String| -> f64 {
        let each = points.iter();
        each.filter_map(|point| Some(point.share.unwrap_or(1.0) * point.importance.get(name)?))
            .sum()
    };
    let mut names: Vec<&String> = first.importance.keys().collect();
    names.sort_by(|a, b| weight(b).total_cmp(&weight(a)));
    let is_cut = names.len() > MOST_ROWS || all.len() > MOST_POINTS;
    names.truncate(MOST_ROWS);

    let mut rows: Vec<_> =
        std::iter::once(row(["variable"])).chain(names.iter().map(|name| row([name]))).collect();
    let mut column = |heading: &str, cell: &dyn Fn(&str) -> Option<String>| {
        add_column(&mut rows, heading, names.iter().map(|name| cell(name)));
    };
    column("description", &|name| subject.description(name).map(String::from));
    column("unit", &|name| subject.unit(name).map(String::from));
    for (point, number) in points.iter().zip(1..) {
        let value = if all.len() > 1 { format!("point {number}") } else { "design value".into() };
        column(&value, &|name| point.x.get(name).copied().map(quantity));
        column("importance", &|name| point.importance.get(name).copied().map(percent));
        column("partial factor", &|name| Some(significant(*point.partial_factors.get(name)?, 3)));
    }

    let mut sentences = vec![places(points, all.len())];
    if subject.document["fields"].as_object().is_some_and(|fields| !fields.is_empty()) {
        sentences.push("A field has its mean over its points.".into());
    }
    sentences.extend(is_cut.then(|| "The rest is in result.json.".into()));
    vec![Block::Subheading(heading.into()), Block::Text(sentences.join(" ")), Block::table(rows)]
}

/// How far off the `shown` of `count` design points are, and what each weighs.
fn places(shown: &[DesignPoint], count: usize) -> String {
    if let [only] = shown {
        return format!("The most probable way to fail, at β = {}.", fixed(only.beta, 2));
    }
    let place = |(point, number): (&DesignPoint, usize)| {
        let share =
            point.share.map_or(String::new(), |share| format!(", with {} of pf", percent(share)));
        format!("point {number} at β = {}{share}", fixed(point.beta, 2))
    };
    let each: Vec<String> = shown.iter().zip(1..).map(place).collect();
    format!("There are {count} most probable ways to fail: {}.", each.join("; "))
}
