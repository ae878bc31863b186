//! The whole modem, from payloads through the simulator and back.

mod blocks;

use super::transmit::Shaper;
use super::{Decoded, Demodulator, Header, Payload, Receiver, Signal, Tag, Tracker, frame};
use crate::channel::{self, Fading, Path, Settings};
use crate::dsp::{C32, fft::Ffts, testing::Random, to_db};
use crate::scheme::{Mode, modes::MODES};

struct Sent {
    samples: Vec<C32>,
    payloads: Vec<Vec<u8>>,
    /// The first sample of each frame.
    starts: Vec<usize>,
}

fn send(frames: &[(&Mode, usize)], samples_per_symbol: f64) -> Sent {
    let antennas = frames[0].0.properties.tx_antennas;
    let (mut shaper, mut encoder) =
        (Shaper::new(samples_per_symbol, 0.0, antennas), frame::Encoder::default());
    let mut sent = Sent { samples: Vec::new(), payloads: Vec::new(), starts: Vec::new() };
    let mut random = Random::new(9);
    for (index, &(mode, bytes)) in frames.iter().enumerate() {
        let tag = Tag {
            content: 0,
            stream: 5,
            sequence: index as u32,
            last: index + 1 == frames.len(),
            repeat: false,
        };
        let (header, payload) = (Header::new(mode, bytes, tag).unwrap(), random.bytes(bytes));
        let (mut labels, mut symbols) = (Vec::new(), Vec::new());
        encoder.encode(&header, &payload, &mut labels);
        frame::map(&header, 1, &labels, &mut symbols);
        sent.starts.push(shaper.sample_at(0) as usize);
        shaper.process(&symbols, &mut sent.samples);
        sent.payloads.push(payload);
    }
    shaper.process(&shaper.tail(), &mut sent.samples);
    sent
}

fn send_full(mode: &str, frames: usize) -> Sent {
    let mode = Mode::named(mode).unwrap();
    send(&vec![(&mode, mode.frame_bytes); frames], 2.0)
}

/// Unknown start and phase, a 10 % carrier offset and a 100 ppm clock error.
fn offsets(esn0_db: f64) -> Settings {
    Settings {
        esn0_db: Some(esn0_db),
        cfo_per_symbol: 0.1,
        phase_turns: 0.37,
        clock_ppm: 100.0,
        delay_symbols: 333.3,
        ..Settings::clear(2.0)
    }
}

fn rayleigh(doppler_per_symbol: f64) -> Fading {
    Fading::Jakes { doppler_per_symbol, k_factor: 0.0 }
}

fn paths(list: &[(f64, f64)]) -> Vec<Path> {
    list.iter().map(|&(delay_symbols, amplitude)| Path { delay_symbols, amplitude }).collect()
}

fn pass(samples: &[C32], settings: &Settings) -> Vec<C32> {
    channel::pass(settings, [1, 1], samples, &[], 30_000)
}

fn tracker(samples_per_symbol: f64) -> Tracker {
    Tracker::new(&Signal::new(samples_per_symbol, 1.0), &Default::default())
}

fn receive_on(
    threads: usize,
    samples: &[C32],
    samples_per_symbol: f64,
    chunk: usize,
) -> Vec<Decoded> {
    let (pool, mut frames) = (crate::threads::Pool::new(threads), Vec::new());
    let mut receiver =
        Receiver::new(tracker(samples_per_symbol), Default::default(), &pool, &Default::default());
    for (time, part) in (0..).step_by(chunk).zip(samples.chunks(chunk)) {
        receiver.process(time, part, &mut |frame| frames.push(frame));
    }
    receiver.finish(&mut |frame| frames.push(frame));
    frames
}

fn receive_in_chunks(samples: &[C32], samples_per_symbol: f64, chunk: usize) -> Vec<Decoded> {
    receive_on(1, samples, samples_per_symbol, chunk)
}

fn receive(samples: &[C32]) -> Vec<Decoded> {
    receive_in_chunks(samples, 2.0, 30_000)
}

/// How many frames did not arrive intact. Panics if one arrived wrong, twice or out of order.
fn lost(sent: &Sent, received: &[Decoded]) -> usize {
    assert!(received.is_sorted_by(|a, b| a.header.tag.sequence < b.header.tag.sequence));
    let intact = received.iter().filter(|frame| {
        let Payload::Intact(payload) = &frame.payload else { return false };
        assert_eq!(**payload, sent.payloads[frame.header.tag.sequence as usize]);
        true
    });
    sent.payloads.len() - intact.count()
}

fn lost_through(sent: &Sent, settings: &Settings) -> usize {
    lost(sent, &receive(&pass(&sent.samples, settings)))
}

#[test]
fn every_mode_delivers_every_frame_of_any_length() {
    for mode in MODES.iter().filter(|mode| mode.properties.tx_antennas == 1) {
        let lengths = [mode.frame_bytes, mode.frame_bytes, 1, 37, 150, mode.frame_bytes, 90];
        let sent = send(&lengths.map(|bytes| (mode, bytes)), 2.0);
        assert_eq!(lost(&sent, &receive(&sent.samples)), 0, "{mode:?} alone");
        assert_eq!(lost_through(&sent, &offsets(30.0)), 0, "{mode:?}");
    }
}

#[test]
fn the_shortest_frames_do_not_pass_for_a_leader() {
    let mode = Mode::named("qpsk-1/2").unwrap();
    for bytes in 10..30 {
        assert_eq!(lost_through(&send(&[(&mode, bytes); 4], 2.0), &offsets(30.0)), 0, "{bytes}");
    }
}

#[test]
fn the_mode_may_change_from_frame_to_frame() {
    let sent = send(
        &Vec::from_iter(
            MODES.iter().filter(|mode| mode.properties.tx_antennas == 1).map(|mode| (mode, 1000)),
        ),
        2.0,
    );
    assert_eq!(lost_through(&sent, &offsets(30.0)), 0);
}

#[test]
fn any_ratio_of_rates_and_any_chunking_give_the_same_frames() {
    let mode = Mode::named("64qam-5/6").unwrap();
    for ratio in [2.0, 2.0001, 2.5, 3.7, 8.192, 41.3] {
        let sent = send(&[(&mode, 900); 3], ratio);
        let heard = pass(&sent.samples, &Settings { samples_per_symbol: ratio, ..offsets(22.0) });
        let facts = |chunk| {
            let frames = receive_in_chunks(&heard, ratio, chunk);
            assert_eq!(lost(&sent, &frames), 0, "{ratio}");
            frames.iter().map(|frame| (frame.sync.start, frame.noise_power)).collect::<Vec<_>>()
        };
        assert_eq!(facts(61), facts(1 << 20), "{ratio}");
    }
}

#[test]
fn any_number_of_threads_gives_the_same_frames_in_the_same_order() {
    let modes =
        ["qpsk-1/2", "16qam-1/2", "bcm-x", "turbo-1/3"].map(|name| Mode::named(name).unwrap());
    let sent = send(&Vec::from_iter((0..160).map(|at| (&modes[at / 5 % 4], 200))), 2.0);
    let settings = Settings {
        paths: paths(&[(0.0, 1.0), (1.5, 0.3)]),
        fading: rayleigh(0.002),
        ..offsets(7.0)
    };
    let received = pass(&sent.samples, &settings);
    let facts = |threads| {
        let frames = receive_on(threads, &received, 2.0, 30_000);
        let fact = |frame: Decoded| match frame.payload {
            Payload::Intact(_) => (frame.header.tag.sequence, frame.noise_power, Vec::new()),
            Payload::Damaged(llrs) => (frame.header.tag.sequence, frame.noise_power, llrs),
        };
        Vec::from_iter(frames.into_iter().map(fact))
    };
    let alone = facts(1);
    let damaged = alone.iter().filter(|fact| !fact.2.is_empty()).count();
    assert!(damaged > 10 && alone.len() - damaged > 10, "{damaged} of {}", alone.len());
    assert!(alone == facts(3));
}

#[test]
fn a_frame_has_the_time_of_its_samples_counted_through_gaps() {
    let sent = send(&[(&Mode::named("qpsk-1/2").unwrap(), 476); 9], 3.7);
    let (mut tracker, mut jobs) = (tracker(3.7), Vec::new());
    let (first, gap) = (1 << 40, sent.starts[2] + 999..sent.starts[5] + 4321);
    tracker.process(first, &sent.samples[..gap.start], &mut jobs);
    tracker.process(first + gap.end as u64, &sent.samples[gap.end..], &mut jobs);
    tracker.finish(&mut jobs);
    assert!(jobs.iter().map(|job| job.header.tag.sequence).eq([0, 1, 6, 7, 8]));
    for job in jobs.iter().filter(|job| job.header.tag.sequence < 8) {
        let truth = &sent.starts[job.header.tag.sequence as usize..];
        let found = [job.sync.samples.start, job.sync.samples.end].map(|time| time - first);
        assert!(
            (0..2).all(|end| found[end].abs_diff(truth[end] as u64) <= 1),
            "{found:?} {truth:?}"
        );
    }
}

#[test]
fn under_one_frame_in_a_hundred_is_lost_at_net_ebn0_3_db() {
    let sent = send_full("qpsk-1/2", 300);
    let symbols_per_bit = sent.samples.len() as f64 / 2.0 / (300.0 * 8.0 * 476.0);
    assert!(lost_through(&sent, &offsets(3.0 - to_db(symbols_per_bit))) <= 3);
}

#[test]
fn the_slowest_mode_acquires_a_lone_frame_at_minus_2_db() {
    let sent = send_full("qpsk-1/5", 1);
    for seed in 0..40 {
        let sweep = seed as f64 / 19.5 - 1.0;
        let settings = Settings {
            seed,
            cfo_per_symbol: 0.1 * sweep,
            clock_ppm: 100f64.copysign(sweep),
            delay_symbols: 50.0 + sweep,
            ..offsets(-2.0)
        };
        assert_eq!(lost_through(&sent, &settings), 0, "{seed}");
    }
}

#[test]
fn under_two_frames_in_a_hundred_are_lost_in_fading_or_echoes_at_8_db() {
    let sent = send_full("qpsk-1/2", 150);
    for doppler in [0.002, 0.01, 0.02] {
        assert!(
            lost_through(&sent, &Settings { fading: rayleigh(doppler), ..offsets(8.0) }) <= 3,
            "{doppler}"
        );
    }
    assert!(
        lost_through(
            &sent,
            &Settings { paths: paths(&[(0.0, 0.707), (0.9, -0.707)]), ..offsets(8.0) }
        ) <= 3
    );
    let fading_echo = Settings {
        paths: paths(&[(0.0, 1.0), (2.5, 0.7)]),
        fading: rayleigh(0.002),
        ..offsets(8.0)
    };
    assert!(lost_through(&sent, &fading_echo) <= 3);
}

#[test]
fn frames_without_preambles_are_found_from_their_neighbours() {
    let mut sent = send_full("qpsk-1/2", 7);
    for frame in [0, 1, 2, 4, 5, 6] {
        sent.samples[sent.starts[frame]..][..256].fill(C32::ZERO);
    }
    assert_eq!(lost_through(&sent, &offsets(5.0)), 0);
}

#[test]
fn dropped_samples_or_a_spike_cost_only_the_frames_that_they_touch() {
    let sent = send_full("qpsk-1/2", 12);
    let mut heard = pass(&sent.samples, &Settings { delay_symbols: 0.0, ..offsets(8.0) });
    heard[sent.starts[8] + 3000] = C32::new(1e9, -1e9);
    heard.drain(sent.starts[2] + 1000..sent.starts[4] + 4321);
    assert!(lost(&sent, &receive(&heard)) <= 4);
}

#[test]
fn level_and_dc_do_not_matter_and_the_offsets_are_measured() {
    let sent = send_full("qpsk-1/2", 20);
    let heard = pass(&sent.samples, &offsets(6.0));
    for level in [1e-7, 3e4] {
        let frames =
            receive(&heard.iter().map(|z| (z + C32::new(3.0, -2.0)) * level).collect::<Vec<_>>());
        assert_eq!(lost(&sent, &frames), 0);
        let total = |value: fn(&Decoded) -> f64| frames.iter().map(value).sum::<f64>();
        assert!(
            (to_db(total(|frame| frame.signal_power) / total(|frame| frame.noise_power)) - 6.0)
                .abs()
                < 0.2
        );
        assert!((total(|frame| frame.sync.cfo_per_symbol) / 20.0 - 0.1).abs() < 1e-5);
        assert!((frames[19].sync.clock_ppm - 100.0).abs() < 3.0);
    }
}

#[test]
fn swapped_i_and_q_are_noticed_and_undone() {
    let sent = send_full("16qam-1/2", 5);
    let frames = receive(
        &pass(&sent.samples, &offsets(12.0))
            .iter()
            .map(|z| C32::new(z.im, z.re))
            .collect::<Vec<_>>(),
    );
    assert_eq!(lost(&sent, &frames), 0);
    assert!(
        frames
            .iter()
            .all(|frame| frame.sync.mirrored && (frame.sync.cfo_per_symbol - 0.1).abs() < 1e-3)
    );
}

#[test]
fn an_imbalance_that_would_sink_64_qam_is_corrected() {
    // 2 dB and 12 degrees put the image 16 dB down, and this mode needs 17.
    let sent = send_full("64qam-5/6", 10);
    let skew = |z: &C32| C32::new(z.re, 1.26 * (z.im * 0.978 + z.re * 0.208));
    assert_eq!(
        lost(
            &sent,
            &receive(&pass(&sent.samples, &offsets(22.0)).iter().map(skew).collect::<Vec<_>>())
        ),
        0
    );
}

#[test]
fn a_neighbour_30_db_stronger_is_kept_out() {
    let mode = Mode::named("qpsk-1/2").unwrap();
    let sent = send(&[(&mode, 476); 6], 8.0);
    let mut heard = pass(&sent.samples, &Settings { samples_per_symbol: 8.0, ..offsets(5.0) });
    let mut neighbour = Vec::new();
    Shaper::new(8.0, 1.6 / 8.0, 1).process(&Random::new(3).noise(heard.len() / 8), &mut neighbour);
    heard.iter_mut().zip(neighbour).for_each(|(sample, other)| *sample += other * 31.6);
    assert_eq!(lost(&sent, &receive_in_chunks(&heard, 8.0, 30_000)), 0);
}

#[test]
fn a_damaged_payload_is_handed_up_as_honest_soft_bits() {
    let sent = send_full("qpsk", 20);
    let (mut errors, mut expected, mut total) = (0.0, 0.0, 0.0);
    for frame in receive(&pass(&sent.samples, &offsets(5.0))) {
        let Payload::Damaged(llrs) = frame.payload else { panic!("no frame survives this") };
        let mut bits = Vec::new();
        crate::dsp::bits::unpack(&sent.payloads[frame.header.tag.sequence as usize], &mut bits);
        for (llr, bit) in llrs.into_iter().zip(bits) {
            errors += f64::from(u8::from(llr < 0.0) != bit);
            expected += 1.0 / (1.0 + f64::from(llr.abs()).exp());
            total += 1.0;
        }
    }
    let theory = 0.5 * libm::erfc((crate::dsp::from_db(5.0) / 2.0).sqrt());
    assert_eq!(total, 20.0 * 8.0 * 956.0);
    assert!((errors / total / theory - 1.0).abs() < 0.08, "{}", errors / total);
    assert!((expected / errors - 1.0).abs() < 0.1, "{expected} {errors}");
}

#[test]
fn a_steady_stream_of_frames_needs_no_allocation() {
    let sent = send_full("qpsk-1/2", 200);
    let heard = pass(&sent.samples, &Settings { fading: rayleigh(0.002), ..offsets(15.0) });
    let (mut tracker, mut demodulator) = (tracker(2.0), Demodulator::default());
    let (mut time, mut jobs, mut intact) = (0, Vec::new(), 0);
    let allocations = |part: &[C32]| {
        let counted = allocation_counter::measure(|| {
            tracker.process(time, part, &mut jobs);
            for job in jobs.drain(..) {
                intact += usize::from(demodulator.demodulate(job, false).unwrap().is_intact());
            }
        });
        time += part.len() as u64;
        counted.count_total
    };
    // Each part has a frame or two. The first make the buffers.
    let mut counts: Vec<_> = heard.chunks(10_000).map(allocations).collect();
    counts.sort_unstable();
    assert!(intact >= 198 && counts[counts.len() / 2] == 0, "{intact} {counts:?}");
}

#[test]
fn noise_a_carrier_or_silence_give_no_frame() {
    let noise = Random::new(1).noise(3_000_000);
    assert!(receive(&noise).is_empty());
    assert!(receive(&vec![C32::ZERO; 100_000]).is_empty());
    for noise_level in [0.0, 0.3] {
        let mut carrier = vec![C32::ONE; 1_000_000];
        crate::dsp::oscillator::Oscillator::new(0.031, 0.0).mix(&mut carrier);
        carrier.iter_mut().zip(&noise).for_each(|(sample, noise)| *sample += noise * noise_level);
        assert!(receive(&carrier).is_empty());
    }
}

#[test]
fn the_waveform_stays_in_full_scale_ends_in_zeros_and_keeps_to_its_channel() {
    const SIZE: usize = 1024;
    let samples =
        send(&Vec::from_iter(MODES.iter().map(|mode| (mode, mode.frame_bytes))), 4.0).samples;
    assert!(samples.iter().all(|sample| sample.norm() < 1.0));
    assert!(
        samples[..8].iter().chain(&samples[samples.len() - 8..]).all(|&sample| sample == C32::ZERO)
    );
    let (mut ffts, mut spectrum) = (Ffts::default(), [0.0; SIZE]);
    for block in samples.chunks_exact(SIZE) {
        let hann = |n: usize| (std::f32::consts::PI * n as f32 / SIZE as f32).sin().powi(2);
        let mut bins: Vec<_> =
            block.iter().enumerate().map(|(n, sample)| sample * hann(n)).collect();
        ffts.forward(&mut bins);
        spectrum.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += f64::from(bin.norm_sqr()));
    }
    let level = spectrum[1..64].iter().sum::<f64>() / 63.0;
    assert!(spectrum.iter().all(|&power| power < 1.5 * level), "a spectral line");
    // From 0.67 of the symbol rate outwards.
    let outside = spectrum[172..SIZE - 172].iter().copied().fold(0.0, f64::max);
    assert!(to_db(outside / level) < -45.0, "{}", to_db(outside / level));
}
