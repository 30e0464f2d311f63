//! Keeps each model's pilot jobs going. A model has a planner of its own, so that its size, its setbacks
//! and the nodes that it avoids are no other's.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::{Duration, Instant};

use betapoint_common::model::Digest;
use betapoint_common::status::WorkerStatus;
use tracing::debug;

use super::commands::{Listed, Queue, will_pass};
use super::ending::Ending;
use super::request::Request;
use super::{Action, Job, Planner, Settings, Situation};
use crate::Stop;
use crate::dispatch::{Demand, Departure, Need, Time};
use crate::hub::{Hub, Update};

/// Slurm is asked this soon after a change, and half as often each time that nothing has changed.
const POLL: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(30)];
/// A model that has never worked is given up after so many tries, on as many nodes if there are that many.
const TRIES: u32 = 3;

pub struct Fleet<'a> {
    queue: &'a mut Queue,
    hub: &'a Hub,
    start: Instant,
    listed: Vec<Listed>,
    /// The jobs that have been cancelled, and may still be listed.
    cancelled: BTreeSet<String>,
    polled: Instant,
    interval: Duration,
    workers: usize,
    /// The model that each job is for.
    purposes: HashMap<String, Digest>,
    /// With each model's latest need. It stays until its jobs have gone.
    planners: BTreeMap<Digest, (Planner, Need)>,
    /// Of pilots whose jobs have not ended yet.
    departures: Vec<Departure>,
    nodes: Option<(Instant, BTreeSet<String>)>,
}

impl<'a> Fleet<'a> {
    pub fn new(queue: &'a mut Queue, hub: &'a Hub, listed: Vec<Listed>) -> Self {
        let (cancelled, workers, purposes, planners, departures, nodes) = Default::default();
        let (start, polled, interval) = (Instant::now(), Instant::now(), POLL[0]);
        Self {
            queue,
            hub,
            start,
            listed,
            cancelled,
            polled,
            interval,
            workers,
            purposes,
            planners,
            departures,
            nodes,
        }
    }

    /// Looks at the campaigns, and at Slurm if that is due, and does what they call for.
    pub fn tend(&mut self) -> Result<(), Stop> {
        let (needs, workers, departures) = self.hub.ask(|state| {
            (
                state.dispatcher.needs(),
                state.dispatcher.workers(),
                std::mem::take(&mut state.lost_pilots),
            )
        })?;
        let connected = workers.iter().filter(|worker| worker.connected).count() + workers.len();
        if std::mem::replace(&mut self.workers, connected) != connected {
            self.interval = POLL[0];
        }
        self.departures.extend(departures);
        self.take_in(needs, &workers);
        if !self.planners.is_empty() && self.polled.elapsed() >= self.interval {
            self.poll();
        }
        self.explain_departures();
        self.replace_suspended(&workers);
        // The one with the fewest jobs has the first choice of what room there is.
        let mut models: Vec<Digest> = self.planners.keys().cloned().collect();
        models.sort_by_cached_key(|model| self.jobs_of(model).len());
        for model in models {
            if let Some((mut planner, need)) = self.planners.remove(&model) {
                self.serve(&mut planner, &need);
                if need.demand.widest > 0 || planner.has_jobs() {
                    self.planners.insert(model, (planner, need));
                }
            }
        }
        Ok(())
    }

    fn take_in(&mut self, needs: Vec<Need>, workers: &[WorkerStatus]) {
        for (_, need) in self.planners.values_mut() {
            let idle = workers.iter().map(|worker| WorkerStatus {
                usable: true,
                set_aside: None,
                ..worker.clone()
            });
            need.only_node_tried = None;
            (need.demand, need.standstill, need.workers) =
                (Demand::default(), None, idle.collect());
        }
        // The jobs of an earlier coordinator, and those of a model that has no campaign any more, go to
        // one that has. If they do not suit it, they are replaced.
        if let Some(heir) = needs.iter().max_by_key(|need| need.demand.cpus) {
            for job in self.listed.iter().filter(|job| job.is_live()) {
                let purpose = self.purposes.get(&job.id);
                if needs.iter().all(|need| purpose != Some(&need.model)) {
                    self.purposes.insert(job.id.clone(), heir.model.clone());
                }
            }
        }
        for need in needs {
            let planner = self.planners.remove(&need.model).map(|(planner, _)| planner);
            self.planners.insert(need.model.clone(), (planner.unwrap_or_default(), need));
        }
    }

    fn poll(&mut self) {
        match self.queue.jobs() {
            Ok(listed) => {
                self.interval =
                    if listed == self.listed { (2 * self.interval).min(POLL[1]) } else { POLL[0] };
                self.listed = listed;
                let is_live =
                    |id: &String| self.listed.iter().any(|job| job.id == *id && job.is_live());
                self.purposes.retain(|id, _| is_live(id));
                self.cancelled.retain(is_live);
            }
            Err(error) => {
                self.interval = (2 * self.interval).min(POLL[1]);
                let warning = format!("Slurm does not answer: {error}");
                self.hub.tell(move |state| state.announce(|| Update::Warning(warning.clone())));
            }
        }
        self.polled = Instant::now();
    }

    fn ending(&self, id: &str) -> Ending {
        let state = self.listed.iter().find(|job| job.id == id).map(|job| job.state.clone());
        Ending { state: state.unwrap_or_default(), log: self.queue.log(id) }
    }

    /// Tells the dispatcher why pilots have gone with their runs, once Slurm says.
    fn explain_departures(&mut self) {
        let has_ended = |departure: &mut Departure| {
            !self
                .listed
                .iter()
                .any(|job| job.is_live() && departure.pilot.as_ref() == Some(&job.id))
        };
        for departure in self.departures.extract_if(.., has_ended).collect::<Vec<_>>() {
            if let Some(death) = departure.pilot.as_ref().and_then(|id| self.ending(id).death()) {
                self.hub.tell(move |state| state.charge(&departure, &death));
            }
        }
    }

    /// A job may stay suspended for days. Once its runs have gone to others, it only takes up room.
    fn replace_suspended(&mut self, workers: &[WorkerStatus]) {
        let is_lost = |job: &&Listed| {
            job.is_suspended()
                && !self.cancelled.contains(&job.id)
                && workers.iter().all(|worker| worker.job.as_ref() != Some(&job.id))
        };
        for id in self.listed.iter().filter(is_lost).map(|job| job.id.clone()).collect::<Vec<_>>() {
            debug!("cancelling Slurm job {id}: it is suspended");
            self.planners.values_mut().for_each(|(planner, _)| planner.excuse(&id));
            self.cancel(id);
        }
    }

    fn live(&self) -> impl Iterator<Item = &Listed> {
        self.listed.iter().filter(|job| job.is_live() && !self.cancelled.contains(&job.id))
    }

    fn jobs_of(&self, model: &Digest) -> Vec<Job> {
        self.live()
            .filter(|job| self.purposes.get(&job.id) == Some(model))
            .map(Listed::job)
            .collect()
    }

    /// The other models' planners are in `self.planners`.
    fn serve(&mut self, planner: &mut Planner, need: &Need) {
        let jobs = self.jobs_of(&need.model);
        let is_unserved = |(model, (_, other)): &(&Digest, &(Planner, Need))| {
            other.demand.cpus > 0
                && self.jobs_of(model).is_empty()
                && !other.workers.iter().any(|worker| worker.usable)
        };
        let reserved =
            if jobs.is_empty() { 0 } else { self.planners.iter().filter(is_unserved).count() };
        let own = &self.queue.settings;
        let settings = Settings {
            most_jobs: own.most_jobs.saturating_sub(self.live().count() - jobs.len() + reserved),
            // Two MPI runs in one allocation would take the same CPUs.
            cpus: own.cpus.filter(|_| need.shape.tasks == 1),
            ..own.clone()
        };
        let seen = Situation {
            jobs,
            workers: need.workers.clone(),
            demand: need.demand,
            recorded: need.recorded,
        };
        planner.exclude(need.excluded.clone());
        let advice = |id: &str| self.ending(id).advice(self.queue.logs());
        let mut actions = planner.plan(&settings, &seen, self.start.elapsed(), advice);
        if actions.iter().all(|action| matches!(action, Action::Warn(_))) {
            actions.extend(self.try_elsewhere(planner, need, &settings, &seen));
        }
        actions.reverse();
        while let Some(action) = actions.pop() {
            match action {
                Action::Submit(cpus, excluded) => {
                    if let Err(refusal) = self.submit(planner, need, cpus, excluded) {
                        actions.retain(|action| !matches!(action, Action::Submit(..)));
                        actions.push(refusal);
                    }
                }
                Action::Cancel(id) => self.cancel(id),
                Action::GiveUp(reason) if !need.workers.iter().any(|worker| worker.usable) => {
                    self.stop(need, reason)
                }
                Action::Warn(warning) | Action::GiveUp(warning) => {
                    let model = need.model.clone();
                    self.hub.tell(move |state| {
                        state.announce_to(&model, || Update::Warning(warning.clone()))
                    });
                }
            }
        }
    }

    /// Where no worker can run a model, only another node can show whether the nodes are at fault.
    fn try_elsewhere(
        &mut self,
        planner: &mut Planner,
        need: &Need,
        settings: &Settings,
        seen: &Situation,
    ) -> Vec<Action> {
        let has_worker =
            |job: &Job| seen.workers.iter().any(|worker| worker.job.as_ref() == Some(&job.id));
        let is_due = seen.jobs.iter().all(has_worker) && !planner.is_paused(self.start.elapsed());
        let Some(tried) = is_due.then(|| self.nodes_to_leave(need)).flatten() else {
            return Vec::new();
        };
        let is_full = seen.jobs.len() >= settings.most_jobs;
        let given_up = seen.jobs.first().filter(|_| is_full).inspect(|job| planner.excuse(&job.id));
        if is_full && given_up.is_none() {
            return Vec::new();
        }
        debug!(
            "trying a node other than {}: no worker can run model {:.8}",
            tried.join(", "),
            need.model.as_str()
        );
        let submit = Action::Submit(settings.cpus.unwrap_or(1).max(need.demand.widest), tried);
        given_up.map(|job| Action::Cancel(job.id.clone())).into_iter().chain([submit]).collect()
    }

    /// Those that have failed a model, if another is to try it. Stops a model that all have failed.
    fn nodes_to_leave(&mut self, need: &Need) -> Option<Vec<String>> {
        if let Some(tried) = &need.only_node_tried {
            if need.is_running {
                return None;
            } else if self.nodes().iter().any(|node| node != tried) {
                return Some(vec![tried.clone()]);
            }
            self.do_without_other_node(need);
            return None;
        }
        let standstill = need.standstill.as_ref().filter(|standstill| standstill.tries > 1)?;
        if standstill.nodes.len() < TRIES as usize
            && self.nodes().iter().any(|node| !standstill.nodes.contains(node))
        {
            return Some(standstill.nodes.clone());
        } else if !standstill.has_ever_worked && standstill.tries >= TRIES {
            self.stop(need, format!("on {}, {}", standstill.nodes.join(", "), standstill.reason));
        }
        None
    }

    fn do_without_other_node(&self, need: &Need) {
        let model = need.model.clone();
        self.hub.tell(move |state| state.dispatcher.settle_opinion(&model));
    }

    /// The error is what follows from a refusal.
    fn submit(
        &mut self,
        planner: &mut Planner,
        need: &Need,
        cpus: u32,
        mut excluded: Vec<String>,
    ) -> Result<(), Action> {
        if !excluded.is_empty() {
            // One unknown name gets the whole job refused, and the last nodes are never excluded.
            let nodes = self.nodes();
            excluded.retain(|node| nodes.contains(node));
            if excluded.len() == nodes.len() {
                excluded.clear();
            }
        }
        let runs = (cpus / need.demand.widest.max(1)).max(1);
        let request = Request { cpus, runs, shape: need.shape, excluded };
        let reply = match self.queue.submit(&request) {
            // The other nodes may be too small, or lack a feature.
            Err(reason) if !request.excluded.is_empty() && !will_pass(&reason) => {
                self.do_without_other_node(need);
                self.queue.submit(&Request { excluded: Vec::new(), ..request })
            }
            reply => reply,
        };
        let now: Time = self.start.elapsed();
        self.interval = POLL[0];
        match reply {
            Ok(id) => {
                debug!("submitted Slurm job {id}");
                planner.submitted(id.clone(), now);
                self.purposes.insert(id.clone(), need.model.clone());
                self.listed.push(Listed::just_submitted(id));
                self.polled = Instant::now();
                Ok(())
            }
            Err(reason) if will_pass(&reason) => Err(planner.postpone(
                format!("waiting, since Slurm takes no more jobs for now: {reason}"),
                now,
            )),
            Err(reason) => Err(planner.setback(format!("Slurm refused a job: {reason}"), now)),
        }
    }

    fn cancel(&mut self, id: String) {
        // If that fails, it is tried again once it is still found wanting.
        if self.queue.cancel(&id).is_ok() {
            self.cancelled.insert(id);
        } else {
            self.listed.retain(|job| job.id != id);
        }
    }

    fn stop(&self, need: &Need, reason: String) {
        let model = need.model.clone();
        self.hub.tell(move |state| {
            state.announce_to(&model, || Update::Stopped(Stop::CannotRun(reason.clone())))
        });
    }

    /// Those that could take a job; none if Slurm does not say.
    fn nodes(&mut self) -> &BTreeSet<String> {
        self.nodes.take_if(|(asked, _)| asked.elapsed() >= POLL[1]);
        &self
            .nodes
            .get_or_insert_with(|| (Instant::now(), self.queue.nodes().unwrap_or_default()))
            .1
    }
}
