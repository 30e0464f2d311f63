//! The layout of a model file.

use indexmap::IndexMap;
use serde::Deserialize;

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ModelFile {
    pub analysis: Analysis,
    pub steps: Option<u16>,
    pub mesh: Option<String>,
    pub nodes: IndexMap<String, [Number; 2]>,
    pub trusses: Vec<Trusses>,
    pub beams: Vec<Beams>,
    pub quads: Vec<Quads>,
    pub supports: Vec<Support>,
    pub loads: Vec<Load>,
    pub tractions: Vec<Traction>,
    pub outputs: IndexMap<String, OutputEntry>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Analysis {
    #[default]
    Linear,
    Nonlinear,
}

#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a formula of the inputs in quotes")]
pub enum Number {
    Plain(f64),
    Formula(String),
}

impl Default for Number {
    fn default() -> Self {
        Self::Plain(0.0)
    }
}

/// Each element's nodes. Left out, a group has all the mesh's elements of its shape.
pub type Connections = Option<Vec<Vec<u64>>>;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Trusses {
    pub nodes: Connections,
    #[serde(rename = "E")]
    pub modulus: Number,
    #[serde(rename = "A")]
    pub area: Number,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Beams {
    pub nodes: Connections,
    #[serde(rename = "E")]
    pub modulus: Number,
    #[serde(rename = "A")]
    pub area: Number,
    #[serde(rename = "I")]
    pub inertia: Number,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Quads {
    pub nodes: Connections,
    #[serde(rename = "E")]
    pub modulus: Number,
    pub nu: Number,
    pub thickness: Number,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    X,
    Y,
    Rotation,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Support {
    pub nodes: Vec<u64>,
    pub fixed: Vec<Direction>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Load {
    pub nodes: Vec<u64>,
    #[serde(default)]
    pub x: Number,
    #[serde(default)]
    pub y: Number,
    pub moment: Option<Number>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Traction {
    pub nodes: Vec<u64>,
    #[serde(default)]
    pub x: Number,
    #[serde(default)]
    pub y: Number,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OutputEntry {
    pub node: Option<u64>,
    pub displacement: Option<Direction>,
    pub element: Option<u64>,
    pub stress: Option<Stress>,
    pub force: Option<Force>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stress {
    Axial,
    Xx,
    Yy,
    Xy,
    Principal,
    Mises,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Force {
    Axial,
    Moment1,
    Moment2,
}
