//! Error rates from a known pattern: the block that sends it, and the one that checks it.

mod csv;
mod meter;
mod source;

pub(super) use meter::Meter;
pub(super) use source::PatternSource;
