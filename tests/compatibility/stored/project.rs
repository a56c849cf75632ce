//! A copy of the released project, which today's servers start on.

use std::fs;
use std::ops::Deref;

use ifcfed_controller::testing::Etcd;
use prost::Message;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::keys::Keys;
use crate::compatibility::fixture;
use crate::support::{Server, User, copy_folder, eventually};

/// etcd's answer to a request for a prefix.
#[derive(Message)]
struct Range {
    #[prost(message, repeated, tag = 2)]
    records: Vec<Record>,
}

#[derive(Message)]
struct Record {
    #[prost(string, tag = 1)]
    key: String,
    #[prost(bytes = "vec", tag = 5)]
    value: Vec<u8>,
}

/// Through `Deref`, someone in its folder who has no profile.
pub struct Released {
    pub keys: Keys,
    anyone: User,
    _folder: TempDir,
}

impl Released {
    pub fn copy() -> Released {
        let (anyone, folder) = User::in_new_folder();
        copy_folder(&fixture("project"), &anyone.folder);
        Released { keys: Keys::new(["architect", "engineer"]), anyone, _folder: folder }
    }

    pub fn embedded_controller(&self) -> Server {
        self.keys.put_in_embedded_store(&self.folder.join("controller/store"));
        self.keys.put_in_controller_backup(&self.folder.join("controller/membership.backup"));
        Server::launch(self, "controller", "controller", "")
    }

    pub fn controller_on_etcd(&self) -> (Server, Etcd) {
        let range = Range::decode(&fs::read(self.folder.join("etcd.binpb")).unwrap()[..]).unwrap();
        let etcd = Runtime::new().unwrap().block_on(async {
            let etcd = Etcd::start(1).await.unwrap();
            let mut client = etcd_client::Client::connect(etcd.urls(), None).await.unwrap();
            for Record { key, value } in range.records {
                let value = self.keys.put_in_record(key.strip_prefix("ifcfed/").unwrap(), value);
                client.put(key, value, None).await.unwrap();
            }
            etcd
        });
        let options = format!("--etcd {}", etcd.urls().join(","));
        (Server::launch(self, "controller", "on-etcd", &options), etcd)
    }

    pub fn restored_controller(&self) -> Server {
        self.keys.put_in_controller_backup(&self.folder.join("controller.backup"));
        self.ok("restore controller.backup --dir restored");
        Server::launch(self, "controller", "restored", "")
    }

    /// Replaces a party's folder by what its backup gives.
    pub fn restore_party(&self, name: &str) {
        let dir = self.folder.join(name);
        fs::remove_dir_all(&dir).unwrap();
        self.ok(&format!("restore {name}.backup --dir {name}"));
        // Tests that run side by side cannot all have the port of that time.
        fs::remove_file(dir.join("address.toml")).unwrap();
    }

    pub fn party(&self, name: &str, controller: &Server) -> Server {
        self.keys.put_in_party_folder(&self.folder.join(name), name, &controller.address());
        let party = Server::launch(self, "party", name, "");
        eventually("the party has a session", || {
            party.json("status")["controller_reachable"] == true
        });
        party
    }

    /// The user of the released profile.
    pub fn drafter(&self, architect: &Server) -> User {
        let profile = self.folder.join("drafter.toml");
        self.keys.put_in_profile(&profile, &architect.address());
        User { profile: Some(profile), ..self.anyone.clone() }
    }
}

impl Deref for Released {
    type Target = User;

    fn deref(&self) -> &User {
        &self.anyone
    }
}
