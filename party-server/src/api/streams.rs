//! Bridges between gRPC's streams and code that blocks. Each holds only a few pieces at a time.

use std::io::{self, Write};

use bytes::Bytes;
use futures::FutureExt;
use ifcfed_client::{Error, Result};
use ifcfed_ifc::Model;
use ifcfed_proto::v1::{Download, Warning};
use serde::Serialize;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Response, Status, Streaming};
use tracing::Instrument;

use crate::errors::{blocking, content};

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
    let run = async move {
        let pieces = sender.clone();
        let mut send = move |piece| {
            pieces.blocking_send(Ok(piece)).map_err(|_| Error::unreachable("the caller has gone"))
        };
        if let Err(error) = blocking(move || work(&mut send)).await {
            sender.send(Err(error.into())).await.ok();
        }
    };
    // Boxed, so that all streams are one type of task, which is compiled once.
    tokio::spawn(run.in_current_span().boxed());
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

/// Sends a model as an IFC file.
pub fn send_file(model: &Model, warnings: Vec<Warning>, send: Sink<Download>) -> Result<()> {
    send(Download { data: Bytes::new(), objects: model.len() as u64, warnings })?;
    ifcfed_ifc::write(model, Pieces { piece: Vec::new(), send }).map_err(content)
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

/// Sends a report as JSON in pieces, of which the first has the other fields of `first`.
pub fn send_report<T: Default>(
    report: &impl Serialize,
    mut first: T,
    with: impl Fn(T, Bytes) -> T,
    send: Sink<T>,
) -> Result<()> {
    let report = serde_json::to_vec(report).map_err(Error::internal)?;
    send_bytes(report, |bytes| with(std::mem::take(&mut first), bytes), send)
}
