//! Array outputs, and the maps that they give.

use crate::harness::{Project, near};

/// Three bars in a row, whose stresses are `load` times 1, 2 and 1.5.
fn bars(load: &str) -> Project {
    let project = Project::new(&format!(
        "[variables]
        R = {{ distribution = 'normal', mean = 35, std = 3 }}
        load = {load}
        [model]
        command = ['awk', '-f', 'bars.awk']
        templates = ['bars.awk']
        files = ['bars.inp']
        mesh = 'bars.inp'
        [model.outputs]
        s = {{ file = 'stdout', csv = 'Stress', take = 'all', ids = 'node' }}
        [limit_states]
        '../g' = 'R - s'"
    ));
    project.write("bars.awk", r#"BEGIN { p = {{ load }}; printf "node,stress\n7,%.9e\n8,%.9e\n9,%.9e\n", p, 2 * p, 1.5 * p }"#);
    project.write(
        "bars.inp",
        "*NODE\n7, 0, 0\n8, 1, 0\n9, 2, 0\n*ELEMENT, TYPE=T3D2\n1, 7, 8\n2, 8, 9\n",
    );
    project
}

#[test]
fn a_map_shares_its_runs_when_the_solver_is_random() {
    let project = bars("{ distribution = 'normal', mean = 10, std = 2 }");
    let answer = &project.run("")["limit_states"]["../g"];
    near(&answer["beta"], 3.0, 0.01);
    let rows = project.table("maps/g.1.csv");
    assert_eq!(rows.iter().map(|row| &row["node"]).collect::<Vec<_>>(), ["8", "9", "7"]);
    for (row, factor) in rows.iter().zip([2.0, 1.5, 1.0]) {
        near(
            &row["beta"].parse().unwrap(),
            (35.0 - 10.0 * factor) / f64::hypot(3.0, 2.0 * factor),
            1e-3,
        );
        assert_eq!(row["verdict"], "approximate");
    }
    project.betapoint("report study.toml").says("node 8: β = 3.00").says("class=\"outline\"");
    let vtk = project.betapoint("export study.toml --table maps/g.1.vtk").expect(0);
    vtk.says("CELLS 2 6\n2 0 1\n2 1 2\nCELL_TYPES 2\n3\n3\nPOINT_DATA 3\nSCALARS beta");
    project.betapoint("export study.toml --table ../study.toml").expect(2).says("maps/g.1.csv");
}

#[test]
fn the_whole_fails_if_any_location_does() {
    let project = Project::new(
        "[variables]
        x = { distribution = 'normal', mean = 0, std = 1 }
        [model]
        command = ['sh', 'a.sh']
        inputs = []
        outputs = ['side[]', 'other[]']
        [limit_states]
        g = '2 - side * x'",
    );
    project.write("a.sh", r#"echo '{"side": [1, -1, 0], "other": [1, 2]}' > outputs.json"#);
    let answer = &project.run("")["limit_states"]["g"];
    near(&answer["pf"], 2.0 * 0.02275, 0.05);
    near(&answer["map"]["worst"][1]["pf"], 0.02275, 0.05);
    assert_eq!(answer["map"]["worst"][2]["verdict"], "unresolved");
    project
        .attempt("--set limit_states.g=side+other-x")
        .expect(3)
        .says("not at the same locations");
    assert!(!project.path("study.campaign/maps/g.csv").exists());
    project
        .attempt("--set design.minimize=side*d --set design.variables.d={start=1,lower=0,upper=2}")
        .expect(2)
        .says("at each location");
    project.attempt("--set model.outputs=['side']").expect(1).says("end its name with []");
}

#[test]
fn a_submitted_campaign_gives_its_map() {
    let project = bars("14");
    let _server = project.serve("--listen 127.0.0.1:0");
    let _worker = project.start("worker --access state/worker.toml");
    let result = project.user("submit study.toml --wait --json").expect(0).json();
    near(&result["limit_states"]["../g"]["map"]["worst"][0]["beta"], 7.0 / 3.0, 0.01);
    project.user("export 1 --table maps/g.1.csv").expect(0).says("1,8,1.0,0.0,0.0,2.3");
    project.user("export 1 --table study.json").expect(2);
}
