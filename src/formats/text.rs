//! Text as editors save it, and numbers as people write them.

use anyhow::{Context, Result, bail, ensure};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::ops::RangeInclusive;

/// UTF-8 from a stream in UTF-8 or UTF-16, with or without a byte-order mark. Bytes that are valid
/// in neither become U+FFFD.
pub(crate) fn as_utf8(source: impl Read) -> std::io::Result<impl Read> {
    let mut source = BufReader::new(source);
    // These files start with ASCII, so an early zero byte gives UTF-16 away.
    let mark: &[u8] = match source.fill_buf()? {
        [1..=127, 0, ..] => b"\xff\xfe",
        [0, 1..=127, ..] => b"\xfe\xff",
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0xef, 0xbb, 0xbf, ..] => b"",
        _ => b"\xef\xbb\xbf",
    };
    Ok(DecodeReaderBytesBuilder::new().build(Cursor::new(mark).chain(source)))
}

/// Reads a small file of settings, with `\n` for every kind of line end.
///
/// A legacy code page cannot be told from another, so it is refused unless it is only in comments.
pub(crate) fn read_settings(source: impl Read) -> Result<String> {
    read_up_to(source, 1)
}

/// The same for a file of up to so many MiB.
pub(crate) fn read_up_to(source: impl Read, mebibytes: u64) -> Result<String> {
    let mut text = String::new();
    let read = as_utf8(source)?.take((mebibytes << 20) + 1).read_to_string(&mut text);
    read.ok().with_context(|| format!("it is not text of under {mebibytes} MiB"))?;
    ensure!(
        text.len() as u64 <= mebibytes << 20,
        "it is over {mebibytes} MiB, too large for a file of its kind"
    );
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let garbled = |line: &str| {
        line.split_once('\u{fffd}').is_some_and(|(before, _)| {
            !before.contains('#')
                || before.matches(['"', '\'']).count() % 2 == 1
                    && !before.trim_start().starts_with('#')
        })
    };
    if let Some(line) = text.lines().position(garbled) {
        bail!("line {} is not Unicode; save the file as UTF-8", line + 1);
    }
    Ok(text)
}

/// Reads a number such as `250k`, `433.92MHz`, `2e6` or `2_048_000`. The unit may be left out.
pub(crate) fn quantity(text: &str, unit: &str, range: RangeInclusive<f64>) -> Result<f64> {
    let plain = text.replace(['_', ' ', '\u{a0}'], "").replace('\u{2212}', "-");
    let split = plain.len().checked_sub(unit.len()).and_then(|at| plain.split_at_checked(at));
    let bare = split
        .filter(|(_, end)| end.eq_ignore_ascii_case(unit))
        .map_or(&plain[..], |(bare, _)| bare);
    // Parsing the prefix as an exponent keeps 433.92M exact.
    let prefixed = [("k", "e3"), ("K", "e3"), ("M", "e6"), ("G", "e9")].iter().find_map(
        |(prefix, exponent)| bare.strip_suffix(prefix).map(|digits| format!("{digits}{exponent}")),
    );
    let number =
        prefixed.as_deref().unwrap_or(bare).parse::<f64>().ok().filter(|number| number.is_finite());
    let number = number.with_context(|| {
        format!("{text:?} is not a number; write it like 250k, 433.92M, -3.5 or 2e6")
    })?;
    within(number, text, unit, &range).map(|()| number)
}

/// Refuses a number outside its range. `shown` is how the user wrote it.
pub(crate) fn within(
    number: f64,
    shown: impl std::fmt::Display,
    unit: &str,
    range: &RangeInclusive<f64>,
) -> Result<()> {
    let limits = || format!("{} and {} {unit}", short(*range.start()), short(*range.end()));
    ensure!(range.contains(&number), "{shown} is not between {}", limits().trim_end());
    Ok(())
}

/// A length of time, as roughly as people say it.
pub(crate) fn duration(seconds: f64) -> String {
    match seconds.round() as u64 {
        whole @ ..120 => format!("{whole} s"),
        ..7200 => format!("{:.0} minutes", seconds / 60.0),
        _ => format!("{:.1} hours", seconds / 3600.0),
    }
}

/// A number as [`quantity`] reads it, with a prefix: `433.92M`.
pub(crate) fn short(value: f64) -> String {
    let (scale, prefix) = [(1e9, "G"), (1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|(scale, _)| value.abs() >= *scale)
        .unwrap_or((1.0, ""));
    format!("{}{prefix}", (value / scale * 1e9).round() / 1e9 + 0.0)
}

/// Whether a character moves the cursor, starts an escape sequence, or changes the direction of text.
pub(crate) fn is_terminal_control(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// A stranger's text, made safe for a terminal. Its further lines are indented, so that none can
/// pass for one of marola's own.
pub(crate) fn harmless(text: &str) -> String {
    let lines =
        text.lines().map(|line| line.replace(|c| c != '\t' && is_terminal_control(c), "\u{fffd}"));
    lines.collect::<Vec<_>>().join("\n  | ")
}

/// JSON on one line, with the controls escaped that JSON itself lets pass.
pub(crate) fn harmless_json(value: &serde_json::Value) -> String {
    let escaped = |c: char| match is_terminal_control(c) {
        true => format!("\\u{:04x}", u32::from(c)),
        false => c.into(),
    };
    value.to_string().chars().map(escaped).collect()
}

/// `1 frame`, `2 frames`.
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantities_take_prefixes_units_and_exponents() {
        let read = |text| quantity(text, "Hz", -1e12..=1e12).ok();
        for text in
            ["433.92M", "433.92MHz", "433920k", "433.92 Mhz", "4.3392e8", "433_920_000", "0.43392G"]
        {
            assert_eq!(read(text), Some(433_920_000.0), "{text}");
        }
        assert_eq!((read("-25k"), short(433_920_000.0).as_str()), (Some(-25_000.0), "433.92M"));
        for text in ["", "k", "1,5", "nan", "inf", "2m", "1e13", "é"] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn settings_read_alike_in_every_unicode_form() {
        let text = "a = \"ação\"\r\nb = 2\r";
        let wide = |bytes: fn(u16) -> [u8; 2], mark: &str| {
            (mark.to_owned() + text).encode_utf16().flat_map(bytes).collect::<Vec<_>>()
        };
        for mark in ["", "\u{feff}"] {
            for bytes in [
                (mark.to_owned() + text).into_bytes(),
                wide(u16::to_le_bytes, mark),
                wide(u16::to_be_bytes, mark),
            ] {
                assert_eq!(read_settings(&bytes[..]).unwrap(), "a = \"ação\"\nb = 2\n");
            }
        }
    }

    #[test]
    fn a_legacy_code_page_is_let_pass_only_in_a_comment() {
        assert!(read_settings(&b"# it's a\xe7\xe3o\na = 1 # \xe9"[..]).is_ok());
        assert!(read_settings(&b"\na = \"#\xe7\""[..]).unwrap_err().to_string().contains("line 2"));
    }
}
