//! The faults. One thread harms the parties and another the controllers and etcd, so that they overlap.

use std::collections::BTreeMap;
use std::process::Command;
use std::time::Duration;

use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::cluster::Control;
use super::failing_disk::{self, NO_SPACE, OVER_QUOTA};
use super::history::{Fault, History};
use super::proxy::{Link, Proxy};
use crate::support::Server;

/// How often each fault struck each kind of server.
pub type Tally = BTreeMap<(&'static str, Fault), usize>;

const OF_ANY_SERVER: [Fault; 6] =
    [Fault::Kill, Fault::Pause, Fault::Cut, Fault::Stall, Fault::OneWay, Fault::Slow];
const OF_A_DISK: [Fault; 3] = [Fault::FullDisk, Fault::PowerCut, Fault::FlippedBit];
const PAST_A_LEASE: Duration = Duration::from_secs(8);

fn any_fault(dice: &mut StdRng, further: &[Fault]) -> Fault {
    *[&OF_ANY_SERVER, further].concat().choose(dice).unwrap()
}

fn wait(dice: &mut StdRng, most_ms: u64) {
    std::thread::sleep(Duration::from_millis(dice.random_range(0..most_ms)));
}

/// Now and then a fault lasts long.
fn endure(dice: &mut StdRng) {
    let most_ms = if dice.random_ratio(1, 50) { 9000 } else { 500 };
    wait(dice, most_ms);
}

fn strike_link(proxy: &Proxy, fault: Fault, dice: &mut StdRng) {
    proxy.set(match fault {
        Fault::Cut => Link::Cut,
        Fault::OneWay => Link::OneWay,
        Fault::Slow => Link::Slow,
        _ => Link::Stalled,
    });
    endure(dice);
    proxy.set(Link::Open);
}

fn pause(pid: u32, meanwhile: impl FnOnce()) {
    let signal = |name: &str| {
        assert!(
            Command::new("sh")
                .arg("-c")
                .arg(format!("kill -{name} {pid}"))
                .status()
                .unwrap()
                .success()
        )
    };
    signal("STOP");
    meanwhile();
    signal("CONT");
}

fn strike(
    (server, proxy): &mut (Server, Proxy),
    fault: Fault,
    dice: &mut StdRng,
    history: &History,
) {
    history.during(&server.name.clone(), fault, || match fault {
        Fault::Kill => {
            server.kill();
            endure(dice);
            server.start();
        }
        Fault::Pause => pause(server.pid(), || endure(dice)),
        Fault::LongPause => pause(server.pid(), || std::thread::sleep(PAST_A_LEASE)),
        Fault::Cut | Fault::Stall | Fault::OneWay | Fault::Slow => strike_link(proxy, fault, dice),
        Fault::FullDisk => {
            failing_disk::fail_with(server, if dice.random() { NO_SPACE } else { OVER_QUOTA });
            endure(dice);
            failing_disk::fail_with(server, 0);
        }
        Fault::PowerCut => {
            failing_disk::cut_power(server, if dice.random() { 0.0 } else { dice.random() });
            server.start();
        }
        // A server that starts on it must have lost nothing, which the other checks see to.
        Fault::FlippedBit => {
            let (part, place) = (if dice.random() { ".log" } else { "MANIFEST" }, dice.random());
            server.kill();
            let earlier = server.log().len();
            failing_disk::flip_bit(server, part, place);
            if !server.try_start() {
                assert!(server.log()[earlier..].contains("is damaged"), "damage was not named");
                failing_disk::flip_bit(server, part, place);
                server.start();
            }
        }
    });
}

/// Strikes for as long as `take` gives another turn, and leaves everything healed.
pub fn against_parties(
    parties: &mut [(Server, Proxy)],
    dice: &mut StdRng,
    take: &impl Fn() -> bool,
    history: &History,
) -> Tally {
    let mut tally = Tally::new();
    while take() {
        let (fault, party) = (any_fault(dice, &OF_A_DISK), dice.random_range(0..parties.len()));
        strike(&mut parties[party], fault, dice, history);
        *tally.entry(("party", fault)).or_default() += 1;
        wait(dice, 600);
    }
    tally
}

/// As [`against_parties`], but more seldom, since transfers need a leader to get anywhere.
pub fn against_control(
    control: &mut Control,
    dice: &mut StdRng,
    take: &impl Fn() -> bool,
    history: &History,
) -> Tally {
    let mut tally = Tally::new();
    while take() {
        let target = dice.random_range(0..5_usize);
        let fault = any_fault(dice, if target < 3 { &[] } else { &[Fault::LongPause] });
        if let Some(controller) = target.checked_sub(3) {
            strike(&mut control.controllers[controller], fault, dice, history);
        } else {
            history.during(&format!("etcd member {target}"), fault, || match fault {
                Fault::Kill => {
                    control.etcd.kill(target);
                    endure(dice);
                    control.etcd.restart(target).unwrap();
                }
                Fault::Pause => pause(control.etcd.pid(target).unwrap(), || endure(dice)),
                _ => strike_link(&control.etcd_links[target], fault, dice),
            });
        }
        *tally.entry((if target < 3 { "etcd" } else { "controller" }, fault)).or_default() += 1;
        wait(dice, 4000);
    }
    tally
}
