//! marola is a software-defined-radio transceiver for fading channels.
//!
//! It is used through its command line, which [`main`] runs.

mod blocks;
mod channel;
mod cli;
mod design;
mod dsp;
mod endpoint;
mod fec;
mod formats;
mod graph;
mod lab;
mod media;
mod modem;
mod monitor;
mod scheme;

pub use cli::main;
