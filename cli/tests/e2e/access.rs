//! Who may call what.

use std::os::unix::fs::PermissionsExt;

use betapoint_proto::access::{Access, Connection, Credentials, VERSION_HEADER};
use betapoint_proto::v1::campaigns_client::CampaignsClient;
use betapoint_proto::v1::dispatch_client::DispatchClient;
use betapoint_proto::v1::{self, CampaignRef};
use tonic::{Code, Request};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_client::HealthClient;

use crate::harness::Project;

fn code<T>(reply: Result<T, tonic::Status>) -> Code {
    reply.map_or_else(|status| status.code(), |_| Code::Ok)
}

/// The answers to every call: a user's, a worker's, and those for health.
async fn call_everything(connection: Connection) -> [Vec<Code>; 3] {
    let mut user = CampaignsClient::new(connection.clone());
    let (mut worker, mut health) =
        (DispatchClient::new(connection.clone()), HealthClient::new(connection));
    [
        vec![
            code(user.find_missing(v1::Digests::default()).await),
            code(user.upload(tokio_stream::iter([v1::Piece::default()])).await),
            code(user.submit(v1::Submission::default()).await),
            code(user.get_status(CampaignRef::default()).await),
            code(user.fetch(v1::FetchRequest::default()).await),
            code(user.cancel(CampaignRef::default()).await),
            code(user.resume(v1::ResumeRequest::default()).await),
        ],
        vec![
            code(worker.work(tokio_stream::iter([v1::WorkerMessage::default()])).await),
            code(worker.fetch_file(v1::FileRequest { digest: "../identity.toml".into() }).await),
        ],
        vec![
            code(health.check(HealthCheckRequest::default()).await),
            code(health.watch(HealthCheckRequest::default()).await),
        ],
    ]
}

fn access_of(project: &Project) -> [Access; 2] {
    ["access", "worker"]
        .map(|name| Access::load(&project.path(&format!("state/{name}.toml"))).unwrap())
}

#[tokio::test]
async fn every_call_needs_its_own_token() {
    let project = Project::shell("");
    let server = project.serve("");
    let [user, worker] = access_of(&project);
    let channel = user.channel(&user.address).await.unwrap();
    for credentials in
        [Credentials::default(), Credentials::showing(""), Credentials::showing(&user.token[1..])]
    {
        assert_eq!(
            call_everything(credentials.on(channel.clone())).await.concat(),
            [Code::Unauthenticated; 11]
        );
    }
    for (access, own) in [(&user, 0), (&worker, 1)] {
        let codes = call_everything(access.connect().await.unwrap()).await;
        assert!(codes[1 - own].iter().all(|code| *code == Code::PermissionDenied), "{codes:?}");
        assert!(
            codes[own]
                .iter()
                .all(|code| [Code::Ok, Code::InvalidArgument, Code::NotFound].contains(code)),
            "{codes:?}"
        );
        assert_eq!(codes[2], [Code::Ok; 2]);
        assert!(!server.stderr().contains(&access.token));
    }
    project.betapoint("worker --access state/access.toml").expect(1).says("use worker.toml");
    for name in ["access", "worker", "identity"] {
        assert_eq!(
            project.path(&format!("state/{name}.toml")).metadata().unwrap().permissions().mode()
                & 0o777,
            0o600
        );
    }

    let mut request = Request::new(CampaignRef::default());
    request
        .metadata_mut()
        .insert("authorization", format!("Bearer {}", user.token).parse().unwrap());
    request.metadata_mut().insert(VERSION_HEADER, "2 9.0.0".parse().unwrap());
    let refusal = CampaignsClient::new(channel).get_status(request).await.unwrap_err();
    assert!(
        refusal.message().contains("versions do not match") && refusal.message().contains("9.0.0")
    );
}

#[tokio::test]
async fn nothing_is_said_to_a_stranger_or_without_tls() {
    let (project, other) = (Project::shell(""), Project::shell(""));
    let _servers = (project.serve(""), other.serve(""));
    let ([own, _], [foreign, _]) = (access_of(&project), access_of(&other));
    let plain = tonic::transport::Endpoint::from_shared(format!("http://{}", own.address))
        .unwrap()
        .connect_lazy();
    assert!(
        !call_everything(Credentials::showing(&own.token).on(plain))
            .await
            .concat()
            .contains(&Code::Ok)
    );
    project.edit("state/access.toml", &own.address, &foreign.address);
    project.edit("state/worker.toml", &own.address, &foreign.address);
    project.user("status").expect(1).says("does not have the certificate");
    project
        .betapoint("worker --access state/worker.toml")
        .expect(1)
        .says("does not have the certificate");
}

#[tokio::test]
async fn a_submitted_path_cannot_leave_the_runs_folder() {
    let project = Project::shell("");
    let _server = project.serve("");
    let packed =
        betapoint_common::study::Study::load(&project.path("study.toml"), &[]).unwrap().pack();
    let mut client = CampaignsClient::new(access_of(&project)[0].connect().await.unwrap());
    for path in ["../solve.sh", "/solve.sh"] {
        let study = packed.replace("\"path\":\"solve.sh\"", &format!("\"path\":\"{path}\""));
        assert!(
            client
                .submit(v1::Submission { study })
                .await
                .unwrap_err()
                .message()
                .contains("not a path inside")
        );
    }
}
