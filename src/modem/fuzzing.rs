//! Fuzz targets for the header and the combiner. They leave out the channel, which takes a thousand
//! times as long, and hand the codewords their evidence directly.

use super::demodulate::Batch;
use super::frame::block::Block;
use super::frame::header::{Format, MAX_BLOCK_BYTES, MAX_BLOCK_SYMBOLS};
use super::frame::{self, header_code::Form, layout::SLOT_SIZES};
use super::{Combiner, Demodulator, Header, Job, Pilots, Tag};
use crate::dsp::{bits::SplitMix, recycled::Recycled};
use crate::fec::ldpc::BaseGraph;
use crate::scheme::{Decoding, Evidence, Mode, Modes, Stretch};

/// A larger block is gathered like any other, and then dropped.
const MOST_SYMBOLS: usize = 1500;
const MOST_BYTES: usize = 100;
/// Small enough for a few frames to fill.
const KEPT_BYTES: usize = 4000;
/// The longer form's fields; a byte that chooses the form and the slot size; and two more.
const RECORD: usize = Form::Long.field_bytes() + 3;

fn parse(record: &[u8; RECORD]) -> Option<Header> {
    let choice = usize::from(record[RECORD - 3]);
    let fields = &record[..[Form::Short, Form::Long][choice % 2].field_bytes()];
    Header::from_fields(fields, SLOT_SIZES[choice / 2 % 3], &Modes::default()).ok()
}

/// Whatever is accepted keeps to the format's bounds, and so do the neighbours that it foretells.
pub(crate) fn fields(data: &[u8]) -> Option<()> {
    let record = data.first_chunk()?;
    let header = parse(record)?;
    let Block { codewords, frames, .. } = header.block;
    assert!(
        header.block_symbols() <= MAX_BLOCK_SYMBOLS
            && codewords * header.payload_bytes <= MAX_BLOCK_BYTES
    );
    assert!(frames * header.layout.data_symbols >= codewords * header.codeword_symbols());
    assert!(header.layout.data_symbols < header.layout.body_symbols() && header.air_symbols() > 0);
    let distance = i16::from_be_bytes([record[RECORD - 2], record[RECORD - 1]]).into();
    for other in header.neighbours(distance) {
        let fields = &other.fields()[..other.form().field_bytes()];
        assert_eq!(
            Header::from_fields(fields, other.layout.slot_size, &Modes::default()).unwrap(),
            other
        );
    }
    Some(())
}

fn payload(header: &Header) -> Vec<u8> {
    let mut bytes = vec![0; header.payload_bytes];
    SplitMix(u64::from(header.tag.stream) << 32 | u64::from(header.tag.sequence))
        .scramble(&mut bytes);
    bytes
}

/// A frame's level is how far its evidence can be trusted, in quarters of an Es/N0 of 1.
fn evidence(job: &Job, encoder: &mut frame::Encoder) -> Evidence {
    let (header, snr, mut evidence) = (&job.header, job.sync.level / 4.0, Evidence::default());
    let payloads =
        (0..header.block.codewords).flat_map(|place| payload(&header.of_codeword(place)));
    let mut random = SplitMix(job.sync.start as u64);
    encoder.encode_block(header, &Vec::from_iter(payloads), |frame, labels| {
        if frame.block.index == header.block.index {
            let mut noise = || (random.uniform() as f32 - 0.5) * (6.0 * snr).sqrt();
            let points =
                labels.iter().map(|&label| header.mode.scheme.points()[usize::from(label)]);
            evidence
                .matched
                .extend(points.map(|point| point * snr + crate::dsp::C32::new(noise(), noise())));
        }
    });
    let gram: &[f32] =
        if header.mode.properties.tx_antennas == 1 { &[snr] } else { &[snr, snr, 0.0, 0.0] };
    Evidence { gram: gram.repeat(header.layout.data_symbols), ..evidence }
}

/// A record for each frame, whose last two bytes are its level and the time since the last.
/// No codeword may come out wrong, and the combiner keeps to its budget. Sound if any comes out.
pub(crate) fn combiner(data: &[u8]) -> Option<()> {
    let (mut combiner, mut time, mut intact) = (Combiner::with_budget(KEPT_BYTES), 0.0, 0);
    let mut demodulator = Demodulator::new(Decoding { algorithm: None, iterations: Some(3) });
    let mut encoder = frame::Encoder::default();
    let mut work = |combiner: &mut Combiner, mut batch: Recycled<Batch>| {
        assert!(!combiner.must_wait(&batch));
        combiner.start(&mut batch);
        let header = batch.header();
        // The quicker modes stand for all that have no circular buffer.
        let is_quick = [1..=21, 64..=68].iter().any(|numbers| numbers.contains(&header.mode.id));
        let symbols = header.block.codewords * header.codeword_symbols();
        if is_quick
            && symbols <= MOST_SYMBOLS
            && header.block.codewords * header.payload_bytes <= MOST_BYTES
        {
            for (header, bytes) in
                demodulator.work_on_evidence(&mut batch, |job| evidence(job, &mut encoder))
            {
                assert_eq!(bytes, payload(&header));
                intact += 1;
            }
        }
        batch.jobs.clear();
        combiner.finish(&mut batch);
        combiner.assert_bounded();
    };
    for record in data.as_chunks::<RECORD>().0.iter().take(8) {
        let Some(header) = parse(record) else { continue };
        time += f64::from(record[RECORD - 1]).powi(2);
        combiner.overdue(time - 1000.0).into_iter().for_each(|batch| work(&mut combiner, batch));
        let job = Job::without_symbols(header, time, record[RECORD - 2].into());
        combiner.add(job).for_each(|batch| work(&mut combiner, batch));
    }
    combiner.overdue(f64::INFINITY).into_iter().for_each(|batch| work(&mut combiner, batch));
    (intact > 0).then_some(())
}

pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let record = |name, bytes, block: Block, pilots, level| {
        let mode = Mode::named(name).unwrap();
        let header =
            Header::of_block(Format::Two, &mode, bytes, Tag::default(), block, pilots).unwrap();
        let size =
            SLOT_SIZES.iter().position(|&size| size == header.layout.slot_size).unwrap() as u8;
        [&header.fields()[..], &[2 * size + header.form() as u8, level, 20]].concat()
    };
    let frame = |name, block, level| record(name, 8, block, Pilots::Normal, level);
    let block = |name| {
        [0, 1, 2].map(|index| frame(name, Block { index, ..Block::square(3) }, 200)).concat()
    };
    let stretch = |start, length: u8| {
        let stretch =
            Some(Stretch { graph: BaseGraph::Two, start, length: length.try_into().unwrap() });
        Block { codewords: 2, stretch, ..Block::SINGLE }
    };
    let single = frame("qpsk-1/2", Block::SINGLE, 200);
    vec![
        block("qpsk-1/2"),
        block("alamouti-qpsk-1/2"),
        [frame("qpsk", Block::SINGLE, 9), frame("qpsk", Block::SINGLE, 200)].concat(),
        [frame("16qam-1/2", stretch(0, 30), 99), frame("qpsk-1/2", stretch(30, 120), 200)].concat(),
        [record("qpsk-1/5", 2000, Block::square(30), Pilots::Sparse, 9), single].concat(),
    ]
}
