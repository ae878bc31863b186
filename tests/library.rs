//! The public Rust interface, and seeded properties of the link through it.

mod support;

use marola::{Channel, Flowgraph, Packet, Receiver, Sample, Transmitter};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use support::{Sandbox, number};

fn send(mode: &str, sample_rate: f64, packets: &[Vec<u8>]) -> Vec<Sample> {
    let (mut transmitter, mut samples) =
        (Transmitter::new(mode, sample_rate, 1e5).unwrap(), Vec::new());
    packets.iter().for_each(|packet| transmitter.send(packet, &mut samples).unwrap());
    transmitter.finish(&mut samples);
    samples
}

fn pieces<'a>(mut samples: &'a [Sample], random: &mut Random) -> Vec<&'a [Sample]> {
    let mut piece = || {
        let most = 1 << random.random_range(0..16);
        samples
            .split_off(..random.random_range(0..=most).min(samples.len()))
            .zip(Some(samples.is_empty()))
    };
    let mut pieces = Vec::new();
    while let Some((next, last)) = piece() {
        pieces.push(next);
        if last {
            break;
        }
    }
    pieces
}

fn pass(pieces: &[&[Sample]], sample_rate: f64, settings: &[(&str, &str)]) -> Vec<Sample> {
    let (mut channel, mut heard) = (Channel::new(sample_rate, 1e5, settings).unwrap(), Vec::new());
    pieces.iter().for_each(|piece| channel.pass(piece, &mut heard));
    channel.finish(&mut heard);
    heard
}

fn receive(pieces: &[&[Sample]], sample_rate: f64) -> Vec<Packet> {
    let mut receiver = Receiver::new(sample_rate, 1e5).unwrap();
    let packets: Vec<_> = pieces.iter().flat_map(|piece| receiver.receive(piece)).collect();
    [packets, receiver.finish()].concat()
}

#[test]
fn any_packets_in_any_mode_come_back_and_any_chunking_gives_the_same() {
    let mut random = Random::seed_from_u64(1);
    let modes = Sandbox::new().report("modes");
    for mode in modes["modes"].as_array().unwrap().iter().filter(|mode| mode["tx_antennas"] == 1) {
        let (name, rate) = (mode["name"].as_str().unwrap(), random.random_range(2e5..5e5));
        let mut packet = |kind| {
            let len = 2f64.powf(random.random_range(0.0..10.4)) as usize;
            (0..len).map(|_| [0, 0xff, random.random(), random.random()][kind]).collect()
        };
        let packets: Vec<Vec<u8>> = (0..4).map(&mut packet).collect();
        let (sent, seed) = (send(name, rate, &packets), random.random::<u32>().to_string());
        let settings = [
            ("snr", "32"),
            ("cfo", "-7k"),
            ("clock_ppm", "80"),
            ("delay", "random"),
            ("seed", &seed),
        ];
        let heard = pass(&[&sent], rate, &settings);
        assert!(heard == pass(&pieces(&sent, &mut random), rate, &settings), "{name}");
        let whole = receive(&[&heard], rate);
        assert!(whole.iter().map(|packet| &packet.bytes).eq(&packets), "{name}");
        let facts = |packet: &Packet| (packet.sequence, packet.esn0_db, packet.bytes.clone());
        let cut = receive(&pieces(&heard, &mut random), rate);
        assert!(whole.iter().map(facts).eq(cut.iter().map(facts)), "{name}");
    }
}

#[test]
fn a_value_that_is_absurd_or_no_number_costs_at_most_its_own_frame() {
    let sent = send("qpsk-1/2", 4e5, &vec![vec![1; 476]; 9]);
    let clean = pass(&[&sent], 4e5, &[("snr", "6")]);
    for value in [f32::NAN, f32::INFINITY, f32::MIN, 9e11, -1e6, 300.0] {
        let mut heard = clean.clone();
        heard[sent.len() / 2..][..3].fill(Sample::new(value, -value));
        let packets = receive(&[&heard], 4e5);
        let others: Vec<_> = packets.iter().filter(|packet| packet.sequence != 4).collect();
        assert_eq!(others.len(), 8, "{value}");
        assert!(others.iter().all(|packet| (packet.esn0_db - 6.0).abs() < 1.0), "{value}");
    }
}

#[test]
fn a_curve_meets_theory() {
    let points =
        marola::simulate(&["--mode", "bpsk", "--channel", "iid", "--ebn0", "0,10"]).unwrap();
    assert_eq!(points.len(), 2);
    for point in points {
        let snr = 10f64.powf(point.ebn0_db / 10.0);
        let theory = 0.5 * (1.0 - (snr / (1.0 + snr)).sqrt());
        assert!((point.bit_errors as f64 / point.bits as f64 / theory - 1.0).abs() < 0.04);
    }
}

#[test]
fn a_program_s_block_changes_the_samples_and_its_panic_loses_nothing() {
    let sandbox = Sandbox::new();
    let content = sandbox.random_file("data.bin", 50_000);
    sandbox.report("tx data.bin --to a.sigmf-data --interleave 0");
    let text = sandbox.run("rx --from a.sigmf-data --out in --print-flowgraph").stdout;
    let text = text.replace("source -> ", "source -> own -> ")
        + "[blocks.own]\ntype = 'custom'\nname = 'mine'";
    let graph = || Flowgraph::parse(&text).unwrap();

    let mut done = 0;
    let shift = move |samples: &mut [Sample], rate: f64| {
        for sample in samples {
            *sample *= Sample::cis(
                (std::f64::consts::TAU * (f64::from(done) * 3e3 / rate).fract()) as f32,
            );
            done += 1;
        }
    };
    let report = graph().with_block("mine", shift).run().unwrap();
    assert!(
        (number(&serde_json::from_str::<serde_json::Value>(&report).unwrap()["cfo_hz"]) - 3e3)
            .abs()
            < 1.0
    );
    assert!(sandbox.read("in/data.bin") == content);

    let mut chunks = 0;
    let faulty = move |_: &mut [Sample], _| {
        chunks += 1;
        assert!(chunks < 30);
    };
    assert!(
        graph().with_block("mine", faulty).run().unwrap_err().to_string().contains("block own")
    );
    assert!(sandbox.read(format!("in/{}", sandbox.list("in")[1]))[..20_000] == content[..20_000]);
    assert!(graph().run().unwrap_err().to_string().contains("\"mine\" was supplied"));
}

#[test]
fn bad_arguments_are_errors_that_name_the_cause() {
    let mut transmitter = Transmitter::new("bpsk", 2.0, 1.0).unwrap();
    for (error, words) in [
        (Transmitter::new("qpsk-9/8", 1e6, 1e5).err(), "no mode"),
        (Transmitter::new("sttc-4", 1e6, 1e5).err(), "two antennas"),
        (transmitter.send(&[], &mut Vec::new()).err(), "1 to 4096 bytes"),
        (Receiver::new(1e5, 1e6).err(), "sample rate"),
        (Receiver::new(f64::NAN, 0.0).err(), "sample rate"),
        (Channel::new(1e6, 1e5, &[("snrr", "3")]).err(), "did you mean snr"),
        (Channel::new(1e6, 1e5, &[("channel", "block")]).err(), "block_symbols"),
        (Channel::new(1e6, 1e5, &[("rx_antennas", "2")]).err(), "rx_antennas"),
        (marola::simulate(&["--ebno", "3"]).err(), "--ebno"),
        (Flowgraph::parse("version = 2").err(), "format 2"),
    ] {
        let text = error.expect(words).to_string();
        assert!(text.contains(words), "{text}");
    }
}
