//! The store that several controllers share, in etcd.

use std::{
    fs, mem,
    path::Path,
    sync::atomic::{AtomicBool, AtomicI64, AtomicUsize, Ordering::Relaxed},
    time::Duration,
};

use async_trait::async_trait;
use bytes::Bytes;
use etcd_client::{
    Certificate, Client, Compare, CompareOp, ConnectOptions, DeleteOptions, GetOptions, Identity,
    KeyValue, PutOptions, TlsOptions, Txn, TxnOp,
};
use ifcfed_client::{Error, ErrorKind, MAX_MESSAGE_BYTES, Result, names};
use parking_lot::Mutex;
use tokio::time::{Instant, sleep, timeout};
use tonic::Code;

use super::{LEASE, Op, Record, Store, etcd_errors};
use crate::EtcdConfig;

const LEADER_KEY: &str = "leader";
/// How long one member gets to answer. A lease must be renewed through another before it ends.
const DATA_TIMEOUT: Duration = Duration::from_secs(5);
const LEASE_TIMEOUT: Duration = Duration::from_secs(2);
/// How long a call goes from member to member, which outlasts an election among them.
const PATIENCE: Duration = Duration::from_secs(6);

pub struct Etcd {
    /// A client for each member, so that one that is down can be passed over.
    members: Vec<(String, Mutex<Option<Client>>)>,
    preferred: AtomicUsize,
    options: ConnectOptions,
    prefix: String,
    compact: bool,
    was_refused_compaction: AtomicBool,
    /// The revision at the last [`Store::reclaim`], which the next one compacts to.
    old_revision: AtomicI64,
    lease: AtomicI64,
    has_campaigned: AtomicBool,
}

impl Etcd {
    pub fn new(config: &EtcdConfig) -> Result<Self> {
        let prefix = config.prefix.trim_matches('/');
        names::check("prefix in etcd", prefix)?;
        if config.urls.is_empty() {
            return Err(Error::bad_input("no URL of etcd was given"));
        }
        let mut options = ConnectOptions::new().with_require_leader(true);
        if let Some((name, password)) = &config.user {
            options = options.with_user(name, password).with_auto_token_refresh(true);
        }
        let read = |path: &Path| fs::read(path).map_err(|cause| Error::file("read", path, &cause));
        if let Some(ca) = &config.ca {
            let mut tls = TlsOptions::new().ca_certificate(Certificate::from_pem(read(ca)?));
            if let Some((certificate, key)) = &config.identity {
                tls = tls.identity(Identity::from_pem(read(certificate)?, read(key)?));
            }
            options = options.with_tls(tls);
        } else if config.identity.is_some() || config.urls.iter().any(|u| u.starts_with("https:")) {
            return Err(Error::bad_input("TLS to etcd needs the certificate of its CA")
                .with_hint("pass --etcd-ca FILE"));
        }
        Ok(Self {
            members: config.urls.iter().map(|url| (url.clone(), Mutex::default())).collect(),
            preferred: AtomicUsize::new(0),
            options,
            prefix: format!("{prefix}/"),
            compact: config.compact,
            was_refused_compaction: AtomicBool::new(false),
            old_revision: AtomicI64::new(0),
            lease: AtomicI64::new(0),
            has_campaigned: AtomicBool::new(false),
        })
    }

    fn key(&self, key: &str) -> String {
        format!("{}{key}", self.prefix)
    }

    /// Sends a request to one member after another, until one answers or patience runs out.
    async fn call<T, F>(&self, limit: Duration, send: impl Fn(Client) -> F) -> Result<T>
    where
        F: Future<Output = Result<T, etcd_client::Error>>,
    {
        let give_up = Instant::now() + PATIENCE;
        let mut attempts = 0;
        loop {
            let at = self.preferred.load(Relaxed) % self.members.len();
            let (url, slot) = &self.members[at];
            let attempt = async {
                let known = slot.lock().clone();
                let client = match known {
                    Some(client) => client,
                    None => Client::connect([url], Some(self.options.clone())).await?,
                };
                *slot.lock() = Some(client.clone());
                send(client).await
            };
            let cause = match timeout(limit, attempt).await {
                Ok(Ok(answer)) => return Ok(answer),
                Ok(Err(cause)) => etcd_errors::retryable(url, &cause)?,
                Err(_) => "it does not answer".to_owned(),
            };
            *slot.lock() = None;
            self.preferred.store(at + 1, Relaxed);
            attempts += 1;
            if attempts >= self.members.len() && Instant::now() >= give_up {
                let message = format!("the controller cannot reach etcd at {url}: {cause}");
                return Err(Error::unreachable(message)
                    .with_hint("check that most of etcd's members are running"));
            }
            sleep(Duration::from_millis(100)).await;
        }
    }

    async fn transact(&self, limit: Duration, txn: Txn) -> Result<bool> {
        self.call(limit, |mut client| {
            let txn = txn.clone();
            async move { Ok(client.txn(txn).await?.succeeded()) }
        })
        .await
    }

    /// Extends this controller's lease, and gives it unless it has run out.
    async fn extend_lease(&self) -> Result<Option<i64>> {
        let lease = self.lease.load(Relaxed);
        if lease == 0 {
            return Ok(None);
        }
        let alive = self.call(LEASE_TIMEOUT, |mut client| async move {
            match client.lease_keep_alive(lease).await {
                Ok(_) => Ok(true),
                Err(etcd_client::Error::LeaseKeepAliveError(_)) => Ok(false),
                Err(cause) => Err(cause),
            }
        });
        if alive.await? {
            return Ok(Some(lease));
        }
        self.lease.store(0, Relaxed);
        Ok(None)
    }

    /// The leader's key, and the cluster's revision.
    async fn read_leader(&self) -> Result<(Option<KeyValue>, i64)> {
        self.call(LEASE_TIMEOUT, |mut client| async move {
            let mut reply = client.get(self.key(LEADER_KEY), None).await?;
            Ok((reply.take_kvs().pop(), reply.header().map_or(0, |header| header.revision())))
        })
        .await
    }
}

#[async_trait]
impl Store for Etcd {
    async fn range(&self, from: &str, to: &str, limit: usize) -> Result<Vec<Record>> {
        let found = self.call(DATA_TIMEOUT, |client| async move {
            let mut kv = client.kv_client().max_decoding_message_size(MAX_MESSAGE_BYTES);
            let options = GetOptions::new().with_range(self.key(to)).with_limit(limit as i64);
            Ok(kv.get(self.key(from), Some(options)).await?.take_kvs())
        });
        let record = |found: KeyValue| {
            let (key, value) = found.into_key_value();
            let key = key.get(self.prefix.len()..).unwrap_or_default();
            (String::from_utf8_lossy(key).into_owned(), value.into())
        };
        Ok(found.await?.into_iter().map(record).collect())
    }

    async fn swap(&self, key: &str, expected: Option<&Bytes>, ops: &[Op]) -> Result<bool> {
        let guard = match expected {
            Some(value) => Compare::value(self.key(key), CompareOp::Equal, value.to_vec()),
            None => Compare::version(self.key(key), CompareOp::Equal, 0),
        };
        let ops = ops.iter().map(|op| match op {
            Op::Put(key, value) => TxnOp::put(self.key(key), value.to_vec(), None),
            Op::DeleteRange(from, to) => {
                TxnOp::delete(self.key(from), Some(DeleteOptions::new().with_range(self.key(to))))
            }
        });
        let txn = Txn::new().when([guard]).and_then(ops.collect::<Vec<_>>());
        self.transact(DATA_TIMEOUT, txn).await
    }

    async fn campaign(&self, candidate: &str) -> Result<bool> {
        let lease = self.extend_lease().await?;
        let (leader, _) = self.read_leader().await?;
        let just_started = !self.has_campaigned.swap(true, Relaxed);
        let revision = match leader {
            Some(leader) if Some(leader.lease()) == lease => return Ok(true),
            // After a crash, a controller need not wait for its own old lease to run out.
            Some(leader) if just_started && leader.value() == candidate.as_bytes() => {
                leader.mod_revision()
            }
            Some(_) => return Ok(false),
            None => 0,
        };
        let grant = |mut client: Client| async move {
            Ok(client.lease_grant(LEASE.as_secs() as i64, None).await?.id())
        };
        let lease = self.call(LEASE_TIMEOUT, grant).await?;
        self.lease.store(lease, Relaxed);
        let key = self.key(LEADER_KEY);
        let unchanged = Compare::mod_revision(key.clone(), CompareOp::Equal, revision);
        let take = TxnOp::put(key, candidate, Some(PutOptions::new().with_lease(lease)));
        self.transact(LEASE_TIMEOUT, Txn::new().when([unchanged]).and_then([take])).await
    }

    async fn reclaim(&self) -> Result<()> {
        if !self.compact {
            return Ok(());
        }
        let old = self.old_revision.swap(self.read_leader().await?.1, Relaxed);
        if old == 0 {
            return Ok(());
        }
        let compaction = self.call(DATA_TIMEOUT, |mut client| async move {
            match client.compact(old, None).await {
                // It is compacted that far already.
                Err(etcd_client::Error::GRpcStatus(s)) if s.code() == Code::OutOfRange => Ok(()),
                result => result.map(drop),
            }
        });
        match compaction.await {
            // Maintained releases of etcd let only its role `root` compact.
            Err(error) if error.kind == ErrorKind::NotAllowed => {
                if !self.was_refused_compaction.swap(true, Relaxed) {
                    tracing::info!(
                        "etcd does not let this user compact; run etcd with --auto-compaction-retention"
                    );
                }
                Ok(())
            }
            outcome => outcome,
        }
    }

    async fn close(&self) {
        let lease = self.lease.swap(0, Relaxed);
        if lease != 0 {
            let revoke = |mut client: Client| async move { client.lease_revoke(lease).await };
            timeout(LEASE_TIMEOUT, self.call(LEASE_TIMEOUT, revoke)).await.ok();
        }
        self.members.iter().for_each(|(_, slot)| drop(mem::take(&mut *slot.lock())));
    }
}
