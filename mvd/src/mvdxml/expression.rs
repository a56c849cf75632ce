//! The grammar of `Parameters` and `Expression`, with the liberties that real files take.

use crate::compiler::Compiler;
use crate::pattern::Pattern;

/// Rows keep which parameters they bind in one word.
const MAX_PARAMETERS: usize = 64;

/// The parameter that stands for the record or value at hand.
pub(super) const SELF: &str = "SELF";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Metric {
    Value,
    Size,
    Type,
    Unique,
    Exists,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Logic {
    And,
    Nand,
    Or,
    Nor,
    Xor,
    Nxor,
}

impl Logic {
    pub fn named(word: &str) -> Option<Logic> {
        use Logic::*;
        let all =
            [("and", And), ("nand", Nand), ("or", Or), ("nor", Nor), ("xor", Xor), ("nxor", Nxor)];
        all.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(word)).map(|(_, logic)| logic)
    }

    pub fn apply(self, left: bool, right: bool) -> bool {
        match self {
            Logic::And => left && right,
            Logic::Nand => !(left && right),
            Logic::Or => left || right,
            Logic::Nor => !(left || right),
            Logic::Xor => left != right,
            Logic::Nxor => left == right,
        }
    }
}

/// Whether a comparison holds for less, for equal, and for greater.
pub(super) type Operator = [bool; 3];

pub(super) const EQUAL: Operator = [false, true, false];
pub(super) const UNEQUAL: Operator = [true, false, true];

const OPERATORS: [(&str, Operator); 8] = [
    ("!=", UNEQUAL),
    ("<>", UNEQUAL),
    ("==", EQUAL),
    ("=", EQUAL),
    (">=", [false, true, true]),
    ("<=", [true, true, false]),
    (">", [false, false, true]),
    ("<", [true, false, false]),
];

#[derive(Clone, Debug)]
pub(super) enum Operand {
    /// By its place in [`Expression::parameters`].
    Parameter(usize, Metric),
    Literal(String),
    Pattern(Pattern),
}

#[derive(Clone, Debug)]
pub(super) enum Term {
    True,
    Not(Box<Term>),
    /// Joined from left to right.
    Chain(Box<Term>, Vec<(Logic, Term)>),
    Compare((usize, Metric), Operator, Operand),
}

#[derive(Clone, Debug)]
pub(super) struct Expression {
    pub term: Term,
    /// The RuleIDs that it names.
    pub parameters: Vec<String>,
}

impl Expression {
    /// `is_rule_id` tells a parameter from an unquoted value on the right of an operator.
    pub fn parse(
        text: &str,
        is_rule_id: &dyn Fn(&str) -> bool,
        compiler: &mut Compiler,
    ) -> Result<Expression, String> {
        let parameters = Vec::new();
        let mut parser = Parser { rest: text.trim(), depth: 0, parameters, is_rule_id, compiler };
        let term = if parser.rest.is_empty() { Term::True } else { parser.chain(false)? };
        match parser.rest.is_empty() {
            true => Ok(Expression { term, parameters: parser.parameters }),
            false => Err(parser.expected("AND, OR or the end")),
        }
    }

    /// `[Value]` equals this text.
    pub fn value_is(text: &str) -> Expression {
        let term = Term::Compare((0, Metric::Value), EQUAL, Operand::Literal(text.into()));
        Expression { term, parameters: vec![SELF.into()] }
    }

    /// The place of a parameter, which is added if it is new.
    pub fn place(parameters: &mut Vec<String>, name: &str) -> Result<usize, String> {
        let name = if name.is_empty() || name.eq_ignore_ascii_case(SELF) { SELF } else { name };
        if let Some(place) = parameters.iter().position(|known| known == name) {
            return Ok(place);
        }
        parameters.push(name.into());
        match parameters.len() <= MAX_PARAMETERS {
            true => Ok(parameters.len() - 1),
            false => Err(format!("one rule names more than {MAX_PARAMETERS} parameters; split it")),
        }
    }
}

/// The connective at the start of a text, and what follows it.
fn connective(text: &str) -> Option<(Logic, &str)> {
    let text = text.trim_start();
    let after = text.trim_start_matches(|c: char| c.is_ascii_alphabetic());
    let (logic, after) = match text.chars().next()? {
        ';' | '&' => (Logic::And, text.trim_start_matches([';', '&', ' '])),
        '|' => (Logic::Or, text.trim_start_matches('|')),
        _ if after.starts_with(|c: char| !c.is_whitespace() && c != '(') => return None,
        _ => (Logic::named(&text[..text.len() - after.len()])?, after),
    };
    Some((logic, after.trim_start()))
}

struct Parser<'t, 'c, 'l> {
    rest: &'t str,
    /// The open brackets.
    depth: usize,
    parameters: Vec<String>,
    is_rule_id: &'c dyn Fn(&str) -> bool,
    compiler: &'c mut Compiler<'l>,
}

impl<'t> Parser<'t, '_, '_> {
    fn expected(&self, what: &str) -> String {
        match self.rest.chars().take(24).collect::<String>() {
            found if found.is_empty() => format!("expected {what}, but the rule ends"),
            found => format!("expected {what}, but found `{found}`"),
        }
    }

    fn eat(&mut self, symbol: &str) -> bool {
        self.rest.strip_prefix(symbol).map(|after| self.rest = after.trim_start()).is_some()
    }

    /// AND and NAND bind tighter than the others.
    fn chain(&mut self, is_tight: bool) -> Result<Term, String> {
        let next = |parser: &mut Self| if is_tight { parser.term() } else { parser.chain(true) };
        let (first, mut more) = (next(self)?, Vec::new());
        while let Some((logic, after)) = connective(self.rest)
            && matches!(logic, Logic::And | Logic::Nand) == is_tight
        {
            let is_terminator = self.rest.starts_with(';') && ["", "'"].contains(&after);
            self.rest = if is_terminator { "" } else { after };
            if !is_terminator {
                more.push((logic, next(self)?));
            }
        }
        Ok(if more.is_empty() { first } else { Term::Chain(first.into(), more) })
    }

    fn term(&mut self) -> Result<Term, String> {
        self.compiler.budget.spend_rules(1)?;
        let mut is_negated = false;
        while self.eat("!") || self.eat_not() {
            is_negated = !is_negated;
        }
        let term = if self.eat("(") {
            self.depth += 1;
            self.compiler.budget.check_nesting(self.depth)?;
            let inner = self.chain(false)?;
            self.depth -= 1;
            self.eat(")").then_some(inner).ok_or_else(|| self.expected("`)`"))?
        } else {
            self.comparison()?
        };
        Ok(if is_negated { Term::Not(term.into()) } else { term })
    }

    fn eat_not(&mut self) -> bool {
        let is_not = self.rest.split_at_checked(3).is_some_and(|(word, after)| {
            word.eq_ignore_ascii_case("not")
                && after.starts_with(|c: char| c.is_whitespace() || c == '(')
        });
        is_not && self.eat(&self.rest[..3])
    }

    fn comparison(&mut self) -> Result<Term, String> {
        let name = self.unquoted("[]=!<>()'");
        if name.is_empty() && !self.rest.starts_with('[') {
            return Err(self.expected("a RuleID"));
        }
        let (place, metric) = (Expression::place(&mut self.parameters, name)?, self.metric()?);
        let Some((_, operator)) = OPERATORS.iter().find(|(sign, _)| self.eat(sign)) else {
            return match metric {
                None => Ok(Term::Compare(
                    (place, Metric::Exists),
                    EQUAL,
                    Operand::Literal("TRUE".into()),
                )),
                Some(_) => Err(self.expected("one of = != > >= < <=")),
            };
        };
        let right = if self.rest.starts_with("reg'") || self.rest.starts_with("reg '") {
            self.eat("reg");
            let expression = self.quoted()?.replace("\\'", "'");
            Operand::Pattern(Pattern::whole(&expression, &mut self.compiler.budget)?)
        } else if self.rest.starts_with(['\'', '"']) {
            Operand::Literal(unescape(self.quoted()?))
        } else {
            let word = self.unquoted("[=<>");
            match self.metric()? {
                // The first dialect lists a parameter that is left open as `Name=;`.
                None if word.is_empty() && metric.is_none() && self.rest.starts_with(';') => {
                    return Ok(Term::True);
                }
                None if word.is_empty() => return Err(self.expected("a value")),
                None if metric.is_none() || !(self.is_rule_id)(word) => {
                    Operand::Literal(word.into())
                }
                own => {
                    let place = Expression::place(&mut self.parameters, word)?;
                    Operand::Parameter(place, own.unwrap_or(Metric::Value))
                }
            }
        };
        let metric = metric.unwrap_or(Metric::Value);
        if let Operand::Literal(text) = &right {
            let is_logical = ["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(text));
            match metric {
                Metric::Size if text.parse::<f64>().is_err() => {
                    return Err(format!("[Size] is compared with `{text}`, which is not a number"));
                }
                Metric::Exists | Metric::Unique if !is_logical => {
                    return Err(format!("[{metric:?}] is TRUE or FALSE, not `{text}`"));
                }
                _ => {}
            }
        }
        Ok(Term::Compare((place, metric), *operator, right))
    }

    fn metric(&mut self) -> Result<Option<Metric>, String> {
        let Some(inside) = self.rest.strip_prefix('[') else { return Ok(None) };
        let (name, after) = inside.split_once(']').ok_or("a `[` is never closed")?;
        self.rest = after.trim_start();
        Ok(Some(match name.trim().to_ascii_lowercase().as_str() {
            "value" => Metric::Value,
            "size" => Metric::Size,
            "type" => Metric::Type,
            "unique" => Metric::Unique,
            // The second is a slip in official views.
            "exists" | "exits" => Metric::Exists,
            _ => {
                return Err(format!(
                    "`[{name}]` is not one of [Value] [Size] [Type] [Unique] [Exists]"
                ));
            }
        }))
    }

    fn ends_term(&self, after: &str) -> bool {
        let next = after.trim_start();
        next.is_empty() || self.depth > 0 && next.starts_with(')') || connective(next).is_some()
    }

    /// A name or value without quotes. It may hold spaces.
    fn unquoted(&mut self, stops: &str) -> &'t str {
        let mut was_space = false;
        let end = self.rest.char_indices().find(|(offset, c)| {
            let starts_gap =
                !std::mem::replace(&mut was_space, c.is_whitespace()) && c.is_whitespace();
            stops.contains(*c)
                || (starts_gap || ";&|)".contains(*c)) && self.ends_term(&self.rest[*offset..])
        });
        let (word, after) = self.rest.split_at(end.map_or(self.rest.len(), |(offset, _)| offset));
        self.rest = after.trim_start();
        word.trim_end()
    }

    /// A string ends at the first quote that ends the term, since real ones hold bare quotes.
    fn quoted(&mut self) -> Result<&'t str, String> {
        let (mark, inside) = self.rest.split_at(1);
        let mut is_escaped = false;
        for (offset, c) in inside.char_indices() {
            if !is_escaped && mark.starts_with(c) && self.ends_term(&inside[offset + 1..]) {
                let text = &inside[..offset];
                self.rest = inside[offset + 1..].trim_start();
                if text.replace("\\'", "").contains(mark) {
                    self.compiler
                        .notes
                        .add(format!("the string {mark}{text}{mark} has a stray quote"));
                }
                return Ok(text
                    .strip_suffix(mark)
                    .filter(|t| !t.contains([c, '\\']))
                    .unwrap_or(text));
            }
            is_escaped = c == '\\' && !is_escaped;
        }
        Err(format!(
            "the string at `{}` is never closed",
            self.rest.chars().take(24).collect::<String>()
        ))
    }
}

fn unescape(text: &str) -> String {
    let (mut out, mut rest) = (String::new(), text.chars());
    while let Some(c) = rest.next() {
        match if c == '\\' { rest.next() } else { None } {
            None => out.push(c),
            Some('n') => out.push('\n'),
            Some('r') => out.push('\r'),
            Some('t') => out.push('\t'),
            Some(plain @ ('\\' | '\'' | '"')) => out.push(plain),
            Some(other) => out.extend([c, other]),
        }
    }
    out
}
