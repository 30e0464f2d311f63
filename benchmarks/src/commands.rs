//! The time and memory of whole commands, on the binary that is built beside this one.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use betapoint_benchmarks::{Error, example};
use betapoint_common::result::StudyResult;
use serde_json::Value;
use tempfile::TempDir;

struct Measured {
    seconds: f64,
    megabytes: u64,
    stdout: String,
}

/// Runs the binary in a fresh folder that holds `files`. `STUDY` in `arguments` is `study`.
fn measure(
    arguments: &str,
    study: impl AsRef<Path>,
    files: &[(&str, &str)],
) -> Result<Measured, Error> {
    let folder = TempDir::new()?;
    files.iter().try_for_each(|(name, text)| fs::write(folder.path().join(name), text))?;
    let words = arguments
        .split_whitespace()
        .map(|word| if word == "STUDY" { study.as_ref() } else { word.as_ref() });
    let (start, log) = (Instant::now(), folder.path().join("stdout"));
    let mut command = Command::new(std::env::current_exe()?.with_file_name("betapoint"));
    let mut child = command
        .args(words)
        .current_dir(&folder)
        .stdin(Stdio::null())
        .stdout(fs::File::create(&log)?)
        .spawn()?;
    let mut kilobytes = 0;
    while child.try_wait()?.is_none() {
        let status = fs::read_to_string(format!("/proc/{}/status", child.id()))?;
        let peak = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse().ok());
        kilobytes = peak.unwrap_or(kilobytes);
        std::thread::sleep(Duration::from_millis(2));
    }
    if !matches!(child.wait()?.code(), Some(0 | 3)) {
        return Err(format!("`betapoint {arguments}` failed").into());
    }
    Ok(Measured {
        seconds: start.elapsed().as_secs_f64(),
        megabytes: kilobytes >> 10,
        stdout: fs::read_to_string(log)?,
    })
}

/// The result of the study `file` of an example.
pub fn example_result(name: &str, file: &str, seed: u64) -> Result<StudyResult, Error> {
    let run = measure(
        &format!("run STUDY --campaign here --json --seed {seed}"),
        example(name).with_file_name(file),
        &[],
    )?;
    Ok(serde_json::from_str(&run.stdout)?)
}

pub fn lever() -> Result<(), Error> {
    let run = measure("run STUDY --campaign here --json", example("fatigue-lever"), &[])?;
    let result: Value = serde_json::from_str(&run.stdout)?;
    let (nodes, runs) = (
        &result["limit_states"]["sound"]["map"]["locations"],
        &result["evaluations"]["solver_runs"],
    );
    println!(
        "two maps of {nodes} nodes from {runs} run: {:.1} s, {} MB",
        run.seconds, run.megabytes
    );
    Ok(())
}

pub fn adjoint() -> Result<(), Error> {
    println!("| Gradients | Runs | Seconds | Betas |\n|---|---|---|---|");
    let plain = "--set model.gradients=false --set \
        model.command=['betapoint','solve','plate.toml','--no-gradients']";
    for (name, flags) in [
        ("adjoint", ""),
        ("differences", plain),
        ("differences, frozen", &format!("{plain} --set analysis.freeze=0.01")),
    ] {
        let once = || {
            measure(
                &format!("run STUDY --campaign here --json --jobs 1 {flags}"),
                example("plate-with-hole"),
                &[],
            )
        };
        let mut runs = [once()?, once()?, once()?];
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let result: Value = serde_json::from_str(&runs[1].stdout)?;
        let betas = ["stress", "displacement"]
            .map(|name| result["limit_states"][name]["beta"].as_f64().unwrap_or(f64::NAN));
        println!(
            "| {name} | {} | {:.2} | {betas:.3?} |",
            result["evaluations"]["solver_runs"], runs[1].seconds
        );
    }
    Ok(())
}

pub fn field() -> Result<(), Error> {
    println!(
        "| Correlation | Length | Variance | Modes | Seconds | MB |\n|---|---|---|---|---|---|"
    );
    let points: String =
        (0..10_000).map(|rank| format!("{},{}\n", rank % 100, rank / 100)).collect();
    for (kernel, length, share) in [
        ("squared-exponential", 10, 0.99),
        ("exponential", 20, 0.9),
        ("exponential", 5, 0.95),
        ("exponential", 20, 1.0),
    ] {
        let study = format!(
            "[fields.E]\ndistribution = 'lognormal'\nmean = 1\ncov = 0.1\npoints = 'points.csv'\n\
             correlation = '{kernel}'\nlength = {length}\nvariance = {share}\n\
             [model]\ncommand = ['solver']\noutputs = ['y']\n[limit_states]\ng = 'y'"
        );
        let run =
            measure("check study.toml", "", &[("study.toml", &study), ("points.csv", &points)])?;
        let modes = run
            .stdout
            .lines()
            .find(|line| line.starts_with("E "))
            .and_then(|line| line.split_whitespace().nth(5));
        println!(
            "| {kernel} | {length} | {share} | {} | {:.1} | {} |",
            modes.unwrap_or("?"),
            run.seconds,
            run.megabytes
        );
    }
    Ok(())
}

pub fn scale() -> Result<(), Error> {
    println!("| Variables | check | monte-carlo | form | auto |\n|---|---|---|---|---|");
    for count in [100, 1000, 10_000] {
        let variables: String = (0..count)
            .map(|i| format!("x{i} = {{ distribution = 'normal', mean = 0, std = 1 }}\n"))
            .collect();
        let sum: String = (0..count).map(|i| format!(" - x{i}")).collect();
        let study = format!("[variables]\n{variables}[limit_states]\ng = 'sqrt({count}){sum}'\n");
        print!("| {count} |");
        for command in ["check", "run --method monte-carlo", "run --method form", "run"] {
            let run = measure(&format!("{command} study.toml"), "", &[("study.toml", &study)])?;
            print!(" {:.2} s, {} MB |", run.seconds, run.megabytes);
        }
        println!();
    }
    Ok(())
}
