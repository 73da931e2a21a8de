//! The commands that change nothing.

use bms_proto::seplos::{OUR_MODEL, command};
use bms_proto::settings::ids;
use embedded_storage::nor_flash::NorFlash;

use super::frame::{Failure, Info};
use super::history::Cursor;
use super::live::Present;
use super::{dialect, parameters, time};
use crate::service::{Service, Shared};

const PROTOCOL_VERSION: u8 = 0x4F;
const FIRST_SERIAL: u8 = 0xA2;
const SECOND_SERIAL: u8 = 0xA4;

impl<F: NorFlash> Service<F> {
    #[inline(never)]
    pub(super) fn read_seplos(
        &mut self,
        controller: &mut impl Shared,
        code: u8,
        request: &[u8],
        info: &mut Info,
    ) -> Result<(), Failure> {
        let is_open = self.config.view_secret.is_none() || self.access.permit_reading();
        let (address, orders) = (self.address().unwrap_or(0), &self.config.orders);
        let settings = &orders.settings;
        match code {
            // As over Modbus, anyone may learn who the board is.
            PROTOCOL_VERSION => {}
            command::IDENTITY => {
                let version = self.upgrade.running_version();
                info.text(OUR_MODEL, 10);
                info.bytes(&[version.major, version.minor]);
                info.text(if is_open { dialect::text(settings) } else { "" }, 20);
            }
            // With a payload, A2 is an order to start timed recording.
            FIRST_SERIAL | SECOND_SERIAL if request.len() <= 1 => info.text(&self.facts.serial, 30),
            command::PARAMETERS if is_open => {
                parameters::encode(address, settings, orders.switches.balance, info)
            }
            command::CLOCK if is_open => {
                info.bytes(&time::encode(controller.with(|controller| controller.clock()), settings))
            }
            command::LIVE | command::STATUS | command::SLAVE_POLL | command::HISTORY if is_open => {
                return self.read_pack(controller, code, request, info);
            }
            command::LIVE
            | command::STATUS
            | command::SLAVE_POLL
            | command::HISTORY
            | command::PARAMETERS
            | command::CLOCK => return Err(Failure::NotPermitted),
            _ => return Err(Failure::Unknown),
        }
        Ok(())
    }

    fn read_pack(
        &mut self,
        controller: &mut impl Shared,
        code: u8,
        request: &[u8],
        info: &mut Info,
    ) -> Result<(), Failure> {
        let (address, orders) = (self.address().unwrap_or(0), &self.config.orders);
        let settings = &orders.settings;
        let cells = settings.get(ids::CELL_COUNT).map_or(0, |count| usize::from(count as u8));
        let mut now = controller.with(|controller| controller.snapshot());
        let has_clock = controller.with(|controller| controller.clock().is_some());
        let present = Present { address, cells, now: &now, settings, has_clock };
        match (code, request) {
            (command::LIVE, _) => {
                let totals = controller.with(|controller| controller.statistics());
                present.values(orders.corrections.current_zero, [totals.energy_in, totals.energy_out], info);
            }
            (command::STATUS, _) => present.status(info),
            (command::SLAVE_POLL, _) => present.summary(info),
            (_, &[_, which]) => {
                let cursor = &mut self.seplos.cursor;
                if which == 0 {
                    *cursor = Cursor::default();
                }
                cursor
                    .next(&mut self.store, &mut now, cells, settings, info)
                    .ok_or(Failure::NoMoreHistory)?;
            }
            _ => return Err(Failure::Malformed),
        }
        Ok(())
    }
}
