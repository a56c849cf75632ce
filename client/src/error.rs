//! The one error type, and its mapping to gRPC codes and exit codes.

use std::{error::Error as _, fmt::Display, io, path::Path};

use tonic::{Code, Status, metadata::MetadataValue};

const HINT_KEY: &str = "ifcfed-hint-bin";

/// A result with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What a caller can do about an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The thing asked for does not exist.
    NotFound,
    /// The present state rules the request out.
    Conflict,
    /// Bad usage or bad input; nothing changed.
    BadInput,
    /// The caller may not do this; nothing changed.
    NotAllowed,
    /// The credential is missing, unknown or revoked.
    Unauthenticated,
    /// A server could not be reached, or time ran out. A write may still have happened.
    Unreachable,
    /// A disk or quota is full; nothing changed.
    Full,
    /// A fault of the server or the machine, such as a damaged store.
    Internal,
}

impl ErrorKind {
    /// The exit code of a command that ends with this kind of error.
    pub fn exit_code(self) -> u8 {
        match self {
            Self::NotFound | Self::Conflict => 1,
            Self::BadInput => 2,
            Self::NotAllowed | Self::Unauthenticated => 3,
            Self::Unreachable => 4,
            Self::Full | Self::Internal => 5,
        }
    }
}

impl From<ErrorKind> for Code {
    fn from(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::NotFound => Self::NotFound,
            ErrorKind::Conflict => Self::Aborted,
            ErrorKind::BadInput => Self::InvalidArgument,
            ErrorKind::NotAllowed => Self::PermissionDenied,
            ErrorKind::Unauthenticated => Self::Unauthenticated,
            ErrorKind::Unreachable => Self::Unavailable,
            ErrorKind::Full => Self::ResourceExhausted,
            ErrorKind::Internal => Self::Internal,
        }
    }
}

impl From<Code> for ErrorKind {
    fn from(code: Code) -> Self {
        match code {
            Code::NotFound => Self::NotFound,
            Code::Aborted | Code::AlreadyExists | Code::FailedPrecondition => Self::Conflict,
            Code::InvalidArgument | Code::OutOfRange | Code::Unimplemented => Self::BadInput,
            Code::PermissionDenied => Self::NotAllowed,
            Code::Unauthenticated => Self::Unauthenticated,
            Code::Unavailable | Code::DeadlineExceeded | Code::Cancelled => Self::Unreachable,
            Code::ResourceExhausted => Self::Full,
            Code::Ok | Code::Unknown | Code::Internal | Code::DataLoss => Self::Internal,
        }
    }
}

/// What happened, and perhaps what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    /// The kind of error.
    pub kind: ErrorKind,
    /// What happened.
    pub message: String,
    /// What to do about it.
    pub hint: Option<String>,
}

macro_rules! constructors {
    ($($name:ident => $kind:ident),*) => {$(
        #[doc = concat!("An error of the kind [`ErrorKind::", stringify!($kind), "`].")]
        pub fn $name(message: impl Display) -> Self {
            Self::new(ErrorKind::$kind, message)
        }
    )*};
}

impl Error {
    /// An error without a hint.
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string(), hint: None }
    }

    constructors!(
        not_found => NotFound, conflict => Conflict, bad_input => BadInput,
        not_allowed => NotAllowed, unauthenticated => Unauthenticated,
        unreachable => Unreachable, full => Full, internal => Internal
    );

    /// Adds advice on what to do.
    #[must_use]
    pub fn with_hint(self, hint: impl Display) -> Self {
        Self { hint: Some(hint.to_string()), ..self }
    }

    /// A failure to `verb` (read, write, create) the file at `path`.
    pub fn file(verb: &str, path: &Path, cause: &io::Error) -> Self {
        let kind = match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => ErrorKind::Full,
            _ => ErrorKind::BadInput,
        };
        Self::new(kind, format!("cannot {verb} {}: {cause}", path.display()))
    }

    /// The error of a call to `server`, which is named if the link failed.
    pub(crate) fn from_call(server: &str, status: &Status) -> Self {
        // A status that a server sent has no source; one that the transport made has.
        let Some(mut cause) = status.source() else {
            let hint = status.metadata().get_bin(HINT_KEY).and_then(|hint| hint.to_bytes().ok());
            if status.code() == Code::Unimplemented && status.message().is_empty() {
                return Self::bad_input(format!("{server} does not know this request"))
                    .with_hint("check that the profile is for the right kind of server");
            }
            return Self {
                kind: status.code().into(),
                message: status.message().to_owned(),
                hint: hint.map(|hint| String::from_utf8_lossy(&hint).into_owned()),
            };
        };
        while let Some(deeper) = cause.source() {
            cause = deeper;
        }
        match cause.downcast_ref::<Self>() {
            Some(error) => error.clone(),
            None => Self::no_link(server, cause),
        }
    }

    pub(crate) fn no_link(server: &str, cause: impl Display) -> Self {
        Self::unreachable(format!("cannot reach {server}: {cause}"))
            .with_hint("check that it is running, and that its address is right")
    }
}

/// Whether no server answered, as opposed to one that answered with an error.
pub(crate) fn is_broken_link(status: &Status) -> bool {
    status.source().is_some()
}

/// Prefer [`Connection::error`](crate::Connection::error), which names the server.
impl From<Status> for Error {
    fn from(status: Status) -> Self {
        Self::from_call("the other side", &status)
    }
}

impl From<Error> for Status {
    fn from(error: Error) -> Self {
        // Both travel in HTTP/2 headers, whose size is limited.
        let shorten = |text: &str, most: usize| match text.floor_char_boundary(most) {
            end if end < text.len() => format!("{}...", &text[..end]),
            _ => text.to_owned(),
        };
        let mut status = Self::new(error.kind.into(), shorten(&error.message, 3000));
        if let Some(hint) = error.hint {
            let hint = MetadataValue::from_bytes(shorten(&hint, 1000).as_bytes());
            status.metadata_mut().insert_bin(HINT_KEY, hint);
        }
        status
    }
}

#[cfg(test)]
mod tests {
    use super::{ErrorKind::*, *};

    #[test]
    fn every_kind_survives_the_wire_with_its_hint() {
        let kinds = [
            NotFound,
            Conflict,
            BadInput,
            NotAllowed,
            Unauthenticated,
            Unreachable,
            Full,
            Internal,
        ];
        for kind in kinds {
            let error = Error::new(kind, "Tür fehlt").with_hint("prüfen");
            assert_eq!(Error::from(Status::from(error.clone())), error);
        }
        assert_eq!(kinds.map(ErrorKind::exit_code), [1, 1, 2, 3, 3, 4, 5, 5]);
    }

    #[test]
    fn a_broken_link_is_told_by_its_origin_and_not_by_its_words() {
        let error = Error::no_link("the controller", "it does not answer");
        assert!(is_broken_link(&Status::from_error(Box::new(error.clone()))));
        assert!(!is_broken_link(&Status::from(error)));
    }
}
