//! `solve`: the built-in finite-element solver, as an ordinary program.

use std::path::Path;
use std::process::ExitCode;

use betapoint_common::model::{INPUTS_FILE, OUTPUTS_FILE};
use betapoint_common::text;
use betapoint_structures::{Error as Trouble, Inputs};

use crate::args;
use crate::error::Error;
use crate::output::print;

pub fn solve(args: &args::Solve) -> Result<ExitCode, Error> {
    let read = |path: &Path| {
        let bytes = text::read_file(path).map_err(|error| {
            Error::Arguments(format!(
                "cannot read {}: {error}; in a study, list it in `files`",
                path.display()
            ))
        });
        bytes.map(|bytes| text::decode_any(&bytes).0)
    };
    let explain = |trouble| match trouble {
        Trouble::Invalid(problem) => {
            Error::Arguments(format!("{}: {problem}", args.model.display()))
        }
        unstable => std::io::Error::other(unstable).into(),
    };
    let mut inputs = Inputs::default();
    if let Some(path) =
        args.inputs.as_deref().or(Some(Path::new(INPUTS_FILE)).filter(|path| path.exists()))
    {
        let json = serde_json::from_str(&read(path)?).map_err(|error| {
            Error::Arguments(format!("{} is not JSON: {error}", path.display()))
        })?;
        inputs = Inputs::from_json(&json).map_err(explain)?;
    }
    let folder = args.model.parent().unwrap_or(Path::new("."));
    let outputs =
        betapoint_structures::solve(&read(&args.model)?, folder, &inputs, !args.no_gradients)
            .map_err(explain)?;
    std::fs::write(OUTPUTS_FILE, format!("{outputs}\n"))?;
    let values = outputs.as_object().into_iter().flatten().filter(|(_, value)| !value.is_object());
    print(&values.map(|(name, value)| format!("{name} = {value}\n")).collect::<String>())?;
    Ok(ExitCode::SUCCESS)
}
