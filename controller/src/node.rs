//! What a controller has whether it leads or stands by: its store, its folder, and the others.

use std::sync::Arc;

use ifcfed_client::{Error, Profile, ProfileKind, Result, audit::now_ms, names, secrets};
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use crate::{
    authority::Authority,
    folder::Folder,
    store::{
        Op, Store,
        records::{self, CONTROLLERS, Controller},
    },
};

const HOUR_MS: u64 = 3_600_000;
/// A controller that has not run for this long is forgotten, and the token of its folder with it.
const FORGET_MS: u64 = 30 * 24 * HOUR_MS;

/// What all parts of one controller share.
pub(crate) struct Node {
    pub store: Arc<dyn Store>,
    pub folder: Folder,
    pub authority: Authority,
    /// Where others reach this controller.
    pub address: String,
    pub stopping: CancellationToken,

    /// The project's controllers, this one included.
    controllers: watch::Sender<Vec<Controller>>,
    saved_profile: Mutex<Option<Profile>>,
}

impl Node {
    pub fn new(
        store: Arc<dyn Store>,
        folder: Folder,
        authority: Authority,
        address: String,
    ) -> Self {
        Self {
            store,
            folder,
            authority,
            address,
            stopping: CancellationToken::new(),

            controllers: watch::Sender::default(),
            saved_profile: Mutex::default(),
        }
    }

    /// Tells each time that the list of controllers has been read again.
    pub fn watch_controllers(&self) -> watch::Receiver<Vec<Controller>> {
        self.controllers.subscribe()
    }

    /// The controllers' addresses, this one's first.
    pub fn controller_addresses(&self) -> Vec<String> {
        let mut addresses = vec![self.address.clone()];
        for other in self.controllers.borrow().iter() {
            if !addresses.contains(&other.address) {
                addresses.push(other.address.clone());
            }
        }
        addresses
    }

    /// Checks the project owner's token. That of any of the project's controllers will do.
    pub async fn check_token(&self, token: &str) -> Result<()> {
        let hash = secrets::hash(token);
        let is_known = || self.controllers.borrow().iter().any(|known| known.token_hash == hash);
        if !is_known() {
            self.read_controllers().await?;
        }
        if is_known() {
            return Ok(());
        }
        Err(Error::unauthenticated("the controller does not know this token")
            .with_hint("use admin.toml from the controller's folder"))
    }

    async fn read_controllers(&self) -> Result<()> {
        let mut controllers = Vec::new();
        for (key, value) in self.store.scan(CONTROLLERS).await? {
            controllers.push(records::decode::<Controller>(&key, &value)?);
        }
        controllers.retain(|other| now_ms().saturating_sub(other.seen_ms) < FORGET_MS);
        self.controllers.send_replace(controllers);
        Ok(())
    }

    /// Lists this controller in the store, and learns of the others.
    pub async fn enrol(&self) -> Result<()> {
        let key = format!("{CONTROLLERS}{}", self.folder.settings.id);
        let own = records::encode(&Controller {
            address: self.address.clone(),
            token_hash: secrets::hash(&self.folder.settings.token),
            seen_ms: now_ms() / HOUR_MS * HOUR_MS,
        });
        let stored = self.store.get(&key).await?;
        if stored.as_ref() != Some(&own) {
            self.store.swap(&key, stored.as_ref(), &[Op::Put(key.clone(), own)]).await?;
        }
        self.read_controllers().await
    }

    /// Notes a change of the parties in the folder before it is acknowledged. The change stands
    /// even if this fails, and the next refresh tries again.
    pub async fn save_membership(&self) {
        if let Err(error) = self.folder.save_membership(&self.store).await {
            tracing::warn!("{error}");
        }
    }

    /// Brings `admin.toml` up to date.
    pub fn save_profile(&self) -> Result<Profile> {
        let profile = Profile {
            kind: ProfileKind::Controller,
            addresses: self.controller_addresses(),
            server_name: names::CONTROLLER_SERVER_NAME.into(),
            token: self.folder.settings.token.clone(),
            ca: self.authority.certificate.clone(),
        };
        let mut saved = self.saved_profile.lock();
        if saved.as_ref() != Some(&profile) {
            profile.save(&self.folder.path.join("admin.toml"))?;
        }
        Ok(saved.insert(profile).clone())
    }
}
