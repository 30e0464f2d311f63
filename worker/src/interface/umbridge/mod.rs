//! Runs on a UM-Bridge server, which may keep them in a queue.
//!
//! A request's wait there must not pass for a slow run. So its clock starts anew whenever the server
//! answers an earlier one. If it runs out, a run that is known to succeed is sent after it. Only if
//! that overtakes it, and a whole `timeout` passes again, has it timed out.

mod client;

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use betapoint_common::cause;
use betapoint_common::model::{Interface, Server};
use betapoint_common::run::Outputs;
use client::{Client, Shape, Trouble};

use crate::Fault;
use crate::keeper::Stopper;
use crate::runner::Unfinished;
use crate::wrapper::Task;

/// How often a run that waits for the server looks whether it has been stopped.
const PULSE: Duration = Duration::from_millis(20);
/// Requests that are sent this close together may reach the server in either order.
const TOGETHER: Duration = Duration::from_millis(500);
/// A server that answers nothing for so many timeouts, and at least the shortest time, is stuck.
const STUCK: u32 = 20;
const SHORTEST_STUCK: Duration = Duration::from_secs(120);
/// The answers that are remembered: more than a worker has slots.
const REMEMBERED: usize = 1000;

/// What a worker knows of a model's server.
#[derive(Debug, Default)]
pub struct Acquaintance {
    shape: Mutex<Option<Shape>>,
    traffic: Mutex<Traffic>,
}

#[derive(Debug, Default)]
struct Traffic {
    /// The requests with no answer yet, whether or not a run still waits for them.
    open: u32,
    /// When the latest answers' requests were sent, and when they came.
    answers: std::collections::VecDeque<(Instant, Instant)>,
    /// The inputs of the first run that succeeded, and whether they are being sent again.
    proof: Option<Vec<f64>>,
    is_testing: bool,
}

impl Acquaintance {
    fn traffic(&self) -> MutexGuard<'_, Traffic> {
        self.traffic.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A request cannot be withdrawn, so one that nobody waits for leaves its thread to end by itself.
    fn send(
        self: &Arc<Self>,
        client: Client,
        inputs: Vec<f64>,
        is_test: bool,
    ) -> Receiver<Result<Outputs, Trouble>> {
        let ((sender, answer), server, sent) = (mpsc::channel(), self.clone(), Instant::now());
        self.traffic().open += 1;
        std::thread::spawn(move || {
            let outcome = client.run(&server.shape, &inputs);
            let mut traffic = server.traffic();
            traffic.open -= 1;
            traffic.is_testing &= !is_test;
            traffic.proof = traffic.proof.take().or(outcome.is_ok().then_some(inputs));
            traffic.answers.push_front((sent, Instant::now()));
            traffic.answers.truncate(REMEMBERED);
            sender.send(outcome)
        });
        answer
    }
}

/// How a request stands.
enum Standing {
    Waiting,
    /// The run at these inputs is to be sent after it.
    ToBeTested(Vec<f64>),
    TimedOut,
    Stuck(Duration),
}

impl Traffic {
    fn standing(&mut self, sent: Instant, timeout: Duration) -> Standing {
        let came = |is_earlier: bool| {
            let answers = self.answers.iter().filter(move |(other, _)| {
                (*other <= sent + TOGETHER.min(timeout / 2)) == is_earlier
            });
            answers.map(|(_, came)| *came)
        };
        let (moved_up, overtaken) = (came(true).fold(sent, Instant::max), came(false).min());
        let waited = moved_up.elapsed();
        match (overtaken, &self.proof) {
            (Some(overtaken), _) if overtaken.max(moved_up).elapsed() > timeout => {
                Standing::TimedOut
            }
            (Some(_), _) => Standing::Waiting,
            // With nothing to test by, each open request may have had its turn.
            (None, None) if waited > timeout * self.open.max(1) => Standing::TimedOut,
            (None, Some(_)) if waited > (timeout * STUCK).max(SHORTEST_STUCK) => {
                Standing::Stuck(waited)
            }
            (None, Some(proof)) if waited > timeout && !self.is_testing => {
                self.is_testing = true;
                Standing::ToBeTested(proof.clone())
            }
            (None, _) => Standing::Waiting,
        }
    }
}

/// The outputs of `task`, or else why the model failed there.
pub fn evaluate(
    (server, interface, gradients): (&Server, &Interface, bool),
    known: &Arc<Acquaintance>,
    task: &Task,
    stopper: &Stopper,
) -> Result<Result<Outputs, String>, Unfinished> {
    let (timeout, fault) = (task.limits.timeout, |problem| {
        Unfinished::Fault(Fault::Server(server.url.clone(), problem))
    });
    // Long enough for a queue of every run that is remembered.
    let patience = timeout.map(|timeout| timeout * REMEMBERED as u32 + SHORTEST_STUCK);
    let (client, sent) = (Client::new(server, interface, gradients, patience), Instant::now());
    let answer = known.send(client.clone(), task.key.inputs.values(), false);
    loop {
        match answer.recv_timeout(PULSE) {
            Ok(Ok(outputs)) => return Ok(Ok(outputs)),
            Ok(Err(Trouble::Run(reason))) => return Ok(Err(reason)),
            Ok(Err(Trouble::Server(problem))) => return Err(fault(problem)),
            Err(RecvTimeoutError::Timeout) if !stopper.is_stopped() => {}
            Err(_) => return Err(Unfinished::Interrupted),
        }
        let Some(timeout) = timeout else { continue };
        let standing = known.traffic().standing(sent, timeout);
        match standing {
            Standing::Waiting => {}
            Standing::ToBeTested(proof) => drop(known.send(client.clone(), proof, true)),
            Standing::TimedOut => return Ok(Err(cause::timed_out(timeout))),
            Standing::Stuck(waited) => {
                return Err(fault(format!(
                    "it has answered nothing for {} s, not even a run that it has made before; restart it, or raise `timeout`",
                    waited.as_secs()
                )));
            }
        }
    }
}
