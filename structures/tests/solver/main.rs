//! The solver against closed forms, differences and CalculiX.

#![expect(clippy::unwrap_used, reason = "a helper that panics fails its test")]

mod calculix;
mod closed_forms;
mod gradients;

use std::path::{Path, PathBuf};

use betapoint_structures::{Error, Inputs};
use serde_json::Value;

fn plate_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/plate-with-hole")
}

/// A `mesh` is relative to the plate's example.
fn solve(model: &str, inputs: &Value) -> Result<Value, Error> {
    betapoint_structures::solve(model, &plate_folder(), &Inputs::from_json(inputs)?, true)
}

#[track_caller]
fn near(value: &Value, truth: f64, tolerance: f64) {
    assert!(
        (value.as_f64().unwrap() / truth - 1.0).abs() <= tolerance,
        "{value} is not within {tolerance} of {truth}"
    );
}

/// Four distorted quads that fill a 2 by 2 square, pulled in x by `p`.
fn patch(analysis: &str) -> String {
    format!(
        "analysis = '{analysis}'
        nodes = {{ 1 = [0, 0], 2 = [1.2, 0], 3 = [2, 0], 4 = [0, 0.7], 5 = ['x', 'y'], 6 = [2, 'edge'], 7 = [0, 2], 8 = [0.9, 2], 9 = [2, 2] }}
        quads = [{{ E = 'E', nu = 'nu', thickness = 't', nodes = [[1, 2, 5, 4], [2, 3, 6, 5], [4, 5, 8, 7], [5, 6, 9, 8]] }}]
        supports = [{{ nodes = [1, 4, 7], fixed = ['x'] }}, {{ nodes = [1], fixed = ['y'] }}]
        tractions = [{{ nodes = [3, 6, 9], x = 'p', y = 'q' }}]
        [outputs]
        u = {{ node = 5, displacement = 'x' }}
        v = {{ node = 5, displacement = 'y' }}
        xx = {{ element = 2, stress = 'xx' }}
        yy = {{ element = 1, stress = 'yy' }}
        xy = {{ element = 3, stress = 'xy' }}
        principal = {{ element = 3, stress = 'principal' }}
        mises = {{ element = 4, stress = 'mises' }}"
    )
}

/// Two bars that rise to an apex at (1, `h`), which `P` pushes down.
fn arch(analysis: &str) -> String {
    format!(
        "analysis = '{analysis}'
        nodes = {{ 1 = [0, 0], 2 = ['x', 'h'], 3 = [2, 0] }}
        trusses = [{{ E = 'E', A = 'pi * d^2 / 4', nodes = [[1, 2], [2, 3]] }}]
        supports = [{{ nodes = [1, 3], fixed = ['x', 'y'] }}]
        loads = [{{ nodes = [2], y = '-P' }}]
        [outputs]
        v = {{ node = 2, displacement = 'y' }}
        force = {{ element = 1, force = 'axial' }}
        stress = {{ element = 2, stress = 'axial' }}"
    )
}

/// A cantilever of two beams, from the origin to (`x`, `y`).
const CANTILEVER: &str = "
    nodes = { 1 = [0, 0], 2 = ['x / 2', 'y / 2'], 3 = ['x', 'y'] }
    beams = [{ E = 'E', A = 'A', I = 'I', nodes = [[1, 2], [2, 3]] }]
    supports = [{ nodes = [1], fixed = ['x', 'y', 'rotation'] }]
    loads = [{ nodes = [3], x = 'H', y = 'V', moment = 'M' }]
    [outputs]
    u = { node = 3, displacement = 'x' }
    turn = { node = 3, displacement = 'rotation' }
    root = { element = 1, force = 'moment1' }
    tip = { element = 2, force = 'moment2' }
    tension = { element = 2, force = 'axial' }";
