//! The users of a party's server.

use std::path::PathBuf;

use clap::{Subcommand, ValueEnum};
use ifcfed_client::{Profile, Result};
use ifcfed_proto::v1::{self, User};
use serde_json::{Value, json};

use crate::{Context, output};

#[derive(Clone, Copy, ValueEnum)]
pub enum Role {
    /// Reads all that the party may see
    Reader,
    /// Also changes models and subscriptions
    Editor,
    /// Also decides what is shared, and manages users and the server
    Admin,
}

#[derive(Subcommand)]
pub enum Command {
    /// Add a user, and write the profile to give to that user
    Add {
        /// The name that revisions will carry as their author
        name: String,
        /// What the user may do
        #[arg(long)]
        role: Role,
        /// The profile to write; it holds the user's token
        #[arg(short, long, value_name = "PROFILE")]
        output: PathBuf,
    },
    /// List the users
    List,
    /// Remove a user, whose token stops working at once
    Remove {
        /// The user's name
        name: String,
    },
}

impl Command {
    pub async fn run(self, context: &Context) -> Result<()> {
        let party = context.party()?;
        match self {
            Command::Add { name, role, output: path } => {
                let role = [v1::Role::Reader, v1::Role::Editor, v1::Role::Admin][role as usize];
                let profile =
                    Profile { token: party.add_user(&name, role).await?, ..context.profile()? };
                if let Err(error) = profile.save(&path) {
                    // Nobody will ever have that token.
                    party.remove_user(&name).await?;
                    return Err(error);
                }
                let value = json!({"name": name, "role": role_name(role), "profile": path.to_string_lossy()});
                context.output().result(&value, || {
                    output::line(format_args!("Added {name}. The profile is {}.", path.display()))
                })
            }
            Command::List => {
                let users = party.users().await?;
                let as_json =
                    |user: &User| json!({"name": user.name, "role": role_name(user.role())});
                context.output().result(&users.iter().map(as_json).collect::<Value>(), || {
                    output::table(
                        &["NAME", "ROLE"],
                        users.iter().map(|user| [user.name.clone(), role_name(user.role())]),
                    )
                })
            }
            Command::Remove { name } => {
                party.remove_user(&name).await?;
                context.output().result(&json!({"name": name}), || {
                    output::line(format_args!("Removed {name}."))
                })
            }
        }
    }
}

fn role_name(role: v1::Role) -> String {
    output::word(role.as_str_name())
}
