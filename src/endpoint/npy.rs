//! NumPy's `.npy`, versions 1 to 3 (`numpy.lib.format`): one array, after a Python dictionary.

use super::layout::{Contents, Layout, Stretch};
use super::{Facts, Format, MAX_CHANNELS, source::Source};
use crate::formats::pcm::{Encoding, Number};
use anyhow::{Context, Result, bail, ensure};
use std::io::{self, Read};

const MAGIC: &[u8] = b"\x93NUMPY";
/// All that version 1 can hold. An array of samples needs about 100.
const MAX_HEADER_BYTES: usize = 1 << 16;

pub(super) fn recognises(start: &[u8]) -> bool {
    start.starts_with(MAGIC)
}

/// With a `stated` format, real numbers are taken as I and Q in turn.
pub(super) fn open(source: &mut Source, stated: Option<Format>) -> Result<Contents> {
    let array = Array::parse(&read_header(source)?)?;
    let format = Format::complex(array.encoding);
    let item_bytes = if array.is_complex { format.bytes() } else { array.encoding.bytes() };
    let bytes = array.axes.iter().try_fold(item_bytes as u64, |all, &axis| all.checked_mul(axis));
    let bytes = bytes.context("its shape is too large for any file")?;
    ensure!(bytes > 0, "it holds no samples");

    let mut axes = Vec::from_iter(array.axes.into_iter().filter(|&axis| axis != 1));
    let is_paired = array.is_complex || axes.pop_if(|axis| *axis == 2).is_some();
    let channels = match axes[..] {
        [] | [_] if is_paired || stated.is_some() => None,
        [] | [_] => bail!(
            "its numbers are real; if they are I and Q in turn, pass --format {}",
            format.name()
        ),
        [_, channels] if is_paired && channels <= MAX_CHANNELS as u64 => Some(channels as usize),
        _ => bail!(
            "its shape is {}, and marola needs time as the slowest axis, then any channels, then I and Q; transpose it, and save its .copy()",
            array.shape
        ),
    };
    let format = if is_paired { Some(format) } else { stated };
    let facts = Facts { format, channels, ..Facts::default() };
    let contents = Contents::contiguous("NumPy", facts, source, Some(bytes));
    Ok(Contents { layout: Box::new(FirstArray(Stretch(Some(bytes)))), ..contents })
}

fn read_header(source: &mut Source) -> Result<String> {
    let (before, len) = match source.peek(12)?.strip_prefix(MAGIC) {
        Some(&[1, _, a, b, ..]) => (10, u16::from_le_bytes([a, b]).into()),
        Some(&[2 | 3, _, a, b, c, d]) => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        Some(&[version @ (0 | 4..), ..]) => {
            bail!("it is .npy version {version}, and marola reads 1 to 3")
        }
        Some(_) => bail!("it is truncated before its samples"),
        None => bail!("it is not a NumPy array; --format reads it as bare samples"),
    };
    ensure!(len <= MAX_HEADER_BYTES, "its header is over {} KiB", MAX_HEADER_BYTES >> 10);
    let mut header = vec![0; before + len];
    source.read_exact(&mut header).ok().context("it is truncated before its samples")?;
    Ok(String::from_utf8_lossy(&header[before..]).into_owned())
}

struct Array {
    encoding: Encoding,
    /// Each item is two numbers.
    is_complex: bool,
    /// From the slowest in the file to the fastest.
    axes: Vec<u64>,
    /// In the header's own words.
    shape: String,
}

impl Array {
    fn parse(header: &str) -> Result<Self> {
        let header = header.replace(char::is_whitespace, "").replace('"', "'");
        let value = |key: &str, opening: &str, closing: char| {
            let (_, rest) = header.split_once(&format!("'{key}':{opening}"))?;
            rest.split_once(closing).map(|(value, _)| value)
        };
        let shape = value("shape", "(", ')').context("its header gives no shape")?;
        // Python 2 wrote long integers with an L.
        let axes = shape.split_terminator(',').map(|axis| axis.trim_end_matches('L').parse().ok());
        let mut axes: Vec<u64> = axes.collect::<Option<_>>().context("its shape is not numbers")?;
        let order = if header.contains("'fortran_order':True") {
            axes.reverse();
            " in Fortran order"
        } else {
            ""
        };
        let dtype = match (value("descr", "'", '\''), value("descr", "[", ']')) {
            (Some(plain), _) => dtype(plain),
            (_, Some(fields)) => match fields.split('\'').collect::<Vec<_>>()[..] {
                ["(", _, ",", first, "),(", _, ",", second, ")"] if first == second => {
                    dtype(first).filter(|real| !real.1).map(|real| (real.0, true))
                }
                _ => None,
            },
            _ => bail!("its header gives no dtype"),
        };
        let (encoding, is_complex) =
            dtype.context("its dtype is not one that samples come in; save them as complex64")?;
        Ok(Self { encoding, is_complex, axes, shape: format!("({shape}){order}") })
    }
}

/// How a type such as `<c8` stores its numbers, and whether it is complex.
fn dtype(text: &str) -> Option<(Encoding, bool)> {
    let code = text.strip_prefix(['<', '>', '|', '=']).unwrap_or(text);
    let number = match code {
        "c8" | "f4" => Number::F32,
        "c16" | "f8" => Number::F64,
        "i1" => Number::I8,
        "i2" => Number::I16,
        "i4" => Number::I32,
        "u1" => Number::U8,
        "u2" => Number::U16,
        "u4" => Number::U32,
        _ => return None,
    };
    Some((Encoding { number, big_endian: text.starts_with('>') }, code.starts_with('c')))
}

/// `numpy.save` can be called on one open file again and again.
struct FirstArray(Stretch);

impl Layout for FirstArray {
    fn read(&mut self, source: &mut Source, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(source, buffer)
    }

    fn conclude(&mut self, source: &mut Source) {
        if source.peek(1).is_ok_and(|more| !more.is_empty()) {
            tracing::warn!("{} goes on after its first array, and only that is read", source.name);
        }
    }
}
