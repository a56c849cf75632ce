//! Calls that outlive their connection.
//!
//! The server runs such a call once, and keeps it for a while when its connection breaks. The client
//! comes back, and each side sends its bytes again from where the other has got to. Handlers see one
//! unbroken call, so whatever is atomic stays so. `docs/api.md` describes the headers.

mod client;
mod server;
mod tape;
#[cfg(test)]
mod tests;

pub use client::Resuming;
pub use server::KeepingCalls;
use tonic::codegen::http::HeaderMap;

/// The call's id, a secret that the client chooses.
const CALL: &str = "ifcfed-call";
/// On a later request: [`ASK`], [`DONE`], or [`GO_ON`].
const STEP: &str = "ifcfed-step";
const ASK: &str = "ask";
const GO_ON: &str = "go-on";
const DONE: &str = "done";
/// The byte of the request at which this one's body begins.
const SENT: &str = "ifcfed-sent";
/// How many bytes the sender of this header has of the other's body.
const RECEIVED: &str = "ifcfed-received";

/// A call that has carried less is quicker to repeat, and its caller learns sooner that a server is down.
const WORTH_RESUMING: u64 = 64 << 10;

fn number(headers: &HeaderMap, name: &str) -> Option<u64> {
    headers.get(name)?.to_str().ok()?.parse().ok()
}
