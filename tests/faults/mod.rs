//! Seeded faults against real processes, checked against a simple model.

mod cluster;
mod disk;
mod expected;
mod failing_disk;
mod history;
mod links;
mod nemesis;
mod proxy;
mod revisions;
mod workload;

use std::sync::atomic::{AtomicUsize, Ordering};

use cluster::Cluster;
use history::History;
use rand::SeedableRng;
use rand::rngs::StdRng;
use workload::Workload;

/// After this many faults everything is healed, and must converge.
const FAULTS_IN_ROUND: usize = 100;

fn run(seed: u64, faults: usize) {
    let mut cluster = Cluster::start();
    let history = History::new(seed, faults);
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
    let revisions = workload.check_all_revisions();
    println!("{revisions} acknowledged revisions have their content");
    println!("seed {seed}: {faults} faults in {:.0?}, and no violation", history.elapsed());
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
    let first = setting("IFCFED_SEED", 2);
    for seed in first..first + setting("IFCFED_SEEDS", 1) {
        run(seed, setting("IFCFED_FAULTS", 500) as usize);
    }
}
