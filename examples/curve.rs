//! Measures two error-rate curves: `cargo run --release --example curve`

fn main() -> Result<(), marola::Error> {
    let flags = ["--mode", "bpsk,bcm-x", "--channel", "iid", "--ebn0", "0:12:4"];
    for point in marola::simulate(&flags)? {
        let ber = point.bit_errors as f64 / point.bits as f64;
        println!("{:6} Eb/N0 {:2} dB: BER {ber:.1e}", point.mode, point.ebn0_db);
    }
    Ok(())
}
