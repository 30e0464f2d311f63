use std::time::Duration;

use betapoint_common::run::RunKey;
use betapoint_coordinator::dispatch::{
    Command, Dispatcher, Event, Obstacle, Place, Profile, Shape, Time,
};

use crate::{CLUSTER, inputs, number, profile, report, workload};

/// A dispatcher with one campaign that wants `runs` runs.
fn wanting(runs: u32, cpus: u32) -> Dispatcher {
    let mut dispatcher = Dispatcher::new(CLUSTER);
    dispatcher.handle(Event::Opened(1, workload("a", cpus)), Time::ZERO);
    dispatcher.handle(Event::Wanted(1, inputs(0..runs)), Time::ZERO);
    dispatcher
}

fn play(dispatcher: &mut Dispatcher, second: u64, event: Event) -> Vec<Command> {
    let now = Duration::from_secs(second);
    [dispatcher.handle(event, now), dispatcher.schedule(now)].concat()
}

fn join(name: &str, cpus: u32) -> Event {
    Event::Joined(name.into(), profile(name, cpus), Vec::new())
}

fn assigned(commands: &[Command]) -> Vec<RunKey> {
    let key = |command: &Command| {
        if let Command::Assign(_, key, _) = command { Some(key.clone()) } else { None }
    };
    commands.iter().filter_map(key).collect()
}

#[test]
fn a_worker_gets_as_many_runs_as_its_cpus_hold() {
    assert_eq!(assigned(&play(&mut wanting(9, 1), 0, join("w", 4))).len(), 4);
    assert_eq!(assigned(&play(&mut wanting(9, 3), 0, join("w", 8))).len(), 2);
    assert_eq!(assigned(&play(&mut wanting(9, 3), 0, join("w", 2))).len(), 0);
}

#[test]
fn campaigns_share_workers_evenly_and_identical_points_run_once() {
    let mut dispatcher = wanting(9, 1);
    for (campaign, model) in [(2, "b"), (3, "a")] {
        play(&mut dispatcher, 0, Event::Opened(campaign, workload(model, 1)));
        play(&mut dispatcher, 0, Event::Wanted(campaign, inputs(0..9)));
    }
    let runs = assigned(&play(&mut dispatcher, 0, join("w", 6)));
    assert_eq!([1, 2, 3].map(|campaign| dispatcher.load(campaign).in_flight), [3; 3]);
    let commands = play(&mut dispatcher, 1, Event::Finished("w".into(), report(&runs[0], true)));
    assert!(matches!(&commands[0], Command::Record(_, _, campaigns) if *campaigns == [1, 3]));
}

#[test]
fn a_silent_worker_loses_its_run_and_its_late_result_still_counts() {
    let mut dispatcher = wanting(1, 1);
    let runs = assigned(&play(&mut dispatcher, 0, join("frozen", 1)));
    assert_eq!(play(&mut dispatcher, 29, join("other", 1)), []);
    assert_eq!(assigned(&play(&mut dispatcher, 31, Event::Tick)), runs);
    let commands =
        play(&mut dispatcher, 32, Event::Finished("frozen".into(), report(&runs[0], true)));
    assert!(
        matches!(&commands[..], [Command::Abandon(other, _), Command::Record(..)] if &**other == "other")
    );
}

#[test]
fn a_worker_takes_no_run_that_it_cannot_finish() {
    let mut dispatcher = wanting(9, 1);
    let ending = Profile { ends: Some(Duration::from_secs(30)), ..profile("w", 1) };
    let first = assigned(&play(&mut dispatcher, 0, Event::Joined("w".into(), ending, Vec::new())));
    let second =
        assigned(&play(&mut dispatcher, 10, Event::Finished("w".into(), report(&first[0], true))));
    assert_eq!(number(&second[0]), 1);
    assert_eq!(
        assigned(&play(&mut dispatcher, 20, Event::Finished("w".into(), report(&second[0], true)))),
        []
    );
}

#[test]
fn a_node_that_fails_a_proven_run_is_set_aside_and_named() {
    let mut dispatcher = wanting(2, 1);
    let good = assigned(&play(&mut dispatcher, 0, join("good", 1)));
    let bad = assigned(&play(&mut dispatcher, 0, join("bad", 1)));
    play(&mut dispatcher, 1, Event::Finished("good".into(), report(&good[0], true)));
    let control = play(&mut dispatcher, 2, Event::Finished("bad".into(), report(&bad[0], false)));
    assert_eq!(assigned(&control), good);
    let commands = play(&mut dispatcher, 3, Event::Finished("bad".into(), report(&good[0], false)));
    assert!(
        matches!(&commands[0], Command::Warn(1, warning) if warning.contains("bad is set aside"))
    );
    assert!(
        matches!(commands.last(), Some(Command::Assign(worker, key, _)) if &**worker == "good" && *key == bad[0])
    );
}

#[test]
fn a_models_limit_holds_over_workers_and_campaigns_and_in_its_demand() {
    let mut dispatcher = wanting(9, 1);
    play(&mut dispatcher, 0, Event::Opened(2, workload("a", 1)));
    play(&mut dispatcher, 0, Event::Wanted(2, inputs(20..29)));
    dispatcher.limit(&workload("a", 1).model, Some(3));
    let runs = assigned(&play(&mut dispatcher, 0, join("v", 2)));
    assert_eq!(assigned(&play(&mut dispatcher, 0, join("w", 8))).len(), 1);
    assert_eq!((dispatcher.demand().cpus, dispatcher.obstacle(2)), (3, Some(Obstacle::Limit(3))));
    assert_eq!(
        assigned(&play(&mut dispatcher, 1, Event::Finished("v".into(), report(&runs[0], true))))
            .len(),
        1
    );
}

#[test]
fn a_refusal_holds_new_runs_back_for_ever_longer_and_then_lets_them_go() {
    let mut dispatcher = wanting(9, 1);
    let mut runs = assigned(&play(&mut dispatcher, 0, join("w", 4)));
    let mut refused = runs.pop().unwrap();
    for (second, retry) in [(0, 1), (1, 3), (3, 7)] {
        dispatcher.refused(&"w".into(), &refused, "no licence", Duration::from_secs(second));
        assert_eq!(play(&mut dispatcher, retry - 1, Event::Tick), []);
        assert_eq!(dispatcher.obstacle(1), Some(Obstacle::Refusal("no licence".into())));
        refused = assigned(&play(&mut dispatcher, retry, Event::Tick)).pop().unwrap();
    }
    assert_eq!(play(&mut dispatcher, 8, join("v", 8)), []);
    assert_eq!(assigned(&play(&mut dispatcher, 15, Event::Tick)).len(), 5);
}

/// A pilot of one CPU that joins at `second`, and lasts a minute.
fn pilot(dispatcher: &mut Dispatcher, second: u64, name: &str) -> Vec<RunKey> {
    let (now, mut place) = (Duration::from_secs(second), Place::of_worker(name));
    let profile = Profile { ends: Some(now + Duration::from_secs(60)), ..profile(name, 1) };
    dispatcher.handle(Event::Joined(name.into(), profile, Vec::new()), now);
    place.tasks = Some(1);
    dispatcher.locate(&name.into(), place);
    assigned(&dispatcher.schedule(now))
}

fn took(name: &str, key: &RunKey, seconds: f64) -> Event {
    let mut report = report(key, true);
    report.run.seconds = seconds;
    Event::Finished(name.into(), report)
}

#[test]
fn one_long_run_among_short_ones_stops_nothing_and_gets_a_fresh_job() {
    let mut dispatcher = wanting(9, 1);
    let first = pilot(&mut dispatcher, 0, "old");
    let long = assigned(&play(&mut dispatcher, 20, took("old", &first[0], 1.0)));
    let other = pilot(&mut dispatcher, 30, "middle");
    play(&mut dispatcher, 57, Event::Left("old".into()));
    let next = assigned(&play(&mut dispatcher, 58, took("middle", &other[0], 1.0)));
    assert!(next.len() == 1 && next != long);
    assert_eq!(pilot(&mut dispatcher, 59, "new"), long);
    assert_eq!(assigned(&play(&mut dispatcher, 105, took("new", &long[0], 46.0))).len(), 1);
}

#[test]
fn a_fresh_pilot_tries_whatever_is_usual_and_a_run_that_outlasts_two_is_stored_as_failed() {
    let mut dispatcher = wanting(1, 1);
    dispatcher.recall(&workload("a", 1).model, &[Duration::from_secs(46)]);
    assert_eq!(pilot(&mut dispatcher, 0, "first").len(), 1);
    assert_eq!(play(&mut dispatcher, 57, Event::Left("first".into())), []);
    assert_eq!(pilot(&mut dispatcher, 60, "second").len(), 1);
    let commands = play(&mut dispatcher, 117, Event::Left("second".into()));
    assert!(
        matches!(&commands[..], [Command::Warn(1, why), Command::Record(..)] if why.contains("raise --slurm-time")),
        "{commands:?}"
    );
}

#[test]
fn a_node_is_excluded_only_if_it_fails_before_and_after_another_succeeds() {
    let mut dispatcher = wanting(9, 1);
    let fault = |name: &str, key: &RunKey| {
        Event::Returned(name.into(), key.clone(), Some("no licence".into()))
    };
    let excluded = |dispatcher: &Dispatcher| {
        Vec::from_iter(dispatcher.activity(1, None).excluded.into_iter().map(|own| own.node))
    };
    for name in ["a:1", "b:1"] {
        let runs = assigned(&play(&mut dispatcher, 0, join(name, 1)));
        play(&mut dispatcher, 0, fault(name, &runs[0]));
    }
    let again = assigned(&play(&mut dispatcher, 2, Event::Tick));
    play(&mut dispatcher, 2, fault("a:1", &again[0]));
    play(&mut dispatcher, 3, Event::Finished("b:1".into(), report(&again[1], true)));
    assert!(excluded(&dispatcher).is_empty());
    let last = assigned(&play(&mut dispatcher, 4, Event::Tick));
    play(&mut dispatcher, 4, fault("a:1", &last[0]));
    assert_eq!(excluded(&dispatcher), ["a"]);
    play(&mut dispatcher, 5, Event::Opened(2, workload("b", 1)));
    assert_eq!(assigned(&play(&mut dispatcher, 5, Event::Wanted(2, inputs(0..1)))).len(), 1);
}

#[test]
fn runs_take_no_more_memory_than_their_worker_has() {
    let (mut dispatcher, mut shape, mut place) =
        (wanting(9, 1), Shape::default(), Place::default());
    (shape.memory, place.memory) = (Some(3000), Some(8000));
    dispatcher.shape(&workload("a", 1).model, shape);
    dispatcher.handle(join("w", 8), Time::ZERO);
    dispatcher.locate(&"w".into(), place);
    assert_eq!(assigned(&dispatcher.schedule(Time::ZERO)).len(), 2);
}

/// Plays each run to one worker, where it `fails` or not by its number and its earlier tries. Gives the
/// number of each run that is stored as failed, and how often each was tried.
fn failures(runs: u32, fails: impl Fn(u32, u32) -> bool) -> (Vec<u32>, Vec<u32>) {
    let (mut dispatcher, mut stored, mut tries) =
        (wanting(runs, 1), Vec::new(), vec![0; runs as usize]);
    let mut next = assigned(&play(&mut dispatcher, 0, join("w", 1)));
    for second in 1.. {
        let Some(key) = next.pop() else { break };
        let earlier = &mut tries[number(&key) as usize];
        let ended = Event::Finished("w".into(), report(&key, !fails(number(&key), *earlier)));
        *earlier += 1;
        let commands = play(&mut dispatcher, second, ended);
        next = assigned(&commands);
        for command in commands {
            if let Command::Record(_, report, _) = command
                && report.run.outcome.outputs().is_none()
            {
                stored.push(number(&report.run.key));
            }
        }
    }
    (stored, tries)
}

#[test]
fn a_failure_is_tried_again_until_its_kind_is_known_to_recur() {
    let (stored, _) = failures(20, |run, earlier| run % 4 == 1 && earlier == 0);
    assert!(stored.is_empty());
    let (stored, tries) = failures(20, |run, _| run % 4 == 1);
    assert_eq!(stored, [1, 5, 9, 13, 17]);
    assert_eq!([1, 5, 9, 13, 17].map(|run| tries[run]), [2, 2, 1, 1, 1]);
}
