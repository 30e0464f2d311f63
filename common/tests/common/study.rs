use betapoint_common::study::{Source, Study, StudyError};
use proptest::prelude::*;

const STUDY: &str = r#"[parameters]
limit = "2 * half"
half = 9
[variables]
a = { distribution = "normal", mean = "half", std = 1 }
b = { distribution = "gumbel", mean = 3, cov = 0.1 }
c = { distribution = "uniform", lower = 0, upper = 1 }
[[correlations]]
between = ["a", "b"]
value = 0.3
[model]
command = ["solver", "{{ a }}"]
timeout = "10m"
outputs = ["y"]
[formulas]
total = "y + part"
part = "b * c"
[limit_states]
g = "limit - total"
[analysis]
points = 5
"#;

fn parse(text: &str) -> Result<Study, StudyError> {
    let source = Source { name: "study.toml".into(), text: text.into(), overrides: Vec::new() };
    Study::parse(source, "/nonexistent".as_ref())
}

#[test]
fn names_may_be_used_before_their_line() {
    let study = parse(STUDY).unwrap();
    assert_eq!(study.problem.parameters["limit"], 18.0);
    assert_eq!(study.solver.unwrap().model.inputs, ["a"]);
}

#[test]
fn a_mistake_is_named_with_its_line_and_a_cure() {
    for (old, new, line, words) in [
        ("[variables]", "[variable]", 4, "`variables`"),
        ("std = 1", "stdd = 1", 5, "`std`"),
        ("std = 1", "std = -1", 5, "positive"),
        ("\"gumbel\"", "\"gumble\"", 6, "`gumbel`"),
        ("cov = 0.1", "scale = 2", 6, "cannot be mixed"),
        ("upper = 1", "upper = 0", 7, "must be below"),
        ("\"a\", \"b\"", "\"a\", \"d\"", 9, "unknown variable `d`"),
        (
            "0.3",
            "0.3\n[[correlations]]\nbetween = ['a', 'c']\nvalue = \
             0.8\n[[correlations]]\nbetween = ['b', 'c']\nvalue = -0.8",
            16,
            "`a`, `b`, `c` are not positive definite",
        ),
        ("{{ a }}", "{{ limt }}", 12, "`limit`"),
        ("\"10m\"", "\"soon\"", 13, "length of time"),
        ("b * c", "b * total", 17, "in terms of itself"),
        ("b * c", "b * (c", 17, ")"),
        ("part = ", "a = 1\npart = ", 17, "already defined"),
        ("limit - total", "limit < total", 19, "comparison"),
        ("points = 5", "points = 4", 21, "odd"),
        ("points = 5", "points = ", 21, ""),
    ] {
        let error = parse(&STUDY.replacen(old, new, 1)).unwrap_err();
        let said = format!("{error} {}", error.help.clone().unwrap_or_default());
        assert!(error.line == Some(line) && said.contains(words), "{new}: {said}");
    }
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn a_mangled_study_is_read_or_refused_by_name(at in 0..STUDY.len(), cut in 0..6usize, new in "(nan|inf|1e308|-|0|é|\"|\\[|\n){0,2}") {
        let text = format!("{}{new}{}", &STUDY[..at], &STUDY[(at + cut).min(STUDY.len())..]);
        if let Err(error) = parse(&text) {
            prop_assert!(error.message.starts_with("study.toml"));
        }
    }
}
