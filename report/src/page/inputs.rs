//! The study's inputs, as betapoint understood them.

use betapoint_common::study::{Plan, Study};
use betapoint_reliability::normal;

use super::blocks::Block;
use super::chart::{Chart, Plot, Style};
use super::figures::{self, typeset};
use super::subject::Subject;
use crate::check::{Part, parts};
use crate::layout::row;

/// The rows of any one table, and the plots of fitted distributions.
const MOST_ROWS: usize = 300;
const MOST_FITS: usize = 12;
/// The columns that hold a user's words. They go next to the name, and are never read as numbers.
const REMARKS: [&str; 2] = ["description", "unit"];

pub fn section(study: &Study) -> Vec<Block> {
    let subject = Subject { study: Some(study), document: &study.document };
    let mut blocks = vec![Block::Heading("The inputs, as understood".into())];
    blocks.extend(match &study.plan {
        Plan::Single => None,
        Plan::Sweep(name, _) => {
            Some(Block::Text(format!("What depends on {name} is shown for one of its values.")))
        }
        Plan::Design(_) => {
            Some(Block::Text("What depends on the design is shown for its start.".into()))
        }
    });
    let own =
        [parameters(study), observations(subject)].into_iter().filter(|part| part.rows.len() > 1);
    for Part { title, has_head, mut rows } in parts(study).into_iter().map(for_the_page).chain(own)
    {
        let more = rows.split_off(rows.len().min(MOST_ROWS)).len();
        blocks.push(Block::Subheading(title.into()));
        blocks.push(if has_head { Block::table(rows) } else { Block::Facts(rows) });
        blocks.extend((more > 0).then(|| Block::Note(format!("And {more} more."))));
    }
    let fits = (0..study.problem.scalars()).filter_map(|rank| fit(study, subject, rank));
    blocks.push(Block::Charts(fits.take(MOST_FITS).collect()));
    blocks
}

fn for_the_page(mut part: Part) -> Part {
    let Some(head) = part.rows.first().filter(|_| part.has_head).cloned() else { return part };
    let remarks: Vec<usize> = REMARKS
        .iter()
        .filter_map(|remark| head.iter().position(|heading| heading == remark))
        .collect();
    let figures = (1..head.len()).filter(|column| !remarks.contains(column));
    for row in &mut part.rows {
        let words = [0].iter().chain(&remarks).filter_map(|&column| row.get(column).cloned());
        *row = words
            .chain(figures.clone().filter_map(|column| Some(typeset(row.get(column)?))))
            .collect();
    }
    part
}

fn parameters(study: &Study) -> Part {
    let of_runs = study.seismic().map(|seismic| seismic.parameters(0, 1.0)).unwrap_or_default();
    let varies = |name: &String| match &study.plan {
        Plan::Single => of_runs.contains_key(name),
        Plan::Sweep(parameter, _) => name == parameter,
        Plan::Design(design) => design.variables.contains(name),
    };
    let fixed = study.problem.parameters.iter().filter(|(name, _)| !varies(name));
    let lines = fixed.map(|(name, value)| row([name, &figures::short(*value)]));
    let rows = std::iter::once(row(["parameter", "value"])).chain(lines).collect();
    Part { title: "Parameters", has_head: true, rows }
}

fn observations(subject: Subject) -> Part {
    let names = subject.document["observations"].as_object().into_iter().flat_map(|all| all.keys());
    let lines = names.filter_map(|name| Some(row([name, &subject.formula("observations", name)?])));
    let rows =
        std::iter::once(row(["observation", "holds where this is above 0"])).chain(lines).collect();
    Part { title: "Observations", has_head: true, rows }
}

/// A variable's data and its fitted distribution on normal probability paper, which shows the tails.
fn fit(study: &Study, subject: Subject, rank: usize) -> Option<Chart> {
    const MOST_DOTS: usize = 400;
    let (variable, marginal) = (&study.problem.variables[rank], study.problem.joint.marginal(rank));
    let data = &variable.fitted_to()?.values;
    let dot =
        |(rank, x): (usize, &f64)| (*x, normal::quantile((rank as f64 + 0.5) / data.len() as f64));
    let dots = data.iter().enumerate().step_by(data.len().div_ceil(MOST_DOTS).max(1)).map(dot);
    let line = (-30..=30).map(|step| 0.1 * f64::from(step)).map(|u| (marginal.to_physical(u), u));
    Plot::new(&subject.with_unit(&variable.name), "standard normal quantile")
        .named(&format!("{} fit", variable.distribution()), Style::Line, line)
        .toned(1)
        .named("data", Style::Dots, dots)
        .chart(&format!("The data of {}, and their fit", variable.name))
}
