//! Where the preamble, pilots, header and data lie in a frame.
//!
//! After the preamble comes the body: a row of slots and one closing pilot. Each slot starts with
//! a pilot and has a header symbol half way. So the header meets every fade that the data meets,
//! grows stronger with the frame, and once decoded doubles the pilots for free.
//!
//! A sparse frame has only as many slots as its header needs, at the front, where it is found as
//! quickly as any other. A tail of long runs follows, each with a pilot alone.

use super::{header::Header, header_code::Form};
use crate::dsp::{C32, bits::SplitMix, narrow, phasor};
use crate::scheme::Properties;
use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

pub(in crate::modem) const CHIRP_SYMBOLS: usize = 64;
pub(in crate::modem) const PREAMBLE_SYMBOLS: usize = 2 * CHIRP_SYMBOLS;
/// Symbols in a slot, in the order of their codes in the header.
pub(in crate::modem) const SLOT_SIZES: [usize; 3] = [16, 8, 4];
pub(in crate::modem) const MIN_SLOTS: usize = Form::Short.least_slots();
pub(in crate::modem) const MAX_FRAME_SYMBOLS: usize = 1 << 16;
/// The preambles at the start of a transmission in format 2, the first frame's own among them.
pub(in crate::modem) const LEADER_PREAMBLES: usize = 4;
pub(crate) const LEADER_SYMBOLS: usize = (LEADER_PREAMBLES - 1) * PREAMBLE_SYMBOLS;
/// A sparse frame's slots are the smallest. Its tail has runs of so many symbols, and at least so
/// many runs, from which the gain can be told from the noise.
const HEAD_SLOT: usize = SLOT_SIZES[2];
const TAIL_RUN: usize = 64;
const LEAST_TAIL_RUNS: usize = 64;
/// A header is given so many slots for each message bit of a symbol, which makes it clearly stronger
/// than the payload: the short one, and the long one of a sparse frame.
const SLOT_BITS: f64 = 128.0;
const HEAD_SLOT_BITS: f64 = 200.0;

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
static FILLER: LazyLock<Vec<C32>> =
    LazyLock::new(|| random_qpsk(3, 2 * Form::Long.least_slots() * SLOT_SIZES[0]));

fn sign(bit: u8) -> f32 {
    1.0 - 2.0 * f32::from(bit)
}

pub(crate) fn random_qpsk(seed: u64, len: usize) -> Vec<C32> {
    let bits = SplitMix(seed).bits(2 * len);
    bits.chunks(2).map(|pair| C32::new(sign(pair[0]), sign(pair[1])) * FRAC_1_SQRT_2).collect()
}

/// How closely a frame's known symbols lie.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Pilots {
    /// Twice as closely as usual, for very fast fading.
    Dense,
    /// One symbol in eight, or more in a short frame.
    Normal,
    /// One in 64, for a steady path. A frame too short to gain from that has the usual ones.
    Sparse,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Layout {
    pub(crate) slot_size: usize,
    pub(in crate::modem) slots: usize,
    tail_runs: usize,
    pub(in crate::modem) data_symbols: usize,
}

impl Layout {
    pub(super) fn new(slot_size: usize, data_symbols: usize, form: Form) -> Self {
        let slots = data_symbols.div_ceil(slot_size - 2).max(form.least_slots());
        Self { slot_size, slots, tail_runs: 0, data_symbols }
    }

    pub(super) fn sparse(data_symbols: usize, scheme: &Properties) -> Option<Self> {
        let wanted = (HEAD_SLOT_BITS / scheme.bits_per_symbol).min(1024.0) as usize;
        let slots = wanted.next_power_of_two().max(Form::Long.least_slots());
        let tail_runs = data_symbols.checked_sub(slots * (HEAD_SLOT - 2))?.div_ceil(TAIL_RUN - 1);
        let layout = Self { slot_size: HEAD_SLOT, slots, tail_runs, data_symbols };
        (tail_runs >= LEAST_TAIL_RUNS && scheme.tx_antennas == 1).then_some(layout)
    }

    /// With the usual pilots, the leanest layout whose header is strong enough; or if it `is_brief`,
    /// the shortest, whose header must often be foretold by a neighbour's.
    pub(super) fn choose(
        data_symbols: usize,
        scheme: &Properties,
        form: Form,
        pilots: Pilots,
        is_brief: bool,
    ) -> Self {
        let wanted_slots = (SLOT_BITS / scheme.bits_per_symbol).max(form.least_slots() as f64);
        let enough = |&size: &usize| {
            size <= scheme.largest_slot && data_symbols as f64 >= wanted_slots * (size - 2) as f64
        };
        let allowed =
            (0..SLOT_SIZES.len()).rev().filter(|&at| SLOT_SIZES[at] <= scheme.largest_slot);
        let shortest =
            allowed.min_by_key(|&at| Self::new(SLOT_SIZES[at], data_symbols, form).body_symbols());
        let usual =
            if is_brief { shortest } else { SLOT_SIZES.iter().position(enough) }.unwrap_or(2);
        let slot_size = SLOT_SIZES[(usual + usize::from(pilots == Pilots::Dense)).min(2)];
        let sparse = Self::sparse(data_symbols, scheme).filter(|_| pilots == Pilots::Sparse);
        sparse.unwrap_or(Self::new(slot_size, data_symbols, form))
    }

    pub(in crate::modem) fn is_sparse(&self) -> bool {
        self.tail_runs > 0
    }

    /// The distance at which known symbols lie all along the body, once the header is known.
    pub(in crate::modem) fn grid(&self) -> usize {
        if self.is_sparse() { TAIL_RUN } else { self.slot_size / 2 }
    }

    fn head_symbols(&self) -> usize {
        self.slots * self.slot_size
    }

    pub(in crate::modem) fn body_symbols(&self) -> usize {
        self.head_symbols() + self.tail_runs * TAIL_RUN + 1
    }

    pub(crate) fn frame_symbols(&self) -> usize {
        PREAMBLE_SYMBOLS + self.body_symbols()
    }

    /// Copies the data symbols' entries out of a slice that starts with the body.
    pub(in crate::modem) fn gather<T: Copy>(&self, body: &[T], data: &mut Vec<T>) {
        fn by_runs<T: Copy, const RUN: usize>(body: &[T], data: &mut Vec<T>) {
            body.as_chunks::<RUN>().0.iter().for_each(|run| data.extend_from_slice(&run[1..]));
        }
        data.clear();
        let (head, tail) = body[..self.body_symbols()].split_at(self.head_symbols());
        match self.slot_size {
            16 => by_runs::<T, 8>(head, data),
            8 => by_runs::<T, 4>(head, data),
            _ => by_runs::<T, 2>(head, data),
        }
        by_runs::<T, TAIL_RUN>(tail, data);
        data.truncate(self.data_symbols);
    }

    /// The place in the body of each data symbol.
    pub(in crate::modem) fn data_places(&self) -> impl Iterator<Item = usize> + use<> {
        let runs = |start: usize, len: usize| {
            (start..).step_by(len).map(move |known| known + 1..known + len)
        };
        let head = runs(0, self.slot_size / 2).take(2 * self.slots);
        head.chain(runs(self.head_symbols(), TAIL_RUN)).flatten().take(self.data_symbols)
    }

    /// A pilot's number is its place over the slot size, in the tail too.
    fn tail_pilots(&self, from: usize) -> impl Iterator<Item = C32> + use<> {
        let numbers = from / self.slot_size..=self.body_symbols() / self.slot_size;
        PILOTS[numbers].iter().copied().step_by(TAIL_RUN / HEAD_SLOT)
    }
}

/// The pilot and the header symbol of each slot.
fn slot_symbols(header: &Header) -> impl Iterator<Item = C32> + use<> {
    let slots = header.coded_pairs().zip(HEADER_MASK.iter().zip(&*PILOTS));
    slots.flat_map(|([re, im], (mask, &pilot))| {
        [pilot, C32::new(mask.re * sign(re), mask.im * sign(im))]
    })
}

/// The known symbols on a frame's [grid](Layout::grid), in the order sent.
pub(in crate::modem) fn known_symbols(header: &Header) -> impl Iterator<Item = C32> + use<> {
    let layout = header.layout;
    let slots = if layout.is_sparse() { 0 } else { layout.slots };
    slot_symbols(header).take(2 * slots).chain(layout.tail_pilots(slots * layout.slot_size))
}

/// The gain that each of those shows, in a slice that starts with the body.
pub(in crate::modem) fn readings(header: &Header, body: &[C32]) -> impl Iterator<Item = C32> {
    let received = body.iter().step_by(header.layout.grid());
    received.zip(known_symbols(header)).map(|(y, x)| y * x.conj())
}

/// Appends one antenna's whole frame: so many preambles, and then the known symbols with the data and
/// then filler between them.
///
/// Two antennas take the known symbols of alternate slots, which keeps their training apart. They
/// share the preamble, and the second turns it a quarter more each time, so that no steady channel
/// cancels it for long.
pub(in crate::modem) fn weave(
    header: &Header,
    antenna: usize,
    preambles: usize,
    mut data: impl Iterator<Item = C32>,
    frame: &mut Vec<C32>,
) {
    let (layout, antennas) = (header.layout, header.mode.properties.tx_antennas);
    let share = (1.0 / antennas as f32).sqrt();
    for early in (0..preambles).rev() {
        let quarters = (header.tag.sequence as usize + header.block.index + 3 * early) % 4;
        let turn = C32::I.powu((antenna * quarters) as u32) * share;
        frame.extend(PREAMBLE.iter().map(|symbol| symbol * turn));
    }
    let start = frame.len();
    frame.resize(start + layout.body_symbols(), C32::ZERO);
    let mut filler = FILLER[antenna..].iter().step_by(antennas).map(|symbol| symbol * share);
    let (head, tail) = frame[start..].split_at_mut(layout.head_symbols());
    let head = head.chunks_mut(layout.slot_size / 2).zip(slot_symbols(header));
    let tail = tail.chunks_mut(TAIL_RUN).zip(layout.tail_pilots(layout.head_symbols()));
    for (at, (run, symbol)) in head.chain(tail).enumerate() {
        run[0] = if antennas == 1 || at / 2 % 2 == antenna { symbol } else { C32::ZERO };
        run[1..].fill_with(|| data.next().or_else(|| filler.next()).unwrap_or_default());
    }
}

/// What one antenna is known to send over a job's symbols, up to the end of the body; zero for the data.
pub(in crate::modem) fn known_part(header: &Header, antenna: usize) -> Vec<C32> {
    let mut frame = Vec::new();
    weave(
        header,
        antenna,
        1,
        std::iter::repeat_n(C32::ZERO, header.layout.data_symbols),
        &mut frame,
    );
    frame.split_off(PREAMBLE_SYMBOLS - crate::modem::MARGIN)
}
