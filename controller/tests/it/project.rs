//! A running controller, and parties as far as the controller sees them.

use std::{collections::BTreeMap, fmt::Debug, ops::Deref, path::PathBuf, time::Duration};

use ifcfed_client::{ControllerClient, ErrorKind, Identity, Result, Updates};
use ifcfed_controller::{Config, EtcdConfig, Running, start, testing::Etcd};
use ifcfed_proto::v1::*;
use tempfile::TempDir;
use tokio::time::{sleep, timeout};

/// Only ends a test that would hang.
const PATIENCE: Duration = Duration::from_secs(90);

pub struct Project {
    pub running: Option<Running>,
    pub owner: ControllerClient,
    pub config: Config,
    pub etcd: Option<Etcd>,
    dir: TempDir,
}

impl Project {
    pub async fn embedded() -> Self {
        Self::start(None, |_| {}).await
    }

    pub async fn on_etcd() -> Self {
        Self::start(Some(Etcd::start(1).await.unwrap()), |_| {}).await
    }

    pub async fn start(etcd: Option<Etcd>, adjust: impl FnOnce(&mut Config)) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let mut config = Config::new(dir.path().join("controller"));
        config.etcd = etcd.as_ref().map(|etcd| EtcdConfig::new(etcd.urls()));
        adjust(&mut config);
        let running = start(config.clone()).await.unwrap();
        Self {
            owner: running.profile.controller().unwrap(),
            running: Some(running),
            config,
            etcd,
            dir,
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn running(&self) -> &Running {
        self.running.as_ref().unwrap()
    }

    pub async fn stop(&mut self) {
        if let Some(running) = self.running.take() {
            self.config.listen = Some(running.address.to_string());
            running.stop().await;
        }
    }

    pub async fn restart(&mut self) {
        self.stop().await;
        self.running = Some(start(self.config.clone()).await.unwrap());
        self.owner = self.running().profile.controller().unwrap();
    }

    /// A direct client of the first member of etcd.
    pub async fn etcd_client(&self) -> etcd_client::Client {
        etcd_client::Client::connect(&self.etcd.as_ref().unwrap().urls()[..1], None).await.unwrap()
    }

    pub async fn join(&self, name: &str) -> Party {
        let token = self.owner.invite(name, None).await.unwrap().token;
        let party = Party(Identity::join(&self.path(name), &token).await.unwrap());
        party.replace(vec![]).await;
        party
    }

    /// The architect, the contractor and the engineer.
    pub async fn three_parties(&self) -> [Party; 3] {
        [self.join("architect").await, self.join("contractor").await, self.join("engineer").await]
    }

    /// Each id's owner, or `-`, with spaces between.
    pub async fn owners(&self, global_ids: &[&str]) -> String {
        let entries = self.owner.look_up(texts(global_ids)).await.unwrap();
        let owner =
            |id: &&str| entries.iter().find(|e| e.global_id == *id).map_or("-", |e| &e.owner);
        global_ids.iter().map(owner).collect::<Vec<_>>().join(" ")
    }
}

pub struct Party(pub Identity);

impl Deref for Party {
    type Target = ControllerClient;

    fn deref(&self) -> &ControllerClient {
        self.0.controller()
    }
}

impl Party {
    pub async fn state(&self) -> SessionUpdate {
        self.announce(AnnounceRequest::default()).await.unwrap()
    }

    pub async fn session(&self, address: &str) -> Updates {
        let request = OpenSessionRequest { address: address.into(), ..Default::default() };
        self.open_session(request).await.unwrap()
    }

    /// A registration that follows the party's last one.
    pub async fn next_registration(&self) -> RegisterRequest {
        let state = self.state().await;
        let base_change = state.registered_change();
        let (incarnation, change) = (state.incarnation, base_change + 1);
        RegisterRequest { incarnation, base_change, change, ..Default::default() }
    }

    /// Gives each lost id with its owner.
    async fn send(&self, request: RegisterRequest) -> BTreeMap<String, String> {
        let lost = self.register(request).await.unwrap().into_iter();
        lost.flat_map(|l| l.global_ids.into_iter().map(move |id| (id, l.owner.clone()))).collect()
    }

    pub async fn claim(&self, claims: Claims) -> BTreeMap<String, String> {
        self.send(RegisterRequest { claims: vec![claims], ..self.next_registration().await }).await
    }

    pub async fn replace(&self, claims: Vec<Claims>) -> BTreeMap<String, String> {
        self.send(RegisterRequest { claims, replace: true, ..self.next_registration().await }).await
    }

    pub async fn withdraw(&self, ids: &[&str]) {
        self.send(RegisterRequest { withdrawn: texts(ids), ..self.next_registration().await })
            .await;
    }

    /// Reports these as all its replicas from `owner`.
    pub async fn hold(&self, owner: &str, ids: &[&str]) {
        let (owner, added) = (owner.into(), texts(ids));
        let report = ReportReplicasRequest { owner, added, replace: true, ..Default::default() };
        self.report_replicas(report).await.unwrap();
    }

    pub async fn offer(&self, id: &str, to: &str, claims: Claims) -> Result<Offer> {
        let (id, receiver, claims) = (id.into(), to.into(), vec![claims]);
        self.create_offer(CreateOfferRequest { id, receiver, claims, ..Default::default() }).await
    }

    /// Accepts and commits an offer.
    pub async fn take(&self, id: &str) -> Result<Offer> {
        self.advance_offer(id, OfferStep::Accept).await?;
        self.advance_offer(id, OfferStep::Commit).await
    }
}

pub fn texts(items: &[impl AsRef<str>]) -> Vec<String> {
    items.iter().map(|item| item.as_ref().to_owned()).collect()
}

pub fn for_all(ids: &[impl AsRef<str>]) -> Claims {
    Claims { audience: Some(Audience::everyone()), global_ids: texts(ids), contested: false }
}

pub fn only_for(parties: &[&str], ids: &[&str]) -> Claims {
    Claims { audience: Some(Audience::of(texts(parties))), ..for_all(ids) }
}

pub fn contested(ids: &[&str]) -> Claims {
    Claims { contested: true, ..for_all(ids) }
}

pub fn lost(pairs: &[(&str, &str)]) -> BTreeMap<String, String> {
    pairs.iter().map(|(id, owner)| (id.to_string(), owner.to_string())).collect()
}

/// Well-formed GlobalIds that do not compress.
pub fn global_ids(count: usize) -> Vec<String> {
    let id = |_| format!("1{}", &ifcfed_client::secrets::new_token()[..21]);
    (0..count).map(id).collect()
}

pub fn refusal<T: Debug>(result: Result<T>) -> ErrorKind {
    result.unwrap_err().kind
}

pub fn member(update: &SessionUpdate, name: &str) -> Member {
    let members = &update.roster.as_ref().unwrap().members;
    members.iter().find(|member| member.name == name).cloned().unwrap_or_default()
}

/// The first update that is `wanted`.
pub async fn until(
    updates: &mut Updates,
    wanted: impl Fn(&SessionUpdate) -> bool,
) -> SessionUpdate {
    let search = async {
        loop {
            let update = updates.next().await.unwrap();
            if wanted(&update) {
                return update;
            }
        }
    };
    timeout(PATIENCE, search).await.unwrap()
}

/// Repeats `attempt` until it gives something.
pub async fn eventually<T>(attempt: impl AsyncFn() -> Option<T>) -> T {
    let search = async {
        loop {
            match attempt().await {
                Some(found) => return found,
                None => sleep(Duration::from_millis(100)).await,
            }
        }
    };
    timeout(PATIENCE, search).await.unwrap()
}
