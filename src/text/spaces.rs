//! Characters that look like a space, or like nothing, and that come along when text is copied
//! from a web page. To a parser they are letters, so it fails obscurely or reads another value.

use crate::error::{ErrorKind, Failure};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "column {column} holds {name} (U+{:04X}); retype it as a plain space, or remove it",
    u32::from(*character)
)]
pub struct OddSpace {
    pub line: usize,
    column: usize,
    name: &'static str,
    character: char,
}

impl Failure for OddSpace {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }
}

/// Refuses the first in JSON, YAML or TOML that is not in quotes, in a `#` comment, or in the
/// middle of a value. The message does not repeat the line's number.
pub fn refuse_odd_spaces(text: &str) -> Result<(), OddSpace> {
    if text.is_ascii() {
        return Ok(());
    }
    let mut quote = None;
    for (line, characters) in (1..).zip(text.lines()) {
        let characters: Vec<_> = characters.chars().collect();
        for at in bare_positions(&characters, &mut quote) {
            let character = characters[at];
            if let Some(name) = name_of(character).filter(|_| !joins_words(&characters, at)) {
                let column = at + 1;
                return Err(OddSpace {
                    line,
                    column,
                    name,
                    character,
                });
            }
        }
    }
    Ok(())
}

fn name_of(character: char) -> Option<&'static str> {
    match character {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => Some("a no-break space"),
        '\u{200b}' | '\u{2060}' | '\u{feff}' => Some("a zero-width space"),
        '\u{2000}'..='\u{200a}' | '\u{205f}' | '\u{3000}' => Some("a typographic space"),
        _ => None,
    }
}

/// Where a line is neither quoted nor a comment. `quote` is the one that is open at its ends.
fn bare_positions(line: &[char], quote: &mut Option<char>) -> Vec<usize> {
    let mut bare = Vec::new();
    let mut starts_value = true;
    let mut characters = line.iter().copied().enumerate();
    while let Some((at, character)) = characters.next() {
        match (*quote, character) {
            (Some('"'), '\\') => _ = characters.next(),
            (Some(open), _) if open == character => (*quote, starts_value) = (None, true),
            (Some(_), _) | (None, ' ' | '\t') => {}
            (None, '#') if at == 0 || line[at - 1].is_ascii_whitespace() => break,
            // Elsewhere it is an apostrophe.
            (None, '"' | '\'') if starts_value => *quote = Some(character),
            (None, _) => {
                starts_value = ":-,[{=".contains(character);
                bare.push(at);
            }
        }
    }
    bare
}

fn joins_words(line: &[char], at: usize) -> bool {
    let is_word = |neighbour: Option<&char>| {
        neighbour.is_some_and(|&c| {
            !c.is_whitespace() && name_of(c).is_none() && !":-,[]{}=#\"'".contains(c)
        })
    };
    is_word(line[..at].last()) && is_word(line.get(at + 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn place(text: &str) -> Option<(usize, usize)> {
        let found = refuse_odd_spaces(&text.replace('~', "\u{a0}")).err()?;
        Some((found.line, found.column))
    }

    #[test]
    fn one_that_stands_for_syntax_is_found() {
        assert_eq!(place("a:~b"), Some((1, 3)));
        assert_eq!(place("a: it's\nb:\n~~c: d"), Some((3, 1)));
        assert_eq!(place("a: /srv~"), Some((1, 8)));
        assert_eq!(place("a: b~# c"), Some((1, 5)));
        assert_eq!(place(r#"{"a\"":~1}"#), Some((1, 8)));
        assert_eq!(place("a~= 1"), Some((1, 2)));
    }

    #[test]
    fn one_that_is_text_stays() {
        for text in [
            "a: Acme~Corp",
            "a: '~it''s~'",
            "a: \"b\n~c\"",
            "# ~a:~\nb: c #~d",
            "a = \"\"\"\n~b\"\"\"",
        ] {
            assert_eq!(place(text), None, "{text}");
        }
    }
}
