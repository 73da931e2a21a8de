//! The one button's gestures.

use bms_proto::Millis;

const DEBOUNCE: Millis = Millis(30);
const LONG: Millis = Millis(3000);
const VERY_LONG: Millis = Millis(6000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Gesture {
    /// It went down.
    Press,
    /// It came up again soon.
    Tap,
    /// It came up after three to six seconds.
    LongPress,
    /// It has been down for six seconds.
    Hold,
}

#[derive(Clone, Copy, Default)]
pub(crate) enum Button {
    /// Down, but already acted on. So it starts, as holding it at power-on resets the password and no more.
    #[default]
    Spent,
    /// Let go this long ago, and perhaps still bouncing, which must not wake a board just put to sleep.
    Settling(Millis),
    Up,
    Down(Millis),
}

impl Button {
    pub(crate) fn update(&mut self, elapsed: Millis, is_down: bool) -> Option<Gesture> {
        let (next, gesture) = match (*self, is_down) {
            (Self::Spent | Self::Settling(_), true) => (Self::Spent, None),
            (Self::Spent | Self::Settling(_), false) => {
                let before = if let Self::Settling(up) = *self { up } else { Millis(0) };
                let up = before.saturating_add(elapsed);
                (if up >= DEBOUNCE { Self::Up } else { Self::Settling(up) }, None)
            }
            (Self::Up, true) => (Self::Down(Millis(0)), Some(Gesture::Press)),
            (Self::Down(held), true) if held.saturating_add(elapsed) >= VERY_LONG => {
                (Self::Spent, Some(Gesture::Hold))
            }
            (Self::Down(held), true) => (Self::Down(held.saturating_add(elapsed)), None),
            (Self::Down(held), false) if held >= LONG => (Self::Up, Some(Gesture::LongPress)),
            (Self::Down(held), false) if held >= DEBOUNCE => (Self::Up, Some(Gesture::Tap)),
            (_, false) => (Self::Up, None),
        };
        *self = next;
        gesture
    }
}
