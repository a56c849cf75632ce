//! Who is calling.

use ifcfed_client::tls::Peer;
use ifcfed_client::{Error, Result, serving};
use tonic::Request;
use tracing::Span;

use crate::membership::{Membership, VerifiedPeer};
use crate::users::{Role, User, Users};

/// The user whose token the request has, if that user has this role or a higher one.
pub fn user<T>(users: &Users, request: &Request<T>, role: Role) -> Result<User> {
    let Some(token) = serving::bearer_token(request) else {
        return Err(match Peer::of(request) {
            Some(peer) => Error::not_allowed(format!(
                "party {} is a peer, and this call is for the party's own users",
                peer.name
            )),
            None => Error::unauthenticated("this call needs a user's token"),
        });
    };
    let user = users.with_token(token).ok_or_else(|| {
        Error::unauthenticated("the token is unknown, or its user was removed")
            .with_hint("ask the party's admin for a new profile")
    })?;
    Span::current().record("caller", &user.name);
    if user.role < role {
        let message = format!(
            "{} has the role {}, and this needs {}",
            user.name,
            user.role.name(),
            role.name()
        );
        return Err(Error::not_allowed(message));
    }
    Ok(user)
}

/// The party whose certificate the request has, if it is in the project.
pub fn peer<'m, T>(
    membership: &'m Membership,
    request: &Request<T>,
) -> impl Future<Output = Result<VerifiedPeer>> + use<'m, T> {
    let (peer, has_token) = (Peer::of(request), serving::bearer_token(request).is_some());
    async move {
        let peer = peer.ok_or_else(|| match has_token {
            true => Error::not_allowed("this call is for other parties' servers"),
            false => Error::unauthenticated("this call needs a party's certificate"),
        })?;
        Span::current().record("caller", format!("party {}", peer.name));
        membership.verify(peer).await
    }
}
