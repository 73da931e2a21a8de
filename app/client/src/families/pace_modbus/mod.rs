//! A PACE board's inverter socket, set to its Modbus map.

mod driver;

use bms_proto::modbus::{Registers, Reply};
use bms_proto::{Readings, pace_modbus};

pub(super) use self::driver::INVERTER_SOCKET;
use crate::family::decoded::{Decoded, first, modbus_data};
use crate::family::{
    Addressing, FULL_PATIENCE, Family, HistoryKind, PasswordKind, QUICK_PATIENCE, switched_from_1,
};
use crate::{Error, Protocol, tr_later};

pub(super) static FAMILY: Family = Family {
    protocol: Protocol::PaceModbus,
    bauds: &[9600],
    addressing: Some(Addressing {
        usual: |_| &[1],
        swept: switched_from_1,
        highest: 15,
        modbus_unit: Some(|address| address),
        relay: None,
    }),
    framing: &super::modbus::FRAMING,
    probe: driver::probe,
    patience: QUICK_PATIENCE,
    full_patience: FULL_PATIENCE,
    richer: Some(Protocol::Pace),
    trigger: None,
    master: None,
    bluetooth: None,
    decode,
    has_lookalikes: true,
    settings: None,
    reads_in_mode: false,
    password: PasswordKind::Absent,
    history: HistoryKind::Events,
    wiring_help: &[tr_later!(
        "PACE Modbus and Pylon mode: use the RS485 socket next to the CAN socket. It speaks whichever protocol was chosen for the inverter."
    )],
};

fn decode(request: Option<&[u8]>, response: &[u8], decoded: &mut Decoded) -> Result<(), Error> {
    let (reply, _) = first(response, Reply::scan)?;
    decoded.note("address", reply.unit);
    let Some(run) = modbus_data(request, reply, 0, decoded)? else { return Ok(()) };
    match pace_modbus::decode(Registers(&[run]))? {
        readings if readings == Readings::default() => decoded.not_decoded("settings or texts"),
        readings => decoded.take(readings),
    }
    Ok(())
}
