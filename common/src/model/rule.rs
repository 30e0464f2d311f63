//! Where in a solver's files an output stands.

use serde::{Deserialize, Serialize};

use super::InnerPath;

/// A named number that each run gives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Output {
    /// Its name in formulas.
    pub name: String,
    /// The file that holds it.
    pub file: InnerPath,
    /// How to find it there.
    pub rule: Rule,
    /// Set if it is an array, with a number for each row that the rule finds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub each: Option<Each>,
    /// Which of the things that the rule finds.
    #[serde(default, skip_serializing_if = "Choice::is_default")]
    pub choice: Choice,
}

impl Output {
    /// Whether it has a value at each of many locations.
    pub fn is_mapped(&self) -> bool {
        self.each.is_some() && !self.choice.history
    }
}

/// Which of a file's matches, rows or blocks an output is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Choice {
    /// Of the matches of a text or a regex, or of the rows of a bare column.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub take: Option<Pick>,
    /// CalculiX's step, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<usize>,
    /// Its time, or the frequency of a harmonic step.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<f64>,
    /// The mode whose shape is meant.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<u64>,
    /// Of the increments, frequencies and steps that are left. Without it, the last.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub over: Option<Pick>,
    /// Whether its array is a time series, and not of locations.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub history: bool,
}

impl Choice {
    fn is_default(&self) -> bool {
        *self == Self::default()
    }
}

/// How an array output's rows are told apart.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Each {
    /// The column or JSON pointer that numbers them. Without it they count from 1.
    pub ids: Option<String>,
}

/// How to find a number in a file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    /// By position, from the last line that holds some text.
    Anchor {
        /// The text; without it, positions count from the top of the file.
        after: Option<String>,
        /// The non-blank line below it, from 1; 0 is the rest of its own line. Without it, the
        /// rest of the line if that starts with a number, and else the next.
        line: Option<usize>,
        /// The field on that line, from 1.
        column: usize,
    },
    /// The first group, or else the whole, of the last match.
    Regex(String),
    /// A JSON pointer.
    Json(String),
    /// A column of a table with a header.
    Csv {
        /// The column's name.
        column: String,
        /// Which of its values.
        pick: Pick,
    },
    /// A block of a name in a CalculiX `.dat` or `.frd` file.
    Calculix {
        /// The block's name, such as `displacements` or `DISP`.
        block: String,
        /// The node or element set in the block's heading.
        set: Option<String>,
        /// The node, element or mode whose rows count.
        id: Option<u64>,
        /// The component's name, or its position among the components from 1.
        component: String,
        /// Which of the values, if there are several rows.
        pick: Option<Pick>,
    },
}

/// One value out of a column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Pick {
    /// The last.
    Last,
    /// The one at this position, from 1.
    Row(usize),
    /// The largest.
    Max,
    /// The smallest.
    Min,
    /// The largest magnitude.
    MaxAbs,
    /// The mean.
    Mean,
    /// The sum.
    Sum,
}

/// Text that marks a run as failed, whatever its exit code.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FailurePattern {
    /// Where to look; without it, in the solver's standard output and error.
    pub file: Option<InnerPath>,
    /// A regular expression, tried on each line.
    pub regex: String,
}
