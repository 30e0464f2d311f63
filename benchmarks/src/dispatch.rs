//! The cost of dispatch and of the store, measured on the `betapoint` binary beside this one.

use std::cell::RefCell;
use std::fs;
use std::process::{Command, Stdio};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use betapoint_benchmarks::Error;
use betapoint_benchmarks::solver::InProcess;
use betapoint_common::run::{Inputs, Outcome, Outputs, Run, RunKey};
use betapoint_common::study::Study;
use betapoint_coordinator::analysis::analyse;
use betapoint_coordinator::store::Store;
use betapoint_proto::access::Access;
use betapoint_proto::v1::dispatch_client::DispatchClient;
use betapoint_proto::v1::{self, coordinator_message, worker_message::Kind};
use tempfile::TempDir;
use tokio_stream::wrappers::UnboundedReceiverStream;

const SHELL: &str = "command = ['sh', '-c', 'echo {{ x1 }} > y']\noutputs = { y = { file = 'y' } }";
const FUNCTION: &str = "interface = 'python'\nfunction = 'model.py:run'\noutputs = ['y']";

/// A folder with a study of so many runs of `model`, and the command that runs it.
fn campaign(runs: usize, model: &str) -> Result<(TempDir, Command), Error> {
    let folder = TempDir::new()?;
    let variables: String = (1..=6)
        .map(|i| format!("x{i} = {{ distribution = 'normal', mean = 2, std = 1 }}\n"))
        .collect();
    let study = format!(
        "[variables]\n{variables}[model]\n{model}\n\
         inputs = ['x1', 'x2', 'x3', 'x4', 'x5', 'x6']\n[limit_states]\ng = 'y'\n\
         [analysis]\nmethod = 'monte-carlo'\nsamples = {}\nmax_evaluations = {runs}",
        runs - 1
    );
    fs::write(folder.path().join("study.toml"), study)?;
    let mut run = Command::new(std::env::current_exe()?.with_file_name("betapoint"));
    run.current_dir(folder.path()).args(["run", "study.toml"]).stdout(Stdio::null());
    Ok((folder, run))
}

fn seconds(command: &mut Command) -> Result<f64, Error> {
    let start = Instant::now();
    let ended = command.status()?.code();
    if matches!(ended, Some(0 | 3)) {
        Ok(start.elapsed().as_secs_f64())
    } else {
        Err(format!("{command:?} failed").into())
    }
}

pub fn overhead() -> Result<(), Error> {
    // A machine's speed drifts, so each ratio is of two timings that follow each other.
    const PAIRS: usize = 21;
    let mut pairs = Vec::new();
    for _ in 0..PAIRS {
        let (folder, mut run) = campaign(2000, SHELL)?;
        let xargs = "seq 2000 | xargs -P2 -I N sh -c 'echo N > y.N'";
        let xargs = seconds(Command::new("sh").current_dir(folder.path()).args(["-c", xargs]))?;
        let own = seconds(run.args(["--jobs", "2"]))?;
        pairs.push([xargs, own, own / xargs]);
    }
    let [xargs, own, ratios] = [0, 1, 2].map(|column| {
        let mut values: Vec<f64> = pairs.iter().map(|pair| pair[column]).collect();
        values.sort_by(f64::total_cmp);
        values
    });
    let [low, middle, high] = [PAIRS / 4, PAIRS / 2, 3 * PAIRS / 4];
    println!(
        "medians of {PAIRS}: xargs {:.2} s, betapoint {:.2} s, ratio {:.2} (quartiles {:.2} and {:.2})",
        xargs[middle], own[middle], ratios[middle], ratios[low], ratios[high]
    );
    Ok(())
}

pub fn python() -> Result<(), Error> {
    const CALLS: usize = 10_000;
    let mut times = Vec::new();
    for _ in 0..3 {
        let (folder, mut run) = campaign(CALLS, FUNCTION)?;
        fs::write(folder.path().join("model.py"), "def run(x1, **others):\n    return x1\n")?;
        times.push(seconds(run.args(["--jobs", "1"]))?);
    }
    times.sort_by(f64::total_cmp);
    println!("median of 3: {:.2} ms a call, with the store", 1e3 * times[1] / CALLS as f64);
    Ok(())
}

pub fn workers() -> Result<(), Error> {
    const WORKERS: usize = 1000;
    const RUNS: usize = 20_001;
    let (folder, mut run) = campaign(RUNS, SHELL)?;
    let mut coordinator = run.args(["--listen", "0", "--jobs", "0"]).spawn()?;
    let file = folder.path().join("study.campaign/worker.toml");
    while !file.exists() && coordinator.try_wait()?.is_none() {
        std::thread::sleep(Duration::from_millis(20));
    }
    let (access, start, finished) =
        (Access::load(&file)?, Instant::now(), Arc::new(OnceLock::new()));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    runtime.block_on(async {
        (0..WORKERS)
            .for_each(|number| _ = tokio::spawn(pretend(access.clone(), number, finished.clone())));
        tokio::task::spawn_blocking(move || coordinator.wait()).await
    })??;
    fs::metadata(folder.path().join("study.campaign/result.json"))?;
    // The first round is the one run at the medians, so there is work for all only after it.
    let elapsed = finished.get().ok_or("no run finished")?.elapsed().as_secs_f64();
    let busy = 100.0 * (RUNS - 1) as f64 / WORKERS as f64 / elapsed;
    println!(
        "{RUNS} runs of 1 s in {:.2} s; after the first, {elapsed:.2} s and {busy:.1}% busy",
        start.elapsed().as_secs_f64()
    );
    Ok(())
}

/// A worker with one slot, whose every run takes a second. It notes when the first has `finished`.
async fn pretend(
    access: Access,
    number: usize,
    finished: Arc<OnceLock<Instant>>,
) -> Result<(), Error> {
    let (outbox, outgoing) = tokio::sync::mpsc::unbounded_channel();
    let send = |kind| {
        outbox.send(v1::WorkerMessage { kind: Some(kind) }).map_err(|_| "the stream has ended")
    };
    send(Kind::Hello(v1::Hello { id: number.to_string(), cpus: 1, ..v1::Hello::default() }))?;
    let mut inbox = DispatchClient::new(access.connect().await?)
        .work(UnboundedReceiverStream::new(outgoing))
        .await?
        .into_inner();
    while let Some(message) = inbox.message().await? {
        if let Some(coordinator_message::Kind::Assign(v1::Assign { key, .. })) = message.kind {
            tokio::time::sleep(Duration::from_secs(1)).await;
            finished.get_or_init(Instant::now);
            let outcome = Some(v1::finished::Outcome::Outputs(v1::Outputs {
                values: vec![1.0],
                ..Default::default()
            }));
            send(Kind::Finished(v1::Finished { key, attempts: 1, seconds: 1.0, outcome }))?;
            send(Kind::Heartbeat(v1::Heartbeat {}))?;
        }
    }
    Ok(())
}

pub fn replay() -> Result<(), Error> {
    for runs in [100_000, 1_000_000] {
        let (folder, mut run) = campaign(runs, SHELL)?;
        let study = Study::load(&folder.path().join("study.toml"), &[])?;
        let model = &study.solver.as_ref().ok_or("no model")?.model;
        let (digest, done) = (model.digest(), RefCell::new(Vec::new()));
        let solve = |x: &[f64]| {
            let (key, outcome) = (
                |inputs| RunKey { model: digest.clone(), inputs },
                Outcome::Succeeded(Outputs { values: vec![x[0]], ..Default::default() }),
            );
            let run = |inputs| Run {
                key: key(inputs),
                outcome,
                attempts: 1,
                seconds: 1.0,
                worker: "node:1".into(),
            };
            done.borrow_mut().extend(Inputs::new(x.to_vec()).map(run));
            vec![x[0]]
        };
        analyse(&study, &InProcess(solve))?;
        let mut store = Store::create(&folder.path().join("study.campaign"))?;
        store.begin(model)?;
        store.insert(&done.take())?;
        drop(store);

        let (start, mut child, mut peak) = (Instant::now(), run.spawn()?, String::new());
        while child.try_wait()?.is_none() {
            let status =
                fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
            peak = status
                .lines()
                .find_map(|line| Some(line.strip_prefix("VmHWM:")?.trim().into()))
                .unwrap_or(peak);
            std::thread::sleep(Duration::from_millis(5));
        }
        let result: serde_json::Value =
            serde_json::from_slice(&fs::read(folder.path().join("study.campaign/result.json"))?)?;
        println!(
            "{} runs replayed in {:.2} s and {peak}",
            result["evaluations"]["reused"],
            start.elapsed().as_secs_f64()
        );
    }
    Ok(())
}
