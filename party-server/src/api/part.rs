//! How handlers hold the parts of the server.

use std::borrow::Borrow;
use std::ops::Deref;
use std::sync::Arc;

use crate::background::InBackground;

/// An `Arc` whose content the compiler need not look into.
///
/// It would prove every field `Send` and `Sync` anew in each handler, which takes it far longer
/// than checking all the rest of the crate.
pub struct Part<P>(Arc<dyn Borrow<Arc<P>> + Send + Sync>);

impl<P: Send + Sync + 'static> From<Arc<P>> for Part<P> {
    fn from(part: Arc<P>) -> Part<P> {
        Part(Arc::new(part))
    }
}

impl<P: Send + Sync + 'static> From<P> for Part<P> {
    fn from(part: P) -> Part<P> {
        Arc::new(part).into()
    }
}

impl<P> Clone for Part<P> {
    fn clone(&self) -> Part<P> {
        Part(self.0.clone())
    }
}

impl<P> Deref for Part<P> {
    type Target = Arc<P>;

    fn deref(&self) -> &Arc<P> {
        (*self.0).borrow()
    }
}

impl<P: 'static> InBackground for Part<P> {}
