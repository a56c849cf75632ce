//! Seeded faults against real processes, checked against a simple model.

mod cluster;
mod disk;
mod expected;
mod links;
mod nemesis;
mod proxy;
mod workload;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use cluster::Cluster;
use parking_lot::Mutex;
use rand::SeedableRng;
use rand::rngs::StdRng;
use workload::Workload;

/// After this many faults everything is healed, and must converge.
const FAULTS_IN_ROUND: usize = 100;

/// All that happened, in order. A failing run prints its end, and how to run it again.
pub struct History {
    seed: u64,
    faults: usize,
    started: Instant,
    lines: Mutex<Vec<String>>,
}

impl History {
    fn note(&self, line: impl std::fmt::Display) {
        self.lines.lock().push(format!("{:8.3} {line}", self.started.elapsed().as_secs_f64()));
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

fn run(seed: u64, faults: usize) {
    let mut cluster = Cluster::start();
    let history = History { seed, faults, started: Instant::now(), lines: Mutex::default() };
    let [mut work_dice, mut party_dice, mut control_dice] =
        [0, 1, 2].map(|stream| StdRng::seed_from_u64(seed.wrapping_mul(3).wrapping_add(stream)));
    let mut workload = Workload::start(cluster.users(), &history);
    let mut tally = nemesis::Tally::new();
    for start in (0..faults).step_by(FAULTS_IN_ROUND) {
        let left = AtomicUsize::new(FAULTS_IN_ROUND.min(faults - start));
        let take = || {
            left.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1))
                .is_ok()
        };
        let (parties, control) = (&mut cluster.parties, &mut cluster.control);
        std::thread::scope(|scope| {
            let nemeses = [
                scope.spawn(|| nemesis::against_parties(parties, &mut party_dice, &take, &history)),
                scope.spawn(|| {
                    nemesis::against_control(control, &mut control_dice, &take, &history)
                }),
            ];
            while !nemeses.iter().all(|nemesis| nemesis.is_finished()) {
                workload.step(&mut work_dice);
            }
            for (fault, count) in nemeses.into_iter().flat_map(|nemesis| nemesis.join().unwrap()) {
                *tally.entry(fault).or_default() += count;
            }
        });
        workload.check_convergence(
            &cluster.parties.iter().map(|(server, _)| server.dir.clone()).collect::<Vec<_>>(),
        );
    }
    println!("seed {seed}: {faults} faults in {:.0?}, and no violation", history.started.elapsed());
    println!("faults: {tally:?}\noperations by exit code: {:?}", workload.tally);
}

#[test]
fn a_short_run_shows_no_violation() {
    run(1, 16);
}

#[test]
#[ignore = "takes minutes; `make faults` runs it"]
fn a_long_run_shows_no_violation() {
    let setting =
        |name, default: u64| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    run(setting("IFCFED_SEED", 2), setting("IFCFED_FAULTS", 500) as usize);
}
