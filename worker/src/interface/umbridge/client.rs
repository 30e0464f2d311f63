//! A client of UM-Bridge 1.0: JSON over HTTP.

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use betapoint_common::model::{Interface, Server};
use betapoint_common::run::Outputs;
use serde_json::{Value, json};

use crate::extract::json::{number, parse};
use crate::interface::in_model_order;

const TIME_TO_CONNECT: Duration = Duration::from_secs(20);
const MOST_BYTES: u64 = 32 << 20;

pub enum Trouble {
    /// The set-up's doing, which says nothing about the inputs.
    Server(String),
    /// The model's doing.
    Run(String),
}

/// A model's name on its server, and the lengths of its vectors.
#[derive(Clone, Debug)]
pub struct Shape {
    name: String,
    input_sizes: Vec<usize>,
    output_sizes: Vec<usize>,
}

#[derive(Clone)]
pub struct Client {
    agent: ureq::Agent,
    server: Server,
    interface: Interface,
    wants_gradients: bool,
}

impl Client {
    /// One that gives a request up after `patience`.
    pub fn new(
        server: &Server,
        interface: &Interface,
        wants_gradients: bool,
        patience: Option<Duration>,
    ) -> Self {
        let agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .timeout_connect(Some(TIME_TO_CONNECT))
            .timeout_global(patience);
        Self {
            agent: agent.build().into(),
            server: server.clone(),
            interface: interface.clone(),
            wants_gradients,
        }
    }

    /// The outputs at `inputs`. The server is asked for its model's shape unless that is `known`.
    pub fn run(&self, known: &Mutex<Option<Shape>>, inputs: &[f64]) -> Result<Outputs, Trouble> {
        let known = || known.lock().unwrap_or_else(PoisonError::into_inner);
        let shape = match &mut *known() {
            Some(shape) => shape.clone(),
            unknown => unknown.insert(self.shape()?).clone(),
        };
        let outputs = self.evaluate(shape, inputs);
        // Another server may have taken its place.
        if let Err(Trouble::Server(_)) = outputs {
            *known() = None;
        }
        outputs
    }

    fn shape(&self) -> Result<Shape, Trouble> {
        let name = self.name()?;
        let request = json!({ "name": name, "config": self.server.config });
        Ok(Shape {
            name,
            input_sizes: self.sizes("Input", &request, self.interface.inputs.len())?,
            output_sizes: self.sizes("Output", &request, self.interface.outputs.len())?,
        })
    }

    fn evaluate(
        &self,
        Shape { name, input_sizes, output_sizes }: Shape,
        inputs: &[f64],
    ) -> Result<Outputs, Trouble> {
        let mut request = json!({ "name": name, "config": self.server.config });
        let mut rest = self.interface.inputs.iter().map(|&input| inputs[input]);
        request["input"] =
            input_sizes.iter().map(|&size| rest.by_ref().take(size).collect::<Value>()).collect();
        let answer = self.ask("Evaluate", Some(&request))?;
        let vectors = output_sizes
            .iter()
            .enumerate()
            .map(|(rank, &size)| numbers(&answer["output"][rank], size));
        let values = vectors.collect::<Result<Vec<_>, _>>()?.concat();
        // The server multiplies a vector into one block of the Jacobian at a time.
        let mut gradients = Vec::new();
        for (vector, &size) in output_sizes.iter().enumerate().filter(|_| self.wants_gradients) {
            for entry in 0..size {
                request["outWrt"] = vector.into();
                request["sens"] = (0..size).map(|own| f64::from(own == entry)).collect();
                let mut row = Vec::new();
                for (by, &size) in input_sizes.iter().enumerate() {
                    request["inWrt"] = by.into();
                    row.extend(numbers(&self.ask("Gradient", Some(&request))?["output"], size)?);
                }
                gradients.push(row);
            }
        }
        Ok(in_model_order(&self.interface, &values, &gradients))
    }

    fn name(&self) -> Result<String, Trouble> {
        let info = self.ask("Info", None)?;
        let names: Vec<&str> =
            info["models"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
        match (self.server.name.as_deref(), &names[..]) {
            (Some(name), _) if names.contains(&name) => Ok(name.into()),
            (None, &[only]) => Ok(only.into()),
            _ => Err(Trouble::Server(format!(
                "set `name` to one of its models: {}",
                names.join(", ")
            ))),
        }
    }

    /// The lengths of the model's input or output vectors, which must add up to `total`.
    fn sizes(&self, side: &str, request: &Value, total: usize) -> Result<Vec<usize>, Trouble> {
        let (answer, key) =
            (self.ask(&format!("{side}Sizes"), Some(request))?, side.to_lowercase());
        let sizes: Vec<u32> =
            serde_json::from_value(answer[format!("{key}Sizes")].clone()).unwrap_or_default();
        match sizes.iter().map(|&size| size as usize).sum::<usize>() {
            sum if sum == total => Ok(sizes.into_iter().map(|size| size as usize).collect()),
            sum => Err(Trouble::Server(format!(
                "its model has {sum} {key}s, and the study {total}; list them in \
                 `{key}s`, in its order"
            ))),
        }
    }

    fn ask(&self, path: &str, request: Option<&Value>) -> Result<Value, Trouble> {
        let url = format!("{}/{path}", self.server.url);
        let lost = |error| Trouble::Server(format!("{error}; start it, or correct `url`"));
        let mut response = match request {
            Some(request) => {
                self.agent.post(&url).content_type("application/json").send(request.to_string())
            }
            None => self.agent.get(&url).call(),
        }
        .map_err(lost)?;
        let text =
            response.body_mut().with_config().limit(MOST_BYTES).read_to_string().map_err(lost)?;
        let (status, answer) = (response.status(), parse(&text).unwrap_or_default());
        if status.is_success() && answer.is_object() && answer["error"].is_null() {
            return Ok(answer);
        }
        let kind = answer["error"]["type"].as_str();
        let said = answer["error"]["message"].as_str().unwrap_or(&text);
        let said: String = said.replace(char::is_control, " ").chars().take(300).collect();
        let message = format!("/{path} answers {status}: {said}");
        // A gateway's 502 or 503 is not the model's failure, and must not be stored as one.
        let is_models = ["Evaluate", "Gradient"].contains(&path)
            && (status.is_success() || status == 500 || kind == Some("InvalidInput"));
        Err(if is_models {
            Trouble::Run(format!("the server's {message}"))
        } else {
            Trouble::Server(message)
        })
    }
}

fn numbers(list: &Value, size: usize) -> Result<Vec<f64>, Trouble> {
    let list = list.as_array().filter(|list| list.len() == size);
    let list = list.ok_or_else(|| {
        Trouble::Run(format!("the server's answer is not a list of {size} numbers"))
    })?;
    list.iter()
        .map(number)
        .collect::<Result<_, _>>()
        .map_err(|problem| Trouble::Run(format!("in the server's answer, {problem}")))
}
