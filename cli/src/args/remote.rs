//! The arguments that concern a coordinator in another process.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use betapoint_coordinator::Listen;
use clap::{Args, Subcommand};

use super::shared::{Machine, StudyArgs};

/// The variable that names the access file.
pub const ACCESS: &str = "BETAPOINT_ACCESS";

fn duration(text: &str) -> Result<Duration, humantime::DurationError> {
    text.parse()
        .map(Duration::from_secs)
        .or_else(|_| humantime::parse_duration(text))
        .map(|time| time.min(Duration::from_secs(1 << 30)))
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Remote workers")]
pub struct Cluster {
    /// Take workers at HOST, HOST:PORT or PORT [default: 127.0.0.1; with --slurm, this machine's name]
    #[arg(long, value_name = "ADDR", value_parser = Listen::resolve)]
    pub listen: Option<SocketAddr>,
    /// The host, or host and port, under which others reach it
    #[arg(long, value_name = "HOST")]
    pub advertise: Option<String>,
    /// How long a silent worker keeps its runs
    #[arg(long, value_name = "TIME", default_value = "30s", value_parser = duration)]
    pub lease: Duration,
    /// Submit workers as Slurm jobs
    #[arg(long)]
    pub slurm: bool,
    /// Their partition
    #[arg(long, value_name = "NAME", requires = "slurm")]
    pub slurm_partition: Option<String>,
    /// Their account
    #[arg(long, value_name = "NAME", requires = "slurm")]
    pub slurm_account: Option<String>,
    /// Their time limit, as sbatch takes it [default: the partition's]
    #[arg(long, value_name = "TIME", requires = "slurm")]
    pub slurm_time: Option<String>,
    /// The CPUs of each [default: those of one run]
    #[arg(long, value_name = "N", requires = "slurm")]
    pub slurm_cpus: Option<u32>,
    /// The most at a time
    #[arg(long, value_name = "N", default_value_t = 16, value_parser = clap::value_parser!(u16).range(1..), requires = "slurm")]
    pub slurm_jobs: u16,
    /// Another argument for sbatch, such as --slurm-flag=--mem=8G
    #[arg(long, value_name = "FLAG", allow_hyphen_values = true, requires = "slurm")]
    pub slurm_flag: Vec<String>,
    /// A shell line to run before the worker, such as "module load calculix"
    #[arg(long, value_name = "LINE", requires = "slurm")]
    pub slurm_preamble: Vec<String>,
    /// How long a job with nothing to do is kept
    #[arg(long, value_name = "TIME", default_value = "60s", value_parser = duration, requires = "slurm")]
    pub slurm_idle: Duration,
}

#[derive(Debug, Args)]
pub struct Serve {
    /// The folder for the store, the campaigns and the access files
    #[arg(long, value_name = "DIR")]
    pub state: PathBuf,
    /// Where the Slurm jobs' runs get their folders [default: $TMPDIR on each node]
    #[arg(long, value_name = "DIR", requires = "slurm")]
    pub scratch: Option<PathBuf>,
    #[command(flatten)]
    pub cluster: Cluster,
}

#[derive(Debug, Args)]
pub struct Worker {
    /// The coordinator's worker.toml
    #[arg(long, value_name = "FILE", env = ACCESS)]
    pub access: PathBuf,
    #[command(flatten)]
    pub machine: Machine,
    /// Leave after this long without a run [default: never]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub idle: Option<Duration>,
    /// Take no run that would not end within this time, and then leave [default: the Slurm job's]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub time_limit: Option<Duration>,
}

#[derive(Debug, Args)]
pub struct User {
    /// The coordinator's access.toml
    #[arg(long, value_name = "FILE", env = ACCESS)]
    pub access: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct Submit {
    #[command(flatten)]
    pub study: StudyArgs,
    #[command(flatten)]
    pub user: User,
    /// Wait for the campaign, and print its result
    #[arg(long)]
    pub wait: bool,
}

#[derive(Debug, Args)]
pub struct Status {
    /// A campaign's folder or study file; with --access, its id [default: all of that coordinator's]
    pub campaign: Option<PathBuf>,
    /// The coordinator's access.toml
    #[arg(long, value_name = "FILE", env = ACCESS, required_unless_present = "campaign")]
    pub access: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Keep showing it until nothing is running
    #[arg(long)]
    pub watch: bool,
}

#[derive(Debug, Args)]
pub struct Target {
    /// The campaign, as `submit` printed it
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub id: String,
    #[command(flatten)]
    pub user: User,
}

#[derive(Debug, Args)]
pub struct Fetch {
    #[command(flatten)]
    pub target: Target,
    /// Wait for the campaign to end
    #[arg(long)]
    pub wait: bool,
}

#[derive(Debug, Args)]
pub struct Resume {
    #[command(flatten)]
    pub target: Target,
    /// Run again the runs that are stored as failed
    #[arg(long)]
    pub retry_failed: bool,
}

#[derive(Debug, Subcommand)]
pub enum Users {
    /// Give a user a new token, and print their access file
    Add(Named),
    /// End a user's token; their campaigns go on
    Revoke(Named),
    /// Print the users' names
    List(Administrator),
}

#[derive(Debug, Args)]
pub struct Named {
    /// The user's name, which `status` shows
    pub name: String,
    #[command(flatten)]
    pub administrator: Administrator,
}

#[derive(Debug, Args)]
pub struct Administrator {
    /// The access.toml in the coordinator's folder
    #[arg(long, value_name = "FILE", env = ACCESS)]
    pub access: PathBuf,
}
