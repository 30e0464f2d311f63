//! The same structures in CalculiX.

use std::fs;
use std::process::Command;

use betapoint_common::mesh::Mesh;
use serde_json::json;

use crate::{near, plate_folder, solve};

/// The displacements of `node` under the `loads` of a deck that starts with `model`.
fn calculix(model: &str, analysis: &str, loads: &str, node: u64) -> Vec<f64> {
    let (folder, step) =
        (tempfile::tempdir().unwrap(), if analysis == "linear" { "" } else { ", NLGEOM" });
    let tight = "*CONTROLS, PARAMETERS=FIELD\n1e-5, 1e-5";
    let deck = format!(
        "{model}\n*NSET, NSET=TIP\n{node}\n*STEP{step}\n{tight}\n*STATIC\n0.2, \
         1.\n*CLOAD\n{loads}*NODE PRINT, NSET=TIP\nU\n*END STEP\n"
    );
    fs::write(folder.path().join("job.inp"), deck).unwrap();
    let ended = Command::new("ccx").arg("job").current_dir(&folder).output().unwrap();
    assert!(ended.status.success(), "{}", String::from_utf8_lossy(&ended.stdout));
    let printed = fs::read_to_string(folder.path().join("job.dat")).unwrap();
    printed
        .trim()
        .lines()
        .last()
        .unwrap()
        .split_whitespace()
        .skip(1)
        .map(|own| own.parse().unwrap())
        .collect()
}

#[test]
fn the_ten_bar_truss_moves_as_in_calculix() {
    let nodes = [[0, 0], [360, 0], [720, 0], [720, 360], [360, 360], [0, 360]];
    let bars = [[1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [1, 5], [2, 6], [2, 5], [2, 4], [3, 5]];
    let cards = |rows: &[[u32; 2]]| {
        rows.iter().zip(1..).map(|([a, b], id)| format!("{id}, {a}, {b}\n")).collect::<String>()
    };
    let deck = format!(
        "*NODE, NSET=ALL\n{}*ELEMENT, TYPE=T3D2, ELSET=BARS\n{}*MATERIAL, NAME=M\n*ELASTIC\n1.e7, 0.\n\
         *SOLID SECTION, ELSET=BARS, MATERIAL=M\n2.5\n*BOUNDARY\n1, 1, 2\n6, 1, 2\nALL, 3, 3",
        cards(&nodes),
        cards(&bars)
    );
    let listed: String =
        nodes.iter().zip(1..).map(|(node, id)| format!("{id} = {node:?}\n")).collect();
    for analysis in ["linear", "nonlinear"] {
        let model = format!(
            "analysis = '{analysis}'\ntrusses = [{{ E = 1e7, A = 2.5, nodes = {bars:?} }}]
            supports = [{{ nodes = [1, 6], fixed = ['x', 'y'] }}]\nloads = [{{ nodes = [2, 3], y = -2e5 }}]
            outputs = {{ u = {{ node = 3, displacement = 'x' }}, v = {{ node = 3, displacement = 'y' }} }}\n[nodes]\n{listed}"
        );
        let (ours, theirs) = (
            solve(&model, &json!({})).unwrap(),
            calculix(&deck, analysis, "2, 2, -2.e5\n3, 2, -2.e5\n", 3),
        );
        near(&ours["u"], theirs[0], 1e-5);
        near(&ours["v"], theirs[1], 1e-5);
    }
}

#[test]
fn the_plate_stretches_as_in_calculix() {
    let [deck, model] = ["plate.inp", "plate.toml"]
        .map(|name| fs::read_to_string(plate_folder().join(name)).unwrap());
    let (positions, mut inputs) = (
        Mesh::read("plate.inp", &deck).unwrap().positions(),
        json!({ "E": 500, "nu": 0.3, "p": 150 }),
    );
    for (id, [x, y, _]) in &positions {
        (inputs[format!("x{id}")], inputs[format!("y{id}")]) = ((*x).into(), (*y).into());
    }
    let height = |ray: u64| positions[&(13 * ray.min(6) + 13)][1];
    let loads: String = (0..=6u64)
        .map(|ray| {
            format!(
                "{}, 1, {:.6}\n",
                13 * ray + 13,
                7.5 * (height(ray + 1) - height(ray.saturating_sub(1)))
            )
        })
        .collect();
    let supports: String =
        (1..=13).map(|node| format!("{node}, 2, 2\n{}, 1, 1\n", node + 156)).collect();
    let deck = format!(
        "{deck}*MATERIAL, NAME=M\n*ELASTIC\n500., 0.3\n*SOLID SECTION, \
         ELSET=PLATE, MATERIAL=M\n0.1\n*BOUNDARY\n{}",
        supports.trim()
    );
    for analysis in ["linear", "nonlinear"] {
        let (ours, theirs) = (
            solve(&model.replace("nonlinear", analysis), &inputs).unwrap(),
            calculix(&deck, analysis, &loads, 13),
        );

        near(&ours["stretch"], theirs[0], 0.02);
    }
}
