//! The paths of many file lists, in one order.
//!
//! A tournament of losers with offset-value codes. Paths share long beginnings and
//! lie all over the store, so comparing them is slow. The codes settle nearly every match alone.

use std::mem;

use crate::store::Paths;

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

/// Gives each path, and the position of its list.
pub struct Merge<'t> {
    cursors: Vec<Paths<'t>>,
    /// Whether the winner has been given out, and must make way for the next.
    has_started: bool,
    /// The winner, then the loser of each match. The matches below `n` are `2n` and `2n + 1`, and
    /// the numbers past the last stand for the texts.
    tree: Vec<Player>,
}

impl<'t> Merge<'t> {
    /// Takes stored [`FileList`](crate::store::FileList)s.
    pub fn new(texts: impl IntoIterator<Item = &'t [u8]>) -> Self {
        let cursors = Vec::from_iter(texts.into_iter().map(Paths::new));
        let nobody = Player {
            code: EXHAUSTED,
            text: 0,
        };
        let tree = vec![nobody; cursors.len().max(1)];
        let mut merge = Self {
            cursors,
            has_started: false,
            tree,
        };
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
        let code = cursor
            .advance()
            .map_or(EXHAUSTED, |shared| code_at(cursor.path(), shared));
        Player { code, text }
    }

    /// Leaves the loser at `node`, and gives the winner.
    fn play(&mut self, node: usize, mut winner: Player) -> Player {
        let loser = &mut self.tree[node];
        if loser.code < winner.code {
            mem::swap(loser, &mut winner);
        } else if loser.code == winner.code && winner.code != EXHAUSTED {
            let line = |player: &Player| self.cursors[player.text].path();
            let offset = Paths::shared_length(line(loser), line(&winner));
            if line(loser).get(offset) < line(&winner).get(offset) {
                mem::swap(loser, &mut winner);
            }
            loser.code = code_at(line(loser), offset);
        }
        winner
    }

    /// The path is lent, since the next call writes over it.
    pub fn next_path(&mut self) -> Option<(&[u8], usize)> {
        let Player { code, text } = self.tree[0];
        if mem::replace(&mut self.has_started, true) && code != EXHAUSTED {
            let mut winner = self.advance(text);
            let mut node = (self.cursors.len() + text) / 2;
            while node > 0 {
                winner = self.play(node, winner);
                node /= 2;
            }
            self.tree[0] = winner;
        }
        let Player { code, text } = self.tree[0];
        (code != EXHAUSTED).then(|| (self.cursors[text].path(), text))
    }

    /// After the last path: the position of a list that could not be read to its end.
    pub fn unreadable(&self) -> Option<usize> {
        self.cursors.iter().position(|cursor| !cursor.is_finished())
    }
}

fn code_at(line: &[u8], offset: usize) -> Code {
    let byte = line.get(offset).map_or(0, |&byte| u64::from(byte) + 1);
    LONGEST.saturating_sub(offset as u64) << BYTE_BITS | byte
}
