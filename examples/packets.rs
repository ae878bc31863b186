//! Sends a program's own packets as samples, and receives them: `cargo run --example packets`

fn main() -> Result<(), marola::Error> {
    let (sample_rate, symbol_rate) = (1e6, 250e3);
    let mut transmitter = marola::Transmitter::new("qpsk-1/2", sample_rate, symbol_rate)?;
    let mut samples = Vec::new();
    for text in ["wind 12 knots", "pressure 1009 hPa"] {
        transmitter.send(text.as_bytes(), &mut samples)?;
    }
    transmitter.finish(&mut samples);

    let mut receiver = marola::Receiver::new(sample_rate, symbol_rate)?;
    let mut packets = Vec::new();
    for chunk in samples.chunks(1024) {
        packets.extend(receiver.receive(chunk));
    }
    packets.extend(receiver.finish());
    for packet in packets {
        println!("{}: {}", packet.sequence, String::from_utf8_lossy(&packet.bytes));
    }
    Ok(())
}
