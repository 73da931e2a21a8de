//! Which way current flows beyond doubt, and whether a charger is there.
//!
//! A release, or closing a tripped switch, must not rest on a sensor's error. So a reading counts only once it is
//! beyond the zero's error, has lasted, and agrees with the voltages. Behind an open switch, current passes a body
//! diode, which it can do only from the higher voltage to the lower: the port is then a second witness.

use bms_proto::{Milliamps, Millis, Paths};

use crate::control::timer::Hold;

/// The zero may be 2 A off and the gain 5 %. The rest is for noise.
pub(crate) const BEYOND_DOUBT: Milliamps = Milliamps(2500);
const DOUBTFUL_AGAIN: Milliamps = Milliamps(2300);
/// Longer than one wrong tick stays in the mean.
const FLOW_LASTS: Millis = Millis(150);
/// Longer than a reading of the cells stands in for missed ones, as the port is compared with their sum.
const CHARGER_LASTS: Millis = Millis(300);
const CONTRADICTION_LASTS: Millis = Millis(500);
/// Open switches often take away the evidence, so the fault outlasts it.
const DISTRUST_LASTS: Millis = Millis(600_000);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    In,
    Out,
}

impl Direction {
    /// Whether `paths` has this direction.
    pub(crate) fn is_in(self, paths: Paths) -> bool {
        if self == Self::In { paths.charge } else { paths.discharge }
    }

    /// How much of `current` flows this way.
    pub(crate) fn share_of(self, current: Milliamps) -> Milliamps {
        if self == Self::In { current } else { Milliamps(current.0.saturating_neg()) }
    }
}

/// How the port's voltage stands to the pack's, beyond the sensors' errors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum PortLevel {
    Below,
    /// Or unknown.
    #[default]
    Level,
    Above,
}

/// What one tick says of the flow.
pub(super) struct Readings {
    pub(super) mean: Milliamps,
    pub(super) latest: Milliamps,
    /// Whether the board's own two measurements of the current disagree.
    pub(super) is_disputed: bool,
    pub(super) port: PortLevel,
    pub(super) is_over_ceiling: bool,
    pub(super) is_under_floor: bool,
    /// Without this, a contradiction says nothing of the current or the port.
    pub(super) are_cells_sound: bool,
    /// The switches as they were while all this was measured.
    pub(super) closed: Paths,
}

#[derive(Default)]
pub(crate) struct Flow {
    /// What the current sensor alone says, beyond its zero's error.
    pub(crate) reading: Option<Direction>,
    /// The same, once it has lasted and nothing speaks against it.
    pub(crate) direction: Option<Direction>,
    pub(crate) has_charger: bool,
    flowing: Hold,
    charger_changing: Hold,
    contradicted: Hold,
    distrust_left: Millis,
}

impl Flow {
    pub(super) fn update(&mut self, elapsed: Millis, now: &Readings) {
        let reading = [Direction::In, Direction::Out].into_iter().find(|direction| {
            let least = if self.reading == Some(*direction) { DOUBTFUL_AGAIN } else { BEYOND_DOUBT };
            // The mean lags, and a current that has turned must end the flow at once.
            direction.share_of(now.mean) > least && direction.share_of(now.latest) > Milliamps(0)
        });
        if reading != self.reading {
            self.flowing = Hold::default();
        }
        self.reading = reading;

        let is_contradicted = match reading {
            Some(Direction::In) => !now.closed.discharge && now.port == PortLevel::Below,
            Some(Direction::Out) => {
                (!now.closed.charge && now.port == PortLevel::Above) || now.is_over_ceiling
            }
            None => false,
        };
        self.update_trust(elapsed, now, now.is_disputed || (is_contradicted && now.are_cells_sound));

        // A cell under its floor may really be charging, which is no fault. It does so through the body diode.
        let is_overruled = is_contradicted || (reading == Some(Direction::In) && now.is_under_floor);
        let has_lasted = self.flowing.lasted(!is_overruled && self.is_trusted(), elapsed, FLOW_LASTS);
        self.direction = reading.filter(|_| has_lasted);

        let is_port_high = now.port == PortLevel::Above && reading != Some(Direction::Out);
        let is_charging = reading == Some(Direction::In) && !is_contradicted;
        let seems_there = self.is_trusted() && (is_port_high || is_charging);
        if self.charger_changing.lasted(seems_there != self.has_charger, elapsed, CHARGER_LASTS) {
            self.has_charger = seems_there;
            self.charger_changing = Hold::default();
        }
    }

    fn update_trust(&mut self, elapsed: Millis, now: &Readings, is_implausible: bool) {
        let is_off_zero = self.reading.is_some() && now.closed == Paths::NONE;
        let is_still_wrong = !self.is_trusted() && is_off_zero;
        if self.contradicted.added_up(is_implausible, elapsed, CONTRADICTION_LASTS) || is_still_wrong {
            self.contradicted = Hold::default();
            self.distrust_left = DISTRUST_LASTS;
        } else {
            self.distrust_left = self.distrust_left.saturating_sub(elapsed);
        }
    }

    /// False while the current sensor, or the port's, is taken for broken.
    pub(crate) fn is_trusted(&self) -> bool {
        self.distrust_left == Millis(0)
    }

    /// For someone who has mended it.
    pub(crate) fn trust_again(&mut self) {
        self.distrust_left = Millis(0);
    }
}
