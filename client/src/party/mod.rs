//! A user's client of a party's server.

mod calls;
mod coordination;
mod editing;
mod files;
mod inspection;
mod operations;
mod replacement;
mod undoing;

pub use files::{FileUpload, Progress, SavedFile};
use futures::TryStreamExt;
pub use replacement::Replacement;
use tonic::Streaming;

use crate::{Connection, Error, Profile, ProfileKind, Result};

/// Sends a request through the generated client of a service, and gives its answer.
macro_rules! call {
    ($party:ident, $module:ident::$client:ident.$method:ident($request:expr)) => {
        call!($party, $party.connection.channel() => $module::$client.$method($request))
    };
    ($party:ident, $channel:expr => $module:ident::$client:ident.$method:ident($request:expr)) => {{
        let client = ifcfed_proto::v1::$module::$client::new($channel);
        let reply =
            client.max_decoding_message_size(crate::MAX_MESSAGE_BYTES).$method($request).await;
        reply.map(tonic::Response::into_inner).map_err(|status| $party.connection.error(status))
    }};
}
use call;

/// Talks to one party's server as one user. It is cheap to clone.
///
/// The `.proto` files say what each call does, and which role it needs.
#[derive(Clone)]
pub struct PartyClient {
    connection: Connection,
}

impl PartyClient {
    /// The client for a party's profile. It connects at its first use, and needs a Tokio runtime.
    pub fn new(profile: &Profile) -> Result<PartyClient> {
        if profile.kind != ProfileKind::Party {
            return Err(Error::bad_input(
                "this command is for a party's server, and the profile is the controller's",
            )
            .with_hint("the controller holds no model; use a party's profile"));
        }
        Ok(PartyClient { connection: profile.connect()? })
    }

    /// The connection, for a generated client.
    pub fn connection(&self) -> &Connection {
        &self.connection
    }

    async fn next<T>(&self, pieces: &mut Streaming<T>) -> Result<Option<T>> {
        pieces.message().await.map_err(|status| self.connection.error(status))
    }

    async fn collect<T>(&self, pieces: Streaming<T>) -> Result<Vec<T>> {
        pieces.try_collect().await.map_err(|status| self.connection.error(status))
    }
}
