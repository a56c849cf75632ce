//! A small house as text, ways to edit such text, and short forms of results.

use std::path::Path;
use std::process::Command;

use ifcfed_edit::{Base, Diff, Integrated, Integration, Resolutions, integrate};
use ifcfed_ifc::{Class, Graph, Header, Model, ObjectId, ReadOptions, Scratch, Version, placement};
use ifcfed_mvd::extract::{Portion, extract};

/// A STEP file with one record on each line.
#[derive(Clone)]
pub struct File(pub String);

pub fn house() -> File {
    File(include_str!("../data/house.ifc").into())
}

/// The id that the house gives an object, from its short name.
pub fn id(short: &str) -> ObjectId {
    ObjectId::new(&format!("0{short:0<21}"))
}

impl File {
    pub fn of(model: &Model) -> File {
        File(String::from_utf8(ifcfed_ifc::to_bytes(model).unwrap()).unwrap())
    }

    /// Reads it, and fails on a reference to nothing.
    pub fn model(&self) -> Model {
        let options = ReadOptions { strict: true, transient: true, ..ReadOptions::default() };
        ifcfed_ifc::read(self.0.as_bytes(), &options).unwrap().model
    }

    /// Replaces the one place that has `old`. In both, `<name>` is that object's `#number`.
    pub fn swap(self, old: &str, new: &str) -> File {
        let (old, new) = (self.numbered(old), self.numbered(new));
        assert_eq!(self.0.matches(&old).count(), 1, "{old} in\n{}", self.0);
        File(self.0.replace(&old, &new))
    }

    pub fn add(self, records: &str) -> File {
        let records = self.numbered(records).replace("  ", "");
        File(self.0.replace("ENDSEC;\nEND-ISO", &format!("{records}\nENDSEC;\nEND-ISO")))
    }

    /// Drops the lines that have any of these texts, and references to their records.
    pub fn without(self, marks: &[&str]) -> File {
        let has_mark = |line: &&str| marks.iter().any(|mark| line.contains(mark));
        let rest: Vec<&str> = self.0.lines().filter(|line| !has_mark(line)).collect();
        let lenient = ifcfed_ifc::read(rest.join("\n").as_bytes(), &ReadOptions::default());
        File::of(&lenient.unwrap().model)
    }

    pub fn line_with(&self, mark: &str) -> &str {
        self.0.lines().find(|line| line.contains(mark)).unwrap_or_else(|| panic!("no {mark}"))
    }

    pub fn numbered(&self, text: &str) -> String {
        let pieces = text.split(['<', '>']).enumerate().map(|(at, piece)| match at % 2 {
            0 => piece,
            _ => self.line_with(id(piece).key()).split('=').next().unwrap(),
        });
        pieces.collect()
    }
}

pub struct Checkout {
    pub origin: Model,
    pub base: Model,
    pub selected: Vec<ObjectId>,
}

impl Checkout {
    pub fn of(model: &Model, names: &[&str]) -> Checkout {
        Checkout::of_ids(model, names.iter().map(|name| id(name)).collect())
    }

    pub fn of_ids(model: &Model, selected: Vec<ObjectId>) -> Checkout {
        let base = extract(model, Portion::of(selected.clone())).unwrap();
        Checkout { origin: model.clone(), base, selected }
    }

    pub fn file(&self) -> File {
        File::of(&self.base)
    }

    pub fn as_base(&self) -> Base<'_> {
        Base { model: &self.base, selected: &self.selected, origin: Some(&self.origin) }
    }
}

pub fn fold(current: &Model, returned: &Model, base: Option<Base>) -> Integrated {
    let resolutions = &Resolutions::default();
    integrate(&Integration { current, returned, base, others: None, resolutions }).unwrap()
}

/// A diff as sorted lines such as `~B property Pset.Name`, by the objects' names.
pub fn lines(diff: &Diff) -> Vec<String> {
    let name = |object: &ifcfed_edit::Object| object.name.clone().unwrap_or_default();
    let mut lines: Vec<String> = diff.added.iter().map(|o| format!("+{}", name(o))).collect();
    lines.extend(diff.removed.iter().map(|object| format!("-{}", name(object))));
    for changed in &diff.changed {
        let told = changed.changes.iter().map(|change| change.to_string());
        let subjects = told.map(|text| text.split(':').next().unwrap().to_owned());
        lines.extend(subjects.map(|subject| format!("~{} {subject}", name(&changed.object))));
    }
    lines.sort();
    lines
}

/// What changed, after a trip through a file.
pub fn changes(before: &Model, after: &Model) -> Vec<String> {
    for entry in after.entries() {
        assert!(entry.links.iter().all(|link| after.get(&link.target).is_some()), "{entry:?}");
    }
    lines(&ifcfed_edit::diff(before, &File::of(after).model()).unwrap())
}

pub fn location(model: &Model, name: &str) -> [f64; 3] {
    let world = placement::world(&model.object(&id(name)).unwrap().unwrap()).unwrap().unwrap();
    world.translation.to_array().map(|x| (x * 1e9).round() / 1e9)
}

/// The names of the tasks that the works nest, as the written file lists them.
pub fn steps(model: &Model) -> Vec<String> {
    let file = File::of(model);
    assert_eq!(file.0.matches("IFCRELNESTS").count(), 1);
    let members = file.line_with("IFCRELNESTS").rsplit('(').next().unwrap();
    let name = |number| file.line_with(&format!("{number}=")).split('\'').nth(3).unwrap().into();
    members.trim_end_matches([')', ';']).split(',').map(name).collect()
}

pub fn read(path: impl AsRef<Path>) -> Model {
    let options = ReadOptions { transient: true, ..ReadOptions::default() };
    ifcfed_ifc::read_file(path, &options).unwrap().model
}

pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let [out, errors] = [output.stdout, output.stderr].map(|t| String::from_utf8(t).unwrap());
    assert!(output.status.success(), "{command:?}\n{out}{errors}");
    out
}

/// The file with new GlobalIds in the records whose keyword `renews` picks, and in reverse order.
pub fn renewed(file: &File, renews: impl Fn(&str) -> bool) -> File {
    let renew = |line: &str| {
        let Some((start, rest)) = line.split_once("('") else { return line.to_owned() };
        let keyword = start.rsplit('=').next().unwrap();
        let class = Class::named(keyword).unwrap_or(Class::Unknown);
        let schema = Version::Ifc4.schema();
        match rest.split_once('\'') {
            Some((old, rest)) if schema.is_a(class, Class::IfcRoot) && renews(keyword) => {
                format!("{start}('{}'{rest}", ifcfed_ifc::derive_global_id(old.as_bytes()))
            }
            _ => line.to_owned(),
        }
    };
    let (header, data) = file.0.split_once("DATA;\n").unwrap();
    let records = data.lines().rev().filter(|line| line.starts_with('#')).map(renew);
    let records = records.collect::<Vec<_>>().join("\n");
    File(format!("{header}DATA;\n{records}\nENDSEC;\nEND-ISO-10303-21;\n"))
}

/// What an exporter renews each time: the ids of relationships and property sets, and histories.
pub fn reexported(file: &File) -> File {
    let sets = ["IFCPROPERTYSET", "IFCELEMENTQUANTITY"];
    let file = renewed(file, |keyword| keyword.starts_with("IFCREL") || sets.contains(&keyword));
    let stamp = |line: &str| match line.contains("=IFCOWNERHISTORY(") {
        true => format!("{},1800000000);\n", line.rsplit_once(',').unwrap().0),
        false => format!("{line}\n"),
    };
    File(file.0.lines().map(stamp).collect())
}

pub fn in_millimetres(file: File) -> File {
    let lengths = ["POINT(", "SOLID(", "PROFILEDEF(", "BOUNDINGBOX(", "IFCDOOR(", "CONTEXT("];
    let scale = |piece: &str| {
        let number = piece.trim_end_matches([',', ')', '(']);
        match number.parse::<f64>() {
            Ok(length) if number.contains('.') => {
                format!("{:.6}{}", length * 1000.0, &piece[number.len()..])
            }
            _ => piece.into(),
        }
    };
    let line = |line: &str| match lengths.iter().any(|mark| line.contains(mark)) {
        true => line.split_inclusive([',', ')', '(']).map(scale).collect::<String>() + "\n",
        false => format!("{line}\n"),
    };
    File(file.0.lines().map(line).collect()).swap("$,.METRE.", ".MILLI.,.METRE.")
}

pub fn new_model() -> Model {
    Model::new(Header::new(Version::Ifc4), Vec::new(), Scratch::over([]))
}
