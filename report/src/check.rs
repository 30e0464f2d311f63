//! A study as betapoint understood it.

use betapoint_common::detail::GradientCheck;
use betapoint_common::model::{Model, Protocol};
use betapoint_common::run::{Inputs, Outputs};
use betapoint_common::study::Study;

use crate::layout::{add_column, counted, number, plain, row, six_digits, table};

/// The correlations listed.
const MOST_PAIRS: usize = 20;

/// The variables' moments, the correlations, the model and the planned cost.
pub fn understood(study: &Study) -> String {
    let mut blocks: Vec<String> = study.title.iter().map(|title| plain(title) + "\n").collect();
    blocks.extend(parts(study).iter().map(|part| table("", &part.rows)));
    blocks.push(crate::cost::planned(study));
    blocks.push(study.warnings().iter().map(|warning| format!("warning: {warning}\n")).collect());
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

/// The solver's outputs and the limit states, with every variable at its median.
pub fn trial(study: &Study, outputs: Option<&Outputs>) -> String {
    let names =
        study.solver.iter().flat_map(|solver| &solver.model.outputs).map(|output| &output.name);
    let run = std::sync::Arc::new(outputs.cloned().unwrap_or_default());
    let mut rows: Vec<_> = names
        .zip(&run.values)
        .map(|(name, value)| row(["output", name, &format!("{value:?}")]))
        .collect();
    for array in &run.arrays {
        rows[array.output].push(format!("the largest of {}", array.values.len()));
        let cycles = study.problem.cycles_of(array.output, &run);
        rows[array.output].extend((cycles.cycles() > 0.0).then(|| {
            format!("{} cycles, with ranges up to {}", cycles.cycles(), number(cycles.largest()))
        }));
    }
    for (name, g) in study.problem.at_medians_of(&run) {
        let side = match g {
            _ if g.is_nan() => "undefined",
            _ if g <= 0.0 => "fails",
            _ => "safe",
        };
        rows.push(row(["limit state", name, &number(g), side]));
    }
    let record = study
        .seismic()
        .map_or(String::new(), |seismic| format!(", and record 1 at {} g", seismic.range[0]));
    format!("With every variable at its median{record}:\n{}", table("  ", &rows))
}

/// The inputs and any outputs of one run, at the point that is called `place`.
pub fn inspected(place: &str, model: &Model, inputs: &Inputs, outputs: Option<&Outputs>) -> String {
    /// A field can have thousands.
    const MOST_INPUTS: usize = 60;
    let given = model.inputs.iter().zip(inputs.values()).take(MOST_INPUTS);
    let given = given.map(|(name, value)| row(["input", name, &format!("{value:?}")]));
    let found = model.outputs.iter().zip(outputs.iter().flat_map(|outputs| &outputs.values));
    let found = found.map(|(output, value)| {
        row([
            "output",
            &output.name,
            &format!("{value:?}"),
            if output.each.is_some() { "its largest" } else { "" },
        ])
    });
    format!("At {}:\n{}", plain(place), table("  ", &given.chain(found).collect::<Vec<_>>()))
}

/// How a solver's gradients compare with differences.
pub fn gradients(check: &GradientCheck) -> String {
    let mut text = format!(
        "Gradients: {} agree with central differences, and {} do not.\n",
        check.agreeing,
        check.disagreeing.len()
    );
    let rows = check.disagreeing.iter().map(|(output, input, given, found)| {
        row([output, input, &number(*given), &number(*found)])
    });
    if !check.disagreeing.is_empty() {
        text += &table(
            "  ",
            &std::iter::once(row(["output", "by", "solver", "difference"]))
                .chain(rows)
                .collect::<Vec<_>>(),
        );
        text += "These disagree: mend them, or leave them out of the solver's gradients \
            so that they are differenced.\n";
    }
    for (names, what) in [
        (&check.uncovered, "No gradient is given, so searches difference"),
        (&check.idle, "No output changes with these, so the solver may not be using them"),
        (&check.untried, "Not checked, since a run beside the medians failed"),
    ] {
        text.extend((!names.is_empty()).then(|| format!("{what}: {}\n", names.join(", "))));
    }
    text
}

/// A warning for each variable or field with a positive mean that goes negative too often to be
/// ignored beside the least `pf` of the study, if that is known.
pub fn negatives(study: &Study, pf: Option<f64>) -> String {
    /// A share of pf that matters, and the pf that is assumed: a usual target for a structure.
    const SHARE: f64 = 0.01;
    const ASSUMED: f64 = 1e-4;
    let problem = &study.problem;
    let scalars = (0..problem.scalars())
        .map(|rank| (&problem.variables[rank], problem.joint.marginal(rank), 1));
    let fields =
        problem.fields.iter().map(|field| (&field.variable, &field.marginal, field.points().len()));
    let chances = scalars.chain(fields).filter(|(_, marginal, _)| {
        marginal.support()[0] == f64::NEG_INFINITY && marginal.moments().0 > 0.0
    });
    let chances = chances
        .map(|(variable, marginal, count)| (&variable.name, marginal.tails(0.0).below, count));
    let mut likely: Vec<_> = chances
        .filter(|(_, chance, count)| chance * *count as f64 > SHARE * pf.unwrap_or(ASSUMED))
        .collect();
    likely.sort_by(|a, b| b.1.total_cmp(&a.1));
    let beside = pf.map_or("that matters unless pf is far larger".into(), |pf| {
        format!("that is not small beside a pf of {}", number(pf))
    });
    let warning = |(name, chance, _): &(&String, f64, usize)| {
        format!(
            "warning: `{name}` has a positive mean, but is negative with \
             probability {}; {beside}. If it cannot be negative, give it `lower \
             = 0` or make it lognormal\n",
            number(*chance)
        )
    };
    likely.iter().take(MOST_PAIRS).map(warning).collect()
}

/// One part of a study, as a table.
pub(crate) struct Part {
    pub title: &'static str,
    /// Whether its first row has the headings.
    pub has_head: bool,
    pub rows: Vec<Vec<String>>,
}

/// The study's parts that have content.
pub(crate) fn parts(study: &Study) -> Vec<Part> {
    let part = |title, rows| Part { title, has_head: true, rows };
    let all = [
        part("Random variables", variables(study)),
        part("Fits to data", fits(study)),
        part("Random fields", fields(study)),
        part("Correlations", correlations(study)),
        part("Ground motions", records(study)),
        part("Load histories", histories(study)),
        part("Tables", curves(study)),
        Part { title: "The model", has_head: false, rows: model(study) },
    ];
    all.into_iter().filter(|part| part.rows.len() > 1).collect()
}

fn variables(study: &Study) -> Vec<Vec<String>> {
    let problem = &study.problem;
    let [low, median, high] = [-3.09, 0.0, 3.09].map(|u| problem.joint.marginal_values(u));
    let mut rows =
        vec![row(["variable", "distribution", "mean", "std", "0.1%", "median", "99.9%"])];
    for (i, (variable, (mean, std))) in
        problem.variables.iter().zip(problem.joint.moments()).enumerate().take(problem.scalars())
    {
        let [mean, std, low, median, high] = [mean, std, low[i], median[i], high[i]].map(number);
        rows.push(row([
            &variable.name,
            variable.distribution(),
            &mean,
            &std,
            &low,
            &median,
            &high,
        ]));
    }
    let scalars = &problem.variables[..problem.scalars()];
    let bounds = |rank: usize| {
        let marginal = problem.joint.marginal(rank);
        marginal.kept_share().map(|_| match marginal.support() {
            [least, f64::INFINITY] => format!("at least {}", number(least)),
            [f64::NEG_INFINITY, most] => format!("at most {}", number(most)),
            [least, most] => format!("{} to {}", number(least), number(most)),
        })
    };
    add_column(&mut rows, "truncated", (0..scalars.len()).map(bounds));
    add_column(
        &mut rows,
        "characteristic",
        scalars.iter().map(|own| own.characteristic.map(number)),
    );
    add_column(&mut rows, "unit", scalars.iter().map(|own| own.unit.clone()));
    add_column(&mut rows, "description", scalars.iter().map(|own| own.description.clone()));
    rows
}

fn fits(study: &Study) -> Vec<Vec<String>> {
    let mut rows = vec![row(["fitted", "values", "KS distance", "parameters"])];
    for (name, fit) in study.problem.fits() {
        let parameters: Vec<String> = fit
            .parameters
            .iter()
            .map(|(key, value)| format!("{key} = {}", six_digits(*value)))
            .collect();
        rows.push(row([
            &name,
            &fit.count.to_string(),
            &format!("{:.3}", fit.ks_distance),
            &parameters.join(", "),
        ]));
    }
    rows
}

fn fields(study: &Study) -> Vec<Vec<String>> {
    let mut rows =
        vec![row(["field", "distribution", "mean", "std", "points", "modes", "variance kept"])];
    rows.extend(study.problem.fields.iter().map(|field| {
        let ((mean, std), kept) =
            (field.marginal.moments(), format!("{:.2}%", 100.0 * field.basis.share()));
        row([
            &field.name,
            field.variable.distribution(),
            &number(mean),
            &number(std),
            &field.points().len().to_string(),
            &field.modes.len().to_string(),
            &kept,
        ])
    }));
    let each = || study.problem.fields.iter().map(|field| &field.variable);
    add_column(&mut rows, "unit", each().map(|own| own.unit.clone()));
    add_column(&mut rows, "description", each().map(|own| own.description.clone()));
    rows
}

fn correlations(study: &Study) -> Vec<Vec<String>> {
    let (joint, name) = (&study.problem.joint, |i: usize| &study.problem.variables[i].name);
    let mut rows = vec![row(["correlation", "Pearson", "in normal space"])];
    for (given, normal) in
        joint.correlations().iter().zip(joint.normal_correlations()).take(MOST_PAIRS)
    {
        let pair = format!("{}, {}", name(given.between[0]), name(given.between[1]));
        rows.push(row([
            &pair,
            &if given.value.is_nan() { "-".into() } else { six_digits(given.value).to_string() },
            &format!("{:.6}", normal.value),
        ]));
    }
    if let more @ 1.. = joint.correlations().len().saturating_sub(MOST_PAIRS) {
        rows.push(row([&format!("and {more} more"), "", ""]));
    }
    rows
}

fn records(study: &Study) -> Vec<Vec<String>> {
    let Some(seismic) = study.seismic() else { return Vec::new() };
    let mut rows = vec![row(["record", "file", "values", "dt", "PGA in g"])];
    for (record, rank) in seismic.records.iter().zip(1usize..) {
        rows.push(row([
            &rank.to_string(),
            &record.name,
            &record.file.count.to_string(),
            &record.file.step.to_string(),
            &number(record.peak),
        ]));
    }
    let intensities = seismic
        .records
        .iter()
        .map(|record| (seismic.measure != "PGA").then(|| number(record.intensity)));
    add_column(&mut rows, &format!("{} in g", seismic.measure), intensities);
    rows
}

fn histories(study: &Study) -> Vec<Vec<String>> {
    let mut rows =
        vec![row(["history", "cycles", "largest range", "equivalent range, m = 3", "m = 5"])];
    for (name, spectrum) in study.histories() {
        let [largest, third, fifth] =
            [spectrum.largest(), spectrum.equivalent_range(3.0), spectrum.equivalent_range(5.0)]
                .map(number);
        rows.push(row([name, &spectrum.cycles().to_string(), &largest, &third, &fifth]));
    }
    rows
}

fn curves(study: &Study) -> Vec<Vec<String>> {
    let mut rows = vec![row(["table", "rows", "from", "to"])];
    for (name, curve) in study.tables() {
        let points = curve.points();
        let [from, to] = [points[0], points[points.len() - 1]]
            .map(|[x, y]| format!("{} at {}", number(y), number(x)));
        rows.push(row([name, &points.len().to_string(), &from, &to]));
    }
    if let Some(points) =
        study.seismic().and_then(|seismic| Some(seismic.hazard.as_ref()?.points()))
    {
        let [from, to] = [points[0], points[points.len() - 1]]
            .map(|[x, y]| format!("{} a year at {} g", number(y.exp()), number(x.exp())));
        rows.push(row(["hazard", &points.len().to_string(), &from, &to]));
    }
    rows
}

fn model(study: &Study) -> Vec<Vec<String>> {
    let Some(model) = study.solver.as_ref().map(|solver| &solver.model) else { return Vec::new() };
    let mut inputs: Vec<&str> = model.inputs.iter().map(String::as_str).collect();
    let mut outputs: Vec<&str> = model.outputs.iter().map(|output| output.name.as_str()).collect();
    let mut rows: Vec<_> =
        model.commands().map(|words| row(["command", &words.join(" ")])).collect();
    if let Some(function) = &model.function {
        let file =
            if function.is_pickled() { String::new() } else { format!(" in {}", function.file) };
        rows.push(row(["function", &format!("{}{file}", function.name)]));
    }
    if let Some(interface) = &model.interface {
        rows.push(match &interface.protocol {
            Protocol::Dakota if model.aprepro => row([
                "interface",
                "a Dakota driver in the APREPRO format, with inputs and outputs in this order",
            ]),
            Protocol::Dakota => {
                row(["interface", "a Dakota driver, with inputs and outputs in this order"])
            }
            Protocol::Umbridge(server) => row([
                "interface",
                &format!("UM-Bridge at {}, with inputs and outputs in this order", server.url),
            ]),
        });
        inputs = interface.inputs.iter().filter_map(|&rank| inputs.get(rank).copied()).collect();
        outputs = interface.outputs.iter().filter_map(|&rank| outputs.get(rank).copied()).collect();
    }
    inputs
        .iter_mut()
        .for_each(|name| *name = name.split_once('[').map_or(*name, |(field, _)| field));
    inputs.dedup();
    let identity =
        format!("{}, digest {}", counted(model.files.len() as u64, "file"), model.digest().short());
    rows.extend([
        row(["inputs", &inputs.join(", ")]),
        row(["outputs", &outputs.join(", ")]),
        row(["model", &identity]),
    ]);
    rows.extend(model.version.iter().map(|version| row(["version", version])));
    rows
}
