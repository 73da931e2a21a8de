//! The monitor's thread in virtual time, on a line that fails.

use std::time::Duration;

use bms_client::{DataDir, Monitor, Port, Target};
use bms_sim::Fault;
use cellwright_tests::Stepped;
use cellwright_tests::soak::{Line, Soak};

#[test]
fn each_second_with_the_line_up_has_one_sample_and_each_outage_is_a_gap() {
    let folder = tempfile::tempdir().unwrap();
    let mut soak = Soak::new(&DataDir::new(Some(folder.path().into())));
    let monitor = Monitor::start(soak.target.clone(), || {});
    monitor.record(true);
    soak.stepped.pass(Duration::from_secs(2));
    for (line, seconds) in [
        (Line::Clean, 30),
        (Line::Down(Fault::CablePulled), 15),
        (Line::Rough, 60),
        (Line::Down(Fault::AdapterUnplugged), 15),
        (Line::Clean, 15),
    ] {
        (0..seconds).for_each(|_| soak.second(line));
        assert!(line == Line::Rough || monitor.view().is_live() == (line == Line::Clean), "{line:?}");
    }
    let audit = soak.audit();
    audit.assert_sound();
    assert!(audit.outages == 2 && audit.samples > 80 && audit.longest_pause < 5, "{audit:?}");
}

#[test]
fn a_bank_is_swept_although_the_connected_pack_was_lost_before_it_was_watched() {
    let mut options = cellwright_tests::options();
    (options.packs, options.cells) = (3, 16);
    let stepped = Stepped::new(&options);
    let mut target = Target::new(Port::Demo(stepped.demo.clone()));
    target.address = Some(1);
    let monitor = Monitor::start(target, || {});
    let after = |seconds| {
        stepped.pass(Duration::from_secs(seconds));
        let view = monitor.view();
        (view.is_live(), view.bank.map(|bank| bank.totals().online), view.target.address)
    };
    assert_eq!(after(3), (true, None, Some(1)));
    stepped.demo.conditions(|world| world.unplugged_packs = 0b10);
    assert_eq!(after(6), (false, None, Some(1)));
    monitor.watch_bank(true);
    assert_eq!(after(15), (false, Some(2), Some(1)));
    stepped.demo.conditions(|world| world.unplugged_packs = 0);
    assert_eq!(after(8), (true, Some(3), Some(1)));
}

#[test]
fn recording_goes_on_each_second_while_a_bank_is_searched_and_swept() {
    for packs in [1, 16] {
        let (folder, mut options) = (tempfile::tempdir().unwrap(), cellwright_tests::options());
        options.packs = packs;
        let stepped = Stepped::new(&options);
        let mut target = Target::new(Port::Demo(stepped.demo.clone()));
        target.data = Some(DataDir::new(Some(folder.path().into())));
        let monitor = Monitor::start(target, || {});
        let samples_after = |seconds| {
            stepped.pass(Duration::from_secs(seconds));
            monitor.view().recording.unwrap().samples
        };
        monitor.record(true);
        let before = samples_after(5);
        monitor.watch_bank(true);
        samples_after(17);
        monitor.watch_bank(false);
        assert_eq!(samples_after(3) - before, 20, "{packs} packs");
        assert_eq!(monitor.view().bank.unwrap().totals().online, usize::from(packs));
    }
}

#[test]
fn a_panic_in_a_job_is_reported_and_polling_goes_on() {
    let stepped = Stepped::new(&cellwright_tests::options());
    let monitor = Monitor::start(Target::new(Port::Demo(stepped.demo.clone())), || {});
    stepped.pass(Duration::from_secs(2));
    let job = monitor.run(|_| -> Result<(), _> { panic!("planted") });
    stepped.pass(Duration::from_secs(5));
    assert!(job.take().unwrap().unwrap_err().to_string().contains("a bug of its own: planted"));
    assert!(monitor.view().is_live());
}
