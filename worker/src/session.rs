//! One connection of a worker to its coordinator.

use std::collections::HashMap;
use std::pin::Pin;
use std::time::Duration;

use betapoint_common::model::Digest;
use betapoint_common::remarks::Remarks;
use betapoint_proto::Malformed;
use betapoint_proto::v1::{self, coordinator_message, worker_message::Kind};
use prost::Message;
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Status, Streaming};

use crate::Client;
use crate::jobs::Jobs;

/// How long a leaving worker waits for its last results to be recorded.
const FAREWELL: Duration = Duration::from_secs(3);

/// Heartbeats with no answer, after which a connection counts as cut.
const MOST_UNANSWERED: u32 = 4;
/// A larger result goes in parts of so many bytes, each of which is answered.
const PART: usize = 32 << 10;

pub struct Session {
    client: Client,
    outbox: mpsc::UnboundedSender<v1::WorkerMessage>,
    inbox: Streaming<v1::CoordinatorMessage>,
    heartbeat: Duration,
    remote: bool,
    takes_parts: bool,
    /// Large results of the greeting. The welcome says how they may be sent.
    held_back: Vec<v1::Finished>,
    /// What it has been told of each model.
    remarks: HashMap<Digest, Remarks>,
}

impl Session {
    /// Starts with [`Jobs::greeting`]. A `remote` coordinator is given up on when it falls silent.
    pub async fn open(
        mut client: Client,
        hello: v1::Hello,
        (holding, results): (Vec<v1::RunKey>, Vec<v1::Finished>),
        remote: bool,
    ) -> Result<Self, Status> {
        let (outbox, outgoing) = mpsc::unbounded_channel();
        let (held_back, results): (Vec<_>, Vec<_>) =
            results.into_iter().partition(|result| result.encoded_len() > PART);
        let hello = Kind::Hello(v1::Hello { holding, ..hello });
        for kind in std::iter::once(hello).chain(results.into_iter().map(Kind::Finished)) {
            let _ = outbox.send(v1::WorkerMessage { kind: Some(kind) });
        }
        let inbox = client.work(UnboundedReceiverStream::new(outgoing)).await?.into_inner();
        Ok(Self {
            client,
            outbox,
            inbox,
            heartbeat: Duration::from_secs(1),
            remote,
            takes_parts: false,
            held_back,
            remarks: HashMap::new(),
        })
    }

    /// Takes runs and reports them, until `stop` resolves, there has been none for `idle`, or
    /// the connection fails.
    pub async fn work(
        &mut self,
        jobs: &mut Jobs,
        mut stop: Pin<&mut impl Future<Output = ()>>,
        idle: Option<Duration>,
    ) -> Result<(), Status> {
        let (mut beat, mut unanswered) = (Instant::now(), 0);
        self.remark(jobs);
        loop {
            let bored = jobs.bored(idle);
            tokio::select! {
                biased;
                () = &mut stop => return Ok(()),
                Some(ended) = jobs.next(), if jobs.is_running() => {
                    self.remark(jobs);
                    jobs.printed(false).for_each(|printed| self.send(printed));
                    self.send(ended);
                }
                message = self.inbox.message() => {
                    unanswered = 0;
                    self.obey(message?.ok_or_else(|| Status::unavailable("the coordinator closed the connection"))?, jobs)?;
                }
                () = bored => return Ok(()),
                () = sleep_until(beat + self.heartbeat) => {
                    beat = Instant::now();
                    unanswered += u32::from(self.remote);
                    if unanswered > MOST_UNANSWERED {
                        return Err(Status::unavailable("the coordinator has fallen silent"));
                    }
                    self.send(Kind::Heartbeat(v1::Heartbeat {}));
                }
            }
        }
    }

    /// Stops the runs in progress, hands over what has finished, and says goodbye.
    pub async fn leave(mut self, jobs: &mut Jobs) {
        jobs.abandon_all();
        while let Some(ended) = jobs.next().await {
            if matches!(ended, Kind::Finished(_)) {
                self.remark(jobs);
                self.send(ended);
            }
        }
        self.send(Kind::Leaving(v1::Leaving {}));
        let last_words = async {
            while let Ok(Some(message)) = self.inbox.message().await {
                if let Some(coordinator_message::Kind::Recorded(key)) = message.kind {
                    key.try_into().iter().for_each(|key| jobs.recorded(key));
                }
            }
        };
        let _ = timeout(FAREWELL, last_words).await;
    }

    fn obey(&mut self, message: v1::CoordinatorMessage, jobs: &mut Jobs) -> Result<(), Malformed> {
        use coordinator_message::Kind as Order;
        match message.kind {
            Some(Order::Welcome(welcome)) => {
                self.heartbeat = Duration::from_millis(welcome.heartbeat_millis.clamp(10, 60_000));
                self.takes_parts = welcome.takes_parts && self.remote;
                std::mem::take(&mut self.held_back)
                    .into_iter()
                    .for_each(|result| self.send(Kind::Finished(result)));
            }
            Some(Order::Follow(_)) => jobs.printed(true).for_each(|printed| self.send(printed)),
            Some(Order::Model(json)) => jobs.models.define(&json)?,
            Some(Order::Assign(assign)) => {
                if let Some(result) = jobs.start(assign, &self.client)? {
                    self.send(result);
                }
            }
            Some(Order::Recorded(key)) => jobs.recorded(&key.try_into()?),
            Some(Order::Abandon(key)) => jobs.abandon(&key.try_into()?),
            Some(Order::Heartbeat(_)) | None => {}
        }
        Ok(())
    }

    /// Sends the remarks that are new.
    fn remark(&mut self, jobs: &Jobs) {
        for (model, remarks) in &jobs.remarks {
            if self.remarks.get(model) != Some(remarks) {
                let json = serde_json::to_string(remarks).unwrap_or_default();
                self.send(Kind::Remarks(v1::Remarks { model: model.to_string(), json }));
                self.remarks.insert(model.clone(), remarks.clone());
            }
        }
    }

    fn send(&self, kind: Kind) {
        // If the connection is gone, the inbox says so.
        let post = |message| _ = self.outbox.send(message);
        let message = v1::WorkerMessage { kind: Some(kind) };
        if !self.takes_parts || message.encoded_len() <= PART {
            return post(message);
        }
        let bytes = message.encode_to_vec();
        for (data, count) in bytes.chunks(PART).zip(1..) {
            let part = v1::Part { data: data.into(), is_last: count * PART >= bytes.len() };
            post(v1::WorkerMessage { kind: Some(Kind::Part(part)) });
        }
    }
}
