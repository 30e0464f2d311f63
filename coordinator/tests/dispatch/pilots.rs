//! The planner of Slurm jobs, played situations with no Slurm.

use std::time::Duration;

use betapoint_coordinator::dispatch::Demand;
use betapoint_coordinator::slurm::{Action, Job, Planner, Settings, Situation};

fn plan(planner: &mut Planner, second: u64, cpus: u64, jobs: &[Option<&str>]) -> Vec<Action> {
    let (program, partition, account, time, flags, preamble, scratch) = Default::default();
    let settings = Settings {
        program,
        partition,
        account,
        time,
        cpus: Some(4),
        most_jobs: 3,
        flags,
        preamble,
        idle: Duration::from_secs(60),
        scratch,
    };
    let jobs = jobs
        .iter()
        .zip(1..)
        .map(|(pending, id)| Job { id: format!("{id}"), pending: pending.map(String::from) });
    let seen = Situation {
        jobs: jobs.collect(),
        demand: Demand { cpus, widest: 1 },
        ..Situation::default()
    };
    planner.plan(&settings, &seen, Duration::from_secs(second), |_| ": no such module".into())
}

#[test]
fn jobs_follow_the_demand_within_the_limit_and_spare_ones_are_cancelled() {
    let planner = &mut Planner::default();
    assert_eq!(plan(planner, 0, 5, &[]), vec![Action::Submit(4, Vec::new()); 2]);
    assert_eq!(plan(planner, 1, 100, &[Some("Priority"); 2]), [Action::Submit(4, Vec::new())]);
    assert_eq!(plan(planner, 30, 0, &[None, Some("Priority")]), []);
    assert_eq!(plan(planner, 62, 0, &[None, Some("Priority")]), [Action::Cancel("2".into())]);
}

#[test]
fn jobs_that_come_to_nothing_are_retried_after_a_pause_and_then_given_up() {
    let planner = &mut Planner::default();
    for second in [0, 100, 200] {
        plan(planner, second, 8, &[None]);
        match (&plan(planner, second + 1, 8, &[])[..], second) {
            ([Action::Warn(why)], ..200) | ([Action::GiveUp(why)], 200) => {
                assert!(why.ends_with("no such module"))
            }
            (actions, _) => panic!("at {second} s: {actions:?}"),
        }
        assert_eq!(plan(planner, second + 50, 8, &[]).len(), 1);
    }
}
