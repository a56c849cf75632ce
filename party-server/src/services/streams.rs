//! Bridges between gRPC's streams and code that blocks. Each holds only a few pieces at a time.

use std::io::{self, Read, Write};

use bytes::{Buf, Bytes};
use ifcfed_client::{Error, Result};
use ifcfed_ifc::{Graph, ReadOptions, Reading};
use ifcfed_proto::v1::{Download, Upload, Warning};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Response, Status, Streaming};

use super::Service;
use crate::errors::{blocking, content, unreadable};

const PIECE_BYTES: usize = 512 << 10;
const PIECES_AHEAD: usize = 8;
/// Rows of a list in one message.
const ROWS_IN_PIECE: usize = 1000;

pub type Outgoing<T> = ReceiverStream<Result<T, Status>>;
pub type Sink<'s, T> = &'s mut dyn FnMut(T) -> Result<()>;

/// The stream of what `work` sends, ended by its error if it has one.
pub fn produce<T: Send + 'static>(
    work: impl FnOnce(Sink<T>) -> Result<()> + Send + 'static,
) -> Response<Outgoing<T>> {
    let (sender, receiver) = mpsc::channel(PIECES_AHEAD);
    tokio::spawn(async move {
        let pieces = sender.clone();
        let mut send = move |piece| {
            pieces.blocking_send(Ok(piece)).map_err(|_| Error::unreachable("the caller has gone"))
        };
        if let Err(error) = blocking(move || work(&mut send)).await {
            sender.send(Err(error.into())).await.ok();
        }
    });
    Response::new(ReceiverStream::new(receiver))
}

/// Sends rows in pieces; at least one, so that the first can carry warnings.
pub fn send_rows<R, T>(
    rows: Vec<R>,
    mut piece: impl FnMut(Vec<R>) -> T,
    send: Sink<T>,
) -> Result<()> {
    let mut rows = rows.into_iter();
    loop {
        send(piece(rows.by_ref().take(ROWS_IN_PIECE).collect()))?;
        if rows.len() == 0 {
            return Ok(());
        }
    }
}

/// Sends bytes in pieces.
pub fn send_bytes<T>(
    bytes: Vec<u8>,
    mut piece: impl FnMut(Bytes) -> T,
    send: Sink<T>,
) -> Result<()> {
    let bytes = Bytes::from(bytes);
    bytes.chunks(PIECE_BYTES).try_for_each(|part| send(piece(bytes.slice_ref(part))))
}

/// Sends a graph as an IFC file.
pub fn send_file(
    graph: &dyn Graph,
    objects: usize,
    warnings: Vec<Warning>,
    send: Sink<Download>,
) -> Result<()> {
    send(Download { data: Bytes::new(), objects: objects as u64, warnings })?;
    ifcfed_ifc::write(graph, Pieces { piece: Vec::new(), send }).map_err(content)
}

struct Pieces<'s> {
    piece: Vec<u8>,
    send: Sink<'s, Download>,
}

impl Write for Pieces<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.piece.reserve_exact(PIECE_BYTES - self.piece.len());
        let taken = bytes.len().min(PIECE_BYTES - self.piece.len());
        self.piece.extend_from_slice(&bytes[..taken]);
        if self.piece.len() == PIECE_BYTES {
            self.flush()?;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        let data = std::mem::take(&mut self.piece).into();
        (self.send)(Download { data, ..Download::default() }).map_err(io::Error::other)
    }
}

/// All the messages of a request.
pub async fn collect<T>(mut pieces: Streaming<T>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    while let Some(piece) = pieces.message().await? {
        all.push(piece);
    }
    Ok(all)
}

/// The first message of a request, which must have one.
pub async fn first<T>(pieces: &mut Streaming<T>) -> Result<T> {
    pieces.message().await?.ok_or_else(|| Error::bad_input("the request is empty"))
}

impl Service {
    /// Reads a file while it arrives, into memory alone: a broken upload leaves nothing behind.
    pub async fn receive_file<T>(
        &self,
        first: Option<Upload>,
        mut rest: Streaming<T>,
        upload: fn(T) -> Option<Upload>,
    ) -> Result<Reading> {
        let place = self.party.uploads.clone().try_acquire_owned().map_err(|_| {
            let limit = self.party.limits.max_uploads;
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
            limits: self.party.limits.files.clone(),
            ..ReadOptions::default()
        };
        let (sender, receiver) = mpsc::channel(PIECES_AHEAD / 2);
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
