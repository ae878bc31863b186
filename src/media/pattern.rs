//! The test pattern, from which error rates are counted.
//!
//! A payload follows from its frame's sequence number alone, so a receiver may join at any time.
//! The stream's number is its length, so that frames lost at its very end can be counted too.

use crate::dsp::bits::SplitMix;

const STREAMS: u64 = 1 << 14;

pub(crate) fn payload(sequence: u32, bytes: usize) -> Vec<u8> {
    let mut payload = vec![0; bytes];
    SplitMix(sequence.into()).scramble(&mut payload);
    payload
}

/// The number of a stream of so many frames, or of one with no set end.
pub(crate) fn stream(frames: Option<u64>) -> u16 {
    frames.map_or(0, |frames| (frames % STREAMS) as u16)
}

/// The least number of frames that follow this one, if the stream has a set end.
pub(crate) fn remaining(stream: u16, sequence: u32) -> Option<u64> {
    (stream != 0).then(|| u64::from(stream).wrapping_sub(u64::from(sequence) + 1) % STREAMS)
}
