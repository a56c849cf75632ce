//! Files as they arrive.

use std::io::{self, Read};
use std::sync::Arc;

use bytes::{Buf, Bytes};
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{ReadOptions, Reading};
use ifcfed_proto::v1::Upload;
use tokio::sync::{Semaphore, mpsc};
use tonic::Streaming;

use crate::config::Limits;
use crate::errors::{blocking, unreadable};

const PIECES_AHEAD: usize = 4;

pub struct Uploads {
    places: Arc<Semaphore>,
    limits: Limits,
}

impl Uploads {
    pub fn new(limits: &Limits) -> Uploads {
        Uploads { places: Arc::new(Semaphore::new(limits.max_uploads)), limits: limits.clone() }
    }

    /// Reads a file while it arrives, into memory alone: a broken upload leaves nothing behind.
    pub async fn receive<T>(
        &self,
        first: Option<Upload>,
        mut rest: Streaming<T>,
        upload: fn(T) -> Option<Upload>,
    ) -> Result<Reading> {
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
        let reading = blocking(move || {
            let _place = place;
            let name = if file_name.is_empty() { "the file" } else { &file_name };
            ifcfed_ifc::read(Arriving { piece: data, rest: receiver }, &options)
                .map_err(|error| unreadable(name, error))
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
}

impl Read for Arriving {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.piece.is_empty() {
            let Some(next) = self.rest.blocking_recv() else { return Ok(0) };
            self.piece = next;
        }
        let length = buffer.len().min(self.piece.len());
        self.piece.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}
