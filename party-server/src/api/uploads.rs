//! Files as they arrive.

use std::io::{self, Read};
use std::sync::Arc;
use std::time::Duration;

use bytes::{Buf, Bytes};
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{ReadOptions, Reading};
use ifcfed_proto::v1::Upload;
use tokio::sync::{Semaphore, mpsc};
use tonic::Streaming;

use super::upload_budget::{Share, UploadBudget};
use crate::config::{Budgets, Limits};
use crate::errors::{blocking, unreadable};
use crate::models::originals::Original;

const PIECES_AHEAD: usize = 4;
/// How long an upload waits for room.
const PATIENCE: Duration = Duration::from_secs(60);

pub struct Uploads {
    places: Arc<Semaphore>,
    budget: Arc<UploadBudget>,
    limits: Limits,
}

impl Uploads {
    pub fn new(limits: &Limits, budgets: &Budgets) -> Uploads {
        Uploads {
            places: Arc::new(Semaphore::new(limits.max_uploads)),
            budget: UploadBudget::new(budgets.max_upload_bytes, PATIENCE),
            limits: limits.clone(),
        }
    }

    /// Reads a file while it arrives, into memory alone: a broken upload leaves nothing behind.
    /// Keep the share for as long as the model.
    pub async fn receive<T>(
        &self,
        first: Option<Upload>,
        rest: Streaming<T>,
        upload: fn(T) -> Option<Upload>,
    ) -> Result<(Reading, Share)> {
        let (reading, _, share) = self.receive_keeping(None, first, rest, upload).await?;
        Ok((reading, share))
    }

    /// As [`Uploads::receive`], adding the bytes to `original` if there is one.
    pub async fn receive_keeping<T>(
        &self,
        original: Option<Original>,
        first: Option<Upload>,
        mut rest: Streaming<T>,
        upload: fn(T) -> Option<Upload>,
    ) -> Result<(Reading, Option<Original>, Share)> {
        let place = self.places.clone().try_acquire_owned().map_err(|_| {
            let limit = self.limits.max_uploads;
            Error::unreachable(format!(
                "the server is at its limit of {limit} uploads at once, `max_uploads`"
            ))
            .with_hint("try again shortly")
        })?;
        let Upload { data, file_name, encoding, strict } = first.unwrap_or_default();
        let encoding = Some(encoding).filter(|label| !label.is_empty());
        let options = ReadOptions {
            encoding,
            strict,
            limits: self.limits.files.clone(),
            ..ReadOptions::default()
        };
        let (sender, receiver) = mpsc::channel(PIECES_AHEAD);
        let mut share = self.budget.share();
        let reading = blocking(move || {
            let _place = place;
            let name = if file_name.is_empty() { "the file" } else { &file_name };
            let mut arriving = Arriving {
                piece: data,
                rest: receiver,
                original,
                room: options.limits.max_file_bytes,
            };
            let mut refusal = None;
            let meter = |bytes| {
                share
                    .grow(bytes as u64)
                    .map_err(|error| io::Error::other(refusal.insert(error).clone()))
            };
            let reading = ifcfed_ifc::read_metered(&mut arriving, &options, meter)
                .map_err(|error| refusal.unwrap_or_else(|| unreadable(name, error)))?;
            if arriving.original.is_some() {
                // Reading ends with the model, and the file may go on.
                io::copy(&mut arriving, &mut io::sink())
                    .map_err(|cause| Error::file("read", name.as_ref(), &cause))?;
            }
            Ok((reading, arriving.original, share))
        });
        let forward = async move {
            while let Some(piece) = rest.message().await?
                && sender.send(upload(piece).unwrap_or_default().data).await.is_ok()
            {}
            Ok(())
        };
        Ok(tokio::try_join!(forward, reading)?.1)
    }
}

struct Arriving {
    piece: Bytes,
    rest: mpsc::Receiver<Bytes>,
    original: Option<Original>,
    /// How many more bytes may be kept.
    room: u64,
}

impl Read for Arriving {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.is_empty() {
            let Some(next) = self.rest.blocking_recv() else { return Ok(0) };
            self.piece = next;
        }
        let length = buffer.len().min(self.piece.len());
        self.piece.copy_to_slice(&mut buffer[..length]);
        if let Some(original) = &mut self.original {
            let too_large = || io::Error::other("it is over the limit `max_file_bytes`");
            self.room = self.room.checked_sub(length as u64).ok_or_else(too_large)?;
            original.add(&buffer[..length])?;
        }
        Ok(length)
    }
}
