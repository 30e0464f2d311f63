//! The `Management` service: solvers' output, deleting campaigns, and users.

use betapoint_proto::v1::management_server::Management;
use betapoint_proto::v1::{self, CampaignRef, Done, OutputReply, OutputRequest, Token, UserRef};
use tonic::{Request, Response, Status};

use super::campaigns::{self, Reply};
use super::guard::caller;
use super::identity::ACCESS_FILE;
use super::users::Users;
use crate::registry::Caller;

pub struct Service {
    pub campaigns: campaigns::Service,
    pub users: Users,
}

impl Service {
    /// They are the administrator's alone.
    fn users<T>(&self, request: &Request<T>) -> Result<&Users, Status> {
        match caller(request)? {
            Caller::Administrator => Ok(&self.users),
            Caller::User(_) => Err(Status::permission_denied(format!(
                "only the administrator may do that, with the {ACCESS_FILE} in the coordinator's folder"
            ))),
        }
    }
}

#[tonic::async_trait]
impl Management for Service {
    async fn delete(&self, request: Request<CampaignRef>) -> Reply<Done> {
        self.campaigns
            .blocking(move |registry| {
                registry.delete(&request.get_ref().id, &caller(&request)?).map(|()| Done {})
            })
            .await
    }

    async fn get_output(&self, request: Request<OutputRequest>) -> Reply<OutputReply> {
        let OutputRequest { id, position } = request.into_inner();
        self.campaigns.blocking(move |registry| registry.output(&id, position)).await
    }

    async fn add_user(&self, request: Request<UserRef>) -> Reply<Token> {
        Ok(Response::new(Token { token: self.users(&request)?.add(&request.get_ref().name)? }))
    }

    async fn revoke_user(&self, request: Request<UserRef>) -> Reply<Done> {
        self.users(&request)?.revoke(&request.get_ref().name).map(|()| Response::new(Done {}))
    }

    async fn list_users(&self, request: Request<Done>) -> Reply<v1::Users> {
        Ok(Response::new(v1::Users { names: self.users(&request)?.names() }))
    }
}
