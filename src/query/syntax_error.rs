//! What is wrong with a query, and where.

use std::fmt;

use super::parse::MAX_NESTING;
use crate::error::{ErrorKind, Failure};

/// How much of a long line is quoted on each side of the mistake, in characters.
const EXCERPT_RADIUS: usize = 40;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Problem {
    #[error("expected {expected}, found {found}")]
    Unexpected {
        expected: &'static str,
        found: String,
    },
    #[error("this quote is never closed")]
    OpenQuote,
    #[error("parentheses and `!` nest more than {MAX_NESTING} deep")]
    TooDeep,
    #[error(
        "there is no field {0}: those with a `$` are $Architecture, $PackageType, $Source, \
         $SourceVersion and $Version"
    )]
    UnknownField(String),
    #[error("bad regular expression: {0}")]
    Regex(String),
    #[error("bad pattern: {0}")]
    Pattern(String),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SyntaxError {
    pub problem: Problem,
    /// Counted from 1.
    pub line: usize,
    /// In characters, counted from 1.
    pub column: usize,
    excerpt: String,
    /// How many characters of the excerpt stand before the mistake.
    caret: usize,
}

impl SyntaxError {
    pub(super) fn new(text: &str, offset: usize, problem: Problem) -> Self {
        let (before, after) = text.split_at(offset);
        let line_before = before.rsplit('\n').next().unwrap_or_default();
        let line_after = after.lines().next().unwrap_or_default();
        let column = line_before.chars().count();
        let caret = column.min(EXCERPT_RADIUS);
        let excerpt = (line_before.chars().skip(column - caret))
            .chain(line_after.chars().take(EXCERPT_RADIUS))
            .map(|c| if c.is_control() { ' ' } else { c })
            .collect();
        Self {
            problem,
            line: before.matches('\n').count() + 1,
            column: column + 1,
            excerpt,
            caret,
        }
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "bad query at ")?;
        if self.line > 1 {
            write!(f, "line {}, ", self.line)?;
        }
        writeln!(f, "column {}: {}", self.column, self.problem)?;
        write!(f, "  {}\n  {}^", self.excerpt, " ".repeat(self.caret))
    }
}

impl std::error::Error for SyntaxError {}

impl Failure for SyntaxError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }
}
