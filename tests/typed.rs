//! The library's typed options, frames and reports.

mod support;

use marola::{
    Channel, ChannelKind, Flowgraph, Frame, ItemKind, Mode, Payload, Receiver, ReceiverOptions,
    Sample, Signal, Simulation, Stop, Transmitter, TransmitterOptions,
};
use support::Sandbox;

fn send(signal: &Signal, mode: &Mode, packets: &[Vec<u8>]) -> Vec<Sample> {
    let (mut transmitter, mut samples) =
        (Transmitter::with_mode(signal, mode).unwrap(), Vec::new());
    packets.iter().for_each(|packet| transmitter.send(packet, &mut samples).unwrap());
    transmitter.finish(&mut samples);
    samples
}

fn pass(signal: &Signal, sent: &[Sample], settings: &[(&str, &str)]) -> Vec<Sample> {
    let mut channel = Channel::new(signal.sample_rate, signal.symbol_rate, settings).unwrap();
    let mut received = Vec::new();
    channel.pass(sent, &mut received);
    channel.finish(&mut received);
    received
}

fn knowing(signal: &Signal, modes: &[Mode]) -> Result<Receiver, marola::Error> {
    let mut options = ReceiverOptions::default();
    options.modes = modes.into();
    Receiver::with_options(signal, &options)
}

fn frames(mut receiver: Receiver, samples: &[Sample]) -> Vec<Frame> {
    [receiver.receive_frames(0, samples), receiver.finish_frames()].concat()
}

fn is_intact(frame: &Frame, packet: &[u8]) -> bool {
    matches!(&frame.payload, Payload::Intact(bytes) if bytes == packet)
}

#[test]
fn two_antennas_off_centre_decode_what_neither_does_alone() {
    let mut signal = Signal::new(1e6, 1e5);
    signal.offset_hz = -3e5;
    let (mode, packet) = ("qpsk-1/2".parse().unwrap(), vec![0x5a; 476]);
    let sent = send(&signal, &mode, &vec![packet.clone(); 10]);
    // The mode needs 0.9 dB, and two antennas gain 3.
    let [first, second] = ["1", "2"].map(|seed| {
        let settings = [
            ("snr", "-0.7"),
            ("cfo", "4k"),
            ("clock_ppm", "60"),
            ("phase", "random"),
            ("seed", seed),
        ];
        pass(&signal, &sent, &settings)
    });
    let alone = frames(knowing(&signal, &[]).unwrap(), &first);
    assert!(alone.len() == 10 && !alone.iter().any(|frame| is_intact(frame, &packet)));

    signal.channels = 2;
    let both = Vec::from_iter(first.iter().zip(&second).flat_map(|(a, b)| [*a, *b]));
    let mut receiver = knowing(&signal, &[]).unwrap();
    // A cut between the two antennas of one sample.
    let mut found = receiver.receive_frames(0, &both[..1001]);
    found.extend([receiver.receive_frames(500, &both[1001..]), receiver.finish_frames()].concat());
    assert_eq!(found.len(), 10);
    for (sequence, frame) in (0..).zip(&found) {
        assert!(is_intact(frame, &packet) && frame.sequence == sequence && frame.mode == mode);
        assert!((frame.esn0_db + 0.7).abs() < 0.7, "{}", frame.esn0_db);
        // The faster clock also moves the offset, by 60 ppm of it.
        assert!((frame.cfo_hz - (4e3 - 18.0)).abs() < 5.0, "{}", frame.cfo_hz);
    }
    assert!((found[9].clock_ppm - 60.0).abs() < 10.0, "{}", found[9].clock_ppm);
}

#[test]
fn a_damaged_frame_s_soft_bits_say_what_was_sent() {
    let (signal, packet) = (Signal::new(4e5, 1e5), Vec::from_iter(0..=255));
    let sent = send(&signal, &"qpsk".parse().unwrap(), &vec![packet.clone(); 20]);
    let found = frames(knowing(&signal, &[]).unwrap(), &pass(&signal, &sent, &[("snr", "4")]));
    assert_eq!(found.len(), 20);
    let (mut errors, mut expected) = (0.0, 0.0);
    for frame in found {
        let Payload::Damaged(llrs) = frame.payload else { panic!("no error in 2048 bits") };
        assert_eq!(llrs.len(), 8 * packet.len());
        for (at, llr) in llrs.into_iter().enumerate() {
            errors += f32::from((llr < 0.0) != (packet[at / 8] << (at % 8) >= 0x80));
            expected += 1.0 / (1.0 + llr.abs().exp());
        }
    }
    // Q(sqrt(Es/N0)) is 0.0565.
    let theory = 0.0565 * 20.0 * 2048.0;
    assert!((errors / theory - 1.0).abs() < 0.08, "{errors}");
    assert!((expected / theory - 1.0).abs() < 0.08, "{expected}");
}

#[test]
fn frames_have_the_times_that_their_samples_were_given() {
    let signal = Signal::new(4e5, 1e5);
    let sent = send(&signal, &"qpsk-1/2".parse().unwrap(), &[vec![1; 100]]);
    let air = pass(&signal, &[&sent[..], &[Sample::ZERO; 4000]].concat(), &[("snr", "10")]);
    let mut receiver = knowing(&signal, &[]).unwrap();
    let times = [7_000, 1 << 40];
    let mut found = times.map(|time| receiver.receive_frames(time, &air)).concat();
    found.extend(receiver.finish_frames());
    let [first, second] = [0, 1]
        .map(|at| [found[at].samples.start, found[at].samples.end].map(|time| time - times[at]));
    assert!(first[0].abs_diff(second[0]) <= 1 && first[1].abs_diff(second[1]) <= 1);
    let is_on = |sample: &Sample| sample.norm() > 0.15;
    let on = [sent.iter().position(is_on), sent.iter().rposition(is_on)].map(Option::unwrap);
    assert!(
        first.iter().zip(on).all(|(&time, on)| time.abs_diff(on as u64) <= 4),
        "{first:?} {on:?}"
    );
}

/// Two design files that differ, and are sent under one mode number.
fn namesakes(sandbox: &Sandbox) -> [String; 2] {
    let (signal, mut seen) = (Signal::new(2.0, 1.0), Vec::<(String, Mode)>::new());
    loop {
        let (name, angle) = (format!("{}.toml", seen.len()), 5.0 + seen.len() as f64);
        sandbox.write(
            &name,
            format!("version = 1\nfamily = 'rotated-qpsk'\nangle_degrees = {angle:.1}"),
        );
        let path = sandbox.path(name).to_str().unwrap().to_owned();
        let mode: Mode = path.parse().unwrap();
        let clashes = |other: &Mode| knowing(&signal, &[mode.clone(), other.clone()]).is_err();
        if let Some((other, _)) = seen.iter().find(|(_, other)| clashes(other)) {
            return [other.clone(), path];
        }
        seen.push((path, mode));
    }
}

#[test]
fn two_links_with_different_design_files_run_in_one_process() {
    let sandbox = &Sandbox::new();
    let content = &sandbox.random_file("data.bin", 20_000);
    std::thread::scope(|scope| {
        for (link, design) in namesakes(sandbox).into_iter().enumerate() {
            let command = format!("loopback data.bin --mode {design} --snr 20 --out {link}");
            let graph = sandbox.run(&format!("{command} --print-flowgraph")).stdout;
            scope.spawn(move || {
                let report = Flowgraph::parse(&graph).unwrap().run_until(&Stop::default()).unwrap();
                assert!(report.succeeded && report.frames_ok == report.frames_sent);
                assert!((report.esn0_db.unwrap() - 20.0).abs() < 0.5);
                let [item] = &report.items[..] else { panic!("{report:?}") };
                assert!(item.complete && item.kind == ItemKind::File);
                assert!(&std::fs::read(&item.path).unwrap() == content);
            });
        }
    });
}

#[test]
fn a_run_with_no_end_returns_its_report_when_it_is_stopped() {
    let graph = "version = 1
        connections = ['pattern -> encoder -> mapper -> shaper -> own -> receiver -> meter']
        [blocks]
        pattern = { type = 'pattern_source' }
        encoder = { type = 'channel_encoder' }
        mapper = { type = 'mapper' }
        shaper = { type = 'pulse_shaper' }
        own = { type = 'custom', name = 'own' }
        receiver = { type = 'receiver' }
        meter = { type = 'ber_meter' }";
    let (stop, mut passed) = (Stop::default(), 0);
    let own = stop.clone();
    let count = move |samples: &mut [Sample], _| {
        passed += samples.len();
        if passed > 1_000_000 {
            own.request();
        }
    };
    let report =
        Flowgraph::parse(graph).unwrap().with_block("own", count).run_until(&stop).unwrap();
    assert!(report.samples_received > 1_000_000 && report.frames_ok > 50, "{report:?}");
    assert_eq!((report.frames_ok, report.ber), (report.frames_sent, Some(0.0)));
}

#[test]
fn a_typed_simulation_meets_theory_and_is_held_to_the_limits_of_the_flags() {
    let mut simulation = Simulation::default();
    simulation.modes = vec!["bpsk".parse().unwrap()];
    simulation.channel.kind = ChannelKind::Iid;
    simulation.rx_antennas = 2;
    simulation.ebn0_db = Some(vec![3.0]);
    let point = simulation.run(&Stop::default()).unwrap().remove(0);
    // Maximal-ratio combining of two Rayleigh branches (Proakis, eq. 14.4-15).
    let snr = 10f64.powf(0.3);
    let one = 0.5 * (1.0 - (snr / (1.0 + snr)).sqrt());
    let theory = one * one * (3.0 - 2.0 * one);
    assert!((point.bit_errors as f64 / point.bits as f64 / theory - 1.0).abs() < 0.04);

    let stopped = Stop::default();
    stopped.request();
    assert!(simulation.run(&stopped).unwrap().is_empty());
    simulation.channel.clock_ppm = f64::NAN;
    assert!(simulation.run(&Stop::default()).unwrap_err().to_string().contains("clock_ppm"));
}

#[test]
fn a_coded_frame_s_soft_bits_expect_the_errors_that_they_have() {
    let (signal, packet) = (Signal::new(2e5, 1e5), Vec::from_iter((0..476).map(|at| at as u8)));
    for (mode, settings) in [
        ("qpsk-1/2", &[("snr", "0.3")][..]),
        ("qpsk-1/2", &[("snr", "2"), ("channel", "rayleigh")]),
        ("qpsk-1/2", &[("snr", "0.5"), ("impulses", "40:15:0.001"), ("carrier", "9k:10")]),
        ("conv-1/2", &[("snr", "1")]),
    ] {
        let sent = send(&signal, &mode.parse().unwrap(), &vec![packet.clone(); 30]);
        // The errors and those expected: of all bits, and of those said to be 95 % sure.
        let mut counts = [[0.0; 2]; 2];
        for frame in frames(knowing(&signal, &[]).unwrap(), &pass(&signal, &sent, settings)) {
            let Payload::Damaged(llrs) = frame.payload else { continue };
            for (at, llr) in llrs.into_iter().enumerate() {
                for count in &mut counts[..=usize::from(llr.abs() > 3.0)] {
                    count[0] += f32::from((llr < 0.0) != (packet[at / 8] << (at % 8) >= 0x80));
                    count[1] += 1.0 / (1.0 + llr.abs().exp());
                }
            }
        }
        let [all, sure] = counts.map(|[errors, expected]| errors / expected);
        assert!(
            (all - 1.0).abs() < 0.15 && (0.5..1.5).contains(&sure),
            "{mode} {settings:?}: {counts:?}"
        );
    }
}

#[test]
fn interleaved_packets_wait_for_their_block_and_outlive_a_gap() {
    let (signal, mut options) = (Signal::new(5e5, 2.5e5), TransmitterOptions::default());
    // Eleven frames.
    options.interleave_seconds = Some(0.2);
    let (mut transmitter, mut sent) =
        (Transmitter::with_options(&signal, &options).unwrap(), Vec::new());
    for number in 0..20 {
        transmitter.send(&[number; 476], &mut sent).unwrap();
        assert_eq!(sent.is_empty(), number < 10);
    }
    assert!(transmitter.send(&[], &mut sent).is_err());
    transmitter.finish(&mut sent);
    sent[30_000..55_000].fill(Sample::ZERO);
    let mut receiver = knowing(&signal, &[]).unwrap();
    let packets =
        [receiver.receive(&pass(&signal, &sent, &[("snr", "6")])), receiver.finish()].concat();
    assert!(packets.iter().map(|packet| (packet.sequence, packet.bytes[0])).eq((0..20).zip(0..20)));
    options.air_format = Some(1);
    assert!(Transmitter::with_options(&signal, &options).is_err());
}
