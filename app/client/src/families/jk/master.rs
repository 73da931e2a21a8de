//! A bus on which a JK board at address 0 polls the others.

use std::time::Duration;

use bms_proto::jk::{Live, Message, Trigger, View};
use bms_proto::modbus::{Action, Request};
use bms_proto::{Identity, Scan};

use super::driver::port::scan_frame;
use super::{driver, settings};
use crate::family::{Heard, Master, Overheard, OverheardSettings, Sharing};
use crate::{Capabilities, Capability, Protocol, Sample, tr_later};

const EXPLANATION: &str = tr_later!(
    "A JK board at address 0 is the master of this bus, and our requests would collide with its own, so \
    Cellwright only listens. To change a pack or read its history, plug into its RS485-1 socket, with that port set to protocol 1 in JK's app."
);

/// It asks about every 220 ms, and never pauses for a second.
pub(super) const MASTER: Master = Master {
    is_poll,
    listen_when_named: Duration::from_millis(1100),
    listen_when_remembered: |_| Duration::from_millis(250),
    sharing: Sharing::Overheard(Overheard {
        explanation: EXPLANATION,
        capabilities: Capabilities(|capability| {
            (capability != Capability::ReadSettings).then_some(EXPLANATION)
        }),
        round: Duration::from_secs(16),
        scan,
        keeps_for: Duration::from_secs(1),
        master_address: 0,
        is_master_heard: true,
        ask_slave: None,
        settings: Some(OverheardSettings {
            sheet: |memory| driver::sheet(memory, |cell_count| settings::fields(None, cell_count)),
            switches: driver::user_switches,
        }),
    }),
};

fn is_poll(bytes: &[u8]) -> Scan<bool> {
    Message::scan(bytes).map(|message| match message {
        Message::Request(Request { action: Action::Write { register, .. }, .. }) => {
            register == Trigger::Live as u16
        }
        _ => false,
    })
}

fn scan(bytes: &[u8]) -> Scan<Option<(u8, Heard)>> {
    match scan_frame(bytes) {
        Scan::Found((_, None), _) => Scan::Incomplete,
        Scan::Noise => Message::scan(bytes).map(|_| None),
        found => found.map(|(frame, ack)| match (ack?, View::of_frame(frame)?) {
            ((address, register), view)
                if register == Trigger::Live as u16 && frame.frame_type() == Trigger::Live.frame_type() =>
            {
                let values = Some(Live::decode(&view, None)).filter(driver::is_possible)?;
                let details = driver::details::of(&view, &values);
                let sample = Sample::new(Protocol::Jk, Some(address), Identity::default(), values.snapshot);
                Some((address, Heard::Live(Sample { details, ..sample }.into())))
            }
            ((address, _), view) if frame.frame_type() == Trigger::Settings.frame_type() => {
                Some((address, Heard::Settings(settings::memory(&view, &settings::fields(None, 32)))))
            }
            _ => None,
        }),
    }
}
