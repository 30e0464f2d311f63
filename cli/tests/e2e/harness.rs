//! A folder with a study in it, and the binary run there.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_betapoint");

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// R - S with two normals, whose beta is 2, through a shell script.
pub const SHELL_STUDY: &str = r#"
[parameters]
margin = 0
[variables]
R = { distribution = "normal", mean = 20, std = 3 }
S = { distribution = "normal", mean = 10, std = 4 }
[model]
command = ["sh", "solve.sh"]
templates = ["solve.sh"]
[model.outputs]
y = { file = "stdout", after = "y =" }
[limit_states]
g = "y - margin"
[analysis]
method = "univariate"
"#;

/// The line of a script that solves [`SHELL_STUDY`].
pub const SOLVE: &str = r#"awk 'BEGIN { printf "y = %.15g\n", {{ R }} - ({{ S }}) }'"#;

pub struct Project(TempDir);

impl Project {
    pub fn new(study: &str) -> Self {
        let project = Self(TempDir::new().unwrap());
        project.write("study.toml", study);
        project
    }

    pub fn example(name: &str) -> Self {
        let project = Self(TempDir::new().unwrap());
        project.betapoint(&format!("init . --example {name}")).expect(0);
        project
    }

    /// [`SHELL_STUDY`], with `before` in its script ahead of the solution. Each start of the
    /// script adds a line to the project's `starts`, and `$HERE` is the project's folder.
    pub fn shell(before: &str) -> Self {
        let project = Self::new(SHELL_STUDY);
        let here = project.0.path().display();
        let count = "echo {{ R }} {{ S }} >> $HERE/starts";
        project.write("solve.sh", format!("HERE={here}\n{count}\n{before}\n{SOLVE}\n"));
        project
    }

    /// A problem of `benchmarks/problems.json`, solved by awk with `digits` digits.
    pub fn problem(name: &str, digits: usize) -> (Self, Value) {
        let all = fs::read(repository().join("benchmarks/problems.json")).unwrap();
        let all: Vec<Value> = serde_json::from_slice(&all).unwrap();
        let problem = all.into_iter().find(|problem| problem["name"] == name).unwrap();
        let mut variables = String::new();
        for (name, keys) in problem["variables"].as_object().unwrap() {
            let keys =
                keys.as_object().unwrap().iter().map(|(key, value)| format!("{key} = {value}"));
            variables += &format!("{name} = {{ {} }}\n", keys.collect::<Vec<_>>().join(", "));
        }
        (Self::awk(&variables, problem["g"].as_str().unwrap(), digits), problem)
    }

    /// A study whose limit state `g` is the `formula` of `variables`, worked out by awk.
    pub fn awk(variables: &str, formula: &str, digits: usize) -> Self {
        let project = Self::new(&format!(
            "[variables]\n{variables}\n[model]\ncommand = ['awk', '-f', 'g.awk']\n\
             templates = ['g.awk']\n[model.outputs]\ny = {{ file = 'stdout' }}\n\
             [limit_states]\ng = 'y'\n"
        ));
        let names = variables.lines().filter_map(|line| line.split_once(" = "));
        let values: String =
            names.map(|(name, _)| format!("{name} = {{{{ {name} }}}}; ")).collect();
        let print = format!("printf \"%.{}e\\n\", {formula}", digits - 1);
        project.write("g.awk", format!("BEGIN {{ pi = atan2(0, -1); {values}{print} }}\n"));
        project
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    /// A file's text; empty if it is not there.
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub fn edit(&self, name: &str, old: &str, new: &str) {
        assert!(self.read(name).contains(old), "{name} has no `{old}`");
        self.write(name, self.read(name).replacen(old, new, 1));
    }

    /// How often the script of [`Project::shell`] has been started.
    pub fn starts(&self) -> usize {
        self.read("starts").lines().count()
    }

    /// `program` in this folder, with scratch folders under it.
    pub fn program(&self, program: &str) -> Command {
        fs::create_dir_all(self.path("tmp")).unwrap();
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env("TMPDIR", self.path("tmp"));
        command.env_remove("BETAPOINT_ACCESS").stdin(Stdio::null());
        command
    }

    /// The binary with the words of `arguments`.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(arguments.split_whitespace());
        command
    }

    pub fn betapoint(&self, arguments: &str) -> Ended {
        self.command(arguments).output().unwrap().into()
    }

    /// Runs the study with `flags`, whatever comes of it.
    pub fn attempt(&self, flags: &str) -> Ended {
        self.betapoint(&format!("run study.toml --json {flags}"))
    }

    /// Tries the solver once.
    pub fn check(&self, flags: &str) -> Ended {
        self.betapoint(&format!("check study.toml --run {flags}"))
    }

    /// The result of a study that must be answered.
    pub fn run(&self, flags: &str) -> Value {
        self.attempt(flags).expect(0).json()
    }

    pub fn start(&self, arguments: &str) -> Running {
        Running::of(&mut self.command(arguments))
    }

    /// A coordinator with its state in `state/`, once it is listening.
    pub fn serve(&self, flags: &str) -> Running {
        let server = self.start(&format!("serve --state state {flags}"));
        wait_until("the coordinator listens", || server.stderr().contains("listening on"));
        server
    }

    /// A command of a user of that coordinator.
    pub fn user(&self, arguments: &str) -> Ended {
        self.betapoint(&format!("{arguments} --access state/access.toml"))
    }

    /// The rows of `export`, by column name.
    pub fn exported(&self) -> Vec<std::collections::HashMap<String, String>> {
        self.rows("export study.campaign")
    }

    /// The rows of one of the result's tables.
    pub fn table(&self, name: &str) -> Vec<std::collections::HashMap<String, String>> {
        self.rows(&format!("export study.campaign --table {name}"))
    }

    fn rows(&self, arguments: &str) -> Vec<std::collections::HashMap<String, String>> {
        let text = self.betapoint(arguments).expect(0).stdout;
        csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect()
    }
}

pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        if !entry.path().is_dir() {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        } else if entry.path().extension().is_none_or(|ending| ending != "campaign") {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        }
    }
}

#[derive(Debug)]
pub struct Ended {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Ended {
    fn from(output: Output) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            code: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Ended {
    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{:.2000}", self.stderr, self.stdout);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let all = format!("{}{}", self.stdout, self.stderr);
        assert!(all.contains(text), "no `{text}` in:\n{all}");
        self
    }

    #[track_caller]
    pub fn omits(self, text: &str) -> Self {
        let all = format!("{}{}", self.stdout, self.stderr);
        assert!(!all.contains(text), "`{text}` in:\n{all}");
        self
    }

    /// The value that `check --run` has printed for the output `name`.
    #[track_caller]
    pub fn output(&self, name: &str) -> Value {
        let words = |line| str::split_whitespace(line).collect::<Vec<_>>();
        let row = self.stdout.lines().map(words).find(|row| row.starts_with(&["output", name]));
        row.unwrap_or_else(|| panic!("no `{name}` in {self:?}"))[2].parse::<f64>().unwrap().into()
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

/// A process that is killed if its test ends first.
pub struct Running {
    child: Child,
    logs: [tempfile::NamedTempFile; 2],
}

impl Running {
    pub fn of(command: &mut Command) -> Self {
        let logs = [(); 2].map(|()| tempfile::NamedTempFile::new().unwrap());
        command.stdout(logs[0].reopen().unwrap()).stderr(logs[1].reopen().unwrap());
        Self { child: command.spawn().unwrap(), logs }
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn stdout(&self) -> String {
        fs::read_to_string(&self.logs[0]).unwrap()
    }

    pub fn stderr(&self) -> String {
        fs::read_to_string(&self.logs[1]).unwrap()
    }

    #[track_caller]
    pub fn wait(mut self) -> Ended {
        wait_until("the process ends", || self.child.try_wait().unwrap().is_some());
        Ended {
            code: self.child.wait().unwrap().code(),
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("process {} said:\n{}", self.child.id(), self.stderr());
        }
    }
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(180);
    while !holds() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

pub fn is_alive(pid: &str) -> bool {
    fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

/// Asserts that `value` is a number within the share `tolerance` of `truth`.
#[track_caller]
pub fn near(value: &Value, truth: f64, tolerance: f64) {
    let is_near = value.as_f64().is_some_and(|value| (value / truth - 1.0).abs() <= tolerance);
    assert!(is_near, "{value} is not within {tolerance} of {truth}");
}

pub fn runs(result: &Value) -> u64 {
    result["evaluations"]["solver_runs"].as_u64().unwrap()
}

/// Asserts that a result took between 1 and `most` solver runs.
#[track_caller]
pub fn at_most(result: &Value, most: u64) {
    assert!((1..=most).contains(&runs(result)), "{} runs, and {most} allowed", runs(result));
}
