//! The texts that reach `translate` from tables.

use bms_proto::inverter::{CanDialect, SerialDialect, elcon};
use bms_proto::settings::{PinFunction, Source};
use bms_proto::{AlarmKind, ChargeStage, Chemistry, LimitReason, ResetCause, Switch, jk, seplos};

use crate::traffic::Kind;

/// Texts that cannot be walked: each file or folder, with what stands before such a literal in it.
pub(super) const SOURCES: &[(&str, &[&str])] = &[
    ("app/client/src/families", &["Malformed("]),
    ("bms-proto/src", &["#[error(", "Malformed("]),
    ("bms-proto/src/inverter/guidance.rs", &["&str ="]),
    ("bms-proto/src/settings/validate.rs", &["=>", "=> {"]),
    ("bms-proto/src/native/info.rs", &["write_str("]),
    ("firmware/sim/src/conditions.rs", &["=>"]),
];

pub(super) fn texts() -> Vec<&'static str> {
    let mut texts = vec!["on", "off", "none"];
    macro_rules! labels {
        ($($table:ty),*) => { $(texts.extend(<$table>::ALL.iter().map(|value| value.label()));)* };
    }
    labels!(AlarmKind, CanDialect, ChargeStage, Chemistry, LimitReason, PinFunction, ResetCause);
    labels!(bms_proto::Blink, SerialDialect, Source, elcon::Fault);
    texts.extend(crate::families::texts());
    texts
        .extend(CanDialect::ALL.iter().flat_map(|it| [Some(it.evidence()), it.inverter_setting()]).flatten());
    texts.extend(
        SerialDialect::ALL.iter().flat_map(|it| [Some(it.evidence()), it.inverter_setting()]).flatten(),
    );
    texts.extend([Switch::Charge, Switch::Discharge, Switch::Balance].map(Switch::key));
    texts.extend(PinFunction::ALL.iter().map(|it| it.key()).chain(Source::ALL.iter().map(|it| it.key())));
    texts.extend(Kind::ALL.iter().map(|kind| kind.key()));
    texts.extend((0..=u8::MAX).map(seplos::return_code_text));
    texts.extend((0..=u8::MAX).filter_map(|code| jk::EventCode(code).remark()));
    texts
}
