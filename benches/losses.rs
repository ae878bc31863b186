//! Where the decibels go: the whole modem against its decoder alone, and what the transmitter's
//! peaks and spectrum are like.

#[path = "../tests/support/mod.rs"]
mod support;

use num_complex::Complex32;
use std::process::ExitCode;
use support::{MODEM, Sandbox, frame_crossing, number};

/// For each mode, the Es/N0 from which the search starts on each of the channels.
const MODES: [(&str, [f64; 3]); 8] = [
    ("qpsk-1/5", [-4.5, -2.9, -3.7]),
    ("qpsk-1/3", [-1.7, 0.7, -0.4]),
    ("qpsk-1/2", [0.7, 4.1, 2.8]),
    ("qpsk-3/4", [4.4, 9.3, 8.2]),
    ("16qam-1/2", [6.1, 9.8, 8.6]),
    ("16qam-3/4", [10.5, 15.3, 14.3]),
    ("64qam-2/3", [13.8, 18.2, 17.0]),
    ("64qam-5/6", [17.4, 23.0, 22.0]),
];
/// With the step of the search, and the most that the modem may lose.
const CHANNELS: [(&str, f64, f64); 3] = [
    ("--channel awgn", 0.1, 0.5),
    ("--channel rayleigh --doppler 0.001", 0.5, 1.2),
    ("--channel rayleigh --doppler 0.01", 0.25, 1.2),
];

fn modes(sandbox: &Sandbox) -> bool {
    println!(
        "Es/N0 for 1 % frame loss with a known channel, and the whole modem's further need, dB"
    );
    println!("{:10}{:>14}{:>14}{:>14}", "", "AWGN", "Doppler 0.001", "0.01");
    let mut met = true;
    for (mode, starts) in MODES {
        print!("{mode:10}");
        for ((channel, step, most), start) in CHANNELS.into_iter().zip(starts) {
            let flags = format!("--mode {mode} {channel}");
            let ideal = frame_crossing(sandbox, &flags, start, step);
            let whole =
                frame_crossing(sandbox, &format!("{flags} {MODEM}"), ideal + 0.4 * most, step);
            print!("{ideal:8.2}{:+6.2}", whole - ideal);
            met &= whole - ideal <= most;
        }
        println!();
    }
    met
}

fn budget(sandbox: &Sandbox) -> bool {
    println!("Eb/N0 for 1 % frame loss in qpsk-1/2 and AWGN, dB");
    let crossing = |flags| frame_crossing(sandbox, flags, 0.8, 0.05);
    let whole = crossing(MODEM);
    let overhead =
        number(&sandbox.report("sim --waveform --snr 0 --max-bits 1")["points"][0]["net_ebn0_db"]);
    println!("  the decoder, told the channel  {:.2}", crossing(""));
    println!("  with the channel estimated     {:.2}", crossing("--csi estimated"));
    println!("  from samples, with offsets     {whole:.2}");
    println!("  with the overhead counted      {:.2} (at most 2.3)", whole + overhead);
    whole + overhead <= 2.3
}

fn waveform(sandbox: &Sandbox) -> bool {
    const BINS: usize = 2048;
    println!(
        "Peak over mean power for 1 sample in 100,000; spectrum from 0.67 symbol rates out, dB"
    );
    let fft = rustfft::FftPlanner::new().plan_fft_forward(BINS);
    let met = ["qpsk-1/2", "16qam-1/2", "64qam-5/6", "wavelet-128-pairs"].map(|mode| {
        sandbox.report(&format!("ber tx --mode {mode} --frames 200 --to a.cf32 --sample-rate 2M"));
        let (samples, mut spectrum) = (sandbox.read_samples("a.cf32"), [0.0; BINS]);
        for block in samples.chunks_exact(BINS) {
            let hann = |at: usize| (std::f32::consts::PI * at as f32 / BINS as f32).sin().powi(2);
            let mut bins: Vec<_> = (0..BINS).map(|at| block[at] * hann(at)).collect();
            fft.process(&mut bins);
            spectrum.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += bin.norm_sqr());
        }
        let outside = spectrum[172..BINS - 172].iter().copied().fold(0.0, f32::max);
        let outside_db = 10.0 * (outside / (spectrum[..64].iter().sum::<f32>() / 64.0)).log10();
        let mut powers: Vec<f32> = samples.iter().map(Complex32::norm_sqr).collect();
        let mean = powers.iter().copied().map(f64::from).sum::<f64>() / powers.len() as f64;
        let peak = *powers.select_nth_unstable_by(samples.len() / 100_000, |a, b| b.total_cmp(a)).1;
        println!(
            "  {mode:18}{:5.1}{outside_db:7.1} (at most -45)",
            10.0 * (f64::from(peak) / mean).log10()
        );
        outside_db <= -45.0
    });
    !met.contains(&false)
}

fn main() -> ExitCode {
    let sandbox = Sandbox::new();
    ExitCode::from(u8::from(!(waveform(&sandbox) & budget(&sandbox) & modes(&sandbox))))
}
