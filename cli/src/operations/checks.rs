//! `verify` and `audit`.

use std::process::ExitCode;

use ifcfed_client::{ControllerClient, Error, ProfileKind, Result, audit};
use ifcfed_proto::v1::{AuditRecord, VerifyResponse};
use serde_json::{Value, json};

use crate::{Context, output};

pub async fn verify(context: &Context) -> Result<ExitCode> {
    let profile = context.profile()?;
    let VerifyResponse { checked, findings, unchecked } = match profile.kind {
        ProfileKind::Party => context.party()?.verify().await?,
        ProfileKind::Controller => verify_controller(&profile.controller()?).await?,
    };
    let is_sound = findings.is_empty() && unchecked.is_empty();
    let value = json!({"passed": is_sound, "checked": checked, "findings": findings, "unchecked": unchecked});
    context.output().result(&value, || {
        findings.iter().try_for_each(output::line)?;
        let counts: Vec<_> = checked
            .iter()
            .map(|(what, count)| format!("{count} {}", what.replace('_', " ")))
            .collect();
        output::line(format_args!("{} findings in {}.", findings.len(), counts.join(", ")))
    })?;
    match findings.is_empty() {
        false => Ok(ExitCode::FAILURE),
        true if is_sound => Ok(ExitCode::SUCCESS),
        true => Err(Error::unreachable(format!("not checked: {}", unchecked.join("; ")))),
    }
}

async fn verify_controller(controller: &ControllerClient) -> Result<VerifyResponse> {
    let (log, roster, summary) =
        tokio::try_join!(controller.audit_log(0), controller.roster(), controller.summary())?;
    let mut findings = Vec::from_iter(audit::verify(None, &log).err().map(|error| error.message));
    for (owner, objects) in summary.owned.iter().filter(|(_, objects)| **objects > 0) {
        if roster.members.iter().all(|member| member.name != *owner || member.removed) {
            findings.push(format!(
                "{objects} objects are under the name of {owner}, which is no longer a party"
            ));
        }
    }
    for member in
        roster.members.iter().filter(|m| !m.removed && m.certificate_expires_ms < audit::now_ms())
    {
        findings.push(format!("the certificate of {} has expired", member.name));
    }
    let checked = [
        ("audit_records", log.len() as u64),
        ("parties", roster.members.len() as u64),
        ("shared_objects", summary.owned.values().sum()),
    ];
    Ok(VerifyResponse {
        checked: checked.map(|(what, count)| (what.into(), count)).into(),
        findings,
        unchecked: Vec::new(),
    })
}

pub async fn audit(context: &Context, after: u64) -> Result<()> {
    // The record before the first that is shown starts the chain.
    let (profile, from) = (context.profile()?, after.saturating_sub(1));
    let log = match profile.kind {
        ProfileKind::Party => context.party()?.audit_log(from).await?,
        ProfileKind::Controller => profile.controller()?.audit_log(from).await?,
    };
    let (earlier, records) = log.split_at(log.partition_point(|record| record.sequence <= after));
    let to_json = |record: &AuditRecord| {
        let hash: String = record.hash.iter().map(|byte| format!("{byte:02x}")).collect();
        json!({
            "sequence": record.sequence, "time": output::time(record.time_ms), "actor": record.actor,
            "action": record.action, "detail": record.detail, "hash": hash,
        })
    };
    context.output().result(&records.iter().map(to_json).collect::<Value>(), || {
        let row = |record: &AuditRecord| {
            let AuditRecord { sequence, time_ms, actor, action, detail, .. } = record.clone();
            [sequence.to_string(), output::time(time_ms), actor, action, detail]
        };
        output::table(&["N", "TIME", "ACTOR", "ACTION", "DETAIL"], records.iter().map(row))
    })?;
    audit::verify(earlier.last(), records)
}
