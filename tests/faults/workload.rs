//! The users' work during the faults, and the checks on all that they are shown.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use rand::Rng;
use rand::rngs::StdRng;
use serde_json::Value;

use super::cluster::PARTIES;
use super::expected::{
    self, Audience, Party, Possible, WALLS, named, next, stamp_of, token_name, wall_name,
};
use super::history::{Fault, History};
use super::revisions::{Revision, bulk};
use crate::support::{User, eventually, folder_holds};

const LIST: &str = "query IfcElement --columns Data.Stamp,Cost.Price";
/// How long servers may take to find each other again after a fault.
const AFTERMATH: Duration = Duration::from_secs(20);
/// These need no server but the user's own.
const LOCAL_COMMANDS: [&str; 5] = ["checkin", "models", "share", "subscribe", "--local"];

pub struct Workload<'h> {
    users: Vec<User>,
    history: &'h History,
    parties: Vec<Party>,
    tokens: Vec<Possible<u64>>,
    /// The token in each offer whose id was learnt.
    offers: HashMap<String, usize>,
    stamp: u64,
    revisions: Vec<Revision>,
    /// How many of them have been checked.
    checked: usize,
    /// For each command, how often it ended with each code.
    pub tally: BTreeMap<String, BTreeMap<i32, usize>>,
}

fn id_of(name: &str) -> String {
    ifcfed_ifc::derive_global_id(name.as_bytes()).into()
}

impl<'h> Workload<'h> {
    pub fn start(users: Vec<User>, history: &'h History) -> Workload<'h> {
        for (party, user) in users.iter().enumerate() {
            user.check_in("design", &expected::design(party, 1));
            user.check_in(&format!("token-{party}-000000"), &expected::token(party));
            user.ok("share add walls --view IfcWall --hide Cost");
            user.ok("share add tokens --view IfcColumn");
            user.ok(&format!("share add slabs --view IfcSlab --with {}", PARTIES[next(party)]));
            user.ok("subscribe add needs --view all");
            user.ok("sync");
        }
        let (parties, tokens) = users.iter().map(|_| (Party::new(), Possible(vec![1]))).unzip();
        Workload {
            users,
            history,
            parties,
            tokens,
            offers: HashMap::new(),
            stamp: 1,
            revisions: Vec::new(),
            checked: 0,
            tally: BTreeMap::new(),
        }
    }

    /// Whether a fault accounts for this exit code of a command that took this long.
    fn is_explained(&self, code: i32, party: usize, line: &str, took: Duration) -> bool {
        let is_local = line.split(' ').any(|word| LOCAL_COMMANDS.contains(&word));
        let (history, is_own) = (self.history, |server: &str| server == PARTIES[party]);
        let stops = |fault| {
            [Fault::Kill, Fault::Pause, Fault::PowerCut, Fault::FlippedBit].contains(&fault)
        };
        match (code, is_local) {
            (4, true) => history.had(took, |server, fault| is_own(server) && stops(fault)),
            (5, true) => {
                history.had(took, |server, fault| is_own(server) && fault == Fault::FullDisk)
            }
            (4, false) => history.had(took + AFTERMATH, |_, _| true),
            (5, false) => history.had(took + AFTERMATH, |_, fault| fault == Fault::FullDisk),
            _ => false,
        }
    }

    /// Runs a command, which must succeed, end with one of `refusals`, or fail because of a fault.
    fn run(&mut self, party: usize, line: &str, refusals: &[i32]) -> (i32, Value) {
        let started = Instant::now();
        let outcome = self.users[party].run(&format!("{line} --json"));
        self.history.note(format_args!(
            "{}: {line} -> {} {}",
            PARTIES[party],
            outcome.code,
            outcome.stderr.lines().last().unwrap_or_default()
        ));
        assert!(
            outcome.code == 0
                || refusals.contains(&outcome.code)
                || self.is_explained(outcome.code, party, line, started.elapsed()),
            "no fault explains it: {line}: {outcome:?}"
        );
        for marker in (0..PARTIES.len()).flat_map(|owner| expected::forbidden(owner, party)) {
            assert!(
                !outcome.stdout.contains(&marker),
                "a leak: {} was shown {marker}",
                PARTIES[party]
            );
        }
        let words = if line.starts_with("transfer") || line.starts_with("share") { 2 } else { 1 };
        let command = line.split(' ').take(words).collect::<Vec<_>>().join(" ");
        *self.tally.entry(command).or_default().entry(outcome.code).or_default() += 1;
        (outcome.code, serde_json::from_str(&outcome.stdout).unwrap_or_default())
    }

    pub fn step(&mut self, dice: &mut StdRng) {
        let (party, choice) = (dice.random_range(0..PARTIES.len()), dice.random_range(0..3));
        self.stamp += 1;
        match dice.random_range(0..14) {
            0 | 1 => self.check_in(party, dice.random_ratio(1, 25)),
            2 => {
                let code = self.edit(
                    party,
                    "design",
                    &format!("IfcWall, Name*={}", wall_name(party)),
                    &[],
                );
                self.parties[party].stamp.after(code, self.stamp);
            }
            3 => self.share(party, [Audience::Nobody, Audience::Next, Audience::All][choice]),
            4 => self.subscribe(party, ["", "IfcWall", "all"][choice]),
            5..=7 => self.edit_token(party, choice),
            8..=10 => self.transfer(party, choice, dice),
            _ => _ = self.read(party, ["--local", "--local", ""][choice]),
        }
        self.parties[party].note_shown(party);
    }

    fn check_in(&mut self, party: usize, is_large: bool) {
        let (mut text, beam) =
            (expected::design(party, self.stamp), format!("'PRIVATE-{}',", PARTIES[party]));
        if is_large {
            text = text.replace(&format!("{beam}$"), &format!("{beam}'{}'", bulk(self.stamp)));
        }
        self.users[party].write("design.ifc", text);
        let (code, answer) = self.run(party, "checkin design.ifc", &[]);
        self.parties[party].stamp.after(code, self.stamp);
        if code == 0 {
            self.revisions.push(Revision::new(party, &answer, vec![0, self.stamp], is_large));
        }
    }

    /// Checks out and integrates. Without a fresh check-out it brings back the last, as a user would.
    fn edit(&mut self, party: usize, model: &str, view: &str, refusals: &[i32]) -> i32 {
        let file = format!("{}-{model}.ifc", PARTIES[party]);
        self.run(party, &format!("checkout --model {model} --view '{view}' -o {file}"), &[1]);
        let Ok(text) = std::fs::read_to_string(self.users[party].folder.join(&file)) else {
            return 1;
        };
        if !text.contains("IFCINTEGER(") {
            return 1;
        }
        self.users[party].write("edited.ifc", expected::restamped(&text, self.stamp));
        let line = format!("integrate edited.ifc --model {model} --prefer theirs");
        let (code, answer) = self.run(party, &line, refusals);
        if code == 0 {
            let stamps = if model == "design" { vec![0, self.stamp] } else { vec![self.stamp] };
            self.revisions.push(Revision::new(party, &answer, stamps, false));
        }
        code
    }

    /// Any party that has had the token tries; only its owner may succeed.
    fn edit_token(&mut self, party: usize, token: usize) {
        let (_, models) = self.run(party, "models", &[]);
        let names =
            models.as_array().into_iter().flatten().filter_map(|model| model["model"].as_str());
        if let Some(model) = names.filter(|name| name.starts_with(&format!("token-{token}"))).max()
        {
            let code = self.edit(party, model, &id_of(&token_name(token)), &[1, 3]);
            self.tokens[token].after(code, self.stamp);
        }
    }

    fn share(&mut self, party: usize, audience: Audience) {
        let line = match audience {
            Audience::Nobody => "share remove walls".into(),
            Audience::Next => format!(
                "share add walls --view IfcWall --hide Cost --with {}",
                PARTIES[next(party)]
            ),
            Audience::All => "share add walls --view IfcWall --hide Cost".into(),
        };
        let (code, _) = self.run(party, &line, &[1]);
        self.parties[party].audience.after(code, audience);
    }

    fn subscribe(&mut self, party: usize, view: &str) {
        let line = if view.is_empty() {
            "subscribe remove needs".into()
        } else {
            format!("subscribe add needs --view {view}")
        };
        let (code, _) = self.run(party, &line, &[1]);
        self.parties[party].subscription.after(code, view.into());
    }

    /// Answers an offer that waits for the party, or else makes one.
    fn transfer(&mut self, party: usize, token: usize, dice: &mut StdRng) {
        let (accepts, to) =
            (dice.random_ratio(5, 6), if dice.random() { next(party) } else { next(next(party)) });
        let (_, offers) = self.run(party, "transfer list", &[]);
        let is_waiting =
            |offer: &&Value| offer["state"] == "offered" && offer["to"] == PARTIES[party];
        if let Some(id) = offers
            .as_array()
            .into_iter()
            .flatten()
            .find(is_waiting)
            .and_then(|offer| offer["id"].as_str())
        {
            let line = match self.offers.get(id).filter(|_| accepts) {
                Some(token) => format!(
                    "transfer accept {id} --model token-{token}-{:06} --timeout 1",
                    self.stamp
                ),
                None => format!("transfer decline {id}"),
            };
            self.run(party, &line, &[1, 2]);
        } else if offers.is_array() {
            let line = format!(
                "transfer offer --view '{}' --to {}",
                id_of(&token_name(token)),
                PARTIES[to]
            );
            let (_, offer) = self.run(party, &line, &[1, 2, 3]);
            self.offers.extend(offer["id"].as_str().map(|id| (id.to_owned(), token)));
        }
    }

    /// Lists what a party sees, which must be whole revisions that were shared with it.
    fn read(&mut self, reader: usize, scope: &str) -> Option<Value> {
        let (code, rows) = self.run(reader, &format!("{LIST} {scope}"), &[]);
        let rows = (code == 0).then_some(rows)?;
        for (owner, party) in self.parties.iter().enumerate() {
            let stamps: Vec<u64> =
                named(&rows, &wall_name(owner)).into_iter().map(stamp_of).collect();
            let Some(&stamp) = stamps.first() else { continue };
            assert_eq!(
                stamps, [stamp; WALLS],
                "half a revision of {} at {}",
                PARTIES[owner], PARTIES[reader]
            );
            assert!(
                stamp <= party.shown[reader],
                "a leak: {} saw {stamp} of {}",
                PARTIES[reader],
                PARTIES[owner]
            );
        }
        Some(rows)
    }

    /// With every fault healed, and without `sync`, all must come to what the model says.
    pub fn check_convergence(&mut self, folders: &[PathBuf]) {
        self.history.note("all is healed");
        eventually("every accepted transfer ends", || {
            (0..PARTIES.len()).all(|party| {
                let (_, offers) = self.run(party, "transfer list", &[]);
                offers
                    .as_array()
                    .is_some_and(|offers| offers.iter().all(|offer| offer["state"] != "accepted"))
            })
        });
        (0..PARTIES.len()).for_each(|party| self.settle(party));
        self.revisions[self.checked..].iter().for_each(|revision| revision.check(&self.users));
        self.checked = self.revisions.len();
        (0..PARTIES.len()).for_each(|party| self.check_owner(party));
        let owners: Vec<usize> =
            (0..self.tokens.len()).map(|token| self.settle_token(token)).collect();
        for (reader, folder) in folders.iter().enumerate() {
            let subscription = self.parties[reader].subscription.0[0].clone();
            for (owner, name) in PARTIES.iter().enumerate().filter(|(owner, _)| *owner != reader) {
                let is_held = !subscription.is_empty()
                    && self.parties[owner].audience.0[0].includes(owner, reader);
                let wanted = vec![self.parties[owner].stamp.0[0]; if is_held { WALLS } else { 0 }];
                eventually(
                    &format!("the replica of {name} at {} converges", PARTIES[reader]),
                    || {
                        self.read(reader, "--local").is_some_and(|rows| {
                            named(&rows, &wall_name(owner))
                                .into_iter()
                                .map(stamp_of)
                                .eq(wanted.clone())
                        })
                    },
                );
                eventually("withdrawn walls leave the disk", || {
                    is_held || !folder_holds(folder, &wall_name(owner))
                });
                for marker in expected::forbidden(owner, reader) {
                    assert!(
                        !folder_holds(folder, &marker),
                        "a leak: {marker} is on the disk of {}",
                        PARTIES[reader]
                    );
                }
            }
            for (token, owner) in owners.iter().enumerate() {
                let wanted = (PARTIES[*owner], self.tokens[token].0[0], reader == *owner);
                let is_right = |row: &Value| {
                    (row["owner"].as_str().unwrap(), stamp_of(row), row["access"] == "shared")
                        == wanted
                };
                eventually(&format!("{} sees one owner of token {token}", PARTIES[reader]), || {
                    self.read(reader, "").is_some_and(|rows| matches!(named(&rows, &token_name(token))[..], [row] if is_right(row)))
                });
            }
        }
    }

    /// Checks every acknowledged revision once more, and counts them.
    pub fn check_all_revisions(&self) -> usize {
        self.revisions.iter().for_each(|revision| revision.check(&self.users));
        self.revisions.len()
    }

    /// Each wall and slab that a party shares is its own in the index.
    fn check_owner(&self, party: usize) {
        let (user, name) = (&self.users[party], PARTIES[party]);
        let mut shared = vec![format!("RESTRICTED-{name}")];
        if self.parties[party].audience.0 != [Audience::Nobody] {
            shared.extend((0..WALLS).map(|number| format!("{}-{number}", wall_name(party))));
        }
        for object in shared {
            eventually(&format!("{object} has its one owner"), || {
                let entry = user.run(&format!("where '{}' --json", id_of(&object))).stdout;
                serde_json::from_str::<Value>(&entry).is_ok_and(|entry| entry["owner"] == name)
            });
        }
        eventually(&format!("`verify` finds nothing at {name}"), || user.run("verify").code == 0);
    }

    /// Learns what became of a party's writes whose answers were lost.
    fn settle(&mut self, party: usize) {
        let (user, model) = (&self.users[party], &mut self.parties[party]);
        let rows = user.json(&format!("{LIST} --local"));
        model.stamp.settle(
            &format!("the stamp of {}", PARTIES[party]),
            stamp_of(named(&rows, &wall_name(party))[0]),
        );
        let rules = user.json("share list");
        let audience = match rules.as_array().unwrap().iter().find(|rule| rule["name"] == "walls") {
            None => Audience::Nobody,
            Some(rule) if rule["with"][0].is_null() => Audience::All,
            Some(_) => Audience::Next,
        };
        model.audience.settle("a rule", audience);
        model.subscription.settle(
            "a subscription",
            user.json("subscribe list")[0]["view"].as_str().unwrap_or_default().into(),
        );
    }

    /// Gives the token's owner, who must have its last acknowledged write.
    fn settle_token(&mut self, token: usize) -> usize {
        let (name, mut found) = (token_name(token), None);
        eventually("the owner in the index has the token", || {
            let (_, entry) = self.run(0, &format!("where '{}'", id_of(&name)), &[1]);
            found = PARTIES.iter().position(|party| entry["owner"] == *party).and_then(|owner| {
                let rows = self.read(owner, "--local")?;
                named(&rows, &name)
                    .first()
                    .filter(|row| row["access"] == "shared")
                    .map(|row| (owner, stamp_of(row)))
            });
            found.is_some()
        });
        let (owner, stamp) = found.unwrap();
        self.tokens[token].settle(&name, stamp);
        owner
    }
}
