//! Many simulated packs, published at once to mosquitto on loopback.

use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use bms_client::publish::{Broker, Publisher};
use cellwright_tests::{Rig, options};

use crate::memory;
use crate::table::Budget::{self, AtLeast, AtMost};
use crate::table::{heading, report};

const PACKS: usize = 200;
const ROUNDS: usize = 20;
const SECOND: Duration = Duration::from_secs(1);

pub(crate) fn measure() {
    heading("Publishing 200 packs", &["Measured"]);
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
    let Ok(mut broker) =
        Command::new("/usr/sbin/mosquitto").args(["-p", &port]).stderr(Stdio::null()).spawn()
    else {
        return println!("Not measured, as mosquitto is not installed.");
    };
    std::thread::sleep(SECOND);
    let mut subscriber = Command::new("mosquitto_sub");
    subscriber.args(["-h", "127.0.0.1", "-p", &port, "-t", "cellwright/+/state", "-F", "%t"]);
    let mut subscriber = subscriber.stdout(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(subscriber.stdout.take().unwrap()).lines();
    let arrivals = std::thread::spawn(move || Vec::from_iter(lines.map(|_| Instant::now())));

    let rigs = Vec::from_iter((0..PACKS).map(|_| Rig::new(&options())));
    let mut boards = Vec::from_iter(rigs.iter().map(Rig::connect));
    let before = memory::resident_mb();
    let mut publisher =
        Publisher::new(Broker::new(&format!("mqtt://127.0.0.1:{port}"), None).unwrap()).unwrap();
    let mut rounds = |count: usize, interval: Duration| {
        let began = Instant::now();
        for round in 1..=count as u32 {
            for (number, board) in boards.iter_mut().enumerate() {
                publisher.publish(&format!("pack-{number}"), &board.sample().unwrap(), 60 * SECOND);
            }
            std::thread::sleep((began + interval * round).saturating_duration_since(Instant::now()));
        }
        began..Instant::now()
    };
    let (first, _) = (rounds(1, 5 * SECOND), rounds(1, SECOND));
    let (steady, hurried) = (rounds(ROUNDS, SECOND), rounds(5 * ROUNDS, Duration::ZERO));
    let grown = memory::resident_mb().zip(before).map(|(now, before)| now - before);
    drop(publisher);
    for child in [&mut subscriber, &mut broker] {
        child.kill().and_then(|()| child.wait()).unwrap();
    }

    let arrivals = arrivals.join().unwrap();
    let count =
        |span: &std::ops::Range<Instant>| arrivals.iter().filter(|time| span.contains(time)).count() as f64;
    report(
        "All are announced and have a value",
        (arrivals[PACKS - 1] - first.start).as_secs_f64(),
        "s",
        Budget::None,
    );
    report(
        "Delivered, at one sample a second each",
        count(&steady) / ROUNDS as f64,
        "a second",
        AtLeast(200.0),
    );
    let rate = count(&hurried) / (hurried.end - hurried.start).as_secs_f64();
    report("Delivered, as fast as they are simulated", rate, "a second", Budget::None);
    grown
        .into_iter()
        .for_each(|grown| report("Memory for publishing", grown, "MB", AtMost(memory::BUDGET_MB)));
}
