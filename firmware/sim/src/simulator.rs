//! Boards, their packs and their lines, moved through time together.

use std::time::Duration;

use bms_boot::{FLASH_SIZE, Layout};
use bms_firmware::{CanBus, Port, TICK};
use bms_proto::inverter::CanFrame;
use bms_proto::modbus::Request;
use bms_proto::native::{self, Command, Live, MAX_CELLS, Password, register};
use bms_proto::{Activity, DeciCelsius, Display, Milliamps, Millis, Permille, ResetCause, Scan};

use crate::board::Board;
use crate::can::Can;
use crate::line::Line;
use crate::pack::Pack;
use crate::{Conditions, Error, Fault, Flash, Options, PowerSupply, Scenario, Truth};

const TICK_TIME: Duration = Duration::from_millis(TICK.0 as u64);
/// The service port is every pack's; the others are the first pack's alone.
const PORTS: [Port; 3] = [Port::Service, Port::Accessory, Port::Inverter];

struct Member {
    board: Board,
    pack: Pack,
}

/// One simulated board, or a bank of them, on its line. Times are measured on the line, from the start.
pub struct Simulator {
    members: Vec<Member>,
    /// In the order of [`PORTS`].
    lines: [Line; 3],
    is_paced: bool,
    /// `None` while the host has whatever speed the board has, as on a pseudo-terminal.
    host_baud: Option<u32>,
    can: Can,
    conditions: Conditions,
    now: Duration,
    last_tick: Duration,
}

impl Simulator {
    /// Starts the boards and lets them make their first measurements.
    pub fn new(options: &Options) -> Result<Self, Error> {
        options.check()?;
        Self::with_flash(options, open_flash(options, 0)?)
    }

    /// As [`Self::new`], with the first board on a flash that the caller can watch and cut the power of.
    pub fn with_flash(options: &Options, flash: Flash) -> Result<Self, Error> {
        options.check()?;
        let is_new = flash.is_blank_at(Layout::of(&flash).storage);
        let flashes =
            [Ok(flash)].into_iter().chain((1..options.packs).map(|index| open_flash(options, index)));
        let members = flashes.zip(0..).map(|(flash, index)| {
            let seed = u64::from(options.address + index) + 1;
            Ok(Member {
                board: Board::new(options.facts(index), flash?, options.clock),
                pack: Pack::new(options.chemistry, options.cells, options.scenario.soc(), seed),
            })
        });
        let line = |port| {
            let mut line = Line::new(port == Port::Service && options.packs > 1, options.latency);
            options.paced.then(|| line.set_baud(native::BAUD));
            line
        };
        let mut simulator = Self {
            members: members.collect::<Result<_, _>>()?,
            lines: PORTS.map(line),
            host_baud: None,
            is_paced: options.paced,
            can: Can::default(),
            conditions: Conditions::default(),
            now: Duration::ZERO,
            last_tick: Duration::ZERO,
        };
        simulator.conditions.sensors = options.sensors;
        if is_new && options.scenario == Scenario::Demo {
            simulator.live_through_some_days();
        }
        simulator.conditions = options.scenario.conditions();
        simulator.conditions.sensors = options.sensors;
        (simulator.conditions.speed, simulator.conditions.faulty_pack) =
            (options.speed, (options.packs - 1).min(2));
        simulator.run_pack(Duration::from_millis(500));
        while simulator.members.iter().any(|member| member.board.outputs.precharge) {
            simulator.run_pack(Duration::from_millis(500));
        }
        if !is_new && simulator.conditions.cycling {
            simulator.members.iter_mut().for_each(Member::match_stored_charge);
        }
        Ok(simulator)
    }

    /// The world around the boards.
    pub fn conditions(&mut self) -> &mut Conditions {
        &mut self.conditions
    }

    /// The number of packs.
    pub fn packs(&self) -> usize {
        self.members.len()
    }

    /// Whether the first board sleeps, and so says nothing.
    pub fn is_asleep(&self) -> bool {
        self.members[0].board.outputs.asleep
    }

    /// Presses its button briefly.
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

    /// Its outputs and LEDs, as someone beside it would see them even while it sleeps.
    pub fn activity(&self) -> Activity {
        self.members[0].board.controller.activity()
    }

    /// Whether its discharge switch is closed.
    pub fn discharges(&self) -> bool {
        self.members[0].board.outputs.closed.discharge
    }

    /// Its display.
    pub fn display(&self) -> Display {
        self.members[0].board.controller.display()
    }

    /// The true state of charge of each of its cells, from 0 to 1, to read or to unbalance.
    pub fn cell_charges(&mut self) -> impl Iterator<Item = &mut f64> {
        self.members[0].pack.cell_charges()
    }

    /// Cuts its power and restores it.
    pub fn power_cycle(&mut self) {
        self.members[0].board.reset(ResetCause::PowerOn, self.conditions.button);
    }

    /// Resets it with no warning. Its switches are open and its ports silent for the half second that a start takes.
    pub fn reset(&mut self, cause: ResetCause) {
        self.members[0].board.crash(cause);
    }

    /// Its pack as it really is.
    pub fn truth(&self) -> Truth {
        let Member { board, pack } = &self.members[0];
        pack.truth(board.outputs.closed)
    }

    /// The time on the line.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// Sets the host's speed on the service bus. Unless the board has the same, it hears only garbage.
    pub fn set_host_baud(&mut self, baud: u32) {
        self.host_baud = Some(baud);
    }

    /// The speed of the first board's service port.
    pub fn board_baud(&self) -> u32 {
        self.members[0].board.service.baud(Port::Service)
    }

    /// Starts sending `bytes` on the service bus.
    pub fn send(&mut self, bytes: &[u8]) {
        self.send_on(Port::Service, bytes);
    }

    /// The bytes that have arrived from there.
    pub fn receive(&mut self) -> Vec<u8> {
        self.receive_on(Port::Service)
    }

    /// As [`Self::send`], on any port of the first board and at that port's speed.
    pub fn send_on(&mut self, port: Port, bytes: &[u8]) {
        let conditions = self.conditions_of(port);
        let (line, baud) = (&mut self.lines[port as usize], self.members[0].board.service.baud(port));
        if bytes.is_empty() || conditions.has(Fault::CablePulled) {
            return;
        }
        if self.is_paced {
            line.set_baud(baud);
        }
        let is_garbled = (port == Port::Service && self.host_baud.is_some_and(|host| host != baud))
            || (conditions.has(Fault::LongCable) && baud > native::BAUD);
        let garbage = is_garbled.then(|| bytes.iter().map(|byte| byte | 0xE0).collect::<Vec<_>>());
        line.host_sends(self.now, garbage.as_deref().unwrap_or(bytes), &conditions);
    }

    /// The same for [`Self::receive`].
    pub fn receive_on(&mut self, port: Port) -> Vec<u8> {
        let bytes = self.lines[port as usize].take_for_host(self.now);
        if port == Port::Service && self.conditions.has(Fault::CablePulled) { Vec::new() } else { bytes }
    }

    /// The frames that the first board has sent on its CAN buses since the last call, each with its time.
    pub fn take_can_frames(&mut self) -> Vec<(Duration, CanBus, CanFrame)> {
        self.can.take()
    }

    /// Sends it a frame.
    pub fn send_can(&mut self, bus: CanBus, frame: &CanFrame) {
        self.members[0].board.service.can_receive(bus, frame);
    }

    /// How often two have sent at once on the service bus.
    pub fn collisions(&self) -> u32 {
        self.lines[Port::Service as usize].collisions
    }

    /// When something next happens on a line.
    pub fn next_line_event(&self) -> Option<Duration> {
        // A master may speak at any tick.
        let master = (self.members.len() > 1)
            .then(|| (self.last_tick + self.tick_period()).max(self.now + Duration::from_millis(1)));
        self.lines.iter().filter_map(Line::next_event).chain(master).min()
    }

    /// Runs everything up to `time`.
    pub fn advance_to(&mut self, time: Duration) {
        let period = self.tick_period();
        loop {
            let (silence, tick) =
                (self.lines.iter().filter_map(Line::silence_at).min(), self.last_tick + period);
            let next = silence.map_or(tick, |silence| silence.min(tick));
            self.now = self.now.max(next.min(time));
            if next > time {
                return;
            }
            if next == tick {
                let line_time = Millis((tick.as_millis() - self.last_tick.as_millis()) as u32);
                self.last_tick = tick;
                self.tick(line_time);
            } else {
                PORTS.into_iter().for_each(|port| self.deliver(port));
            }
        }
    }

    /// As [`Self::advance_to`] for a real clock: after a suspended laptop, or at a speed that the computer cannot
    /// keep, the packs skip the time beyond `most_ticks` rather than keep the line waiting.
    pub fn follow_clock(&mut self, time: Duration, most_ticks: u32) {
        let most_ticks = most_ticks.div_ceil(self.members.len() as u32);
        self.last_tick = self.last_tick.max(time.saturating_sub(self.tick_period() * most_ticks));
        self.advance_to(time);
    }

    fn tick_period(&self) -> Duration {
        TICK_TIME / self.conditions.speed.clamp(1, Conditions::MAX_SPEED)
    }

    /// Only the service bus is ever rough.
    fn conditions_of(&self, port: Port) -> Conditions {
        if port == Port::Service { self.conditions.clone() } else { Conditions::default() }
    }

    fn deliver(&mut self, port: Port) {
        if let Some(burst) = self.lines[port as usize].take_for_boards(self.now) {
            self.let_speak(port, burst.boards, &burst.bytes);
        }
    }

    /// Gives `bytes` to each board on the port that is not `deaf`, and sends what they then have to say.
    fn let_speak(&mut self, port: Port, deaf: u16, bytes: &[u8]) {
        let boards = if port == Port::Service { self.members.len() } else { 1 };
        for index in (0..boards).filter(|index| deaf >> index & 1 == 0) {
            // An unplugged master goes on polling, into nothing.
            let is_plugged = port != Port::Service || self.conditions.unplugged_packs >> index & 1 == 0;
            let said = self.members[index].board.answer(port, if is_plugged { bytes } else { &[] });
            if let Some(said) = said.filter(|_| is_plugged) {
                let conditions = self.conditions_of(port);
                self.lines[port as usize].board_sends(self.now, index, &said, &conditions);
            }
        }
    }

    fn tick(&mut self, line_time: Millis) {
        let (is_bank, limits) =
            (self.members.len() > 1, self.can.limits(self.now, self.members.len() as i32));
        let mut chain = false;
        for (index, Member { board, pack }) in self.members.iter_mut().enumerate() {
            if self.conditions.cycling {
                pack.cycle(&mut self.conditions);
            }
            let own = is_bank.then(|| self.conditions.of_pack(index));
            let mut activity = board.controller.activity();
            activity.limits = limits.or(activity.limits);
            let mut inputs = pack.step(own.as_ref().unwrap_or(&self.conditions), &board.outputs, &activity);
            let is_plugged = self.conditions.unplugged_packs >> index & 1 == 0;
            inputs.chain = std::mem::replace(&mut chain, board.outputs.chain && is_plugged) && is_plugged;
            board.tick(inputs, line_time);
        }
        if line_time == Millis(0) {
            return;
        }
        let service = &mut self.lines[Port::Service as usize];
        if is_bank && service.seems_free(self.now) {
            service.drop_unread(self.now);
            self.let_speak(Port::Service, 0, &[]);
        }
        let board = &mut self.members[0].board;
        for bus in [CanBus::Inverter, CanBus::Charger] {
            while board.is_running()
                && let Some(frame) = board.service.can_transmit(bus, &mut board.controller)
            {
                if let Some(answer) = self.can.hear(self.now, bus, frame) {
                    board.service.can_receive(bus, &answer);
                }
            }
        }
    }

    /// Runs the packs while the line's time stands still.
    fn run_pack(&mut self, duration: Duration) {
        (0..duration.as_millis() / TICK_TIME.as_millis()).for_each(|_| self.tick(Millis(0)));
    }

    fn set_clocks(&mut self, unix_ms: Option<u64>) {
        self.members.iter_mut().for_each(|member| member.board.clock_ms = unix_ms);
    }

    /// Gives a new board a past, by really putting it through a frosty morning and an overload.
    fn live_through_some_days(&mut self) {
        const HOUR_MS: u64 = 3_600_000;
        let today = self.members[0].board.clock_ms;
        // Hours ago, degrees, load and charger in amps, seconds.
        let episodes = [
            (77, 18, 0, 0, 1),
            (53, -12, 0, 20, 4),
            (50, 9, 0, 20, 4),
            (27, 21, 35, 0, 1),
            (26, 21, 124, 0, 11),
            (26, 21, 0, 0, 63),
        ];
        self.set_clocks(today.map(|today| today.saturating_sub(80 * HOUR_MS)));
        self.run_pack(Duration::from_millis(100));
        self.members.iter_mut().for_each(|member| member.commission(Scenario::Demo.soc()));
        let mut previous = 0;
        for (hours_ago, degrees, load, charger, seconds) in episodes {
            if std::mem::replace(&mut previous, hours_ago) != hours_ago {
                self.set_clocks(today.map(|today| today.saturating_sub(hours_ago * (HOUR_MS - 19_000))));
            }
            self.conditions.temperature = DeciCelsius(degrees * 10);
            (self.conditions.load, self.conditions.charger) =
                (Milliamps(load * 1000), Milliamps(charger * 1000));
            self.run_pack(Duration::from_secs(seconds));
        }
        self.set_clocks(today);
    }
}

impl Member {
    /// Tells a new board its charge state, as an installer would: on LFP's plateau it cannot know.
    fn commission(&mut self, soc: f64) {
        let Some(unit) = self.board.service.address().map(native::unit_of) else { return };
        let commands = [
            Command::Login(Password::FACTORY),
            Command::SetChargeState(Permille((soc * 1000.0) as i32)),
            Command::Logout,
        ];
        for (command, token) in commands.into_iter().zip(1..) {
            self.board.answer(
                Port::Accessory,
                &Request::write(unit, register::COMMAND, &command.encode(token)).encode(),
            );
        }
    }

    /// The flash outlives the process but the cells do not, so they start where the board last counted them.
    fn match_stored_charge(&mut self) {
        let Some(address) = self.board.service.address() else { return };
        let request =
            Request::read(native::unit_of(address), register::LIVE, Live::FIRST_CELL + MAX_CELLS as u16);
        let reply = self.board.answer(Port::Accessory, &request.encode()).unwrap_or_default();
        if let Scan::Found(Ok(data), _) = request.scan_answer(&reply)
            && let Some(soc) = Live::decode(data).ok().and_then(|live| live.snapshot.pack.soc)
        {
            self.pack.set_soc(f64::from(soc.0.max(100)) / 1000.0);
        }
    }
}

fn open_flash(options: &Options, index: u8) -> Result<Flash, Error> {
    let supply = PowerSupply::default();
    let name = if index == 0 { "flash.bin".into() } else { format!("flash-{index}.bin") };
    match options.state.as_ref().map(|folder| folder.join(name)) {
        Some(path) => {
            Flash::in_file(&path, FLASH_SIZE, &supply).map_err(|cause| Error::State { path, cause })
        }
        None => Ok(Flash::erased(FLASH_SIZE, &supply)),
    }
}
