//! Detection is harmless, and ends.

use std::time::Duration;

use bms_client::{Error, Protocol};
use bms_stand_ins::{Jk, Log, Meter, Pace, PaceMaster, PaceModbus};
use cellwright_tests::hostile::{Fate, Hostile};
use tempfile::tempdir;

use crate::twins::Twins;
use crate::wire::{Wire, journalled, unknown};

#[test]
fn a_meter_is_neither_written_to_nor_taken_for_a_jk() {
    for (baud, unit) in [(9600, 1), (9600, 7), (19_200, 2), (115_200, 1), (115_200, 15)] {
        for (fill, protocol) in [None, Some(0), Some(0x42)]
            .into_iter()
            .flat_map(|fill| [(fill, None), (fill, Some(Protocol::Jk))])
        {
            for fate in [Fate::Sound, Fate::Late(Duration::from_millis(400))] {
                let line = Hostile::new([(); 2].map(|()| Meter { baud, unit, fill, log: Log::default() }));
                line.doom(move |_| fate);
                let mut target = unknown();
                (target.protocol, target.baud) = (protocol, protocol.map(|_| baud));
                let result = line.connect(&target).and_then(|mut board| board.settings());
                let log = &line.bench().packs[0].log;
                let case = format!("{baud} {unit} {fill:?} {protocol:?} {fate:?}");
                assert!(log.offences.is_empty() && !log.requests.is_empty(), "{case}: {:?}", log.offences);
                assert!(result.is_err(), "{case}");
            }
        }
    }
}

#[test]
fn a_jk_that_answers_only_triggers_is_found_at_any_address() {
    for address in [1, 9, 15] {
        let mut jk = Jk::new(address);
        jk.ignores_reads = true;
        let wire = Wire::new(jk);
        assert_eq!(wire.connect(&unknown()).unwrap().sample().unwrap().address, Some(address));
        wire.assert_no_offence();
    }
}

#[test]
fn nothing_is_sent_into_a_pace_masters_polling() {
    let folder = tempdir().unwrap();
    Wire::new(Pace::new(1, 16)).connect(&journalled(&folder)).unwrap();
    let (inverter_socket, mut named) = (tempdir().unwrap(), [unknown(), unknown()]);
    Wire::new(PaceModbus::new(1)).connect(&journalled(&inverter_socket)).unwrap();
    (named[0].protocol, named[1].protocol) = (Some(Protocol::PaceModbus), Some(Protocol::PacePylon));
    let targets = [unknown(), Pace::named(unknown()), journalled(&folder), journalled(&inverter_socket)];
    for target in targets.into_iter().chain(named) {
        let wire = Wire::new(PaceMaster::default());
        let problem = wire.connect(&target).map(drop).unwrap_err();
        assert!(matches!(problem, Error::BusMaster(_)) && problem.to_string().contains("RS232"), "{problem}");
        assert_eq!(wire.state().sent, 0);
    }
}

/// In the line's own time, which is that of the waits alone.
#[test]
fn a_silent_or_noisy_line_is_given_up_with_a_hint() {
    for (noise_ms, hint) in [
        (None, "Nothing answers"),
        (Some(1), "Bytes arrive"),
        (Some(10), "Bytes arrive"),
        (Some(90), "Bytes arrive"),
    ] {
        for protocol in [None].into_iter().chain(Protocol::ALL.iter().copied().map(Some)) {
            let line = Hostile::new(Pace::twins());
            line.doom(|_| Fate::RequestLost);
            line.bench().noise = noise_ms.map(Duration::from_millis);
            let (mut target, mut hinted) = (unknown(), None);
            target.protocol = protocol;
            // Connecting begins at the line's first second.
            let seconds = || line.bench().now.as_secs_f64() - 1.0;
            let result = line.connect_reporting(&target, &mut |progress| {
                hinted = hinted.or(progress.contains(hint).then(seconds));
            });
            let case = format!("{noise_ms:?} {protocol:?}: hint at {hinted:?}, end at {}", seconds());
            assert!(matches!(result, Err(Error::Silent(_) | Error::Garbled)), "{case}");
            assert!(seconds() <= 45.0 && hinted.unwrap_or(seconds()) <= 5.0, "{case}");
        }
    }
}

#[test]
fn on_a_silent_line_every_place_is_asked_before_the_time_is_up() {
    let (line, mut stages) = (Hostile::new(Pace::twins()), Vec::new());
    line.doom(|_| Fate::RequestLost);
    assert!(line.connect_reporting(&unknown(), &mut |stage| stages.push(stage.to_owned())).is_err());
    let seconds = line.bench().now.as_secs_f64() - 1.0;
    assert!(
        stages.last().unwrap().contains("JK Modbus at 9600") && seconds < 44.0,
        "{seconds} s: {stages:#?}"
    );
}
