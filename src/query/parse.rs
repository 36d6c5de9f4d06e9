//! From the text of a query to an [`Expr`].
//!
//! ```text
//! any       = all { "|" all }
//! all       = factor { "," factor }
//! factor    = "!" factor | "(" any ")" | term
//! term      = Field [condition] | name_version_arch | name [condition] [ "{" arch "}" ]
//! condition = "(" [operator] value ")"
//! ```

use super::expr::{Condition, Expr, Field, Order};
use super::pattern::{regular_expression, shell_pattern};
use super::syntax_error::{Problem, SyntaxError};

/// Parsing and matching recurse, so depth is bounded. The length of a query is not.
pub const MAX_NESTING: usize = 100;

/// Longer spellings come first. A lone `<` or `>` includes equality, as it once did in dpkg.
const ORDERS: [(&str, Order); 7] = [
    ("<<", Order::Less),
    ("<=", Order::AtMost),
    ("<", Order::AtMost),
    (">>", Order::Greater),
    (">=", Order::AtLeast),
    (">", Order::AtLeast),
    ("=", Order::Equal),
];

const NAME_ENDS: &str = "()|,!{}";
const VALUE_ENDS: &str = ")|,!{}";
const OPERATOR_STARTS: &str = "(<>=%~";

type Parsed<T> = Result<T, SyntaxError>;

pub fn parse(text: &str) -> Parsed<Expr> {
    let mut parser = Parser {
        text,
        rest: text.trim_start(),
    };
    let expr = parser.any(0)?;
    if !parser.rest.is_empty() {
        return Err(parser.unexpected("`,`, `|` or the end"));
    }
    Ok(expr)
}

struct Parser<'a> {
    text: &'a str,
    /// What is still to be read. It never starts with white space.
    rest: &'a str,
}

impl Parser<'_> {
    fn any(&mut self, depth: usize) -> Parsed<Expr> {
        let mut choices = vec![self.all(depth)?];
        while self.eat("|") {
            choices.push(self.all(depth)?);
        }
        Ok(Expr::any(choices))
    }

    fn all(&mut self, depth: usize) -> Parsed<Expr> {
        let mut parts = vec![self.factor(depth)?];
        while self.eat(",") {
            parts.push(self.factor(depth)?);
        }
        Ok(Expr::all(parts))
    }

    fn factor(&mut self, depth: usize) -> Parsed<Expr> {
        if depth == MAX_NESTING && self.rest.starts_with(['!', '(']) {
            return Err(self.error(self.offset(), Problem::TooDeep));
        }
        if self.eat("!") {
            return Ok(Expr::Not(Box::new(self.factor(depth + 1)?)));
        }
        if self.eat("(") {
            let inner = self.any(depth + 1)?;
            self.expect(")", "`,`, `|` or `)`")?;
            return Ok(inner);
        }
        self.term()
    }

    fn term(&mut self) -> Parsed<Expr> {
        let start = self.offset();
        let name = self.word(NAME_ENDS, "a package or field name")?;
        let condition = self.condition()?;
        if name.starts_with('$') || (name.starts_with(char::is_uppercase) && !name.contains('_')) {
            return match Field::named(&name) {
                Some(field) => Ok(Expr::Field(field, condition)),
                None => Err(self.error(start, Problem::UnknownField(name))),
            };
        }
        if condition.is_none()
            && let Some((package, rest)) = name.split_once('_')
            && let Some((version, architecture)) = rest.rsplit_once('_')
        {
            return Ok(Expr::Exact {
                name: package.to_owned(),
                version: version.to_owned(),
                architecture: architecture.to_owned(),
            });
        }
        let mut architecture = None;
        if self.eat("{") {
            architecture = Some(self.word(NAME_ENDS, "an architecture")?);
            self.expect("}", "`}`")?;
        }
        Ok(Expr::Package {
            name,
            version: condition,
            architecture,
        })
    }

    fn condition(&mut self) -> Parsed<Option<Condition>> {
        if !self.eat("(") {
            return Ok(None);
        }
        let condition = if self.eat("%") {
            self.pattern(shell_pattern)?
        } else if self.eat("~") {
            self.pattern(regular_expression)?
        } else {
            let written = ORDERS.into_iter().find(|(spelling, _)| self.eat(spelling));
            let order = written.map_or(Order::Equal, |(_, order)| order);
            Condition::Compare(order, self.word(VALUE_ENDS, "a value")?)
        };
        self.expect(
            ")",
            "`)` (quote a value that holds spaces or any of `)|,!{}`)",
        )?;
        Ok(Some(condition))
    }

    fn pattern(&mut self, compile: fn(&str) -> Result<regex::Regex, Problem>) -> Parsed<Condition> {
        let start = self.offset();
        let text = self.word(VALUE_ENDS, "a pattern")?;
        // A regular expression cut short by `|` or `{` is better explained by the caller.
        let whole = if self.rest.starts_with(')') {
            text.as_str()
        } else {
            ""
        };
        compile(whole)
            .map(Condition::Pattern)
            .map_err(|problem| self.error(start, problem))
    }

    fn word(&mut self, ends: &str, expected: &'static str) -> Parsed<String> {
        match self.rest.chars().next() {
            Some(quote @ ('"' | '\'')) => self.quoted(quote),
            Some(first) if !ends.contains(first) && !OPERATOR_STARTS.contains(first) => {
                let word = bare_word(self.rest, ends);
                self.skip(word.len());
                Ok(word.to_owned())
            }
            _ => Err(self.unexpected(expected)),
        }
    }

    fn quoted(&mut self, quote: char) -> Parsed<String> {
        let mut value = String::new();
        let mut chars = self.rest.char_indices().skip(1);
        while let Some((at, c)) = chars.next() {
            match c {
                '\\' => value.extend(chars.next().map(|(_, escaped)| escaped)),
                _ if c == quote => {
                    self.skip(at + 1);
                    return Ok(value);
                }
                _ => value.push(c),
            }
        }
        Err(self.error(self.offset(), Problem::OpenQuote))
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest.starts_with(token);
        if found {
            self.skip(token.len());
        }
        found
    }

    fn expect(&mut self, token: &str, expected: &'static str) -> Parsed<()> {
        if self.eat(token) {
            Ok(())
        } else {
            Err(self.unexpected(expected))
        }
    }

    fn skip(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
    }

    fn offset(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    fn unexpected(&self, expected: &'static str) -> SyntaxError {
        let (offset, found) = match (self.rest.chars().next(), bare_word(self.rest, NAME_ENDS)) {
            (None, _) => (self.text.trim_end().len(), "the end".to_owned()),
            (Some(sign), "") => (self.offset(), format!("`{sign}`")),
            (Some(_), word) => (
                self.offset(),
                format!("`{:.30}`", word.escape_debug().to_string()),
            ),
        };
        self.error(offset, Problem::Unexpected { expected, found })
    }

    fn error(&self, offset: usize, problem: Problem) -> SyntaxError {
        SyntaxError::new(self.text, offset, problem)
    }
}

fn bare_word<'a>(text: &'a str, ends: &str) -> &'a str {
    let end = text.find(|c: char| c.is_whitespace() || ends.contains(c));
    &text[..end.unwrap_or(text.len())]
}
