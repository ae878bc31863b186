//! A station's callsign, which travels as plain ASCII in frames of its own.

use anyhow::{Result, ensure};

const MAX_LEN: usize = 32;

fn is_printable(byte: u8) -> bool {
    (b' '..=b'~').contains(&byte)
}

pub(crate) fn encode(callsign: &str) -> Result<Vec<u8>> {
    let fits = (1..=MAX_LEN).contains(&callsign.len()) && callsign.bytes().all(is_printable);
    ensure!(fits, "a callsign is 1 to {MAX_LEN} printable ASCII characters");
    Ok(callsign.into())
}

/// As the two-way link has it, where it is also an address.
pub(crate) fn callsign(text: &str) -> Result<String> {
    encode(text.trim()).map(|_| text.trim().to_ascii_uppercase())
}

/// Whatever was sent, the result is short and printable.
pub(crate) fn decode(payload: &[u8]) -> String {
    payload
        .iter()
        .take(MAX_LEN)
        .map(|&byte| if is_printable(byte) { byte.into() } else { '?' })
        .collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn control_characters_from_the_air_do_not_reach_a_terminal() {
        assert_eq!(super::decode(b"\x1b[2JPY2\n\xff"), "?[2JPY2??");
        assert_eq!(super::decode(&[b'A'; 4000]).len(), 32);
    }
}
