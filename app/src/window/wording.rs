//! Settings' values in words, where the bare value would be a key or lack its unit.

use bms_client::settings::{Entry, Sheet};
use bms_proto::inverter::{CanDialect, SerialDialect};
use bms_proto::settings::{PinFunction, Setting, Settings, SignalIds, Source};
use bms_proto::{Unit, Watched};

/// The value with its unit. `value_of` gives the other settings that it goes with.
pub(super) fn value(entry: &Entry, raw: i32, value_of: impl Fn(&str) -> Option<i32>) -> String {
    match entry.unit {
        Unit::Choice(_) => choice(entry, raw),
        Unit::Thousandths => format!("{} {}", entry.unit.of(raw), symbol(entry, value_of)).trim_end().into(),
        unit => unit.of(raw).to_string(),
    }
}

/// The name of one of a setting's choices.
pub(super) fn choice(entry: &Entry, raw: i32) -> String {
    let source = |source| match source {
        Source::Group1 => "Alarm group 1",
        Source::Group2 => "Alarm group 2",
        _ => source.label(),
    };
    let label = chosen(entry, raw, PinFunction::ALL, PinFunction::key)
        .map(PinFunction::label)
        .or_else(|| chosen(entry, raw, Source::ALL, Source::key).map(source))
        .or_else(|| chosen(entry, raw, CanDialect::ALL, CanDialect::key).map(CanDialect::label))
        .or_else(|| chosen(entry, raw, SerialDialect::ALL, SerialDialect::key).map(SerialDialect::label));
    // The rest are chemistries, and other makers' names for their protocols.
    label.map_or_else(|| entry.unit.of(raw).to_string().to_uppercase(), Into::into)
}

/// What a choice stands for, where its name does not say.
pub(super) fn choice_help(entry: &Entry, raw: i32) -> Option<&'static str> {
    chosen(entry, raw, Source::ALL, Source::key).map(|source| match source {
        Source::Group1 | Source::Group2 => source.label(),
        _ if source.like().is_some() => "Works by the on and off values below.",
        _ => "What turns it on.",
    })
}

/// How well a choice is verified, if it is an inverter's dialect.
pub(super) fn evidence(entry: &Entry, raw: i32) -> Option<&'static str> {
    dialect(entry, raw).map(|(evidence, _)| evidence)
}

/// The same in a sentence, with what to set on the inverter, for a dialect that is on.
pub(super) fn dialect_advice(entry: &Entry, raw: i32) -> Option<String> {
    Some(match dialect(entry, raw).filter(|_| raw != 0)? {
        (evidence, Some(setting)) => format!("On the inverter, choose: {setting}. Evidence: {evidence}."),
        (evidence, None) => format!("The inverter's manual says what to choose on it. Evidence: {evidence}."),
    })
}

fn dialect(entry: &Entry, raw: i32) -> Option<(&'static str, Option<&'static str>)> {
    let can = chosen(entry, raw, CanDialect::ALL, CanDialect::key);
    let serial = chosen(entry, raw, SerialDialect::ALL, SerialDialect::key);
    can.map(|it| (it.evidence(), it.inverter_setting()))
        .or(serial.map(|it| (it.evidence(), it.inverter_setting())))
}

/// The unit's symbol. An on or off value takes that of its source, and has none while that has no level.
pub(super) fn symbol(entry: &Entry, value_of: impl Fn(&str) -> Option<i32>) -> &'static str {
    let watched = || -> Option<Watched> {
        let id = Setting::by_key(entry.key)?.id;
        let signal = SignalIds::ALL.into_iter().find(|signal| [signal.on, signal.off].contains(&id))?;
        Source::from_code(value_of(signal.source.setting()?.key())?)?.like()?.watches()
    };
    let implied = if entry.unit == Unit::Thousandths { watched() } else { None };
    implied.map_or(entry.unit, Watched::unit).shown_as().0
}

/// Each assignable pin's function and whether it is inverted; all unused on a board that has none.
pub(super) fn pins(sheet: &Sheet) -> [(PinFunction, bool); Settings::PINS] {
    known(sheet.entries().iter().filter(|entry| entry.key.starts_with("pin_"))).pins()
}

/// The sheet as our board holds it.
pub(super) fn settings(sheet: &Sheet) -> Settings {
    known(sheet.entries().iter())
}

fn known<'a>(entries: impl Iterator<Item = &'a Entry>) -> Settings {
    let mut settings = Settings::empty();
    for entry in entries {
        if let Some(setting) = Setting::by_key(entry.key) {
            settings.set(setting.id, entry.value);
        }
    }
    settings
}

/// The value as one of `all`, if those are the setting's choices.
fn chosen<T: Copy>(entry: &Entry, raw: i32, all: &[T], key: fn(T) -> &'static str) -> Option<T> {
    let Unit::Choice(keys) = entry.unit else { return None };
    let is_this_list = keys.iter().copied().eq(all.iter().copied().map(key));
    all.get(usize::try_from(raw).ok()?).copied().filter(|_| is_this_list)
}
