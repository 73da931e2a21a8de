//! Recording, through its public interface where it can be.

use std::fs;
use std::ops::Range;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use bms_proto::*;
use fastrand::Rng;
use jiff::tz::TimeZone;
use tempfile::TempDir;

use super::chunk::{self, Chunk, Damaged};
use super::*;
use crate::{DataDir, Logged, Protocol, Sample};

/// 2026-10-25 00:59:00 UTC, a minute before Central Europe sets its clocks back.
pub(crate) const START: i64 = 1_792_889_940_000;
pub(crate) const KEY: &str = "native 1";

pub(crate) fn central_europe() -> TimeZone {
    TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap()
}

/// 24 noisy cells, which depend only on the time.
pub(crate) fn sample(time: i64) -> Sample {
    let (mut rng, mut snapshot) = (Rng::with_seed(time as u64), Snapshot::default());
    let pack = &mut snapshot.pack;
    pack.cells = (0..24).map(|_| Millivolts(rng.i32(3295..3305))).collect();
    pack.probes = [Some(DeciCelsius(rng.i32(-9..-1))), None, Some(DeciCelsius(250))].into_iter().collect();
    (pack.voltage, pack.current) = (pack.sum_of_cells(), Some(Milliamps(rng.i32(-20_000..0))));
    (pack.soc, pack.charge_mos_on) = (Some(Permille(805)), Some(true));
    snapshot.leads = (0..24).map(|_| Some(Milliohms(rng.i32(50..53)))).collect();
    let mut identity = Identity::default();
    (identity.serial, identity.name) = (Some(printable(b"1")), Some(printable(b"=1+1")));
    let mut sample = Sample::new(Protocol::Native, Some(0), identity, snapshot);
    sample.time = SystemTime::UNIX_EPOCH + Duration::from_millis(time as u64);
    sample
}

pub(crate) fn at(second: i64) -> i64 {
    START + second * 1000
}

pub(crate) fn seconds(range: Range<i64>) -> impl Iterator<Item = Sample> {
    range.map(|second| sample(at(second)))
}

pub(crate) struct Folder {
    pub(crate) folder: TempDir,
    data: DataDir,
}

impl Folder {
    pub(crate) fn with(samples: impl IntoIterator<Item = Sample>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let this = Self { data: DataDir::new(Some(folder.path().into())), folder };
        this.recorder().extend(samples).unwrap();
        this
    }

    pub(crate) fn library(&self) -> Library {
        Library::open(&self.data).unwrap()
    }

    fn recorder(&self) -> Recorder {
        Recorder::start(&self.data, Recorder::USUAL_INTERVAL).unwrap()
    }

    fn database(&self) -> PathBuf {
        self.folder.path().join("cellwright.sqlite")
    }

    pub(crate) fn sql(&self, sql: &str) {
        rusqlite::Connection::open(self.database()).unwrap().execute_batch(sql).unwrap();
    }

    /// The seconds that are stored, each of which must hold its own sample.
    fn stored(&self) -> Vec<i64> {
        let mut stored = Vec::new();
        let visit = |time, snapshot: &Snapshot| {
            assert_eq!(*snapshot, sample(time).snapshot);
            stored.push((time - START) / 1000);
        };
        self.library().for_each(KEY, ALL_TIME, visit).unwrap();
        stored
    }
}

fn any_number(rng: &mut Rng) -> i32 {
    [0, -1, i32::MIN, i32::MAX, rng.i32(..), rng.i32(-99..99)][rng.usize(..6)]
}

fn any_snapshot(rng: &mut Rng) -> Snapshot {
    let maybe = |rng: &mut Rng| rng.bool().then(|| any_number(rng));
    let flag = |rng: &mut Rng| rng.bool().then(|| rng.bool());
    let mut snapshot = Snapshot::default();
    let pack = &mut snapshot.pack;
    pack.cells = (0..rng.usize(..=32)).map(|_| Millivolts(any_number(rng))).collect();
    pack.probes = (0..rng.usize(..=8)).map(|_| maybe(rng).map(DeciCelsius)).collect();
    [pack.mos_temperature, pack.ambient_temperature] = [(); 2].map(|()| maybe(rng).map(DeciCelsius));
    [pack.voltage, pack.port_voltage] = [(); 2].map(|()| maybe(rng).map(Millivolts));
    [pack.soc, pack.humidity, snapshot.health, snapshot.soc_uncertainty] =
        [(); 4].map(|()| maybe(rng).map(Permille));
    [pack.charge_mos_on, pack.discharge_mos_on, snapshot.emergency] = [(); 3].map(|()| flag(rng));
    pack.current = maybe(rng).map(Milliamps);
    snapshot.leads = (0..rng.usize(..=32)).map(|_| maybe(rng).map(Milliohms)).collect();
    [snapshot.remaining, snapshot.full, snapshot.rated] = [(); 3].map(|()| maybe(rng).map(MilliampHours));
    (snapshot.flagged_leads, snapshot.cycles) = (rng.u32(..), maybe(rng).map(i32::cast_unsigned));
    snapshot.mode =
        [None, Some(Mode::Standby), Some(Mode::Charging), Some(Mode::Discharging), Some(Mode::Off)]
            [rng.usize(..5)];
    snapshot.balancing = rng.bool().then(|| Balancing::of_cells(rng.u32(..), maybe(rng).map(Milliamps)));
    snapshot.switches =
        rng.bool().then(|| UserSwitches { charge: rng.bool(), discharge: rng.bool(), balance: rng.bool() });
    snapshot.activity = rng.bool().then(|| any_activity(rng));
    snapshot.alarms = rng.bool().then(|| (0..[0, 1, 48][rng.usize(..3)]).map(|_| any_alarm(rng)).collect());
    snapshot
}

fn any_activity(rng: &mut Rng) -> Activity {
    let limit = |rng: &mut Rng| CurrentLimit {
        current: Milliamps(any_number(rng)),
        reason: LimitReason::from_code(rng.i32(-3..15)),
    };
    let mut activity = Activity::default();
    activity.stage = ChargeStage::from_code(rng.i32(-3..8));
    activity.limits = rng.bool().then(|| Limits {
        charge_voltage: Millivolts(any_number(rng)),
        charge: limit(rng),
        discharge_voltage: Millivolts(any_number(rng)),
        discharge: limit(rng),
    });
    let Activity {
        charger_present, charger_enabled, heater, limiter, precharging, activating, buzzer, ..
    } = &mut activity;
    for flag in [charger_present, charger_enabled, heater, limiter, precharging, activating, buzzer] {
        *flag = rng.bool();
    }
    (activity.contacts, activity.active_pins) = ([rng.bool(), rng.bool()], rng.u16(..));
    activity.held_by_input = Paths { charge: rng.bool(), discharge: rng.bool() };
    activity.leds = Leds::from_array([(); 6].map(|()| *rng.choice(Blink::ALL).unwrap()));
    activity
}

fn any_alarm(rng: &mut Rng) -> Alarm {
    let severity = [Severity::Notice, Severity::Warning, Severity::Trip][rng.usize(..3)];
    let mut alarm = Alarm::new(*rng.choice(AlarmKind::ALL).unwrap(), severity);
    let (value, limit) = (any_number(rng), any_number(rng));
    alarm.evidence = rng.bool().then(|| Evidence { number: rng.bool().then(|| rng.u8(..)), value, limit });
    let levels = [
        Resume::AtLevel(value),
        Resume::AtLevelAndCharge(value, Permille(limit)),
        Resume::AfterRetry(Millis(rng.u32(..))),
    ];
    let events = [Resume::WhenCleared, Resume::WithCharger, Resume::WhenCharging];
    alarm.resume = [levels, events].as_flattened().get(rng.usize(..7)).copied();
    alarm
}

#[test]
fn any_snapshots_come_back_exactly() {
    for seed in 0..100 {
        let (mut rng, mut chunk, mut decoded) = (Rng::with_seed(seed), Chunk::default(), Vec::new());
        let samples: Vec<_> = (0..8).map(|index| (at(index * index), any_snapshot(&mut rng))).collect();
        samples.iter().for_each(|(time, snapshot)| chunk.push(*time, snapshot, 0));
        chunk::decode(&chunk.sealed(), |time, snapshot: &Snapshot| decoded.push((time, snapshot.clone())))
            .unwrap();
        assert_eq!(decoded, samples, "seed {seed}");
    }
}

#[test]
fn a_changed_bit_is_noticed_and_no_bytes_cause_a_panic() {
    let (mut rng, mut chunk) = (Rng::with_seed(1), Chunk::default());
    (0..3).for_each(|second| chunk.push(at(second), &any_snapshot(&mut rng), 0));
    for _ in 0..500 {
        let mut bytes = chunk.sealed();
        let place = rng.usize(..bytes.len());
        bytes[place] ^= 1 << rng.u8(..8);
        assert_eq!(chunk::decode(&bytes, |_, _: &Snapshot| {}), Err(Damaged));
        bytes.truncate(bytes.len() - 4);
        bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
        let _ = chunk::decode(&bytes, |_, _: &Snapshot| {});
    }
}

#[test]
fn a_sample_takes_under_100_bytes_and_deleting_gives_them_back() {
    let folder = Folder::with([]);
    let size = || fs::metadata(folder.database()).unwrap().len();
    let empty = size();
    folder.recorder().extend(seconds(0..4000)).unwrap();
    assert!((size() - empty) / 4000 < 100, "{}", size() - empty);
    assert_eq!(folder.library().size().unwrap(), size());

    let deleted = folder.library().delete(KEY, at(100)..at(3900), false).unwrap();
    assert_eq!((deleted.samples, folder.stored()), (3800, (0..100).chain(3900..4000).collect()));
    assert!(size() < empty + 30_000);
    folder.library().delete(KEY, ALL_TIME, true).unwrap();
    assert_eq!((size(), folder.library().boards().unwrap().len()), (empty, 0));
}

#[test]
fn a_trend_holds_the_extremes_of_its_samples_at_any_zoom() {
    let mut samples: Vec<_> = seconds(0..700).chain(seconds(900..1500)).collect();
    samples[333].snapshot.pack.cells[6] = Millivolts(3999);
    let (folder, mut live, mut rng) = (Folder::with(samples.clone()), Live::default(), Rng::with_seed(7));
    samples.iter().for_each(|sample| live.push(unix_ms(sample.time), &sample.snapshot));
    for buckets in [1, 2, 3, 5, 64, 700] {
        let range = at(rng.i64(-300..333))..at(rng.i64(334..2000));
        let trend = folder.library().trend(KEY, range.clone(), buckets).unwrap();
        assert_eq!(trend, live.trend(range.clone(), buckets));
        let mut expected = vec![Vec::new(); buckets];
        for sample in samples.iter().filter(|sample| range.contains(&unix_ms(sample.time))) {
            let index = (unix_ms(sample.time) - range.start) * buckets as i64 / (range.end - range.start);
            expected[index as usize].push(&sample.snapshot.pack);
        }
        for (bucket, packs) in trend.buckets().iter().zip(expected) {
            assert_eq!(bucket.samples() as usize, packs.len());
            for channel in [
                Channel::Cell(7),
                Channel::Cell(25),
                Channel::Spread,
                Channel::Current,
                Channel::Probe(1),
                Channel::Probe(2),
            ] {
                let values = || packs.iter().filter_map(|pack| channel.of(pack));
                assert_eq!(bucket.extremes(channel), values().min().zip(values().max()));
            }
        }
        assert_eq!(trend.at(at(333)).unwrap().extremes(Channel::Cell(7)).unwrap().1, 3999);
    }
}

#[test]
fn a_pause_is_a_gap_but_the_time_between_samples_is_not() {
    let library_of = Folder::with(seconds(0..5).chain(seconds(60..63)));
    let trend = library_of.library().trend(KEY, ALL_TIME, 1000).unwrap();
    assert_eq!(trend.lines(Channel::Current).iter().map(Vec::len).collect::<Vec<_>>(), [5, 3]);
    assert_eq!(trend.at(at(1) + 400).and_then(Bucket::times), Some((at(1), at(1))));
    assert_eq!(trend.at(at(30)), None);
}

#[test]
fn a_clock_set_back_loses_and_invents_nothing() {
    let folder = Folder::with(seconds(100..103).chain(seconds(50..52)).chain(seconds(51..53)));
    assert_eq!(folder.stored(), [100, 101, 102, 50, 51, 52]);
    assert_eq!(folder.library().times(KEY).unwrap(), Some((at(50), at(102))));
}

#[test]
fn the_live_ring_forgets_the_oldest() {
    let mut live = Live::default();
    // A falling time ends each chunk at once.
    (0..300).rev().for_each(|second| live.push(at(second), &Snapshot::default()));
    assert_eq!(live.times(), Some((at(0), at(255))));
}

#[test]
fn reading_and_deleting_work_beside_a_recorder() {
    let folder = Folder::with([]);
    let mut recorder = folder.recorder();
    recorder.extend(seconds(0..3)).unwrap();
    let mut later = seconds(3..6);
    folder.library().for_each(KEY, ALL_TIME, |_, _| recorder.push(&later.next().unwrap()).unwrap()).unwrap();
    folder.library().delete(KEY, at(1)..at(5), false).unwrap();
    recorder.push(&sample(at(6))).unwrap();
    assert_eq!(folder.stored(), [0, 5, 6]);
    folder.library().delete(KEY, ALL_TIME, true).unwrap();
    recorder.push(&sample(at(7))).unwrap();
    assert_eq!((folder.stored(), folder.library().find(Some("=1+1")).unwrap().samples), (vec![7], 1));
}

#[test]
fn a_board_has_one_recorder_at_a_time() {
    let folder = Folder::with([]);
    let (mut first, mut second) = (folder.recorder(), folder.recorder());
    first.push(&sample(at(0))).unwrap();
    assert!(second.push(&sample(at(1))).unwrap_err().to_string().contains("already recording =1+1"));
    let mut other = sample(at(1));
    other.identity.serial = Some(printable(b"'; DROP TABLE chunks; --"));
    second.push(&other).unwrap();
    drop(first);
    second.push(&sample(at(2))).unwrap();
    assert_eq!(folder.stored(), [0, 2]);
    assert!(folder.library().find(None).unwrap_err().to_string().contains("Several boards"));
}

#[test]
fn samples_wait_while_the_disk_is_full() {
    let folder = Folder::with([]);
    let mut recorder = folder.recorder();
    recorder.extend(seconds(0..10)).unwrap();
    let limit = |recorder: &Recorder, pages: u32| {
        recorder
            .library()
            .store
            .read(|connection| connection.pragma_update(None, "max_page_count", pages))
            .unwrap();
    };
    limit(&recorder, 1);
    let error = recorder.extend(seconds(10..400)).unwrap_err();
    assert!(error.to_string().contains("the disk is full") && !recorder.is_passing(&error), "{error}");
    assert_eq!(folder.stored(), Vec::from_iter(0..10));
    limit(&recorder, 1_000_000);
    recorder.push(&sample(at(400))).unwrap();
    assert_eq!((folder.stored(), recorder.samples()), (Vec::from_iter(0..401), 401));
}

#[test]
fn a_damaged_database_is_refused_and_left_alone() {
    let folder = Folder::with(seconds(0..10));
    let whole = fs::read(folder.database()).unwrap();
    let scrambled = |range: Range<usize>| {
        let mut bytes = whole.clone();
        bytes[range].fill(0x5A);
        bytes
    };
    for bytes in [scrambled(0..100), scrambled(3 * 4096..whole.len()), whole[..whole.len() / 2].to_vec()] {
        fs::write(folder.database(), &bytes).unwrap();
        let error = Recorder::start(&folder.data, Recorder::USUAL_INTERVAL).err().unwrap();
        assert!(error.to_string().contains("the database is damaged"), "{error}");
        assert_eq!(fs::read(folder.database()).unwrap(), bytes);
    }
}

#[test]
fn damaged_samples_are_named_and_can_be_deleted() {
    let folder = Folder::with(seconds(0..300));
    folder.sql("UPDATE chunk_data SET data = zeroblob(50) WHERE chunk = 1");
    let error = folder.library().for_each(KEY, ALL_TIME, |_, _| {}).unwrap_err();
    assert!(error.to_string().contains("are damaged; choose a time range"), "{error}");
    folder.library().delete(KEY, at(0)..at(256), false).unwrap();
    assert_eq!(folder.stored(), Vec::from_iter(256..300));
}

#[test]
fn history_keeps_all_of_a_record_and_alike_ones_apart() {
    let (folder, mut board, mut rng) = (Folder::with([]), sample(START), Rng::with_seed(3));
    board.protocol = Protocol::Jk;
    let mut records = Vec::new();
    for second in 0..20 {
        let Alarm { kind, severity, .. } = any_alarm(&mut rng);
        let event = Event::Alarm { kind, severity, active: rng.bool(), evidence: None };
        let mut record = Record::new(0, event, any_snapshot(&mut rng).pack);
        record.time = (second >= 5).then_some(UnixSeconds((at(second) / 1000) as u32));
        let logged = Logged::new(record, Some(second as u8), rng.bool().then(|| "a note".into()));
        records.extend([logged.clone(), logged]);
    }
    let (library, key, mut fetched) = (folder.library(), board.board_key(), crate::History::default());
    for held in [0..30, 0..30, 10..40] {
        fetched.replace(records[held].iter().cloned());
        library.merge_history(&board, &fetched, None).unwrap();
    }
    fetched.replace(records);
    assert_eq!(library.history(&key, ALL_TIME).unwrap(), Vec::from_iter(fetched.records().cloned()));
    assert_eq!(library.history(&key, i64::MIN..at(7)).unwrap().len(), 4);
    assert_eq!(library.delete(&key, i64::MIN..at(7), true).unwrap().records, 4);
}

#[test]
fn a_typed_range_includes_its_end_and_follows_clock_changes() {
    let range = |from, to| parse_range(Some(from), Some(to), &central_europe());
    let length_s = |from, to| range(from, to).map(|range| (range.end - range.start) / 1000).unwrap();
    assert_eq!(range("2026-10-25T00:59Z", "2026-10-25 02:59:10+02:00").unwrap(), at(0)..at(11));
    assert_eq!(length_s("2026-10-25", "2026-10-25"), 25 * 3600);
    assert_eq!(length_s("2026-10-25 02:30", "2026-10-25 02:30"), 3601);
    assert!((6 * 86_400..7 * 86_400).contains(&length_s("7d", "90m")));
    assert!(range("2026-10-26", "2026-10-25").unwrap_err().to_string().contains("ends before"));
    for bad in ["", "yesterday", "2026-02-30", "4294967295d"] {
        assert!(range(bad, "1s").unwrap_err().to_string().contains("is not a time"));
    }
}
