//! A small model for each schema with everything that can be hidden, in each of its places.
//!
//! A line that starts with a topic, such as `people`, or a value written `[people 'Ada']`, belongs
//! to that topic. A text that starts with `?` is a secret of it. The topic `price` is properties.

use ifcfed_ifc::{Chunk, Draft, Graph, Model, closure};
use ifcfed_mvd::extract::{Kind, Pattern, Portion, extract};
use regex::{Captures, Regex};

use crate::views::support::model;

pub const SCHEMAS: [&str; 3] = ["IFC2X3", "IFC4", "IFC4X3_ADD2"];

/// What a sample has of one topic.
#[derive(Clone, Copy, PartialEq)]
pub enum Having {
    Usual,
    OtherValues,
    Nothing,
}

pub fn patterns(texts: &[&str]) -> Vec<Pattern> {
    texts.iter().map(|text| text.parse().unwrap()).collect()
}

/// Each topic, with the patterns that hide just that.
pub fn topics() -> Vec<(String, Vec<Pattern>)> {
    let price = patterns(&[
        "Cost_*",
        "*.Price",
        "*.Grade",
        "IfcDoorLiningProperties.LiningDepth",
        "*.PhysicalWeight",
        "IfcGeneralMaterialProperties.Porosity",
        "IfcRibPlate*",
        "BaseQuantity",
    ]);
    let kinds = Kind::ALL.map(|kind| (kind.to_string(), vec![Pattern::kind(kind)]));
    kinds.into_iter().chain([("price".into(), price)]).collect()
}

pub fn records(schema: &str, topic: &str, having: Having) -> String {
    let by_schema = |old, new| if schema == "IFC2X3" { old } else { new };
    let frame = include_str!("frame.txt")
        .replace(" MORE_TELECOM", by_schema("", ",$"))
        .replace(" FORMULA", by_schema("", ",$"))
        .replace("(DEPENDENCY)", by_schema("(#41,#40,$,$,'?sum')", "($,$,#41,#40,'?sum')"));
    let having = |own: &str| if own == topic { having } else { Having::Usual };
    let secret = |own: &str, text: &str| match having(own) {
        Having::OtherValues => text.replace("'?", "'another ").replace("0.", "0.9"),
        _ => text.replace("'?", &format!("'SECRET {own} ")),
    };
    let (value, mut text, mut absent) =
        (Regex::new(r"\[(\w+) (.*?)]").unwrap(), String::new(), Vec::new());
    for line in (frame + by_schema(include_str!("ifc2x3.txt"), include_str!("ifc4.txt"))).lines() {
        let (own, record) = line.split_at(line.find('#').unwrap());
        if !own.is_empty() && having(own.trim()) == Having::Nothing {
            absent.push(record.split('=').next().unwrap().to_owned());
            continue;
        }
        let record = value.replace_all(record, |found: &Captures| match having(&found[1]) {
            Having::Nothing => "$".into(),
            _ => secret(&found[1], &found[2]),
        });
        text += &(secret(own.trim(), &record) + "\n");
    }
    without_references(&text, &absent)
}

fn without_references(text: &str, absent: &[String]) -> String {
    let is_there = |number: &&str| !absent.iter().any(|own| own == number);
    let lists = Regex::new(r"([,(])\(([#\d,]+)\)").unwrap();
    let text = lists.replace_all(text, |list: &Captures| {
        match list[2].split(',').filter(is_there).collect::<Vec<_>>().join(",").as_str() {
            "" => format!("{}$", &list[1]),
            left => format!("{}({left})", &list[1]),
        }
    });
    let single = |found: &Captures| Some(&found[0]).filter(is_there).unwrap_or("$").to_owned();
    Regex::new(r"#\d+").unwrap().replace_all(&text, single).into()
}

pub fn sample(schema: &str) -> Model {
    model(schema, &records(schema, "", Having::Usual))
}

pub fn hidden_from_all(source: &Model, hidden: Vec<Pattern>) -> Model {
    extract(source, Portion { hidden, ..Portion::of(source.ids()) }).unwrap()
}

pub fn written(model: &Model) -> String {
    String::from_utf8_lossy(&ifcfed_ifc::to_bytes(model).unwrap()).into()
}

/// Every record of every chunk that a model's objects reach, which is what a peer gets.
pub fn reached(model: &Model) -> String {
    let (roots, mut text) = (model.entries().map(|entry| entry.body), String::new());
    let add = |hash, packed: ifcfed_ifc::Packed| {
        let draft = Draft::open(&Chunk::unpack_verified(hash, packed.as_bytes())?.into());
        text.extend(draft.indexes().map(|index| format!("{:?}\n", draft[index])));
        Ok::<_, ifcfed_ifc::Error>(())
    };
    closure(&**model.chunks(), roots, |_| Ok(false), add).unwrap();
    text
}
