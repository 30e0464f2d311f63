//! The variables, the fields and the correlations, as one distribution.

use betapoint_reliability::Joint;
use betapoint_reliability::distribution::Marginal;

use super::correlations;
use super::error::Fault;
use super::fields::{self, Field};
use super::file::StudyFile;
use super::form::Form;
use super::scope::Scope;
use super::variables::{self, Scalars, Variable};

/// Everything that is random in a study.
pub struct Randomness {
    /// Those that have a spread, and then the fields' modes.
    pub variables: Vec<Variable>,
    pub fields: Vec<Field>,
    pub joint: Joint,
}

/// Reads them into `scope`.
pub fn read(file: &StudyFile, scope: &mut Scope) -> Result<Randomness, Fault> {
    let Scalars { mut variables, mut marginals, conditionals } = variables::read(file, scope)?;
    let mut fields = Vec::new();
    for (name, entry) in &file.fields {
        let field = fields::read(name, entry, scope, variables.len())?;
        variables.extend(
            (1..=field.modes.len())
                .map(|mode| Variable::new(format!("{name}, mode {mode}"), Form::Custom)),
        );
        marginals.resize(variables.len(), Marginal::standard());
        fields.push(field);
    }
    let mut joint = correlations::join(file, scope, &variables, marginals)?;
    for (variable, conditional) in conditionals {
        joint.condition(variable, conditional);
    }
    Ok(Randomness { variables, fields, joint })
}
