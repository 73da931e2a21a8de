//! What the inverter and the CAN charger are told, and when.

use bms_proto::inverter::{Battery, CanDialect, CanFrame, Options, elcon};
use bms_proto::native::Told;
use bms_proto::settings::ids;
use bms_proto::{Millis, Permille};
use embedded_storage::nor_flash::NorFlash;

use super::{Service, Shared};
use crate::control::Kinds;
use crate::{CanBus, Port};

const CHARGER_PACE: Millis = Millis(1000);
const CHARGER_GONE_AFTER: Millis = Millis(15_000);
/// The totals are worked out again when they are this old.
const TOTALS_LAST: Millis = Millis(200);
/// Where each force-charge flag is raised, and where it is dropped again.
const WANTS_CHARGE: [Permille; 2] = [Permille(100), Permille(150)];
const NEEDS_CHARGE: [Permille; 2] = [Permille(70), Permille(120)];
const NEARLY_FULL: Permille = Permille(970);
const FULL_CHARGE_EVERY_S: u32 = 30 * 86_400;

#[derive(Default)]
pub(super) struct Inverter {
    battery: Battery,
    /// The packs that set the limits; `None` while there is nothing to tell.
    limiting: Option<[u8; 2]>,
    totals_left: Millis,
    /// The running time at which the bank was last nearly full, or else first added up.
    full_s: Option<u32>,
    next_frame: usize,
    /// The time since the present set of frames began.
    in_set: Millis,
    can_heard: Option<Millis>,
    pub(super) serial_heard: Option<Millis>,
    charger_due: Millis,
    charger: Option<(CanFrame, Millis)>,
}

impl<F: NorFlash> Service<F> {
    /// The bit rate that a CAN bus must have; `None` while it is not used.
    pub fn can_bitrate(&self, bus: CanBus) -> Option<u32> {
        match bus {
            CanBus::Inverter => Some(self.can_dialect())
                .filter(|dialect| *dialect != CanDialect::Off)
                .map(CanDialect::bitrate),
            CanBus::Charger => self.config.orders.settings.is_on(ids::ELCON).then_some(elcon::BITRATE),
        }
    }

    /// Takes a frame from a CAN bus. An inverter's request to shut down has no password, and is not obeyed.
    pub fn can_receive(&mut self, bus: CanBus, frame: &CanFrame) {
        match bus {
            CanBus::Inverter if self.can_dialect().hear(frame).is_some() => {
                self.inverter.can_heard = Some(Millis(0))
            }
            CanBus::Charger if elcon::Status::decode(frame).is_some() => {
                self.inverter.charger = Some((frame.clone(), Millis(0)))
            }
            _ => {}
        }
    }

    /// The frame that is due on a CAN bus. Call every few milliseconds; a frame that cannot be sent is dropped.
    #[inline(never)]
    pub fn can_transmit(&mut self, bus: CanBus, controller: &mut impl Shared) -> Option<CanFrame> {
        self.can_bitrate(bus)?;
        if bus == CanBus::Charger {
            let battery =
                (self.inverter.charger_due == Millis(0)).then(|| self.battery_to_tell(controller))??;
            self.inverter.charger_due = CHARGER_PACE;
            return Some(elcon::command(&battery, battery.limits.charge.current.0 > 0));
        }
        // Slow receivers lose frames that come back to back, so each has a place of its own in the set.
        let (pace, inverter) = (self.can_dialect().pace(), &mut self.inverter);
        if inverter.next_frame >= Told::MOST_FRAMES.into() && inverter.in_set >= pace {
            (inverter.next_frame, inverter.in_set) =
                (0, inverter.in_set.saturating_sub(pace).min(Millis(pace.0 / 10)));
        }
        let index = inverter.next_frame;
        if index >= Told::MOST_FRAMES.into()
            || inverter.in_set.0 < pace.0 / u32::from(Told::MOST_FRAMES) * index as u32
        {
            return None;
        }
        let frame = self.can_frame(index, controller);
        self.inverter.next_frame = if frame.is_some() { index + 1 } else { Told::MOST_FRAMES.into() };
        frame
    }

    pub(super) fn can_frame(&mut self, index: usize, controller: &mut impl Shared) -> Option<CanFrame> {
        let battery = self.battery_to_tell(controller)?;
        self.can_dialect().frame(index, &battery, &Options::of(&self.config.orders.settings))
    }

    fn can_dialect(&self) -> CanDialect {
        self.config.orders.settings.get(ids::CAN_DIALECT).and_then(CanDialect::from_code).unwrap_or_default()
    }

    pub(super) fn poll_inverter(&mut self, elapsed: Millis, controller: &mut impl Shared) {
        let uses_charger = self.can_bitrate(CanBus::Charger).is_some();
        let inverter = &mut self.inverter;
        inverter.totals_left = inverter.totals_left.saturating_sub(elapsed);
        inverter.charger_due = inverter.charger_due.saturating_sub(elapsed);
        inverter.in_set = inverter.in_set.saturating_add(elapsed);
        let charger_heard = inverter.charger.as_mut().map(|(_, age)| age);
        for age in
            [inverter.can_heard.as_mut(), inverter.serial_heard.as_mut(), charger_heard].into_iter().flatten()
        {
            *age = age.saturating_add(elapsed);
        }
        inverter.charger.take_if(|(_, age)| *age >= CHARGER_GONE_AFTER || !uses_charger);
        controller.with(|controller| controller.set_can_charger(inverter.charger.is_some()));
        // A master adds up even for no inverter, as that keeps it awake while its slaves work.
        if self.bank.is_in_bank() && !self.bank.is_slave() {
            self.refresh_totals(controller);
        }
    }

    /// `None` before valid measurements, while asleep, and on a slave.
    pub(super) fn battery_to_tell(&mut self, controller: &mut impl Shared) -> Option<Battery> {
        if self.bank.is_slave() || controller.with(|controller| controller.is_asleep()) {
            return None;
        }
        self.refresh_totals(controller);
        self.inverter.limiting.map(|_| self.inverter.battery.clone())
    }

    #[inline(never)]
    fn refresh_totals(&mut self, controller: &mut impl Shared) {
        if self.inverter.totals_left > Millis(0) {
            return;
        }
        let mut battery = core::mem::take(&mut self.inverter.battery);
        let limiting = self.add_up_bank(controller, &mut battery);
        (battery.serial, battery.version) = (self.facts.serial.clone(), self.upgrade.running_version());
        let inverter = &mut self.inverter;
        if limiting.is_some() {
            let running_s = controller.with(|controller| controller.running_s());
            let full_s = inverter.full_s.filter(|_| battery.soc < NEARLY_FULL).unwrap_or(running_s);
            battery.wants_full_charge =
                running_s.saturating_sub(*inverter.full_s.insert(full_s)) >= FULL_CHARGE_EVERY_S;
            // A pack that cut off on voltage is empty, whatever was counted.
            let is_empty = battery.limits.discharge.current.0 == 0
                && Kinds::EMPTY_PACK.any_of(Kinds::from_bits(battery.trips));
            let is_low = |was: bool, [raise, drop]: [Permille; 2]| {
                is_empty || battery.soc <= if was { drop } else { raise }
            };
            (battery.wants_charge, battery.needs_charge) =
                (is_low(battery.wants_charge, WANTS_CHARGE), is_low(battery.needs_charge, NEEDS_CHARGE));
        }
        (inverter.battery, inverter.limiting, inverter.totals_left) = (battery, limiting, TOTALS_LAST);
    }

    pub(super) fn told(&mut self, controller: &mut impl Shared) -> Told {
        let seconds = |age: Option<Millis>| age.map(|age| (age.0 / 1000).min(60_000) as u16);
        let mut told = Told::default();
        told.battery = self.battery_to_tell(controller);
        if let Some(battery) = &mut told.battery {
            let voltage = &mut battery.limits.charge_voltage;
            voltage.0 = voltage.0.saturating_add(Options::of(&self.config.orders.settings).voltage_offset.0);
        }
        let serial = self.dialect(Port::Inverter).filter(|dialect| *dialect != Default::default());
        (told.can, told.serial) =
            (Some(self.can_dialect()), serial.or(self.dialect(Port::Accessory)).or(Some(Default::default())));
        (told.can_heard_s, told.serial_heard_s) =
            (seconds(self.inverter.can_heard), seconds(self.inverter.serial_heard));
        told.charger = self.inverter.charger.as_ref().map(|(frame, _)| frame.clone());
        (told.is_slave, told.limiting_packs) =
            (self.bank.is_slave(), self.inverter.limiting.unwrap_or_default());
        told
    }
}
