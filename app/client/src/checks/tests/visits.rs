//! Gathering from the real firmware on the simulator, and from a recording.

use std::ops::ControlFlow;
use std::time::{Duration, SystemTime};

use bms_proto::{Chemistry, Milliamps};
use bms_sim::{Options, Scenario};

use super::{named, verdict};
use crate::checks::{Check, Scope, Visit};
use crate::recording::{Library, Recorder};
use crate::{Board, DataDir, Demo, Port, Target};

fn connect(scenario: Scenario, chemistry: Chemistry, data: Option<DataDir>) -> Board {
    let mut options = Options::default();
    (options.scenario, options.chemistry, options.paced) = (scenario, chemistry, false);
    let mut target = Target::new(Port::Demo(Demo::with(&options).unwrap()));
    target.data = data;
    Board::connect(&target).unwrap()
}

fn visit(board: &mut Board, watch: Duration) -> Visit {
    Visit::of_board(board, &Scope { watch, ..Scope::default() }, &mut |_| ControlFlow::Continue(())).unwrap()
}

#[test]
fn the_simulators_faults_are_named_at_a_glance_and_its_healthy_pack_is_not() {
    let scenarios = [
        (Scenario::Healthy, None),
        (Scenario::Demo, None),
        (Scenario::WeakCell, Some((Check::WeakCell, 12))),
        (Scenario::LooseWire, Some((Check::BalanceLead, 5))),
    ];
    std::thread::scope(|threads| {
        for ((scenario, expected), chemistry) in
            scenarios.iter().flat_map(|it| [it; 3].into_iter().zip(Chemistry::ALL))
        {
            threads.spawn(move || {
                let diagnosis =
                    visit(&mut connect(*scenario, *chemistry, None), Scope::default().watch).diagnose();
                assert_eq!(named(&diagnosis), Vec::from_iter(*expected), "{scenario:?} {diagnosis:#?}");
                assert_eq!(diagnosis.chemistry, Some(*chemistry));
            });
        }
    });
}

#[test]
fn a_recording_counts_with_the_board_and_without_it() {
    let folder = tempfile::tempdir().unwrap();
    let data = DataDir::new(Some(folder.path().into()));
    let mut demo = connect(Scenario::Healthy, Chemistry::Lfp, Some(data.clone()));
    let as_real = Target { port: Port::Serial("virtual".into()), ..demo.target().clone() };
    let mut board = Board::connect_over(demo.target().port.open().unwrap(), &as_real, &mut |_| {}).unwrap();
    let (now, start) = (board.sample().unwrap(), SystemTime::now() - Duration::from_secs(3600));
    let steps = (0..200).map(|second| {
        let (mut sample, is_on) = (now.clone(), second / 10 % 2 == 1);
        sample.time = start + Duration::from_secs(second);
        sample.snapshot.pack.current = Some(Milliamps(if is_on { -40_000 } else { 0 }));
        for (cell, number) in sample.snapshot.pack.cells.iter_mut().zip(1..) {
            cell.0 = 3300 - i32::from(is_on) * if number == 9 { 72 } else { 24 };
        }
        sample
    });
    Recorder::start(&data, Duration::from_secs(1)).unwrap().extend(steps).unwrap();
    let library = Library::open(&data).unwrap();
    library.sync_settings(&mut board).unwrap();

    let connected = visit(&mut board, Duration::ZERO);
    let offline = Visit::of_recording(&library, &now.board_key(), &Scope::default()).unwrap();
    assert_eq!([connected.examination.samples(), offline.examination.samples()], [201, 200]);
    assert_eq!(visit(&mut demo, Duration::ZERO).examination.samples(), 1, "a demo has no past");
    for diagnosis in [connected.diagnose(), offline.diagnose()] {
        assert_eq!(named(&diagnosis), [(Check::CellResistance, 9)]);
        let evidence = &verdict(&diagnosis, Check::CellResistance).findings()[0].evidence;
        assert!(evidence.starts_with("It measures 1.80 mΩ and the median cell 0.60 mΩ"), "{evidence}");
        assert_eq!(
            verdict(&diagnosis, Check::Settings).text(),
            "The limits suit LFP cells, and nothing points to another chemistry."
        );
    }
    let before =
        Visit::of_recording(&library, &now.board_key(), &Scope { range: 0..1000, ..Scope::default() });
    assert_eq!(before.unwrap_err().to_string(), "Nothing is recorded of this board in that time range.");
}
