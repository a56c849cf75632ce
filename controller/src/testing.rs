//! A real etcd cluster on loopback, for the tests and benchmarks of every crate.

use std::{
    fs::{self, File},
    net::TcpListener,
    process::{Child, Command},
    time::Duration,
};

use ifcfed_client::{Error, Result};
use tempfile::TempDir;
use tokio::time::{Instant, sleep};

use crate::{archive::Archive, authority::Authority, folder::MEMBERSHIP_FILE};

/// A cluster of `etcd` processes, which end when it is dropped.
pub struct Etcd {
    members: Vec<Member>,
    arguments: Vec<String>,
    dir: TempDir,
}

struct Member {
    client_url: String,
    peer_url: String,
    process: Option<Child>,
}

impl Etcd {
    /// Starts that many members on free ports, and waits until they serve.
    pub async fn start(members: usize) -> Result<Self> {
        Self::start_with(members, "http", &[]).await
    }

    /// As [`Etcd::start`], with the `scheme` of the client URLs and more arguments for `etcd`.
    pub async fn start_with(members: usize, scheme: &str, arguments: &[&str]) -> Result<Self> {
        let mut attempts = 0;
        loop {
            let mut etcd = Self::plan(members, scheme, arguments).map_err(Error::internal)?;
            (0..members).try_for_each(|member| etcd.restart(member))?;
            attempts += 1;
            match etcd.wait().await {
                // Another process may have taken a port in the meantime.
                Err(_) if attempts < 3 => {}
                outcome => return outcome.map(|()| etcd),
            }
        }
    }

    fn plan(members: usize, scheme: &str, arguments: &[&str]) -> std::io::Result<Self> {
        let mut held = Vec::new();
        let mut url = |scheme: &str| {
            let port = TcpListener::bind("127.0.0.1:0")?;
            let url = format!("{scheme}://{}", port.local_addr()?);
            held.push(port);
            std::io::Result::Ok(url)
        };
        let member =
            |_| Ok(Member { client_url: url(scheme)?, peer_url: url("http")?, process: None });
        Ok(Self {
            members: (0..members).map(member).collect::<std::io::Result<_>>()?,
            arguments: arguments.iter().map(|argument| argument.to_string()).collect(),
            dir: tempfile::tempdir()?,
        })
    }

    async fn wait(&mut self) -> Result<()> {
        let give_up = Instant::now() + Duration::from_secs(60);
        for (number, member) in self.members.iter_mut().enumerate() {
            loop {
                let log = self.dir.path().join(format!("{number}.log"));
                let log = fs::read_to_string(log).unwrap_or_default();
                if log.contains("ready to serve client requests") {
                    break;
                }
                let exit = member.process.as_mut().and_then(|process| process.try_wait().ok()?);
                if exit.is_some() || Instant::now() > give_up {
                    return Err(Error::internal(format!("etcd did not start:\n{log}")));
                }
                sleep(Duration::from_millis(20)).await;
            }
        }
        Ok(())
    }

    /// The members' client URLs.
    pub fn urls(&self) -> Vec<String> {
        self.members.iter().map(|member| member.client_url.clone()).collect()
    }

    /// The process id of a member that runs, for sending it signals.
    pub fn pid(&self, member: usize) -> Option<u32> {
        self.members.get(member)?.process.as_ref().map(Child::id)
    }

    /// The folder with a member's data.
    pub fn data_dir(&self, member: usize) -> std::path::PathBuf {
        self.dir.path().join(format!("{member}.etcd"))
    }

    /// Ends a member as `kill -9` does.
    pub fn kill(&mut self, member: usize) {
        if let Some(mut process) = self.members.get_mut(member).and_then(|m| m.process.take()) {
            process.kill().and_then(|()| process.wait()).ok();
        }
    }

    /// Starts a member with the data that it had, without waiting for it.
    pub fn restart(&mut self, number: usize) -> Result<()> {
        self.kill(number);
        let peers = self.members.iter().enumerate().map(|(n, m)| format!("{n}={}", m.peer_url));
        let cluster = peers.collect::<Vec<_>>().join(",");
        let member = self.members.get_mut(number).ok_or(Error::bad_input("no such member"))?;
        let log =
            File::create(self.dir.path().join(format!("{number}.log"))).map_err(Error::internal)?;
        let started = Command::new("etcd")
            .current_dir(self.dir.path())
            .args(["--name", &number.to_string(), "--initial-cluster", &cluster])
            .args(["--listen-client-urls", &member.client_url])
            .args(["--advertise-client-urls", &member.client_url])
            .args(["--listen-peer-urls", &member.peer_url])
            .args(["--initial-advertise-peer-urls", &member.peer_url])
            .args(["--heartbeat-interval", "50", "--election-timeout", "500"])
            .args(&self.arguments)
            .stdout(log.try_clone().map_err(Error::internal)?)
            .stderr(log)
            .spawn();
        member.process = Some(started.map_err(|cause| {
            Error::internal(format!("cannot run etcd: {cause}"))
                .with_hint("run deploy/setup.sh --tests")
        })?);
        Ok(())
    }
}

impl Drop for Etcd {
    fn drop(&mut self) {
        (0..self.members.len()).for_each(|member| self.kill(member));
    }
}

/// A certificate and key for the controller of `dir`, in PEM, so that a test can record its traffic.
pub fn certificate_of(dir: &std::path::Path) -> Result<(String, String)> {
    let project = Archive::read(&dir.join(MEMBERSHIP_FILE))?.project()?;
    let authority =
        Authority::new(&project.ca_certificate, &project.ca_key, Duration::from_secs(3600))?;
    authority.certify_controller().map(|issued| (issued.certificate, issued.key))
}
