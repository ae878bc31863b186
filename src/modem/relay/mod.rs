//! A two-way relay on the air: two stations send at once, and the relay broadcasts a sum.
//!
//! Time runs in rounds, by the relay's clock. docs/relay.md defines them.
//!
//! ```text
//! | beacon | broadcast | guard | uplink | turnaround |
//! ```
//!
//! Each role takes samples and gives samples on one time base, always a little ahead of its input.

mod beacon;
mod burst;
mod control;
mod hub;
mod station;
mod uplink;

pub(crate) use hub::{Hub, Round};
pub(crate) use station::{Mail, Station};

use super::frame::header::{Header, PAYLOAD_CRC_BYTES, SEQUENCES, Tag};
use crate::scheme::{
    Mode,
    lattice::{LatticeQam, forward::Sums},
};
use anyhow::{Context, Result, ensure};
use uplink::Uplink;

/// The header's content number for a relay's frames, and the stream numbers of its two kinds.
pub(crate) const CONTENT: u8 = 9;
const BEACON_STREAM: u16 = 0;
const BROADCAST_STREAM: u16 = 1;
pub(crate) const DEFAULT_MODE: &str = "lattice-ldpc-16qam";
const BEACON_MODE: &str = "qpsk-1/2";
/// An uplink has whole blocks, and about this many data symbols.
const UPLINK_SYMBOLS: f64 = 4000.0;
/// Between the broadcast and the uplink. A station that cannot send while it listens needs its
/// round trip to fit in this.
const GUARD_SYMBOLS: usize = 64;
/// The relay's filters need this long after an uplink before it can answer.
const LEAST_TURNAROUND: usize = 400;
const TURNAROUND_STEP: usize = 16;

/// What a mode makes of a round. Times are in symbols from the round's start.
#[derive(Clone)]
pub(crate) struct Timetable {
    pub(crate) mode: Mode,
    blocks: usize,
    message_bits: usize,
    beacon: Header,
    broadcast: Header,
    uplink: Uplink,
    turnaround: usize,
}

impl Timetable {
    pub(crate) fn new(mode: &Mode) -> Result<Self> {
        let scheme =
            mode.family::<LatticeQam>().filter(|scheme| scheme.code().nested).with_context(
                || format!("sums of words in {} are not words; choose a lattice mode", mode.name),
            )?;
        let blocks = (UPLINK_SYMBOLS / scheme.code().length as f64).round().max(1.0) as usize;
        let message_bits = blocks * scheme.block_bits();
        ensure!(message_bits >= 512, "a frame of {} is too short for a relay", mode.name);
        let tag = |stream| Tag { content: CONTENT, stream, last: true, ..Tag::default() };
        Ok(Self {
            mode: mode.clone(),
            blocks,
            message_bits,
            beacon: Header::new(&Mode::named(BEACON_MODE)?, beacon::BYTES, tag(BEACON_STREAM))?,
            broadcast: Header::new(
                mode,
                message_bits / 8 - PAYLOAD_CRC_BYTES,
                tag(BROADCAST_STREAM),
            )?,
            uplink: Uplink { data_symbols: blocks * scheme.code().length },
            turnaround: LEAST_TURNAROUND,
        })
    }

    /// With at least this many symbols from the end of an uplink to the next round.
    pub(crate) fn with_turnaround(&self, symbols: usize) -> Result<Self> {
        let steps = symbols.max(LEAST_TURNAROUND).div_ceil(TURNAROUND_STEP);
        ensure!(steps <= u16::MAX.into(), "that is more than a million symbols");
        Ok(Self { turnaround: steps * TURNAROUND_STEP, ..self.clone() })
    }

    /// What a station may send in a round, beside its checksum. A broadcast frame holds as much.
    pub(crate) fn payload_bytes(&self) -> usize {
        self.broadcast.payload_bytes
    }

    /// The length of one ordinary frame with that payload.
    pub(crate) fn frame_symbols(&self) -> usize {
        self.broadcast.layout.frame_symbols()
    }

    /// From the start of a sounding round until a station has the first sum, at the least turnaround.
    pub(crate) fn first_delivery_symbols(&self) -> usize {
        2 * self.round_symbols() + self.broadcast_end()
    }

    fn broadcast_start(&self) -> usize {
        self.beacon.layout.frame_symbols()
    }

    fn broadcast_end(&self) -> usize {
        self.broadcast_start() + self.frame_symbols()
    }

    fn uplink_start(&self) -> usize {
        self.broadcast_end() + GUARD_SYMBOLS
    }

    fn round_symbols(&self) -> usize {
        self.uplink_start() + self.uplink.symbols() + self.turnaround
    }

    fn sums(&self) -> Sums {
        Sums::new(self.mode.family::<LatticeQam>().expect("the mode was checked"), self.blocks)
    }
}

/// The seed of a station's dither in a round.
fn dither(sequence: u32, station: usize) -> u64 {
    (1 << 32) + 2 * u64::from(sequence % SEQUENCES) + station as u64
}
