//! The JSON that only `bmsctl` makes, and the schema of all that it prints. The keys are a contract.

use std::path::Path;

use bms_client::checks::{DiagnosisObject, Visit};
use bms_client::import::{self, Log, Sign};
use bms_client::json::objects::{self as client, confidence};
use bms_client::recording::{self, Recorded};
use bms_client::traffic::{self, Kind, Traffic};
use bms_client::upgrade::Outcome;
use bms_client::{Place, Sample, explain, objects, settings};
use bms_proto::image::{Header, PublicKey};
use bms_proto::inverter::CanFrame;
use bms_proto::native::{Told, Version};
use bms_proto::settings::PinFunction;
use bms_proto::{Blink, Display, Permille, UnixSeconds};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, json_schema};
use serde_json::{Map, Value};

type Object = Map<String, Value>;

/// A property for each kind of output, named after the command that prints it.
pub(crate) fn schema() -> Schema {
    let mut types = SchemaSettings::draft2020_12().for_serialize().into_generator();
    macro_rules! outputs {
        ($($($command:literal)|+ => $type:ty,)*) => {
            Value::from_iter([$($(($command, types.subschema_for::<$type>()),)+)*])
        };
    }
    let properties = outputs! {
        "ports" => Vec<Adapter>,
        "scan" => Vec<Found>,
        "status" | "watch" => client::Sample,
        "statistics" => client::Statistics,
        "panel" => Panel,
        "bank" | "bank watch" => client::Bank,
        "bank diff" => Vec<client::Difference>,
        "bank apply" | "bank upgrade" => Vec<PackResult>,
        "inverter" => Inverter,
        "inverter --dialects" => Vec<Dialect>,
        "settings get" | "settings check" | "decode" => Object,
        "settings set" | "settings preset" | "settings apply" | "settings diff" | "settings undo" => Changes,
        "history" => Vec<client::Record>,
        "history --out" | "export" => Exported,
        "diagnose" => Diagnosis,
        "report" => Report,
        "record" => Recording,
        "recordings" => Recordings,
        "recordings delete" => Deleted,
        "import" => Imported,
        "control" | "calibrate" => Done,
        "control clock" => Clock,
        "calibrate show" => client::Corrections,
        "journal" => Vec<client::JournalEntry>,
        "bus" => Bus,
        "upgrade" => Upgraded,
        "image" => Image,
        "image keygen" => Key,
        "sim replay" => Estimate,
        "error" => Failure,
    };
    let (dialect, types) = (types.settings().meta_schema.clone(), types.take_definitions(true));
    json_schema!({ "$schema": dialect, "title": "bmsctl --json", "properties": properties, "$defs": types })
}

fn utc(unix_ms: i64) -> Option<String> {
    Some(format!("{:.3}", jiff::Timestamp::from_millisecond(unix_ms).ok()?))
}

#[derive(serde::Serialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Exported {
    Samples { samples: u64, file: String },
    Records { records: usize, file: String },
}

objects! {
    pub(crate) struct Failure(code: &'static str, message: String) {
        /// It stays the same in every release.
        code: &'static str = code,
        error: String = message,
    }

    pub(crate) struct Adapter(adapter: &bms_client::Adapter) {
        port: String = adapter.port.clone(),
        description: String = adapter.description.clone(),
        usb: bool = adapter.is_usb,
        name: Option<String> = None,
        protocol: Option<&'static str> = None,
    }

    pub(crate) struct Found(place: Place, sample: Option<&Sample>) {
        protocol: &'static str = place.protocol.key(),
        address: u8 = place.address,
        baud: u32 = place.baud,
        listen_only: bool = place.listen,
        model: Option<String> = sample.and_then(|sample| sample.identity.model.as_deref()).map(Into::into),
        firmware: Option<String> = sample.and_then(|sample| sample.identity.firmware.as_deref()).map(Into::into),
        cells: Option<usize> = sample.map(|sample| sample.snapshot.pack.cells.len()),
    }

    pub(crate) struct Bus(traffic: &Traffic) {
        counts: Object = Kind::ALL.iter().map(|kind| (kind.key().into(), traffic.stats().count(*kind).into())).collect(),
        hints: Vec<&'static str> = traffic.stats().hints(),
        log: Vec<Passage> = traffic.since(0).into_iter().map(Passage::of).collect(),
    }

    struct Passage(passage: traffic::Passage) {
        time_s: f64 = passage.time.as_secs_f64(),
        kind: &'static str = passage.kind.key(),
        text: String = passage.text,
        bytes: String = passage.bytes,
    }

    pub(crate) struct Panel(display: &Display, leds: &[(&str, Blink)], pins: Vec<Pin>) {
        display: Vec<String> = display.lines().map(|line| line.to_string()).collect(),
        backlight: bool = display.backlight,
        leds: Object = leds.iter().map(|(name, blink)| (name.to_string(), blink.key().into())).collect(),
        pins: Vec<Pin> = pins,
    }

    pub(crate) struct Pin(pin: (usize, Option<PinFunction>, bool)) {
        pin: usize = pin.0,
        function: Option<&'static str> = pin.1.map(PinFunction::key),
        active: bool = pin.2,
    }

    pub(crate) struct PackResult(address: u8, result: Result<String, String>) {
        address: u8 = address,
        ok: bool = result.is_ok(),
        text: String = result.unwrap_or_else(|text| text),
    }

    pub(crate) struct Inverter(told: &Told, frames: Option<&[CanFrame]>) {
        #[serde(flatten)] told: client::Told = client::Told::of(told),
        #[serde(skip_serializing_if = "Option::is_none")]
        frames: Option<Vec<Frame>> = frames.map(|frames| frames.iter().map(Frame::of).collect()),
    }

    struct Frame(frame: &CanFrame) {
        id: u32 = frame.id,
        extended: bool = frame.extended,
        data: Vec<u8> = frame.data.to_vec(),
    }

    pub(crate) struct Dialect(row: (&'static str, &'static str, &'static str, Option<&'static str>)) {
        port: &'static str = row.0,
        dialect: &'static str = row.1,
        evidence: &'static str = row.2,
        inverter_setting: Option<&'static str> = row.3,
    }

    pub(crate) struct Changes(plan: &settings::Plan, left_out: &[(String, String)]) {
        #[serde(flatten)] plan: client::Plan = client::Plan::of(plan),
        not_carried_over: Vec<LeftOut> = left_out.iter().cloned().map(LeftOut::of).collect(),
    }

    struct LeftOut(setting: (String, String)) {
        key: String = setting.0,
        reason: String = setting.1,
    }

    pub(crate) struct Diagnosis(visit: &Visit, diagnosis: &bms_client::checks::Diagnosis) {
        #[serde(flatten)] diagnosis: DiagnosisObject = DiagnosisObject::of(diagnosis),
        board: Option<String> = visit.sample.as_ref().map(Sample::board_key),
        samples: u64 = visit.examination.samples(),
        observed_s: u64 = visit.examination.observed().as_secs(),
        warnings: Vec<String> = visit.warnings.clone(),
    }

    pub(crate) struct Report(file: &Path, findings: usize) {
        file: String = file.display().to_string(),
        findings: usize = findings,
    }

    pub(crate) struct Recording(boards: Vec<String>, samples: u64, gaps: u32) {
        /// The first that answered.
        board: String = boards.first().cloned().unwrap_or_default(),
        boards: Vec<String> = boards,
        samples: u64 = samples,
        gaps: u32 = gaps,
    }

    pub(crate) struct Recordings(bytes: u64, boards: &[Recorded]) {
        bytes: u64 = bytes,
        boards: Vec<RecordedBoard> = boards.iter().map(RecordedBoard::of).collect(),
    }

    struct RecordedBoard(board: &Recorded) {
        board: String = board.key.clone(),
        title: String = board.title.clone(),
        protocol: &'static str = board.protocol.key(),
        first: Option<String> = board.first.and_then(utc),
        last: Option<String> = board.last.and_then(utc),
        samples: u64 = board.samples,
        records: u64 = board.records,
        bytes: u64 = board.bytes,
    }

    pub(crate) struct Deleted(deleted: &recording::Deleted, bytes_left: u64) {
        samples: u64 = deleted.samples,
        records: u64 = deleted.records,
        bytes: u64 = bytes_left,
    }

    pub(crate) struct Imported(log: &Log, imported: &import::Imported) {
        board: String = imported.key.clone(),
        samples: u64 = imported.added,
        known_samples: u64 = imported.known,
        skipped_rows: u64 = log.skipped.iter().map(|skipped| skipped.rows).sum(),
        cells: usize = log.cells,
        first: Option<String> = utc(log.span.0),
        last: Option<String> = utc(log.span.1),
        discharge_positive: bool = log.sign == Some(Sign::DischargePositive),
        columns: Vec<Column> = log.columns.iter().filter(|it| it.key != import::Column::IGNORE).map(Column::of).collect(),
        notes: Vec<String> = log.skipped.iter().map(|skipped| &skipped.text).chain(&log.notes).cloned().collect(),
    }

    struct Column(column: &import::Column) {
        key: String = column.key.clone(),
        header: String = column.header.clone(),
    }

    pub(crate) struct Done(order: &str) {
        done: String = order.into(),
    }

    pub(crate) struct Clock(clock: Option<UnixSeconds>) {
        clock: Option<String> = clock.map(explain::local_time),
        unix_s: Option<u32> = clock.map(|clock| clock.0),
    }

    pub(crate) struct Upgraded(outcome: &Outcome, previous: Version, backup: &Path) {
        installed: bool = outcome.installed,
        previous: String = previous.to_string(),
        firmware: String = outcome.running.to_string(),
        build: String = outcome.build.clone(),
        changed_settings: Vec<&'static str> = outcome.changed_settings.clone(),
        backup: String = backup.display().to_string(),
    }

    pub(crate) struct Image(header: &Header) {
        board: String = header.board_type.to_string(),
        board_type: u32 = header.board_type.0.into(),
        version: String = header.version.to_string(),
        bytes: u64 = header.image_length() as u64,
        signer: String = header.signer.to_string(),
        demo_key: bool = header.signer == PublicKey::DEMO,
    }

    pub(crate) struct Key(public: PublicKey, file: &Path) {
        public_key: String = public.to_string(),
        file: String = file.display().to_string(),
    }

    pub(crate) struct Estimate(time_s: f64, soc: Permille, uncertainty: Permille) {
        time_s: f64 = time_s,
        soc_percent: f64 = f64::from(soc.0) / 10.0,
        uncertainty_percent: f64 = f64::from(uncertainty.0) / 10.0,
        confidence: &'static str = confidence(uncertainty),
    }
}

impl Adapter {
    pub(crate) fn nearby(board: &bms_client::Nearby) -> Self {
        let (port, description) = (board.port.clone(), board.description());
        Self {
            port,
            description,
            usb: false,
            name: Some(board.name.clone()),
            protocol: board.protocol.map(bms_client::Protocol::key),
        }
    }
}
