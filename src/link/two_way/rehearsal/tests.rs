use super::run::{Rehearsal, rehearse};
use super::{air::Faults, *};
use crate::link::two_way::control::{Address, Control, Message};
use crate::link::two_way::{adaptation::Quality, symbols_of};
use crate::scheme::Mode;

fn rehearse_all(seeds: std::ops::Range<u64>) -> usize {
    let run = |seed| std::panic::catch_unwind(|| rehearse(seed)).map_err(|_| seed);
    let (results, failed): (Vec<_>, Vec<_>) = seeds.map(run).partition(Result::is_ok);
    assert!(
        failed.is_empty(),
        "{} seeds fail: {:?}",
        failed.len(),
        &failed[..failed.len().min(20)]
    );
    results.into_iter().flatten().sum()
}

#[test]
fn no_seeded_run_stalls_loops_or_delivers_a_wrong_byte() {
    rehearse_all(0..500);
}

#[test]
#[ignore = "a benchmark"]
fn a_hundred_thousand_seeded_runs() {
    println!("100000 runs with {} bursts, and no fault", rehearse_all(1000..101_000));
}

fn clean(sizes: [&[usize]; 2], change: impl FnOnce(&mut Faults)) -> Rehearsal {
    let mut faults = Faults { snr_db: [10.0; 2], turnaround: 0.01, ..Faults::default() };
    change(&mut faults);
    Rehearsal::new(Signal::new(1e6, 250e3), sizes, false, 60.0, faults, 3)
}

#[test]
fn after_a_restart_of_either_end_it_goes_on_within_seconds_from_what_had_arrived() {
    for (side, sizes) in [(0, &[3_000_000][..]), (1, &[3_000_000]), (0, &[6000; 500])] {
        let mut whole = clean([sizes, &[]], |_| {});
        assert!(whole.run(1e3));
        let mut run = clean([sizes, &[]], |_| {});
        assert!(!run.run(0.7 * whole.now));
        run.restart(side);
        assert!(run.run(1e3) && run.has_delivered(0));
        assert!(run.now < whole.now + 5.0, "{side}: {} for {}", run.now, whole.now);
        assert!(run.stations[0].link.changed_totals().unwrap().resumed_bytes > 1_200_000);
    }
}

#[test]
fn a_part_that_was_damaged_on_the_disk_is_sent_again() {
    let mut run = clean([&[50_000, 100], &[]], |_| {});
    let hash = run.stations[0].items[0].label.hash;
    run.stations[1].link.depot.parts.insert(hash, vec![7; 30_000]);
    assert!(run.run(30.0) && run.has_delivered(0));
}

#[test]
fn turns_grow_with_the_turnaround_and_the_lead_in_with_a_deaf_receiver() {
    for (turnaround, recovery) in [(0.01, 0.0), (0.1, 0.0), (0.01, 0.3)] {
        let mut run = clean([&[20_000_000], &[]], |faults| {
            (faults.turnaround, faults.recovery) = (turnaround, recovery)
        });
        assert!(run.run(1e3) && run.has_delivered(0));
        let on_air = run.air.symbols[0] as f64 / 250e3;
        assert!(on_air > 0.85 * run.now, "{turnaround} {recovery}: {on_air} of {}", run.now);
    }
}

/// Lets a station hear a call, and returns what it sends in the next 50 ms.
fn call(
    link: &mut Link<Disk>,
    caller: &str,
    id: u32,
    now: f64,
) -> Vec<crate::link::two_way::Block> {
    let names = Some([caller.into(), NAMES[1].into()]);
    let call = Control { turn: 1, names, is_retry: false, lead: 0, message: Message::Call };
    let (header, payload) =
        call.frame(Address { id, is_caller: true }, &Mode::named("qpsk-1/5").unwrap(), true);
    link.hear(&header, Some(&payload), &Quality::of(&[10.0]), now);
    link.advance(now + 0.01);
    let burst = link.transmit();
    link.sent(now + 0.03);
    burst.map(|burst| burst.blocks).unwrap_or_default()
}

#[test]
fn endless_calls_from_strangers_get_a_twentieth_of_the_air_time() {
    let mut run = clean([&[], &[]], |_| {});
    let calls = (0..20_000).map(|count| {
        call(&mut run.stations[1].link, &format!("S{}", count / 9), count, 0.05 * f64::from(count))
    });
    let seconds = calls.map(|blocks| symbols_of(&blocks)).sum::<usize>() as f64 / 250e3;
    assert!((40.0..81.0).contains(&seconds), "{seconds}");
}

#[test]
fn a_third_caller_is_told_that_the_station_is_busy_and_the_transfer_goes_on() {
    let mut run = clean([&[2_000_000], &[]], |_| {});
    assert!(!run.run(2.0));
    let link = &mut run.stations[1].link;
    // It waits for its own turn, so as not to tread on its peer.
    assert!(call(link, "THIRD", 9, run.now).is_empty());
    let mut ahead = run.now;
    let burst = std::iter::repeat_with(|| {
        ahead += 0.01;
        link.advance(ahead);
        link.transmit()
    });
    let blocks = burst.take(1000).flatten().next().unwrap().blocks;
    let busy = Control::parse(&blocks[0].1).unwrap();
    assert_eq!(
        (busy.message, busy.names),
        (Message::Busy, Some([NAMES[1], "THIRD"].map(String::from)))
    );
    link.sent(ahead);
    run.now = ahead;
    assert!(run.run(60.0) && run.has_delivered(0));
}
