//! Campaigns that a released betapoint stored. Each must open whole in every later one.

use betapoint_coordinator::Coordinator;
use betapoint_coordinator::dispatch::Policy;
use betapoint_proto::v1::FileRequest;
use betapoint_proto::v1::dispatch_client::DispatchClient;
use serde_json::Value;

use crate::harness::{Project, copy_folder, near, repository, runs, wait_until};

/// The fixtures in `cli/tests/stores` that give their answers again. `v1-serve` is a coordinator's
/// state folder, and `v2-misread` has a mode's shape for a displacement.
const CAMPAIGNS: [&str; 7] =
    ["v1", "v1-arrays", "v1-auto", "v1-design", "v1-failed", "v1-sweep", "v2-auto-imported"];

pub fn copy_of(fixture: &str) -> Project {
    let project = Project::new("");
    copy_folder(&repository().join("cli/tests/stores").join(fixture), &project.path(""));
    if project.path("campaign").exists() {
        std::fs::rename(project.path("campaign"), project.path("study.campaign")).unwrap();
    }
    project
}

/// An export without its last column, `cause`, which those of the fixtures lack.
fn without_causes(export: &str) -> String {
    export.lines().flat_map(|line| [line.rsplit_once(',').unwrap().0, "\n"]).collect()
}

/// The answers for the limit state `g`: one, or a sweep's.
fn answers(result: &Value) -> Vec<&Value> {
    let cases = result["sweep"]["cases"].as_array().map_or(vec![result], Vec::from_iter);
    cases.into_iter().map(|case| &case["limit_states"]["g"]).collect()
}

/// Asserts that `new` has every field that `old` has.
#[track_caller]
fn keeps_the_fields(new: &Value, old: &Value) {
    for key in old.as_object().unwrap().keys() {
        assert!(new.get(key).is_some(), "`{key}` is gone");
    }
}

#[test]
fn each_campaign_has_all_its_runs_and_gives_its_answers_again() {
    for fixture in CAMPAIGNS {
        let project = copy_of(fixture);
        let stored = project.read("runs.csv");
        assert_eq!(
            without_causes(&project.betapoint("export study.toml").expect(0).stdout),
            stored,
            "{fixture}"
        );
        project.betapoint("report study.toml").expect(0).says("<main>");

        let old: Value = serde_json::from_str(&project.read("study.campaign/result.json")).unwrap();
        let new = project.run("");
        keeps_the_fields(&new, &old);
        assert_eq!(answers(&new).len(), answers(&old).len());
        for (new, old) in answers(&new).into_iter().zip(answers(&old)) {
            keeps_the_fields(new, old);
            assert_eq!(new["verdict"], old["verdict"], "{fixture}");
            let is_auto = old["method"] == "auto";
            near(&new["pf"], old["pf"].as_f64().unwrap(), if is_auto { 0.1 } else { 1e-6 });
        }
        if fixture.starts_with("v1") && answers(&old)[0]["method"] == "auto" {
            // The stored runs teach today's `auto`, and only fresh ones test it.
            assert!(
                answers(&new)[0]["steps"][0].as_str().unwrap().contains("made before"),
                "{new}"
            );
            assert!(new["evaluations"]["reused"].as_u64().unwrap() >= runs(&old) / 2, "{new}");
            assert_eq!(answers(&project.run("")), answers(&new));
        } else {
            assert_eq!(runs(&new), 0, "{fixture}");
        }
        assert_eq!(runs(&project.run("")), 0, "{fixture}");
        assert!(
            without_causes(&project.betapoint("export study.toml").stdout).starts_with(&stored),
            "{fixture}"
        );
    }
}

#[test]
fn every_fixture_is_tested() {
    let folders = repository().join("cli/tests/stores").read_dir().unwrap();
    for name in folders.map(|entry| entry.unwrap().file_name()) {
        assert!(
            name == "v1-serve"
                || name == "v2-misread"
                || CAMPAIGNS.contains(&name.to_str().unwrap()),
            "{name:?}"
        );
    }
}

#[test]
fn failed_runs_keep_their_logs_and_can_be_tried_again() {
    let project = copy_of("v1-failed");
    project.betapoint("logs study.toml").expect(0).says("no convergence");
    assert_eq!(project.run("")["failed_by_cause"], serde_json::json!({ "exit_code": 9 }));
    assert_eq!(runs(&project.run("--retry-failed")), 9);
}

#[test]
fn a_state_folder_keeps_its_finished_running_and_cancelled_campaigns() {
    let project = copy_of("v1-serve");
    let old: Value = serde_json::from_str(&project.read("state/campaigns/1/result.json")).unwrap();
    let _server = project.serve("");
    let states = || {
        let status = project.user("status --json").expect(0).json();
        [0, 1, 2].map(|rank| status["campaigns"][rank]["state"].clone())
    };
    assert_eq!(states(), ["finished", "running", "cancelled"]);
    assert_eq!(
        without_causes(&project.user("export 1").expect(0).stdout),
        project.read("runs.csv")
    );
    assert_eq!(project.user("result 1 --json").expect(0).json(), old);
    let again = project.user("submit study.toml --wait --json").expect(0).json();
    assert_eq!(runs(&again), 0);

    // The model's files come from the state folder.
    std::fs::remove_file(project.path("solve.sh")).unwrap();
    let _worker = project.start("worker --access state/worker.toml");
    project.user("resume 3").expect(0);
    wait_until("all have finished", || states() == ["finished"; 3]);
    for id in [2, 3] {
        let result = project.user(&format!("result {id} --json")).expect(0).json();
        near(&answers(&result)[0]["pf"], answers(&old)[0]["pf"].as_f64().unwrap(), 0.05);
        assert!(result["evaluations"]["reused"].as_u64().unwrap() >= 12);
    }
}

#[tokio::test]
async fn the_channel_through_memory_reaches_the_coordinator() {
    let project = Project::new("");
    let coordinator = Coordinator::open(&project.path("state"), Policy::SoleWorker).unwrap();
    let request = FileRequest { digest: "0".repeat(64) };
    let refusal =
        DispatchClient::new(coordinator.local_channel()).fetch_file(request).await.unwrap_err();
    assert!(refusal.message().contains("has no file"), "{refusal}");
}
