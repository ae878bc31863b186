//! The two-way link. docs/two-way-protocol.md defines what is sent.
//!
//! From the top: `transfer` makes a stream of bytes of items; `arq` gets that across in codewords, with
//! incremental redundancy; a `connection` takes turns with one peer; and the [`Link`] calls, answers
//! and identifies. None of that touches a sample, a file or a clock. A [`Transceiver`] joins it to the modem.

mod account;
mod adaptation;
mod arq;
mod carrier_sense;
mod connection;
mod control;
mod echo;
mod lockstep;
mod machine;
#[cfg(any(test, fuzzing))]
pub(crate) mod rehearsal;
mod transceiver;
mod transfer;
mod turnaround;
mod wire;

pub(crate) use account::Totals;
pub(crate) use connection::FAST_SYMBOL_RATE;
pub(crate) use control::sender_named;
pub(crate) use echo::Echo;
pub(crate) use lockstep::{Lockstep, SimulatedPeer};
pub(crate) use machine::{Link, LinkOptions, News};
pub(crate) use transceiver::{Modulator, Transceiver};

use crate::modem::Header;

/// The header of a block's first frame, and its payloads in a row.
type Block = (Header, Vec<u8>);

fn symbols_of(blocks: &[Block]) -> usize {
    blocks.iter().map(|(header, _)| header.block_symbols()).sum()
}
