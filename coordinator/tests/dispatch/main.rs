//! The dispatcher, played events with no network.

#![expect(clippy::unwrap_used, reason = "a helper that panics fails its test")]

mod events;
mod pilots;
mod simulation;

use std::time::Duration;

use betapoint_common::model::{Digest, Limits};
use betapoint_common::run::{Failure, Inputs, Outcome, Outputs, Run, RunKey};
use betapoint_coordinator::dispatch::{Policy, Profile, Workload};
use betapoint_proto::Report;

const CLUSTER: Policy = Policy::Cluster { lease: Duration::from_secs(30) };

fn workload(model: &str, cpus: u32) -> Workload {
    let limits = Limits { cpus, ..Limits::default() };
    Workload { model: Digest::of(model.as_bytes()), limits, proof: None, longest: None }
}

fn inputs(numbers: std::ops::Range<u32>) -> Vec<Inputs> {
    numbers.map(|number| Inputs::new([number.into()]).unwrap()).collect()
}

fn number(key: &RunKey) -> u32 {
    key.inputs.values()[0] as u32
}

fn profile(name: &str, cpus: u32) -> Profile {
    Profile { name: name.into(), cpus, ..Profile::default() }
}

fn report(key: &RunKey, succeeded: bool) -> Box<Report> {
    let failure = Outcome::Failed(Failure { reason: "no licence".into(), log: String::new() });
    let outcome = if succeeded { Outcome::Succeeded(Outputs::default()) } else { failure };
    let run = Run { key: key.clone(), outcome, attempts: 1, seconds: 10.0, worker: String::new() };
    Box::new(Report { run, files: Vec::new() })
}
