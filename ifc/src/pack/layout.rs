//! Decides which instances head a chunk, and in what order the chunks can be sealed.

use foldhash::HashSet;
use rayon::prelude::*;

use super::numbers::NONE;
use super::order::{Edges, Order};
use super::roles::{Role, Roles};
use super::table::Table;
use crate::schema::Packing;

/// A value of up to this many records is copied into each chunk that uses it.
const COPIED_RECORDS: u8 = 12;
/// A record counts once more for each such run of bytes.
const BYTES_AS_ONE_RECORD: usize = 128;
/// In place of a head: several reach the instance.
const SEVERAL: u32 = NONE - 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    /// In its user's chunk, which refers to it once.
    Sole,
    /// In the chunk of each of its users.
    Inner,
    /// Heads a chunk that its only user owns.
    Owned,
    /// Heads a chunk.
    Head,
}

pub(super) struct Layout {
    pub places: Vec<Place>,
    /// The heads; each refers only to those of earlier levels.
    pub levels: Vec<Vec<u32>>,
}

impl Layout {
    /// `alike` has the groups of records that a file names alike.
    pub fn plan(
        table: &Table,
        roles: &Roles,
        alike: &[Vec<u32>],
        (edges, order): (Edges, Order),
        loose: Option<u32>,
    ) -> Layout {
        let varied = alike.iter().flatten().copied().collect();
        let places = places(table, roles, &varied, &edges, &order, loose);
        Layout { levels: levels(&edges, &order, &places), places }
    }
}

/// Adds a holder for the instances that no object reaches, if there are any.
pub(super) fn hold_loose(
    table: &mut Table,
    roles: &Roles,
    (edges, order): &mut (Edges, Order),
) -> Option<u32> {
    let members = order.loose(edges, roles);
    (!members.is_empty()).then(|| {
        edges.push(members.iter().copied());
        let holder = table.add_loose(members);
        order.instances.insert(0, holder);
        order.cyclic = order.cyclic.start + 1..order.cyclic.end + 1;
        holder
    })
}

fn packing(table: &Table, roles: &Roles, varied: &HashSet<u32>, instance: u32) -> Packing {
    let traits = table.schema.traits(table.class(instance));
    match roles.of(instance) {
        Role::Object => Packing::Object,
        // A layer is the same chunk whether it has one item or many.
        Role::Attachment(_) if traits.is_layer && !varied.contains(&instance) => Packing::Shared,
        _ => traits.packing,
    }
}

/// How many records a copy of each instance takes; more than [`COPIED_RECORDS`] if it may not be copied.
fn copy_costs(
    table: &Table,
    roles: &Roles,
    edges: &Edges,
    order: &Order,
    packings: &[Packing],
) -> Vec<u8> {
    let mut costs = vec![u8::MAX; table.len()];
    for &instance in order.instances.iter().rev() {
        costs[instance as usize] = match packings[instance as usize] {
            Packing::Shared => 0,
            Packing::Value if roles.held_by(instance).is_empty() => {
                let own = u8::try_from(1 + table.bytes(instance).len() / BYTES_AS_ONE_RECORD)
                    .unwrap_or(u8::MAX);
                edges
                    .of(instance)
                    .iter()
                    .fold(own, |sum, child| sum.saturating_add(costs[*child as usize]))
            }
            _ => u8::MAX,
        };
    }
    costs
}

fn places(
    table: &Table,
    roles: &Roles,
    varied: &HashSet<u32>,
    edges: &Edges,
    order: &Order,
    loose: Option<u32>,
) -> Vec<Place> {
    let packings: Vec<Packing> =
        table.instances().into_par_iter().map(|i| packing(table, roles, varied, i)).collect();
    let costs = copy_costs(table, roles, edges, order, &packings);
    let mut places = vec![Place::Inner; table.len()];
    // The head that reaches each instance, and whether more than one reference does.
    let (mut heads, mut is_repeated) = (vec![NONE; table.len()], vec![false; table.len()]);
    for (at, &instance) in order.instances.iter().enumerate() {
        let index = instance as usize;
        let is_cyclic = order.cyclic.contains(&at);
        let is_copied = roles.of(instance) == Role::Part || costs[index] <= COPIED_RECORDS;
        places[index] = match packings[index] {
            _ if is_cyclic => Place::Inner,
            Packing::Object | Packing::Shared => Place::Head,
            _ if Some(instance) == loose => Place::Head,
            _ if heads[index] == SEVERAL && !is_copied => Place::Head,
            Packing::Shape if is_repeated[index] => Place::Head,
            Packing::Shape => Place::Owned,
            _ if is_repeated[index] => Place::Inner,
            _ => Place::Sole,
        };
        let head = match places[index] {
            _ if is_cyclic => SEVERAL,
            Place::Head | Place::Owned => instance,
            Place::Sole | Place::Inner => heads[index],
        };
        for &child in edges.of(instance) {
            let seen = std::mem::replace(&mut heads[child as usize], head);
            if seen != NONE {
                is_repeated[child as usize] = true;
                heads[child as usize] = if seen == head { head } else { SEVERAL };
            }
        }
    }
    places
}

fn levels(edges: &Edges, order: &Order, places: &[Place]) -> Vec<Vec<u32>> {
    // How many levels must be sealed before a record that refers to each instance.
    let mut needs = vec![0_u32; places.len()];
    let mut levels: Vec<Vec<u32>> = Vec::new();
    for (at, &instance) in order.instances.iter().enumerate().rev() {
        let below = match order.cyclic.contains(&at) {
            true => levels.len() as u32,
            false => {
                edges.of(instance).iter().map(|child| needs[*child as usize]).max().unwrap_or(0)
            }
        };
        let is_head = matches!(places[instance as usize], Place::Head | Place::Owned);
        needs[instance as usize] = below + u32::from(is_head);
        if is_head {
            levels.resize(levels.len().max(below as usize + 1), Vec::new());
            levels[below as usize].push(instance);
        }
    }
    levels.iter_mut().for_each(|level| level.sort_unstable());
    levels
}
