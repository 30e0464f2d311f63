use std::time::Duration;

use betapoint_common::run::RunKey;
use betapoint_coordinator::dispatch::{Command, Dispatcher, Event, Obstacle, Profile, Time};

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
