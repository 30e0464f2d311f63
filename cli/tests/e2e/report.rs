//! The report, in a real browser.

use rustix::process::{Signal, geteuid};
use serde_json::{Value, json};

use crate::harness::{Ended, Project, wait_until};

/// Loads the report in a frame of each width, and writes down what the browser made of it.
const INSPECTOR: &str = r#"<!doctype html><iframe src="report.html" width="1000"></iframe>
<iframe src="report.html" width="400"></iframe><pre id="out"></pre><script>
onload = () => {
  const [wide, narrow] = [frames[0].document, frames[1].document];
  const all = (selector) => [...wide.querySelectorAll(selector)];
  const sticksOut = (text) => {
    const [own, svg] = [text, text.closest("svg")].map((it) => it.getBoundingClientRect());
    return own.left < svg.left - 1 || own.right > svg.right + 1;
  };
  const wraps = (cell) => {
    const range = wide.createRange();
    range.selectNodeContents(cell);
    return range.getClientRects().length > 1;
  };
  out.textContent = encodeURIComponent(JSON.stringify({
    title: wide.title,
    text: wide.body.innerText,
    active: all("script, img, link, iframe, [src], [href]").length,
    drawn: all("svg").filter((svg) => svg.getBBox().width > 100).length,
    clipped: all("text").filter(sticksOut).map((text) => text.textContent),
    broken: all("td.figures").filter(wraps).map((cell) => cell.textContent),
    refreshes: all("meta[http-equiv=refresh]").length > 0,
    scrolls: [wide, narrow].map(({ documentElement: it }) => it.scrollWidth > it.clientWidth),
  }));
};</script>"#;

fn chromium(project: &Project, action: &str, page: &str) -> String {
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
        --disable-background-networking --disable-component-update --allow-file-access-from-files";
    let mut browser = project.program("chromium");
    browser.args(flags.split_whitespace()).args(geteuid().is_root().then_some("--no-sandbox"));
    browser.arg(format!("--user-data-dir={}", project.path("browser").display()));
    Ended::from(browser.arg(action).arg(project.path(page)).output().unwrap()).expect(0).stdout
}

/// What the browser shows of the campaign's report, which must load nothing and fit its page.
fn shown(project: &Project) -> Value {
    project.write("report.html", project.betapoint("report study.toml").expect(0).stdout);
    project.write("inspect.html", INSPECTOR);
    let page = chromium(project, "--dump-dom", "inspect.html");
    let encoded = page.split_once("<pre id=\"out\">").unwrap().1.split_once('<').unwrap().0;
    let bytes = encoded.split('%').skip(1).flat_map(|part| {
        [u8::from_str_radix(&part[..2], 16).unwrap()].into_iter().chain(part[2..].bytes())
    });
    let seen: Value = serde_json::from_slice(&bytes.collect::<Vec<u8>>()).unwrap();
    assert_eq!(
        json!([seen["active"], seen["clipped"], seen["broken"], seen["scrolls"]]),
        json!([0, [], [], [false, false]])
    );
    assert!(!seen["text"].as_str().unwrap().contains('`'), "{}", seen["text"]);
    seen
}

#[track_caller]
fn in_order(seen: &Value, parts: &[&str]) {
    let whole = seen["text"].as_str().unwrap();
    parts.iter().fold(whole, |rest, part| {
        rest.split_once(part).unwrap_or_else(|| panic!("no `{part}` in its place in:\n{whole}")).1
    });
}

#[test]
fn the_answer_comes_first_and_users_text_stays_text() {
    const HOSTILE: &str = "=1+1</title><script>document.title='x'</script>";
    let project =
        Project::shell(&format!("if [ {{{{ S|int }}}} -gt 21 ]; then echo \"{HOSTILE}\"; fi"));
    project.edit("study.toml", "[parameters]", &format!("title = \"{HOSTILE}\"\n[parameters]"));
    project.edit("study.toml", "g = ", &format!("\"{HOSTILE}\" = "));
    project.edit("study.toml", "[model]", "[model]\nfail_if = ['script']\non_failure = 'failure'");
    project.edit(
        "study.toml",
        "std = 4",
        &format!("std = 4, unit = 'kN', description = \"{HOSTILE}\""),
    );
    let flags = "--method auto --set analysis.target_beta=3";
    let result = project.run(flags);
    assert_eq!(
        result["collapses_by_cause"],
        json!({ "failed_check": result["evaluations"]["failed"] })
    );
    let seen = shown(&project);
    assert_eq!(seen["title"], HOSTILE);
    assert_eq!(json!([seen["drawn"], seen["refreshes"]]), json!([7, false]));
    in_order(
        &seen,
        &[
            HOSTILE,
            "verified",
            "fails where y - margin ≤ 0",
            "about 1 in 4",
            "95%",
            "Target β = 3",
            "NOT met",
            "What drives it",
            "Design points",
            &format!("{HOSTILE}\tkN"),
            "Predicted against true values",
            "The estimate by round",
            "How it was reached",
            "The decomposition",
            "Failed runs and collapses",
            &format!("a check of its results failed\t{0}\t{0}", result["evaluations"]["failed"]),
            HOSTILE,
            "as understood",
            "Provenance",
            "model digest",
        ],
    );
    chromium(&project, "--print-to-pdf=report.pdf", "report.html");
    assert!(std::fs::read(project.path("report.pdf")).unwrap().starts_with(b"%PDF"));

    assert_eq!(project.run(flags)["limit_states"], result["limit_states"]);

    project.run("--set sweep.parameter=margin --set sweep.values=[0,1,2]");
    in_order(&shown(&project), &["goes from", "The reliability index", "Each case"]);
    assert_eq!(project.table("sweep.csv")[0]["limit_state"], format!("'{HOSTILE}"));
    assert!(
        project.exported().iter().flat_map(|row| row.values()).all(|cell| !cell.starts_with('='))
    );
}

#[test]
fn a_design_shows_its_history() {
    let project = Project::example("cantilever-design");
    project.run("");
    in_order(
        &shown(&project),
        &[
            "optimal",
            "minimize area",
            "meets every constraint",
            "Target β = 2.5",
            "Design history",
            "its target",
        ],
    );
}

#[test]
fn an_unfinished_campaign_has_a_report_that_says_so() {
    let project = Project::shell("[ $(wc -l < $HERE/starts) -lt 5 ] || sleep 600");
    let running = project.start("run study.toml --jobs 1");
    wait_until("the report has the runs", || {
        project.read("study.campaign/report.html").contains("4 finished runs")
    });
    let seen = shown(&project);
    in_order(&seen, &["unfinished", "no answer yet", "still running", "provisional", "0.023"]);
    assert_eq!(seen["refreshes"], true);
    let live = project.read("study.campaign/report.html");
    running.signal(Signal::INT);
    running.wait().expect(130);
    project.betapoint("report study.campaign").expect(0).says("was interrupted");
    assert!(!project.read("study.campaign/report.html").contains("refresh"));
    // A process that is killed leaves its last page behind.
    project.write("study.campaign/report.html", live);
    project.betapoint("report study.campaign").expect(0).says("still running").omits("refresh");
}

#[test]
fn a_service_life_shows_its_target_inspection_and_outputs() {
    let project = Project::new(
        "parameters.years = 1
        variables.life = { distribution = 'lognormal', median = 40, sigma_ln = 0.6, unit = 'a' }
        limit_states.g = 'log(life / years)'
        observations.sound = 'if(years > 8, life - 11.9, 1)'
        sweep = { parameter = 'years', kind = 'time', values = [6, 8, 12, 14] }
        analysis = { target_beta = 3, sobol = true }",
    );
    let result = project.run("");
    assert_eq!(result["sweep"]["inspections"], json!([{ "observation": "sound", "time": 8.0 }]));
    in_order(
        &shown(&project),
        &[
            "Mean annual pf, 12 to 14",
            "NOT met",
            "first missed at years = 6.",
            "The reliability index over time",
            "target β = 3",
            "inspection: sound",
            "The annual probability of failure",
            "inspection: sound",
            "The distribution of g",
            "Sobol indices of g at years = 14",
        ],
    );
    // The result alone is enough for these.
    std::fs::remove_file(project.path("study.campaign/report.html")).unwrap();
    project.betapoint("report study.toml").says("inspection: sound").says("log(life");
}
