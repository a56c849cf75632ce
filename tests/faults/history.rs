//! All that happened in a run, and which faults were at work when.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    Kill,
    Pause,
    Cut,
    Stall,
    OneWay,
    Slow,
    /// A pause that outlasts a controller's lease.
    LongPause,
    FullDisk,
    PowerCut,
    FlippedBit,
}

struct Spell {
    server: String,
    fault: Fault,
    end: Option<Instant>,
}

/// A failing run prints its end, and how to run it again.
pub struct History {
    seed: u64,
    faults: usize,
    started: Instant,
    lines: Mutex<Vec<String>>,
    spells: Mutex<Vec<Spell>>,
}

impl History {
    pub fn new(seed: u64, faults: usize) -> History {
        let (lines, spells) = Default::default();
        History { seed, faults, started: Instant::now(), lines, spells }
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn note(&self, line: impl std::fmt::Display) {
        self.lines.lock().push(format!("{:8.3} {line}", self.elapsed().as_secs_f64()));
    }

    /// Notes a fault that lasts while `strike` runs.
    pub fn during(&self, server: &str, fault: Fault, strike: impl FnOnce()) {
        self.note(format_args!("{fault:?} {server}"));
        let number = {
            let mut spells = self.spells.lock();
            spells.push(Spell { server: server.into(), fault, end: None });
            spells.len() - 1
        };
        strike();
        self.spells.lock()[number].end = Some(Instant::now());
        self.note(format_args!("{server} is back"));
    }

    /// Whether a fault that `explains` was at work at some time within the last while.
    pub fn had(&self, last: Duration, explains: impl Fn(&str, Fault) -> bool) -> bool {
        let is_recent = |spell: &&Spell| spell.end.is_none_or(|end| end.elapsed() <= last);
        self.spells
            .lock()
            .iter()
            .filter(is_recent)
            .any(|spell| explains(&spell.server, spell.fault))
    }
}

impl Drop for History {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let lines = self.lines.lock();
            eprintln!("{}", lines[lines.len().saturating_sub(300)..].join("\n"));
            eprintln!(
                "replay with: IFCFED_SEED={} IFCFED_FAULTS={} make faults",
                self.seed, self.faults
            );
        }
    }
}
