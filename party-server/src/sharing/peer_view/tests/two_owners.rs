//! Two owners that differ only in hidden and private data give a peer the same answers.
//!
//! Left out are what `docs/security.md` names as visible: change numbers, and the numbers and order of models.

use ifcfed_proto::v1::RuleLimits;

use super::*;
use crate::delivery::Received;
use crate::models::{Revised, WrittenBy};
use crate::testing::{model, slab};

const WALLS: [&str; 3] = ["IfcWall", "IfcWall, location=Level1", "IfcWall, Common.Rating=/.*1~/"];

#[derive(Clone, Debug)]
enum Step {
    /// Both owners take these. A check-in has the walls with these storeys, types and versions.
    CheckIn(usize, Vec<Option<(usize, usize, usize)>>),
    Share {
        name: usize,
        view: usize,
        parties: Vec<&'static str>,
        limits: usize,
    },
    Unshare(usize),
    /// The second owner alone takes these.
    ChangeSecrets(usize),
    Draft(usize),
    CheckInPrivate,
    RemovePrivate,
    EraseDraft(usize),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let walls =
        prop::collection::vec(prop::option::weighted(0.8, (0..2_usize, 0..3_usize, 0..2_usize)), 3);
    let share = (0..3_usize, 0..WALLS.len(), subsequence(&PEERS[..2], 0..2), 0..4_usize);
    let step = prop_oneof![
        4 => (0..2_usize, walls).prop_map(|(model, walls)| Step::CheckIn(model, walls)),
        3 => share.prop_map(|(name, view, parties, limits)| Step::Share { name, view, parties, limits }),
        1 => (0..3_usize).prop_map(Step::Unshare),
        3 => (0..2_usize).prop_map(Step::ChangeSecrets),
        2 => (0..2_usize).prop_map(Step::Draft),
        1 => Just(Step::CheckInPrivate),
        1 => Just(Step::RemovePrivate),
        1 => (0..2_usize).prop_map(Step::EraseDraft),
    ];
    prop::collection::vec(step, 6..14)
}

struct Firm {
    owner: Owner,
    /// Counts the changes of the second owner's secrets, and is 0 for the first.
    secret: usize,
    published: [Option<Vec<Element>>; 2],
}

impl Firm {
    fn revise(&self, name: &str, elements: &[Element], message: &str, visibility: Visibility) {
        let revised =
            Revised { name, model: model(elements), author: message, message, by: WrittenBy::User };
        self.owner.party.commit(|commit| commit.revise(revised, visibility)).unwrap();
    }

    /// Checks in a model's walls with this owner's hidden properties and private slabs.
    fn publish(&self, at: usize, message: &str) {
        let Some(walls) = &self.published[at] else { return };
        let secret = self.secret;
        let more = [format!("Cost_{secret}.Margin={secret}"), format!("Site.Wage={secret}")];
        let more = Vec::from_iter(more.into_iter().filter(|_| secret > 0));
        let walls = walls.iter().map(|wall| Element { more: more.clone(), ..wall.clone() });
        let slabs = (0..secret % 3).map(|n| Element {
            storey: n % 2,
            typed_by: Some(at),
            ..slab(20 + 2 * n + at)
        });
        self.revise(
            MODELS[at],
            &Vec::from_iter(walls.chain(slabs)),
            message,
            Visibility::Published,
        );
    }

    fn take(&mut self, step: &Step, message: &str) {
        let party = &self.owner.party;
        match step.clone() {
            Step::CheckIn(at, walls) => {
                let element =
                    |(n, (storey, kind, version)): (usize, (usize, usize, usize))| Element {
                        storey,
                        version,
                        typed_by: (kind < 2).then_some(2 * kind + at),
                        ..wall(2 * n + at)
                    };
                let walls =
                    walls.into_iter().enumerate().filter_map(|(n, wall)| Some(element((n, wall?))));
                self.published[at] = Some(walls.collect());
                self.publish(at, message);
            }
            Step::Share { name, view, parties, limits } => {
                let (hidden, only): (&[&str], &[&str]) =
                    if limits == 0 { (&[], &["Rating"]) } else { (&["Cost*", "Wage"], &[]) };
                let rule = ShareRule {
                    name: format!("r{name}"),
                    parties: strings(&parties),
                    hidden: strings(hidden),
                    ..Default::default()
                };
                let without = strings(if limits == 2 { &["people"] } else { &[] });
                let rule = party.limited_rule(
                    WALLS[view],
                    rule,
                    RuleLimits { only: strings(only), without, review: limits == 3 },
                );
                party.commit(|commit| commit.put_rule(rule?)).unwrap();
            }
            Step::Unshare(name) => {
                _ = party.commit(|commit| commit.remove_rule(&format!("r{name}")))
            }
            _ if self.secret == 0 => {}
            Step::ChangeSecrets(at) => {
                self.secret += 1;
                self.publish(at, "secret");
            }
            Step::Draft(at) => self.revise(
                MODELS[at],
                &[Element { version: 7, ..wall(at) }, wall(NEW)],
                "draft",
                Visibility::Draft,
            ),
            Step::CheckInPrivate => {
                self.revise("private", &[slab(30)], "private", Visibility::Published)
            }
            Step::RemovePrivate => _ = party.commit(|commit| commit.remove_model("u", "private")),
            Step::EraseDraft(at) => {
                let all = party.models.revisions().all().unwrap();
                let draft =
                    all.iter().find(|revision| revision.model == MODELS[at] && revision.is_draft());
                draft
                    .into_iter()
                    .for_each(|draft| _ = party.commit(|commit| commit.erase_revision("u", draft)));
            }
        }
        self.owner.claim(None);
    }

    fn answers(&self, peer: &str) -> Vec<String> {
        let (view, ids) = (self.owner.view(peer), Vec::from_iter((0..32).map(id)));
        let pull = |selector| {
            let views = vec![to_wire(&ifcfed_mvd::ViewSource::selector(selector))];
            files(|out| view.pull(PullRequest { views, ..Default::default() }, out))
        };
        let mut all = Vec::from(["IfcProduct", "IfcWall, Site.Wage=1"].map(pull));
        all.push(files(|out| view.fetch(&crate::calls::for_objects(&ids), out)));
        all.push(files(|out| {
            view.fetch(&[FetchRequest { places: true, ..Default::default() }], out)
        }));
        all.extend(
            ["IfcElement", "IfcElement, Site.Wage=/.*/", "IfcElement, location=Level1"]
                .map(|selector| answers(&view, selector)),
        );
        all.push(format!("{:?}", view.unseen(&ids)));
        all
    }

    /// The package of an offer of what `a` sees, but for the times of revisions.
    fn hand_over(&self) -> String {
        (0..2).for_each(|at| self.publish(at, "last"));
        let (view, ids) = (self.owner.view("a"), Vec::from_iter((0..6).map(id)));
        let unseen = view.unseen(&ids).unwrap();
        let keys = ids.iter().map(ObjectId::key).filter(|key| !unseen.contains(key));
        let offer =
            Transfer::new("a", keys.map(Into::into).collect(), Stage::Offered(Giving::default()));
        self.owner
            .party
            .commit(|commit| {
                view.pack(&mut commit.batch, "o", &offer, &Giving::default())?;
                commit.update_transfer("o", Some(offer.clone()))
            })
            .unwrap();
        let mut rest = BTreeSet::new();
        let objects = files(|out| {
            view.hand_over("o", |piece| {
                for history in &piece.histories {
                    let changes = Vec::from_iter(
                        history
                            .changes
                            .iter()
                            .map(|it| (it.revision, &it.author, &it.message, it.added)),
                    );
                    rest.insert(format!("{} {changes:?}", history.key));
                }
                let limited =
                    piece.limited_terms.iter().filter_map(|limited| limited.terms.as_ref());
                for terms in piece.terms.iter().chain(limited) {
                    rest.extend(
                        terms
                            .keys
                            .iter()
                            .map(|key| format!("{key} {:?} {:?}", terms.parties, terms.hidden)),
                    );
                }
                piece.parcel.map_or(Ok(()), &mut *out)
            })
        });
        format!("{objects}{rest:#?}")
    }
}

/// The models that a call sends as files, and the classes that its receipt offers.
fn files(call: impl FnOnce(&mut dyn FnMut(Parcel) -> Result<()>) -> Result<()>) -> String {
    let mut received = Received::default();
    call(&mut |parcel| {
        received.add(parcel);
        Ok(())
    })
    .unwrap();
    let classes = received.receipt.offered_classes.join(" ");
    let models = received.unpack(&Delivery::default(), None).unwrap().0.models;
    let text = |(_, model): &(u32, ifcfed_ifc::Model)| {
        String::from_utf8(ifcfed_ifc::to_bytes(model).unwrap()).unwrap()
    };
    String::from_iter(BTreeSet::from_iter(models.iter().map(text))) + &classes
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: prop::test_runner::RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn hidden_and_private_data_change_no_answer(steps in steps()) {
        let mut firms = [0, 1].map(|secret| Firm { owner: Owner::new(), secret, published: [None, None] });
        for (at, step) in steps.iter().enumerate() {
            firms.iter_mut().for_each(|firm| firm.take(step, &format!("step {at}")));
            for peer in &PEERS[..2] {
                assert_eq!(firms[0].answers(peer), firms[1].answers(peer), "{peer} after step {at}");
            }
        }
        assert_eq!(firms[0].hand_over(), firms[1].hand_over());
    }
}
