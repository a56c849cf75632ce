//! Files on their way to and from a server.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::BytesMut;
use futures::{Stream, stream};
use ifcfed_proto::v1::{Download, Upload, Warning};
use parking_lot::Mutex;
use tokio::io::AsyncReadExt;
use tonic::Streaming;
use tonic::service::interceptor::InterceptedService;

use super::PartyClient;
use crate::connection::Bearer;
use crate::{Connection, Error, Result, Resuming};

const PIECE_BYTES: usize = 512 << 10;
const RESUMED_BYTES: u64 = 128 << 10;

/// Is told how many more bytes have been sent or received.
pub type Progress = Arc<dyn Fn(u64) + Send + Sync>;

/// An IFC file to send, plain or zipped.
#[derive(Clone, Default)]
pub struct FileUpload {
    /// The file.
    pub path: PathBuf,
    /// The encoding of raw text, by its WHATWG label. By default UTF-8, or else Windows-1252.
    pub encoding: Option<String>,
    /// Refuse a reference to nothing, rather than leave it out.
    pub strict: bool,
    /// Follows the upload.
    pub progress: Option<Progress>,
}

impl FileUpload {
    /// The file at `path`, with the defaults.
    pub fn new(path: impl Into<PathBuf>) -> FileUpload {
        FileUpload { path: path.into(), ..FileUpload::default() }
    }

    /// The channel to send it on. A server keeps the place of a broken upload for a while, which a
    /// small file is not worth.
    pub(super) fn channel(&self, connection: &Connection) -> InterceptedService<Resuming, Bearer> {
        connection.resuming_if(self.path.metadata().is_ok_and(|about| about.len() >= RESUMED_BYTES))
    }

    /// Makes a call whose request is the file, in pieces that `wrap` turns into messages.
    ///
    /// `wrap` is told which piece is the first.
    pub(super) async fn send<M, R, F>(
        self,
        mut wrap: impl FnMut(bool, Upload) -> M + Send + 'static,
        call: impl FnOnce(std::pin::Pin<Box<dyn Stream<Item = M> + Send>>) -> F,
    ) -> Result<R>
    where
        M: Send + 'static,
        F: Future<Output = Result<R>>,
    {
        let FileUpload { path, encoding, strict, progress } = self;
        let file = tokio::fs::File::open(&path)
            .await
            .map_err(|cause| Error::file("read", &path, &cause))?;
        let file_name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let first = Upload {
            file_name,
            encoding: encoding.unwrap_or_default(),
            strict,
            ..Upload::default()
        };
        let failure = Arc::new(Mutex::new(None));
        let pieces = stream::unfold((file, failure.clone()), |(mut file, failure)| async move {
            let mut data = BytesMut::with_capacity(PIECE_BYTES);
            let length = file
                .read_buf(&mut data)
                .await
                .map_err(|cause| *failure.lock() = Some(cause))
                .ok()?;
            (length > 0)
                .then(|| (Upload { data: data.freeze(), ..Upload::default() }, (file, failure)))
        });
        let first = wrap(true, first);
        let rest = futures::StreamExt::map(pieces, move |piece| {
            progress.iter().for_each(|progress| progress(piece.data.len() as u64));
            wrap(false, piece)
        });
        let outcome =
            call(Box::pin(futures::StreamExt::chain(stream::once(async { first }), rest))).await;
        // The server refuses a file that breaks off, and here is why it did.
        let failure = failure.lock().take().filter(|_| outcome.is_err());
        failure.map_or(outcome, |cause| Err(Error::file("read", &path, &cause)))
    }
}

/// A download that has arrived whole.
#[derive(Clone, Debug, Default)]
pub struct SavedFile {
    /// Its size.
    pub bytes: u64,
    /// How many objects it has.
    pub objects: u64,
    /// What its user should know.
    pub warnings: Vec<Warning>,
}

impl SavedFile {
    pub(super) fn append(
        &mut self,
        piece: Download,
        out: &mut impl Write,
        progress: Option<&Progress>,
    ) -> Result<()> {
        out.write_all(&piece.data)
            .map_err(|cause| Error::file("write", "the output".as_ref(), &cause))?;
        progress.iter().for_each(|progress| progress(piece.data.len() as u64));
        self.bytes += piece.data.len() as u64;
        self.objects += piece.objects;
        self.warnings.extend(piece.warnings);
        Ok(())
    }
}

impl PartyClient {
    /// Writes a download to `path`, which is left as it was unless all of it arrives.
    pub async fn save(
        &self,
        pieces: Streaming<Download>,
        path: &Path,
        progress: Option<Progress>,
    ) -> Result<SavedFile> {
        let mut file = super::Replacement::of(path)?;
        let saved = self.copy(pieces, &mut file, progress).await?;
        file.finish().map(|()| saved)
    }

    /// Writes a download to `out`. After an error, what was written is not a whole file.
    pub async fn copy(
        &self,
        mut pieces: Streaming<Download>,
        out: &mut (impl Write + Send),
        progress: Option<Progress>,
    ) -> Result<SavedFile> {
        let mut saved = SavedFile::default();
        while let Some(piece) = self.next(&mut pieces).await? {
            saved.append(piece, out, progress.as_ref())?;
        }
        Ok(saved)
    }
}
