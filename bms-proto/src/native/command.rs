//! Commands to our board, and its reasons for refusing them.

use core::fmt;

use super::{Block, BoardInfo};
use crate::bytes::{Put, Reader};
use crate::image::{ImageError, ImageId};
use crate::modbus::Exception;
use crate::printable;
use crate::settings::{Rule, SettingId, Violation};
use crate::{Calibration, DecodeError, MilliampHours, Permille, Switch, Text, UnixSeconds};

/// The settings password. It has no `Display`, and `Debug` hides it, so that it reaches no log.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Password([u8; Self::MAX_LENGTH]);

impl Password {
    /// The most characters.
    pub const MAX_LENGTH: usize = 12;
    /// The password of a new board.
    pub const FACTORY: Self = Self(*b"123456\0\0\0\0\0\0");

    /// A password of 1 to 12 printable ASCII characters.
    pub fn new(text: &str) -> Option<Self> {
        let mut bytes = [0; Self::MAX_LENGTH];
        bytes.get_mut(..text.len())?.copy_from_slice(text.as_bytes());
        (!text.is_empty() && is_printable(text.as_bytes())).then_some(Self(bytes))
    }

    /// The characters, padded with NUL, for hashing.
    pub fn expose(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(hidden)")
    }
}

fn is_printable(bytes: &[u8]) -> bool {
    bytes.iter().all(|byte| (b' '..=b'~').contains(byte))
}

fn fitting(text: &str, length: usize) -> Option<Text> {
    (text.len() <= length && is_printable(text.as_bytes())).then(|| printable(text.as_bytes()))
}

/// An order to the board. All but logging in and out and [`Self::View`] need a login first.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Command {
    /// Unlocks the board and drops whatever was staged.
    Login(Password),
    /// Locks it, for reading too.
    Logout,
    /// Validates and stores the staged settings together.
    Commit {
        /// The fingerprint of the settings that the change was made against, or 0 for any.
        base: u32,
    },
    /// Turns a user switch on or off.
    SetSwitch(Switch, bool),
    /// Ends latches and lock-outs whose cause is gone.
    ClearFaults,
    /// Starts or ends emergency mode.
    Emergency(bool),
    /// Sets the clock.
    SetClock(UnixSeconds),
    /// Sets the name.
    SetName(Text),
    /// Changes the password.
    SetPassword(Password),
    /// Restarts after the reply.
    Restart,
    /// Opens both switches and sleeps after the reply.
    Sleep,
    /// Restores the settings, switches, texts and passwords of a new board. Calibration and counters stay.
    FactoryReset,
    /// Sets the state of charge.
    SetChargeState(Permille),
    /// Starts receiving an image, or goes on with it if it is the one already begun.
    BeginUpgrade {
        /// The image.
        id: ImageId,
        /// Its length in bytes, with its header.
        length: u32,
    },
    /// Checks the image received, and restarts into it after the reply.
    FinishUpgrade,
    /// Unlocks reading, with either password.
    View(Password),
    /// Sets the viewing password, or with `None` opens reading to all.
    SetViewPassword(Option<Password>),
    /// Sets the owner's note.
    SetUserText(Text),
    /// Corrects a measurement from a meter.
    Calibrate(Calibration),
    /// Sets the learned capacity.
    SetFullCapacity(MilliampHours),
    /// Changes the service port's speed after the reply. It needs no password.
    SetBaud(u32),
}

impl Command {
    /// A command that names the board, if `name` is at most 16 printable ASCII characters.
    pub fn set_name(name: &str) -> Option<Self> {
        fitting(name, BoardInfo::TEXT_LENGTH).map(Self::SetName)
    }

    /// A command that sets the owner's note, if `text` is at most 32 printable ASCII characters.
    pub fn set_user_text(text: &str) -> Option<Self> {
        fitting(text, BoardInfo::USER_TEXT_LENGTH).map(Self::SetUserText)
    }

    /// The registers to write. The board acts once on a `token` and command that arrive twice in a row.
    pub fn encode(&self, token: u16) -> Block {
        let mut arguments = Block::new();
        let code = match self {
            Self::Login(_) => 1,
            Self::Logout => 2,
            Self::Commit { .. } => 3,
            Self::SetSwitch(..) => 4,
            Self::ClearFaults => 5,
            Self::Emergency(_) => 6,
            Self::SetClock(_) => 7,
            Self::SetName(_) => 8,
            Self::SetPassword(_) => 9,
            Self::Restart => 10,
            Self::Sleep => 11,
            Self::FactoryReset => 12,
            Self::SetChargeState(_) => 13,
            Self::BeginUpgrade { .. } => 14,
            Self::FinishUpgrade => 15,
            Self::View(_) => 16,
            Self::SetViewPassword(_) => 17,
            Self::SetUserText(_) => 18,
            Self::Calibrate(_) => 19,
            Self::SetFullCapacity(_) => 20,
            Self::SetBaud(_) => 21,
        };
        arguments.put_u16(token);
        arguments.put_u16(code);
        match self {
            Self::Login(password) | Self::SetPassword(password) | Self::View(password) => {
                arguments.put(&password.0)
            }
            Self::SetViewPassword(password) => arguments.put(&password.map_or([0; _], |password| password.0)),
            Self::SetUserText(text) => arguments.put_padded(text.as_bytes(), BoardInfo::USER_TEXT_LENGTH),
            Self::Calibrate(calibration) => {
                let (kind, value) = calibration.to_parts();
                arguments.put_u16(kind);
                arguments.put_i32(value);
            }
            Self::SetFullCapacity(capacity) => arguments.put_i32(capacity.0),
            Self::Commit { base: number } | Self::SetBaud(number) => arguments.put_u32(*number),
            Self::SetSwitch(switch, on) => arguments.put(&[0, *switch as u8, 0, u8::from(*on)]),
            Self::Emergency(on) => arguments.put_u16((*on).into()),
            Self::SetClock(time) => arguments.put_u32(time.0),
            Self::SetName(name) => arguments.put_padded(name.as_bytes(), BoardInfo::TEXT_LENGTH),
            Self::SetChargeState(soc) => arguments.put_u16(u16::try_from(soc.0).unwrap_or(u16::MAX)),
            Self::BeginUpgrade { id, length } => {
                arguments.put(&id.0);
                arguments.put_u32(*length);
            }
            Self::Logout
            | Self::ClearFaults
            | Self::Restart
            | Self::Sleep
            | Self::FactoryReset
            | Self::FinishUpgrade => {}
        }
        arguments
    }

    /// The token and command in written registers. Text may leave off its padding.
    pub fn decode(bytes: &[u8]) -> Result<(u16, Self), DecodeError> {
        const BAD_ARGUMENT: DecodeError = DecodeError::Malformed("a command's argument is not allowed");
        let mut block = Reader(bytes);
        let (token, code) = (block.u16()?, block.u16()?);
        let flag = |word| [false, true].get(usize::from(word)).copied().ok_or(BAD_ARGUMENT);
        let command = match code {
            1 => Self::Login(Password::new(take_text(&mut block)?).ok_or(BAD_ARGUMENT)?),
            2 => Self::Logout,
            3 => Self::Commit { base: block.u32()? },
            4 => Self::SetSwitch(Switch::from_code(block.u16()?).ok_or(BAD_ARGUMENT)?, flag(block.u16()?)?),
            5 => Self::ClearFaults,
            6 => Self::Emergency(flag(block.u16()?)?),
            7 => Self::SetClock(
                Some(UnixSeconds(block.u32()?)).filter(|time| time.0 != 0).ok_or(BAD_ARGUMENT)?,
            ),
            8 => Self::set_name(take_text(&mut block)?).ok_or(BAD_ARGUMENT)?,
            9 => Self::SetPassword(Password::new(take_text(&mut block)?).ok_or(BAD_ARGUMENT)?),
            10 => Self::Restart,
            11 => Self::Sleep,
            12 => Self::FactoryReset,
            13 => match block.u16()? {
                soc @ 0..=1000 => Self::SetChargeState(Permille(soc.into())),
                _ => return Err(BAD_ARGUMENT),
            },
            14 => Self::BeginUpgrade { id: ImageId(block.array()?), length: block.u32()? },
            15 => Self::FinishUpgrade,
            16 => Self::View(Password::new(take_text(&mut block)?).ok_or(BAD_ARGUMENT)?),
            17 => Self::SetViewPassword(match take_text(&mut block)? {
                "" => None,
                text => Some(Password::new(text).ok_or(BAD_ARGUMENT)?),
            }),
            18 => Self::set_user_text(take_text(&mut block)?).ok_or(BAD_ARGUMENT)?,
            19 => Self::Calibrate(Calibration::from_parts(block.u16()?, block.i32()?).ok_or(BAD_ARGUMENT)?),
            20 => Self::SetFullCapacity(MilliampHours(block.i32()?)),
            21 => Self::SetBaud(block.u32()?),
            _ => return Err(DecodeError::Malformed("an unknown command")),
        };
        if block.0.is_empty() { Ok((token, command)) } else { Err(BAD_ARGUMENT) }
    }
}

fn take_text<'a>(block: &mut Reader<'a>) -> Result<&'a str, DecodeError> {
    let text = core::str::from_utf8(block.take(block.0.len())?);
    text.map(|text| text.trim_end_matches('\0')).map_err(|_| DecodeError::Malformed("text that is not ASCII"))
}

/// Why the board did nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// No login came first, or it has expired.
    #[error("it is locked; send the settings password first")]
    Locked,
    /// The password is not the board's.
    #[error("the password is wrong")]
    WrongPassword,
    /// After five wrong passwords, none is looked at for this many seconds.
    #[error("too many wrong passwords; try again in {0} s")]
    LoginDelayed(u16),
    /// The staged settings break a rule.
    #[error("{}", .0.rule.text())]
    Invalid(Violation),
    /// The settings are no longer those that the change was made against.
    #[error("its settings have changed since they were read; review the change again")]
    SettingsChanged,
    /// The command or setting does not exist, or its argument is not allowed.
    #[error("it does not know this command, setting or argument")]
    BadRequest,
    /// The flash did not take the change.
    #[error("it could not store the change")]
    Storage,
    /// A latched protection's cause is still there.
    #[error("the cause of a latched fault is still present")]
    FaultPresent,
    /// The image is not one to run.
    #[error("{0}")]
    Image(ImageError),
    /// No transfer was begun, or this chunk would leave a gap.
    #[error("this part of the image is not the one it expects")]
    OutOfOrder,
    /// The last upgrade has not finished its restart and health check.
    #[error("its last upgrade is still being checked")]
    UpgradePending,
    /// The board is set to take no such change while it charges.
    #[error("it is set to refuse changes while it charges; stop the charge first")]
    Charging,
    /// A calibration or capacity is too far from what the board knows, or its reference is too small.
    #[error("that correction is not plausible")]
    Implausible,
    /// A reason from firmware newer than this library.
    #[error("reason {0}, which this program does not know")]
    Unknown(u16),
}

impl Refusal {
    /// The Modbus exception that goes with it.
    pub fn exception(self) -> Exception {
        match self {
            Self::Locked => Exception::ILLEGAL_FUNCTION,
            Self::Storage => Exception::DEVICE_FAILURE,
            _ => Exception::ILLEGAL_VALUE,
        }
    }
}

/// The result of the last write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// The command's token; 0 after staging a setting.
    pub token: u16,
    /// What became of it.
    pub result: Result<(), Refusal>,
}

impl Outcome {
    /// The block's length in registers.
    pub const REGISTERS: u16 = 5;
    const NO_SETTING: u16 = u16::MAX;

    /// The block for a board.
    pub fn encode(&self) -> Block {
        let reason = match self.result {
            Ok(()) => [0; 4],
            Err(Refusal::Locked) => [1, 0, 0, 0],
            Err(Refusal::WrongPassword) => [2, 0, 0, 0],
            Err(Refusal::LoginDelayed(seconds)) => [3, seconds, 0, 0],
            Err(Refusal::Invalid(Violation { rule, setting, other })) => {
                [4, rule as u16, setting.0, other.map_or(Self::NO_SETTING, |other| other.0)]
            }
            Err(Refusal::SettingsChanged) => [5, 0, 0, 0],
            Err(Refusal::BadRequest) => [6, 0, 0, 0],
            Err(Refusal::Storage) => [7, 0, 0, 0],
            Err(Refusal::FaultPresent) => [8, 0, 0, 0],
            Err(Refusal::Image(error)) => [9, error as u16, 0, 0],
            Err(Refusal::OutOfOrder) => [10, 0, 0, 0],
            Err(Refusal::UpgradePending) => [11, 0, 0, 0],
            Err(Refusal::Charging) => [12, 0, 0, 0],
            Err(Refusal::Implausible) => [13, 0, 0, 0],
            Err(Refusal::Unknown(code)) => [code, 0, 0, 0],
        };
        let mut block = Block::new();
        block.put_u16(self.token);
        reason.into_iter().for_each(|word| block.put_u16(word));
        block
    }

    /// Reads the block.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut block = Reader(bytes);
        let (token, code, detail) = (block.u16()?, block.u16()?, block.u16()?);
        let (setting, other) = (SettingId(block.u16()?), SettingId(block.u16()?));
        let other = Some(other).filter(|other| other.0 != Self::NO_SETTING);
        let result = match (code, Rule::from_code(detail)) {
            (0, _) => Ok(()),
            (1, _) => Err(Refusal::Locked),
            (2, _) => Err(Refusal::WrongPassword),
            (3, _) => Err(Refusal::LoginDelayed(detail)),
            (4, Some(rule)) => Err(Refusal::Invalid(Violation { rule, setting, other })),
            (5, _) => Err(Refusal::SettingsChanged),
            (6, _) => Err(Refusal::BadRequest),
            (7, _) => Err(Refusal::Storage),
            (8, _) => Err(Refusal::FaultPresent),
            (9, _) => Err(ImageError::from_code(detail).map_or(Refusal::Unknown(code), Refusal::Image)),
            (10, _) => Err(Refusal::OutOfOrder),
            (11, _) => Err(Refusal::UpgradePending),
            (12, _) => Err(Refusal::Charging),
            (13, _) => Err(Refusal::Implausible),
            _ => Err(Refusal::Unknown(code)),
        };
        Ok(Self { token, result })
    }
}
