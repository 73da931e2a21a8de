//! Every setting of our board, declared once.
//!
//! Storage, validation, the Modbus map, the editor and the reference page all derive from these rows. A new
//! setting takes the next free number, wherever it is listed; a dropped one leaves its number unused.

use super::declare::{Bounds, field_texts, protection_row, settings};
use super::{Field, Group, PinFunction, Setting, SettingId, Source};
use crate::inverter::{CanDialect, SerialDialect};
use crate::{AlarmKind, Chemistry, Unit};

const CELL: Bounds = (1200, 4500);
const PACK: Bounds = (4 * CELL.0, 25 * CELL.1);
const PORT: Bounds = (PACK.0, 120_000);
const SPREAD: Bounds = (10, 2000);
const CONTINUOUS: Bounds = (500, 200_000);
const TRANSIENT: Bounds = (500, 500_000);
const HOT: Bounds = (200, 800);
const COLD: Bounds = (-400, 300);
const MOSFET: Bounds = (400, 1000);
const CHARGE: Bounds = (0, 800);
const HUMIDITY: Bounds = (100, 1000);
const NO_LEVEL: Bounds = (0, 0);

const LINK: &str = "Current times this resistance is taken off the cell's reading. For a long bus bar only.";
const SOURCE: &str =
    "group_1: charge-state, temperature, under-voltage and over-current alarms. group_2: hardware faults.";
const ON_VALUE: &str = "For a source with a level, in its unit: V, A, °C or %.";
const OFF_VALUE: &str = "Back past this, it turns off again.";
const PULSE: &str = "Half a second on and half off, instead of steady.";
const PIN: &str = "What the pin does. An input is asserted when it is joined to ground.";
const INVERTED: &str = "An input is asserted when open; an output is low when on.";

// Temperatures are in tenths of a degree and shares in tenths of a percent.
settings! {
    general {
        0 CELL_COUNT "cell_count", Pack, Count, (4, 25), 23,
            "Cells in series", "Must equal the cells wired, or both switches stay open.";
        1 CHEMISTRY "chemistry", Pack, Choice(Chemistry::KEYS), (0, 2), 0,
            "Chemistry", "Selects the voltage curve only. A preset sets the limits too.";
        2 CAPACITY "capacity_mah", Pack, MilliampHours, (2_000, 2_000_000), 100_000,
            "Capacity", "The capacity on the cells' label.";
        3 BALANCE_START "balance.start_mv", Balancing, CellMillivolts, (1200, 4500), 3400,
            "Start voltage", "Balancing needs the highest cell above this.";
        4 BALANCE_TRIGGER "balance.trigger_mv", Balancing, SpreadMillivolts, (3, 1000), 30,
            "Trigger spread", "Balancing starts when the cells differ by more.";
        5 BALANCE_STOP "balance.stop_mv", Balancing, SpreadMillivolts, (1, 1000), 20,
            "Stop spread", "Balancing stops when the cells are this close.";
        6 BALANCE_CURRENT "balance.max_current_ma", Balancing, Milliamps, (100, 2000), 1000,
            "Maximum current", "For an active balancer. Keep it under a tenth of the capacity.";
        7 BALANCE_STANDBY "balance.standby_limit_h", Balancing, Hours, (0, 48), 10,
            "Time limit in standby", "Longest balancing without charging; 0 balances only while charging.";
        8 BALANCE_COLDEST "balance.min_c", Balancing, DeciCelsius, (-400, 200), 0,
            "Lowest temperature", "No balancing while a cell probe is colder.";
        9 BALANCE_HOTTEST "balance.max_c", Balancing, DeciCelsius, (250, 800), 500,
            "Highest temperature", "No balancing while a cell probe is hotter.";
        10 LEAD_LIMIT "balance.lead_limit_mohm", Balancing, Milliohms, (100, 5000), 1000,
            "Lead resistance limit", "A balance lead above this is flagged and blocks balancing.";
        11 SOC_FULL "soc.full_mv", ChargeState, CellMillivolts, (1200, 4500), 3500,
            "100 % voltage", "The pack counts as full once its highest cell reaches this.";
        12 SOC_EMPTY "soc.empty_mv", ChargeState, CellMillivolts, (1200, 4500), 2800,
            "0 % voltage", "The pack counts as empty once its lowest cell falls to this.";
        13 CYCLE_SHARE "soc.cycle_percent", ChargeState, Permille, (100, 1500), 800,
            "Cycle size", "Discharging this share of the capacity counts one cycle.";
        14 SHUTDOWN "shutdown_mv", Power, CellMillivolts, (1200, 4500), 2500,
            "Shutdown voltage", "The board sleeps when even its highest cell is under this.";
        15 EMERGENCY_TIME "emergency.duration_min", Power, Minutes, (1, 30), 30,
            "Emergency duration", "How long emergency mode overrides the protections.";
        16 SHORT_CIRCUIT_DELAY "short_circuit.delay_us", Protection(AlarmKind::ShortCircuit), Micros, (10, 1500), 300,
            "Trip delay", "How long 600 A may flow before the comparator opens both switches.";
        17 MASKED_PROBES "sensor_fault.masked_probes", Protection(AlarmKind::SensorFault), Count, (0, 63), 0,
            "Masked probes", "Probes to ignore, added up: 1, 2, 4, 8, 16 and 32 for probes 1 to 6.";
        166 SENSOR_RANGE "current_sensor.range_ma", Measuring, Milliamps, (50_000, 800_000), 800_000,
            "Current sensor range", "The current at the sensor's full scale. A wrong value scales every current reading.";
        167 LINK_1 "link.cell_1_uohm", Links, Microohms, (0, 5000), 0,
            "Cell 1", LINK;
        168 "link.cell_2_uohm", Links, Microohms, (0, 5000), 0, "Cell 2", LINK;
        169 "link.cell_3_uohm", Links, Microohms, (0, 5000), 0, "Cell 3", LINK;
        170 "link.cell_4_uohm", Links, Microohms, (0, 5000), 0, "Cell 4", LINK;
        171 "link.cell_5_uohm", Links, Microohms, (0, 5000), 0, "Cell 5", LINK;
        172 "link.cell_6_uohm", Links, Microohms, (0, 5000), 0, "Cell 6", LINK;
        173 "link.cell_7_uohm", Links, Microohms, (0, 5000), 0, "Cell 7", LINK;
        174 "link.cell_8_uohm", Links, Microohms, (0, 5000), 0, "Cell 8", LINK;
        175 "link.cell_9_uohm", Links, Microohms, (0, 5000), 0, "Cell 9", LINK;
        176 "link.cell_10_uohm", Links, Microohms, (0, 5000), 0, "Cell 10", LINK;
        177 "link.cell_11_uohm", Links, Microohms, (0, 5000), 0, "Cell 11", LINK;
        178 "link.cell_12_uohm", Links, Microohms, (0, 5000), 0, "Cell 12", LINK;
        179 "link.cell_13_uohm", Links, Microohms, (0, 5000), 0, "Cell 13", LINK;
        180 "link.cell_14_uohm", Links, Microohms, (0, 5000), 0, "Cell 14", LINK;
        181 "link.cell_15_uohm", Links, Microohms, (0, 5000), 0, "Cell 15", LINK;
        182 "link.cell_16_uohm", Links, Microohms, (0, 5000), 0, "Cell 16", LINK;
        183 "link.cell_17_uohm", Links, Microohms, (0, 5000), 0, "Cell 17", LINK;
        184 "link.cell_18_uohm", Links, Microohms, (0, 5000), 0, "Cell 18", LINK;
        185 "link.cell_19_uohm", Links, Microohms, (0, 5000), 0, "Cell 19", LINK;
        186 "link.cell_20_uohm", Links, Microohms, (0, 5000), 0, "Cell 20", LINK;
        187 "link.cell_21_uohm", Links, Microohms, (0, 5000), 0, "Cell 21", LINK;
        188 "link.cell_22_uohm", Links, Microohms, (0, 5000), 0, "Cell 22", LINK;
        189 "link.cell_23_uohm", Links, Microohms, (0, 5000), 0, "Cell 23", LINK;
        190 "link.cell_24_uohm", Links, Microohms, (0, 5000), 0, "Cell 24", LINK;
        191 "link.cell_25_uohm", Links, Microohms, (0, 5000), 0, "Cell 25", LINK;
        192 CHARGE_VOLTAGE "charge.request_mv", Charging, CellMillivolts, (1200, 4500), 3490,
            "Charge voltage", "The voltage a cell that the charger or inverter is asked for.";
        193 CHARGE_HOLD "charge.request_time_min", Charging, Minutes, (0, 1440), 30,
            "Time at charge voltage", "How long that voltage is held.";
        194 CHARGE_CURRENT "charge.max_current_ma", Charging, Milliamps, (500, 200_000), 50_000,
            "Charge current", "The most that is asked for. It also stays 5 % under the over-current warning.";
        195 FLOAT "charge.float_enabled", Charging, Flag, (0, 1), 0,
            "Float charging", "Asks for the float voltage once the pack is full.";
        196 FLOAT_VOLTAGE "charge.float_mv", Charging, CellMillivolts, (1200, 4500), 3375,
            "Float voltage", "The voltage a cell that is asked for then.";
        197 FLOAT_TIME "charge.float_time_min", Charging, Minutes, (1, 14_400), 360,
            "Time at float voltage", "How long that voltage is held.";
        198 RECHARGE_VOLTAGE "charge.recharge_mv", Charging, CellMillivolts, (1200, 4500), 3300,
            "Recharge voltage", "After a full charge, charging resumes once the highest cell is under this.";
        199 RECHARGE_SOC "charge.recharge_percent", Charging, Permille, (0, 990), 950,
            "Recharge level", "After a full charge, charging resumes under this charge state.";
        200 DEEP_VOLTAGE "charge.precharge_below_mv", Charging, CellMillivolts, (1200, 4500), 2800,
            "Pre-charge below", "A cell under this is deeply discharged, and gets a reduced current.";
        201 DEEP_CURRENT "charge.precharge_current_ma", Charging, Milliamps, (500, 50_000), 5000,
            "Pre-charge current", "That reduced current.";
        202 DEEP_TIME "charge.precharge_limit_min", Charging, Minutes, (1, 1440), 120,
            "Pre-charge time limit", "A cell that has not recovered by then stops the charge until faults are cleared.";
        203 CHARGE_BY_SWITCH "charge.by_switch", Charging, Flag, (0, 1), 0,
            "Stop with the charge switch", "For a plain charger with no enable input: the charge switch follows the charger-enable signal.";
        204 LIMITER_ALWAYS "limiter.enabled", Limiter, Flag, (0, 1), 0,
            "Always on", "Limits every charge to about 10 A.";
        205 LIMITER_AFTER_WARNING "limiter.after_warning", Limiter, Flag, (0, 1), 0,
            "On after a warning", "Limits the charge once it passes the current warning.";
        206 LIMITER_RETEST "limiter.retest_min", Limiter, Minutes, (1, 240), 5,
            "Retest after", "The time until the full current is tried again.";
        207 HEATER "heater.enabled", Heater, Flag, (0, 1), 1, "Enabled", "Heats cold cells.";
        208 HEATER_ON "heater.on_c", Heater, DeciCelsius, (-400, 200), 0,
            "On below", "The cell temperature that turns the heater on.";
        209 HEATER_OFF "heater.off_c", Heater, DeciCelsius, (-300, 300), 100,
            "Off above", "The cell temperature that turns it off.";
        210 HEATER_SWITCH "heater.without_charger", Heater, Flag, (0, 1), 0,
            "Heating switch", "Heats from the pack itself when no charger is present.";
        211 PRECHARGE_TIME "precharge.time_ms", Power, Millis, (0, 5000), 2000,
            "Output pre-charge time", "The longest that the load's capacitors are charged before the switch closes.";
        212 IDLE_SLEEP "sleep.idle_enabled", Power, Flag, (0, 1), 1,
            "Sleep when idle", "Shuts down after the idle time.";
        213 IDLE_TIME "sleep.idle_h", Power, Hours, (1, 1000), 48,
            "Idle time", "The time in standby before it shuts down.";
        214 SMART_SLEEP "sleep.smart_enabled", Power, Flag, (0, 1), 0,
            "Smart sleep", "Sleeps sooner when idle and under the smart-sleep voltage.";
        215 SMART_SLEEP_VOLTAGE "sleep.smart_mv", Power, CellMillivolts, (1200, 4500), 3200,
            "Smart-sleep voltage", "The cell voltage under which an idle board sleeps.";
        216 SMART_SLEEP_DELAY "sleep.smart_delay_min", Power, Minutes, (1, 6000), 60,
            "Smart-sleep delay", "How long it waits first.";
        217 EMERGENCY_BY_BUTTON "emergency.by_button", Power, Flag, (0, 1), 0,
            "Emergency by button", "The button can start emergency mode.";
        218 ACTIVATION_MANUAL "activation.manual", Activation, Flag, (0, 1), 1,
            "By button", "Waking from under-voltage turns the output on, so that an inverter sees a battery.";
        219 ACTIVATION_AUTOMATIC "activation.automatic", Activation, Flag, (0, 1), 0,
            "Automatic", "After a low-voltage cut-off, turns the output on now and then.";
        220 ACTIVATION_TIME "activation.time_min", Activation, Minutes, (1, 5), 1,
            "Output on for", "Long enough for a charger to start.";
        221 ACTIVATION_INTERVAL "activation.interval_h", Activation, Hours, (1, 168), 4,
            "Every", "The time between tries.";
        222 ACTIVATION_COUNT "activation.count", Activation, Count, (1, 100), 10, "Tries", "How often it tries.";
        223 CONTACT_1_SOURCE "contact_1.source", Outputs, Choice(Source::KEYS), (0, 13), Source::Group1 as i32,
            "Dry contact 1 source", SOURCE;
        224 "contact_1.on_value", Outputs, Thousandths, (-40_000, 800_000), 0, "Dry contact 1 on at", ON_VALUE;
        225 "contact_1.off_value", Outputs, Thousandths, (-40_000, 800_000), 0, "Dry contact 1 off at", OFF_VALUE;
        226 "contact_1.pulse", Outputs, Flag, (0, 1), 0, "Dry contact 1 pulses", PULSE;
        227 CONTACT_2_SOURCE "contact_2.source", Outputs, Choice(Source::KEYS), (0, 13), Source::Group2 as i32,
            "Dry contact 2 source", SOURCE;
        228 "contact_2.on_value", Outputs, Thousandths, (-40_000, 800_000), 0, "Dry contact 2 on at", ON_VALUE;
        229 "contact_2.off_value", Outputs, Thousandths, (-40_000, 800_000), 0, "Dry contact 2 off at", OFF_VALUE;
        230 "contact_2.pulse", Outputs, Flag, (0, 1), 0, "Dry contact 2 pulses", PULSE;
        231 BUZZER_SOURCE "buzzer.source", Outputs, Choice(Source::KEYS), (0, 13), Source::Off as i32,
            "Buzzer source", SOURCE;
        232 "buzzer.on_value", Outputs, Thousandths, (-40_000, 800_000), 0, "Buzzer on at", ON_VALUE;
        233 "buzzer.off_value", Outputs, Thousandths, (-40_000, 800_000), 0, "Buzzer off at", OFF_VALUE;
        234 "buzzer.pulse", Outputs, Flag, (0, 1), 1, "Buzzer pulses", PULSE;
        235 BACKLIGHT_ALWAYS "display.always_on", Outputs, Flag, (0, 1), 0,
            "Display always on", "Its light never times out.";
        236 BACKLIGHT_TIME "display.backlight_s", Outputs, Seconds, (5, 3600), 30,
            "Display lit for", "The time after a press of the button.";
        237 PIN_1_FUNCTION "pin_1.function", Pins, Choice(PinFunction::KEYS), (0, 12), PinFunction::ChargerEnable as i32,
            "Pin 1", PIN;
        238 "pin_1.inverted", Pins, Flag, (0, 1), 0, "Pin 1 inverted", INVERTED;
        239 "pin_2.function", Pins, Choice(PinFunction::KEYS), (0, 12), PinFunction::Heater as i32, "Pin 2", PIN;
        240 "pin_2.inverted", Pins, Flag, (0, 1), 0, "Pin 2 inverted", INVERTED;
        241 "pin_3.function", Pins, Choice(PinFunction::KEYS), (0, 12), PinFunction::Buzzer as i32, "Pin 3", PIN;
        242 "pin_3.inverted", Pins, Flag, (0, 1), 0, "Pin 3 inverted", INVERTED;
        243 "pin_4.function", Pins, Choice(PinFunction::KEYS), (0, 12), PinFunction::Contact1 as i32, "Pin 4", PIN;
        244 "pin_4.inverted", Pins, Flag, (0, 1), 0, "Pin 4 inverted", INVERTED;
        245 "pin_5.function", Pins, Choice(PinFunction::KEYS), (0, 12), PinFunction::Contact2 as i32, "Pin 5", PIN;
        246 "pin_5.inverted", Pins, Flag, (0, 1), 0, "Pin 5 inverted", INVERTED;
        247 "pin_6.function", Pins, Choice(PinFunction::KEYS), (0, 12), PinFunction::None as i32, "Pin 6", PIN;
        248 "pin_6.inverted", Pins, Flag, (0, 1), 0, "Pin 6 inverted", INVERTED;
        249 "pin_7.function", Pins, Choice(PinFunction::KEYS), (0, 12), PinFunction::None as i32, "Pin 7", PIN;
        250 "pin_7.inverted", Pins, Flag, (0, 1), 0, "Pin 7 inverted", INVERTED;
        251 "pin_8.function", Pins, Choice(PinFunction::KEYS), (0, 12), PinFunction::None as i32, "Pin 8", PIN;
        252 "pin_8.inverted", Pins, Flag, (0, 1), 0, "Pin 8 inverted", INVERTED;
        253 "pin_9.function", Pins, Choice(PinFunction::KEYS), (0, 12), PinFunction::None as i32, "Pin 9", PIN;
        254 "pin_9.inverted", Pins, Flag, (0, 1), 0, "Pin 9 inverted", INVERTED;
        255 PERIODIC "record.enabled", History, Flag, (0, 1), 0, "Periodic records", "Records the pack at intervals.";
        256 PERIODIC_INTERVAL "record.interval_s", History, Seconds, (120, 864_000), 1800,
            "Interval", "The time between records.";
        257 PERIODIC_START "record.start_time", History, UnixMinutes, (0, 68_000_000), 0,
            "Start", "No periodic records before this time, by the board's clock; none starts at once.";
        258 PERIODIC_END "record.end_time", History, UnixMinutes, (0, 68_000_000), 0,
            "End", "No periodic records after this time; none never ends.";
        288 UTC_OFFSET "clock.utc_offset_min", History, Minutes, (-720, 840), 0,
            "Offset from UTC", "For Seplos frames only, whose times are local and have no zone. 60 is an hour east.";
        259 LOCKED_WHILE_CHARGING "access.locked_while_charging", Access, Flag, (0, 1), 0,
            "No changes while charging", "Refuses settings, a factory reset and upgrades while the pack charges.";
        260 TRACKER_TIME "tracker_lost.timeout_h", Protection(AlarmKind::TrackerLost), Hours, (1, 168), 24,
            "Silent for", "The time without a heartbeat on the tracker's pin that trips.";
        277 CAN_DIALECT "inverter.can_dialect", Ports, Choice(CanDialect::KEYS), (0, 13), 0,
            "Inverter CAN", "What the inverter's CAN bus is told. In a bank, set it on the master.";
        278 SERIAL_DIALECT "inverter.rs485_dialect", Ports, Choice(SerialDialect::KEYS), (0, 5), 0,
            "Inverter RS485", "What the inverter's RS485 port answers, at 9600 baud.";
        279 INVERTER_OFFSET "inverter.voltage_offset_mv", Ports, PackMillivolts, (-1000, 1000), 0,
            "Charge voltage offset", "Added to the charge voltage limit, for an inverter whose voltmeter is off.";
        280 NEGATIVE_DISCHARGE_LIMIT "inverter.negative_discharge_limit", Ports, Flag, (0, 1), 0,
            "Negative discharge limit", "Pylon RS485: for an inverter that takes the limit only with a minus sign.";
        281 REPLY_AS_FIRST "inverter.reply_as_first", Ports, Flag, (0, 1), 0,
            "Always reply as address 2", "Pylon RS485: some SRNE inverters need it.";
        282 COUNT_BYTES "inverter.count_bytes", Ports, Flag, (0, 1), 0,
            "Length in bytes", "Voltronic: for an inverter that wants a reply's length in bytes, not registers.";
        283 ELCON "charger.elcon", Ports, Flag, (0, 1), 0,
            "Elcon charger", "Commands an Elcon or TC charger on the charger's CAN bus, at 250 kbit/s.";
        284 ACCESSORY_DIALECT "accessory.dialect", Ports, Choice(SerialDialect::KEYS), (0, 5), 0,
            "Accessory port dialect", "An inverter dialect at 9600 baud; off speaks the service protocols at 19200.";
        285 AUTO_ADDRESS "bank.auto_address", Bank, Flag, (0, 1), 0,
            "Automatic addressing", "From the next restart, takes the address from the daisy chain. Set it on every pack.";
        286 FOLLOW_MASTER "bank.follow_master", Bank, Flag, (0, 1), 1,
            "Follow the master", "Sleeps and wakes with the master's button, which needs no password.";
        287 SEPLOS_OPEN "access.seplos_open", Access, Flag, (0, 1), 0,
            "Seplos writes without password", "Seplos frames carry no password. With this, anyone on the bus can change limits.";
    }
    protections {
        CellHigh "cell_high" "mv" CELL {
            18 Enabled = 1, 19 Warn = 3650, 20 WarnRelease = 3400, 21 Trip = 3650,
            22 Release = 3400, 23 TripDelay = 2000, 24 ReleaseDelay = 2000, 25 Latch = 0,
            26 ReleaseSoc = 960, 27 OpensDischarge = 0,
        }
        CellLow "cell_low" "mv" CELL {
            28 Enabled = 1, 29 Warn = 2900, 30 WarnRelease = 3100, 31 Trip = 2700,
            32 Release = 3100, 33 TripDelay = 2000, 34 ReleaseDelay = 2000, 35 Latch = 0,
        }
        PackHigh "pack_high" "mv" PACK {
            36 Enabled = 1, 37 Warn = 80_500, 38 WarnRelease = 77_600, 39 Trip = 82_800,
            40 Release = 77_600, 41 TripDelay = 2000, 42 ReleaseDelay = 2000, 43 Latch = 0,
            44 ReleaseSoc = 960, 45 OpensDischarge = 0,
        }
        PackLow "pack_low" "mv" PACK {
            46 Enabled = 1, 47 Warn = 66_700, 48 WarnRelease = 69_000, 49 Trip = 64_800,
            50 Release = 69_000, 51 TripDelay = 2000, 52 ReleaseDelay = 2000, 53 Latch = 0,
        }
        ChargerHigh "charger_high" "mv" PORT {
            54 Enabled = 1, 55 Trip = 84_000, 56 Release = 82_800, 57 TripDelay = 2000,
            58 ReleaseDelay = 2000, 59 Latch = 0,
        }
        ChargeCurrent "charge_current" "ma" CONTINUOUS {
            60 Enabled = 1, 61 Warn = 100_000, 62 WarnRelease = 95_000, 63 Trip = 110_000,
            64 Release = 95_000, 65 TripDelay = 10_000, 66 ReleaseDelay = 2000, 67 Latch = 0,
            68 Retry = 60_000,
        }
        DischargeCurrent "discharge_current" "ma" CONTINUOUS {
            69 Enabled = 1, 70 Warn = 105_000, 71 WarnRelease = 103_000, 72 Trip = 110_000,
            73 Release = 103_000, 74 TripDelay = 10_000, 75 ReleaseDelay = 2000, 76 Latch = 0,
            77 Retry = 60_000,
        }
        TransientCurrent "transient_current" "ma" TRANSIENT {
            78 Enabled = 1, 79 Trip = 250_000, 80 Release = 103_000, 81 TripDelay = 30,
            82 ReleaseDelay = 2000, 83 Latch = 0, 84 Retry = 60_000, 85 LockAfter = 0,
        }
        ShortCircuit "short_circuit" "" NO_LEVEL {
            86 Latch = 0, 87 Retry = 60_000, 88 LockAfter = 5,
        }
        ChargeHot "charge_hot" "c" HOT {
            89 Enabled = 1, 90 Warn = 500, 91 WarnRelease = 470, 92 Trip = 550,
            93 Release = 500, 94 TripDelay = 2000, 95 ReleaseDelay = 2000, 96 Latch = 0,
        }
        ChargeCold "charge_cold" "c" COLD {
            97 Enabled = 1, 98 Warn = 20, 99 WarnRelease = 50, 100 Trip = -100,
            101 Release = 0, 102 TripDelay = 2000, 103 ReleaseDelay = 2000, 104 Latch = 0,
        }
        DischargeHot "discharge_hot" "c" HOT {
            105 Enabled = 1, 106 Warn = 520, 107 WarnRelease = 470, 108 Trip = 550,
            109 Release = 500, 110 TripDelay = 2000, 111 ReleaseDelay = 2000, 112 Latch = 0,
        }
        DischargeCold "discharge_cold" "c" COLD {
            113 Enabled = 1, 114 Warn = -100, 115 WarnRelease = 30, 116 Trip = -150,
            117 Release = 0, 118 TripDelay = 2000, 119 ReleaseDelay = 2000, 120 Latch = 0,
        }
        BatteryHot "battery_hot" "c" HOT {
            121 Enabled = 1, 122 Trip = 600, 123 Release = 550, 124 TripDelay = 2000,
            125 ReleaseDelay = 2000, 126 Latch = 0,
        }
        AmbientHot "ambient_hot" "c" HOT {
            127 Enabled = 1, 128 Warn = 500, 129 WarnRelease = 470, 130 Trip = 600,
            131 Release = 550, 132 TripDelay = 2000, 133 ReleaseDelay = 2000, 134 Latch = 0,
        }
        AmbientCold "ambient_cold" "c" COLD {
            135 Enabled = 1, 136 Warn = 0, 137 WarnRelease = 30, 138 Trip = -100,
            139 Release = 0, 140 TripDelay = 2000, 141 ReleaseDelay = 2000, 142 Latch = 0,
        }
        MosHot "mos_hot" "c" MOSFET {
            143 Warn = 900, 144 WarnRelease = 850, 145 Trip = 1000, 146 Release = 850,
            147 TripDelay = 1000, 148 ReleaseDelay = 2000, 149 Latch = 0,
        }
        CellSpread "cell_spread" "mv" SPREAD {
            150 Enabled = 1, 151 Warn = 600, 152 WarnRelease = 400, 153 TripDelay = 2000,
            154 ReleaseDelay = 2000,
        }
        SocLow "soc_low" "percent" CHARGE {
            155 Enabled = 1, 156 Warn = 150, 157 Trip = 50, 158 TripDelay = 2000,
            159 ReleaseDelay = 2000, 160 Latch = 0,
        }
        SensorFault "sensor_fault" "" NO_LEVEL {
            161 TripDelay = 1000, 162 ReleaseDelay = 2000, 163 Latch = 0,
        }
        SwitchFault "switch_fault" "" NO_LEVEL {
            164 Enabled = 1, 165 TripDelay = 2000,
        }
        Humidity "humidity" "percent" HUMIDITY {
            261 Enabled = 1, 262 Warn = 850, 263 WarnRelease = 800, 264 TripDelay = 2000, 265 ReleaseDelay = 2000,
        }
        CoverOpen "cover_open" "" NO_LEVEL {
            266 Enabled = 1, 267 TripDelay = 200, 268 ReleaseDelay = 2000, 269 Latch = 0,
        }
        Aerosol "aerosol" "" NO_LEVEL {
            270 Enabled = 1, 271 TripDelay = 200, 272 ReleaseDelay = 2000, 273 Latch = 1,
        }
        TrackerLost "tracker_lost" "" NO_LEVEL {
            274 Enabled = 0, 275 ReleaseDelay = 2000, 276 Latch = 0,
        }
    }
}

pub(super) const NONE: u16 = u16::MAX;

pub(super) const ID_COUNT: usize = {
    let (mut count, mut rows) = (0, TABLE);
    while let [row, rest @ ..] = rows {
        if row.id.0 >= count {
            count = row.id.0 + 1;
        }
        rows = rest;
    }
    count as usize
};

#[expect(clippy::indexing_slicing, reason = "evaluated while compiling")]
pub(super) static ROW_OF_ID: [u16; ID_COUNT] = {
    let (mut rows, mut row) = ([NONE; ID_COUNT], 0);
    while row < TABLE.len() {
        rows[TABLE[row].id.0 as usize] = row as u16;
        row += 1;
    }
    rows
};

#[expect(clippy::indexing_slicing, reason = "evaluated while compiling")]
pub(super) static ID_OF_FIELD: [[u16; Field::COUNT]; 32] = {
    let (mut ids, mut rows) = ([[NONE; Field::COUNT]; 32], TABLE);
    while let [row, rest @ ..] = rows {
        if let (Group::Protection(kind), Some(field)) = (row.group, row.field) {
            ids[kind as usize][field as usize] = row.id.0;
        }
        rows = rest;
    }
    ids
};
