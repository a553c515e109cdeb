//! A line that the user types.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

const LONGEST: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PromptKind {
    Fault,
    Node,
}

pub(crate) struct Prompt {
    pub(crate) question: PromptKind,
    pub(crate) text: Vec<char>,
    pub(crate) caret: usize,
    /// Why the line was refused. It stays while the line is put right.
    pub(crate) error: Option<String>,
    /// How far back in the history the line comes from.
    recalled: usize,
}

impl Prompt {
    pub(super) fn new(question: PromptKind) -> Self {
        Self { question, text: Vec::new(), caret: 0, error: None, recalled: 0 }
    }

    pub(super) fn line(&self) -> String {
        String::from_iter(&self.text).trim().into()
    }

    pub(super) fn edit(&mut self, key: KeyEvent, history: &[String]) {
        let (caret, end) = (self.caret, self.text.len());
        match (key.code, key.modifiers.contains(KeyModifiers::CONTROL)) {
            (KeyCode::Left, _) => self.caret = caret.saturating_sub(1),
            (KeyCode::Right, _) => self.caret = end.min(caret + 1),
            (KeyCode::Home, _) | (KeyCode::Char('a'), true) => self.caret = 0,
            (KeyCode::End, _) | (KeyCode::Char('e'), true) => self.caret = end,
            (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => {
                self.erase_from(caret.saturating_sub(1))
            }
            (KeyCode::Delete, _) if caret < end => _ = self.text.remove(caret),
            (KeyCode::Char('u'), true) => self.erase_from(0),
            (KeyCode::Char('w'), true) => {
                let starts_word = |pair: &[char]| pair[0] == ' ' && pair[1] != ' ';
                let word = self.text[..caret].windows(2).rposition(starts_word);
                self.erase_from(word.map_or(0, |space| space + 1));
            }
            (KeyCode::Up, _) => self.recall(self.recalled + 1, history),
            (KeyCode::Down, _) => self.recall(self.recalled.saturating_sub(1), history),
            (KeyCode::Char(c), false) if end < LONGEST => {
                self.text.insert(caret, c);
                self.caret += 1;
            }
            _ => {}
        }
    }

    fn erase_from(&mut self, start: usize) {
        self.text.drain(start..self.caret);
        self.caret = start;
    }

    fn recall(&mut self, back: usize, history: &[String]) {
        if self.question == PromptKind::Fault && back <= history.len() && back != self.recalled {
            let line = history.get(history.len() - back).map_or("", String::as_str);
            (self.text, self.recalled) = (line.chars().collect(), back);
            self.caret = self.text.len();
        }
    }
}
