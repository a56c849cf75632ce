//! Splits long lists of ids into pieces that fit a gRPC message.

use ifcfed_proto::v1::Claims;

const PIECE_BYTES: usize = 512 << 10;

/// The ids in order, in pieces of about half a MiB. No ids give no piece.
pub fn of_ids(ids: Vec<String>) -> impl Iterator<Item = Vec<String>> + Send {
    let mut ids = ids.into_iter();
    std::iter::from_fn(move || {
        let (mut piece, mut bytes) = (Vec::new(), 0);
        while bytes < PIECE_BYTES
            && let Some(id) = ids.next()
        {
            bytes += id.len() + 4;
            piece.push(id);
        }
        (!piece.is_empty()).then_some(piece)
    })
}

/// The same claims, none with more ids than [`of_ids`] puts in a piece.
pub fn of_claims(claims: Vec<Claims>) -> impl Iterator<Item = Claims> + Send {
    claims.into_iter().flat_map(|Claims { audience, global_ids, contested }| {
        of_ids(global_ids).map(move |global_ids| Claims {
            audience: audience.clone(),
            global_ids,
            contested,
        })
    })
}
