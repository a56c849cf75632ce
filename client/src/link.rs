//! Judges a connection by its progress.
//!
//! HTTP/2 answers a ping only after all data that was sent before it, which on a slow link takes
//! minutes. So pings merely keep an idle connection talking. The end that receives says now and then
//! that data arrives, and a connection ends when nothing has moved for a while.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, Sleep, sleep};
use tonic::transport::server::Connected;

pub const PING_INTERVAL: Duration = Duration::from_secs(3);
/// An unanswered ping ends no connection, in effect.
pub const PING_TIMEOUT: Duration = Duration::from_hours(24);
/// How far the sender of one call may get ahead of its receiver.
pub const STREAM_WINDOW: u32 = 8 << 20;
const SILENCE: Duration = Duration::from_secs(13);
/// An empty frame of a type that HTTP/2 leaves unused, which every receiver must ignore.
const SIGN_OF_LIFE: &[u8] = &[0, 0, 0, 0xfe, 0, 0, 0, 0, 0];
/// How much is read on behalf of a connection that is too busy writing.
const READ_AHEAD_BYTES: usize = 64 << 10;

/// Carries HTTP/2, and fails once the other end has gone silent.
pub struct Link<S> {
    stream: S,
    progress: Instant,
    alarm: Pin<Box<Sleep>>,
    last_write: Instant,
    /// Whether the last write had to wait, so that the next one shows the other end to be reading.
    was_blocked: bool,
    has_written: bool,
    /// `h2` flushes only after whole frames, so one may be put in before its next write.
    is_between_frames: bool,
    /// What is left to write of a sign of life.
    sign: &'static [u8],
    is_sign_unflushed: bool,
    read_ahead: BytesMut,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Link<S> {
    pub fn new(stream: S) -> Self {
        Link {
            stream,
            progress: Instant::now(),
            alarm: Box::pin(sleep(SILENCE)),
            last_write: Instant::now(),
            was_blocked: false,
            has_written: false,
            is_between_frames: false,
            sign: &[],
            is_sign_unflushed: false,
            read_ahead: BytesMut::new(),
        }
    }

    /// Ends with an error when nothing has moved for too long.
    fn poll_silence<T>(&mut self, context: &mut Context) -> Poll<io::Result<T>> {
        loop {
            ready!(self.alarm.as_mut().poll(context));
            if self.progress.elapsed() >= SILENCE {
                let silent = io::Error::new(io::ErrorKind::TimedOut, "it has gone silent");
                return Poll::Ready(Err(silent));
            }
            self.alarm.as_mut().reset(self.progress + SILENCE);
        }
    }

    fn poll_sign(&mut self, context: &mut Context) -> Poll<io::Result<()>> {
        while !self.sign.is_empty() {
            match ready!(Pin::new(&mut self.stream).poll_write(context, self.sign))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written => self.sign = &self.sign[written..],
            }
        }
        Poll::Ready(Ok(()))
    }

    /// Runs a write, flush or shutdown of the stream, and watches over it while it has to wait.
    fn poll_sending<T>(
        &mut self,
        context: &mut Context,
        send: impl FnOnce(Pin<&mut S>, &mut Context) -> Poll<io::Result<T>>,
    ) -> Poll<io::Result<T>> {
        if self.poll_sign(context)?.is_ready()
            && let Poll::Ready(sent) = send(Pin::new(&mut self.stream), context)
        {
            if std::mem::take(&mut self.was_blocked) {
                self.progress = Instant::now();
            }
            return Poll::Ready(sent);
        }
        self.was_blocked = true;
        // While `h2` cannot send an answer that it owes, it reads nothing.
        let mut bytes = [0; 1024];
        while self.read_ahead.len() < READ_AHEAD_BYTES {
            let mut buffer = ReadBuf::new(&mut bytes);
            let read = Pin::new(&mut self.stream).poll_read(context, &mut buffer)?;
            if read.is_pending() || buffer.filled().is_empty() {
                break;
            }
            self.read_ahead.extend_from_slice(buffer.filled());
            self.progress = Instant::now();
            context.waker().wake_by_ref();
        }
        self.poll_silence(context)
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for Link<S> {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let link = self.get_mut();
        if !link.read_ahead.is_empty() {
            let length = buffer.remaining().min(link.read_ahead.len());
            link.read_ahead.copy_to_slice(buffer.initialize_unfilled_to(length));
            buffer.advance(length);
            return Poll::Ready(Ok(()));
        }
        let read = Pin::new(&mut link.stream).poll_read(context, buffer)?;
        if read.is_ready() {
            link.progress = Instant::now();
            if link.is_between_frames
                && !link.is_sign_unflushed
                && link.progress - link.last_write >= PING_INTERVAL
            {
                (link.sign, link.is_sign_unflushed, link.last_write) =
                    (SIGN_OF_LIFE, true, link.progress);
            }
        }
        // A sign that cannot be sent is no reason to drop what was read. The next write will fail.
        if link.is_sign_unflushed && matches!(link.poll_sign(context), Poll::Ready(Ok(()))) {
            link.is_sign_unflushed = Pin::new(&mut link.stream).poll_flush(context).is_pending();
        }
        if read.is_ready() { Poll::Ready(Ok(())) } else { link.poll_silence(context) }
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncWrite for Link<S> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context,
        pieces: &[IoSlice],
    ) -> Poll<io::Result<usize>> {
        let link = self.get_mut();
        (link.has_written, link.is_between_frames, link.last_write) = (true, false, Instant::now());
        link.poll_sending(context, |stream, context| stream.poll_write_vectored(context, pieces))
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let link = self.get_mut();
        link.is_between_frames = link.has_written;
        link.poll_sending(context, S::poll_flush)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let link = self.get_mut();
        link.is_between_frames = false;
        link.poll_sending(context, S::poll_shutdown)
    }
}

impl<S: Connected> Connected for Link<S> {
    type ConnectInfo = S::ConnectInfo;

    fn connect_info(&self) -> S::ConnectInfo {
        self.stream.connect_info()
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn silence_ends_a_read_and_a_blocked_write() {
        let ((near, _far), start) = (duplex(8), Instant::now());
        assert_eq!(Link::new(near).read_u8().await.unwrap_err().kind(), io::ErrorKind::TimedOut);
        assert_eq!(start.elapsed(), SILENCE);
        let (near, _far) = duplex(8);
        let written = Link::new(near).write_all(&[0; 9]).await;
        assert_eq!(written.unwrap_err().kind(), io::ErrorKind::TimedOut);
    }

    #[tokio::test(start_paused = true)]
    async fn a_receiver_tells_of_data_that_trickles_in_but_never_within_a_frame() {
        let (near, mut far) = duplex(1000);
        let mut link = Link::new(near);
        for (has_flushed, told) in [(false, &b"a"[..]), (true, &[b"a", SIGN_OF_LIFE].concat())] {
            link.write_all(b"a").await.unwrap();
            if has_flushed {
                link.flush().await.unwrap();
            }
            sleep(SILENCE - PING_INTERVAL).await;
            far.write_u8(7).await.unwrap();
            assert_eq!(link.read_u8().await.unwrap(), 7);
            let mut heard = Vec::new();
            far.read_buf(&mut heard).await.unwrap();
            assert_eq!(heard, told);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_blocked_write_lasts_while_the_other_end_is_heard_and_loses_nothing() {
        let (near, mut far) = duplex(8);
        let mut link = Link::new(near);
        let slow_reader = async {
            for byte in 0..5 {
                sleep(SILENCE / 2).await;
                far.write_u8(byte).await?;
            }
            far.read_exact(&mut [0; 9]).await
        };
        tokio::try_join!(link.write_all(&[0; 9]), slow_reader).unwrap();
        let mut heard = [9; 5];
        link.read_exact(&mut heard).await.unwrap();
        assert_eq!(heard, [0, 1, 2, 3, 4]);
    }
}
