//! The board's own defences, with frames built from `docs/protocol.md` and not by our codec.

use cellwright_tests::{Rig, options};

const COMMAND: u16 = 0x0500;
const CELL_HIGH_TRIP: u16 = 0x2000 + 2 * 21;
const CELL_HIGH_RELEASE: u16 = 0x2000 + 2 * 22;
const COMMIT: [u16; 3] = [3, 0, 0];

fn sealed(body: &[u8]) -> Vec<u8> {
    let crc = body.iter().fold(0xFFFFu16, |crc, byte| {
        (0..8).fold(crc ^ u16::from(*byte), |crc, _| crc >> 1 ^ ((crc & 1) * 0xA001))
    });
    [body, &crc.to_le_bytes()].concat()
}

struct Plc {
    rig: Rig,
    token: u16,
}

impl Plc {
    fn new() -> Self {
        Self { rig: Rig::new(&options()), token: 0 }
    }

    /// The reply's data, or its exception code.
    fn ask(&self, function: u8, rest: &[u8]) -> Result<Vec<u8>, u8> {
        let reply = self.rig.raw(&sealed(&[&[1, function], rest].concat()));
        let body = &reply[..reply.len() - 2];
        assert_eq!(reply, sealed(body));
        if body[1] == function { Ok(body[2..].to_vec()) } else { Err(body[2]) }
    }

    fn read(&self, register: u16, count: u16) -> Result<Vec<u16>, u8> {
        let data = self.ask(3, &[register.to_be_bytes(), count.to_be_bytes()].concat())?;
        Ok(data[1..].as_chunks().0.iter().map(|word| u16::from_be_bytes(*word)).collect())
    }

    fn write(&self, register: u16, words: &[u16]) -> Result<(), u8> {
        let head = [&register.to_be_bytes()[..], &[0, words.len() as u8, 2 * words.len() as u8]].concat();
        self.ask(
            16,
            &head.into_iter().chain(words.iter().flat_map(|word| word.to_be_bytes())).collect::<Vec<_>>(),
        )
        .map(drop)
    }

    fn command(&mut self, words: &[u16]) -> Result<(), u8> {
        self.token += 1;
        self.write(COMMAND, &[&[self.token], words].concat())
    }

    fn login(&mut self, password: &[u8; 6]) -> Result<(), u8> {
        let words = password.as_chunks().0.iter().map(|pair| u16::from_be_bytes(*pair));
        self.command(&[1].into_iter().chain(words).collect::<Vec<_>>())
    }

    fn reason(&self) -> Vec<u16> {
        self.read(0x0401, 4).unwrap()
    }

    fn fingerprint(&self) -> Vec<u16> {
        self.read(0x0305, 2).unwrap()
    }
}

#[test]
fn register_0_holds_the_cell_count_and_the_cells_add_up_to_the_pack() {
    let live = Plc::new().read(0, 54).unwrap();
    assert_eq!(live[0], 24);
    assert_eq!(
        live[30..].iter().map(|cell| u32::from(*cell)).sum::<u32>(),
        u32::from(live[2]) << 16 | u32::from(live[3])
    );
}

#[test]
fn a_release_above_its_trip_is_refused_whole_with_the_rule_named() {
    let mut plc = Plc::new();
    let before = plc.fingerprint();
    plc.login(b"123456").unwrap();
    plc.write(0x2004, &[1, 0]).unwrap();
    plc.write(CELL_HIGH_RELEASE, &[0, 3651]).unwrap();
    assert_eq!(plc.read(CELL_HIGH_RELEASE, 2), Ok(vec![0, 3400]), "a staged value is not yet in force");
    assert_eq!((plc.command(&COMMIT), plc.reason()), (Err(3), vec![4, 2, 22, 21]));
    assert_eq!(plc.command(&COMMIT), Ok(()), "nothing stays staged");
    assert_eq!(plc.fingerprint(), before);

    plc.write(CELL_HIGH_TRIP, &[0, 3700, 0, 3651]).unwrap();
    plc.command(&COMMIT).unwrap();
    assert_eq!(plc.read(CELL_HIGH_TRIP, 4), Ok(vec![0, 3700, 0, 3651]));
}

#[test]
fn without_the_password_nothing_changes() {
    let mut plc = Plc::new();
    let before = plc.fingerprint();
    plc.login(b"123456").unwrap();
    plc.write(CELL_HIGH_TRIP, &[0, 3700]).unwrap();
    assert_eq!((plc.login(b"654321"), plc.reason()[0]), (Err(3), 2));
    assert_eq!((plc.write(CELL_HIGH_TRIP, &[0, 3700]), plc.reason()[0]), (Err(1), 1));
    for command in [
        &COMMIT[..],
        &[4, 1, 0],
        &[5],
        &[6, 1],
        &[7, 1, 0],
        &[8, 0x4141],
        &[9, 0x4141],
        &[10],
        &[11],
        &[12],
        &[13, 0],
    ] {
        assert_eq!(plc.command(command), Err(1), "{command:?}");
    }
    plc.login(b"123456").unwrap();
    plc.command(&COMMIT).unwrap();
    assert_eq!(plc.fingerprint(), before, "a login drops what was staged before it");
}

#[test]
fn five_wrong_passwords_slow_even_the_right_one() {
    let mut plc = Plc::new();
    (0..5).for_each(|_| assert_eq!((plc.login(b"000000"), plc.reason()[0]), (Err(3), 2)));
    assert_eq!((plc.login(b"123456"), plc.reason()), (Err(3), vec![3, 30, 0, 0]));
    plc.rig.wait(30.0);
    plc.login(b"123456").unwrap();
}

#[test]
fn the_board_locks_after_five_idle_minutes() {
    let mut plc = Plc::new();
    plc.login(b"123456").unwrap();
    plc.rig.wait(299.0);
    plc.command(&[5]).unwrap();
    plc.rig.wait(300.0);
    assert_eq!(plc.command(&[5]), Err(1));
}

#[test]
fn bad_requests_get_standard_exceptions() {
    let mut plc = Plc::new();
    plc.login(b"123456").unwrap();
    assert_eq!(plc.ask(0x2B, &[0x0E, 1, 0]), Err(1));
    assert_eq!(
        [plc.read(0, 126), plc.read(0, 0), plc.read(0x1200, 1), plc.read(0xFFFF, 2), plc.read(COMMAND, 8)],
        [3, 3, 2, 2, 2].map(Err)
    );
    assert_eq!([plc.write(0, &[4]), plc.write(0x1620, &[0])], [Err(2); 2]);
    assert_eq!(
        [
            plc.write(CELL_HIGH_TRIP + 1, &[3600, 0]),
            plc.write(CELL_HIGH_TRIP, &[3600]),
            plc.write(0x3FFE, &[0, 1])
        ],
        [Err(3); 3]
    );
    let half_a_setting = [(CELL_HIGH_TRIP + 1).to_be_bytes(), 3600_u16.to_be_bytes()].concat();
    assert_eq!(plc.ask(6, &half_a_setting), Err(3));
    assert_eq!(plc.ask(4, &[0, 0, 0, 1]), Ok(vec![2, 0, 24]));
}

#[test]
fn a_request_survives_a_pause_inside_it_but_others_get_no_reply() {
    let rig = Plc::new().rig;
    let request = sealed(&[1, 3, 0, 0, 0, 1]);
    let reply = sealed(&[1, 3, 2, 0, 24]);
    for ignored in
        [&sealed(&[2, 3, 0, 0, 0, 1]), &sealed(&[0, 3, 0, 0, 0, 1]), &reply, &request[..7], &request[..3]]
    {
        assert_eq!(rig.raw(ignored), b"", "{ignored:?}");
    }
    assert_eq!(rig.raw(&request[3..]), reply);
}

#[test]
fn no_frame_with_a_right_crc_upsets_an_unlocked_board() {
    let (mut plc, mut random) = (Plc::new(), fastrand::Rng::with_seed(3));
    plc.login(b"123456").unwrap();
    for _ in 0..3000 {
        let register =
            [random.u16(..), random.u16(..0x900), 0x2000 + 2 * random.u16(..200)][random.usize(..3)];
        let words: Vec<_> = (0..random.usize(1..6))
            .map(|index| if index % 2 == 0 && random.bool() { 0 } else { random.u16(..) >> random.u8(..16) })
            .collect();
        let _ = match random.u8(..4) {
            0 => plc.read(register, random.u16(..130)).map(drop),
            1 => plc.command(&COMMIT),
            _ => plc.write(register, &words),
        };
        plc.rig.with(|simulator| simulator.press_button());
    }
    let sheet = plc.rig.connect().settings().unwrap();
    assert_eq!(sheet.plan(&Default::default(), None).errors, []);
}
