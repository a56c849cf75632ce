//! A whole project in one process: a controller and its parties, on loopback, over TLS.

mod author;
mod plan;
mod sample;

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use ifcfed_client::{PartyClient, Result, SavedFile, files, secrets, serving};
use ifcfed_console::Console;
use ifcfed_controller::EtcdConfig;
use ifcfed_proto::v1::{
    CheckInRequest, ExtractRequest, PartyStatus, ShareRule, Subscription, View,
};
use indicatif::HumanBytes;
use plan::Part;
use serde_json::{Value, json};

use crate::daemon::logging;
use crate::destination::Destination;
use crate::files::Reading;
use crate::{Context, output};

const PATIENCE: Duration = Duration::from_secs(600);

#[derive(Args)]
pub struct Demo {
    /// Where to keep the servers' state and the files [default: a new temporary folder]
    #[arg(long)]
    dir: Option<PathBuf>,
    /// Keep the controller's state in this etcd cluster
    #[arg(long, value_name = "URLS", value_delimiter = ',')]
    etcd: Vec<String>,
    /// Stop once the demo has run, rather than stay up until Ctrl-C
    #[arg(long)]
    exit: bool,
    /// Serve no consoles for the browser
    #[arg(long)]
    no_web: bool,
    /// One party for each of these IFC files, rather than the built-in sample
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
}

/// The servers that the demo has started.
struct Project {
    dir: PathBuf,
    controller: ifcfed_controller::Running,
    parties: Vec<ifcfed_party_server::Running>,
    /// Each server's name, a link that signs its administrator in, and its console.
    consoles: Vec<(String, String, Console)>,
}

impl Demo {
    pub async fn run(self, context: &Context) -> Result<()> {
        logging::start(tracing::Level::ERROR.into());
        let given = plan::of_files(&self.files)?;
        let dir = self.dir.unwrap_or_else(|| {
            std::env::temp_dir().join(format!("ifcfed-demo-{}", &secrets::new_id()[..6]))
        });
        files::create_private_dir(&dir)?;
        let parts = if given.is_empty() { plan::of_sample(&dir)? } else { given };
        let etcd = (!self.etcd.is_empty()).then(|| {
            own_prefix(&dir).map(|prefix| EtcdConfig { prefix, ..EtcdConfig::new(self.etcd) })
        });
        let config = ifcfed_controller::Config {
            etcd: etcd.transpose()?,
            ..ifcfed_controller::Config::new(dir.join("controller"))
        };
        let mut project = Project {
            controller: ifcfed_controller::start(config).await?,
            parties: Vec::new(),
            consoles: Vec::new(),
            dir,
        };
        let outcome = async {
            let (statuses, extract) = project.play(&parts, context).await?;
            if !self.exit && !self.no_web {
                project.open_consoles().await?;
            }
            let stop = serving::stop_signal()?;
            project.tell(&parts, &statuses, &extract, context)?;
            if !self.exit {
                output::note(project.suggestions(&parts, self.files.is_empty()));
                stop.await;
            }
            Ok(())
        };
        let outcome = outcome.await;
        drop(project.consoles);
        futures::future::join_all(
            project.parties.into_iter().map(ifcfed_party_server::Running::stop),
        )
        .await;
        project.controller.stop().await;
        outcome
    }
}

/// Keeps demos in one etcd apart from each other, and from a real project.
fn own_prefix(dir: &Path) -> Result<String> {
    let path = dir.join("etcd-prefix");
    std::fs::read_to_string(&path).or_else(|_| {
        let prefix = format!("ifcfed-demo-{}", secrets::new_id());
        files::write_private(&path, prefix.as_bytes()).map(|()| prefix)
    })
}

fn view(text: &str) -> Option<View> {
    Some(View { text: text.into(), ..View::default() })
}

impl Project {
    /// Starts the parties, has each check in, share and subscribe, and extracts the whole at the last.
    async fn play(
        &mut self,
        parts: &[Part],
        context: &Context,
    ) -> Result<(Vec<PartyStatus>, SavedFile)> {
        let (owner, mut clients) = (self.controller.profile.controller()?, Vec::new());
        // A folder that is used again has parties already.
        let joined: Vec<String> = owner
            .roster()
            .await?
            .members
            .into_iter()
            .filter(|m| !m.removed)
            .map(|m| m.name)
            .collect();
        let others = joined.iter().filter(|name| parts.iter().all(|part| part.party != **name));
        for party in parts.iter().map(|part| &part.party).chain(others) {
            let join = if joined.contains(party) {
                None
            } else {
                Some(owner.invite(party, None).await?.token)
            };
            let config = ifcfed_party_server::Config {
                join,
                limits: context.limits()?,
                ..ifcfed_party_server::Config::new(self.dir.join(party))
            };
            let running = ifcfed_party_server::start(config).await?;
            clients.push(PartyClient::new(&running.profile)?);
            self.parties.push(running);
        }
        for (part, client) in parts.iter().zip(&clients) {
            let request = CheckInRequest {
                model: part.model.clone(),
                message: "Demo".into(),
                ..CheckInRequest::default()
            };
            let warnings =
                client.check_in(request, Reading::default().upload(&part.file)).await?.warnings;
            warnings.iter().for_each(|warning| {
                output::note(format_args!("warning: {}: {}", part.party, warning.message))
            });
            let rule = ShareRule {
                name: "design".into(),
                view: view("all"),
                hidden: part.hidden.clone(),
                ..ShareRule::default()
            };
            client.put_rule(rule).await?;
            // The first to share an object owns it, so each waits for its turn.
            client.sync(PATIENCE).await?;
        }
        for (part, client) in parts.iter().zip(&clients) {
            client
                .put_subscription(Subscription {
                    name: "needs".into(),
                    view: view(part.needs),
                    parties: Vec::new(),
                })
                .await?;
        }
        let mut statuses = Vec::new();
        for client in &clients[..parts.len()] {
            client.sync(PATIENCE).await?;
            statuses.push(client.status().await?);
        }
        let reader = &clients[reader_of(parts)];
        let pieces = reader.extract(ExtractRequest::default()).await?;
        Ok((statuses, Destination { output: self.extract_path() }.receive(reader, pieces).await?))
    }

    async fn open_consoles(&mut self) -> Result<()> {
        let parties = self.parties.iter().map(|party| (party.name.as_str(), &party.profile));
        for (name, profile) in parties.chain([("controller", &self.controller.profile)]) {
            let listen = "127.0.0.1:0".into();
            let config = ifcfed_console::Config { listen, ..Default::default() };
            let console = Console::start(config, profile).await?;
            self.consoles.push((name.into(), console.sign_in_link(&profile.token), console));
        }
        Ok(())
    }

    fn extract_path(&self) -> PathBuf {
        self.dir.join("federated.ifc")
    }

    fn profile_path(&self, server: &str) -> String {
        self.dir.join(server).join("admin.toml").display().to_string()
    }

    fn tell(
        &self,
        parts: &[Part],
        statuses: &[PartyStatus],
        extract: &SavedFile,
        context: &Context,
    ) -> Result<()> {
        let as_json = |status: &PartyStatus| {
            json!({
                "party": status.party, "profile": self.profile_path(&status.party),
                "owns": status.shared_objects, "shadows": status.shadows, "replicas": status.external_objects,
            })
        };
        let links = || self.consoles.iter().map(|(name, link, _)| (name.as_str(), link.as_str()));
        let value = json!({
            "dir": self.dir.to_string_lossy(),
            "controller": self.profile_path("controller"),
            "parties": statuses.iter().map(as_json).collect::<Value>(),
            "consoles": links().collect::<Value>(),
            "extract": self.extract_path().to_string_lossy(),
            "warnings": crate::files::warn(&extract.warnings),
        });
        context.output().result(&value, || {
            output::line(format_args!(
                "A controller and {} parties, each with its own server, ran in {}.",
                parts.len(),
                self.dir.display()
            ))?;
            output::line("")?;
            let row = |(part, status): (&Part, &PartyStatus)| {
                let shares = if part.hidden.is_empty() {
                    "all".into()
                } else {
                    format!("all but {}", part.hidden.join(", "))
                };
                let counts = [status.shared_objects, status.shadows, status.external_objects]
                    .map(|count| count.to_string());
                let [owns, shadows, replicas] = counts;
                [part.party.clone(), owns, shadows, shares, part.needs.into(), replicas]
            };
            output::table(
                &["PARTY", "OWNS", "SHADOWS", "SHARES", "SUBSCRIBES TO", "REPLICAS"],
                parts.iter().zip(statuses).map(row),
            )?;
            output::line("")?;
            output::line(
                "The first party to share an object owns it; another's copy of it is a shadow.",
            )?;
            output::line(format_args!(
                "{} extracted all that it may see to {} ({} objects, {}).",
                parts[reader_of(parts)].party,
                self.extract_path().display(),
                extract.objects,
                HumanBytes(extract.bytes)
            ))?;
            if self.consoles.is_empty() {
                return Ok(());
            }
            output::line("")?;
            output::line("Each has a console. A link signs in once; after that, use its profile.")?;
            output::line("")?;
            let row = |(name, link): (&str, &str)| [name.to_owned(), link.to_owned()];
            output::table(&["CONSOLE", "SIGN-IN LINK"], links().map(row))
        })
    }

    fn suggestions(&self, parts: &[Part], is_sample: bool) -> String {
        let program = std::env::args().next().unwrap_or_else(|| "ifcfed".into());
        let mut commands = vec![
            format!("export IFCFED_PROFILE={}", self.profile_path(&parts[reader_of(parts)].party)),
            format!("{program} status"),
        ];
        if is_sample {
            let costs = "query IfcWall --columns Cost_Estimate.Price,Site_Installation.Crew";
            commands.push(format!("{program} {costs}   # no prices: they are private"));
            commands
                .push(format!("{program} {costs} --profile {}", self.profile_path("architect")));
            commands.push(format!(
                "{program} extract --view 'IfcElement, location=\"Ground floor\"' -o ground.ifc"
            ));
        } else {
            commands.push(format!("{program} query IfcElement --columns location"));
            commands.push(format!("{program} extract --view 'IfcWall, IfcSlab' -o part.ifc"));
        }
        format!(
            "\nThe servers stay up until Ctrl-C. In another terminal, try:\n\n  {}\n",
            commands.join("\n  ")
        )
    }
}

/// The party that subscribes to everything.
fn reader_of(parts: &[Part]) -> usize {
    parts.iter().position(|part| part.needs == "all").unwrap_or(0)
}
