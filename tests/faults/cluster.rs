//! Three parties, two controllers and three members of etcd, each behind a proxy.

use ifcfed_client::Profile;
use ifcfed_controller::testing::Etcd;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::failing_disk;
use super::proxy::Proxy;
use crate::support::{Server, User};

pub const PARTIES: [&str; 3] = ["north", "east", "west"];

pub struct Control {
    pub controllers: Vec<(Server, Proxy)>,
    pub etcd: Etcd,
    pub etcd_links: Vec<Proxy>,
}

pub struct Cluster {
    pub parties: Vec<(Server, Proxy)>,
    pub control: Control,
    _runtime: Runtime,
    _folder: TempDir,
}

impl Cluster {
    pub fn start() -> Cluster {
        let ((anyone, folder), runtime) = (User::in_new_folder(), Runtime::new().unwrap());
        let etcd = runtime.block_on(Etcd::start(3)).unwrap();
        let link_to = |url: String| {
            let proxy = Proxy::start(&runtime);
            proxy.target.get_or_init(|| url.replace("http://", ""));
            proxy
        };
        let etcd_links: Vec<Proxy> = etcd.urls().into_iter().map(link_to).collect();
        let urls: Vec<String> =
            etcd_links.iter().map(|link| format!("http://{}", link.address)).collect();
        let launch = |kind: &str, name: &str, options: String| {
            let proxy = Proxy::start(&runtime);
            let server = Server::launch(
                &anyone,
                kind,
                name,
                &format!("{options} --advertise {}", proxy.address),
            );
            let addresses: toml::Table =
                server.read(&format!("{name}/address.toml")).parse().unwrap();
            proxy.target.get_or_init(|| addresses["listen"].as_str().unwrap().into());
            (server, proxy)
        };
        let controller = |name| launch("controller", name, format!("--etcd {}", urls.join(",")));
        let controllers: Vec<_> = ["controller-1", "controller-2"].map(controller).into();
        let party = |name| {
            launch(
                "party",
                name,
                format!("--join {}", controllers[0].0.ok(&format!("invite {name}"))),
            )
        };
        let mut parties: Vec<_> = PARTIES.map(party).into();
        parties.iter_mut().for_each(|(server, _)| failing_disk::install(server));
        Cluster {
            parties,
            control: Control { controllers, etcd, etcd_links },
            _runtime: runtime,
            _folder: folder,
        }
    }

    /// Each party's admin, who is not behind its proxy: a party that is cut off still has its users.
    pub fn users(&self) -> Vec<User> {
        let user = |(server, proxy): &(Server, Proxy)| {
            let path = server.dir.with_extension("toml");
            Profile { addresses: vec![proxy.target.get().unwrap().clone()], ..server.profile() }
                .save(&path)
                .unwrap();
            User { folder: server.folder.clone(), profile: Some(path) }
        };
        self.parties.iter().map(user).collect()
    }
}
