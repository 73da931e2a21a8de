mod complete;
mod tables;

use std::sync::mpsc;

use bms_proto::Unit;

use super::*;
use crate::tr;

const CHINESE: fn() -> Preferences = || Preferences::new(Language::Chinese, Scale::Fahrenheit);

#[test]
fn english_comes_out_as_format_writes_it() {
    let (name, width) = ("{volts:.1}", 3);
    assert_eq!(
        tr!("{name} {{is}} {volts:.1} V,{count:width$}", volts = 3.26, count = 7),
        "{volts:.1} {is} 3.3 V,  7"
    );
}

#[test]
fn a_worker_follows_its_parent_and_a_stranger_does_not() {
    let (go, wait) = mpsc::channel::<()>();
    let worker = spawn(move || wait.recv().map(|()| Preferences::current()));
    CHINESE().adopt();
    go.send(()).unwrap();
    assert_eq!(worker.join().unwrap(), Ok(CHINESE()));
    assert_eq!(std::thread::spawn(Preferences::current).join().unwrap(), Preferences::default());
    assert_eq!((in_english(|| translate("on")), translate("on")), ("on", "开"));
}

#[test]
fn fahrenheit_is_exact_and_a_difference_has_no_offset() {
    CHINESE().adopt();
    let texts = [-400, -178, 0, 251, 600].map(|raw| shown(Unit::DeciCelsius.of(raw)).to_string());
    assert_eq!(texts, ["-40 °F", "-0.04 °F", "32 °F", "77.18 °F", "140 °F"]);
    assert_eq!(format!("{:#}", shown(Unit::DeciCelsius.of(50)).difference()), "9");
}

#[test]
fn a_stored_title_is_translated_but_the_name_in_it_is_not() {
    let titles =
        ["Settings: 3 changes", "Name the board \"Heater\"", "Turn the charge switch off", "Foreign words"];
    assert_eq!(titles.map(retranslate), titles);
    CHINESE().adopt();
    assert_eq!(
        titles.map(retranslate),
        ["参数：3 项更改", "将保护板命名为“Heater”", "关闭充电开关", "Foreign words"]
    );
}

#[test]
fn a_stored_message_keeps_its_arguments_apart_from_its_words() {
    use crate::Action;
    use crate::model::json::{from_text, to_text};
    let actions = [Action::SetName("on\" x".into()), Action::Switch(bms_proto::Switch::Charge, false)];
    CHINESE().adopt();
    let stored = actions.map(|action| to_text(action.message()));
    assert_eq!(stored[1], r#"{"id":"Turn the {term} switch off","arguments":{"{term}":"charge"}}"#);
    let read = stored.map(|text| from_text::<Message>(Some(text)).unwrap());
    assert_eq!(read.each_ref().map(Message::to_string), ["将保护板命名为“on\" x”", "关闭充电开关"]);
    assert_eq!(read[1].english(), "Turn the charge switch off");
}

#[test]
fn the_locale_gives_the_first_guess() {
    use {Language::*, Scale::*};
    for (locale, language, scale) in [
        ("zh-Hans-CN", Chinese, Celsius),
        ("en_US.UTF-8", English, Fahrenheit),
        ("en-GB", English, Celsius),
        ("de-DE", English, Celsius),
        ("", English, Celsius),
    ] {
        assert_eq!(Preferences::of_locale(locale), Preferences::new(language, scale), "{locale}");
    }
}

#[test]
fn preferences_load_as_an_editor_saves_them() {
    let folder = tempfile::tempdir().unwrap();
    let load = |bytes: &[u8]| {
        std::fs::write(folder.path().join("preferences.json"), bytes).unwrap();
        Preferences::load(&crate::DataDir::new(Some(folder.path().into())))
    };
    let marked = "\u{feff}{ \"language\": \"zh-CN\",\r\n\"fahrenheit\": true }\r\n";
    let utf16: Vec<_> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!([marked.as_bytes(), &utf16].map(load), [Some(CHINESE()); 2]);
    assert_eq!(load(br#"{ "language": "zh" }"#), Some(Preferences::new(Language::Chinese, Scale::Celsius)));
    assert_eq!([&b"{}"[..], b"{ \"lang"].map(load), [None; 2]);
}
