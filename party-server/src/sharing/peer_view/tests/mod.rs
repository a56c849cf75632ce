//! Nothing that a peer can ask gives it a text that the rules keep back, and all else does come.

mod two_owners;

use std::collections::BTreeSet;
use std::fmt::Write;

use ifcfed_ifc::{Chunk, Draft, Hash};
use ifcfed_mvd::{Context, View};
use ifcfed_proto::v1::{
    FetchRequest, FetchTableRequest, IndexEntry, MatchRequest, Member, Parcel, PullRequest, Scope,
    ShareRule,
};
use ifcfed_tables::Table;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};

use super::*;
use crate::delivery::Delivery;
use crate::models::Visibility;
use crate::policy::{Audience, Claim, Giving, Stage, Transfer};
use crate::sharing::publication::Publisher;
use crate::testing::{Element, Party, id, strings, wall};
use crate::views::{CompiledView, questions, to_wire};

const PEERS: [&str; 3] = ["a", "b", "c"];
const MODELS: [&str; 2] = ["even", "odd"];
const SELECTORS: [&str; 4] = ["all", "IfcWall", "IfcSlab", "IfcElement, location=Level1"];
/// The versions of the elements: at the project's tag, published, and in a draft.
const TAGGED: usize = 0;
const PUBLISHED: usize = 1;
const DRAFTED: usize = 2;
/// An element that only the draft has.
const NEW: usize = 9;

/// The other parties. They own nothing that this one holds, and a tag's name is a change number.
struct Others;

impl Project for Others {
    fn others(&self) -> Vec<Member> {
        PEERS.map(|name| Member { name: name.into(), ..Member::default() }).into()
    }

    fn look_up(&self, _: Vec<String>) -> Result<Vec<IndexEntry>> {
        Ok(Vec::new())
    }

    fn find_owners(&self, _: Vec<String>) -> Result<Vec<ifcfed_proto::v1::LostClaims>> {
        Ok(Vec::new())
    }

    fn versions_of(&self, _: Vec<ObjectId>) -> Result<Vec<(String, ifcfed_ifc::Model)>> {
        Ok(Vec::new())
    }

    fn change_at(&self, tag: &str) -> Result<u64> {
        Ok(tag.parse().unwrap())
    }

    fn replicated(&self) -> Vec<(String, Delivery)> {
        Vec::new()
    }

    fn selected_rows(&self, _: &CompiledView, table: &Arc<Table>, _: Scope) -> Result<Vec<bool>> {
        Ok(vec![true; table.rows.len()])
    }
}

#[derive(Clone, Debug)]
struct Share {
    selector: &'static str,
    parties: Vec<&'static str>,
    hidden: Vec<&'static str>,
    models: Vec<&'static str>,
}

impl Share {
    fn gives(&self, peer: &str, element: &Element) -> bool {
        let selects = match self.selector {
            "all" => true,
            "IfcWall" => !element.is_slab,
            "IfcSlab" => element.is_slab,
            _ => element.storey == 1,
        };
        let lists = |list: &[&str], name| list.is_empty() || list.contains(&name);
        selects && lists(&self.parties, peer) && lists(&self.models, MODELS[element.number % 2])
    }
}

struct Owner {
    party: Party,
    views: Arc<PeerViews>,
}

impl Owner {
    fn new() -> Owner {
        let (party, project) = (Party::new(), Arc::new(Others) as Arc<dyn Project>);
        let (store, models) = (&party.store, &party.models);
        let projections =
            Arc::new(Projections::new(models, &Arc::new(Publisher::new(models)), &project));
        let views = PeerViews::new(
            store,
            &party.compiler,
            &Arc::new(OwnTables::new(store, models)),
            &projections,
        );
        Owner { party, views: Arc::new(views) }
    }

    fn view(&self, peer: &str) -> PeerView {
        self.views.of(VerifiedPeer::assumed(peer))
    }

    fn check_in(&self, elements: &[Element], version: usize, visibility: Visibility) {
        for (parity, name) in MODELS.into_iter().enumerate() {
            let part = elements.iter().filter(|element| element.number % 2 == parity);
            let part = Vec::from_iter(part.map(|element| Element { version, ..element.clone() }));
            self.party.revise("u", name, &part, visibility).unwrap();
        }
    }

    /// Does the registrar's work, with a controller that grants all but `lost`.
    fn claim(&self, lost: Option<usize>) {
        let publication = self.views.projections.publisher.current().unwrap();
        let mut claims: HashMap<_, _> =
            publication.state.claims.iter().map(|(id, _)| (id.clone(), None)).collect();
        claims.extend(
            publication
                .wanted
                .iter()
                .map(|(id, want)| (id.clone(), Some(Claim::Owned(want.audience.clone())))),
        );
        claims.extend(lost.map(|n| {
            (id(n), Some(Claim::Foreign { owner: "other".into(), audience: Audience::nobody() }))
        }));
        self.party.commit(|commit| commit.update_claims(claims.into_iter().collect())).unwrap();
    }
}

/// Every text in the parcels that `call` sends, also of chunks that no object refers to.
fn sent(call: impl FnOnce(&mut dyn FnMut(Parcel) -> Result<()>) -> Result<()>) -> String {
    let mut text = String::new();
    let mut read = |parcel: Parcel| {
        write!(text, "{:?}{:?}", parcel.objects, parcel.receipt).unwrap();
        for piece in parcel.chunks {
            let chunk = Arc::new(
                Chunk::unpack(Hash::from_slice(&piece.hash).unwrap(), &piece.data).unwrap(),
            );
            let (draft, numbers) = (Draft::open(&chunk), 0..chunk.record_count() as u32);
            let records = Vec::from_iter(numbers.map(|number| &draft[number]));
            write!(text, "{records:?}{:?}", chunk.externals()).unwrap();
        }
        Ok(())
    };
    call(&mut read).unwrap();
    text
}

/// The markers in a text, and `id1` if it has the GlobalId of element 1.
fn markers(text: &str) -> BTreeSet<String> {
    let is_marker =
        |word: &&str| word.chars().all(|c| c.is_ascii_alphanumeric() || c == '.') && word.len() > 3;
    let ids = (0..=NEW).filter(|n| text.contains(id(*n).key())).map(|n| format!("id{n}"));
    text.split('~').filter(is_marker).map(String::from).chain(ids).collect()
}

/// What the rules give, worked out without the product.
fn allowed(peer: &str, elements: &[Element], shares: &[Share], version: usize) -> BTreeSet<String> {
    let mut allowed = BTreeSet::new();
    for (element, share) in elements
        .iter()
        .flat_map(|e| shares.iter().map(move |s| (e, s)))
        .filter(|(e, s)| s.gives(peer, e))
    {
        let (n, shows) = (element.number, |pattern| !share.hidden.contains(&pattern));
        allowed.extend([format!("id{n}"), format!("name{n}"), format!("shape{n}")]);
        allowed.extend(shows("Rating").then(|| format!("rating{n}.{version}")));
        allowed.extend(shows("Cost").then(|| format!("price{n}.{version}")));
        allowed.extend(shows("*.Note").then(|| format!("note{n}.{version}")));
        allowed.extend(element.typed_by.map(|t| format!("type{t}")));
        allowed.extend(element.typed_by.filter(|_| shows("Cost")).map(|t| format!("typeprice{t}")));
    }
    allowed
}

fn pull(view: &PeerView, selector: Option<&str>, held: Option<&Delivery>) -> String {
    let source =
        selector.map_or_else(ifcfed_mvd::ViewSource::all, ifcfed_mvd::ViewSource::selector);
    let request = PullRequest {
        views: vec![to_wire(&source)],
        has_manifest: held.is_some(),
        manifest: held.iter().flat_map(|held| held.manifest()).collect(),
        ..PullRequest::default()
    };
    sent(|out| view.pull(request, out))
}

fn fetch(view: &PeerView, request: FetchRequest) -> String {
    sent(|out| view.fetch(&[request], out))
}

/// The ids in the answers to a selector's questions.
fn answers(view: &PeerView, selector: &str) -> String {
    let (selector, mut text) = (View::selector(selector).unwrap(), String::new());
    let ask = |asked: &[ifcfed_mvd::Question]| {
        let request = MatchRequest {
            view: Some(to_wire(selector.source())),
            questions: questions::by_hash(asked).collect(),
            outlook: None,
        };
        view.answer(vec![request], |reply| write!(text, "{reply:?}").map_err(Error::internal))
            .map(|()| vec![Vec::new(); asked.len()])
    };
    selector.candidates(&Context::default(), ask).unwrap();
    text
}

fn check_objects(owner: &Owner, peer: &str, allowed: &BTreeSet<String>) {
    let (view, ids) = (owner.view(peer), Vec::from_iter((0..=NEW).map(id)));
    assert_eq!(markers(&pull(&view, None, None)), *allowed, "{peer} pulls");
    assert_eq!(markers(&fetch(&view, FetchRequest { all: true, ..Default::default() })), *allowed);
    let by_key =
        FetchRequest { keys: ids.iter().map(|id| id.key().into()).collect(), ..Default::default() };
    for request in crate::calls::for_objects(&ids).into_iter().chain([by_key]) {
        assert_eq!(markers(&fetch(&view, request)), *allowed, "{peer} fetches by name");
    }
    assert_eq!(
        markers(&fetch(&view, FetchRequest { places: true, ..Default::default() })),
        [].into()
    );
    assert!(markers(&pull(&view, Some("IfcWall"), None)).is_subset(allowed));

    // A peer that guesses the private versions' hashes is told to drop what it names, and no more.
    let state = owner.party.models.state();
    let private = Delivery::of(
        state.models.values().map(|own| (own.revision.model_number, own.model.clone())).collect(),
    );
    let told = markers(&pull(&view, None, Some(&private)));
    assert!(
        told.iter().all(|marker| marker.starts_with("id") || allowed.contains(marker)),
        "{told:?}"
    );

    for (n, version) in (0..=NEW).flat_map(|n| [(n, PUBLISHED), (n, DRAFTED)]) {
        let found = answers(&view, &format!("IfcElement, Cost.Price=\"~price{n}.{version}~\""));
        let is_shown = allowed.contains(&format!("price{n}.{version}"));
        assert_eq!(markers(&found), is_shown.then(|| format!("id{n}")).into_iter().collect());
    }
    let unseen = ids.iter().enumerate().filter(|(n, _)| !allowed.contains(&format!("id{n}")));
    assert_eq!(view.unseen(&ids).unwrap(), Vec::from_iter(unseen.map(|(_, id)| id.global_id())));
}

/// A table has a row for each element. It is shared with `a` and `b`, but for one column.
fn share_table(owner: &Owner, elements: &[Element]) {
    let rows =
        elements.iter().map(|e| format!("{},~row{n}~,~margin{n}~\n", id(e.number), n = e.number));
    let csv = format!("Id,Remark,Margin\n{}", String::from_iter(rows));
    let (table, _) =
        crate::read_table("t", csv.as_bytes(), &strings(&["Id=GlobalId"]), "", "").unwrap();
    owner.views.tables.put("u", "Bill", &table).unwrap();
    let rule = ShareRule {
        name: "bill".into(),
        table: "Bill".into(),
        parties: strings(&["a", "b"]),
        hidden: strings(&["Margin"]),
        ..Default::default()
    };
    owner.party.commit(|commit| commit.put_rule(owner.party.rule("all", rule)?)).unwrap();
}

fn check_table(owner: &Owner, peer: &str, allowed: &BTreeSet<String>) {
    let view = owner.view(peer);
    let table = view.table(&FetchTableRequest { name: "Bill".into(), tag: String::new() });
    assert_eq!(
        (table.is_ok(), view.offered_tables().unwrap().names.len()),
        (peer != "c", usize::from(peer != "c"))
    );
    let seen = (0..=NEW).filter(|n| peer != "c" && allowed.contains(&format!("id{n}")));
    let expected = seen.flat_map(|n| [format!("id{n}"), format!("row{n}")]).collect();
    assert_eq!(markers(&format!("{table:?}")), expected);
}

/// Offers `a` the elements that it sees, and has each peer ask for them.
fn check_hand_over(owner: &Owner, allowed: &BTreeSet<String>) {
    let seen = (0..NEW).filter(|n| allowed.contains(&format!("id{n}")));
    let offer = Transfer::new(
        "a",
        seen.map(|n| id(n).key().into()).collect(),
        Stage::Offered(Giving::default()),
    );
    let pack = |peer| {
        owner.party.commit(|commit| {
            owner.view(peer).pack(&mut commit.batch, "o", &offer, &Giving::default())?;
            commit.update_transfer("o", Some(offer.clone()))
        })
    };
    assert!(pack("b").is_err());
    pack("a").unwrap();
    assert!(owner.view("b").hand_over("o", |_| panic!("it is not for b")).is_err());
    let mut rest = String::new();
    let parcels = sent(|out| {
        owner.view("a").hand_over("o", |piece| {
            write!(rest, "{:?}{:?}", piece.terms, piece.histories).unwrap();
            out(piece.parcel.unwrap_or_default())
        })
    });
    let (got, is_of_type) =
        (markers(&(parcels + &rest)), |marker: &String| marker.starts_with("type"));
    assert!(
        got.is_subset(allowed) && allowed.difference(&got).all(is_of_type),
        "{got:?} of {allowed:?}"
    );
}

fn elements() -> impl Strategy<Value = Vec<Element>> {
    prop::collection::vec((any::<bool>(), 0..2_usize, 0..3_usize), 1..7).prop_map(|all| {
        let element = |(number, (is_slab, storey, kind)): (usize, (bool, usize, usize))| {
            // Each model has types of its own.
            let typed_by = (kind < 2).then_some(2 * kind + number % 2);
            Element { number, is_slab, storey, typed_by, ..Element::default() }
        };
        all.into_iter().enumerate().map(element).collect()
    })
}

fn shares() -> impl Strategy<Value = Vec<Share>> {
    let share = (
        select(&SELECTORS[..]),
        subsequence(&PEERS[..], 0..3),
        subsequence(vec!["Cost", "*.Note", "Rating"], 0..=3),
        subsequence(&MODELS[..], 0..2),
    );
    prop::collection::vec(
        share.prop_map(|(selector, parties, hidden, models)| Share {
            selector,
            parties,
            hidden,
            models,
        }),
        1..5,
    )
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_peer_gets_exactly_what_the_rules_give_it(
        elements in elements(),
        shares in shares(),
        lost in prop::option::of(0..6_usize),
    ) {
        check_a_project(elements, shares, lost);
    }
}

/// The element `lost` turns out to be another party's.
fn check_a_project(mut elements: Vec<Element>, mut shares: Vec<Share>, lost: Option<usize>) {
    if let Some(element) = lost.and_then(|n| elements.get_mut(n)) {
        element.typed_by = None;
    }
    let (owner, drafted) = (Owner::new(), [&elements[..], &[wall(NEW)]].concat());
    owner.check_in(&elements, TAGGED, Visibility::Published);
    let tag = owner.party.models.state().change.to_string();
    owner.check_in(&elements, PUBLISHED, Visibility::Published);
    owner.check_in(&drafted, DRAFTED, Visibility::Draft);
    share_table(&owner, &drafted);
    for (n, Share { selector, parties, hidden, models }) in shares.iter().enumerate() {
        let rule = ShareRule {
            name: format!("r{n}"),
            parties: strings(parties),
            hidden: strings(hidden),
            models: strings(models),
            ..Default::default()
        };
        owner.party.commit(|commit| commit.put_rule(owner.party.rule(selector, rule)?)).unwrap();
    }
    assert_eq!(markers(&pull(&owner.view("a"), None, None)), [].into(), "nothing is claimed yet");
    owner.claim(lost);

    let own =
        Vec::from_iter(elements.iter().filter(|element| Some(element.number) != lost).cloned());
    for is_removed in [false, true] {
        if is_removed {
            // It counts at once, before the controller has heard.
            shares.pop();
            owner.party.commit(|commit| commit.remove_rule(&format!("r{}", shares.len()))).unwrap();
        }
        for peer in PEERS {
            let now = allowed(peer, &own, &shares, PUBLISHED);
            check_objects(&owner, peer, &now);
            check_table(&owner, peer, &now);
            let then = fetch(
                &owner.view(peer),
                FetchRequest { all: true, tag: tag.clone(), ..Default::default() },
            );
            assert_eq!(markers(&then), allowed(peer, &own, &shares, TAGGED));
        }
    }

    owner.check_in(&elements, PUBLISHED, Visibility::Published);
    check_hand_over(&owner, &allowed("a", &own, &shares, PUBLISHED));
}

#[test]
fn preparing_makes_one_projection_for_peers_that_are_alike() {
    let owner = Owner::new();
    owner.party.check_in("u", "m", &[wall(0)]).unwrap();
    owner.party.share("walls", "IfcWall", &["b", "c"], &[]);
    owner.claim(None);
    owner.views.prepare().unwrap();
    assert_eq!(Vec::from_iter(owner.views.projections.kept_for()), ["a", "b"]);
    assert_eq!(owner.views.keys.lock().find(&crate::objects::key_hash(&id(0)).0), [&id(0)]);
}

#[test]
fn a_question_is_in_the_audit_log_even_if_nothing_answers_it() {
    let owner = Owner::new();
    answers(&owner.view("a"), "IfcWall");
    let mut log = Vec::new();
    let note = |record: ifcfed_proto::v1::AuditRecord| {
        log.push([record.actor, record.action, record.detail]);
        Ok(())
    };
    owner.party.models.audit().read(0, note).unwrap();
    assert_eq!(log, [["a", "peer.ask", "1 questions, 0 objects named"]]);
}
