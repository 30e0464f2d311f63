//! What could stall a cluster, on a real Slurm of three nodes.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;
use std::time::Duration;

use serde_json::Value;

use crate::harness::{BINARY, Ended, Project, Running, wait_until};
use crate::slurm::Slurm;

/// Holds in one run of the study, which is not the first.
const ONE_RUN: &str = "awk 'BEGIN { exit !({{ R }} > 20 && {{ R }} < 21 && {{ S }} == 10) }'";

#[track_caller]
fn is_undisturbed(result: &Value) {
    assert_eq!(result["evaluations"]["failed"], 0);
    assert_eq!(result["limit_states"], Project::shell("").run("")["limit_states"]);
}

/// `command`, for which each of these programs is a shell script. `$REAL` is the one that it stands for.
fn with_scripts(project: &Project, mut command: Command, scripts: &[(&str, &str)]) -> Command {
    for (name, script) in scripts {
        let (path, here) = (format!("bin/{name}"), project.path(""));
        project.write(
            &path,
            format!("#!/bin/bash\nREAL=/usr/bin/{name}; HERE={}\n{script}\n", here.display()),
        );
        std::fs::set_permissions(project.path(&path), PermissionsExt::from_mode(0o755)).unwrap();
    }
    command.env(
        "PATH",
        format!("{}:{}", project.path("bin").display(), std::env::var("PATH").unwrap()),
    );
    command
}

#[test]
fn a_licence_outage_excludes_no_node_and_fails_no_run() {
    let outage = "[ $(wc -l < $HERE/starts) -ge 4 ] && mkdir $HERE/once && touch $HERE/outage\nsleep 0.2\n[ -e $HERE/outage ] && exit 1";
    let (slurm, project) = (Slurm::up(16_880), Project::shell(outage));
    project.edit("study.toml", "[model]", "[model]\non_failure = 'failure'");
    let run = slurm.run(&project, "-v --slurm-jobs 3 --slurm-cpus 4");
    wait_until("every node has failed", || {
        (1..=3).all(|n| run.stderr().contains(&format!("set worker host{n}")))
    });
    std::thread::sleep(Duration::from_secs(3));
    std::fs::remove_file(project.path("outage")).unwrap();
    is_undisturbed(&run.wait().expect(0).omits("excluded").json());
}

#[test]
fn a_bad_node_is_excluded_by_its_name_and_a_misspelt_command_harms_nobody_else() {
    let bad = "[ $(hostname) = host2 ] && exit 1\n[ $(wc -l < $HERE/starts) = 1 ] || [ -e $HERE/go ] || sleep 1";
    let (slurm, project) = (Slurm::up(16_890), Project::shell(bad));
    let server = Running::of(
        &mut slurm
            .on(project.command("serve -v --state state --slurm --slurm-cpus 4 --slurm-jobs 3")),
    );
    wait_until("it listens", || server.stderr().contains("listening on"));
    project.write("typo.toml", project.read("study.toml").replace("\"sh\"", "\"shh\""));
    project
        .user("submit typo.toml --wait")
        .expect(1)
        .says("on node1, node2, node3, cannot start `shh`")
        .omits("--slurm-time");
    project.user("submit study.toml --method monte-carlo --set analysis.samples=300").expect(0);
    wait_until("it is excluded", || {
        project.user("status 2").stdout.contains("node node2 is excluded for")
    });
    project.user("status 2").says("exited with code 1").omits("node1 is").omits("node3 is");
    wait_until("a job avoids it", || slurm.say("scontrol show job").contains("ExcNodeList=node2"));
    project.write("go", "");
    assert_eq!(project.user("result 2 --wait --json").json()["evaluations"]["failed"], 0);
    assert!(!server.stderr().contains("refused"));
}

#[test]
fn a_first_run_that_fails_is_tried_on_another_node() {
    let slurm = Slurm::up(16_930);
    let project = Project::shell("[ $(hostname) = host1 ] && exit 1");
    is_undisturbed(&slurm.run(&project, "--slurm-jobs 1").wait().expect(0).json());
    assert!(slurm.say("scontrol show job 1").contains(" NodeList=node1"));
    let broken = Project::shell("echo no such keyword; exit 1");
    slurm
        .run(&broken, "--slurm-jobs 2")
        .wait()
        .expect(1)
        .says("the first run failed")
        .says("no such keyword");
}

#[test]
fn a_run_that_exceeds_its_memory_is_stored_as_failed_and_is_no_collapse() {
    let hog = format!(
        "{ONE_RUN} && awk 'BEGIN {{ s = \"x\"; while (i++ < 28) s = s s; system(\"sleep 60\") }}'"
    );
    let (slurm, project) = (Slurm::up(16_900), Project::shell(&hog));
    project.edit("study.toml", "[model]", "[model]\non_failure = 'failure'\nmemory = '150M'");
    let ended = slurm.run(&project, "--slurm-jobs 2").wait();
    ended
        .says("is stored as failed: the run took more memory")
        .says("raise `memory`")
        .omits("--slurm-time");
    let failed: Vec<_> =
        project.exported().into_iter().filter(|row| row["status"] == "failed").collect();
    assert!(failed.len() == 1 && failed[0]["cause"] == "out_of_memory", "{failed:?}");
}

#[test]
fn a_run_that_kills_its_workers_is_stored_as_failed() {
    let project = Project::shell(&format!(
        "{ONE_RUN} && kill -9 $(cut -d' ' -f4 /proc/$PPID/stat) && sleep 5"
    ));
    let run = project.start("run study.toml --listen 0 --jobs 0 --lease 1s");
    wait_until("it listens", || run.stderr().contains("listening on"));
    for _ in 0..4 {
        assert_eq!(
            project
                .betapoint("worker --jobs 1 --idle 20s --access study.campaign/worker.toml")
                .code,
            None
        );
    }
    let _last = project.start("worker --jobs 1 --access study.campaign/worker.toml");
    run.wait().says("lost the connection to worker").says("the run's worker died each of 4 times");
    assert_eq!(project.exported().iter().filter(|row| row["cause"] == "worker_died").count(), 1);
}

#[test]
fn a_submit_limit_is_waited_out_and_a_suspended_pilot_is_replaced() {
    let (slurm, project) = (Slurm::up(16_910), Project::shell("mkdir $HERE/first && sleep 600"));
    let limit = "echo >> $HERE/tries; [ $(wc -l < $HERE/tries) -gt 3 ] && exec $REAL \"$@\"\n\
        echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1";
    let command =
        slurm.on(project.command("run study.toml --json --slurm --slurm-jobs 1 --lease 3s"));
    let run = Running::of(&mut with_scripts(&project, command, &[("sbatch", limit)]));
    wait_until("a run hangs", || project.path("first").exists());
    slurm.say("scontrol suspend 1");
    is_undisturbed(&run.wait().expect(0).says("waiting, since Slurm takes no more jobs").json());
}

#[test]
fn jobs_on_another_cluster_are_followed_and_a_hanging_squeue_is_given_up() {
    let (slurm, project) =
        (Slurm::up(16_920), Project::shell("until [ -e $HERE/go ]; do sleep 0.1; done"));
    // Slurm needs a database for several clusters. Here, only a command that names `far` reaches the jobs.
    let on_far = "[[ \" $* \" == *' --clusters=far '* ]] || exit 0\n\
        for word; do shift; [ \"$word\" = --clusters=far ] || set -- \"$@\" \"$word\"; done\n";
    let scripts = [
        ("sbatch", format!("{on_far}echo $($REAL \"$@\")';far'")),
        (
            "squeue",
            format!(
                "{on_far}echo >> $HERE/looks; mkdir $HERE/hung && exec sleep 600\necho CLUSTER: far; $REAL \"$@\""
            ),
        ),
        ("scancel", format!("{on_far}: > $HERE/looks; $REAL \"$@\"")),
    ];
    let command = slurm
        .on(project
            .command("run study.toml --json --slurm --slurm-jobs 1 --slurm-flag=--clusters=far"));
    let run = Running::of(&mut with_scripts(
        &project,
        command,
        &scripts.each_ref().map(|(name, script)| (*name, &**script)),
    ));
    wait_until("it has looked again", || {
        run.stderr().contains("`squeue` gave no answer") && project.read("looks").len() > 1
    });
    project.write("go", "");
    is_undisturbed(&run.wait().expect(0).omits("ended before").json());
    assert_eq!(slurm.say("squeue -h -t all -o %i_%T"), "1_CANCELLED\n");
    assert!((1..=5).contains(&project.read("looks").len()));
}

#[test]
fn nodes_are_not_sent_to_debians_address_for_its_own_name() {
    let project = Project::shell("");
    project.write("hosts", "127.0.0.1 localhost\n127.0.1.1 head\n10.9.8.20 node1\n");
    // The namespace has no other machine, and no way out.
    let script = "hostname head && mount --bind hosts /etc/hosts && ip link set lo up && ip link add name ve0 type veth peer name ve1 && \
        ip addr add 10.9.8.7/24 dev ve0 && ip link set ve0 up && ip link set ve1 up && exec $0 run study.toml --slurm";
    let mut shell = project.program("unshare");
    shell.args(["--uts", "--mount", "--net", "sh", "-c", script, BINARY]);
    let scripts = [("sinfo", "echo node1"), ("squeue", "echo no controller >&2; exit 1")];
    Ended::from(with_scripts(&project, shell, &scripts).output().unwrap())
        .expect(1)
        .says("no controller");
    assert!(project.read("study.campaign/worker.toml").starts_with("address = \"10.9.8.7:"));
}

#[test]
fn a_large_result_arrives_over_a_slow_link() {
    // At 2 Mbit/s it takes 6 s, and the lease is 3 s.
    let project = Project::shell("head -c 1500000 /dev/urandom > big; exit 1");
    let script = "ip link set lo up mtu 1500 && tc qdisc add dev lo root tbf rate 2mbit burst 16kb latency 100ms || exit 99\n\
        (until [ -e study.campaign/worker.toml ]; do sleep 0.1; done; exec $0 worker --jobs 1 --access study.campaign/worker.toml) &\n\
        timeout 100 $0 run study.toml --listen 0 --jobs 0 --lease 3s\n\
        kill $!";
    let mut shell = project.program("unshare");
    Ended::from(shell.args(["--net", "sh", "-c", script, BINARY]).output().unwrap())
        .says("the first run failed")
        .omits("lost ");
    assert_eq!(
        project.path("study.campaign/failed/run-1/big").metadata().unwrap().len(),
        1_500_000
    );
}
