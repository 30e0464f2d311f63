//! The command line.

mod remote;
mod shared;

use std::path::PathBuf;

use clap::{ArgGroup, Args, Parser, Subcommand};
pub use remote::{ACCESS, Cluster, Fetch, Resume, Serve, Status, Submit, Target, Users, Worker};
pub use shared::{Machine, StudyArgs};

/// How likely is a structure to fail, in as few solver runs as possible.
#[derive(Debug, Parser)]
#[command(name = "betapoint", version, after_help = EXIT_CODES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Log each decision about runs, workers and Slurm jobs, with its reason
    #[arg(long, short, global = true)]
    pub verbose: bool,
    /// Tell of events as lines of JSON, and stop when standard input closes
    #[arg(long, hide = true)]
    pub driven: bool,
}

pub fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(
        shell,
        &mut <Cli as clap::CommandFactory>::command(),
        "betapoint",
        &mut script,
    );
    String::from_utf8_lossy(&script).into()
}

const EXIT_CODES: &str = "Exit codes: 0 answered; 1 could not run; 2 bad study or arguments; \
    3 some answer is unresolved; 130 interrupted.";

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Analyse a study. Running it again resumes where it stopped
    Run(Run),
    /// Validate a study, and show its moments and planned cost
    Check(Check),
    /// Write a starter study, or a copy of an example
    Init(Init),
    /// Print a campaign's report as HTML, finished or not
    Report(Stored),
    /// Print every stored run as CSV, or one of the result's tables
    Export(Export),
    /// Store runs that were made elsewhere, for `auto` to learn from
    Import(Import),
    /// Run the solver once, at a design point or a stored run, and keep its folder
    Inspect(Inspect),
    /// Print the inputs and logs of the failed runs that are kept, or follow the running ones
    Logs(Logs),
    /// Remove stored runs, so that they are run again when needed
    Forget(Forget),
    /// Save the intact runs of a damaged store
    Salvage(Salvage),
    /// Keep a coordinator going for submitted campaigns and remote workers
    Serve(Serve),
    /// Carry out solver runs for a coordinator
    Worker(Worker),
    /// Start a campaign on a coordinator, and print its id
    Submit(Submit),
    /// Show how campaigns stand, with their runs and workers
    Status(Status),
    /// Print a submitted campaign's result
    Result(Fetch),
    /// Stop a submitted campaign; its runs stay stored
    Cancel(Target),
    /// Start a submitted campaign again
    Resume(Resume),
    /// Remove a submitted campaign, with the model and the runs that no other uses
    Delete(Target),
    /// Give users of a coordinator their own tokens, or revoke them
    #[command(subcommand)]
    User(Users),
    /// Solve a small plane finite-element model, from inputs.json to outputs.json
    Solve(Solve),
    /// Print the study file's JSON Schema, for editors
    Schema,
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Debug, Args)]
pub struct Run {
    #[command(flatten)]
    pub study: StudyArgs,
    /// The folder for the store and the result [default: STUDY-STEM.campaign beside the study]
    #[arg(long, value_name = "DIR")]
    pub campaign: Option<PathBuf>,
    #[command(flatten)]
    pub machine: Machine,
    #[command(flatten)]
    pub cluster: Cluster,
    /// Run again the runs that are stored as failed
    #[arg(long)]
    pub retry_failed: bool,
    /// Print the result as JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct Check {
    #[command(flatten)]
    pub study: StudyArgs,
    /// Also try the solver with every variable at its median, and check its gradients if it has any
    #[arg(long)]
    pub run: bool,
    #[command(flatten)]
    pub machine: Machine,
}

#[derive(Debug, Args)]
pub struct Stored {
    /// The campaign's folder or its study file; with --access, its id
    pub campaign: PathBuf,
    /// The access file of the coordinator that has the campaign
    #[arg(long, value_name = "FILE", env = ACCESS)]
    pub access: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Logs {
    #[command(flatten)]
    pub stored: Stored,
    /// Print what the running solvers print instead, until the campaign ends
    #[arg(long, short)]
    pub follow: bool,
}

#[derive(Debug, Args)]
pub struct Export {
    #[command(flatten)]
    pub stored: Stored,
    /// Print this table instead, such as sweep.csv or maps/life.vtk
    #[arg(long, value_name = "NAME")]
    pub table: Option<String>,
}

#[derive(Debug, Args)]
pub struct Import {
    #[command(flatten)]
    pub study: StudyArgs,
    /// A CSV file or Dakota's tabular file, with a column for each input and output of the solver
    pub file: PathBuf,
    /// The folder for the store [default: STUDY-STEM.campaign beside the study]
    #[arg(long, value_name = "DIR")]
    pub campaign: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Inspect {
    #[command(flatten)]
    pub study: StudyArgs,
    /// The folder to run the solver in; it must be new or empty
    #[arg(long, value_name = "DIR")]
    pub into: PathBuf,
    /// At the design point of this limit state or system [default: the likeliest to fail]
    #[arg(long, value_name = "LIMIT_STATE")]
    pub at: Option<String>,
    /// Which of its design points, counting from 1 [default: the one with most of pf]
    #[arg(long, value_name = "N")]
    pub point: Option<usize>,
    /// In a sweep, the value of the case
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true)]
    pub case: Option<f64>,
    /// At the inputs of this stored run instead, as `export` numbers them
    #[arg(long, value_name = "N", conflicts_with_all = ["at", "point", "case"])]
    pub run: Option<u64>,
    /// The campaign's folder [default: STUDY-STEM.campaign beside the study]
    #[arg(long, value_name = "DIR")]
    pub campaign: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Init {
    /// The folder to write into [default: here, or for an example a folder of its name]
    pub dir: Option<PathBuf>,
    /// The example to copy
    #[arg(long, value_name = "NAME", value_parser = crate::examples::names())]
    pub example: Option<String>,
}

#[derive(Debug, Args)]
pub struct Salvage {
    /// The campaign's folder or its study file, or a coordinator's state folder
    pub campaign: PathBuf,
}

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("which").required(true))]
pub struct Forget {
    /// The campaign's folder, or its study file
    pub campaign: PathBuf,
    /// The runs that failed
    #[arg(long, group = "which")]
    pub failed: bool,
    /// The runs of earlier versions of the model
    #[arg(long, group = "which")]
    pub outdated: bool,
    /// The runs that were imported
    #[arg(long, group = "which")]
    pub imported: bool,
    /// The runs with these numbers, as `export` shows them
    #[arg(long, group = "which", value_name = "NUMBER", num_args = 1..)]
    pub run: Vec<u64>,
    /// Every run
    #[arg(long, group = "which")]
    pub all: bool,
}

#[derive(Debug, Args)]
pub struct Solve {
    /// The model file
    pub model: PathBuf,
    /// The numbers that it names [default: inputs.json, if that is there]
    #[arg(long, value_name = "FILE")]
    pub inputs: Option<PathBuf>,
    /// Leave the gradients out
    #[arg(long)]
    pub no_gradients: bool,
}
