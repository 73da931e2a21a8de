//! A board, its pack and its line, moved through time together.

use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use bms_boot::{FLASH_SIZE, Layout};
use bms_firmware::{BalancerKind, BoardFacts, TICK};
use bms_proto::image::PublicKey;
use bms_proto::modbus::Request;
use bms_proto::native::{self, BoardType, Live, MAX_CELLS, register};
use bms_proto::settings::{Settings, ids};
use bms_proto::{
    Activity, Chemistry, DeciCelsius, Display, Milliamps, Millis, ResetCause, Scan, UnixSeconds,
};

use crate::board::Board;
use crate::line::Line;
use crate::pack::Pack;
use crate::{Conditions, Error, Fault, Flash, PowerSupply, Scenario};

const TICK_TIME: Duration = Duration::from_millis(TICK.0 as u64);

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
    /// The board's DIP address.
    pub address: u8,
    /// As [`Conditions::speed`].
    pub speed: u32,
    /// Whether bytes take their real time on the line.
    pub paced: bool,
    /// A folder that keeps the board's flash from one run to the next.
    pub state: Option<PathBuf>,
    /// What the board's clock shows at the start.
    pub clock: Option<UnixSeconds>,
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
            address: 0,
            speed: 1,
            paced: true,
            state: None,
            clock,
        }
    }
}

impl Options {
    fn check(&self) -> Result<(), Error> {
        let problem = if !(4..=MAX_CELLS).contains(&self.cells.into()) {
            "the board takes 4 to 25 cells"
        } else if self.address > 15 {
            "the address is 0 to 15"
        } else if !(1..=Conditions::MAX_SPEED).contains(&self.speed) {
            "the speed is 1 to 1000"
        } else {
            return Ok(());
        };
        Err(Error::Option(problem))
    }

    fn facts(&self) -> BoardFacts {
        let mut settings = Settings::default();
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
        let mut facts = BoardFacts::default();
        (facts.board_type, facts.trusted_key) = (BoardType::SIMULATOR, Some(PublicKey::DEMO));
        (facts.address, facts.reset_cause) = (self.address, ResetCause::PowerOn);
        (facts.has_limiter, facts.has_precharge) = (true, true);
        facts.balancer = if self.passive_balancer { BalancerKind::Passive } else { BalancerKind::Active };
        facts.serial = format!("SIM-{:04}", self.address + 1).as_str().try_into().unwrap_or_default();
        facts.factory_settings = settings;
        facts
    }
}

/// One simulated board on its line. Times are measured on the line, from the start.
pub struct Simulator {
    board: Board,
    pack: Pack,
    line: Line,
    conditions: Conditions,
    now: Duration,
    last_tick: Duration,
}

impl Simulator {
    /// Starts a board and lets it make its first measurements.
    pub fn new(options: &Options) -> Result<Self, Error> {
        options.check()?;
        let supply = PowerSupply::default();
        let flash = match options.state.as_ref().map(|folder| folder.join("flash.bin")) {
            Some(path) => {
                Flash::in_file(&path, FLASH_SIZE, &supply).map_err(|cause| Error::State { path, cause })?
            }
            None => Flash::erased(FLASH_SIZE, &supply),
        };
        Self::with_flash(options, flash)
    }

    /// As [`Self::new`], on a flash that the caller can watch and cut the power of.
    pub fn with_flash(options: &Options, flash: Flash) -> Result<Self, Error> {
        options.check()?;
        let is_new = flash.is_blank_at(Layout::of(&flash).storage);
        let mut simulator = Self {
            board: Board::new(options.facts(), flash, options.clock),
            pack: Pack::new(
                options.chemistry,
                options.cells,
                options.scenario.soc(),
                u64::from(options.address) + 1,
            ),
            line: Line::new(options.paced),
            conditions: Conditions::default(),
            now: Duration::ZERO,
            last_tick: Duration::ZERO,
        };
        if is_new && options.scenario == Scenario::Demo {
            simulator.live_through_some_days();
        }
        simulator.conditions = options.scenario.conditions();
        simulator.conditions.speed = options.speed;
        simulator.run_pack(Duration::from_millis(500));
        while simulator.board.outputs.precharge {
            simulator.run_pack(Duration::from_millis(500));
        }
        if !is_new && simulator.conditions.cycling {
            simulator.match_stored_charge(options.address);
        }
        Ok(simulator)
    }

    /// The world around the board.
    pub fn conditions(&mut self) -> &mut Conditions {
        &mut self.conditions
    }

    /// Whether the board sleeps, and so says nothing.
    pub fn is_asleep(&self) -> bool {
        self.board.outputs.asleep
    }

    /// Presses the board's button briefly.
    pub fn press_button(&mut self) {
        self.hold_button(Duration::from_millis(100));
    }

    /// Holds it down for this much of the pack's time.
    pub fn hold_button(&mut self, duration: Duration) {
        for (down, duration) in [(true, duration), (false, Duration::from_millis(100))] {
            self.conditions.button = down;
            self.run_pack(duration);
        }
    }

    /// The board's outputs and LEDs, as someone beside it would see them even while it sleeps.
    pub fn activity(&self) -> Activity {
        self.board.controller.activity()
    }

    /// Its display.
    pub fn display(&self) -> Display {
        self.board.controller.display()
    }

    /// Each cell's true state of charge, from 0 to 1, to read or to unbalance.
    pub fn cell_charges(&mut self) -> impl Iterator<Item = &mut f64> {
        self.pack.cell_charges()
    }

    /// Cuts the board's power and restores it.
    pub fn power_cycle(&mut self) {
        self.board.reset(ResetCause::PowerOn, self.conditions.button);
    }

    /// The time on the line.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// Starts sending `bytes` to the board.
    pub fn send(&mut self, bytes: &[u8]) {
        if !self.conditions.has(Fault::CablePulled) {
            self.line.host_sends(self.now, bytes, &self.conditions);
        }
    }

    /// The bytes that have arrived from the board.
    pub fn receive(&mut self) -> Vec<u8> {
        let bytes = self.line.take_for_host(self.now);
        if self.conditions.has(Fault::CablePulled) { Vec::new() } else { bytes }
    }

    /// When something next happens on the line.
    pub fn next_line_event(&self) -> Option<Duration> {
        self.line.next_event()
    }

    /// Runs everything up to `time`.
    pub fn advance_to(&mut self, time: Duration) {
        while let Some(silence) = self.line.silence_at().filter(|silence| *silence <= time) {
            self.tick_until(silence);
            if let Some(reply) = self.board.answer(&self.line.take_for_board()) {
                self.line.board_sends(self.now, &reply, &self.conditions);
            }
        }
        self.tick_until(time);
    }

    /// As [`Self::advance_to`] for a real clock: after a suspended laptop, or at a speed that the computer cannot
    /// keep, the pack skips the time beyond `most_ticks` rather than keep the line waiting.
    pub fn follow_clock(&mut self, time: Duration, most_ticks: u32) {
        self.last_tick = self.last_tick.max(time.saturating_sub(self.tick_period() * most_ticks));
        self.advance_to(time);
    }

    fn tick_period(&self) -> Duration {
        TICK_TIME / self.conditions.speed.clamp(1, Conditions::MAX_SPEED)
    }

    fn tick_until(&mut self, time: Duration) {
        let period = self.tick_period();
        while self.last_tick + period <= time {
            let before = self.last_tick.as_millis();
            self.last_tick += period;
            self.tick(Millis((self.last_tick.as_millis() - before) as u32));
        }
        self.now = self.now.max(time);
    }

    fn tick(&mut self, line_time: Millis) {
        if self.conditions.cycling {
            self.pack.cycle(&mut self.conditions);
        }
        let inputs = self.pack.step(&self.conditions, &self.board.outputs, &self.board.controller.activity());
        self.board.tick(inputs, line_time);
    }

    /// Runs the pack while the line's time stands still.
    fn run_pack(&mut self, duration: Duration) {
        (0..duration.as_millis() / TICK_TIME.as_millis()).for_each(|_| self.tick(Millis(0)));
    }

    /// Gives a new board a past, by really putting it through a frosty morning and an overload.
    fn live_through_some_days(&mut self) {
        const HOUR_MS: u64 = 3_600_000;
        let today = self.board.clock_ms;
        // Hours ago, degrees, load and charger in amps, seconds.
        let episodes = [
            (77, 18, 0, 0, 1),
            (53, -12, 0, 20, 4),
            (50, 9, 0, 20, 4),
            (27, 21, 35, 0, 1),
            (26, 21, 124, 0, 11),
            (26, 21, 0, 0, 63),
        ];
        let mut previous = 0;
        for (hours_ago, degrees, load, charger, seconds) in episodes {
            if std::mem::replace(&mut previous, hours_ago) != hours_ago {
                self.board.clock_ms = today.map(|today| today.saturating_sub(hours_ago * (HOUR_MS - 19_000)));
            }
            self.conditions.temperature = DeciCelsius(degrees * 10);
            (self.conditions.load, self.conditions.charger) =
                (Milliamps(load * 1000), Milliamps(charger * 1000));
            self.run_pack(Duration::from_secs(seconds));
        }
        self.board.clock_ms = today;
    }

    /// The flash outlives the process but the cells do not, so they start where the board last counted them.
    fn match_stored_charge(&mut self, address: u8) {
        let request =
            Request::read(native::unit_of(address), register::LIVE, Live::FIRST_CELL + MAX_CELLS as u16);
        let reply = self.board.answer(&request.encode()).unwrap_or_default();
        if let Scan::Found(Ok(data), _) = request.scan_answer(&reply)
            && let Some(soc) = Live::decode(data).ok().and_then(|live| live.snapshot.pack.soc)
        {
            self.pack.set_soc(f64::from(soc.0.max(100)) / 1000.0);
        }
    }
}
