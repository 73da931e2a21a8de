use super::*;

/// A second apart, so that no request is lost to the one before.
fn ask(board: &mut dyn Device, request: &[u8]) -> Vec<u8> {
    board.hear(Duration::from_secs(board.log().requests.len() as u64), request)
}

#[test]
fn jk_frames_match_the_worked_examples() {
    let mut jk = Jk::new(1);
    jk.cell_mv.fill(3330);
    assert_eq!(ask(&mut jk, b"\x01\x03\x12\x90\0\x02\xC1\x5E"), b"\x01\x03\x04\0\0\xD0\x20\xA6\x2B");
    assert_eq!(
        ask(&mut jk, b"\x01\x10\x10\x70\0\x02\x04\0\0\0\0\x39\x4B"),
        b"\x01\x10\x10\x70\0\x02\x44\xD3"
    );
    let live = ask(&mut jk, b"\x01\x10\x16\x20\0\x01\x02\0\0\xD6\xF1");
    assert_eq!((live.len(), &live[150..152], live[198]), (308, &[0x20, 0xD0][..], 0));
    assert_eq!(ask(&mut jk, b"\x01\x10\x16\x22\0\x01\x02\0\0\xD7\x13").len(), 908);
    assert_eq!(ask(&mut jk, b"\x01\x10\x16\x24\0\x01\x02\0\0\xD7\x75")[6..11], [60, 0, 0, 0, 9]);
    assert_eq!(jk.settings.len(), 0x124);
    assert!(
        JkMaster::new(&[1]).speak(Duration::from_secs(1))[0].1.ends_with(b"\0\x10\x16\x20\0\x01\x05\x9A")
    );
}

#[test]
fn legacy_read_all_has_the_stated_length() {
    let reply = ask(&mut JkLegacy::new(), b"NW\0\x13\0\0\0\0\x06\x03\0\0\0\0\0\0\x68\0\0\x01\x29");
    assert_eq!((reply.len(), number(&reply[2..4])), (243 + 3 * 14, 283));
}

#[test]
fn seplos_replies_have_the_stated_lengths() {
    assert_eq!(ascii::frame(0x20, 0, 0x42, &[0]), b"~20004642E00200FD37\r");
    for (command, length) in
        [(0x42, b"1096"), (0x44, b"8062"), (0x47, b"8152"), (0x4B, b"20C2"), (0x51, b"C040"), (0x5A, b"C040")]
    {
        assert_eq!(&ask(&mut Seplos::new(0, 16), &ascii::frame(0x20, 0, command, &[0, 0]))[9..13], length);
    }
}

#[test]
fn seplos_takes_its_own_parameters_back() {
    for cells in [16, 23] {
        let mut board = Seplos::new(0, cells);
        let reply = ask(&mut board, &ascii::frame(0x20, 0, 0x47, &[]));
        let block = ascii::parse(&reply).and_then(|frame| frame.info.ok()).expect("a sound frame");
        assert_eq!(ask(&mut board, &ascii::frame(0x20, 0, 0xA1, &block)), b"~200046000000FDB4\r");
        assert!(board.log.offences.is_empty());
    }
}

#[test]
fn no_command_or_length_panics() {
    for (command, len) in (0..=255).flat_map(|command| (0..16).map(move |len| (command, len))) {
        ask(&mut Pace::new(1, 8), &ascii::frame(0x25, 1, command, &vec![1; len]));
        ask(&mut Seplos::new(1, 16), &ascii::frame(0x20, 1, command, &vec![1; len]));
    }
}
