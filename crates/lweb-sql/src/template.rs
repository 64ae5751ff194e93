//! SQL with holes. `print` makes it once for a statement, and `request` fills it for each caller.

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Template(pub Vec<Piece>);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Piece {
    Text(String),
    Hole(usize),
}

impl Template {
    pub fn push(&mut self, text: &str) {
        match self.0.last_mut() {
            Some(Piece::Text(last)) => last.push_str(text),
            _ => self.0.push(Piece::Text(text.to_owned())),
        }
    }

    /// Its SQL, if it has no hole.
    pub fn as_text(&self) -> Option<&str> {
        match &self.0[..] {
            [Piece::Text(text)] => Some(text),
            _ => None,
        }
    }

    /// The length of its text, counting a byte for each hole.
    pub fn bytes(&self) -> usize {
        let length = |piece: &Piece| if let Piece::Text(text) = piece { text.len() } else { 1 };
        self.0.iter().map(length).sum()
    }
}
