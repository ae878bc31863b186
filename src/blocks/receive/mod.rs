//! The receiver's blocks: samples to baseband to bursts to evidence to frames.

mod decoder;
mod front_end;
mod losses;
mod synchroniser;

pub(super) use decoder::{ChannelEstimator, DecoderBlock, measures};
pub(super) use front_end::FrontEndBlock;
pub(super) use losses::Losses;
pub(super) use synchroniser::SynchroniserBlock;

/// How often a watched receiver shows what it has.
const VIEW_INTERVAL: std::time::Duration = std::time::Duration::from_millis(90);
