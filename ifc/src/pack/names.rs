//! Gives each object its key, and keeps apart the records that a file names alike.

use foldhash::HashMap;

use super::fingerprint::Fingerprints;
use super::numbers::Origins;
use super::roles::{Role, Roles};
use super::table::Table;
use crate::step::Warnings;
use crate::{Class, ObjectId, Part, Text, WarningKind, id};

pub(super) struct Names {
    pub objects: HashMap<u32, ObjectId>,
    pub parts: HashMap<u32, Part>,
    /// See [`Record::variant`](crate::Record::variant).
    pub variants: HashMap<u32, u32>,
}

impl Names {
    pub fn assign(table: &Table, roles: &Roles, alike: &[Vec<u32>]) -> Names {
        let mut fingerprints = Fingerprints::new(table, roles);
        let key = |instance, ordinal| {
            ObjectId::repeat(&String::from_utf8_lossy(table.global_id(instance)), ordinal)
        };
        let mut objects: HashMap<u32, ObjectId> =
            roles.objects.iter().map(|o| (*o, key(*o, 0))).collect();
        let mut variants = HashMap::default();
        for alike in alike {
            let (mut repeated, others): (Vec<u32>, Vec<u32>) =
                alike.iter().partition(|i| roles.of(**i) == Role::Object);
            repeated.sort_by_cached_key(|object| fingerprints.with_attachments(*object));
            objects.extend(repeated.iter().enumerate().map(|(ordinal, o)| (*o, key(*o, ordinal))));
            number_variants(&others, table, roles, &mut fingerprints, &mut variants);
        }
        let mut parts: HashMap<u32, Part> = HashMap::default();
        parts.reserve(roles.part_uses.len());
        for (part, user) in &roles.part_uses {
            let name =
                Part { object: objects[&user.object].clone(), slot: user.slot, index: user.index };
            if parts.get(part).is_none_or(|other| name.object < other.object) {
                parts.insert(*part, name);
            }
        }
        Names { objects, parts, variants }
    }
}

/// Only a record with several holders needs a number of its own, to be gathered by.
///
/// That comes from the least of its holders' fingerprints. A change to another holder, or to
/// another such record, then leaves the number as it is, and with it the holders' hashes.
fn number_variants(
    alike: &[u32],
    table: &Table,
    roles: &Roles,
    fingerprints: &mut Fingerprints,
    variants: &mut HashMap<u32, u32>,
) {
    let mut gathered = Vec::new();
    for &instance in alike {
        let holders =
            roles.hole(instance).map_or(&[][..], |s| &table.refs(instance)[s.refs.clone()]);
        if holders.iter().all(|holder| *holder == holders[0]) {
            variants.insert(instance, 1);
            continue;
        }
        let least = holders.iter().map(|holder| fingerprints.of(*holder)).min().unwrap_or(0);
        // The least of many has few high bits.
        gathered.push((least as u32 >> 4, fingerprints.of(instance), instance));
    }
    gathered.sort_unstable();
    let mut last = 1;
    for (wanted, _, instance) in gathered {
        last = wanted.max(last + 1);
        variants.insert(instance, last);
    }
}

/// The groups of records with one GlobalId, and of layers with the same attributes.
pub(super) fn find_alike(
    table: &Table,
    roles: &Roles,
    origins: &Origins,
    warnings: &mut Warnings,
) -> Vec<Vec<u32>> {
    let (mut rooted, mut layers) = (Repeats::default(), Repeats::default());
    rooted.first.reserve(origins.count());
    let mut by_folded_case: HashMap<Text, u32> = HashMap::default();
    by_folded_case.reserve(roles.objects.len());
    for instance in table.instances() {
        let (traits, role) = (table.schema.traits(table.class(instance)), roles.of(instance));
        if traits.is_rooted || role == Role::Object {
            let global_id = table.global_id(instance);
            if rooted.add(global_id, instance) {
                origins.warn(warnings, WarningKind::RepeatedGlobalId, instance);
            }
            if !id::is_well_formed_global_id(global_id) {
                origins.warn(warnings, WarningKind::MalformedGlobalId, instance);
            }
            if role == Role::Object
                && let first = *by_folded_case.entry(folded(global_id)).or_insert(instance)
                && first != instance
                && table.global_id(first) != global_id
            {
                origins.warn(warnings, WarningKind::GlobalIdsDifferInCase, instance);
            }
        } else if let Some(hole) = roles.hole(instance).filter(|hole| hole.bytes.len() > 1) {
            let bytes = table.bytes(instance);
            layers.add((&bytes[..hole.bytes.start], &bytes[hole.bytes.end..]), instance);
        }
    }
    let projects = roles.objects.iter().filter(|o| table.class(**o) == Class::IfcProject).count();
    if projects != 1 {
        warnings.add_once(WarningKind::ProjectCount, &format!("it has {projects}"));
    }
    rooted.groups.into_values().chain(layers.groups.into_values()).collect()
}

fn folded(global_id: &[u8]) -> Text {
    let mut text = Text::from(String::from_utf8_lossy(global_id));
    text.make_ascii_uppercase();
    text
}

struct Repeats<K> {
    first: HashMap<K, u32>,
    /// By their first member.
    groups: HashMap<u32, Vec<u32>>,
}

impl<K> Default for Repeats<K> {
    fn default() -> Self {
        Repeats { first: HashMap::default(), groups: HashMap::default() }
    }
}

impl<K: Eq + std::hash::Hash> Repeats<K> {
    /// Says whether the key was met before.
    fn add(&mut self, key: K, instance: u32) -> bool {
        let first = *self.first.entry(key).or_insert(instance);
        if first != instance {
            self.groups.entry(first).or_insert_with(|| vec![first]).push(instance);
        }
        first != instance
    }
}
