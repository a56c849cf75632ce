//! What etcd's errors mean for the controller.

use std::error::Error as _;

use ifcfed_client::{Error, Result};
use tonic::Code;

// These share their codes with other errors. Their texts are part of etcd's API (`rpctypes`), and
// its own client tells them apart in the same way.
const NO_SPACE: &str = "etcdserver: mvcc: database space exceeded";
const TOO_LARGE: &str = "etcdserver: request is too large";
/// Any user or role has changed since the token was made. The next attempt signs in again.
const OLD_TOKEN: &str = "etcdserver: revision of auth store is old";

/// The text of a fault that another attempt may get past, or the error for one that it will not.
pub fn retryable(url: &str, cause: &etcd_client::Error) -> Result<String> {
    use etcd_client::Error::{GRpcStatus, InvalidArgs, InvalidUri, TransportError};
    let status = match cause {
        GRpcStatus(status) => status,
        InvalidArgs(_) | InvalidUri(_) | TransportError(_) => {
            return Err(Error::bad_input(format!("cannot use etcd at {url:?}: {cause}")));
        }
        _ => return Ok(cause.to_string()),
    };
    if let Some(deepest) = std::iter::successors(status.source(), |&cause| cause.source()).last() {
        return Ok(deepest.to_string());
    }
    let message = status.message();
    match status.code() {
        Code::ResourceExhausted if message == NO_SPACE => {
            Err(Error::full("etcd has used up its storage quota, so the change was refused").with_hint(
                "run `etcdctl compact`, `etcdctl defrag` and `etcdctl alarm disarm`, or raise etcd's --quota-backend-bytes",
            ))
        }
        Code::PermissionDenied | Code::InvalidArgument if ![TOO_LARGE, OLD_TOKEN].contains(&message) => {
            Err(Error::not_allowed(format!("etcd at {url} refuses the controller: {message}"))
                .with_hint("check --etcd-user, and that its role may read and write the prefix"))
        }
        _ => Ok(message.to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use ifcfed_client::ErrorKind;
    use tonic::Status;

    use super::*;

    #[test]
    fn a_full_store_and_a_refusal_are_final_and_the_rest_is_tried_again() {
        let cases = [
            (Code::ResourceExhausted, NO_SPACE, Some(ErrorKind::Full)),
            (Code::ResourceExhausted, "etcdserver: too many requests", None),
            (Code::PermissionDenied, "etcdserver: permission denied", Some(ErrorKind::NotAllowed)),
            (Code::InvalidArgument, "etcdserver: user name is empty", Some(ErrorKind::NotAllowed)),
            (Code::InvalidArgument, TOO_LARGE, None),
            (Code::InvalidArgument, OLD_TOKEN, None),
            (Code::Unavailable, NO_SPACE, None),
        ];
        for (code, text, expected) in cases {
            let cause = etcd_client::Error::GRpcStatus(Status::new(code, text));
            assert_eq!(retryable("url", &cause).err().map(|error| error.kind), expected, "{text}");
        }
    }
}
