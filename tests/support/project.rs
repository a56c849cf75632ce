//! A controller and parties, each a process of its own.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::ops::Deref;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::sync::atomic::{AtomicUsize, Ordering};

use ifcfed_client::{Identity, PartyClient, Profile};
use ifcfed_controller::testing::Etcd;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::release::Role;
use super::{User, eventually};

/// A server's process, and through `Deref` its administrator. It is killed when dropped.
pub struct Server {
    pub name: String,
    pub dir: PathBuf,
    pub binary: PathBuf,
    /// The command line that starts it.
    pub line: String,
    /// Variables that it is started with.
    pub environment: Vec<(&'static str, PathBuf)>,
    admin: User,
    process: Option<Child>,
}

impl Server {
    /// Runs `KIND serve --dir NAME OPTIONS` in the user's folder, and waits until it answers.
    pub fn launch(user: &User, kind: &str, name: &str, options: &str) -> Server {
        let role = if kind == "controller" { Role::Controller } else { Role::OddParty };
        Server::launch_binary(role.binary(), user, kind, name, options)
    }

    pub fn launch_binary(
        binary: PathBuf,
        user: &User,
        kind: &str,
        name: &str,
        options: &str,
    ) -> Server {
        let dir = user.folder.join(name);
        let admin = User { profile: Some(dir.join("admin.toml")), ..user.clone() };
        let mut server = Server {
            name: name.into(),
            line: format!("{kind} serve --dir {name} {options}"),
            dir,
            binary,
            environment: Vec::new(),
            admin,
            process: None,
        };
        server.start();
        server
    }

    /// Starts it again, after [`Server::kill`] or [`Server::stop`].
    pub fn start(&mut self) {
        assert!(self.try_start(), "{} did not start:\n{}", self.name, self.log());
    }

    /// Says whether it started.
    pub fn try_start(&mut self) -> bool {
        let log =
            File::options().create(true).append(true).open(self.dir.with_extension("log")).unwrap();
        let earlier = self.log().matches(" listening on ").count();
        let mut process = self
            .command_of(&self.binary, &self.line)
            .envs(self.environment.clone())
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .spawn()
            .unwrap();
        eventually("the server listens", || {
            process.try_wait().unwrap().is_some()
                || self.log().matches(" listening on ").count() > earlier
        });
        let has_ended = process.try_wait().unwrap().is_some();
        self.process = Some(process);
        !has_ended
    }

    /// `kill -9`.
    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.kill().unwrap();
            process.wait().unwrap();
        }
    }

    /// SIGTERM, after which it must end with 0.
    pub fn stop(&mut self) {
        self.signal("TERM");
        assert!(self.process.take().unwrap().wait().unwrap().success(), "{}", self.log());
    }

    /// Sends a signal such as `STOP` or `CONT`.
    pub fn signal(&self, name: &str) {
        assert!(
            Command::new("sh")
                .arg("-c")
                .arg(format!("kill -{name} {}", self.pid()))
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn pid(&self) -> u32 {
        self.process.as_ref().unwrap().id()
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.dir.with_extension("log")).unwrap_or_default()
    }

    /// A page of a server that runs with `--metrics`.
    pub fn page(&self, path: &str) -> String {
        let log = self.log();
        let address = log.rsplit("metrics at http://").next().unwrap().split('/').next().unwrap();
        let (mut stream, mut answer) = (TcpStream::connect(address).unwrap(), String::new());
        write!(stream, "GET {path} HTTP/1.0\r\n\r\n").unwrap();
        stream.read_to_string(&mut answer).unwrap();
        assert!(answer.starts_with("HTTP/1.0 200"), "{answer}");
        answer.split_once("\r\n\r\n").unwrap().1.into()
    }

    pub fn profile(&self) -> Profile {
        Profile::load(&self.dir.join("admin.toml")).unwrap()
    }

    pub fn address(&self) -> String {
        self.profile().addresses[0].clone()
    }

    /// The SDK's client for a party. Call it within a Tokio runtime.
    pub fn client(&self) -> PartyClient {
        PartyClient::new(&self.profile()).unwrap()
    }

    /// A party's key and certificate, to call others as that party. Call it within a Tokio runtime.
    pub fn identity(&self) -> Identity {
        Identity::load(&self.dir).unwrap().unwrap()
    }

    /// Adds a user to a party.
    pub fn user(&self, name: &str, role: &str) -> User {
        let profile = format!("{}-{name}.toml", self.name);
        self.ok(&format!("user add {name} --role {role} -o {profile}"));
        User { profile: Some(self.folder.join(profile)), ..self.admin.clone() }
    }
}

impl Deref for Server {
    type Target = User;

    fn deref(&self) -> &User {
        &self.admin
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            eprintln!("--- the log of {}\n{}", self.name, self.log());
        } else {
            assert!(!self.log().contains("panicked"), "{}", self.log());
        }
    }
}

/// A controller in a temporary folder, and through `Deref` someone there who has no profile.
pub struct Project {
    pub controller: Server,
    pub etcd: Option<Etcd>,
    pub runtime: Runtime,
    anyone: User,
    parties: AtomicUsize,
    _folder: TempDir,
}

impl Project {
    pub fn embedded() -> Project {
        Project::start(false)
    }

    pub fn on_etcd() -> Project {
        Project::start(true)
    }

    fn start(has_etcd: bool) -> Project {
        let (anyone, folder) = User::in_new_folder();
        let runtime = Runtime::new().unwrap();
        let etcd = has_etcd.then(|| runtime.block_on(Etcd::start(1)).unwrap());
        let options = etcd
            .as_ref()
            .map_or_else(String::new, |etcd| format!("--etcd {}", etcd.urls().join(",")));
        Project {
            controller: Server::launch(&anyone, "controller", "controller", &options),
            etcd,
            runtime,
            anyone,
            parties: AtomicUsize::new(0),
            _folder: folder,
        }
    }

    /// Invites a party, starts its server, and waits for its session.
    pub fn party(&self, name: &str) -> Server {
        self.party_with(name, "")
    }

    pub fn party_with(&self, name: &str, options: &str) -> Server {
        let token = self.controller.ok(&format!("invite {name}"));
        let earlier = self.parties.fetch_add(1, Ordering::Relaxed);
        let binary = [Role::OddParty, Role::EvenParty][earlier % 2].binary();
        let server = Server::launch_binary(
            binary,
            &self.anyone,
            "party",
            name,
            &format!("--join {token} {options}"),
        );
        eventually("the party has a session", || {
            server.json("status")["controller_reachable"] == true
        });
        server
    }
}

impl Deref for Project {
    type Target = User;

    fn deref(&self) -> &User {
        &self.anyone
    }
}

impl User {
    /// Someone without a profile, in a folder that lasts as long as the second value.
    pub fn in_new_folder() -> (User, TempDir) {
        let folder = tempfile::tempdir().unwrap();
        (User { folder: folder.path().into(), profile: None }, folder)
    }
}
