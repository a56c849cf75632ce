//! Checks of the store as the disk has it.

use std::collections::BTreeMap;

use foldhash::HashSet;
use ifcfed_client::{Error, Result, audit};
use ifcfed_ifc::{Chunks, Entry};

use super::report::Report;
use crate::audit::Audit;
use crate::models::{Revision, Revisions, originals};
use crate::policy::{Approvals, Copies, PastClaims};
use crate::replicas::Replica;
use crate::store::Store;

pub fn check(store: &Store) -> Report {
    let mut report = Report::default();
    report.check("the store", |report| store.as_on_disk().map(|store| stored(&store, report)));
    report
}

fn stored(store: &Store, report: &mut Report) {
    let revisions = &Revisions::new(store);
    // Reading a row checks the engine's own sums, also in the tables that nothing below reads.
    report.check("the rows", |_| store.scan(b"", |_, _| Ok(())));
    report.check("the content", |report| {
        revisions
            .chunks()
            .verify(|finding| report.find(finding))
            .map(|chunks| report.count("chunks", chunks))
    });
    report.check("the revisions", |report| {
        let mut by_model: BTreeMap<u32, Vec<Revision>> = BTreeMap::new();
        revisions
            .all()?
            .into_iter()
            .for_each(|r| by_model.entry(r.model_number).or_default().push(r));
        by_model.values().try_for_each(|model| history(revisions, model, report))
    });
    report.check("the kept files", |report| {
        for revision in revisions.all()?.iter().filter(|revision| revision.original.is_some()) {
            report.check("a kept file", |_| originals::read(store, revision, |_| Ok(())));
            report.count("originals", 1);
        }
        Ok(())
    });
    report.check("the records of sharing", |_| {
        PastClaims::load(store).and(Copies::load(store)).and(Approvals::load_all(store)).map(drop)
    });
    report.check("the audit log", |report| {
        let log = Audit::load(store)?;
        let (written, mut last) = (log.last_sequence()?, None);
        log.read(0, |record| {
            audit::verify(last.as_ref(), std::slice::from_ref(&record))?;
            report.count("audit_records", 1);
            last = Some(record);
            Ok(())
        })?;
        match last.map_or(0, |last| last.sequence) {
            end if end < written => {
                Err(Error::conflict(format!("it ends at record {end} of {written}")))
            }
            _ => Ok(()),
        }
    });
    report.check("the replicas", |report| {
        for replica in Replica::load_all(store)? {
            let place = format!("the replica of {}", replica.owner);
            let chunks =
                replica.verify_chunks(|finding| report.find(format!("{place}: {finding}")))?;
            report.count("chunks", chunks);
            for entry in replica.delivered.models.iter().flat_map(|(_, model)| model.entries()) {
                check_entry(entry, &*replica.chunks(), &place, report);
            }
        }
        Ok(())
    });
}

/// Replays one model's revisions, which come oldest first.
fn history(revisions: &Revisions, model: &[Revision], report: &mut Report) -> Result<()> {
    let Some(latest) = model.last() else { return Ok(()) };
    let (mut present, mut sizes) = (HashSet::default(), BTreeMap::new());
    revisions.replay(latest, |number, change| {
        match change.entry() {
            Some(entry) => {
                check_entry(
                    entry,
                    &**revisions.chunks(),
                    &format!("{}@{number}", latest.model),
                    report,
                );
                present.insert(entry.id.clone())
            }
            None => present.remove(change.id()),
        };
        sizes.insert(number, present.len() as u64);
    })?;
    for Revision { model, number, objects, .. } in model {
        let size = sizes.range(..=number).next_back().map_or(0, |(_, size)| *size);
        if size != *objects {
            report.find(format!(
                "{model}@{number} has {size} objects, and was stored with {objects}"
            ));
        }
        report.count("revisions", 1);
    }
    revisions.load(latest).map(drop)
}

fn check_entry(entry: &Entry, chunks: &dyn Chunks, place: &str, report: &mut Report) {
    match chunks.chunk(entry.body).and_then(|body| Entry::of(entry.id.clone(), &body, chunks)) {
        Ok(made) if (made.class, &made.links) == (entry.class, &entry.links) => {}
        Ok(_) => {
            report.find(format!("{place}: the entry of {} does not match its content", entry.id))
        }
        Err(cause) => report.find(format!("{place}: {}: {cause}", entry.id)),
    }
    report.count("entries", 1);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::Batch;

    /// The findings in the fixture after the first row with this prefix was deleted, or overwritten by the next.
    fn findings(prefix: &str, delete: bool) -> String {
        let dir = tempfile::tempdir().unwrap();
        let fixture =
            concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/operations/fixtures/party-format-1");
        for file in std::fs::read_dir(fixture).unwrap().flatten() {
            std::fs::copy(file.path(), dir.path().join(file.file_name())).unwrap();
        }
        let (store, mut rows, mut batch) =
            (Store::open(dir.path()).unwrap(), Vec::new(), Batch::default());
        assert_eq!(check(&store).0.findings, [""; 0]);
        let note = |key: &[u8], row: &[u8]| {
            rows.push(([prefix.as_bytes(), key].concat(), row.to_vec()));
            Ok(())
        };
        store.scan(prefix.as_bytes(), note).unwrap();
        if delete {
            batch.delete_bytes(&rows[0].0)
        } else {
            batch.put_bytes(&rows[0].0, &rows[1].1)
        }
        store.write(batch).unwrap();
        check(&store).0.findings.join("\n")
    }

    #[test]
    fn each_kind_of_damage_is_found() {
        let cases = [
            ("chunks\0", false, "does not match its hash"),
            ("chunks\0", true, "chunk"),
            ("changes\0", true, "and was stored with"),
            ("audit\0", true, "the audit log's chain is broken"),
            ("replica\0contractor\0c", false, "the replica of contractor"),
        ];
        for (prefix, delete, expected) in cases {
            let found = findings(prefix, delete);
            assert!(found.contains(expected), "{prefix}: {found}");
        }
    }
}
