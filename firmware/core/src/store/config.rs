//! The configuration: everything a user sets, stored whole in one slot. `docs/formats.md` has the layout.

use bms_proto::native::{BoardInfo, Password};
use bms_proto::settings::{Setting, Settings};
use bms_proto::{Text, UserSwitches};

use super::PAGE_SIZE;
use crate::control::Orders;
use crate::service::Secret;

pub(super) const SLOT: usize = PAGE_SIZE as usize;

const FORMAT_VERSION: u8 = 1;
const NAME_AT: usize = 4;
const SALT_AT: usize = 20;
const HASH_AT: usize = 36;
const VALUES_AT: usize = 240;
const VALUE_COUNT: usize = (SLOT - bms_proto::slot::OVERHEAD - VALUES_AT) / 4;
const _: () = assert!(Settings::ID_COUNT as usize <= VALUE_COUNT);

#[derive(Clone)]
pub(crate) struct Config {
    pub(crate) orders: Orders,
    pub(crate) name: Text,
    pub(crate) secret: Secret,
}

impl Config {
    pub(crate) fn factory(settings: Settings) -> Self {
        let switches = UserSwitches { charge: true, discharge: true, balance: true };
        let orders = Orders { settings, switches, default_password: true, settings_lost: false };
        Self { orders, name: Text::new(), secret: Secret::new(&Password::FACTORY, [0; _]) }
    }

    /// Defaults that may not suit the cells, so the switches stay open until someone commits settings.
    pub(super) fn lost(settings: Settings) -> Self {
        let mut config = Self::factory(settings);
        config.orders.settings_lost = true;
        config
    }

    /// A setting that the writer did not have takes its default.
    pub(super) fn decode(slot: &[u8; SLOT]) -> Option<Self> {
        let [FORMAT_VERSION, flags, ..] = *slot else { return None };
        let flag = |bit: u8| flags >> bit & 1 == 1;
        let mut settings = Settings::default();
        for setting in Setting::all() {
            let value = i32::from_be_bytes(field(slot, VALUES_AT + 4 * usize::from(setting.id.0))?);
            if value != Settings::ABSENT {
                settings.set(setting.id, value);
            }
        }
        let name: [u8; BoardInfo::TEXT_LENGTH] = field(slot, NAME_AT)?;
        Some(Self {
            orders: Orders {
                switches: UserSwitches { charge: flag(0), discharge: flag(1), balance: flag(2) },
                default_password: flag(3),
                settings_lost: flag(4) || settings.first_violation().is_some(),
                settings,
            },
            name: core::str::from_utf8(&name).ok()?.trim_end_matches('\0').try_into().ok()?,
            secret: Secret { salt: field(slot, SALT_AT)?, hash: field(slot, HASH_AT)? },
        })
    }

    /// Writes over the previous slot, so that what another firmware version stored is still there for it.
    pub(super) fn encode(&self, slot: &mut [u8; SLOT], has_previous: bool) {
        if !has_previous || slot[0] != FORMAT_VERSION {
            slot.fill(0);
            (0..VALUE_COUNT).for_each(|id| put(slot, VALUES_AT + 4 * id, &Settings::ABSENT.to_be_bytes()));
        }
        let Orders { settings, switches, default_password, settings_lost } = &self.orders;
        let flags =
            [switches.charge, switches.discharge, switches.balance, *default_password, *settings_lost];
        put(slot, 0, &[FORMAT_VERSION, flags.iter().rev().fold(0, |bits, flag| bits << 1 | u8::from(*flag))]);
        put(slot, NAME_AT, &[0; BoardInfo::TEXT_LENGTH]);
        put(slot, NAME_AT, self.name.as_bytes());
        put(slot, SALT_AT, &self.secret.salt);
        put(slot, HASH_AT, &self.secret.hash);
        for (id, value) in
            settings.by_id().iter().enumerate().filter(|(_, value)| **value != Settings::ABSENT)
        {
            put(slot, VALUES_AT + 4 * id, &value.to_be_bytes());
        }
    }
}

pub(super) fn field<const N: usize>(slot: &[u8], at: usize) -> Option<[u8; N]> {
    slot.get(at..)?.first_chunk().copied()
}

pub(super) fn put(slot: &mut [u8], at: usize, bytes: &[u8]) {
    slot.iter_mut().skip(at).zip(bytes).for_each(|(stored, byte)| *stored = *byte);
}
