//! From samples to jobs: the front end, clicks and carriers, detection, timing and carrier tracking, and the header.

mod baseband;
mod blanker;
pub(crate) mod canceller;
mod carrier;
mod carrier_fit;
pub(super) mod clock;
mod corrector;
mod cutter;
mod delay_profile;
mod detector;
mod early_search;
mod energy_detector;
pub(super) mod envelope;
pub(super) mod front_end;
mod header_reader;
pub(super) mod history;
pub(crate) mod inspection;
mod job;
pub(super) mod matched_filter;
pub(super) mod multipath;
mod search;
pub(crate) mod survey;
mod synchroniser;
mod timeline;
mod tracker;

pub(super) use job::Removed;
pub(crate) use job::{Job, Synchronisation};
pub(crate) use tracker::{MAX_SEARCH, Tracker};
