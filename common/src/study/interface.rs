//! `interface`, and the keys that go with each.

use super::error::{Fault, Place};
use super::file::{ModelTable, OrTable};
use super::scope::choice;
use crate::model::{Interface, Output, Protocol, Server};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Files,
    Python,
    Dakota,
    Umbridge,
}

/// The model's protocol, once the table has just the keys that it needs.
pub fn protocol(table: &ModelTable) -> Result<Option<Protocol>, Fault> {
    let place = Place::of("model");
    let kinds = [
        ("files", Kind::Files),
        ("python", Kind::Python),
        ("dakota", Kind::Dakota),
        ("umbridge", Kind::Umbridge),
    ];
    let name = table.interface.as_deref().unwrap_or(if table.function.is_some() {
        "python"
    } else {
        "files"
    });
    let kind = choice(&place.key("interface"), "interface", name, &kinds)?;
    let of_server = [
        ("url", table.url.is_some()),
        ("name", table.name.is_some()),
        ("config", table.config.is_some()),
    ];
    let of_program = [
        ("command", table.command.is_some()),
        ("commands", table.commands.is_some()),
        ("templates", !table.templates.is_empty()),
        ("files", !table.files.is_empty()),
        ("env", !table.env.is_empty()),
        ("fail_if", !table.fail_if.is_empty()),
    ];
    let (foreign, help) = match kind {
        Kind::Umbridge => (
            &of_program[..],
            "a UM-Bridge server is started by you, and takes `url`, `name` and `config`",
        ),
        Kind::Files | Kind::Python | Kind::Dakota => {
            (&of_server[..], "it goes with interface = \"umbridge\"")
        }
    };
    if let Some((key, _)) = foreign.iter().find(|(_, given)| *given) {
        return Err(place
            .key(key)
            .bad_key(format!("`{key}` does not go with this interface"), help));
    }
    if table.aprepro && kind != Kind::Dakota {
        return Err(place.key("aprepro").bad_key(
            "`aprepro` does not go with this interface",
            "it goes with interface = \"dakota\"",
        ));
    }
    if kind == Kind::Python {
        return only_a_function(&place, table).map(|()| None);
    } else if table.function.is_some() {
        return Err(place.key("function").bad_key(
            "`function` does not go with this interface",
            "it goes with interface = \"python\"",
        ));
    }
    let is_list = matches!(&table.outputs, OrTable::Short(names) if names.iter().all(|name| !name.ends_with("[]")));
    if kind != Kind::Files && !is_list {
        return Err(place.key("outputs").bad_key(
            format!("a {name} model gives single numbers, by position"),
            "list their names in its order: outputs = [\"mass\", \"sag\"]",
        ));
    }
    if kind == Kind::Umbridge {
        return server(&place, table).map(|server| Some(Protocol::Umbridge(server)));
    }
    let help = "list its words: command = [\"ccx\", \"truss\"]";
    if table.command.is_some() && table.commands.is_some() {
        return Err(place.key("commands").bad_key(
            "the model has both `command` and `commands`",
            "list them all in `commands`",
        ));
    } else if table.all_commands().next().is_none() {
        return Err(place.bad_key("`model` has no `command`", help));
    } else if let Some((place, _)) =
        table.all_commands().find(|(_, words)| words.first().is_none_or(String::is_empty))
    {
        return Err(place.fault("the command is empty", help));
    }
    Ok((kind == Kind::Dakota).then_some(Protocol::Dakota))
}

fn only_a_function(place: &Place, table: &ModelTable) -> Result<(), Fault> {
    let help = "write function = \"model.py:run\", with no command";
    if table.function.is_none() {
        return Err(place.bad_key("`model` has no `function`", help));
    }
    match table.all_commands().next() {
        Some((place, _)) => Err(place.bad_key("a Python function needs no command", help)),
        None => Ok(()),
    }
}

fn server(place: &Place, table: &ModelTable) -> Result<Server, Fault> {
    let help = "write url = \"http://localhost:4242\"";
    let url = table.url.as_ref().ok_or_else(|| place.bad_key("`model` has no `url`", help))?;
    if url
        .strip_prefix("http://")
        .is_none_or(|rest| rest.is_empty() || rest.contains(char::is_whitespace))
    {
        return Err(place.key("url").fault(format!("`{url}` is not an http:// address"), help));
    }
    let config = table.config.clone().unwrap_or_default().into();
    Ok(Server { url: url.trim_end_matches('/').into(), name: table.name.clone(), config })
}

/// The interface of a model whose solver takes `ordered` inputs, which are `sorted` in the model.
pub fn read(
    protocol: Protocol,
    table: &ModelTable,
    ordered: &[String],
    sorted: &[String],
    outputs: &[Output],
) -> Interface {
    let positions: std::collections::HashMap<&String, usize> = sorted.iter().zip(0..).collect();
    let names = if let OrTable::Short(names) = &table.outputs { &names[..] } else { &[] };
    Interface {
        protocol,
        inputs: ordered.iter().filter_map(|name| positions.get(name).copied()).collect(),
        outputs: names
            .iter()
            .filter_map(|name| outputs.iter().position(|own| own.name == *name))
            .collect(),
    }
}
