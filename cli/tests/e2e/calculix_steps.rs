//! CalculiX's steps, increments and kinds of analysis, on a bar with closed forms.

use std::f64::consts::PI;

use crate::harness::{Project, near, runs};

/// Ten unit cubes along x with E = 1000, no Poisson's ratio and a density of 1, held at x = 0 and
/// guided. Node 41 is at the free end, which a force of 1 on each of its four nodes moves by 0.04.
fn bar() -> String {
    let corners = [(0, 0), (1, 0), (1, 1), (0, 1)];
    let node = |rank: usize| {
        format!("{}, {}., {}., {}.\n", rank + 1, rank / 4, corners[rank % 4].0, corners[rank % 4].1)
    };
    let element = |rank: usize| {
        format!(
            "{}{}\n",
            rank + 1,
            (1..=8).map(|node| format!(", {}", 4 * rank + node)).collect::<String>()
        )
    };
    format!(
        "*NODE, NSET=ALL\n{}*ELEMENT, TYPE=C3D8I, ELSET=BAR\n{}*NSET, NSET=ROOT\n1, 2, 3, 4\n\
         *NSET, NSET=END\n41, 42, 43, 44\n*MATERIAL, NAME=M\n*ELASTIC\n1000., 0.\n*DENSITY\n1.\n\
         *CONDUCTIVITY\n5.\n*SOLID SECTION, ELSET=BAR, MATERIAL=M\n",
        (0..44).map(node).collect::<String>(),
        (0..10).map(element).collect::<String>()
    )
}

const GUIDED: &str = "*BOUNDARY\nROOT, 1\nALL, 2, 3\n";
const PRINT: &str = "*NODE PRINT, NSET=END\nU\n*NODE FILE\nU\n";
const MODES: &str = "*STEP\n*FREQUENCY, STORAGE=YES\n1\n*END STEP\n";
/// The bar's first frequency.
fn frequency() -> f64 {
    1000f64.sqrt() / 40.0
}

fn pulled(procedure: &str, force: &str, requests: &str) -> String {
    format!("*STEP, INC=1000\n{procedure}\n*CLOAD\nEND, 1, {force}\n{requests}*END STEP\n")
}

/// A study of the bar under `steps`, whose mesh is included under an odd name. In `outputs`, `END` is
/// the free end's displacement.
fn project(steps: &str, outputs: &[&str]) -> Project {
    let rules: String = outputs
        .iter()
        .map(|rule| {
            format!(
                "{}\n",
                rule.replace("END,", "calculix = 'displacements', node = 41, component = 'vx',")
            )
        })
        .collect();
    let project = Project::new(&format!(
        "variables.P = {{ distribution = 'normal', mean = 1, std = 0.1 }}\nlimit_states.g = '1 - y'\n\
         [model]\ncommand = ['ccx', 'job']\ntemplates = ['job.inp']\nfiles = ['parts/bar.mesh']\n[model.outputs]\n{rules}"
    ));
    project.write("parts/bar.mesh", bar());
    project.write("job.inp", format!("*INCLUDE, INPUT=parts/bar.mesh\n{steps}"));
    project
}

/// Runs `test` with the `.dat` file, the `.frd` file and a binary one in turn for `FILE`.
fn in_each_file(steps: &str, outputs: &[&str], test: impl Fn(Project)) {
    for (file, request) in
        [("job.dat", "*NODE FILE"), ("job.frd", "*NODE FILE"), ("job.frd", "*NODE OUTPUT")]
    {
        let rules: Vec<String> =
            outputs.iter().map(|rule| rule.replace("FILE", &format!("file = '{file}'"))).collect();
        let steps = steps.replace("*NODE FILE", request).replace(
            "*EL FILE",
            &request.replace("NODE FILE", "EL FILE").replace("NODE", "ELEMENT"),
        );
        test(project(&steps, &Vec::from_iter(rules.iter().map(String::as_str))));
    }
}

#[test]
fn a_modes_shape_is_never_taken_for_a_displacement() {
    let steps = format!("{GUIDED}{}{MODES}", pulled("*STATIC", "{{ P }}", PRINT));
    let outputs = [
        "y = { END, FILE }",
        "shape = { END, FILE, mode = 1, take = 'max_abs' }",
        "f = { FILE, calculix = 'frequency', mode = 1 }",
    ];
    in_each_file(&steps, &outputs, |project| {
        let ended = project.check("").expect(0).omits("warning");
        near(&ended.output("y"), 0.04, 1e-5);
        near(&ended.output("f"), frequency(), 5e-3);
        // A sine with a generalised mass of 1.
        near(&ended.output("shape"), 0.2f64.sqrt(), 0.01);
        project.edit("job.inp", PRINT.split("*NODE F").next().unwrap(), "");
        project.edit("job.inp", "STORAGE=YES\n1\n", "STORAGE=YES\n1\n*NODE PRINT, NSET=END\nU\n");
        project
            .check("--set model.outputs.y.file=job.dat")
            .expect(1)
            .says("only as the shapes of modes");
    });
}

#[test]
fn steps_are_told_apart_whatever_stands_between_them() {
    let buckling = "*STEP\n*BUCKLE\n1\n*CLOAD\nEND, 1, -0.001\n*END STEP\n";
    let steps = [
        "*BOUNDARY\nROOT, 1, 3\n",
        &pulled("*STATIC\n0.5, 2.", "3.", PRINT),
        buckling,
        MODES,
        &pulled("*STATIC", "2.", ""),
        &pulled("*STATIC, DIRECT\n0.5, 1.", "0.01", "").replace("INC=1000", "NLGEOM"),
    ];
    let outputs = [
        "y = { END, FILE }",
        "first = { END, FILE, step = 1 }",
        "reference = { END, FILE, step = 2 }",
        "fourth = { END, FILE, step = 4 }",
        "halfway = { END, FILE, time = 3.5 }",
        "largest = { END, FILE, over = 'max' }",
        "factor = { FILE, calculix = 'buckling factor', mode = 1 }",
    ];
    in_each_file(&steps.concat(), &outputs, |project| {
        let ended = project
            .check("")
            .expect(0)
            .says("`y` is read from job.")
            .says("was 0.12 in step 1")
            .says("Add step = 1")
            .omits("`first`");
        let euler = PI * PI * 1000.0 / 12.0 / 400.0 / 0.004;
        for (name, truth) in [
            ("y", 4e-4),
            ("first", 0.12),
            ("reference", -4e-5),
            ("fourth", 0.08),
            ("halfway", 0.0402),
            ("largest", 0.12),
            ("factor", euler),
        ] {
            near(&ended.output(name), truth, 0.01);
        }
        project.check("--set model.outputs.y.step=3").expect(1).says("shapes of modes");
        project.check("--set model.outputs.y.time=3.4").expect(1).says("the nearest is at 3.5");
    });
}

#[test]
fn a_short_step_after_a_long_one_is_not_lost() {
    let steps =
        [GUIDED, &pulled("*STATIC\n3e7, 3e7", "1.", PRINT), &pulled("*STATIC", "5.", PRINT)];
    let steps = steps.concat().replace("INC=1000", "NLGEOM");
    in_each_file(&steps, &["y = { END, FILE, over = 'max' }"], |project| {
        near(&project.check("").expect(0).output("y"), 0.2, 0.05);
    });
    let project = project(&steps, &["y = { END, file = 'job.dat', step = 1 }"]);
    project.check("").expect(1).says("read the .frd file");
    near(&project.check("--set model.outputs.y.file=job.frd").expect(0).output("y"), 0.04, 0.02);
}

#[test]
fn the_checks_hold_where_a_script_takes_the_log() {
    let steps = format!("*BOUNDARY\nALL, 2, 3\n{}", pulled("*STATIC", "{{ P }}", PRINT));
    let project = project(&steps, &["y = { END, file = 'job.dat' }"]);
    project.edit("study.toml", "['ccx', 'job']", "['sh', '-c', 'ccx job > /dev/null']");
    project.check("").expect(1).says("mechanism");
    project.edit("job.inp", "ALL, 2, 3", "ALL, 2, 3\nROOT, 1");
    project.check("").expect(0).says("CalculiX's log was not found");
    project.edit("study.toml", "/dev/null", "ccx.log");
    project.check("").expect(0).omits("warning");
    project.edit("job.inp", "*NODE FILE", "*NODE FILE, GLOBL=NO");
    project.check("").expect(1).says("does not understand `GLOBL=NO`");
}

#[test]
fn a_transients_peak_is_warned_of_in_every_result_until_it_is_chosen() {
    let steps = format!("{GUIDED}{MODES}{}", pulled("*MODAL DYNAMIC\n0.01, 1.", "{{ P }}", PRINT));
    // A sudden load takes the first mode to twice its share of the static displacement.
    let peak = 2.0 * 0.04 * 8.0 / (PI * PI);
    in_each_file(&steps, &["y = { END, FILE, over = 'max_abs' }"], |project| {
        near(&project.check("").expect(0).omits("warning").output("y"), peak, 0.01);
    });
    let history = project(&steps, &["y = { END, file = 'job.dat', over = 'history' }"]);
    history.edit("study.toml", "'1 - y'", "'cycles(y)'");
    near(
        &history
            .check("")
            .expect(0)
            .says("the largest of 100")
            .says("1 cycles")
            .omits("warning")
            .output("y"),
        peak,
        0.01,
    );
    let project = project(&steps, &["y = { END, file = 'job.dat' }"]);
    project.edit("study.toml", "'1 - y'", "'0.03 - y'\nanalysis.method = 'form'");
    project
        .check("")
        .expect(0)
        .says("the last of 100 increments")
        .says("the largest was 0.06")
        .says("over = \"max_abs\"");
    for is_new in [true, false] {
        let result = project.run("");
        assert!(
            result["warnings"][0].as_str().unwrap().contains("over = \"max_abs\"")
                && (runs(&result) > 0) == is_new
        );
    }
    let settled = project.run("--set model.outputs.y.over=last");
    assert!(runs(&settled) == 0 && settled["warnings"].as_array().unwrap().is_empty());
}

#[test]
fn a_harmonic_result_is_its_amplitude() {
    let procedure = "*STEADY STATE DYNAMICS\n0.7, 1.2, 2\n*MODAL DAMPING\n1, 1, 0.2";
    let requests = format!("{PRINT}*EL PRINT, ELSET=BAR\nS\n*EL FILE\nS\n");
    let outputs = [
        "y = { END, FILE }",
        "low = { END, FILE, time = 0.7 }",
        "sxx = { FILE, calculix = 'stresses', component = 'sxx', take = 'max', time = 0.7 }",
        "mises = { FILE, calculix = 'stresses', component = 'mises', take = 'max', time = 0.7 }",
    ];
    // Ten elements make the bar a little too stiff.
    let amplitude = |at: f64| {
        0.32 / (PI * PI) / (1.0 - (at / frequency()).powi(2)).hypot(0.4 * at / frequency())
    };
    in_each_file(
        &format!("{GUIDED}{MODES}{}", pulled(procedure, "{{ P }}", &requests)),
        &outputs,
        |project| {
            let ended = project.check("").expect(0).says("the last of 3 frequencies");
            near(&ended.output("y"), amplitude(1.2), 0.03);
            near(&ended.output("low"), amplitude(0.7), 0.03);
            near(&ended.output("sxx"), 1000.0 * amplitude(0.7) * PI / 20.0, 0.03);
            // The element's incompatible modes leave small lateral stresses.
            near(&ended.output("mises"), ended.output("sxx").as_f64().unwrap(), 1e-3);
        },
    );
}

#[test]
fn principal_and_equivalent_values_are_those_of_pure_shear() {
    // Each section slides by a thousandth of its distance from the root.
    let slides: String =
        (0..44).map(|node| format!("{}, 3, 3, {}e-3\n", node + 1, node / 4)).collect();
    let steps = format!(
        "*BOUNDARY\nALL, 1, 2\n*STEP\n*STATIC\n*BOUNDARY\n{slides}*EL PRINT, ELSET=BAR\nS, E\n*NODE FILE\nU\n*EL FILE\nS, E\n*END STEP\n"
    );
    let rule = |name: &str, block: &str, component: &str| {
        format!(
            "{name} = {{ FILE, calculix = '{block}', component = '{component}', take = 'mean' }}"
        )
    };
    let cases = [
        ("y", "stresses", "sxz", 0.5),
        ("high", "stresses", "max_principal", 0.5),
        ("low", "stress", "min_principal", -0.5),
        ("tresca", "stresses", "tresca", 1.0),
        ("mises", "stresses", "mises", 0.75f64.sqrt()),
        ("stretch", "strains", "max_principal", 5e-4),
        ("equivalent", "strains", "mises", 1e-3 / 3f64.sqrt()),
    ];
    let rules = cases.map(|(name, block, component, _)| rule(name, block, component));
    in_each_file(&steps, &rules.each_ref().map(String::as_str), |project| {
        let ended = project.check("").expect(0);
        cases.iter().for_each(|(name, .., truth)| near(&ended.output(name), *truth, 1e-4));
    });
}

#[test]
fn blocks_with_odd_headings_are_found_and_a_missing_one_lists_them() {
    let steps = "*SURFACE, NAME=CUT\n5, S2\n*INITIAL CONDITIONS, TYPE=TEMPERATURE\nALL, 0.\n*BOUNDARY\nROOT, 1, 3\n\
        *STEP\n*COUPLED TEMPERATURE-DISPLACEMENT, STEADY STATE\n1., 1.\n*BOUNDARY\nROOT, 11, 11, 100.\nEND, 11, 11, 0.\n\
        *CLOAD\nEND, 1, {{ P }}\n*EL PRINT, ELSET=BAR\nHFL\n*EL PRINT, ELSET=BAR, TOTALS=ONLY\nEVOL\n\
        *SECTION PRINT, SURFACE=CUT, NAME=S\nSOF\n*END STEP\n";
    let project = project(
        steps,
        &[
            "y = { file = 'job.dat', calculix = 'heat flux', set = 'bar', component = 'qx', take = 'mean' }",
            "volume = { file = 'job.dat', calculix = 'total volume' }",
            "force = { file = 'job.dat', calculix = 'total surface force', set = 'CUT', component = 'fx' }",
        ],
    );
    let ended = project.check("").expect(0);
    [("y", 50.0), ("volume", 10.0), ("force", 4.0)]
        .iter()
        .for_each(|(name, truth)| near(&ended.output(name), *truth, 0.01));
    project
        .check("--set model.outputs.y.calculix=stresses")
        .expect(1)
        .says("it has: heat flux, total volume, total surface force");
}

#[test]
fn a_map_comes_from_a_binary_file_too() {
    let steps = format!("{GUIDED}{}", pulled("*STATIC", "{{ P }}", "*NODE OUTPUT\nU\n"));
    let project = project(
        &steps,
        &["y = { file = 'job.frd', calculix = 'displacements', component = 'vx', take = 'all' }"],
    );
    project.edit("study.toml", "'1 - y'", "'0.048 - y'\nanalysis.method = 'form'");
    let result = project.run("");
    let worst = &result["limit_states"]["g"]["map"]["worst"][0];
    near(&worst["beta"], 2.0, 1e-2);
    near(&worst["position"][0], 10.0, 1e-9);
}

#[test]
fn a_skipped_buckling_mode_fails_the_run_and_a_sound_one_does_not() {
    let euler = PI * PI * 1000.0 / 12.0 / 400.0 / 4.0;
    let buckled = |factor: f64| {
        let steps = format!(
            "*BOUNDARY\nROOT, 1, 3\n{}",
            pulled("*BUCKLE\n1", &format!("{{{{ -P * {} }}}}", euler / factor), "")
        );
        project(&steps, &["y = { file = 'job.dat', calculix = 'buckling factor', mode = 1 }"])
    };
    for factor in [0.9, 2.0, 300.0] {
        near(&buckled(factor).check("").expect(0).omits("warning").output("y"), factor, 0.02);
    }
    buckled(0.2)
        .check("")
        .expect(1)
        .says("skipped a buckling mode")
        .says("finds one at 0.")
        .says("`calculix_checks`");
    assert!(
        buckled(0.2).check("--set model.calculix_checks=false").expect(0).output("y").as_f64()
            > Some(1.0)
    );
}

#[test]
fn the_checks_follow_includes_and_spare_what_is_no_mechanism() {
    let rule = ["y = { file = 'job.dat', calculix = 'frequency', mode = 1 }"];
    let light =
        project(&format!("{GUIDED}{}", MODES.replace("*END", &format!("{PRINT}*END"))), &rule);
    light.edit("parts/bar.mesh", "*DENSITY\n1.", "*DENSITY\n1.e-14");
    near(&light.check("").expect(0).output("y"), 1e7 * frequency(), 5e-3);
    light.edit("parts/bar.mesh", "1000.,", "0.1000000000000000000e4,");
    light.check("").expect(1).says("in parts/bar.mesh, line 63").says("`calculix_checks`");

    let rule = ["y = { END, file = 'job.dat' }"];
    let loose =
        project(&format!("*BOUNDARY\nALL, 2, 3\n{}", pulled("*STATIC", "{{ P }}", PRINT)), &rule);
    loose.check("").expect(1).says("mechanism");
    // CalculiX warns of this one on two lines.
    let misspelt = project(
        &format!(
            "{GUIDED}{}",
            pulled("*STATIC", "{{ P }}", &PRINT.replace("FILE", "FILE, GLOBL=NO"))
        ),
        &rule,
    );
    misspelt.check("").expect(1).says("does not understand `GLOBL=NO`");
}

#[test]
fn runs_that_were_read_from_the_wrong_block_are_not_reused() {
    let project = crate::released::copy_of("v2-misread");
    let ended = project
        .attempt("")
        .expect(0)
        .says("an earlier betapoint read another block")
        .says("earlier-1");
    near(&ended.json()["limit_states"]["g"]["beta"], 2.0, 1e-3);
    assert_eq!(runs(&project.run("")), 0);
    assert!(project.exported().len() >= project.read("runs.csv").lines().count());
}
