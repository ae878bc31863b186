//! SigMF 1.2: metadata, archives and annotations.

mod annotator;
pub(super) mod archive;
pub(super) mod read;
pub(super) mod write;

pub(crate) use annotator::{Annotator, Note};

/// The label of a frame that marola sent.
const FRAME_LABEL: &str = "marola frame";
const VERSION: &str = "1.2.0";
const RECORDER: &str = concat!("marola ", env!("CARGO_PKG_VERSION"));
