//! The lines of many sorted texts, in one order.
//!
//! A tournament of losers with offset-value codes. Paths share long beginnings and
//! lie all over the store, so comparing them is slow. The codes settle nearly every match alone.

use std::mem;

/// Where a line first differs from the last line that beat it, and its byte there. Of two lines
/// that one line beat, the one with the lower code comes first.
type Code = u64;

const EXHAUSTED: Code = Code::MAX;
const BYTE_BITS: u32 = 9;
const LONGEST: u64 = u32::MAX as u64;

#[derive(Clone, Copy)]
struct Player {
    code: Code,
    text: usize,
}

struct Cursor<'t> {
    line: &'t [u8],
    rest: &'t [u8],
}

/// Gives each line, without its newline, and the position of its text.
pub(super) struct Merge<'t> {
    cursors: Vec<Cursor<'t>>,
    /// The winner, then the loser of each match. The matches below `n` are `2n` and `2n + 1`, and
    /// the numbers past the last stand for the texts.
    tree: Vec<Player>,
}

impl<'t> Merge<'t> {
    pub fn new(texts: impl IntoIterator<Item = &'t [u8]>) -> Self {
        let cursors = Vec::from_iter(texts.into_iter().map(|rest| Cursor { line: &[], rest }));
        let nobody = Player {
            code: EXHAUSTED,
            text: 0,
        };
        let tree = vec![nobody; cursors.len().max(1)];
        let mut merge = Self { cursors, tree };
        if !merge.cursors.is_empty() {
            merge.tree[0] = merge.first_winner(1);
        }
        merge
    }

    fn first_winner(&mut self, node: usize) -> Player {
        if let Some(text) = node.checked_sub(self.cursors.len()) {
            return self.advance(text);
        }
        self.tree[node] = self.first_winner(2 * node);
        let challenger = self.first_winner(2 * node + 1);
        self.play(node, challenger)
    }

    /// Moves to the next line of a text, coded against the line before it.
    fn advance(&mut self, text: usize) -> Player {
        let cursor = &mut self.cursors[text];
        let code = memchr::memchr(b'\n', cursor.rest).map_or(EXHAUSTED, |end| {
            let before = mem::replace(&mut cursor.line, &cursor.rest[..end]);
            cursor.rest = &cursor.rest[end + 1..];
            code_at(cursor.line, shared_length(before, cursor.line))
        });
        Player { code, text }
    }

    /// Leaves the loser at `node`, and gives the winner.
    fn play(&mut self, node: usize, mut winner: Player) -> Player {
        let loser = &mut self.tree[node];
        if loser.code < winner.code {
            mem::swap(loser, &mut winner);
        } else if loser.code == winner.code && winner.code != EXHAUSTED {
            let line = |player: &Player| self.cursors[player.text].line;
            let offset = shared_length(line(loser), line(&winner));
            if line(loser).get(offset) < line(&winner).get(offset) {
                mem::swap(loser, &mut winner);
            }
            loser.code = code_at(line(loser), offset);
        }
        winner
    }
}

impl<'t> Iterator for Merge<'t> {
    type Item = (&'t [u8], usize);

    fn next(&mut self) -> Option<Self::Item> {
        let Player { code, text } = self.tree[0];
        if code == EXHAUSTED {
            return None;
        }
        let line = self.cursors[text].line;
        let mut winner = self.advance(text);
        let mut node = (self.cursors.len() + text) / 2;
        while node > 0 {
            winner = self.play(node, winner);
            node /= 2;
        }
        self.tree[0] = winner;
        Some((line, text))
    }
}

fn code_at(line: &[u8], offset: usize) -> Code {
    let byte = line.get(offset).map_or(0, |&byte| u64::from(byte) + 1);
    LONGEST.saturating_sub(offset as u64) << BYTE_BITS | byte
}

fn shared_length(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
    let whole = 8 * words.take_while(|(a, b)| a == b).count();
    let bytes = a[whole..].iter().zip(&b[whole..]);
    whole + bytes.take_while(|(a, b)| a == b).count()
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{Rng, SeedableRng};

    use super::Merge;

    /// Few bytes, so that lines are often equal, or begin with one another.
    fn random_line(rng: &mut StdRng) -> Vec<u8> {
        let parts: [&[u8]; 5] = [b"a", b"b", b"\0", b"\xff", b"usr/share/doc"];
        let chosen = (0..rng.gen_range(0..5)).map(|_| parts[rng.gen_range(0..parts.len())]);
        chosen.collect::<Vec<_>>().concat()
    }

    #[test]
    fn merging_agrees_with_sorting() {
        let mut rng = StdRng::seed_from_u64(1);
        for count in (0..40).cycle().take(1000) {
            let (mut texts, mut expected) = (Vec::new(), Vec::new());
            for text in 0..count {
                let mut lines =
                    Vec::from_iter((0..rng.gen_range(0..8)).map(|_| random_line(&mut rng)));
                lines.sort();
                texts.push(Vec::from_iter(
                    lines
                        .iter()
                        .flat_map(|line| line.iter().chain(b"\n"))
                        .copied(),
                ));
                expected.extend(lines.into_iter().map(|line| (line, text)));
            }
            let merged = Merge::new(texts.iter().map(Vec::as_slice));
            let mut merged = Vec::from_iter(merged.map(|(line, text)| (line.to_vec(), text)));
            assert!(merged.is_sorted_by_key(|(line, _)| line));
            merged.sort();
            expected.sort();
            assert_eq!(merged, expected);
        }
    }
}
