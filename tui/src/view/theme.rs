//! Colours. They only repeat what glyphs and words say, and follow Okabe and Ito's palette, whose
//! hues stay apart for colour-blind people. Plain text keeps the terminal's own colours.

use crate::model::Phase;
use ratatui::buffer::Buffer;
use ratatui::style::{Color, Style};

pub(super) const FAINT: Color = Color::Indexed(240);
pub(super) const MUTED: Color = Color::Indexed(245);
pub(super) const BLUE: Color = Color::Indexed(32);
pub(super) const SKY: Color = Color::Indexed(74);
pub(super) const GREEN: Color = Color::Indexed(36);
pub(super) const YELLOW: Color = Color::Indexed(178);
pub(super) const ORANGE: Color = Color::Indexed(208);
pub(super) const PURPLE: Color = Color::Indexed(175);
pub(super) const RED: Color = Color::Indexed(160);

/// Reversed, so that it is still a solid bar without colour.
pub(super) const ALARM: Style = Style::new().fg(RED).bg(Color::Indexed(231)).bold().reversed();

pub(super) const CURSOR: Style = Style::new().fg(Color::Reset).reversed();

pub(super) fn phase(phase: Phase) -> Color {
    [FAINT, BLUE, SKY, YELLOW, GREEN][phase as usize]
}

/// The colour of one of a broadcast's conflicting messages.
pub(super) fn message(index: u8) -> Color {
    [SKY, ORANGE, GREEN, YELLOW][usize::from(index) % 4]
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Colours {
    On,
    Off,
}

impl Colours {
    pub(crate) fn from_env() -> Self {
        let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        if refused { Self::Off } else { Self::On }
    }

    /// Strips all colours if they are off. Under `NO_COLOR` crossterm turns each change of colour
    /// into a reset, which would clear bold and reverse too.
    pub(super) fn apply(self, buf: &mut Buffer) {
        if self == Self::Off {
            buf.set_style(buf.area, Style::new().fg(Color::Reset).bg(Color::Reset));
        }
    }
}
