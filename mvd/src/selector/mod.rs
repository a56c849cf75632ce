//! The selector language: `IfcWall, Pset_WallCommon.IsExternal=TRUE + IfcSlab`.

mod facets;

use ifcfed_ifc::Class;

use crate::compiler::{Compiler, Notes};
use crate::engine::{Direction, Path, Reach};
use crate::error::suggestion;
use crate::pattern::Name;
use crate::rule::{Rule, entity_named, is_object, subclasses};
use crate::scanner::Scanner;
use crate::{Key, ViewError};
use facets::{Comparison, Facet, Operator, Source};

pub(crate) const KEYWORDS: [&str; 6] =
    ["type", "material", "classification", "location", "parent", "group"];

/// The first two can be negated. None starts with an earlier one.
const OPERATORS: [(&str, Operator); 6] = [
    ("=", Operator::Equal),
    ("*=", Operator::Contains),
    (">=", Operator::AtLeast),
    ("<=", Operator::AtMost),
    (">", Operator::Above),
    ("<", Operator::Below),
];

/// What a selector filters if it names no class.
pub(crate) fn products() -> Rule {
    Rule::Class(Class::IfcProduct).or(Rule::Class(Class::IfcTypeProduct))
}

/// Compiles a selector. A list of facets that starts with a filter starts from `base`.
pub(crate) fn parse(text: &str, base: Rule, compiler: &mut Compiler) -> Result<Rule, ViewError> {
    let scanner = Scanner::new(text, &mut compiler.budget);
    let mut parser = Parser { scanner, notes: &mut compiler.notes, base };
    let mut rule = parser.facet_list()?;
    while parser.scanner.eat("+") && !parser.scanner.rest().is_empty() {
        rule = rule.or(parser.facet_list()?);
    }
    parser.scanner.finish("`,` or `+` (put a value with spaces in double quotes)").map(|()| rule)
}

/// Whether the word has the length and the digits of a GlobalId.
pub(crate) fn is_global_id(word: &str) -> bool {
    let is_digit = |byte: u8| byte.is_ascii_alphanumeric() || b"_$".contains(&byte);
    word.len() == 22 && word.bytes().all(is_digit) && !word.starts_with("Ifc")
}

struct Parser<'t, 'b, 'l> {
    scanner: Scanner<'t, 'b, 'l>,
    notes: &'b mut Notes,
    base: Rule,
}

impl Parser<'_, '_, '_> {
    /// Facets act from left to right: classes and GlobalIds add, and the others filter.
    fn facet_list(&mut self) -> Result<Rule, ViewError> {
        let (mut rule, mut depth, mut was_filter) = (None::<Rule>, 0, false);
        loop {
            let is_negated = self.scanner.eat("!");
            let (facet, is_filter) = match self.listed()? {
                Some(listed) if is_negated => (listed.negated(), true),
                Some(listed) => (listed, false),
                None if is_negated => return Err(self.scanner.expected("a class or a GlobalId")),
                None => (self.comparison()?, true),
            };
            rule = Some(match rule {
                None if is_negated => {
                    let note = "`!` takes away from what stands before it, which here is nothing; \
                                start with a class, as in `IfcElement, !IfcWall`";
                    self.notes.add(note);
                    Rule::NOTHING
                }
                None if is_filter => self.base.clone().and(facet),
                None => facet,
                Some(before) if is_filter => before.and(facet),
                Some(before) => before.or(facet),
            });
            depth += usize::from(std::mem::replace(&mut was_filter, is_filter) != is_filter);
            let budget = &mut *self.scanner.budget;
            let spent = budget.spend_rules(1).and(budget.check_nesting(depth));
            spent.map_err(|cause| self.scanner.error(cause))?;
            if !self.scanner.eat(",") {
                return Ok(rule.unwrap_or(Rule::NOTHING));
            }
        }
    }

    fn listed(&mut self) -> Result<Option<Rule>, ViewError> {
        let start = self.scanner.rest();
        let Some(word) = self.scanner.lone_word() else { return Ok(None) };
        if is_global_id(word) && Class::named(word).is_none() {
            return Ok(Some(Rule::Ids([word.to_owned()].into())));
        }
        let class = entity_named(word).map_err(|cause| self.scanner.error_at(start, cause))?;
        if class != Class::IfcRoot && !is_object(class) {
            self.notes.add(format!("{class} is carried by objects, and is not selected itself"));
        }
        self.notes.names.insert((class, None));
        Ok(Some(Rule::Class(class)))
    }

    fn comparison(&mut self) -> Result<Rule, ViewError> {
        if self.scanner.eat("query:") {
            let key = self.query_key()?;
            return self.compared(|wanted| Facet::rule(Source::Query(key), wanted));
        }
        let start = self.scanner.rest();
        let first = self.scanner.name("a class, a GlobalId or a comparison")?;
        if self.scanner.eat(".") {
            let name = self.scanner.name("a property's name")?;
            return self.compared(|wanted| Facet::rule(Source::Property(first, name), wanted));
        }
        let word = first.exact().unwrap_or_default();
        let is_attribute = word.starts_with(|c: char| c.is_ascii_uppercase())
            && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if !is_attribute && !KEYWORDS.contains(&word) {
            let known = KEYWORDS.into_iter().chain(["Name", "Description", "GlobalId", "Tag"]);
            let cause = format!(
                "expected a class, an attribute, `Pset.Property` or one of {}{}",
                KEYWORDS.join(", "),
                suggestion(word, known)
            );
            return Err(self.scanner.error_at(start, cause));
        }
        self.compared(|wanted| keyword_rule(word, wanted))
    }

    fn query_key(&mut self) -> Result<Key, ViewError> {
        let start = self.scanner.rest();
        if !start.starts_with('"') {
            return Key::scan(&mut self.scanner);
        }
        let quoted = self.scanner.name("a key")?;
        Key::parse_within(quoted.exact().unwrap_or_default(), self.scanner.budget)
            .map_err(|error| self.scanner.error_at(start, error.cause))
    }

    /// Reads an operator and a value. Negation and `NULL` become a `Not` around a plain test.
    fn compared(&mut self, make: impl FnOnce(Comparison) -> Rule) -> Result<Rule, ViewError> {
        let is_negated = self.scanner.eat("!");
        let operators = &OPERATORS[..if is_negated { 2 } else { OPERATORS.len() }];
        let Some((_, operator)) = operators.iter().find(|(sign, _)| self.scanner.eat(sign)) else {
            return Err(self.scanner.expected("one of = != *= !*= > >= < <="));
        };
        let is_bare = !self.scanner.is_delimited();
        let special = |word: &str| {
            self.scanner.rest().strip_prefix(word).is_some_and(|after| after.starts_with('+'))
        };
        let value = match ["TRUE", "FALSE", "NULL"].into_iter().find(|word| special(word)) {
            Some(word) => self.scanner.eat(word).then(|| Name::Exact(word.into())),
            None => None,
        };
        let comparison = match value.map_or_else(|| self.scanner.value(), Ok)? {
            Name::Like(pattern) => Comparison::Like(pattern),
            Name::Exact(word) if is_bare && word == "NULL" => Comparison::Exists,
            Name::Exact(word) if is_bare && word == "TRUE" => Comparison::Is(true),
            Name::Exact(word) if is_bare && word == "FALSE" => Comparison::Is(false),
            Name::Exact(text) => {
                let upper = text.to_ascii_uppercase();
                if is_bare && ["TRUE", "FALSE", "NULL"].contains(&upper.as_str()) {
                    self.notes
                        .add(format!("`{text}` is compared as text; did you mean `{upper}`?"));
                }
                Comparison::Literal(*operator, text.trim().parse().ok(), text)
            }
        };
        let is_negated = is_negated != matches!(comparison, Comparison::Exists);
        let rule = make(comparison);
        Ok(if is_negated { rule.negated() } else { rule })
    }
}

fn keyword_rule(word: &str, wanted: Comparison) -> Rule {
    let named = |classes: &[Class]| {
        let of_class = classes.iter().copied().map(Rule::Class).reduce(Rule::or);
        of_class.unwrap_or(Rule::EVERYTHING).and(Facet::rule(Source::NameOrId, wanted.clone()))
    };
    match word {
        "type" => {
            let of_type = match wanted {
                // Every type has a GlobalId, so only its name can be missing.
                Comparison::Exists => Rule::Class(Class::IfcTypeObject)
                    .and(Facet::rule(Source::Attribute("Name".into()), Comparison::Exists)),
                _ => named(&[Class::IfcTypeObject]),
            };
            Rule::follow(Path::to_type(), of_type.clone()).or(of_type)
        }
        "location" => Rule::follow(
            Path::parents(Reach::Location),
            subclasses(Class::IfcSpatialElement).and(named(&[])),
        ),
        "group" => {
            let path = Path::up(&[Class::IfcRelAssignsToGroup], Reach::One);
            Rule::follow(path, named(&[Class::IfcGroup]))
        }
        "parent" => {
            let below = Rule::follow(Path::parents(Reach::Many), named(&[]));
            if matches!(wanted, Comparison::Exists) {
                return below;
            }
            let to_children = Path::parents(Reach::One).towards(Direction::ToRelated);
            below.or(named(&[]).and(Rule::follow(to_children, Rule::EVERYTHING)))
        }
        "material" => Facet::rule(Source::Material, wanted),
        "classification" => Facet::rule(Source::Classification, wanted),
        "PredefinedType" => Facet::rule(Source::PredefinedType, wanted),
        _ => match wanted {
            Comparison::Literal(Operator::Equal, _, id) if word == "GlobalId" => {
                Rule::Ids([id].into())
            }
            _ => Facet::rule(Source::Attribute(word.into()), wanted),
        },
    }
}
