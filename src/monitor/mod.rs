//! Turns a graph's events into progress on the terminal and a report at the end.

mod frames;
mod report;
mod status;
mod tally;

pub(crate) use status::{Status, say};
pub(crate) use tally::Tally;
