//! View files, in TOML: set operations, followed relationships and reductions.

mod relations;

use std::collections::BTreeSet;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::compiler::Compiler;
use crate::error::suggestion;
use crate::reduction::{Cuts, Reduced};
use crate::rule::{Follow, Rule, entity_named};
use crate::source::is_view_name;
use crate::{Form, ViewError, ViewSource, selector};
use relations::Relation;

type Item<'t> = Spanned<DeValue<'t>>;

const VIEW_KEYS: [&str; 8] =
    ["description", "select", "exchange", "union", "intersect", "except", "follow", "reduce"];
const FOLLOW_KEYS: [&str; 6] = ["to", "relationship", "direction", "transitive", "where", "keep"];
const REDUCE_KEYS: [&str; 6] = [
    "drop_classes",
    "drop_attributes",
    "drop_properties",
    "drop_geometry",
    "generalise",
    "generalize",
];

/// The keys whose strings are views.
const OPERANDS: [&str; 5] = ["select", "union", "intersect", "except", "where"];

/// Views within views. Each level makes a rule a few levels deeper.
const MAX_DEPTH: usize = 32;

fn parse(text: &str) -> Result<Item<'_>, ViewError> {
    let table = DeTable::parse(text).map_err(|error| {
        let cause = format!("malformed TOML: {}", error.message());
        ViewError::at(text, error.span().map_or(0, |span| span.start), cause)
    })?;
    Ok(Spanned::new(table.span(), DeValue::Table(table.into_inner())))
}

fn get<'i, 't>(table: &'i Item<'t>, key: &str) -> Option<&'i Item<'t>> {
    table.get_ref().get(key)
}

/// The items of an array, or a single one.
fn each<'i, 't>(item: Option<&'i Item<'t>>) -> &'i [Item<'t>] {
    match item.map(|item| (item, item.get_ref())) {
        Some((_, DeValue::Array(items))) => items,
        Some((single, _)) => std::slice::from_ref(single),
        None => &[],
    }
}

fn local<'i, 't>(root: &'i Item<'t>, name: &str) -> Option<&'i Item<'t>> {
    get(get(root, "views")?, name)
}

/// The files and project views that a view file names, each with its offset.
pub(crate) fn references(text: &str) -> Result<Vec<(String, usize)>, ViewError> {
    let (root, mut found, mut seen) = (parse(text)?, Vec::new(), BTreeSet::new());
    let mut pending = vec![("", &root)];
    while let Some((key, item)) = pending.pop() {
        match item.get_ref() {
            DeValue::Table(table) => pending.extend(table.iter().map(|(k, v)| (&**k.get_ref(), v))),
            DeValue::Array(items) => pending.extend(items.iter().map(|item| (key, item))),
            DeValue::String(word) if OPERANDS.contains(&key) => {
                let word = word.trim();
                let is_outside =
                    word.starts_with('@') || is_view_name(word) && local(&root, word).is_none();
                if is_outside && seen.insert(word) {
                    found.push((word.to_owned(), item.span().start));
                }
            }
            _ => {}
        }
    }
    Ok(found)
}

/// Compiles an included view of any form, at a depth.
type Include = fn(&mut Compiler, &ViewSource, usize) -> Result<Reduced, ViewError>;

pub(crate) fn compile(
    source: &ViewSource,
    compiler: &mut Compiler,
    depth: usize,
    include: Include,
) -> Result<Reduced, ViewError> {
    let root = parse(&source.text)?;
    let mut reader = Reader { source, root: &root, compiler, depth, include };
    if let Some(version) = get(&root, "version")
        && version.get_ref().as_integer().is_none_or(|number| number.as_str() != "1")
    {
        return Err(reader.fault(version, "this release reads view files of version 1"));
    }
    let keys = [&VIEW_KEYS[..], &["version", "name", "views"]].concat();
    reader.table(&root, &keys, &selector::products())
}

struct Reader<'r, 't, 'l> {
    source: &'r ViewSource,
    root: &'r Item<'t>,
    compiler: &'r mut Compiler<'l>,
    depth: usize,
    include: Include,
}

impl Reader<'_, '_, '_> {
    fn fault(&self, item: &Item, cause: impl Into<String>) -> ViewError {
        ViewError::at(&self.source.text, item.span().start, cause)
    }

    fn text<'i>(&self, item: &'i Item) -> Result<&'i str, ViewError> {
        item.get_ref().as_str().ok_or_else(|| self.fault(item, "expected a string"))
    }

    fn flag(&self, table: &Item, key: &str) -> Result<Option<bool>, ViewError> {
        let read = |item: &Item| {
            item.get_ref().as_bool().ok_or_else(|| self.fault(item, "expected true or false"))
        };
        get(table, key).map(read).transpose()
    }

    /// Refuses a key that is not known, since a mistyped one would silently widen the view.
    fn check_keys(&self, item: &Item, known: &[&str]) -> Result<(), ViewError> {
        let table =
            item.get_ref().as_table().ok_or_else(|| self.fault(item, "expected a table"))?;
        let Some(key) = table.keys().find(|key| !known.contains(&&**key.get_ref())) else {
            return Ok(());
        };
        let hint = suggestion(key.get_ref(), known.iter().copied());
        let cause = format!("`{}` is not one of {}{hint}", key.get_ref(), known.join(", "));
        Err(ViewError::at(&self.source.text, key.span().start, cause))
    }

    fn spend(&mut self, item: &Item, rules: usize) -> Result<(), ViewError> {
        self.compiler.budget.spend_rules(rules).map_err(|cause| self.fault(item, cause))
    }

    /// A view where one is used. `base` is what a selector without a class filters.
    fn operand(
        &mut self,
        item: &Item,
        exchange: Option<&str>,
        base: &Rule,
    ) -> Result<Reduced, ViewError> {
        self.spend(item, 1)?;
        if self.depth >= MAX_DEPTH {
            let cause =
                format!("views are nested over {MAX_DEPTH} deep, or use each other in a circle");
            return Err(self.fault(item, cause));
        }
        self.depth += 1;
        let word = item.get_ref().as_str().map(str::trim);
        let included = word.and_then(|word| self.source.includes.get(word));
        let made =
            match (word, word.and_then(|word| local(self.root, word)), included) {
                (_, None, Some(source))
                    if source.form != Form::Selector || Some(&*source.text) != word =>
                {
                    self.spend(item, source.text.len() / 64)?;
                    let source = source.clone().with_exchange(exchange.map(String::from));
                    (self.include)(self.compiler, &source, self.depth)
                }
                _ if exchange.is_some() => {
                    Err(self.fault(item, "`exchange` needs `select` to be mvdXML"))
                }
                (None, ..) => self.table(item, &VIEW_KEYS, base),
                (_, Some(named), _) if named.get_ref().is_str() => self.operand(named, None, base),
                (_, Some(named), _) => self.table(named, &VIEW_KEYS, base),
                (Some("all"), ..) => Ok(Rule::EVERYTHING.into()),
                (Some(word), ..) if word.starts_with('@') => Err(self
                    .fault(item, format!("the content of `{word}` did not come with this view"))),
                (Some(word), ..) => selector::parse(word, base.clone(), self.compiler)
                    .map(Reduced::from)
                    .map_err(|error| self.fault(item, format!("in `{word}`: {}", error.cause))),
            };
        self.depth -= 1;
        made
    }

    fn table(&mut self, table: &Item, keys: &[&str], base: &Rule) -> Result<Reduced, ViewError> {
        self.check_keys(table, keys)?;
        if VIEW_KEYS.iter().all(|key| *key == "description" || get(table, key).is_none()) {
            return Err(self.fault(table, "this view says nothing; give it `select` or `union`"));
        }
        let exchange = get(table, "exchange").map(|item| self.text(item)).transpose()?;
        if exchange.is_some() && get(table, "select").is_none() {
            return Err(self.fault(table, "`exchange` needs `select` to be mvdXML"));
        }
        let mut members = Vec::new();
        for (key, exchange) in [("select", exchange), ("union", None)] {
            for item in each(get(table, key)) {
                members.push(self.operand(item, exchange, base)?);
            }
        }
        let is_open = get(table, "select").or(get(table, "union")).is_none();
        let mut view = if is_open { Rule::EVERYTHING.into() } else { Reduced::union(members) };
        for item in each(get(table, "intersect")) {
            let other = self.operand(item, None, base)?;
            self.spend(item, other.size().saturating_mul(view.copies()))?;
            view = view.intersection(other);
        }
        for item in each(get(table, "follow")) {
            let followed = self.follow(item)?;
            self.spend(item, followed.walk().count().saturating_mul(view.copies()))?;
            view = view.changed(|rule| rule.and(followed.clone()));
        }
        let mut removed = Vec::new();
        for item in each(get(table, "except")) {
            removed.push(self.operand(item, None, base)?.rule);
        }
        if let Some(item) = get(table, "reduce") {
            let cuts = self.cuts(item)?;
            let is_object = |class: &_| crate::rule::is_object(*class);
            removed.extend(cuts.classes.iter().copied().filter(is_object).map(Rule::Class));
            view = view.with_cuts(Arc::new(cuts));
        }
        if !removed.is_empty() {
            let removed = Rule::Any(removed);
            self.spend(table, removed.walk().count().saturating_mul(view.copies()))?;
            view = view.changed(|rule| Rule::Except(Box::new([rule, removed.clone()])));
        }
        Ok(view)
    }

    fn follow(&mut self, table: &Item) -> Result<Rule, ViewError> {
        self.check_keys(table, &FOLLOW_KEYS)?;
        let relation = match ["to", "relationship", "direction"].map(|key| get(table, key)) {
            [Some(name), None, None] => {
                Relation::named(self.text(name)?).map_err(|c| self.fault(name, c))?
            }
            [None, Some(class), direction] => {
                let via =
                    entity_named(self.text(class)?).map_err(|cause| self.fault(class, cause))?;
                let direction = direction.map(|item| self.text(item)).transpose()?;
                self.compiler.notes.names.insert((via, None));
                Relation::by(via, direction).map_err(|cause| self.fault(table, cause))?
            }
            _ => {
                return Err(self
                    .fault(table, "`follow` needs `to`, or else `relationship` and `direction`"));
            }
        };
        let relation = relation.repeated(self.flag(table, "transitive")?);
        let condition = get(table, "where").map(|item| self.operand(item, None, &Rule::EVERYTHING));
        let target =
            relation.ends.and(condition.transpose()?.map_or(Rule::EVERYTHING, |view| view.rule));
        self.spend(table, target.walk().count() * relation.paths.len())?;
        let keep = self.flag(table, "keep")?.unwrap_or(relation.is_kept);
        let by = |path| Rule::Follow(Box::new(Follow { path, target: target.clone(), keep }));
        Ok(relation.paths.into_iter().map(by).fold(Rule::NOTHING, Rule::or))
    }

    fn cuts(&self, table: &Item) -> Result<Cuts, ViewError> {
        self.check_keys(table, &REDUCE_KEYS)?;
        let geometry = self.flag(table, "drop_geometry")?.unwrap_or(false);
        let mut cuts = Cuts { geometry, ..Cuts::default() };
        for item in each(get(table, "drop_classes")) {
            cuts.drop_class(self.text(item)?).map_err(|cause| self.fault(item, cause))?;
        }
        for item in each(get(table, "drop_attributes")) {
            cuts.drop_attribute(self.text(item)?).map_err(|cause| self.fault(item, cause))?;
        }
        for item in each(get(table, "drop_properties")) {
            cuts.properties
                .push(self.text(item)?.parse().map_err(|e| self.fault(item, format!("{e}")))?);
        }
        for item in ["generalise", "generalize"].iter().filter_map(|key| get(table, key)) {
            let pairs = item.get_ref().as_table();
            for (from, to) in
                pairs.ok_or_else(|| self.fault(item, "expected { Class = \"Supertype\" }"))?
            {
                cuts.generalise(from.get_ref(), self.text(to)?)
                    .map_err(|cause| self.fault(to, cause))?;
            }
        }
        Ok(cuts)
    }
}
