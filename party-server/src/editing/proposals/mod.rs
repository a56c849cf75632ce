//! Changes that one party asks of another's objects.
//!
//! The proposer's [`Outbox`] delivers one and asks after it. The owner's [`Inbox`] only queues it,
//! until one of the owner's users decides in a [`Review`].

mod edit;
mod inbox;
mod outbox;
mod review;

pub use inbox::Inbox;
pub use outbox::Outbox;
pub use review::Review;
