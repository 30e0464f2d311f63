//! Every command and study in the manual, page by page, each page in a folder of its own.
//!
//! A comment on the line above a block says what it is:
//! - `file NAME`: a file to write. `study` is `study.toml`, which is also run.
//! - `more`: text to add to the last `study`, which is then run with it.
//! - `printed`: lines that the last commands must have printed.
//! - `run by SCRIPT`: commands that are too slow for here, and which that script runs.
//!
//! A block with no comment is shell commands, or Python that goes on from the page's earlier Python.

use crate::harness::{BINARY, Ended, Project, copy_folder, repository};
use crate::slurm::Slurm;

/// Whether `line` starts as `shown` does. `auto`'s last digits differ from one CPU to another, so
/// numbers need only agree within its tolerance.
fn is_as_shown(line: &str, shown: &str) -> bool {
    let number = |word: &str| word.trim_end_matches('%').parse::<f64>().ok();
    let agrees = |word: &str, shown: &str| {
        word == shown
            || number(word).zip(number(shown)).is_some_and(|(a, b)| (a / b - 1.0).abs() < 0.1)
    };
    let mut words = line.split_whitespace();
    shown.split_whitespace().all(|shown| words.next().is_some_and(|word| agrees(word, shown)))
}

fn follow(page: &str, slurm: Option<&Slurm>) {
    let (project, text) =
        (Project::new(""), std::fs::read_to_string(repository().join(page)).unwrap());
    std::fs::remove_file(project.path("study.toml")).unwrap();
    copy_folder(&repository().join("examples"), &project.path("examples"));
    let path = format!(
        "{}:{}",
        std::path::Path::new(BINARY).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let shell = |commands: &str| {
        let mut bash = project.program("bash");
        // `cargo run` is the binary under test, and what a block leaves running ends with it.
        let prelude = "cargo() { shift 3; betapoint \"$@\"; }; trap 'kill $(jobs -p) \
            2>/dev/null || true; wait' EXIT";
        bash.env("PATH", &path)
            .env("HOME", project.path(""))
            .env("PYTHONPATH", repository().join("python"))
            .args(["-ec", &format!("{prelude}\n{commands}")]);
        let mut bash = if let Some(slurm) = slurm { slurm.on(bash) } else { bash };
        let ended = Ended::from(bash.output().unwrap());
        assert_eq!(ended.code, Some(0), "in {page}:\n{commands}\n{}{}", ended.stdout, ended.stderr);
        ended.stdout
    };
    let (parts, mut study, mut printed) =
        (text.split("```").collect::<Vec<_>>(), "", String::new());
    let mut python = String::new();
    for [before, block] in parts.as_chunks().0 {
        let (language, block) = block.split_once('\n').unwrap();
        let comment = before
            .trim_end()
            .lines()
            .last()
            .and_then(|line| line.strip_prefix("<!-- ")?.strip_suffix(" -->"));
        match comment.map(|comment| comment.rsplit_once(' ').unwrap_or((comment, ""))) {
            None if language == "sh" => printed = shell(block),
            None if language == "python" => {
                python += block;
                project.write("page.py", &python);
                printed = shell("python3 page.py");
            }
            Some(("file", name)) => project.write(name, block),
            Some((kind @ ("study" | "more"), _)) => {
                project.write(
                    "study.toml",
                    format!("{}{block}", if kind == "more" { study } else { "" }),
                );
                study = if kind == "study" { block } else { study };
                printed = shell("betapoint run study.toml");
            }
            Some(("printed", _)) => assert!(
                block.lines().all(|shown| printed.lines().any(|line| is_as_shown(line, shown))),
                "{page} should show:\n{printed}"
            ),
            Some(("run by", script)) => {
                let script = std::fs::read_to_string(repository().join(script)).unwrap();
                let is_there = |line: &str| {
                    script.contains(&line.split(' ').take(2).collect::<Vec<_>>().join(" "))
                };
                assert!(
                    block.lines().all(is_there),
                    "{page} has commands that its script lacks:\n{block}"
                );
            }
            _ => panic!("{page} has a block that nothing runs:\n{block}"),
        }
    }
}

#[test]
fn the_readme_and_the_pages_hold() {
    follow("README.md", None);
    for page in repository()
        .join("docs")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name())
        .filter(|page| page != "clusters.md" && page != "images")
    {
        follow(&format!("docs/{}", page.display()), None);
    }
}

#[test]
fn the_page_on_clusters_holds() {
    follow("docs/clusters.md", Some(&Slurm::up(16_860)));
}
