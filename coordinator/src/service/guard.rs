//! Checks the token and the version of every call that comes over TCP.

use betapoint_common::VERSION;
use betapoint_proto::access::{PROTOCOL, VERSION_HEADER};
use subtle::ConstantTimeEq;
use tonic::service::Interceptor;
use tonic::{Request, Status};

use super::identity::{ACCESS_FILE, Identity, WORKER_FILE};
use super::users::Users;
use crate::registry::Caller;

/// Whose token a service takes.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    User,
    Worker,
    Either,
}

#[derive(Clone)]
pub struct Guard {
    role: Role,
    tokens: [(Role, String); 2],
    users: Users,
}

impl Guard {
    pub fn new(role: Role, identity: &Identity, users: &Users) -> Self {
        Self {
            role,
            users: users.clone(),
            tokens: [
                (Role::User, identity.user_token.clone()),
                (Role::Worker, identity.worker_token.clone()),
            ],
        }
    }
}

impl Interceptor for Guard {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let header = |name| request.metadata().get(name).and_then(|value| value.to_str().ok());
        let shown = header("authorization")
            .and_then(|value| value.strip_prefix("Bearer "))
            .unwrap_or_default();
        let holder =
            self.tokens.iter().find(|(_, token)| token.as_bytes().ct_eq(shown.as_bytes()).into());
        let own = holder.map(|(role, _)| (*role, Caller::Administrator));
        let (role, caller) = own.or_else(|| Some((Role::User, Caller::User(self.users.holder(shown)?)))).ok_or_else(|| {
            Status::unauthenticated("the token is missing or wrong, or has been revoked; get a fresh copy of the access file")
        })?;
        if self.role != Role::Either && self.role != role {
            let file = if self.role == Role::User { ACCESS_FILE } else { WORKER_FILE };
            return Err(Status::permission_denied(format!(
                "this token is not allowed to do that; use {file}"
            )));
        }
        match header(VERSION_HEADER).map(|value| value.split_once(' ').unwrap_or((value, "?"))) {
            Some((protocol, version)) if protocol != PROTOCOL => {
                Err(Status::failed_precondition(format!(
                    "versions do not match: the coordinator is betapoint {VERSION} (protocol {PROTOCOL}), \
                 and this is {version} (protocol {protocol}); install the same on both"
                )))
            }
            Some(_) | None => {
                request.extensions_mut().insert(caller);
                Ok(request)
            }
        }
    }
}

/// Whose token a guard has found in `request`.
pub fn caller<T>(request: &Request<T>) -> Result<Caller, Status> {
    request
        .extensions()
        .get()
        .cloned()
        .ok_or_else(|| Status::unauthenticated("the token is missing"))
}
