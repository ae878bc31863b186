//! Passes a steady carrier through Rayleigh fading: `cargo run --example fading`

use marola::{Channel, Sample};

fn main() -> Result<(), marola::Error> {
    let mut channel = Channel::new(1e6, 250e3, &[("channel", "rayleigh"), ("doppler", "500Hz")])?;
    let mut heard = Vec::new();
    channel.pass(&vec![Sample::ONE; 4_000_000], &mut heard);
    channel.finish(&mut heard);

    let deep = heard.iter().filter(|gain| gain.norm_sqr() < 0.1).count();
    println!("10 dB down for {:.1} % of the time", 100.0 * deep as f64 / heard.len() as f64);
    println!("theory says {:.1} %", 100.0 * (1.0 - (-0.1f64).exp()));
    Ok(())
}
