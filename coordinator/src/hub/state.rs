//! Carries out the dispatcher's commands on the store, the workers' streams and the campaigns.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use betapoint_common::handling::Handling;
use betapoint_common::model::{Digest, Limits, Protocol};
use betapoint_common::run::{Outcome, RunKey};
use betapoint_proto::Malformed;
use betapoint_proto::v1::{self, coordinator_message::Kind, worker_message};
use betapoint_report::counted;

use super::campaigns::Subscriber;
use super::printed::Printed;
use super::results::{Accepted, Results};
use super::roster::Roster;
use super::{Job, Link, Update};
use crate::Stop;
use crate::dispatch::{
    CampaignId, Command, Death, Departure, Dispatcher, Event, Place, Policy, Profile, WorkerId,
};
use crate::store::{Store, StoreError};

/// How often leases are checked.
const TICK: Duration = Duration::from_millis(250);
/// The most jobs between two commits.
const BATCH: usize = 1000;
/// Heartbeats per lease: a few may be late without harm.
const BEATS: u32 = 6;

pub struct State {
    pub store: Store,
    pub dispatcher: Dispatcher,
    /// Pilots that have gone with runs in hand. Slurm knows why.
    pub lost_pilots: Vec<Departure>,
    pub printed: Printed,
    roster: Roster,
    started: Instant,
    workers: HashMap<WorkerId, Connection>,
    pub(super) campaigns: HashMap<CampaignId, Subscriber>,
    /// For each model, what serves all its campaigns, and that as JSON.
    pub(super) handlings: HashMap<Digest, (Handling, String)>,
    pub(super) results: Results,
}

struct Connection {
    link: Link,
    name: String,
    /// The models that it has been sent.
    models: HashSet<Digest>,
}

impl State {
    pub(super) fn new(store: Store, policy: Policy, folder: &Path) -> Self {
        let (workers, campaigns, handlings, lost_pilots, printed) = Default::default();
        let (roster, expected) =
            if policy == Policy::SoleWorker { Default::default() } else { Roster::open(folder) };
        let (dispatcher, started) = (Dispatcher::new(policy), Instant::now());
        let mut state = Self {
            store,
            dispatcher,
            lost_pilots,
            printed,
            roster,
            started,
            workers,
            campaigns,
            handlings,
            results: Results::new(),
        };
        expected.into_iter().for_each(|id| state.handle(Event::Expected(id)));
        state
    }

    /// Tells every campaign that waits for runs.
    pub fn announce(&self, update: impl Fn() -> Update) {
        self.campaigns.keys().for_each(|&id| self.update(id, update()));
    }

    /// Holds the `death` of a worker against the runs that it had.
    pub fn charge(&mut self, departure: &Departure, death: &Death) {
        let commands = self.dispatcher.charge(departure, death);
        self.obey(commands);
    }

    pub(super) fn run(mut self, inbox: &mpsc::Receiver<Option<Job>>) {
        let mut next_tick = Instant::now() + TICK;
        loop {
            let wake = self.results.due().map_or(next_tick, |due| due.min(next_tick));
            let first = match inbox.recv_timeout(wake.saturating_duration_since(Instant::now())) {
                Err(RecvTimeoutError::Timeout) => None,
                received => Some(received.unwrap_or(None)),
            };
            if Instant::now() >= next_tick
                && let Err(lost @ StoreError::InUse(_)) = self.store.claim().confirm()
            {
                // The workers lose their connections, and find the new owner.
                return self.stop_all(lost);
            }
            // Results that came during one commit share the next.
            for job in first.into_iter().chain(inbox.try_iter().take(BATCH)) {
                let Some(job) = job else { return self.commit() };
                job(&mut self);
            }
            if Instant::now() >= next_tick {
                next_tick = Instant::now() + TICK;
                self.tick();
            }
            self.write_results();
            let commands = self.dispatcher.schedule(self.started.elapsed());
            self.obey(commands);
            self.commit_if_due();
            if self.results.due().is_none() {
                self.tell_loads();
            }
        }
    }

    fn tick(&mut self) {
        self.handle(Event::Tick);
        for departure in self.dispatcher.take_departures() {
            let runs = counted(departure.runs.len() as u64, "run");
            self.notify(format!(
                "worker {} has gone, so others get the {runs} that it had",
                departure.name
            ));
            if departure.pilot.is_some() {
                self.lost_pilots.push(departure);
            } else if departure.was_abrupt {
                self.charge(
                    &departure,
                    &Death::Unexplained("its connection broke for good".into()),
                );
            }
        }
        if self.printed.is_followed() {
            self.workers.keys().for_each(|id| self.send(id, Kind::Follow(v1::Follow {})));
        }
    }

    fn notify(&self, notice: String) {
        tracing::info!("{notice}");
        self.announce(|| Update::Notice(notice.clone()));
    }

    pub fn connect(&mut self, link: Link, hello: v1::Hello) {
        let holding = match hello.holding.into_iter().map(RunKey::try_from).collect() {
            Ok(holding) => holding,
            Err(error) => {
                let _ = link.outbox.send(Err(error.into()));
                return;
            }
        };
        let left = hello
            .seconds_left
            .map(|seconds| Duration::try_from_secs_f64(seconds.min(1e9)).unwrap_or_default());
        let printable =
            |text: &str| text.chars().filter(|c| !c.is_control()).take(200).collect::<String>();
        let name = printable(&hello.name);
        let ends = left.map(|left| self.started.elapsed() + left);
        let profile = Profile { name: name.clone(), cpus: hello.cpus, ends, job: hello.job };
        let id = WorkerId::from(hello.id);
        let mut place = Place::of_worker(&name);
        place.node = hello.node.as_deref().map_or(place.node, printable);
        (place.tasks, place.memory) = (hello.tasks, hello.memory);
        tracing::info!("worker {name} has joined, with {} CPUs", hello.cpus);
        self.roster.add(&id);
        self.workers.insert(id.clone(), Connection { link, name, models: HashSet::new() });
        let heartbeat = (self.dispatcher.lease() / BEATS).min(Duration::from_secs(60));
        self.send(
            &id,
            Kind::Welcome(v1::Welcome {
                heartbeat_millis: heartbeat.as_millis() as u64,
                takes_parts: true,
            }),
        );
        self.handle(Event::Joined(id.clone(), profile, holding));
        self.dispatcher.locate(&id, place);
    }

    /// Takes a message from a worker; `None` means that its connection has ended.
    pub fn receive(&mut self, id: &WorkerId, serial: u64, message: Option<worker_message::Kind>) {
        let Some(connection) =
            self.workers.get(id).filter(|connection| connection.link.serial == serial)
        else {
            return;
        };
        let (name, outbox) = (connection.name.clone(), connection.link.outbox.clone());
        let event = message
            .map_or(Ok(Event::Disconnected(id.clone())), |message| self.read(id, &name, message));
        let event = event.unwrap_or_else(|error| {
            let _ = outbox.send(Err(error.into()));
            Event::Left(id.clone())
        });
        if matches!(event, Event::Left(_)) {
            self.roster.remove(id);
        }
        if matches!(event, Event::Disconnected(_)) && self.dispatcher.lease() < Duration::MAX {
            self.notify(format!("lost the connection to worker {name}"));
        }
        if matches!(event, Event::Disconnected(_) | Event::Left(_)) {
            self.commit();
            self.workers.remove(id);
        }
        self.handle(event);
    }

    fn read(
        &mut self,
        id: &WorkerId,
        name: &str,
        message: worker_message::Kind,
    ) -> Result<Event, Malformed> {
        Ok(match message {
            worker_message::Kind::Hello(_) => return Err(Malformed("a second Hello")),
            // The service puts the parts together.
            worker_message::Kind::Heartbeat(_) | worker_message::Kind::Part(_) => {
                self.send(id, Kind::Heartbeat(v1::Heartbeat {}));
                Event::Heard(id.clone())
            }
            worker_message::Kind::Printed(printed) => {
                self.printed.add(&v1::RunKey::required(printed.key)?, name, &printed.text);
                Event::Heard(id.clone())
            }
            worker_message::Kind::Remarks(remarks) => {
                // Those of a later version are optional.
                if let Ok(more) = serde_json::from_str(&remarks.json) {
                    self.add_remarks(&remarks.model.try_into().map_err(Malformed)?, more);
                }
                Event::Heard(id.clone())
            }
            worker_message::Kind::Leaving(_) => Event::Left(id.clone()),
            worker_message::Kind::Returned(run) => {
                Event::Returned(id.clone(), v1::RunKey::required(run.key)?, run.fault)
            }
            worker_message::Kind::Finished(finished) => {
                let report = finished.into_report(name)?;
                let (key, outputs) = (&report.run.key, report.run.outcome.outputs());
                let Some(model) = self.store.model(&key.model) else {
                    // It was working for a coordinator with another store.
                    self.send(id, Kind::Recorded(key.into()));
                    return Ok(Event::Returned(id.clone(), report.run.key, None));
                };
                if key.inputs.values().len() != model.inputs.len()
                    || outputs.is_some_and(|outputs| !outputs.fit(model))
                {
                    return Err(Malformed("a result that does not fit its model"));
                }
                if let (Outcome::Failed(failure), Some((handling, _))) =
                    (&report.run.outcome, self.handlings.get(&key.model))
                    && let Some(reason) = handling.refusal(failure)
                {
                    self.send(id, Kind::Recorded(key.into()));
                    self.dispatcher.refused(
                        id,
                        key,
                        &format!("{:.200}", reason.trim()),
                        self.started.elapsed(),
                    );
                    return Ok(Event::Heard(id.clone()));
                }
                Event::Finished(id.clone(), Box::new(report))
            }
        })
    }

    pub(super) fn handle(&mut self, event: Event) {
        let commands = self.dispatcher.handle(event, self.started.elapsed());
        self.obey(commands);
    }

    fn obey(&mut self, commands: Vec<Command>) {
        for command in commands {
            match command {
                Command::Assign(id, key, limits) => {
                    let is_new = self
                        .workers
                        .get_mut(&id)
                        .is_some_and(|worker| worker.models.insert(key.model.clone()));
                    if let Some(model) = self.store.model(&key.model).filter(|_| is_new) {
                        self.send(&id, Kind::Model(model.to_json()));
                    }
                    let assignment = self.assignment(&key, limits);
                    self.send(&id, Kind::Assign(assignment));
                }
                Command::Abandon(id, key) => self.send(&id, Kind::Abandon((&key).into())),
                Command::Discard(id, key) => self.send(&id, Kind::Recorded((&key).into())),
                Command::Record(worker, report, campaigns) => {
                    if let Outcome::Failed(_) = report.run.outcome {
                        self.pause_after(&report.run.key.inputs, &campaigns);
                    }
                    self.results.accepted.push(Accepted { worker, report, campaigns })
                }
                Command::Evict(id) => {
                    self.roster.remove(&id);
                    if let Some(Connection { name, .. }) = self.workers.remove(&id) {
                        self.notify(format!("lost worker {name}, which has fallen silent"));
                    }
                }
                Command::Stop(campaign, reason) => {
                    self.update(campaign, Update::Stopped(Stop::CannotRun(reason)))
                }
                Command::Warn(campaign, warning) => self.update(campaign, Update::Warning(warning)),
            }
        }
    }

    fn assignment(&mut self, key: &RunKey, limits: Limits) -> v1::Assign {
        let interface = self.store.model(&key.model).and_then(|model| model.interface.as_ref());
        let is_dakota = interface.is_some_and(|interface| interface.protocol == Protocol::Dakota);
        v1::Assign {
            // A store that fails says so when the result comes.
            number: is_dakota.then(|| self.store.number_of(key).ok()).flatten().unwrap_or(0),
            handling: self
                .handlings
                .get(&key.model)
                .map(|(_, json)| json.clone())
                .unwrap_or_default(),
            ..v1::Assign::new(key, limits)
        }
    }

    pub(super) fn send(&self, id: &WorkerId, kind: Kind) {
        if let Some(connection) = self.workers.get(id) {
            // A closed stream is reported by its reader.
            let _ = connection.link.outbox.send(Ok(v1::CoordinatorMessage { kind: Some(kind) }));
        }
    }

    pub(super) fn update(&self, id: CampaignId, update: Update) {
        if let Some(campaign) = self.campaigns.get(&id) {
            let _ = campaign.updates.send(update);
        }
    }
}
