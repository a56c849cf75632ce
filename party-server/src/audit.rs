//! The party's append-only, hash-chained record of who did what.

use ifcfed_client::{Error, Result, audit};
use ifcfed_proto::v1::AuditRecord;
use parking_lot::Mutex;
use prost::Message;

use crate::store::{Batch, Store, Table};

/// By sequence number; a row is an encoded [`AuditRecord`].
const RECORDS: Table<()> = Table::new("audit");
const LAST: Table<u64> = Table::new("meta");

/// Who did what to what.
pub struct Event {
    pub actor: String,
    /// Such as `model.revise`.
    pub action: &'static str,
    pub detail: String,
}

impl Event {
    pub fn new(actor: &str, action: &'static str, detail: impl Into<String>) -> Event {
        Event { actor: actor.into(), action, detail: detail.into() }
    }
}

pub struct Audit {
    store: Store,
    last: Mutex<Option<AuditRecord>>,
}

impl Audit {
    pub fn load(store: &Store) -> Result<Audit> {
        let mut last = None;
        if let Some(sequence) = store.get(&LAST, "audit")? {
            last = store.read(&RECORDS.key(sequence.to_be_bytes()), decode)?.transpose()?;
        }
        Ok(Audit { store: store.clone(), last: Mutex::new(last) })
    }

    /// Writes a batch durably, together with the record of what it does.
    pub fn write(&self, batch: Batch, events: &[Event]) -> Result<()> {
        self.append(batch, events, Store::write)
    }

    /// Records a read. It outlives the process at once, and a power cut from the next durable write on.
    pub fn note(&self, event: Event) -> Result<()> {
        self.append(Batch::default(), &[event], Store::write_unsynced)
    }

    /// Hands `visit` the records after number `after`, in order.
    pub fn read(&self, after: u64, mut visit: impl FnMut(AuditRecord) -> Result<()>) -> Result<()> {
        self.store.scan(&RECORDS.key(""), |key, row| match key > &after.to_be_bytes()[..] {
            true => visit(decode(row)?),
            false => Ok(()),
        })
    }

    /// The number of the last record that was written.
    pub fn last_sequence(&self) -> Result<u64> {
        Ok(self.store.get(&LAST, "audit")?.unwrap_or(0))
    }

    fn append(
        &self,
        mut batch: Batch,
        events: &[Event],
        write: fn(&Store, Batch) -> Result<()>,
    ) -> Result<()> {
        let mut last = self.last.lock();
        let mut next = last.clone();
        for Event { actor, action, detail } in events {
            let record = audit::next(next.as_ref(), actor, action, detail);
            batch.put_bytes(&RECORDS.key(record.sequence.to_be_bytes()), &record.encode_to_vec());
            batch.put(&LAST, "audit", &record.sequence)?;
            next = Some(record);
        }
        write(&self.store, batch).map(|()| *last = next)
    }
}

fn decode(row: &[u8]) -> Result<AuditRecord> {
    AuditRecord::decode(row).map_err(|_| Error::internal("a record of the audit log is damaged"))
}
