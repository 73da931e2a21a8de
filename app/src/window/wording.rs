//! Settings' values in words, where the bare value would be a key or lack its unit.

use bms_client::settings::{Entry, Sheet};
use bms_client::words::{Scale, translate};
use bms_client::{tr, tr_later};
use bms_proto::inverter::{CanDialect, SerialDialect};
use bms_proto::settings::{Group, PinFunction, Setting, Settings, SignalIds, Source};
use bms_proto::{Unit, Watched};

/// The value with its unit. `value_of` gives the other settings that it goes with.
pub(super) fn value(entry: &Entry, raw: i32, value_of: impl Fn(&str) -> Option<i32>) -> String {
    match entry.unit {
        Unit::Choice(_) => choice(entry, raw),
        Unit::Thousandths => {
            let number = number(entry, raw, scale(entry, &value_of));
            format!("{number} {}", symbol(entry, value_of)).trim_end().into()
        }
        _ => entry.show(raw).to_string(),
    }
}

/// The value as its field holds it: without a unit, and a choice or a switch as its key.
pub(super) fn number(entry: &Entry, raw: i32, scale: Scale) -> String {
    match (entry.unit, scale) {
        (Unit::Thousandths, Scale::Fahrenheit) => {
            ((f64::from(raw) * 18.0 + 320_000.0) / 10_000.0).to_string()
        }
        (Unit::DeciCelsius, Scale::Fahrenheit) | (Unit::UnixMinutes, _) => format!("{:#}", entry.show(raw)),
        (unit, _) => format!("{:#}", unit.of(raw)),
    }
}

/// The user's scale for a temperature. Anything else counts as Celsius, which converts nothing.
pub(super) fn scale(entry: &Entry, value_of: impl Fn(&str) -> Option<i32>) -> Scale {
    if unit(entry, value_of) == Unit::DeciCelsius { Scale::current() } else { Scale::Celsius }
}

/// The name of one of a setting's choices.
pub(super) fn choice(entry: &Entry, raw: i32) -> String {
    let source = |source| match source {
        Source::Group1 => tr_later!("Alarm group 1"),
        Source::Group2 => tr_later!("Alarm group 2"),
        _ => source.label(),
    };
    let label = chosen(entry, raw, PinFunction::ALL, PinFunction::key)
        .map(PinFunction::label)
        .or_else(|| chosen(entry, raw, Source::ALL, Source::key).map(source))
        .or_else(|| chosen(entry, raw, CanDialect::ALL, CanDialect::key).map(CanDialect::label))
        .or_else(|| chosen(entry, raw, SerialDialect::ALL, SerialDialect::key).map(SerialDialect::label));
    // The rest are chemistries, and other makers' names for their protocols.
    label.map_or_else(|| entry.show(raw).to_string().to_uppercase(), |label| translate(label).into())
}

/// What a choice stands for, where its name does not say.
pub(super) fn choice_help(entry: &Entry, raw: i32) -> Option<&'static str> {
    chosen(entry, raw, Source::ALL, Source::key).map(|source| match source {
        Source::Group1 | Source::Group2 => translate(source.label()),
        _ if source.like().is_some() => tr!("Works by the on and off values below."),
        _ => tr!("What turns it on."),
    })
}

/// How well a choice is verified, if it is an inverter's dialect.
pub(super) fn evidence(entry: &Entry, raw: i32) -> Option<&'static str> {
    dialect(entry, raw).map(|(evidence, _)| evidence)
}

/// The same in a sentence, with what to set on the inverter, for a dialect that is on.
pub(super) fn dialect_advice(entry: &Entry, raw: i32) -> Option<String> {
    Some(match dialect(entry, raw).filter(|_| raw != 0)? {
        (evidence, Some(setting)) => tr!("On the inverter, choose: {setting}. Evidence: {evidence}."),
        (evidence, None) => tr!("The inverter's manual says what to choose on it. Evidence: {evidence}."),
    })
}

fn dialect(entry: &Entry, raw: i32) -> Option<(&'static str, Option<&'static str>)> {
    let can = chosen(entry, raw, CanDialect::ALL, CanDialect::key);
    let serial = chosen(entry, raw, SerialDialect::ALL, SerialDialect::key);
    can.map(|it| (it.evidence(), it.inverter_setting()))
        .or(serial.map(|it| (it.evidence(), it.inverter_setting())))
        .map(|(evidence, setting)| (translate(evidence), setting.map(translate)))
}

pub(super) fn symbol(entry: &Entry, value_of: impl Fn(&str) -> Option<i32>) -> &'static str {
    match unit(entry, value_of) {
        Unit::DeciCelsius => Scale::current().symbol(),
        unit => unit.shown_as().0,
    }
}

/// An on or off value takes the unit of its source, and has none while that has no level.
fn unit(entry: &Entry, value_of: impl Fn(&str) -> Option<i32>) -> Unit {
    let watched = || -> Option<Watched> {
        let id = Setting::by_key(entry.key)?.id;
        let signal = SignalIds::ALL.into_iter().find(|signal| [signal.on, signal.off].contains(&id))?;
        Source::from_code(value_of(signal.source.setting()?.key())?)?.like()?.watches()
    };
    let implied = if entry.unit == Unit::Thousandths { watched() } else { None };
    implied.map_or(entry.unit, Watched::unit)
}

/// Each assignable pin's function and whether it is inverted; all unused on a board that has none.
pub(super) fn pins(sheet: &Sheet) -> [(PinFunction, bool); Settings::PINS] {
    known(sheet.entries().iter().filter(|entry| entry.group == Group::Pins.label())).pins()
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
