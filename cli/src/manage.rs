//! `delete` and `user`.

use std::io;
use std::path::Path;
use std::process::ExitCode;

use betapoint_proto::MAX_MESSAGE;
use betapoint_proto::access::{Access, Connection};
use betapoint_proto::v1::management_client::ManagementClient;
use betapoint_proto::v1::{CampaignRef, Done, UserRef};

use crate::args::{Target, Users};
use crate::error::Error;
use crate::output::{note, print};

pub async fn connect(access: &Path) -> Result<ManagementClient<Connection>, Error> {
    Ok(ManagementClient::new(Access::load(access)?.connect().await?)
        .max_decoding_message_size(MAX_MESSAGE))
}

pub async fn delete(Target { id, user }: Target) -> Result<ExitCode, Error> {
    connect(&user.access).await?.delete(CampaignRef { id: id.clone() }).await?;
    if user.json {
        print(&format!("{}\n", serde_json::json!({ "deleted": id })))?;
    } else {
        note(&format!("deleted campaign {id}"));
    }
    Ok(ExitCode::SUCCESS)
}

pub async fn users(command: Users) -> Result<ExitCode, Error> {
    match command {
        Users::Add(user) => {
            let access = &user.administrator.access;
            let token = connect(access)
                .await?
                .add_user(UserRef { name: user.name })
                .await?
                .into_inner()
                .token;
            print(
                &toml::to_string(&Access { token, ..Access::load(access)? })
                    .map_err(io::Error::other)?,
            )?;
        }
        Users::Revoke(user) => {
            connect(&user.administrator.access)
                .await?
                .revoke_user(UserRef { name: user.name.clone() })
                .await?;
            note(&format!("revoked the token of {}", user.name));
        }
        Users::List(administrator) => {
            let names =
                connect(&administrator.access).await?.list_users(Done {}).await?.into_inner().names;
            print(&names.iter().flat_map(|name| [name, "\n"]).collect::<String>())?;
        }
    }
    Ok(ExitCode::SUCCESS)
}
