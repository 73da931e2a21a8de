//! JK and Daly boards send their passwords to whoever asks, and the traffic log goes into bug reports.

use bms_client::Target;
use bms_stand_ins::{DalyModbus, Jk, JkLegacy};
use tempfile::tempdir;

use crate::family::Family;
use crate::wire::{Wire, unknown};

/// The saved log of some reads, without spaces and in lower case.
fn saved_log<D: Family>(wire: &Wire<D>, target: &Target) -> String {
    for _ in 0..5 {
        // On a rough line these may fail, which is when a log is wanted most.
        if let Ok(mut board) = wire.connect(target) {
            let _ = (board.sample(), board.settings(), board.settings());
        }
    }
    let folder = tempdir().unwrap();
    let path = folder.path().join("traffic.txt");
    target.traffic.save(&path).unwrap();
    std::fs::read_to_string(path).unwrap().replace(' ', "").to_lowercase()
}

fn assert_hidden<D: Family>(device: impl Fn() -> D, passwords: &[&str]) {
    for seed in [None].into_iter().chain((0..20).map(Some)) {
        let (wire, mut target) = (Wire::new(device()), unknown());
        if let Some(seed) = seed {
            wire.roughen(seed);
            target.protocol = Some(D::PROTOCOL);
        }
        let log = saved_log(&wire, &target);
        assert!(log.contains("****"), "seed {seed:?}: no frame with a password was logged");
        let memory = wire.memory();
        for password in passwords {
            assert!(memory.windows(password.len()).any(|bytes| bytes == password.as_bytes()));
            assert!(!log.contains(&hex::encode(password)), "seed {seed:?}: {password} in hex");
            // Four digits also occur by chance among hex bytes and times, so only words are searched for them.
            let passages = target.traffic.since(0);
            assert!(!passages.iter().any(|passage| passage.text.contains(password)), "seed {seed:?}");
        }
        assert!(!log.contains("secret99"), "seed {seed:?}");
    }
}

#[test]
fn jk_passwords_stay_out_of_the_traffic_log() {
    assert_hidden(|| Jk::new(1), &["7391", "secret99"]);
}

#[test]
fn they_do_when_the_board_is_read_by_register() {
    let device = || {
        let mut jk = Jk::new(1);
        jk.ignores_triggers = true;
        jk
    };
    assert_hidden(device, &["7391", "secret99"]);
}

#[test]
fn an_older_jks_password_does_too() {
    assert_hidden(JkLegacy::new, &["secret99"]);
}

#[test]
fn a_dalys_password_does_too() {
    assert_hidden(|| DalyModbus::new(Some(1)), &[DalyModbus::PASSWORD]);
}

#[test]
fn a_cut_jk_frame_that_passes_for_whole_with_the_start_of_the_identity_shows_no_password() {
    use bms_stand_ins::{Device, JkModule, Log};
    struct Cutting(JkModule);
    impl Family for Cutting {
        const PROTOCOL: bms_client::Protocol = JkModule::PROTOCOL;
    }
    impl Device for Cutting {
        fn baud(&self) -> u32 {
            self.0.baud()
        }

        fn hear(&mut self, now: std::time::Duration, bytes: &[u8]) -> Vec<u8> {
            let mut reply = self.0.hear(now, bytes);
            if reply.len() > 600 {
                reply.drain(150..300);
                reply[299] = reply[..299].iter().fold(0, |sum, byte| byte.wrapping_add(sum));
            }
            reply
        }

        fn log(&self) -> &Log {
            self.0.log()
        }
    }
    let way = cellwright_tests::far::Way::radio(115_200, bms_client::Service::Ffe0);
    let log = saved_log(&Wire::new(Cutting(JkModule::new("19.30"))).by(way), &unknown());
    assert!(log.contains("55aaeb9001") && !log.contains(&hex::encode("secret99")));
}
