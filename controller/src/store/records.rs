//! What is stored, and under which key. Values are protocol buffers; tags are never reused.

use std::collections::BTreeMap;

use bytes::Bytes;
use ifcfed_client::{Error, Result};
use ifcfed_proto::v1::{Offer, ProjectTag, ProjectView};
use prost::Message;

/// The version of all that this module describes, index segments included.
pub const FORMAT: u32 = 1;

/// The one pointer that every change swaps: a [`Head`].
pub const HEAD: &str = "head";
/// The small records below, which the leader holds in memory.
pub const STATE: &str = "state/";
/// A [`Project`].
pub const PROJECT: &str = "state/project";
/// A [`Party`] by name.
pub const PARTIES: &str = "state/party/";
/// An [`Invitation`] by the hash of its secret.
pub const INVITATIONS: &str = "state/invitation/";
/// A [`StoredOffer`] by id.
pub const OFFERS: &str = "state/offer/";
/// [`ViewVersions`] by name.
pub const VIEWS: &str = "state/view/";
/// A [`StoredTag`] by name.
pub const TAGS: &str = "state/tag/";
/// The [`Blob`] of an index segment, in the order to apply them.
pub const SEGMENTS: &str = "index/";
/// An `AuditRecord` by its number.
pub const AUDIT: &str = "audit/";
/// The pieces of large blobs.
pub const PARTS: &str = "part/";
/// A [`Controller`] by id. Each writes its own, leader or not; backups leave them out.
pub const CONTROLLERS: &str = "controller/";

/// A key that sorts by `number`.
pub fn numbered(prefix: &str, number: u64) -> String {
    format!("{prefix}{number:016x}")
}

pub fn encode(message: &impl Message) -> Bytes {
    message.encode_to_vec().into()
}

pub fn decode<T: Message + Default>(key: &str, value: &Bytes) -> Result<T> {
    T::decode(value.clone()).map_err(|_| damaged(key))
}

pub fn damaged(key: &str) -> Error {
    Error::internal(format!("the controller's record {key} is damaged or missing"))
        .with_hint("restore the controller from a backup")
}

#[derive(Clone, Message)]
pub struct Head {
    #[prost(uint32, tag = 1)]
    pub format: u32,
    /// Counts the swaps.
    #[prost(uint64, tag = 2)]
    pub sequence: u64,
    /// Random for each writer, so that no two of them ever write the same head.
    #[prost(fixed64, tag = 3)]
    pub writer: u64,
    /// Prefixes of parts that no record refers to yet. They go unless the next change adopts them.
    #[prost(string, repeated, tag = 4)]
    pub staged: Vec<String>,
    /// A restore has begun and not ended.
    #[prost(bool, tag = 5)]
    pub incomplete: bool,
    /// The number of the last audit record.
    #[prost(uint64, tag = 6)]
    pub audited: u64,
}

impl Head {
    /// Reads a head, and refuses one that a later release wrote.
    pub fn read(value: &Bytes) -> Result<Self> {
        let head: Self = decode(HEAD, value)?;
        if head.format > FORMAT {
            return Err(Error::bad_input(format!(
                "the controller's state has format {}, and this ifcfed reads formats up to {FORMAT}",
                head.format
            ))
            .with_hint("use the release of ifcfed that wrote it, or a later one"));
        }
        Ok(head)
    }
}

/// Compressed bytes of any size: in the record if small, and otherwise in parts.
#[derive(Clone, PartialEq, Message)]
pub struct Blob {
    #[prost(bytes = "bytes", tag = 1)]
    pub inline: Bytes,
    /// The prefix of the parts' keys, or empty.
    #[prost(string, tag = 2)]
    pub parts: String,
    /// BLAKE3 of the compressed bytes.
    #[prost(bytes = "bytes", tag = 3)]
    pub hash: Bytes,
}

#[derive(Clone, Message)]
pub struct Project {
    #[prost(string, tag = 1)]
    pub ca_certificate: String,
    #[prost(string, tag = 2)]
    pub ca_key: String,
    #[prost(uint64, tag = 3)]
    pub incarnation: u64,
    /// The parties that have yet to register after the index was emptied or restored.
    #[prost(string, repeated, tag = 4)]
    pub awaited: Vec<String>,
}

impl Project {
    /// Begins a new incarnation of the index, in which `parties` must register again.
    pub fn begin_incarnation(&mut self, parties: Vec<String>) {
        self.incarnation = rand::random_range(1..1 << 53);
        self.awaited = parties;
    }
}

#[derive(Clone, Message)]
pub struct Party {
    #[prost(string, tag = 1)]
    pub key_id: String,
    #[prost(string, tag = 2)]
    pub address: String,
    #[prost(bool, tag = 3)]
    pub removed: bool,
    /// How often a party of this name has joined.
    #[prost(uint64, tag = 4)]
    pub joins: u64,
    #[prost(uint64, tag = 5)]
    pub joined_ms: u64,
    #[prost(uint64, tag = 6)]
    pub certificate_expires_ms: u64,
    /// The incarnation of its last registration.
    #[prost(uint64, tag = 7)]
    pub incarnation: u64,
    #[prost(uint64, tag = 8)]
    pub registered_change: u64,
    /// Its announced progress, stored a little later.
    #[prost(uint64, tag = 9)]
    pub change: u64,
    #[prost(btree_map = "string, uint64", tag = 10)]
    pub cursors: BTreeMap<String, u64>,
}

#[derive(Clone, Message)]
pub struct Invitation {
    #[prost(string, tag = 1)]
    pub party: String,
    #[prost(uint64, tag = 2)]
    pub expires_ms: u64,
    /// The party's [`Party::joins`] when it was invited. Any join uses up all earlier invitations.
    #[prost(uint64, tag = 3)]
    pub joins: u64,
}

#[derive(Clone, Message)]
pub struct StoredOffer {
    #[prost(message, required, tag = 1)]
    pub offer: Offer,
    /// An index segment with the objects and their audiences, until both parties have settled.
    #[prost(message, optional, tag = 2)]
    pub objects: Option<Blob>,
}

#[derive(Clone, Message)]
pub struct StoredView {
    /// Without its source.
    #[prost(message, required, tag = 1)]
    pub view: ProjectView,
    #[prost(message, required, tag = 2)]
    pub source: Blob,
}

#[derive(Clone, Message)]
pub struct ViewVersions {
    #[prost(message, optional, tag = 1)]
    pub approved: Option<StoredView>,
    #[prost(message, optional, tag = 2)]
    pub proposed: Option<StoredView>,
}

#[derive(Clone, Message)]
pub struct StoredTag {
    #[prost(message, required, tag = 1)]
    pub tag: ProjectTag,
    #[prost(string, tag = 2)]
    pub request_id: String,
}

#[derive(Clone, Message)]
pub struct Controller {
    #[prost(string, tag = 1)]
    pub address: String,
    /// The hash of the token in its `admin.toml`.
    #[prost(string, tag = 2)]
    pub token_hash: String,
    #[prost(uint64, tag = 3)]
    pub seen_ms: u64,
}
