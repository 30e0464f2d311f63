//! Files as people save them, and the limits on what they hold.

use crate::harness::{BINARY, Ended, Project, near, repository};

/// Ways to save a text: with a mark, for Windows, for an old Mac, as UTF-16 and in Windows-1252.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let wide = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    vec![
        format!("\u{feff}{windows}").into(),
        text.replace('\n', "\r").into(),
        wide(&format!("\u{feff}{windows}"), u16::to_le_bytes),
        wide(&format!("\u{feff}{text}"), u16::to_be_bytes),
        wide(text, u16::to_le_bytes),
        windows.chars().map(|c| u8::try_from(c).unwrap()).collect(),
    ]
}

#[test]
fn a_study_its_table_and_a_solvers_output_mean_the_same_in_any_encoding() {
    let study = "title = 'Träger'\nvariables = 'données d’été/v.csv'\n[model]\ncommand = ['cp', 'ready', 'out']\ninputs = []\nfiles = ['ready']\n\
        outputs.y = { file = 'out', after = 'Länge' }\n[limit_states]\ng = 'Résistance - y'\n[analysis]\nmethod = 'FORM'\n".replace('’', " ");
    let table = "Résumé\n\nName;Distribution;Mean;SD\n;;;\nRésistance;Gaussian;20,5;3\n";
    for ((study, table), output) in encodings(&study)
        .into_iter()
        .zip(encodings(table))
        .zip(encodings("run 1\nLänge\n 14.5\ndone\n"))
    {
        let project = Project::new("");
        [("study.toml", study), ("données d été/v.csv", table), ("ready", output)]
            .into_iter()
            .for_each(|(name, content)| project.write(name, content));
        let result = project.run("");
        near(&result["limit_states"]["g"]["beta"], 2.0, 1e-6);
        assert_eq!(result["title"], "Träger");
    }
}

#[test]
fn a_template_from_a_windows_editor_runs() {
    let project = Project::shell("");
    project.edit("solve.sh", "}'\n", "}' > out\n");
    project.edit("study.toml", "\"stdout\"", "'out'");
    for (rank, script) in
        encodings(&project.read("solve.sh")).into_iter().enumerate().filter(|(rank, _)| *rank != 1)
    {
        project.write("solve.sh", script);
        near(
            &project.run(&format!("--method form --campaign c{rank}"))["limit_states"]["g"]["beta"],
            2.0,
            1e-6,
        );
    }
}

/// Checks the study with a run, in 700 MB and a minute of CPU time.
fn capped(project: &Project) -> Ended {
    let script = format!("ulimit -d 700000 -t 60; exec {BINARY} check study.toml --run");
    project.program("bash").args(["-c", &script]).output().unwrap().into()
}

#[test]
fn what_is_past_a_limit_is_refused_in_little_memory() {
    let many = |count: usize, entry: &str| {
        (0..count).map(|i| format!("v{i} = {entry}\n")).collect::<String>()
    };
    let names = (0..2001).map(|i| format!("v{i}")).collect::<Vec<_>>();
    let correlated = format!(
        "[[correlations]]\nbetween = {names:?}\nvalue = 0.1\n[variables]\n{}",
        many(2001, "{ distribution = 'normal', mean = 0, std = 1 }")
    );
    for (file, old, new, code, message) in [
        (
            "study.toml",
            "[model]",
            format!("#{}\n[model]", "x".repeat(17 << 20)),
            2,
            "larger than 16 MiB",
        ),
        ("study.toml", "y - margin", "(".repeat(100_000), 2, "nested more than 200"),
        (
            "study.toml",
            "[variables]",
            format!("[variables]\n{}", many(100_001, "1")),
            2,
            "more than 100000 variables",
        ),
        ("study.toml", "[variables]", correlated, 2, "more than 2000 variables"),
        (
            "solve.sh",
            "HERE",
            "{% for i in range(99999) %}{{ 'x' * 99999 }}{% endfor %}".into(),
            1,
            "expands beyond the limits",
        ),
    ] {
        let project = Project::shell("");
        project.edit(file, old, &new);
        capped(&project).expect(code).says(message);
    }
}

#[test]
fn a_solver_that_writes_gigabytes_exhausts_no_memory() {
    // Files with holes, which take no room on the disk.
    let project = Project::shell("truncate -s 5G stdout.log big; exec >> stdout.log; echo");
    capped(&project).expect(0).says("10.0");
    project.edit("study.toml", "file = \"stdout\", after = \"y =\"", "file = 'big', json = '/y'");
    capped(&project).expect(1).says("larger than 128 MiB");
    project.edit(
        "solve.sh",
        "truncate -s 5G stdout.log big",
        "(echo [; yes 0, | head -c 100000000; echo 0]) > big",
    );
    capped(&project).expect(1).says("more than 3000000 values");
}

#[test]
fn the_schema_takes_every_example_and_refuses_mistakes() {
    let project = Project::shell("");
    project.write("schema.json", project.betapoint("schema").expect(0).stdout);
    let validate = "import json, sys, tomllib, jsonschema\n\
        for name in sys.argv[1:]: jsonschema.validate(tomllib.load(open(name, 'rb')), json.load(open('schema.json')))";
    let run = |files: &[std::path::PathBuf]| {
        Ended::from(project.program("python3").args(["-c", validate]).args(files).output().unwrap())
    };
    let folders =
        repository().join("examples").read_dir().unwrap().map(|entry| entry.unwrap().path());
    run(&folders.map(|folder| folder.join("study.toml")).collect::<Vec<_>>()).expect(0);
    for (old, new) in [
        ("templates", "tempaltes"),
        ("std", "sdt"),
        ("\"normal\"", "'nromal'"),
        ("\"univariate\"", "3"),
    ] {
        project.write("bad.toml", project.read("study.toml").replace(old, new));
        run(&[project.path("bad.toml")]).expect(1).says("ValidationError");
    }
}

#[test]
fn bash_completes_commands() {
    let script = format!(
        "source <({BINARY} completions bash); COMP_WORDS=(betapoint sal); \
         COMP_CWORD=1; _betapoint betapoint sal betapoint; echo $COMPREPLY"
    );
    Ended::from(Project::new("").program("bash").args(["-c", &script]).output().unwrap())
        .expect(0)
        .says("salvage");
}

#[test]
fn slips_that_would_give_a_wrong_number_are_warned_of() {
    let project = Project::shell("");
    project.edit("solve.sh", "{{ R }} - ", "{{ R|fixed(9, 2) }} - ");
    let check = |flags: &str| project.betapoint(&format!("check study.toml {flags}")).expect(0);
    assert!(!check("").stdout.contains("rounds `"));
    check("--set model.templates=[] --set model.files=['solve.sh']").says("list it in `templates`");
    project.write("solve.sh", "echo y = {{ R|fixed(9, 2) }} {{ S }}");
    project.attempt("--method form --set variables.R.std=0.001").says("rounds `R` so coarsely");
    check("--set variables.S={distribution='lognormal',mean=1,cov=7}").says("write cov = 0.07");
}
