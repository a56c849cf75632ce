//! Rewrites an object so that it reaches nothing that is hidden.

use std::sync::Arc;

use foldhash::HashMap;
use ifcfed_ifc::schema::{Attribute, Type};
use ifcfed_ifc::{
    Chunk, ChunkRef, Class, Draft, Entry, Graph, Node, Ref, Result, Scratch, Value, Version,
};
use parking_lot::RwLock;

use super::kind::Kind;
use super::pattern::{Pattern, fold};
use super::placeholder;
use super::places::{self, Place};
use super::rules::{Alternatives, Rules};
use super::sets::{Judge, Outcome, Verdict, Walk};
use crate::pruning::{Cutting, Pruned, Pruner, prune, stale_references};

/// Hides the same things in any number of objects, from many threads.
pub(crate) struct Hider<'h> {
    graph: &'h dyn Graph,
    store: &'h Scratch,
    rules: Rules,
    kinds: Vec<Kind>,
    hides_owner_histories: bool,
    reads_geometry: bool,
    pruned: Pruned,
    placeholders: RwLock<HashMap<(Version, Class), ChunkRef>>,
}

impl<'h> Hider<'h> {
    /// It hides what any of `hidden` does.
    pub fn new(graph: &'h dyn Graph, store: &'h Scratch, hidden: Vec<Alternatives>) -> Hider<'h> {
        let rules = Rules::new(hidden);
        let mut kinds = Kind::ALL.to_vec();
        kinds.retain(|kind| rules.hide(|pattern| pattern.hides_kind(*kind)));
        Hider {
            graph,
            store,
            hides_owner_histories: rules.hide(Pattern::hides_owner_histories),
            // A profile can have a document, and that an author: no kind is sure to be absent.
            reads_geometry: !kinds.is_empty()
                || places::hide_values_in_geometry(graph.schema(), &rules),
            rules,
            kinds,
            pruned: Pruned::default(),
            placeholders: RwLock::default(),
        }
    }

    pub fn object(&self, entry: Arc<Entry>) -> Result<Arc<Entry>> {
        if self.rules.is_empty() { Ok(entry) } else { prune(self, entry) }
    }

    fn hides_class(&self, class: Class) -> bool {
        let kind = Place::of(self.graph.schema(), class).kind;
        kind.is_some_and(|kind| self.kinds.contains(&kind))
            || self.hides_owner_histories && class == Class::IfcOwnerHistory
    }

    fn hides_association(&self, record: &Node) -> bool {
        let global_id = record.text_at(0).unwrap_or_default();
        Place::of(record.schema(), record.class()).is_association
            && self.rules.hide(|pattern| pattern.hides_association(global_id))
    }

    fn blank_personal_attributes(&self, cutting: &mut Cutting, record: &Node) {
        let (index, layout) = (record.index(), record.schema().layout(record.class()));
        for name in places::personal_attributes(record) {
            let mut attributes = layout.iter().flat_map(|entity| &entity.attributes);
            if attributes.any(|own| own.name == *name && !own.optional) {
                cutting.drop_record(index);
            }
            cutting.draft.set(index, name, Value::Null);
            cutting.mark_changed(index);
        }
    }

    fn placeholder(&self, user: &Draft, expected: Class) -> Result<Option<ChunkRef>> {
        let key = (user.schema().version(), expected);
        if let Some(known) = self.placeholders.read().get(&key) {
            return Ok(Some(*known));
        }
        let mut draft = Draft::new(user.schema());
        let Some(head) = placeholder::add(&mut draft, expected) else { return Ok(None) };
        let sealed = draft.seal(head, self.store)?.reference();
        self.placeholders.write().insert(key, sealed);
        Ok(Some(sealed))
    }
}

impl Pruner for Hider<'_> {
    fn store(&self) -> &Scratch {
        self.store
    }

    fn pruned(&self) -> &Pruned {
        &self.pruned
    }

    fn enters(&self, child: &ChunkRef) -> bool {
        !self.hides_class(child.class)
            && (self.reads_geometry || !places::is_plain_geometry(self.graph.schema(), child))
    }

    fn keeps(&self, reference: &Ref) -> Result<bool> {
        Ok(!matches!(reference, Ref::Chunk(child) if self.hides_class(child.class)))
    }

    fn chunk(&self, chunk: &Arc<Chunk>, is_object: bool) -> Result<Option<Arc<Chunk>>> {
        let stale = stale_references(self, chunk)?;
        let is_of_note = |class| Place::of(chunk.schema(), class).is_of_note();
        if stale.is_empty() && !chunk.classes().any(is_of_note) {
            return Ok(Some(chunk.clone()));
        }
        let mut cutting = Cutting::new(Node::head_of(self.graph, chunk.clone()), stale);
        let mut walk = Walk::new(&self.rules, self.store, &self.pruned);
        for (index, class) in (0..).zip(chunk.classes()).filter(|(_, class)| is_of_note(*class)) {
            let Some(record) = cutting.head.follow(&Ref::Local(index))? else { continue };
            if self.hides_class(class) || self.hides_association(&record) {
                cutting.drop_record(index);
                continue;
            }
            if self.kinds.contains(&Kind::People) {
                self.blank_personal_attributes(&mut cutting, &record);
            }
            match walk.record(&mut cutting.draft, &record)? {
                Outcome::Same => {}
                Outcome::Changed(record) => {
                    cutting.draft[index] = record;
                    cutting.mark_changed(index);
                }
                Outcome::Gone => cutting.drop_record(index),
            }
        }
        cutting.finish(self, is_object)
    }

    /// Only an object must stay, and what merely lost its owner history.
    fn replacement(
        &self,
        user: &Draft,
        lost: &Attribute,
        is_object: bool,
    ) -> Result<Option<Value>> {
        let placeholder = match lost.kind.innermost() {
            Type::Named(expected) if is_object || expected == Class::IfcOwnerHistory => {
                self.placeholder(user, expected)?.map(Ref::Chunk)
            }
            _ => None,
        };
        Ok(placeholder.map(|placeholder| match lost.kind {
            Type::Aggregate { .. } => Value::refs([placeholder]),
            _ => placeholder.into(),
        }))
    }
}

impl Judge for &Rules {
    fn set(&self, name: &str) -> Verdict {
        let name = fold(name);
        if !self.hide(|pattern| pattern.may_hide_in(&name)) {
            Verdict::Shown
        } else if self.hide(|pattern| pattern.hides_all_of(&name)) {
            Verdict::Hidden
        } else {
            Verdict::OneByOne
        }
    }

    fn hides(&mut self, path: &[String], _: bool) -> bool {
        let path: Vec<String> = path.iter().map(|name| fold(name)).collect();
        self.hide(|pattern| pattern.hides_path(&path))
    }
}
