//! The `%` and `~` operators. Both become a regular expression.

use std::iter::Peekable;
use std::str::Chars;

use regex::Regex;

use super::syntax_error::Problem;

pub fn regular_expression(text: &str) -> Result<Regex, Problem> {
    Regex::new(text).map_err(|error| Problem::Regex(cause(&error)))
}

/// A shell pattern as Go's `filepath.Match` reads it, which is not quite what glob crates do:
/// `*` and `?` stop at `/`, `**` and braces mean nothing special, and only `^` negates a class.
pub fn shell_pattern(text: &str) -> Result<Regex, Problem> {
    let mut regex = String::from("^");
    let mut chars = text.chars().peekable();
    while let Some(&next) = chars.peek() {
        if chars.next_if(|c| "*?[".contains(*c)).is_none() {
            regex += &literal(&mut chars)?;
            continue;
        }
        match next {
            '*' => regex += "[^/]*",
            '?' => regex += "[^/]",
            _ => regex += &class(&mut chars)?,
        }
    }
    regex.push('$');
    Regex::new(&regex).map_err(|error| Problem::Pattern(cause(&error)))
}

/// Reads what follows a `[`.
fn class(chars: &mut Peekable<Chars>) -> Result<String, Problem> {
    let opening = if chars.next_if_eq(&'^').is_some() {
        "[^"
    } else {
        "["
    };
    let mut members = String::new();
    while chars.next_if_eq(&']').is_none() {
        members += &literal(chars)?;
        if chars.next_if_eq(&'-').is_some() {
            members.push('-');
            if chars.peek().is_some_and(|&c| c != ']') {
                members += &literal(chars)?;
            }
        }
    }
    if members.is_empty() {
        return Err(Problem::Pattern(
            "there is nothing between `[` and `]`".into(),
        ));
    }
    Ok(format!("{opening}{members}]"))
}

fn literal(chars: &mut Peekable<Chars>) -> Result<String, Problem> {
    let problem = match chars.next_if_eq(&'\\') {
        Some(_) => "it ends in a backslash",
        None => "a `[` is never closed",
    };
    let literal = chars
        .next()
        .ok_or_else(|| Problem::Pattern(problem.into()))?;
    Ok(regex::escape(literal.encode_utf8(&mut [0; 4])))
}

/// The crate's message draws the pattern, as ours does the query; its last line is the cause.
fn cause(error: &regex::Error) -> String {
    let message = error.to_string();
    let last_line = message.lines().last().unwrap_or_default();
    last_line.trim_start_matches("error: ").to_owned()
}
