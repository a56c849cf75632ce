//! Which modules of a crate use which of their siblings.
//!
//! A module counts with all that is inside it. A name that a parent passes on counts for the module
//! that it comes from. Only spelled names count: a method call does not.

use std::collections::{BTreeMap, BTreeSet};

use super::source::{self, Files, Module, Segments};

/// Imports that lead on for longer than this lead back to themselves.
const MAX_IMPORTS: usize = 8;

/// Something in `file`, which is part of `from`, names something in its sibling `to`.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Use {
    /// A module's path within its crate, such as `store` or `store::journal`.
    pub from: String,
    pub to: String,
    /// Within `src`.
    pub file: String,
}

pub struct Graph {
    pub uses: BTreeSet<Use>,
}

impl Graph {
    pub fn read(files: Files) -> Graph {
        let modules = source::modules(files);
        let mut uses = BTreeSet::new();
        for (user, module) in &modules {
            let resolver = Resolver { modules: &modules, user };
            // A single word that is also a module's name is a variable.
            let is_variable = |path: &Segments, target: &Segments| matches!(&path[..], [word] if target.last() == Some(word));
            let imported = module.imports.values().chain(&module.globs).map(|path| (path, true));
            for (path, is_import) in imported.chain(module.paths.iter().map(|path| (path, false))) {
                let Some(target) = resolver.resolve(user, path, MAX_IMPORTS) else { continue };
                let parting = user.iter().zip(&target).position(|(a, b)| a != b);
                if let Some(at) = parting.filter(|_| is_import || !is_variable(path, &target)) {
                    let (from, to) = (user[..=at].join("::"), target[..=at].join("::"));
                    uses.insert(Use { from, to, file: module.file.clone() });
                }
            }
        }
        Graph { uses }
    }

    /// Which module at the top of the crate uses which other.
    pub fn top_level_uses(&self) -> BTreeSet<(&str, &str)> {
        let at_top = self.uses.iter().filter(|found| !found.from.contains("::"));
        at_top.map(|found| (&*found.from, &*found.to)).collect()
    }

    /// Each largest set of modules that all lead to each other.
    pub fn circles(&self) -> Vec<Vec<&str>> {
        let users: BTreeSet<&str> = self.uses.iter().map(|found| &*found.from).collect();
        let reach: BTreeMap<_, _> = users.iter().map(|user| (*user, self.reach(user))).collect();
        let circle_of = |module: &&str| -> Vec<&str> {
            let is_mutual =
                |other: &&str| reach[module].contains(other) && reach[other].contains(module);
            users.iter().copied().filter(is_mutual).collect()
        };
        let circles: BTreeSet<_> = users.iter().map(circle_of).filter(|c| !c.is_empty()).collect();
        circles.into_iter().collect()
    }

    /// A line for each use among these modules.
    pub fn explain(&self, modules: &[&str]) -> String {
        let is_among =
            |found: &&Use| modules.contains(&&*found.from) && modules.contains(&&*found.to);
        let line = |found: &Use| format!("  {} uses {}\n", found.file, found.to);
        self.uses.iter().filter(is_among).map(line).collect()
    }

    /// What a module uses, directly or not.
    fn reach<'g>(&'g self, module: &'g str) -> BTreeSet<&'g str> {
        let (mut reached, mut pending) = (BTreeSet::new(), vec![module]);
        while let Some(from) = pending.pop() {
            let used = self.uses.iter().filter(|found| found.from == from).map(|found| &*found.to);
            pending.extend(used.filter(|to| reached.insert(*to)));
        }
        reached
    }
}

struct Resolver<'r> {
    modules: &'r BTreeMap<Segments, Module>,
    user: &'r Segments,
}

impl Resolver<'_> {
    /// The module that `path` leads to from `start`, or the first on the way that does not contain
    /// the user. `None` for what is not in the crate.
    fn resolve(&self, start: &Segments, path: &[String], imports_left: usize) -> Option<Segments> {
        let mut at = start.clone();
        for segment in path {
            match segment.as_str() {
                _ if !self.user.starts_with(&at) => break,
                "crate" => at.clear(),
                "super" => drop(at.pop()),
                "self" => {}
                name => at = self.look_up(&at, name, imports_left.checked_sub(1)?)?,
            }
        }
        Some(at)
    }

    /// The module that a name in `at` stands for, or that it comes from.
    fn look_up(&self, at: &Segments, name: &str, imports_left: usize) -> Option<Segments> {
        let (module, child) = (&self.modules[at], [at, &[name.to_owned()][..]].concat());
        if self.modules.contains_key(&child) {
            return Some(child);
        }
        if module.defined.contains(name) {
            return Some(at.clone());
        }
        if let Some(path) = module.imports.get(name) {
            return self.resolve(at, path, imports_left);
        }
        module.globs.iter().filter(|glob| glob[0] != name).find_map(|glob| {
            let source = self.resolve(at, glob, imports_left)?;
            let found = self.look_up(&source, name, imports_left.checked_sub(1)?);
            if self.user.starts_with(&source) { found } else { found.and(Some(source)) }
        })
    }
}
