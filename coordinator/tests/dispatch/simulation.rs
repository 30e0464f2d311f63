//! A cluster in which everything goes wrong, on a schedule drawn from a seed.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::time::Duration;

use betapoint_common::run::RunKey;
use betapoint_coordinator::dispatch::{Command, Dispatcher, Event, Load, Time, WorkerId};
use betapoint_reliability::random::{Seed, Stream};

use crate::{CLUSTER, inputs, number, profile, report, workload};

/// Two campaigns of one model, which overlap, and one of another.
const CAMPAIGNS: [(&str, std::ops::Range<u32>); 3] = [("a", 0..12), ("a", 8..20), ("b", 0..8)];
/// Faults stop after this many seconds.
const STORM: u64 = 200;

/// The runs that fail on any machine.
fn diverges(key: &RunKey) -> bool {
    number(key) % 5 == 3
}

#[derive(Default)]
struct Worker {
    /// It fails every run.
    broken: bool,
    connected: bool,
    frozen_until: u64,
    running: BTreeSet<RunKey>,
    unrecorded: BTreeSet<RunKey>,
    /// Sent and not yet read; lost with the connection.
    inbox: VecDeque<Command>,
}

struct Cluster {
    random: Stream,
    second: u64,
    dispatcher: Dispatcher,
    workers: BTreeMap<WorkerId, Worker>,
    /// Whether each recorded run succeeded.
    store: BTreeMap<RunKey, bool>,
    /// What each campaign has yet to be told.
    outstanding: [BTreeSet<RunKey>; 3],
}

impl Cluster {
    fn chance(&mut self, share: f64) -> bool {
        self.random.uniform() < share
    }

    fn fault(&mut self, share: f64) -> bool {
        self.second < STORM && self.chance(share)
    }

    fn tell(&mut self, event: Event) {
        let now = Time::from_secs(self.second);
        for command in [self.dispatcher.handle(event, now), self.dispatcher.schedule(now)].concat()
        {
            let (id, order) = match command {
                Command::Record(id, report, campaigns) => {
                    let key = report.run.key;
                    self.store.entry(key.clone()).or_insert(report.run.outcome.outputs().is_some());
                    for campaign in campaigns {
                        assert!(self.outstanding[campaign as usize].remove(&key), "told twice");
                    }
                    (id.clone(), Command::Discard(id, key))
                }
                Command::Assign(ref id, ..)
                | Command::Abandon(ref id, _)
                | Command::Discard(ref id, _) => (id.clone(), command),
                Command::Evict(id) => {
                    self.workers.entry(id).and_modify(Worker::cut);
                    continue;
                }
                Command::Warn(..) => continue,
                Command::Stop(_, reason) => panic!("{reason}"),
            };
            self.workers
                .get_mut(&id)
                .filter(|worker| worker.connected)
                .into_iter()
                .for_each(|worker| worker.inbox.push_back(order.clone()));
        }
    }

    /// A new coordinator on the same store.
    fn restart(&mut self) {
        self.dispatcher = Dispatcher::new(CLUSTER);
        self.workers.values_mut().for_each(Worker::cut);
        self.workers
            .keys()
            .cloned()
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|id| self.tell(Event::Expected(id)));
        for (campaign, (model, numbers)) in CAMPAIGNS.into_iter().enumerate() {
            let mut workload = workload(model, 1);
            let key = |inputs| RunKey { model: workload.model.clone(), inputs };
            let (known, new): (BTreeSet<_>, _) =
                inputs(numbers).into_iter().map(key).partition(|key| self.store.contains_key(key));
            workload.proof = known.into_iter().find(|key| self.store[key]).map(|key| key.inputs);
            self.outstanding[campaign] = new;
            let wanted = self.outstanding[campaign].iter().map(|key| key.inputs.clone()).collect();
            self.tell(Event::Opened(campaign as u64, workload));
            self.tell(Event::Wanted(campaign as u64, wanted));
        }
    }

    fn finish(&mut self, id: &WorkerId, key: &RunKey) {
        self.tell(Event::Finished(
            id.clone(),
            report(key, !self.workers[id].broken && !diverges(key)),
        ));
    }

    fn step(&mut self, id: &WorkerId) {
        if self.fault(0.01) {
            self.workers.get_mut(id).unwrap().frozen_until = self.second + 45;
        } else if self.workers[id].connected && self.fault(0.02) {
            self.workers.get_mut(id).unwrap().cut();
            self.tell(Event::Disconnected(id.clone()));
        }
        if self.workers[id].frozen_until > self.second {
            return;
        }
        if !self.workers[id].connected && self.chance(0.3) {
            let worker = self.workers.get_mut(id).unwrap();
            worker.connected = true;
            let (holding, results) =
                (&worker.running | &worker.unrecorded, worker.unrecorded.clone());
            self.tell(Event::Joined(id.clone(), profile(id, 2), holding.into_iter().collect()));
            results.iter().for_each(|key| self.finish(id, key));
        }
        while let Some(order) = self.workers.get_mut(id).unwrap().inbox.pop_front() {
            let worker = self.workers.get_mut(id).unwrap();
            match order {
                Command::Assign(_, key, _) if worker.unrecorded.contains(&key) => {
                    self.finish(id, &key)
                }
                Command::Assign(_, key, _) => _ = worker.running.insert(key),
                Command::Abandon(_, key) if worker.running.remove(&key) => {
                    self.tell(Event::Returned(id.clone(), key, None))
                }
                Command::Discard(_, key) => _ = worker.unrecorded.remove(&key),
                _ => {}
            }
        }
        for key in self.workers[id].running.clone() {
            if self.chance(0.12) {
                let worker = self.workers.get_mut(id).unwrap();
                worker.unrecorded.extend(worker.running.take(&key));
                if worker.connected {
                    self.finish(id, &key);
                }
            }
        }
        if self.workers[id].connected {
            self.tell(Event::Heard(id.clone()));
        }
    }
}

impl Worker {
    fn cut(&mut self) {
        self.connected = false;
        self.inbox.clear();
    }
}

fn simulate(seed: u64) {
    let (workers, store, outstanding) = Default::default();
    let (random, dispatcher) = (Seed(seed).stream(), Dispatcher::new(CLUSTER));
    let mut cluster = Cluster { random, second: 0, dispatcher, workers, store, outstanding };
    // A node is known to be broken only by comparison, so each model has succeeded once.
    for model in ["a", "b"] {
        let key = |inputs| (RunKey { model: workload(model, 1).model, inputs }, true);
        cluster.store.extend([0..1, 9..10].into_iter().flat_map(inputs).map(key));
    }
    cluster.restart();
    while cluster.outstanding.iter().any(|runs| !runs.is_empty()) {
        cluster.second += 1;
        assert!(Duration::from_secs(cluster.second) < Duration::from_mins(30), "seed {seed} hangs");
        if cluster.workers.len() < 4 {
            let broken =
                cluster.workers.values().all(|worker| !worker.broken) && cluster.chance(0.3);
            cluster
                .workers
                .insert(cluster.second.to_string().into(), Worker { broken, ..Worker::default() });
        }
        for id in cluster.workers.keys().cloned().collect::<Vec<_>>() {
            cluster.step(&id);
            if cluster.fault(0.01) {
                cluster.workers.remove(&id);
                let noticed = [Event::Left(id.clone()), Event::Disconnected(id), Event::Tick];
                cluster.tell(noticed[cluster.second as usize % 3].clone());
            }
        }
        if cluster.fault(0.01) {
            cluster.restart();
        }
        cluster.tell(Event::Tick);
    }
    assert_eq!(cluster.store.len(), 29, "seed {seed}");
    assert!(
        cluster.store.iter().all(|(key, succeeded)| *succeeded != diverges(key)),
        "seed {seed} believed a broken node"
    );
    assert_eq!([0, 1, 2].map(|campaign| cluster.dispatcher.load(campaign)), [Load::default(); 3]);
}

#[test]
fn every_run_is_recorded_once_whatever_fails() {
    (0..3000).for_each(simulate);
}
