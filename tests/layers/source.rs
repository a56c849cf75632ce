//! Reads a crate's modules: what each defines and imports, and each path that it spells.
//!
//! It works on tokens, so that it sees into macro calls. `#[cfg(test)]` code is left out.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Delimiter, Spacing, TokenStream, TokenTree};

/// The segments of a path, or of a module's name within its crate.
pub type Segments = Vec<String>;

/// Gives the text of a file by its path within `src`.
pub type Files<'f> = &'f dyn Fn(&str) -> Option<String>;

#[derive(Default)]
pub struct Module {
    pub file: String,
    pub defined: BTreeSet<String>,
    /// What each imported name stands for.
    pub imports: BTreeMap<String, Segments>,
    /// The paths before `::*`.
    pub globs: Vec<Segments>,
    /// The paths in its code, single words included.
    pub paths: BTreeSet<Segments>,
}

pub fn modules(files: Files) -> BTreeMap<Segments, Module> {
    let mut reader = Reader { files, modules: BTreeMap::new() };
    reader.file(&[], ["lib.rs".into(), "main.rs".into()]);
    reader.modules
}

struct Reader<'f> {
    files: Files<'f>,
    modules: BTreeMap<Segments, Module>,
}

impl Reader<'_> {
    fn file(&mut self, name: &[String], candidates: [String; 2]) {
        let found = candidates.iter().find_map(|file| Some((file, (self.files)(file)?)));
        let (file, text) = found.unwrap_or_else(|| panic!("there is none of {candidates:?}"));
        self.module(name, file, text.parse().expect(file));
    }

    fn module(&mut self, name: &[String], file: &str, code: TokenStream) {
        let mut module = Module { file: file.into(), ..Module::default() };
        self.scan(name, &mut module, code, true);
        self.modules.insert(name.into(), module);
    }

    fn scan(&mut self, name: &[String], module: &mut Module, code: TokenStream, is_top: bool) {
        const ITEMS: [&str; 7] = ["struct", "enum", "trait", "type", "fn", "const", "static"];
        let tokens = Vec::from_iter(code);
        let mut rest = &tokens[..];
        while let [first, tail @ ..] = rest {
            rest = match (first, tail) {
                (_, [TokenTree::Group(attribute), item @ ..])
                    if is(first, "#")
                        && attribute.to_string().replace(' ', "") == "[cfg(test)]" =>
                {
                    after_item(item)
                }
                // A field, a method, or what follows `<T>::`, is no name of this module's.
                (_, [TokenTree::Ident(_), after @ ..]) if is(first, ".") && !starts_path(tail) => {
                    after
                }
                (TokenTree::Group(group), _) => {
                    self.scan(name, module, group.stream(), false);
                    tail
                }
                (_, [TokenTree::Ident(child), body, after @ ..]) if is(first, "mod") => {
                    let child = [name, &[child.to_string()]].concat();
                    let stem = child.join("/");
                    match body {
                        TokenTree::Group(body) => self.module(&child, &module.file, body.stream()),
                        _ => self.file(&child, [format!("{stem}.rs"), format!("{stem}/mod.rs")]),
                    }
                    after
                }
                (_, [next, ..]) if is(first, "use") && !is(next, "<") => {
                    let end = tail.iter().position(|token| is(token, ";")).unwrap();
                    import(module, Vec::new(), &tail[..end]);
                    &tail[end..]
                }
                (_, [TokenTree::Ident(item), ..])
                    if is_top && ITEMS.iter().any(|k| is(first, k)) =>
                {
                    module.defined.insert(item.to_string());
                    tail
                }
                (TokenTree::Ident(_), _) => {
                    let (path, after) = path_at(rest);
                    module.paths.insert(path);
                    after
                }
                _ => tail,
            };
        }
    }
}

fn is(token: &TokenTree, text: &str) -> bool {
    match token {
        TokenTree::Ident(word) => word == text,
        TokenTree::Punct(mark) => text.chars().eq([mark.as_char()]),
        _ => false,
    }
}

/// What follows `::`, if the tokens begin with that.
fn after_separator(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    match tokens {
        [first @ TokenTree::Punct(mark), second, rest @ ..]
            if is(first, ":") && mark.spacing() == Spacing::Joint && is(second, ":") =>
        {
            Some(rest)
        }
        _ => None,
    }
}

fn starts_path(tokens: &[TokenTree]) -> bool {
    path_at(tokens).0.len() > 1
}

/// The path that the tokens begin with, and what follows it.
fn path_at(mut tokens: &[TokenTree]) -> (Segments, &[TokenTree]) {
    let mut path = Vec::new();
    while let [TokenTree::Ident(segment), rest @ ..] = tokens {
        path.push(segment.to_string());
        match after_separator(rest) {
            Some(more) => tokens = more,
            None => return (path, rest),
        }
    }
    (path, tokens)
}

/// Where in doubt it skips too little, which can add a use but never hide one.
fn after_item(tokens: &[TokenTree]) -> &[TokenTree] {
    let is_end = |token: &TokenTree| match token {
        TokenTree::Group(group) => group.delimiter() == Delimiter::Brace,
        _ => is(token, ";") || is(token, ","),
    };
    tokens.iter().position(is_end).map_or(&[], |end| &tokens[end + 1..])
}

/// Takes in one `use` tree, below `path`.
fn import(module: &mut Module, mut path: Segments, tree: &[TokenTree]) {
    let (segments, rest) = path_at(tree);
    path.extend(segments.into_iter().filter(|segment| segment != "self"));
    match rest {
        [TokenTree::Group(list)] => {
            let list = Vec::from_iter(list.stream());
            for branch in list.split(|token| is(token, ",")).filter(|branch| !branch.is_empty()) {
                import(module, path.clone(), branch);
            }
        }
        [star] if is(star, "*") => module.globs.push(path),
        [_as, alias] if !is(alias, "_") => drop(module.imports.insert(alias.to_string(), path)),
        [] => drop(module.imports.insert(path.last().unwrap().clone(), path)),
        _ => drop(module.paths.insert(path)),
    }
}
