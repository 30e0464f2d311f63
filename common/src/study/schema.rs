//! The study file's JSON Schema, for editors. It has the manual's spellings, and no aliases.

use std::borrow::Cow;
use std::marker::PhantomData;

use betapoint_reliability::methods::Method;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Map, json};

use super::form::{self, Form};

/// The schema of the layout `T`, as JSON.
pub fn of<T: JsonSchema>() -> String {
    let mut schema = SchemaSettings::draft07().into_generator().into_root_schema_for::<T>();
    schema.insert("title".into(), "A betapoint study".into());
    format!("{:#}\n", schema.as_value())
}

pub fn methods() -> Vec<&'static str> {
    Method::NAMED.map(|(name, _)| name).into()
}

/// A distribution's table. It is read as a map, since its keys depend on its kind.
pub struct Distribution<Number>(PhantomData<Number>);

impl<Number: JsonSchema> JsonSchema for Distribution<Number> {
    fn schema_name() -> Cow<'static, str> {
        "Distribution".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let number = generator.subschema_for::<Number>();
        let of_key = |key: &str| match key {
            "values" | "weights" => json!({ "type": ["array", "string"] }),
            _ => number.clone().into(),
        };
        let mut properties: Map<_, _> =
            form::all_keys().into_iter().map(|key| (key.into(), of_key(key))).collect();
        let names: Vec<&str> = Form::all().map(Form::name).collect();
        properties.insert("distribution".into(), json!({ "enum": names }));
        json_schema!({ "type": "object", "properties": properties, "additionalProperties": false })
    }
}

/// A matrix of correlations in a CSV file, and their kind.
#[derive(JsonSchema)]
#[schemars(deny_unknown_fields)]
#[expect(dead_code, reason = "it is expanded before the layout is read")]
pub struct Matrix {
    file: String,
    kind: Option<String>,
}
