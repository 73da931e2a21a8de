//! The configuration: everything a user sets, stored whole in one slot. `docs/formats.md` has the layout.

use bms_proto::native::{BoardInfo, Password};
use bms_proto::settings::{SettingId, Settings};
use bms_proto::{Corrections, Text, UserSwitches, printable};

use super::PAGE_SIZE;
use crate::control::Orders;
use crate::service::Secret;

pub(super) const SLOT: usize = PAGE_SIZE as usize;

const FORMAT_VERSION: u8 = 1;
const NAME_AT: usize = 4;
const SALT_AT: usize = 20;
const HASH_AT: usize = 36;
/// Firmware that knows none of the following leaves it alone, and zeros stand for none of it.
const HAS_VIEW_SECRET_AT: usize = 2;
const VIEW_SALT_AT: usize = 68;
const VIEW_HASH_AT: usize = 84;
const USER_TEXT_AT: usize = 116;
const CORRECTIONS_AT: usize = 148;
const VALUES_AT: usize = 240;
const VALUE_COUNT: usize = (SLOT - bms_proto::slot::OVERHEAD - VALUES_AT) / 4;
const _: () = assert!(Settings::ID_COUNT as usize <= VALUE_COUNT);

#[derive(Clone)]
pub(crate) struct Config {
    pub(crate) orders: Orders,
    pub(crate) name: Text,
    pub(crate) user_text: Text,
    pub(crate) secret: Secret,
    pub(crate) view_secret: Option<Secret>,
}

impl Config {
    pub(crate) fn factory(settings: Settings) -> Self {
        let switches = UserSwitches { charge: true, discharge: true, balance: true };
        let orders = Orders {
            settings,
            switches,
            corrections: Corrections::default(),
            default_password: true,
            settings_lost: false,
        };
        Self {
            orders,
            name: Text::new(),
            user_text: Text::new(),
            secret: Secret::new(&Password::FACTORY, [0; _]),
            view_secret: None,
        }
    }

    /// A setting that the writer did not have takes its default.
    pub(super) fn decode(slot: &[u8; SLOT]) -> Option<Self> {
        let [FORMAT_VERSION, flags, ..] = *slot else { return None };
        let flag = |bit: u8| flags >> bit & 1 == 1;
        let mut settings = Settings::empty();
        for &id in SettingId::all() {
            let value = i32::from_be_bytes(field(slot, VALUES_AT + 4 * usize::from(id.0))?);
            settings.set(id, value);
        }
        settings.fill_gaps();
        let secret = |salt, hash| Some(Secret { salt: field(slot, salt)?, hash: field(slot, hash)? });
        Some(Self {
            orders: Orders {
                switches: UserSwitches { charge: flag(0), discharge: flag(1), balance: flag(2) },
                corrections: Corrections::decode(slot.get(CORRECTIONS_AT..)?).ok()?,
                default_password: flag(3),
                settings_lost: flag(4) || settings.first_violation().is_some(),
                settings,
            },
            name: printable(&field::<{ BoardInfo::TEXT_LENGTH }>(slot, NAME_AT)?),
            user_text: printable(&field::<{ BoardInfo::USER_TEXT_LENGTH }>(slot, USER_TEXT_AT)?),
            secret: secret(SALT_AT, HASH_AT)?,
            view_secret: secret(VIEW_SALT_AT, VIEW_HASH_AT).filter(|_| slot[HAS_VIEW_SECRET_AT] == 1),
        })
    }

    /// Writes over the previous slot, so that what another firmware version stored is still there for it.
    pub(super) fn encode(&self, slot: &mut [u8; SLOT], has_previous: bool) {
        if !has_previous || slot[0] != FORMAT_VERSION {
            slot.fill(0);
            (0..VALUE_COUNT).for_each(|id| put(slot, VALUES_AT + 4 * id, &Settings::ABSENT.to_be_bytes()));
        }
        let Orders { settings, switches, corrections, default_password, settings_lost } = &self.orders;
        let flags =
            [switches.charge, switches.discharge, switches.balance, *default_password, *settings_lost];
        put(slot, 0, &[FORMAT_VERSION, flags.iter().rev().fold(0, |bits, flag| bits << 1 | u8::from(*flag))]);
        put(slot, NAME_AT, &[0; BoardInfo::TEXT_LENGTH]);
        put(slot, NAME_AT, self.name.as_bytes());
        put(slot, SALT_AT, &self.secret.salt);
        put(slot, HASH_AT, &self.secret.hash);
        let view_secret = self.view_secret.clone().unwrap_or(Secret { salt: [0; _], hash: [0; _] });
        put(slot, HAS_VIEW_SECRET_AT, &[self.view_secret.is_some().into()]);
        put(slot, VIEW_SALT_AT, &view_secret.salt);
        put(slot, VIEW_HASH_AT, &view_secret.hash);
        put(slot, USER_TEXT_AT, &[0; BoardInfo::USER_TEXT_LENGTH]);
        put(slot, USER_TEXT_AT, self.user_text.as_bytes());
        put(slot, CORRECTIONS_AT, &corrections.encode());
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
