//! What is carried: files, pictures and speech, cut into packets and put together again.
//!
//! Every packet describes its whole item, so any may be lost and a receiver may join at any time.

pub(crate) mod file;
pub(crate) mod pattern;
pub(crate) mod picture;
pub(crate) mod quality;
pub(crate) mod speech;
pub(crate) mod station;
pub(crate) mod vq;

use anyhow::Result;

/// The kinds of packet. Their numbers are sent in frame headers, so never changed or reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    File = 1,
    VqPicture = 2,
    VqSpeech = 3,
    Station = 4,
    Pattern = 5,
}

impl Content {
    pub(crate) fn numbered(number: u8) -> Option<Self> {
        [Self::File, Self::VqPicture, Self::VqSpeech, Self::Station, Self::Pattern]
            .into_iter()
            .find(|&kind| kind as u8 == number)
    }
}

/// An item on its way out, as passes of equally long packets. Any one pass conveys all of it.
pub(crate) trait Outgoing: Send {
    fn content(&self) -> Content;

    /// A hash of the item, from which its stream is numbered.
    fn id(&self) -> u32;

    fn packets_per_pass(&self) -> usize;

    /// Called for each packet of each pass, in order.
    fn packet(&mut self, pass: u64, index: usize) -> Result<Vec<u8>>;
}

/// A packet as it arrives.
#[derive(Clone, Copy)]
pub(crate) enum Heard<'a> {
    Intact(&'a [u8]),
    /// A log-likelihood ratio for each bit.
    Damaged(&'a [f32]),
}

impl Heard<'_> {
    pub(crate) fn len(self) -> usize {
        match self {
            Self::Intact(bytes) => bytes.len(),
            Self::Damaged(llrs) => llrs.len() / 8,
        }
    }
}
