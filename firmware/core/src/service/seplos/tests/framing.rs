//! What is answered, what is refused, and what is passed over in silence.

use bms_proto::seplos::checksum;

use super::*;
use crate::Port;

const ACKNOWLEDGED: &str = "~200046000000FDB4\r";

fn sealed(text: &str) -> String {
    format!("~{text}{:04X}\r", checksum(text.as_bytes()))
}

#[test]
fn the_published_frames_are_answered_as_published() {
    let mut bench = Bench::new(16, &[]);
    assert_eq!(bench.raw("~2000464F0000FD9A\r"), ACKNOWLEDGED);
    assert_eq!(bench.raw("~200046930000FDA8\r"), "~200046040000FDB0\r");
    for (request, start) in [
        ("~20004642E00200FD37\r", "~200046001096"),
        ("~20004644E00200FD35\r", "~200046008062"),
        ("~200046470000FDA9\r", "~200046008152"),
        ("~20004647E00200FD32\r", "~200046008152"),
        ("~200046510000FDAE\r", "~20004600C040"),
        (&sealed("2000464BC0040000"), "~2000460020C2"),
        (&sealed("2000464D0000"), "~20004600200E07EA0A04150713"),
        (&sealed("2000465A0000"), "~2000465AC0400001"),
        (&sealed("200046A20000"), "~20004600103C43572D372020"),
        (&sealed("200046A40000"), "~20004600103C43572D372020"),
    ] {
        let reply = bench.raw(request);
        assert!(reply.starts_with(start), "{request} gave {reply}");
        parse(reply.as_bytes());
    }
}

#[test]
fn each_fault_of_a_frame_has_its_return_code() {
    let mut bench = Bench::open();
    for (request, code) in [
        (sealed("25004642E00200"), 0x01),
        ("~20004642E00200FD38\r".into(), 0x02),
        ("~20004642e00200fd17\r".into(), 0x02),
        (sealed("20004642D00200"), 0x03),
        // The length counted in bytes.
        (sealed("20004642F00100"), 0x03),
        (sealed("200046A30000"), 0x04),
        (sealed("200046A2C0041000"), 0x04),
        ("~20004642E00200FD37".into(), 0x05),
        ("~20004642\r".into(), 0x05),
        (sealed("20004642F0010"), 0x05),
        (sealed("2000464B0000"), 0x05),
        (sealed("200046A1E00200"), 0x05),
        (sealed("20004A42E00200"), 0xE1),
    ] {
        let reply = parse(bench.raw(&request).as_bytes());
        assert_eq!((reply.version, reply.code, reply.info.len()), (0x20, code, 0), "{request}");
    }
}

#[test]
fn replies_and_other_packs_frames_are_passed_over() {
    let mut bench = Bench::open();
    let echoes = ["2000465A0000", "20004642E00200", "200046930000", "20004A420000"]
        .map(|text| bench.raw(sealed(text)));
    for frame in
        ["~2001465A0000FD9D\r", "~20014642E00200FD38\r", ACKNOWLEDGED, "~200046000000FDB5\r", "~\r", ""]
    {
        assert_eq!(bench.raw(frame), "", "{frame}");
    }
    echoes.iter().for_each(|echo| assert_eq!(bench.raw(echo), "", "{echo}"));
}

#[test]
fn address_ff_reads_and_never_writes() {
    let mut bench = Bench::open();
    assert_eq!(bench.raw(sealed("20FF464F0000")), ACKNOWLEDGED);
    assert_eq!(bench.raw(sealed("20FF4645A00600041F")), "");
    assert!(bench.service.config.orders.switches.discharge);
}

#[test]
fn a_pace_frame_is_never_obeyed() {
    let mut bench = Bench::open();
    let before = bench.settings();
    assert_eq!(parse(bench.raw(sealed("250046A6E00203")).as_bytes()).code, 0x01);
    assert_eq!(bench.settings(), before);
}

#[test]
fn the_port_answers_until_the_board_sleeps() {
    let mut bench = Bench::open();
    for expected in [Some(ACKNOWLEDGED.as_bytes()), None] {
        bench.service.receive_on(Port::Service, b"~2000464F0000FD9A\r");
        assert_eq!(bench.service.speak(Port::Service, &mut bench.controller).as_deref(), expected);
        bench.controller.sleep(crate::control::SleepCause::Command);
    }
}
