//! A party's state.

use ifcfed_client::Result;
use ifcfed_proto::v1::PeerStatus;
use serde_json::{Value, json};

use crate::{Context, output};

pub async fn status(context: &Context) -> Result<()> {
    let status = context.party()?.status().await?;
    let peer = |peer: &PeerStatus| {
        json!({
            "party": peer.party, "address": peer.address, "state": state(peer.removed, peer.live), "lag": peer.lag, "replicas": peer.replicas,
            "received_bytes": peer.received_bytes, "error": output::unless_empty(&peer.error),
        })
    };
    let value = json!({
        "kind": "party",
        "party": status.party,
        "change": status.change,
        "controller_reachable": status.controller_reachable,
        "unregistered_changes": status.unregistered_changes,
        "models": status.models,
        "store_bytes": status.store_bytes,
        "objects": {
            "private": status.private_objects, "shared": status.shared_objects,
            "external": status.external_objects, "shadows": status.shadows,
        },
        "parties": status.peers.iter().map(peer).collect::<Value>(),
        "warnings": status.warnings.iter().map(|warning| &warning.message[..]).collect::<Value>(),
    });
    context.output().result(&value, || {
        let controller = match (status.controller_reachable, status.unregistered_changes) {
            (true, 0) => "in step".to_owned(),
            (true, waiting) => format!("{waiting} changes to register"),
            (false, waiting) => format!("not reachable; {waiting} changes wait"),
        };
        output::line(format_args!("party:       {}, at change {}", status.party, status.change))?;
        output::line(format_args!("controller:  {controller}"))?;
        output::line(format_args!("models:      {}", status.models))?;
        output::line(format_args!(
            "objects:     {} private, {} shared, {} external, {} shadows",
            status.private_objects, status.shared_objects, status.external_objects, status.shadows
        ))?;
        let row = |p: &PeerStatus| {
            [
                p.party.clone(),
                state(p.removed, p.live).into(),
                p.lag.to_string(),
                p.replicas.to_string(),
                p.address.clone(),
                p.error.clone(),
            ]
        };
        output::table(
            &["PARTY", "STATE", "LAG", "REPLICAS", "ADDRESS", ""],
            status.peers.iter().map(row),
        )?;
        status
            .warnings
            .iter()
            .try_for_each(|warning| output::line(format_args!("warning: {}", warning.message)))
    })
}

/// How a party's server is doing, in a word.
pub fn state(is_removed: bool, is_live: bool) -> &'static str {
    match (is_removed, is_live) {
        (true, _) => "removed",
        (_, true) => "live",
        _ => "offline",
    }
}
