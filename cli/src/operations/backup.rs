//! `backup` and `restore`.

use std::path::PathBuf;

use clap::Args;
use ifcfed_client::{Error, ProfileKind, Result};
use serde_json::json;

use crate::controller::serve::EtcdOptions;
use crate::{Context, output};

#[derive(Args)]
pub struct Backup {
    /// The file to write
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
}

impl Backup {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (profile, path) = (context.profile()?, &self.output);
        let (bytes, secret) = match profile.kind {
            ProfileKind::Party => (
                context.party()?.back_up(path).await?,
                "the party's private key and all its models",
            ),
            ProfileKind::Controller => {
                (profile.controller()?.back_up(path).await?, "the private key of the project's CA")
            }
        };
        output::note(format_args!(
            "The backup holds {secret}, unencrypted. Guard it as you do the server."
        ));
        context
            .output()
            .result(&json!({"kind": profile.kind, "file": path, "bytes": bytes}), || {
                output::line(format_args!("Wrote {} ({bytes} bytes).", path.display()))
            })
    }
}

#[derive(Args)]
pub struct Restore {
    /// The backup
    file: PathBuf,
    /// A new folder for the server
    #[arg(long)]
    dir: PathBuf,
    /// For a party: leave out a share rule that was removed after the backup; may be repeated
    #[arg(long, value_name = "RULE")]
    without_rule: Vec<String>,
    /// For a party: leave out a user who was removed after the backup; may be repeated
    #[arg(long, value_name = "NAME")]
    without_user: Vec<String>,
    #[command(flatten)]
    etcd: EtcdOptions,
}

impl Restore {
    pub async fn run(self, context: &Context) -> Result<()> {
        let Restore { file, dir, without_rule: without_rules, without_user: without_users, etcd } =
            self;
        let done = |kind: &str| {
            output::line(format_args!(
                "Restored. Start it with `ifcfed {kind} serve --dir {}`.",
                dir.display()
            ))
        };
        if !ifcfed_party_server::is_backup(&file)? {
            if !without_rules.is_empty() || !without_users.is_empty() {
                return Err(Error::bad_input(format!(
                    "{} is not a party's backup, and has no rule or user",
                    file.display()
                )));
            }
            ifcfed_controller::restore(&file, &dir, etcd.config().as_ref()).await?;
            output::note(
                "warning: membership is as it was at the backup: remove again whoever was removed since, \
                 and invite again whoever joined. Listen at an address that the parties know.",
            );
            return context
                .output()
                .result(&json!({"kind": "controller", "dir": dir}), || done("controller"));
        }
        let restore =
            ifcfed_party_server::Restore { file, dir: dir.clone(), without_rules, without_users };
        let restored = tokio::task::block_in_place(|| restore.run())?;
        let time = output::time(restored.backup_ms);
        for (what, names, flag) in
            [("share rules", &restored.rules, "rule"), ("users", &restored.users, "user")]
        {
            if !names.is_empty() {
                output::note(format_args!(
                    "warning: the {what} of {time} are in force again: {}. If one was removed or narrowed since, \
                     restore with --without-{flag} NAME before you start the server.",
                    output::escape(&names.join(", "))
                ));
            }
        }
        let value = json!({"kind": "party", "dir": dir, "time": time, "rules": restored.rules, "users": restored.users});
        context.output().result(&value, || done("party"))
    }
}
