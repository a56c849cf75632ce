//! Makes one property set of its parts, where a transfer has left some with a former owner.

use foldhash::HashSet;
use ifcfed_ifc::{Class, Draft, Node, Ref, Result, Text, Value};

const RELATING: &str = "RelatingPropertyDefinition";

/// The properties that other copies add to the sets of one object.
pub(crate) struct SplitSets<'g> {
    object: Node<'g>,
    sets: Vec<(Node<'g>, Vec<Node<'g>>)>,
}

impl<'g> SplitSets<'g> {
    pub fn of(object: Node<'g>) -> Result<SplitSets<'g>> {
        let sets = object.property_sets()?.into_iter().map(|set| (set, Vec::new())).collect();
        Ok(SplitSets { object, sets })
    }

    /// Takes the rest of a set from a copy, and the properties that `is_kept` picks by set and name.
    pub fn add(
        &mut self,
        copy: &Node<'g>,
        is_kept: Option<impl Fn(&str, &str) -> bool>,
    ) -> Result<()> {
        for part in copy.property_sets()? {
            let Some(name) = part.name() else { continue };
            let is_twin = |set: &Node| set.text_at(0) == part.text_at(0);
            let namesakes = self.sets.iter_mut().filter(|(set, _)| set.name() == Some(name));
            let namesakes =
                Vec::from_iter(namesakes.filter(|(set, _)| set.class() == part.class()));
            if is_kept.is_none() && !namesakes.iter().any(|(set, _)| is_twin(set)) {
                continue;
            }
            let (offered, mut taken) = (part.nodes(member_list(part.class()))?, HashSet::default());
            for (set, _) in &namesakes {
                taken.extend(set.nodes(member_list(set.class()))?.iter().map(label));
            }
            let is_apart = offered.iter().all(|property| !taken.contains(&label(property)));
            taken.extend(namesakes.iter().flat_map(|(_, added)| added).map(label));
            let Some((set, added)) = namesakes.into_iter().min_by_key(|(set, _)| !is_twin(set))
            else {
                continue;
            };
            let is_rest = is_apart && is_twin(set);
            for property in offered {
                let own = label(&property);
                let is_wanted = is_rest || is_kept.as_ref().is_some_and(|test| test(name, &own));
                added.extend((is_wanted && taken.insert(own)).then_some(property));
            }
        }
        Ok(())
    }

    /// The object with its sets complete; `None` if nothing was added.
    pub fn joined(&self) -> Result<Option<Draft>> {
        if self.sets.iter().all(|(_, added)| added.is_empty()) {
            return Ok(None);
        }
        let mut draft = Draft::open(self.object.chunk());
        if let Some(sets) = self.extend(&mut draft, &self.object, "HasPropertySets")? {
            draft.set(Draft::HEAD, "HasPropertySets", sets);
        }
        for (at, (class, held)) in self.object.attachments().enumerate() {
            if class == Class::IfcRelDefinesByProperties
                && let Some(relationship) = self.object.follow(&held.target)?
                && let Some(sets) = self.extend(&mut draft, &relationship, RELATING)?
            {
                let copy = own_copy(&mut draft, &relationship);
                draft.set(copy, RELATING, sets);
                draft[Draft::HEAD].attachments[at].target = Ref::Local(copy);
            }
        }
        Ok(Some(draft))
    }

    /// An attribute of `holder` with complete copies of its sets; `None` if none of them grows.
    fn extend(&self, draft: &mut Draft, holder: &Node, attribute: &str) -> Result<Option<Value>> {
        let (mut value, mut copies, mut grows) = (holder.get(attribute), Vec::new(), false);
        for reference in value.references() {
            let key = holder.follow(reference)?.map(|set| set.key());
            let found = self.sets.iter().find(|(set, _)| Some(set.key()) == key);
            copies.push(match found.filter(|(_, added)| !added.is_empty()) {
                Some((set, added)) => {
                    let (copy, list) = (own_copy(draft, set), member_list(set.class()));
                    let mut members = draft.get(copy, list).items().to_vec();
                    for property in added {
                        members.push(
                            Ref::Local(draft.adopt(property.chunk(), property.index())).into(),
                        );
                    }
                    grows |= draft.set(copy, list, Value::List(members));
                    Ref::Local(copy)
                }
                None => draft.adopt_ref(holder.chunk(), reference),
            });
        }
        let mut copies = copies.into_iter();
        value.retain_references(&mut |old| copies.next().map(|new| *old = new).is_some());
        Ok(grows.then_some(value))
    }
}

/// Other objects may share the original. Of a plain variant, the writer renames what then differs.
fn own_copy(draft: &mut Draft, record: &Node) -> u32 {
    let copy = draft.adopt(record.chunk(), record.index());
    draft[copy].variant = 0;
    copy
}

fn member_list(set: Class) -> &'static str {
    if set == Class::IfcElementQuantity { "Quantities" } else { "HasProperties" }
}

fn label(property: &Node) -> Text {
    property.name().unwrap_or_default().into()
}
