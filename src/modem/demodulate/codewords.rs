//! The code's side of demodulating a block: each codeword's evidence, and what its decoder makes of it.

use super::batch::{Batch, SoftValues};
use super::estimator::{Estimate, unknown};
use crate::dsp::recycled::{Recycled, Spares};
use crate::dsp::{interleave, path::Path, vector};
use crate::modem::frame::{self, layout};
use crate::modem::{Header, MARGIN};
use crate::scheme::reception::{Knowledge, Reception};
use crate::scheme::{Codec, CodecCache, Decoding, Evidence, Moments};

pub(super) struct Codeword {
    /// In its block.
    pub(super) place: usize,
    pub(super) header: Header,
    pub(super) is_intact: bool,
    pub(super) payload: Recycled<Vec<u8>>,
    /// From this block's frames alone, so that whoever adds up damaged copies counts none twice.
    pub(super) llrs: Vec<f32>,
    evidence: Recycled<Evidence>,
    /// What that was before the decoder had a part in it, once it has.
    first_evidence: Option<Recycled<Evidence>>,
    earlier: Option<SoftValues>,
    /// Empty while they are not up to date.
    moments: Vec<Moments>,
}

impl Codeword {
    fn clear_evidence(&mut self, cells: usize) {
        let scheme = &self.header.mode.properties;
        self.evidence.clear(cells * scheme.cell_periods, scheme.tx_antennas);
    }

    fn collect(&mut self, cells: usize, frame: &Header, evidence: &Evidence) {
        frame.block.collect((self.place, cells), &evidence.matched, &mut self.evidence.matched);
        frame.block.collect((self.place, cells), &evidence.gram, &mut self.evidence.gram);
    }

    pub(super) fn into_parts(self) -> (Header, Recycled<Vec<u8>>, Recycled<Evidence>) {
        (self.header, self.payload, self.first_evidence.unwrap_or(self.evidence))
    }
}

#[derive(Default)]
pub(super) struct Codewords {
    pub(super) all: Vec<Codeword>,
    pub(super) codecs: CodecCache,
    cells: usize,
    llrs: Vec<f32>,
    sums: Vec<f32>,
    encoder: frame::Encoder,
    labels: Vec<u16>,
    spare_payloads: Spares<Vec<u8>>,
    spare_evidence: Spares<Evidence>,
}

impl Codewords {
    pub(super) fn new(decoding: Decoding) -> Self {
        Self { codecs: CodecCache::new(decoding), ..Self::default() }
    }

    /// Takes the batch's soft values.
    pub(super) fn begin(&mut self, batch: &mut Batch) {
        let mut soft = std::mem::take(&mut batch.soft);
        self.all.clear();
        self.all.extend(batch.codewords().map(|place| Codeword {
            place,
            header: batch.header().of_codeword(place),
            is_intact: false,
            payload: self.spare_payloads.used(),
            llrs: Vec::new(),
            evidence: self.spare_evidence.used(),
            first_evidence: None,
            earlier: soft.remove(&place),
            moments: Vec::new(),
        }));
        self.cells = batch.header().codeword_cells();
        self.clear_evidence(false);
        for word in &mut self.all {
            let earlier = word.earlier.take_if(|kept| matches!(kept, SoftValues::Decoded(_)));
            if let Some(SoftValues::Decoded(payload)) = earlier.filter(|_| word.header.tag.repeat) {
                (word.is_intact, *word.payload) = (true, payload.into());
            }
        }
    }

    /// Before the frames give theirs again. With `is_iterated`, the decoders will have shaped that.
    pub(super) fn clear_evidence(&mut self, is_iterated: bool) {
        for word in self.all.iter_mut().filter(|word| !word.is_intact) {
            if is_iterated && word.first_evidence.is_none() {
                word.first_evidence = Some(self.spare_evidence.swap(&mut word.evidence));
            }
            word.clear_evidence(self.cells);
        }
    }

    /// Adds a frame's evidence to that of the codewords which still need it.
    pub(super) fn collect(&mut self, frame: &Header, evidence: &Evidence) {
        let open = self.all.iter_mut().filter(|word| !word.is_intact);
        open.for_each(|word| word.collect(self.cells, frame, evidence));
    }

    /// These two replace what is handed up as the first evidence, once all have decoded.
    pub(super) fn clear_first_evidence(&mut self) {
        for word in &mut self.all {
            word.first_evidence = None;
            word.clear_evidence(self.cells);
        }
    }

    pub(super) fn collect_as_first(&mut self, frame: &Header, evidence: &Evidence) {
        self.all.iter_mut().for_each(|word| word.collect(self.cells, frame, evidence));
    }

    /// Tries each that has not decoded, and says whether all now have.
    ///
    /// With `is_first`, each is tried without its earlier transmissions too, which may have been
    /// another's. `is_plain` says that no moments are wanted after a success. `whole` is the
    /// estimate of a frame that holds one codeword and all of it.
    pub(super) fn decode(
        &mut self,
        is_first: bool,
        is_plain: bool,
        whole: Option<&Estimate>,
    ) -> bool {
        let llrs = &mut self.llrs;
        for word in self.all.iter_mut().filter(|word| !word.is_intact) {
            let (header, evidence) = (&word.header, &*word.evidence);
            let codec = header.codec(&mut self.codecs);
            word.moments.clear();
            if is_first || word.earlier.is_none() {
                llrs.clear();
                word.is_intact = is_plain
                    && codec.decide(evidence, llrs)
                    && frame::verify(header, llrs, &mut word.payload);
                if word.is_intact {
                    continue;
                }
                llrs.clear();
                if !whole.is_some_and(|frame| {
                    codec.wants_reception() && receive(codec, header, frame, llrs)
                }) {
                    codec.decode(evidence, llrs);
                }
                word.is_intact = frame::verify(header, llrs, &mut word.payload);
                if word.is_intact {
                    continue;
                }
                word.llrs.clone_from(llrs);
            }
            if let Some(earlier) = &word.earlier {
                self.sums.clear();
                earlier.unpack(&mut self.sums);
                llrs.clear();
                codec.decode_with(evidence, &self.sums, llrs);
                word.is_intact = frame::verify(header, llrs, &mut word.payload);
            }
            if !word.is_intact {
                codec.moments(&mut word.moments);
            }
        }
        self.all.iter().all(|word| word.is_intact)
    }

    /// What the decoders leave unknown of all the points.
    pub(super) fn variance(&self) -> f32 {
        self.all.iter().flat_map(|word| &word.moments).map(|moments| moments.variance).sum()
    }

    /// Replaces `moments` with what is believed of a frame's data symbols.
    pub(super) fn beliefs(&mut self, frame: &Header, moments: &mut Vec<Moments>) {
        let (senders, points) = (frame.mode.properties.tx_antennas, frame.mode.scheme.points());
        moments.clear();
        moments.resize(frame.layout.data_symbols * senders, unknown(senders));
        for word in &mut self.all {
            if word.moments.is_empty() {
                self.labels.clear();
                self.encoder.encode(&word.header, &word.payload, &mut self.labels);
                let certain =
                    |&label: &u16| Moments { mean: points[usize::from(label)], variance: 0.0 };
                word.moments.extend(self.labels.iter().map(certain));
            }
            frame.block.deal((word.place, self.cells), &word.moments, moments);
        }
    }

    /// The information that the soft bits of one open codeword claim, over its message bits. Only for
    /// modes whose sums are soft bits.
    pub(super) fn information_share(&mut self) -> f32 {
        let Some(word) = self.all.iter().find(|word| !word.is_intact) else { return 1.0 };
        self.sums.clear();
        word.earlier.iter().for_each(|earlier| earlier.unpack(&mut self.sums));
        word.header.codec(&mut self.codecs).accumulate(&word.evidence, &mut self.sums);
        let information = |llr: &f32| {
            let odds = (-llr.abs()).exp();
            1.0 - (odds.ln_1p() + llr.abs() * odds / (1.0 + odds)) / std::f32::consts::LN_2
        };
        self.sums.iter().map(information).sum::<f32>() / word.header.message_bits() as f32
    }

    pub(super) fn has_earlier(&self) -> bool {
        self.all.iter().any(|word| word.earlier.is_some())
    }

    /// All that has been said of each that has not decoded, by its place. Incremental redundancy
    /// comes for a run of codewords, so with that those between them are kept too.
    pub(super) fn soft_values(&mut self) -> impl Iterator<Item = (usize, SoftValues)> {
        let is_open = |word: &Codeword| !word.is_intact;
        let first = self.all.iter().position(is_open).unwrap_or(0);
        let run = first..self.all.iter().rposition(is_open).map_or(0, |last| last + 1);
        let is_kept = |word: &&mut Codeword| !word.is_intact || word.header.block.stretch.is_some();
        self.all[run].iter_mut().filter(is_kept).map(|word| {
            if word.is_intact {
                return (word.place, SoftValues::Decoded(word.payload[..].into()));
            }
            self.sums.clear();
            word.earlier.take().iter().for_each(|earlier| earlier.unpack(&mut self.sums));
            // Rounds that have not converged leave errors that they are too sure of, and a small
            // increment cannot outvote those.
            let first = word.first_evidence.as_ref().filter(|_| word.header.tag.is_of_a_link());
            word.header
                .codec(&mut self.codecs)
                .accumulate(first.unwrap_or(&word.evidence), &mut self.sums);
            (word.place, SoftValues::new(&self.sums))
        })
    }
}

/// Offers a codec the frame as it was received.
fn receive(
    codec: &mut dyn Codec,
    header: &Header,
    estimate: &Estimate,
    llrs: &mut Vec<f32>,
) -> bool {
    let senders =
        (0..header.mode.properties.tx_antennas).map(|sender| layout::known_part(header, sender));
    let mut known = Vec::new();
    interleave(&senders.collect::<Vec<_>>(), &mut known);
    let places: Vec<usize> = header.layout.data_places().map(|place| MARGIN + place).collect();
    let doppler = doppler(estimate.antennas.iter().flat_map(|antenna| &antenna.paths));
    codec.receive(
        &Reception {
            antennas: estimate.observations(),
            knowledge: Knowledge::Estimated,
            doppler,
            known: &known,
            places: &places,
            checksum: Some(&|llrs| frame::verify(header, llrs, &mut Vec::new())),
        },
        llrs,
    )
}

/// A little more than the greatest shift of a Jakes spectrum whose gains move as fast as these.
fn doppler<'a>(paths: impl Iterator<Item = &'a Path>) -> f64 {
    let (mut movement, mut energy) = (0.0, f32::MIN_POSITIVE);
    for Path { gains, .. } in paths {
        movement += gains.windows(2).map(|pair| (pair[1] - pair[0]).norm_sqr()).sum::<f32>();
        energy += vector::energy(gains);
    }
    (1.2 * f64::from(2.0 * movement / energy).sqrt() / std::f64::consts::TAU).clamp(1e-4, 0.1)
}
