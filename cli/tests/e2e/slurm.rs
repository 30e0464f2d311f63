//! Pilot jobs on a real Slurm of three nodes.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use tempfile::TempDir;

use crate::harness::{BINARY, Ended, Project, Running, near, repository, wait_until};

pub struct Slurm(TempDir);

impl Slurm {
    /// Each test has a cluster of its own, on `port` and the next three.
    pub fn up(port: u16) -> Self {
        let slurm = Self(tempfile::Builder::new().prefix("slurm").tempdir_in("/tmp").unwrap());
        Ended::from(slurm.sandbox("up").env("SANDBOX_PORT", port.to_string()).output().unwrap())
            .expect(0);
        slurm
    }

    fn sandbox(&self, verb: &str) -> Command {
        let mut command = Command::new(repository().join("scripts/slurm-sandbox"));
        command.arg(verb).arg(self.0.path());
        command
    }

    pub fn on(&self, mut command: Command) -> Command {
        command.env("SLURM_CONF", self.0.path().join("slurm.conf"));
        command
    }

    pub fn say(&self, words: &str) -> String {
        let mut words = words.split(' ');
        let output = self.on(Command::new(words.next().unwrap())).args(words).output().unwrap();
        Ended::from(output).expect(0).stdout
    }

    pub fn run(&self, project: &Project, flags: &str) -> Running {
        Running::of(
            &mut self.on(project.command(&format!("run study.toml --json --slurm {flags}"))),
        )
    }
}

impl Drop for Slurm {
    fn drop(&mut self) {
        let _ = self.sandbox("down").status();
    }
}

#[test]
fn the_truss_survives_a_cancelled_pilot_bit_for_bit() {
    let (slurm, truss) = (Slurm::up(16_820), Project::example("ten-bar-truss"));
    // The first run of all hangs, until its job is cancelled.
    let hang = format!(
        "mkdir {0} && echo $SLURM_JOB_ID > {0}/job && sleep 600",
        truss.path("first").display()
    );
    truss.write("solve", format!("#!/bin/sh\n{hang}\nexec ccx truss\n"));
    std::fs::set_permissions(truss.path("solve"), PermissionsExt::from_mode(0o755)).unwrap();
    truss.edit("study.toml", "[\"ccx\", \"truss\"]", "['./solve']");
    let run = slurm.run(&truss, "--slurm-jobs 3 --slurm-cpus 2");
    wait_until("a run hangs", || truss.read("first/job").ends_with('\n'));
    assert!(slurm.say("squeue -h").lines().count() <= 3);
    slurm.say(&format!("scancel {}", truss.read("first/job").trim()));
    let result = run.wait().expect(0).json();
    assert_eq!(slurm.say("squeue -h"), "");
    assert_eq!(result["evaluations"]["failed"], 0);
    assert_eq!(result["limit_states"], Project::example("ten-bar-truss").run("")["limit_states"]);
}

#[test]
fn the_end_of_a_jobs_time_is_no_failure() {
    let (slurm, project) = (Slurm::up(16_830), Project::shell("mkdir $HERE/first && sleep 600"));
    project.edit("study.toml", "[model]", "[model]\non_failure = 'failure'");
    let run = slurm.run(&project, "--slurm-jobs 1");
    wait_until("a run hangs", || project.path("first").exists());
    // The worker knows of no limit, so it is Slurm that ends it.
    slurm.say("scontrol update JobId=1 EndTime=now+1");
    let result = run.wait().expect(0).json();
    assert!(slurm.say("scontrol show job 1").contains("TIMEOUT"));
    assert_eq!(
        (&result["evaluations"]["failed"], slurm.say("squeue -h")),
        (&0.into(), String::new())
    );
    assert_eq!(result["limit_states"], Project::shell("").run("")["limit_states"]);
}

#[test]
fn jobs_that_cannot_work_are_reported_without_a_storm() {
    let slurm = Slurm::up(16_840);
    slurm.say("scontrol create PartitionName=short Nodes=ALL MaxTime=1");
    for (flags, reason) in [
        ("--slurm-partition nowhere", "nvalid partition"),
        ("--slurm-partition short --slurm-time 10", "PartitionTimeLimit"),
        ("--slurm-preamble=exit", "ended before"),
    ] {
        slurm
            .run(&Project::shell(""), &format!("-v --slurm-jobs 2 {flags}"))
            .wait()
            .expect(1)
            .says("submitting 1 more")
            .says("paused submitting")
            .says(reason);
        assert_eq!(slurm.say("squeue -h"), "");
    }
    assert!(slurm.say("squeue -h -t all").lines().count() <= 10);
}

#[test]
fn the_coordinator_runs_inside_an_allocation() {
    let slurm = Slurm::up(16_850);
    let script = repository().join("deploy/campaign.sbatch");
    let pilots = format!("--wrap={BINARY} run study.toml --slurm --slurm-time 5");
    for arguments in [
        vec!["--nodes=1", "--cpus-per-task=2", script.to_str().unwrap(), "study.toml"],
        vec![&pilots],
    ] {
        let project = Project::shell("");
        let mut sbatch = slurm.on(project.program("sbatch"));
        let job = Running::of(
            sbatch.env("BETAPOINT", BINARY).args(["--wait", "--output=log"]).args(arguments),
        );
        assert_eq!(job.wait().code, Some(0), "{}", project.read("log"));
        assert!(project.read("log").contains("0.02275"));
        wait_until("the queue is empty", || slurm.say("squeue -h").is_empty());
    }
}

const RANKS: &str = r#"
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
int main(int count, char **words) {
    int rank, size;
    double share, sum;
    char host[MPI_MAX_PROCESSOR_NAME];
    MPI_Init(&count, &words);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    MPI_Get_processor_name(host, &count);
    if (fscanf(fopen("margin", "r"), "%lf", &share) != 1) return 1;
    MPI_Reduce(&share, &sum, 1, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
    fprintf(fopen(words[1], "a"), "%s %d %s\n", getenv("SLURMD_NODENAME"), size, getenv("OMP_NUM_THREADS"));
    if (rank == 0) printf("y = %.15g\n", sum / 6);
    return MPI_Finalize();
}
"#;

#[test]
fn an_mpi_run_spans_nodes() {
    let (slurm, project) = (Slurm::up(16_870), Project::shell(""));
    project.write("ranks.c", RANKS);
    project.write("margin", "{{ R - S }}");
    Ended::from(project.program("mpicc").args(["ranks.c", "-o", "ranks"]).output().unwrap())
        .expect(0);
    let model = format!(
        "command = ['mpirun', '-np', '{{{{ tasks }}}}', './ranks', '{}']\nfiles = ['ranks']\ntasks = 6\nmemory = '3G'\n\
         env = {{ OMPI_ALLOW_RUN_AS_ROOT = '1', OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = '1', OMPI_MCA_oob_tcp_if_include = 'lo', \
         OMPI_MCA_btl_tcp_if_include = 'lo', OMPI_MCA_btl = 'self,tcp', OMPI_MCA_pml = 'ob1', \
         OMPI_MCA_hwloc_base_binding_policy = 'none', OMPI_MCA_mpi_yield_when_idle = '1' }}\ntemplates = ['margin']",
        project.path("seen").display()
    );
    project.edit(
        "study.toml",
        "command = [\"sh\", \"solve.sh\"]\ntemplates = [\"solve.sh\"]",
        &model,
    );
    let result = slurm.run(&project, "--method fosm --slurm-jobs 1").wait().expect(0).json();
    near(&result["limit_states"]["g"]["beta"], 2.0, 1e-6);
    let seen: BTreeSet<String> = project.read("seen").lines().map(String::from).collect();
    assert_eq!(seen, ["node1 6 1", "node2 6 1"].map(String::from).into());
    let job = slurm.say("scontrol show job 1");
    assert!(job.contains("NumTasks=6") && job.contains("MinMemoryCPU=512M"), "{job}");
}
