//! Where the preamble, pilots, header and data lie in a frame.
//!
//! After the preamble comes the body: a row of slots and one closing pilot. Each slot starts with
//! a pilot and has a header symbol half way. So the header meets every fade that the data meets,
//! grows stronger with the frame, and once decoded doubles the pilots for free.

use super::header::Header;
use crate::dsp::{C32, bits::SplitMix, narrow, phasor};
use crate::scheme::Properties;
use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

pub(in crate::modem) const CHIRP_SYMBOLS: usize = 64;
pub(in crate::modem) const PREAMBLE_SYMBOLS: usize = 2 * CHIRP_SYMBOLS;
/// Symbols in a slot, in the order of their codes in the header.
pub(in crate::modem) const SLOT_SIZES: [usize; 3] = [16, 8, 4];
pub(in crate::modem) const MIN_SLOTS: usize = 64;
pub(in crate::modem) const MAX_FRAME_SYMBOLS: usize = 1 << 16;

/// A rising chirp, then a falling one. A carrier offset moves their peaks in opposite directions.
pub(in crate::modem) static PREAMBLE: LazyLock<Vec<C32>> = LazyLock::new(|| {
    let middle = (CHIRP_SYMBOLS - 1) as f64 / 2.0;
    let rising = (0..CHIRP_SYMBOLS)
        .map(|k| narrow(phasor((k as f64 - middle).powi(2) / (2 * CHIRP_SYMBOLS) as f64)));
    rising.clone().chain(rising.map(|point| point.conj())).collect()
});

const MAX_SLOTS: usize = MAX_FRAME_SYMBOLS / 4;
pub(in crate::modem) static PILOTS: LazyLock<Vec<C32>> =
    LazyLock::new(|| random_qpsk(1, MAX_SLOTS));
/// The header's coded bits flip the signs of these points' real and imaginary parts.
pub(in crate::modem) static HEADER_MASK: LazyLock<Vec<C32>> =
    LazyLock::new(|| random_qpsk(2, MAX_SLOTS));
static FILLER: LazyLock<Vec<C32>> = LazyLock::new(|| random_qpsk(3, 2 * MIN_SLOTS * SLOT_SIZES[0]));

fn sign(bit: u8) -> f32 {
    1.0 - 2.0 * f32::from(bit)
}

pub(crate) fn random_qpsk(seed: u64, len: usize) -> Vec<C32> {
    let bits = SplitMix(seed).bits(2 * len);
    bits.chunks(2).map(|pair| C32::new(sign(pair[0]), sign(pair[1])) * FRAC_1_SQRT_2).collect()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layout {
    pub(in crate::modem) slot_size: usize,
    pub(in crate::modem) slots: usize,
    pub(in crate::modem) data_symbols: usize,
}

impl Layout {
    pub(in crate::modem) fn new(slot_size: usize, data_symbols: usize) -> Self {
        let slots = data_symbols.div_ceil(slot_size - 2).max(MIN_SLOTS);
        Self { slot_size, slots, data_symbols }
    }

    /// The leanest layout whose header is clearly stronger than the payload.
    pub(in crate::modem) fn choose(data_symbols: usize, scheme: &Properties) -> Self {
        let wanted_slots = (128.0 / scheme.bits_per_symbol).max(MIN_SLOTS as f64);
        let enough = |size: &usize| {
            *size <= scheme.largest_slot && data_symbols as f64 >= wanted_slots * (size - 2) as f64
        };
        Self::new(SLOT_SIZES.into_iter().find(enough).unwrap_or(SLOT_SIZES[2]), data_symbols)
    }

    /// The distance between known symbols, once the header is known.
    pub(in crate::modem) fn grid(&self) -> usize {
        self.slot_size / 2
    }

    pub(in crate::modem) fn body_symbols(&self) -> usize {
        self.slots * self.slot_size + 1
    }

    pub(crate) fn frame_symbols(&self) -> usize {
        PREAMBLE_SYMBOLS + self.body_symbols()
    }

    /// Copies the data symbols' entries out of a slice that starts with the body.
    pub(in crate::modem) fn gather<T: Copy>(&self, body: &[T], data: &mut Vec<T>) {
        fn by_grid<T: Copy, const GRID: usize>(body: &[T], data: &mut Vec<T>) {
            body.as_chunks::<GRID>().0.iter().for_each(|run| data.extend_from_slice(&run[1..]));
        }
        data.clear();
        let body = &body[..self.body_symbols()];
        match self.grid() {
            8 => by_grid::<T, 8>(body, data),
            4 => by_grid::<T, 4>(body, data),
            _ => by_grid::<T, 2>(body, data),
        }
        data.truncate(self.data_symbols);
    }

    /// The place in the body of each data symbol.
    pub(in crate::modem) fn data_places(&self) -> impl Iterator<Item = usize> + use<> {
        let grid = self.grid();
        (0..).step_by(grid).flat_map(move |known| known + 1..known + grid).take(self.data_symbols)
    }
}

/// The pilots and header symbols of a frame, in the order sent.
pub(in crate::modem) fn known_symbols(header: &Header) -> impl Iterator<Item = C32> + use<> {
    let slots = header.coded_pairs().zip(HEADER_MASK.iter().zip(&*PILOTS));
    let known = slots.flat_map(|([re, im], (mask, &pilot))| {
        [pilot, C32::new(mask.re * sign(re), mask.im * sign(im))]
    });
    known.chain([PILOTS[header.layout.slots]])
}

/// The gain that each of those shows, in a slice that starts with the body.
pub(in crate::modem) fn readings(header: &Header, body: &[C32]) -> impl Iterator<Item = C32> {
    let received = body.iter().step_by(header.layout.grid());
    received.zip(known_symbols(header)).map(|(y, x)| y * x.conj())
}

/// Appends one antenna's whole frame: the preamble, and then the known symbols with the data and
/// then filler between them.
///
/// Two antennas take the known symbols of alternate slots, which keeps their training apart. They
/// share the preamble, and the second turns it a quarter more each frame, so that no steady channel
/// cancels it for long.
pub(in crate::modem) fn weave(
    header: &Header,
    antenna: usize,
    mut data: impl Iterator<Item = C32>,
    frame: &mut Vec<C32>,
) {
    let (layout, antennas) = (header.layout, header.mode.properties.tx_antennas);
    let share = (1.0 / antennas as f32).sqrt();
    let turn = C32::I.powu(antenna as u32 * (header.tag.sequence % 4)) * share;
    frame.extend(PREAMBLE.iter().map(|symbol| symbol * turn));
    let start = frame.len();
    frame.resize(start + layout.body_symbols(), C32::ZERO);
    let mut filler = FILLER[antenna..].iter().step_by(antennas).map(|symbol| symbol * share);
    let runs = frame[start..].chunks_mut(layout.grid()).zip(known_symbols(header));
    for (at, (run, symbol)) in runs.enumerate() {
        run[0] = if antennas == 1 || at / 2 % 2 == antenna { symbol } else { C32::ZERO };
        run[1..].fill_with(|| data.next().or_else(|| filler.next()).unwrap_or_default());
    }
}

/// What one antenna is known to send over a job's symbols, up to the end of the body; zero for the data.
pub(in crate::modem) fn known_part(header: &Header, antenna: usize) -> Vec<C32> {
    let mut frame = Vec::new();
    weave(header, antenna, std::iter::repeat_n(C32::ZERO, header.layout.data_symbols), &mut frame);
    frame.split_off(PREAMBLE_SYMBOLS - crate::modem::MARGIN)
}
