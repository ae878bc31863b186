//! The target for layered pictures of content 13. Their size is range coded and their base is spread
//! over the packets, so the `payload` target seldom gets further than the preface.

use super::{Target, finish};
use crate::media::layered::v2;
use crate::media::picture::Size;

pub(super) const TARGETS: [Target; 1] = [("layered", layered, seeds)];

/// A width, a height and whether it has colour; the bytes of the base, after which it may be cut off;
/// the bytes of each detail; and then the rest of the base, and the details.
fn layered(data: &[u8]) -> Option<()> {
    let (&[width, height, colour, base_bytes, detail_bytes], coded) = data.split_first_chunk()?;
    let size = Size { width: width.into(), height: height.into(), colour: colour % 2 == 1 };
    finish(&v2::Receiver::forged(size, base_bytes.into(), detail_bytes.into(), coded)?)
}

fn seeds() -> Vec<Vec<u8>> {
    let noise = |len: usize| (0..len).map(|at| (at * at / 3) as u8);
    let heads = [[37, 21, 1, 60, 20], [1, 200, 0, 200, 0], [64, 64, 1, 20, 90], [3, 3, 0, 255, 9]];
    heads.map(|head| head.into_iter().chain(noise(400)).collect()).into()
}
