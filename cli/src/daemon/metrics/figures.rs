//! A server's state as gauges, asked for through its own API.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use ifcfed_client::{
    Connection, ControllerClient, PartyClient, Profile, ProfileKind, Result, serving,
};
use ifcfed_proto::v1::{IndexSummary, PartyStatus, Roster};
use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{GaugeVec, Opts};
use tokio::sync::Mutex;
use tokio::time::timeout;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

/// A sample counts every object. Its result is kept this many times as long as it took, so that
/// scraping takes a twentieth of one core at most, however often it comes.
const REST: u32 = 20;
const SHORTEST_REST: Duration = Duration::from_secs(1);
const LONGEST_REST: Duration = Duration::from_secs(300);
const HEALTH_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Figures {
    connection: Connection,
    server: Server,
    latest: Mutex<Option<Sample>>,
}

enum Server {
    Party(PartyClient),
    Controller { client: Box<ControllerClient>, store: PathBuf },
}

struct Sample {
    gauges: Gauges,
    made: Instant,
    lasts: Duration,
}

impl Figures {
    pub fn new(dir: &Path, admin: &Profile) -> Result<Figures> {
        // The advertised address may be a router's, or another controller's.
        let own = Profile { addresses: vec![serving::local_address(dir)?], ..admin.clone() };
        let server = match own.kind {
            ProfileKind::Party => Server::Party(PartyClient::new(&own)?),
            ProfileKind::Controller => {
                Server::Controller { client: own.controller()?.into(), store: dir.join("store") }
            }
        };
        Ok(Figures { connection: own.connect()?, server, latest: Mutex::default() })
    }

    /// What gRPC's health service says of `service`, or of the whole server for an empty name.
    pub async fn is_serving(&self, service: &str) -> bool {
        let mut health = HealthClient::new(self.connection.channel());
        let check = health.check(HealthCheckRequest { service: service.into() });
        let answer = timeout(HEALTH_TIMEOUT, check).await;
        matches!(answer, Ok(Ok(answer)) if answer.get_ref().status() == ServingStatus::Serving)
    }

    pub async fn current(&self) -> Vec<MetricFamily> {
        let mut latest = self.latest.lock().await;
        let sample = match latest.take().filter(|sample| sample.made.elapsed() < sample.lasts) {
            Some(sample) => sample,
            None => self.sample().await,
        };
        let (mut gauges, age) = (sample.gauges.clone(), sample.made.elapsed().as_secs());
        gauges.one("status_age_seconds", "How long ago the gauges were measured.", age);
        *latest = Some(sample);
        gauges.0
    }

    async fn sample(&self) -> Sample {
        let (start, mut gauges) = (Instant::now(), Gauges::default());
        let version = [([env!("CARGO_PKG_VERSION")], 1)];
        gauges.many("build_info", "The release that is running.", ["version"], version);
        let outcome = self.measure(&mut gauges).await;
        if let Err(error) = &outcome {
            tracing::warn!("cannot measure the server for its metrics: {error}");
        }
        gauges.one("status_ok", "Whether the gauges could be measured.", outcome.is_ok().into());
        let lasts = (start.elapsed() * REST).clamp(SHORTEST_REST, LONGEST_REST);
        Sample { gauges, made: Instant::now(), lasts }
    }

    async fn measure(&self, gauges: &mut Gauges) -> Result<()> {
        match &self.server {
            Server::Party(client) => gauges.of_party(&client.status().await?),
            Server::Controller { client, store } => {
                if let Ok(files) = std::fs::read_dir(store) {
                    let sizes = files.filter_map(|file| Some(file.ok()?.metadata().ok()?.len()));
                    gauges.store_bytes(sizes.sum());
                }
                let leads = self.is_serving("ifcfed.v1.Controller").await;
                gauges.one("leader", "Whether this controller leads.", leads.into());
                if leads {
                    let (roster, summary) = tokio::try_join!(client.roster(), client.summary())?;
                    gauges.of_project(&roster, &summary);
                }
            }
        }
        Ok(())
    }
}

#[derive(Clone, Default)]
struct Gauges(Vec<MetricFamily>);

impl Gauges {
    fn one(&mut self, name: &str, help: &str, value: u64) {
        self.many(name, help, [], [([], value)]);
    }

    fn many<'v, const N: usize>(
        &mut self,
        name: &str,
        help: &str,
        labels: [&str; N],
        rows: impl IntoIterator<Item = ([&'v str; N], u64)>,
    ) {
        if let Ok(gauge) = GaugeVec::new(Opts::new(name, help).namespace("ifcfed"), &labels) {
            for (values, value) in rows {
                gauge.with_label_values(&values).set(value as f64);
            }
            self.0.extend(gauge.collect());
        }
    }

    fn store_bytes(&mut self, bytes: u64) {
        self.one("store_bytes", "The size of the store's files.", bytes);
    }

    fn of_party(&mut self, status: &PartyStatus) {
        self.store_bytes(status.store_bytes);
        let reachable = status.controller_reachable.into();
        self.one(
            "controller_reachable",
            "Whether there is a session with the controller.",
            reachable,
        );
        let waiting = status.unregistered_changes;
        self.one("outbox_changes", "Changes that the controller has yet to hear of.", waiting);
        self.one("models", "The party's models.", status.models);
        let objects = [
            (["private"], status.private_objects),
            (["shared"], status.shared_objects),
            (["external"], status.external_objects),
            (["shadow"], status.shadows),
        ];
        self.many("objects", "Objects, by how the party holds them.", ["access"], objects);
        let peers = || status.peers.iter().filter(|peer| !peer.removed).map(|p| ([&*p.party], p));
        let live = peers().map(|(name, peer)| (name, peer.live.into()));
        self.many("peer_live", "Whether the controller last saw a peer live.", ["peer"], live);
        let lag = peers().map(|(name, peer)| (name, peer.lag));
        self.many(
            "peer_lag_changes",
            "A peer's changes that are yet to be applied.",
            ["peer"],
            lag,
        );
        let failing = peers().map(|(name, peer)| (name, (!peer.error.is_empty()).into()));
        self.many("peer_failing", "Whether the last pull from a peer failed.", ["peer"], failing);
        let replicas = peers().map(|(name, peer)| (name, peer.replicas));
        self.many("peer_replicas", "Replicas of a peer's objects.", ["peer"], replicas);
    }

    fn of_project(&mut self, roster: &Roster, summary: &IndexSummary) {
        let members = || roster.members.iter().filter(|member| !member.removed);
        let live = members().map(|member| ([&*member.name], member.live.into()));
        self.many("party_live", "Whether a party has a session.", ["party"], live);
        let lag = members().flat_map(|party| {
            members().filter_map(move |owner| {
                let applied = party.cursors.get(&owner.name)?;
                Some(([&*party.name, &owner.name], owner.change.saturating_sub(*applied)))
            })
        });
        let help = "An owner's changes that a party has yet to apply.";
        self.many("party_lag_changes", help, ["party", "owner"], lag);
        let expiry =
            members().map(|member| ([&*member.name], member.certificate_expires_ms / 1000));
        let help = "When a party's certificate expires.";
        self.many("party_certificate_expiry_timestamp_seconds", help, ["party"], expiry);
        let owned = summary.owned.iter().map(|(owner, objects)| ([&**owner], *objects));
        self.many("index_objects", "Shared objects, by owner.", ["owner"], owned);
    }
}
