//! Orders instances so that each comes before all that is stored below it.

use super::roles::{Role, Roles};
use super::table::Table;

/// What each instance has below it.
pub(super) struct Edges {
    targets: Vec<u32>,
    starts: Vec<u32>,
}

impl Edges {
    pub fn new(table: &Table, roles: &Roles) -> Edges {
        let mut edges = Edges {
            targets: Vec::with_capacity(table.reference_count()),
            starts: Vec::with_capacity(table.len() + 2),
        };
        edges.starts.push(0);
        for source in table.instances() {
            let below = roles.refs(table, source).filter(|target| roles.is_below(source, *target));
            edges
                .push(below.chain(roles.held_by(source).iter().map(|(attachment, _)| *attachment)));
        }
        edges
    }

    pub fn push(&mut self, targets: impl Iterator<Item = u32>) {
        targets.for_each(|target| self.targets.push(target));
        self.starts.push(self.targets.len() as u32);
    }

    #[inline]
    pub fn of(&self, source: u32) -> &[u32] {
        &self.targets
            [self.starts[source as usize] as usize..self.starts[source as usize + 1] as usize]
    }
}

/// The instances with parents before children, but for those in `cyclic`, which have no order.
pub(super) struct Order {
    pub instances: Vec<u32>,
    roots: usize,
    pub cyclic: std::ops::Range<usize>,
}

impl Order {
    pub fn new(edges: &Edges, count: usize) -> Order {
        let mut waiting = vec![0_u32; count];
        edges.targets.iter().for_each(|target| waiting[*target as usize] += 1);
        let mut instances = Vec::with_capacity(count + 1);
        instances.extend((0..count as u32).filter(|instance| waiting[*instance as usize] == 0));
        let roots = instances.len();
        // Depth first, since a file mostly keeps an instance near its users.
        let mut ready = Vec::new();
        for root in 0..roots {
            ready.push(instances[root]);
            while let Some(parent) = ready.pop() {
                for &child in edges.of(parent) {
                    waiting[child as usize] -= 1;
                    if waiting[child as usize] == 0 {
                        instances.push(child);
                        ready.push(child);
                    }
                }
            }
        }
        let ordered = instances.len();
        let (cyclic, below) = match ordered < count {
            true => split_off_acyclic(
                edges,
                (0..count as u32).filter(|i| waiting[*i as usize] > 0).collect(),
            ),
            false => Default::default(),
        };
        instances.extend(cyclic.iter().chain(below.iter().rev()));
        Order { instances, roots, cyclic: ordered..ordered + cyclic.len() }
    }

    /// The instances from which all that no object reaches is reached.
    pub fn loose(&self, edges: &Edges, roles: &Roles) -> Vec<u32> {
        let roots = &self.instances[..self.roots];
        let mut loose: Vec<u32> =
            roots.iter().copied().filter(|root| roles.of(*root) != Role::Object).collect();
        if self.cyclic.is_empty() {
            return loose;
        }
        let mut reached = vec![false; self.instances.len()];
        let mut reach = |start: u32| {
            let (mut pending, is_new) = (vec![start], !reached[start as usize]);
            while let Some(instance) = pending.pop() {
                if !std::mem::replace(&mut reached[instance as usize], true) {
                    pending.extend(edges.of(instance));
                }
            }
            is_new
        };
        roots.iter().for_each(|root| _ = reach(*root));
        let cyclic = self.instances[self.cyclic.clone()].iter().copied();
        loose.extend(
            cyclic.filter(|instance| roles.of(*instance) == Role::Resource && reach(*instance)),
        );
        loose
    }
}

/// Splits what lies on or below a cycle into what reaches one, and the rest, children first.
fn split_off_acyclic(edges: &Edges, mut cyclic: Vec<u32>) -> (Vec<u32>, Vec<u32>) {
    let mut parents: foldhash::HashMap<u32, Vec<u32>> = Default::default();
    let mut children_left: foldhash::HashMap<u32, usize> = Default::default();
    for &instance in &cyclic {
        children_left.insert(instance, edges.of(instance).len());
        edges
            .of(instance)
            .iter()
            .for_each(|child| parents.entry(*child).or_default().push(instance));
    }
    let mut acyclic: Vec<u32> = cyclic.iter().copied().filter(|i| children_left[i] == 0).collect();
    let mut done = 0;
    while let Some(leaf) = acyclic.get(done) {
        for parent in parents.remove(leaf).unwrap_or_default() {
            let left = children_left.entry(parent).or_default();
            *left -= 1;
            if *left == 0 {
                acyclic.push(parent);
            }
        }
        done += 1;
    }
    cyclic.retain(|instance| children_left[instance] > 0);
    (cyclic, acyclic)
}
