//! Every gRPC handler. Each checks its caller, translates wire types, and makes one call below.

mod access;
mod administration;
mod coordination;
mod editing;
mod history;
mod models;
mod ownership;
mod part;
mod peer;
mod project_views;
mod proposals;
mod reading;
mod routes;
mod sharing;
mod streams;
mod tables;
mod transfers;
mod upload_budget;
mod uploads;

use ifcfed_client::Result;
use part::Part;
pub use peer::PeerApi;
pub use routes::routes;
pub use uploads::Uploads;

use crate::audit::Audit;
use crate::background::Tasks;
use crate::backup::Backups;
use crate::coordination::Coordination;
use crate::editing::{Editing, History, Outbox, Removal, Review, Watches};
use crate::linked_tables::LinkedTables;
use crate::membership::Membership;
use crate::models::Models;
use crate::ownership::Ownership;
use crate::reading::Reader;
use crate::records::Records;
use crate::rules::Rules;
use crate::status::Reporter;
use crate::transfer::{Offers, Transfers};
use crate::users::{Role, User, Users};
use crate::verify::Verifier;
use crate::views::Views;

/// What a handler gives.
type Reply<T> = std::result::Result<tonic::Response<T>, tonic::Status>;

/// Answers the party's own users.
pub struct UserApi {
    pub audit: Part<Audit>,
    pub backups: Part<Backups>,
    pub coordination: Part<Coordination>,
    pub editing: Part<Editing>,
    pub history: Part<History>,
    pub membership: Part<Membership>,
    pub models: Part<Models>,
    pub offers: Part<Offers>,
    pub outbox: Part<Outbox>,
    pub ownership: Part<Ownership>,
    pub reader: Part<Reader>,
    pub records: Part<Records>,
    pub removal: Part<Removal>,
    pub reporter: Part<Reporter>,
    pub review: Part<Review>,
    pub rules: Part<Rules>,
    pub tables: Part<LinkedTables>,
    pub transfers: Part<Transfers>,
    pub users: Part<Users>,
    pub verifier: Part<Verifier>,
    pub views: Part<Views>,
    pub watches: Part<Watches>,
    pub tasks: Tasks,
    pub uploads: Uploads,
}

impl UserApi {
    fn user<T>(&self, request: &tonic::Request<T>, role: Role) -> Result<User> {
        access::user(&self.users, request, role)
    }
}
