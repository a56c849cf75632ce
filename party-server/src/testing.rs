//! A party without a server, and small models whose every text tells where it is from.

use std::sync::Arc;

use ifcfed_client::Result;
use ifcfed_ifc::{Model, ObjectId, ReadOptions};
use ifcfed_mvd::ViewSource;
use ifcfed_proto::v1::{RuleLimits, ShareRule};

use crate::audit::Audit;
use crate::models::{Commit, Models, Revised, Revision, Visibility, WrittenBy};
use crate::policy::Rule;
use crate::store::Store;
use crate::views::Compiler;

#[derive(Clone, Debug, Default)]
pub struct Element {
    pub number: usize,
    pub is_slab: bool,
    pub storey: usize,
    /// The number of its type.
    pub typed_by: Option<usize>,
    /// Is part of each of its property values.
    pub version: usize,
    /// Further properties, each `Set.Property=value` in a set of its own.
    pub more: Vec<String>,
}

pub fn wall(number: usize) -> Element {
    Element { number, ..Element::default() }
}

pub fn slab(number: usize) -> Element {
    Element { is_slab: true, ..wall(number) }
}

pub fn id(number: usize) -> ObjectId {
    ObjectId::new(&format!("0element{number:014}"))
}

pub fn storey(number: usize) -> ObjectId {
    ObjectId::new(&format!("0storey{number:015}"))
}

/// Two storeys, `Level0` and `Level1`, with these elements.
///
/// Element 1 has the name `~name1~`, the shape `~shape1~`, and in version 0 the properties
/// `Cost.Price` = `~price1.0~`, `Common.Rating` = `~rating1.0~` and `Common.Note` = `~note1.0~`.
/// Type 1 has the name `~type1~` and `Cost.Price` = `~typeprice1~`.
pub fn model(elements: &[Element]) -> Model {
    let mut file = File::default();
    let point = file.add("IFCCARTESIANPOINT((0.,0.,0.))".into());
    let axes = file.add(format!("IFCAXIS2PLACEMENT3D({point},$,$)"));
    let context =
        file.add(format!("IFCGEOMETRICREPRESENTATIONCONTEXT($,'Model',3,1.E-05,{axes},$)"));
    let project =
        file.add(format!("IFCPROJECT('0project00000000000000',$,'P',$,$,$,$,({context}),$)"));
    let storeys = [0, 1].map(|n| {
        let id = storey(n);
        let added = file.add(format!("IFCBUILDINGSTOREY('{id}',$,'Level{n}',$,$,$,$,$,$,{n}.)"));
        file.relate("AGGREGATES", id.key(), &format!("{project},({added})"));
        added
    });
    let mut types = std::collections::BTreeMap::new();
    for Element { number: n, is_slab, storey, typed_by, version: v, more } in elements {
        let (id, class) = (id(*n), if *is_slab { "IFCSLAB" } else { "IFCWALL" });
        let shape =
            file.add(format!("IFCSHAPEREPRESENTATION({context},'~shape{n}~','Point',({point}))"));
        let shape = file.add(format!("IFCPRODUCTDEFINITIONSHAPE($,$,({shape}))"));
        let element = file.add(format!("{class}('{id}',$,'~name{n}~',$,$,$,{shape},$,$)"));
        file.relate(
            "CONTAINEDINSPATIALSTRUCTURE",
            id.key(),
            &format!("({element}),{}", storeys[*storey]),
        );
        for (name, properties) in [("Cost", &["Price"][..]), ("Common", &["Rating", "Note"])] {
            let owner = format!("{name}{n}");
            let set = file
                .set(name, &owner, properties, &|name| format!("{}{n}.{v}", name.to_lowercase()));
            file.relate("DEFINESBYPROPERTIES", &owner, &format!("({element}),{set}"));
        }
        for (name, rest) in more.iter().filter_map(|text| text.split_once('.')) {
            let ((property, value), owner) =
                (rest.split_once('=').unwrap_or((rest, "")), format!("more{name}{n}"));
            let set = file.set(name, &owner, &[property], &|_| value.into());
            file.relate("DEFINESBYPROPERTIES", &owner, &format!("({element}),{set}"));
        }
        if let Some(t) = typed_by {
            let of_type = types.entry(t).or_insert_with(|| {
let set = file.set("Cost", &format!("type{t}"), &["Price"], &|_| format!("typeprice{t}"));
file.add(format!("IFCBUILDINGELEMENTPROXYTYPE('0type{t:017}',$,'~type{t}~',$,$,({set}),$,$,$,.NOTDEFINED.)")) });
            file.relate("DEFINESBYTYPE", id.key(), &format!("({element}),{of_type}"));
        }
    }
    let header =
        "FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');FILE_SCHEMA(('IFC4'));";
    let text = format!(
        "ISO-10303-21;HEADER;{header}ENDSEC;DATA;\n{}ENDSEC;END-ISO-10303-21;",
        file.0.concat()
    );
    ifcfed_ifc::read(text.as_bytes(), &ReadOptions::default()).unwrap().model
}

#[derive(Default)]
struct File(Vec<String>);

impl File {
    fn add(&mut self, record: String) -> String {
        let name = format!("#{}", self.0.len() + 1);
        self.0.push(format!("{name}={record};\n"));
        name
    }

    /// Its GlobalId comes of `seed`, so that it is the same in every version.
    fn rooted(&mut self, class: &str, seed: &str, rest: &str) -> String {
        let id = ifcfed_ifc::Hash::of(format!("{class}{seed}").as_bytes()).to_string();
        self.add(format!("{class}('1{id:.21}',$,{rest})"))
    }

    fn relate(&mut self, kind: &str, seed: &str, ends: &str) {
        self.rooted(&format!("IFCREL{kind}"), seed, &format!("$,$,{ends}"));
    }

    fn set(
        &mut self,
        name: &str,
        seed: &str,
        properties: &[&str],
        value: &dyn Fn(&str) -> String,
    ) -> String {
        let add = |name: &&str| {
            self.add(format!("IFCPROPERTYSINGLEVALUE('{name}',$,IFCLABEL('~{}~'),$)", value(name)))
        };
        let properties = Vec::from_iter(properties.iter().map(add)).join(",");
        self.rooted("IFCPROPERTYSET", seed, &format!("'{name}',$,({properties})"))
    }
}

/// The models of a party called `me`, in a store of its own.
pub struct Party {
    pub models: Arc<Models>,
    pub compiler: Arc<Compiler>,
    pub store: Store,
    _dir: tempfile::TempDir,
}

impl Party {
    pub fn new() -> Party {
        let dir = tempfile::tempdir().unwrap();
        let (store, compiler) =
            (Store::open(dir.path()).unwrap(), Arc::new(Compiler::new(Default::default())));
        Party { models: Arc::new(load(&store, &compiler)), compiler, store, _dir: dir }
    }

    /// As a restart would find them.
    pub fn reloaded(&self) -> Models {
        load(&self.store, &self.compiler)
    }

    pub fn commit<T>(&self, change: impl FnOnce(&mut Commit) -> Result<T>) -> Result<T> {
        let mut commit = self.models.begin();
        let outcome = change(&mut commit)?;
        commit.finish().map(|_| outcome)
    }

    pub fn check_in(&self, author: &str, name: &str, elements: &[Element]) -> Result<Revision> {
        self.revise(author, name, elements, Visibility::Published)
    }

    pub fn revise(
        &self,
        author: &str,
        name: &str,
        elements: &[Element],
        visibility: Visibility,
    ) -> Result<Revision> {
        let revised =
            Revised { name, model: model(elements), author, message: "", by: WrittenBy::User };
        self.commit(|commit| commit.revise(revised, visibility))
    }

    pub fn rule(&self, selector: &str, rule: ShareRule) -> Result<Arc<Rule>> {
        self.limited_rule(selector, rule, RuleLimits::default())
    }

    pub fn limited_rule(
        &self,
        selector: &str,
        rule: ShareRule,
        limits: RuleLimits,
    ) -> Result<Arc<Rule>> {
        let source =
            if selector == "all" { ViewSource::all() } else { ViewSource::selector(selector) };
        Rule::new(rule, limits, self.compiler.compile(&source)?).map(Arc::new)
    }

    /// Adds a rule for these parties, or for all if there are none.
    pub fn share(&self, name: &str, selector: &str, parties: &[&str], hidden: &[&str]) {
        let rule = ShareRule {
            name: name.into(),
            parties: strings(parties),
            hidden: strings(hidden),
            ..ShareRule::default()
        };
        self.commit(|commit| commit.put_rule(self.rule(selector, rule)?)).unwrap();
    }
}

fn load(store: &Store, compiler: &Compiler) -> Models {
    Models::load("me", store, &Arc::new(Audit::load(store).unwrap()), compiler).unwrap()
}

pub fn strings(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|text| text.to_string()).collect()
}
