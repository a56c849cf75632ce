//! Bounds the bytes that uploads hold together.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ifcfed_client::{Error, Result};
use parking_lot::{Condvar, Mutex};

/// One upload at a time may pass the limit. So a file of any size gets in, and uploads never all
/// wait for each other.
pub struct UploadBudget {
    limit: u64,
    patience: Duration,
    usage: Mutex<Usage>,
    freed: Condvar,
}

#[derive(Default)]
struct Usage {
    bytes: u64,
    is_passed: bool,
}

/// One upload's part, which is given back when this is dropped.
pub struct Share {
    budget: Arc<UploadBudget>,
    bytes: u64,
    may_pass: bool,
}

impl UploadBudget {
    pub fn new(limit: u64, patience: Duration) -> Arc<UploadBudget> {
        Arc::new(UploadBudget { limit, patience, usage: Mutex::default(), freed: Condvar::new() })
    }

    pub fn share(self: &Arc<Self>) -> Share {
        Share { budget: self.clone(), bytes: 0, may_pass: false }
    }
}

impl Share {
    /// Blocks until there is room for more bytes.
    pub fn grow(&mut self, bytes: u64) -> Result<()> {
        let UploadBudget { limit, patience, usage, freed } = &*self.budget;
        let (mut usage, give_up) = (usage.lock(), Instant::now() + *patience);
        while !self.may_pass && usage.bytes + bytes > *limit {
            if !usage.is_passed {
                (usage.is_passed, self.may_pass) = (true, true);
            } else if freed.wait_until(&mut usage, give_up).timed_out() {
                let message = format!("other uploads hold all {limit} bytes of `max_upload_bytes`");
                return Err(Error::unreachable(message).with_hint("try again shortly"));
            }
        }
        usage.bytes += bytes;
        self.bytes += bytes;
        Ok(())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        let mut usage = self.budget.usage.lock();
        usage.bytes -= self.bytes;
        usage.is_passed &= !self.may_pass;
        self.budget.freed.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_upload_passes_the_limit_and_the_others_get_no_more() {
        let budget = UploadBudget::new(10, Duration::ZERO);
        let [mut idle, mut large, mut third] = [(); 3].map(|()| budget.share());
        idle.grow(4).and(third.grow(6)).and(large.grow(50)).and(large.grow(50)).unwrap();
        assert!(third.grow(1).unwrap_err().message.contains("max_upload_bytes"));
        drop(large);
        third.grow(50).unwrap();
        assert!(idle.grow(1).is_err());
    }

    #[test]
    fn an_upload_that_waits_goes_on_when_another_ends() {
        let budget = UploadBudget::new(1, Duration::from_secs(600));
        let uploads = (0..8).map(|_| {
            let mut share = budget.share();
            std::thread::spawn(move || {
                (0..100).try_for_each(|_| share.grow(1)).map(|()| share.budget.usage.lock().bytes)
            })
        });
        for upload in Vec::from_iter(uploads) {
            assert!(upload.join().unwrap().unwrap() <= 101);
        }
    }
}
