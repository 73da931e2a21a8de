//! Which conversion comes next, and what becomes of its result.

use core::ops::RangeInclusive;

use embedded_hal::delay::DelayNs;
use embedded_hal::spi::SpiDevice;

use crate::bleed::Rota;
use crate::bus::{Bus, Registers};
use crate::command::Command;
use crate::error::{Error, Fault, require};
use crate::leads::{self, LeadStep};
use crate::self_test::{self, SelfTest};
use crate::{CellMap, Cells, MAX_CELLS, PROBES, ntc};

/// Every fourth step converts the cells.
const STEPS_BETWEEN_CELLS: u8 = 3;
/// The steps in between take these in turn. One that fails is repeated until it passes.
///
/// Two pulls each way move an open input that has 10 nF on it.
const CHECKS: [Job; 10] = [
    Job::Probes,
    Job::PullUp,
    Job::PullUp,
    Job::PullDown { is_last: false },
    Job::PullDown { is_last: true },
    Job::Test(SelfTest::CellFilters),
    Job::Test(SelfTest::AuxiliaryFilter),
    Job::Test(SelfTest::Overlap),
    Job::Test(SelfTest::Multiplexer),
    Job::Test(SelfTest::Supplies),
];
/// The turns after the checks only bleed.
const TURNS: usize = 24;
/// The steps for which a passed round of checks, or a reading of the probes, stands: about three rounds.
const VALID_FOR: u8 = 100;
/// The steps for which a dozing chain is left alone, and the most that it then gets to give a reading.
const NAP_STEPS: u16 = 3000;
const TRIES_BEFORE_A_NAP: u8 = 100;
/// The steps for which the chain counts as hot after the last sign of it.
const COOLS_FOR: u16 = 500;
/// 3 V, with room for the error of measuring it, in counts of 100 µV.
const SECOND_REFERENCE: RangeInclusive<u16> = 29_800..=30_200;

/// What the discharge switches must do. Cells count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Balance {
    /// Nothing.
    Off,
    /// Bleed the cells in this mask, eight at a time, whenever that disturbs no measurement.
    Bleed(u32),
    /// Bleed this cell for one step, and report a [`LeadStep`].
    TestLead(u8),
}

/// What is known after a step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// The cells, if this step read them and the chain has lately passed all its checks. Unwired ones read 0.
    pub cells_mv: Option<[u16; MAX_CELLS]>,
    /// From the last open-wire test: bit n for the positive lead of cell n, and bit 0 also for the negative lead.
    pub open_leads: u32,
    /// The last temperatures, unless they are stale.
    pub probes_deci_celsius: [Option<i16>; PROBES],
    /// The answer to [`Balance::TestLead`], if this step read it.
    pub lead_step: Option<LeadStep>,
    /// The first thing that went wrong in this step.
    pub error: Option<Error>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Job {
    Cells,
    LoadedCells(u8),
    Probes,
    PullUp,
    PullDown { is_last: bool },
    Test(SelfTest),
    Rest,
}

/// The chain, and the round of conversions that it is in.
pub struct Monitor<S, D> {
    bus: Bus<S, D>,
    map: CellMap,
    /// `None` at first and after a failed start, when devices may be asleep.
    running: Option<Job>,
    steps_until_cells: u8,
    turn: usize,
    checks_valid_for: u8,
    probes_valid_for: u8,
    resting: Cells,
    pulled_up: Cells,
    open_leads: u32,
    probes: [Option<i16>; PROBES],
    rota: Rota,
    /// What [`Self::doze`] repeats, and for how many more steps.
    nap: Option<(Report, u16)>,
    tries: u8,
    hot_for: u16,
    /// Whether the thermal shutdown flags may be set only because the status was cleared and not read since.
    status_was_cleared: bool,
}

impl<S: SpiDevice, D: DelayNs> Monitor<S, D> {
    /// `spi` must be in mode 3, at 750 kHz to 1 MHz.
    pub fn new(spi: S, delay: D, map: CellMap) -> Self {
        Self {
            bus: Bus { spi, delay },
            map,
            running: None,
            steps_until_cells: 0,
            turn: 0,
            checks_valid_for: 0,
            probes_valid_for: 0,
            resting: [0; MAX_CELLS],
            pulled_up: [0; MAX_CELLS],
            open_leads: 0,
            probes: [None; PROBES],
            rota: Rota::default(),
            nap: None,
            tries: 0,
            hot_for: 0,
            status_was_cleared: true,
        }
    }

    /// Reads one conversion and starts the next, in under 2.5 ms of bus time.
    pub fn step(&mut self, balance: Balance) -> Report {
        (self.nap, self.tries) = (None, 0);
        self.checks_valid_for = self.checks_valid_for.saturating_sub(1);
        self.probes_valid_for = self.probes_valid_for.saturating_sub(1);
        self.hot_for = self.hot_for.saturating_sub(1);
        let balance = if self.is_hot() { Balance::Off } else { balance };
        let mut report = Report::default();

        let finished = self.running.take();
        let collected = self
            .bus
            .wake(finished.is_none())
            .and_then(|()| finished.map_or(Ok(()), |job| self.collect(job, &mut report)));
        if collected.is_err_and(Error::is_failed_test) {
            self.checks_valid_for = 0;
        }
        let job = self.choose(balance, report.cells_mv.is_some());
        let started = self.start(job, balance);
        self.running = started.is_ok().then_some(job);

        report.error = collected.and(started).err();
        report.open_leads = self.open_leads;
        report.probes_deci_celsius = self.probes.map(|probe| probe.filter(|_| self.probes_valid_for > 0));
        report
    }

    /// Instead of [`Self::step`] while no current can flow: measures every 30 s, and repeats that report in between.
    ///
    /// Left alone, the devices go to sleep after 2 s. Either call then needs under 200 ms to give fresh cells.
    pub fn doze(&mut self) -> Report {
        if let Some((report, steps @ 1..)) = &mut self.nap {
            *steps -= 1;
            return *report;
        }
        let tries = self.tries + 1;
        let report = self.step(Balance::Off);
        self.tries = tries;
        // With no error, the discharge switches are known to be off.
        if (report.cells_mv.is_some() && report.error.is_none()) || self.tries >= TRIES_BEFORE_A_NAP {
            (self.nap, self.tries) = (Some((Report { lead_step: None, ..report }, NAP_STEPS)), 0);
            // After the nap, every check must pass again.
            (self.running, self.turn, self.steps_until_cells, self.checks_valid_for) = (None, 0, 0, 0);
        }
        report
    }

    /// Whether a device's die has lately been over 110 °C, or has shut down. Nothing bleeds meanwhile.
    pub fn is_hot(&self) -> bool {
        self.hot_for > 0
    }

    fn choose(&mut self, balance: Balance, has_fresh_cells: bool) -> Job {
        if self.steps_until_cells == 0 {
            self.steps_until_cells = STEPS_BETWEEN_CELLS;
            return Job::Cells;
        }
        self.steps_until_cells -= 1;
        match (balance, CHECKS.get(self.turn).copied().unwrap_or(Job::Rest)) {
            // Bleeding would undo the pulls on an open input.
            (_, pull @ (Job::PullUp | Job::PullDown { .. })) => pull,
            (Balance::TestLead(cell), _) if has_fresh_cells && usize::from(cell) < MAX_CELLS => {
                Job::LoadedCells(cell)
            }
            (_, job) => job,
        }
    }

    /// Writing the configuration every time also restores it after a device has reset.
    fn start(&mut self, job: Job, balance: Balance) -> Result<(), Error> {
        let bled = match (job, balance) {
            (Job::LoadedCells(cell), _) => 1 << cell,
            (Job::Probes | Job::Test(_) | Job::Rest, Balance::Bleed(cells)) => self.rota.take(cells),
            _ => 0,
        };
        self.bus.configure(self.map.switches(bled))?;
        let (conversion, registers) = match job {
            Job::Cells => (Command::ADCV, Registers::Cells),
            Job::LoadedCells(_) => (Command::ADCV_BLEEDING, Registers::Cells),
            Job::Probes => (Command::ADAX, Registers::Auxiliary),
            Job::PullUp => (Command::ADOW_UP, Registers::Cells),
            Job::PullDown { .. } => (Command::ADOW_DOWN, Registers::Cells),
            Job::Test(test) => test.conversion(),
            Job::Rest => return Ok(()),
        };
        self.status_was_cleared |= matches!(registers, Registers::Status);
        self.bus.convert(conversion, registers)
    }

    fn collect(&mut self, job: Job, report: &mut Report) -> Result<(), Error> {
        match job {
            Job::Cells => {
                self.resting = self.read_cells()?;
                report.cells_mv = (self.checks_valid_for > 0).then_some(self.resting);
                return Ok(());
            }
            Job::LoadedCells(cell) => {
                let loaded = self.read_cells()?;
                report.lead_step = LeadStep::between(cell, &self.resting, &loaded);
                return Ok(());
            }
            Job::Probes => self.read_probes()?,
            Job::PullUp => self.pulled_up = self.read_cells()?,
            Job::PullDown { is_last } => {
                // The first pull is read too, which proves that it happened.
                let pulled_down = self.read_cells()?;
                if is_last {
                    self.open_leads =
                        leads::find_open(self.map, &self.resting, &self.pulled_up, &pulled_down);
                }
            }
            Job::Test(test) => {
                test.judge(&mut self.bus)?;
                self.check_heat(test)?;
            }
            Job::Rest => {}
        }
        self.turn = (self.turn + 1) % TURNS;
        if self.turn == CHECKS.len() {
            self.checks_valid_for = VALID_FOR;
        }
        Ok(())
    }

    fn check_heat(&mut self, after: SelfTest) -> Result<(), Error> {
        let is_hot = match after {
            // The last test before the status is cleared.
            SelfTest::Overlap => self_test::has_shut_down(&mut self.bus)? && !self.status_was_cleared,
            SelfTest::Supplies => {
                self.status_was_cleared = false;
                self_test::has_hot_die(&mut self.bus)?
            }
            _ => false,
        };
        if is_hot {
            self.hot_for = COOLS_FOR;
        }
        Ok(())
    }

    fn read_cells(&mut self) -> Result<Cells, Error> {
        Ok(self.map.cells(self.bus.read_cells()?))
    }

    fn read_probes(&mut self) -> Result<(), Error> {
        let devices = self.bus.read_auxiliary()?;
        require(devices, Fault::Reference, |[.., reference]| SECOND_REFERENCE.contains(&reference))?;
        for (probes, [first, second, .., reference]) in self.probes.as_chunks_mut().0.iter_mut().zip(devices)
        {
            *probes = [first, second].map(|divider| ntc::deci_celsius(divider, reference));
        }
        self.probes_valid_for = VALID_FOR;
        Ok(())
    }
}
