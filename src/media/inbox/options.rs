//! What a user may say of the items that arrive.

use crate::media::outbox::Scale;
use crate::settings::{Group, path, settings, switch};
use std::path::PathBuf;

pub(crate) const DEFAULT_FOLDER: &str = "received";

settings! {
    pub(crate) struct SavingOptions {
        /// The folder to save in. With -, speech also goes to standard output as WAV
        pub(crate) folder as "out": PathBuf = path("DIR").or(DEFAULT_FOLDER),
        /// Play speech on the loudspeaker
        pub(crate) play: bool = switch(),
        /// For vq or the vocoder: a sender's file from `marola train`, or a folder of them
        pub(crate) codebooks as "codebook": Option<PathBuf> = path("PATH"),
    }
}

settings! {
    /// What the items are measured against, where that is at hand.
    pub(crate) struct ComparisonOptions {
        /// Check each item against what this graph's source_encoder sent
        pub(crate) compare: bool = switch(),
        /// The picture or speech that was sent, to measure what arrives against
        pub(crate) original: Option<PathBuf> = path("PATH"),
        pub(crate) scale: Scale = Group,
    }
}
