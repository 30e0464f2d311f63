//! A client of UM-Bridge 1.0: JSON over HTTP.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use betapoint_common::model::{Interface, Server};
use betapoint_common::run::Outputs;
use serde_json::{Value, json};

use crate::Fault;
use crate::extract::json::{number, parse};
use crate::keeper::Stopper;
use crate::runner::Unfinished;

/// How often a run that waits for the server looks whether it has been stopped.
const PULSE: Duration = Duration::from_millis(50);
const TIME_TO_CONNECT: Duration = Duration::from_secs(20);
const MOST_BYTES: u64 = 32 << 20;

enum Trouble {
    /// The set-up's doing, which says nothing about the inputs.
    Server(String),
    /// The model's doing.
    Run(String),
}

/// The outputs at `inputs`, or else why the model failed there.
pub fn evaluate(
    server: &Server,
    interface: &Interface,
    gradients: bool,
    inputs: &[f64],
    timeout: Option<Duration>,
    stopper: &Stopper,
) -> Result<Result<Outputs, String>, Unfinished> {
    let agent = ureq::Agent::config_builder()
        .http_status_as_error(false)
        .proxy(None)
        .max_redirects(0)
        .timeout_connect(Some(TIME_TO_CONNECT))
        .timeout_global(timeout.map(|timeout| timeout + TIME_TO_CONNECT));
    let client = Client { agent: agent.build().into(), server: server.clone() };
    let inputs: Vec<f64> = interface.inputs.iter().map(|&input| inputs[input]).collect();
    let ((sender, answer), interface, start) = (mpsc::channel(), interface.clone(), Instant::now());
    // A request cannot be withdrawn, so a run that is stopped leaves its thread to end by itself.
    std::thread::spawn(move || sender.send(client.run(&interface, gradients, &inputs)));
    loop {
        return match answer.recv_timeout(PULSE) {
            Ok(Ok(outputs)) => Ok(Ok(outputs)),
            Ok(Err(Trouble::Run(reason))) => Ok(Err(reason)),
            Ok(Err(Trouble::Server(problem))) => {
                Err(Unfinished::Fault(Fault::Server(server.url.clone(), problem)))
            }
            Err(RecvTimeoutError::Timeout) if !stopper.is_stopped() => match timeout {
                Some(timeout) if start.elapsed() > timeout => {
                    Ok(Err(crate::wrapper::timed_out(timeout)))
                }
                _ => continue,
            },
            Err(_) => Err(Unfinished::Interrupted),
        };
    }
}

struct Client {
    agent: ureq::Agent,
    server: Server,
}

impl Client {
    fn run(
        &self,
        interface: &Interface,
        wants_gradients: bool,
        inputs: &[f64],
    ) -> Result<Outputs, Trouble> {
        let mut request = json!({ "name": self.name()?, "config": self.server.config });
        let input_sizes = self.sizes("Input", &request, inputs.len())?;
        let output_sizes = self.sizes("Output", &request, interface.outputs.len())?;
        let mut rest = inputs.iter().copied();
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
        for (vector, &size) in output_sizes.iter().enumerate().filter(|_| wants_gradients) {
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
        Ok(super::in_model_order(interface, &values, &gradients))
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
