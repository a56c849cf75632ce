//! New keys and certificates for the released project, whose private keys are not in the repository.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use ifcfed_client::names;
use ifcfed_client::tls::Peer;
use prost::Message;
use prost::encoding::string;
use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};

const BACKUP_START: &[u8] = b"ifcfed controller backup\n";

/// What a controller's backup of format 1 holds.
#[derive(Message)]
struct Backup {
    #[prost(bytes = "vec", tag = 1)]
    head: Vec<u8>,
    #[prost(btree_map = "string, bytes", tag = 2)]
    records: BTreeMap<String, Vec<u8>>,
}

/// A certificate and its key, in PEM.
struct Pair {
    certificate: String,
    key: String,
}

pub struct Keys {
    ca: Pair,
    parties: BTreeMap<&'static str, Pair>,
}

impl Keys {
    pub fn new(parties: [&'static str; 2]) -> Keys {
        let (mut params, key) = (CertificateParams::default(), KeyPair::generate().unwrap());
        params.distinguished_name.push(DnType::CommonName, "project");
        params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        let certificate = params.self_signed(&key).unwrap().pem();
        let ca = Pair { certificate, key: key.serialize_pem() };
        let issuer = Issuer::new(params, key);
        let parties = parties.map(|name| {
            let params = CertificateParams::new([names::party_server_name(name)]).unwrap();
            let key = KeyPair::generate().unwrap();
            let certificate = params.signed_by(&key, &issuer).unwrap().pem();
            (name, Pair { certificate, key: key.serialize_pem() })
        });
        Keys { ca, parties: parties.into() }
    }

    pub fn ca(&self) -> &str {
        &self.ca.certificate
    }

    /// A record of the controller with the new keys. In protobuf, a field's last value counts.
    pub fn put_in_record(&self, key: &str, mut record: Vec<u8>) -> Vec<u8> {
        if key == "state/project" {
            string::encode(1, &self.ca.certificate, &mut record);
            string::encode(2, &self.ca.key, &mut record);
        } else if let Some(party) = key.strip_prefix("state/party/") {
            let id = Peer::from_pem(&self.parties[party].certificate).unwrap().key_id;
            string::encode(1, &id, &mut record);
        }
        record
    }

    pub fn put_in_embedded_store(&self, path: &Path) {
        let store = rocksdb::DB::open(&rocksdb::Options::default(), path).unwrap();
        let parties = self.parties.keys().map(|name| format!("state/party/{name}"));
        for key in parties.chain(["state/project".into()]) {
            store.put(&key, self.put_in_record(&key, store.get(&key).unwrap().unwrap())).unwrap();
        }
    }

    pub fn put_in_controller_backup(&self, path: &Path) {
        let bytes = fs::read(path).unwrap();
        let (body, hash) = bytes.split_last_chunk().unwrap();
        assert_eq!(blake3::hash(body), *hash);
        let mut backup = Backup::decode(body.strip_prefix(BACKUP_START).unwrap()).unwrap();
        for (key, record) in &mut backup.records {
            *record = self.put_in_record(key, std::mem::take(record));
        }
        let body = [BACKUP_START, &backup.encode_to_vec()].concat();
        fs::write(path, [&body[..], blake3::hash(&body).as_bytes()].concat()).unwrap();
    }

    /// Also tells the party where its controller listens.
    pub fn put_in_party_folder(&self, dir: &Path, name: &str, controller: &str) {
        let Pair { certificate, key } = &self.parties[name];
        fs::write(dir.join("party.key"), key).unwrap();
        edit_toml(&dir.join("membership.toml"), |file| {
            file["certificate"] = certificate.as_str().into();
            file["ca"] = self.ca().into();
            file["controllers"] = vec![controller].into();
        });
    }

    pub fn put_in_profile(&self, path: &Path, address: &str) {
        edit_toml(path, |file| {
            file["ca"] = self.ca().into();
            file["addresses"] = vec![address].into();
        });
    }
}

fn edit_toml(path: &Path, edit: impl FnOnce(&mut toml::Table)) {
    let mut file = fs::read_to_string(path).unwrap().parse().unwrap();
    edit(&mut file);
    fs::write(path, file.to_string()).unwrap();
}
