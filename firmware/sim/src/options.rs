//! What to simulate, and the boards that a factory would make for it.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use bms_firmware::{BalancerKind, BoardFacts};
use bms_proto::image::PublicKey;
use bms_proto::inverter::CanDialect;
use bms_proto::native::bank::MAX_PACKS;
use bms_proto::native::{BoardType, MAX_CELLS};
use bms_proto::settings::{Settings, ids};
use bms_proto::{Chemistry, ResetCause, UnixSeconds};

use crate::{Conditions, Error, Scenario, Sensors};

/// What to simulate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Cells in series, 4 to 25. A new board comes set up for them.
    pub cells: u8,
    /// Their chemistry.
    pub chemistry: Chemistry,
    /// The starting point.
    pub scenario: Scenario,
    /// Whether the balancer bleeds cells instead of moving charge between them.
    pub passive_balancer: bool,
    /// Packs in parallel, 1 to 16. More than one make a bank, with its master at address 0.
    pub packs: u8,
    /// Whether new boards take their addresses from the daisy chain, with every DIP switch off.
    pub auto_address: bool,
    /// A lone board's DIP address.
    pub address: u8,
    /// Sets its boards' serial numbers apart from those of other simulators.
    pub batch: u16,
    /// As [`Conditions::speed`].
    pub speed: u32,
    /// Whether bytes take their real time on the line.
    pub paced: bool,
    /// How long the host's adapter holds each byte that it receives, up to a second.
    pub latency: Duration,
    /// A folder that keeps the board's flash from one run to the next.
    pub state: Option<PathBuf>,
    /// What the board's clock shows at the start.
    pub clock: Option<UnixSeconds>,
    /// As [`Conditions::sensors`].
    pub sensors: Sensors,
}

impl Default for Options {
    /// A healthy 24-cell LFP pack whose clock is the computer's.
    fn default() -> Self {
        let clock = SystemTime::UNIX_EPOCH.elapsed().ok().map(|time| UnixSeconds(time.as_secs() as u32));
        let (chemistry, scenario) = (Chemistry::Lfp, Scenario::Healthy);
        Self {
            cells: 24,
            chemistry,
            scenario,
            passive_balancer: false,
            packs: 1,
            auto_address: false,
            address: 0,
            batch: 0,
            speed: 1,
            paced: true,
            latency: Duration::ZERO,
            state: None,
            clock,
            sensors: Sensors::EXACT,
        }
    }
}

impl Options {
    pub(crate) fn check(&self) -> Result<(), Error> {
        let problem = if !(4..=MAX_CELLS).contains(&self.cells.into()) {
            "the board takes 4 to 25 cells"
        } else if self.address > 15 {
            "the address is 0 to 15"
        } else if !(1..=MAX_PACKS).contains(&self.packs.into()) {
            "a bank has 1 to 16 packs"
        } else if self.packs > 1 && self.address != 0 {
            "a bank's addresses begin at 0"
        } else if !(1..=Conditions::MAX_SPEED).contains(&self.speed) {
            "the speed is 1 to 1000"
        } else if self.latency > Duration::from_secs(1) {
            "the latency is 0 to 1000 ms"
        } else {
            return Ok(());
        };
        Err(Error::Option(problem))
    }

    pub(crate) fn facts(&self, index: u8) -> BoardFacts {
        let address = self.address + index;
        let mut settings = Settings::of_new_board();
        settings.set(ids::CELL_COUNT, self.cells.into());
        if settings.chemistry() != Some(self.chemistry) {
            settings.apply_preset(self.chemistry);
        }
        settings.scale_pack_limits();
        if self.scenario == Scenario::Demo && self.chemistry == Chemistry::Lfp {
            // An eager balancer, so that there is one to watch.
            for (id, value) in [(ids::BALANCE_START, 3330), (ids::BALANCE_TRIGGER, 8), (ids::BALANCE_STOP, 5)]
            {
                settings.set(id, value);
            }
        }
        settings.set(ids::AUTO_ADDRESS, self.auto_address.into());
        if self.packs > 1 || self.scenario == Scenario::Demo {
            let fits = CanDialect::Pylon.misfit(&settings).is_none();
            settings.set(ids::CAN_DIALECT, if fits { CanDialect::Pylon } else { CanDialect::Jk } as i32);
        }
        let mut facts = BoardFacts::default();
        (facts.board_type, facts.trusted_key) = (BoardType::SIMULATOR, Some(PublicKey::DEMO));
        facts.reset_cause = ResetCause::PowerOn;
        if !self.auto_address {
            (facts.address, facts.slaves) = (address, self.packs - 1);
        }
        (facts.has_limiter, facts.has_precharge) = (true, true);
        facts.balancer = if self.passive_balancer { BalancerKind::Passive } else { BalancerKind::Active };
        facts.serial =
            format!("SIM-{:02}{:02}", self.batch, address + 1).as_str().try_into().unwrap_or_default();
        facts.factory_settings = settings;
        facts
    }
}
