//! Feeds arbitrary bytes to each parser, and to what uses its result. None may panic or run away.
//!
//! `fuzz/run` drives this. The tests replay what it has found, and some mutations of the seeds.

mod files;
mod pictures;
mod spoken;

use crate::blocks::BLOCKS;
use crate::dsp::{C32, bits::SplitMix, path::Observation};
use crate::endpoint::{Endpoint, Reader};
use crate::graph::Flowgraph;
use crate::link::two_way::rehearsal::stranger;
use crate::media::file::{FilePacket, FileReceiver, FileSender};
use crate::media::layered::v2::Protection;
use crate::media::picture::{Picture, Size};
use crate::media::vq::codebook::{Codebook, Purpose};
use crate::media::{
    Content, Heard, Incoming, Medium, Outgoing, layered, opus, samples, speech, vq,
};
use crate::modem::frame::{block::Block, header::Format};
use crate::modem::{self, Demodulator, Header, Job, Pilots, Tag, frame};
use crate::scheme::{Algorithm, Decoding, Evidence, Mode, Modes, mode_file, modes::MODES};
use crate::settings::Document;
use std::io::Cursor;
use std::path::Path;

/// Larger items are sound too, but would slow the search down.
const MOST_COST: usize = 40_000;
const MOST_SYMBOLS: usize = 3000;

/// A name, what is done with the bytes, and sound inputs to start from.
type Target = (&'static str, fn(&[u8]) -> Option<()>, fn() -> Vec<Vec<u8>>);

const TARGETS: [Target; 11] = [
    ("fields", modem::fuzzing::fields, modem::fuzzing::seeds),
    ("combiner", modem::fuzzing::combiner, modem::fuzzing::seeds),
    ("link", stranger::feed, stranger::seeds),
    ("header", header, header_seeds),
    ("payload", payload, payload_seeds),
    ("sigmf", sigmf, sigmf_seeds),
    ("wav", wav, wav_seeds),
    ("name", name, || {
        texts(&["gqrx_20240131_120000_433920000_1800000_fc.raw", "g1_433.92M_250k.cu8"])
    }),
    ("codebook", codebook, codebook_seeds),
    ("mode", mode, mode_seeds),
    ("flowgraph", flowgraph, || {
        texts(&[
            include_str!("../flowgraphs/picture-through-fading.toml"),
            include_str!("../flowgraphs/two-way-relay.toml"),
        ])
    }),
];

fn targets() -> impl Iterator<Item = Target> {
    TARGETS.into_iter().chain(files::TARGETS).chain(pictures::TARGETS).chain(spoken::TARGETS)
}

fn target(name: &str) -> Target {
    targets().find(|target| target.0 == name).expect("fuzz/run lists the targets")
}

/// Says whether the input was sound enough to be used to the end.
pub fn run(name: &str, data: &[u8]) -> bool {
    target(name).1(data).is_some()
}

/// Sound inputs.
pub fn seeds(name: &str) -> Vec<Vec<u8>> {
    target(name).2()
}

fn texts(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|&text| text.into()).collect()
}

fn with_files<T>(files: &[(&str, &[u8])], read: impl FnOnce(&Path) -> Option<T>) -> Option<T> {
    let folder = tempfile::tempdir().ok()?;
    files
        .iter()
        .try_for_each(|(name, data)| std::fs::write(folder.path().join(name), data))
        .ok()?;
    read(&folder.path().join(files[0].0))
}

/// A header's fields, and then the choice of receiver and of what the frame meets on its way.
/// The long form's further fields may follow.
fn header(data: &[u8]) -> Option<()> {
    let (fields, rest) = data.split_first_chunk::<8>()?;
    let &[receiver, antennas, noise, echo, delay] = rest.first_chunk()?;
    let fields = [fields, rest.get(5..11).unwrap_or(&[])].concat();
    let header = Header::from_fields(&fields, 4 << (antennas / 2 % 3), &Modes::default()).ok()?;
    let (scheme, symbols) = (header.mode.properties, header.layout.frame_symbols());
    let algorithm = scheme.algorithms.get(usize::from(receiver % 8)).copied();
    (header.block_symbols() <= 2 * MOST_SYMBOLS && algorithm != Some(Algorithm::Markov))
        .then_some(())?;
    let (mut sent, mut random) = (Vec::new(), SplitMix(delay.into()));
    let payloads = vec![0; header.block.codewords * header.payload_bytes];
    frame::Encoder::default().encode_block(&header, &payloads, |frame, labels| {
        if frame == header {
            frame::map(&header, 1, labels, &mut sent);
        }
    });
    let antenna = |_| {
        let mut draw = || (random.uniform() as f32 - 0.5) * f32::from(noise) / 64.0;
        let mut received: Vec<_> =
            (0..symbols + Job::TRAILING_SYMBOLS).map(|_| C32::new(draw(), draw())).collect();
        for (at, period) in sent.chunks(scheme.tx_antennas).enumerate() {
            received[at] += period.iter().sum::<C32>();
            received[at + usize::from(delay % 12)] += period[0] * f32::from(echo as i8) / 64.0;
        }
        Observation { received, ..Observation::default() }
    };
    let job = Job::from_symbols(header, &Vec::from_iter((0..=antennas % 2).map(antenna)));
    Demodulator::new(Decoding { algorithm, iterations: Some(2) }).demodulate(job, receiver >= 200);
    Some(())
}

fn header_seeds() -> Vec<Vec<u8>> {
    let block = |mode, bytes, count, pilots| {
        Header::of_block(Format::Two, mode, bytes, Tag::default(), Block::square(count), pilots)
            .ok()
    };
    let both =
        |mode| [Header::new(mode, 20, Tag::default()).ok(), block(mode, 20, 2, Pilots::Dense)];
    let headers = MODES.iter().flat_map(both).chain([block(&MODES[2], 580, 1, Pilots::Sparse)]);
    let short = headers.flatten().filter(|header| header.block_symbols() <= 2 * MOST_SYMBOLS);
    let seed = |header: Header| {
        let fields = header.fields();
        [
            &fields[..8],
            &[0, 2 * (header.layout.slot_size / 8) as u8, 30, 20, 2],
            &fields[8..header.form().field_bytes()],
        ]
        .concat()
    };
    short.map(seed).collect()
}

/// A content number, and then frames: each a sequence number, a length, whether it is damaged, and
/// its payload. A `vq` description is given its checksum, which the search could not find.
fn payload(data: &[u8]) -> Option<()> {
    let ((&content, mut rest), mut frames) = (data.split_first()?, Vec::new());
    let content = Content::numbered(content)?;
    while let Some((&[high, low, len, damage], after)) = rest.split_first_chunk() {
        let (bytes, after) = after.split_at(usize::from(len).min(after.len()));
        let mut bytes = bytes.to_vec();
        if matches!(content, Content::VqPicture | Content::VqSpeech | Content::VocoderSpeech)
            && bytes.len() >= 17
        {
            let checksum = crc32fast::hash(&bytes[..13]).to_be_bytes();
            bytes[13..17].copy_from_slice(&checksum);
        }
        frames.push((usize::from(u16::from_be_bytes([high, low])), bytes, damage));
        rest = after;
    }
    let first = &frames.first()?.1;
    let mut item: Box<dyn Incoming> = match content {
        Content::File => return file(frames.iter().map(|frame| &frame.1[..])),
        Content::LiveSpeech => return live(&frames),
        _ => content.begin(Heard::Intact(first), &[])?,
    };
    for (sequence, bytes, damage) in &frames {
        let mut bits = Vec::new();
        crate::dsp::bits::unpack(bytes, &mut bits);
        let soft = |bit: u8| (0.5 - f32::from(bit)) * f32::from(*damage).powi(2) / 64.0;
        let llrs: Vec<f32> = bits.into_iter().map(soft).collect();
        let packet = if *damage == 0 { Heard::Intact(bytes) } else { Heard::Damaged(&llrs) };
        if item.takes(packet) {
            item.accept(*sequence, packet).ok()?;
        }
    }
    assert!(item.progress().is_none_or(|[intact, of]| intact <= of && of > 0));
    finish(&*item)
}

fn finish(item: &dyn Incoming) -> Option<()> {
    (item.cost() <= MOST_COST).then_some(())?;
    match item.decode().ok()? {
        Medium::Picture(picture) => picture.write_png(Vec::new()).expect("it is a whole picture"),
        Medium::Speech { mut samples, .. } => assert!(samples.all(f32::is_finite)),
    }
    Some(())
}

fn file<'a>(packets: impl Iterator<Item = &'a [u8]>) -> Option<()> {
    let packets: Vec<_> = packets.filter_map(FilePacket::parse).collect();
    let transfer = packets.first()?.transfer;
    let mut receiver = FileReceiver::new(transfer, tempfile::tempfile().ok()?);
    for packet in packets.iter().filter(|packet| packet.transfer == transfer) {
        receiver.accept(packet).expect("the store has all that was put in it");
    }
    receiver.finish().expect("the store has all that was put in it").complete.then_some(())
}

fn live(frames: &[(usize, Vec<u8>, u8)]) -> Option<()> {
    let (mut receiver, mut time) = (opus::LiveReceiver::new(&frames[0].1, 0.1)?, 0.1);
    for (_, bytes, pause) in frames {
        let mut speech = Vec::new();
        time += f64::from(*pause) / 1000.0;
        receiver.wait(time, &mut speech);
        if receiver.takes(bytes, time) {
            receiver.accept(bytes, time, &mut speech);
        }
        assert!(
            speech.into_iter().all(f32::is_finite) && receiver.progress[0] <= receiver.progress[1]
        );
    }
    Some(())
}

fn small_picture(colour: bool) -> Picture {
    let values =
        samples::astronaut().values[200_000..][..24 * 16 * if colour { 3 } else { 1 }].into();
    Picture { size: Size { width: 24, height: 16, colour }, values }
}

fn payload_seeds() -> Vec<Vec<u8>> {
    fn framed(content: Content, packets: impl Iterator<Item = Vec<u8>>) -> Vec<u8> {
        let frame = |(sequence, packet): (u8, Vec<u8>)| {
            [vec![0, sequence, packet.len() as u8, 0], packet].concat()
        };
        [content as u8].into_iter().chain((0..).zip(packets).flat_map(frame)).collect()
    }
    fn sent(item: anyhow::Result<impl Outgoing>) -> Vec<u8> {
        let mut item = item.expect("the seeds are sound");
        framed(item.content(), (0..item.packets_per_pass()).map(|at| item.packet(0, at).unwrap()))
    }
    let speech = &samples::reading(opus::RATE)[16_000..17_600];
    let [pictures, voices] = [Purpose::Picture, Purpose::Speech]
        .map(|purpose| Codebook::built_in(purpose).next().unwrap());
    let live =
        |rate| opus::LiveSender::new(rate).unwrap().packets(&mut speech.into(), true).unwrap();
    vec![
        sent(FileSender::new(Cursor::new([7; 100]), "a.txt", 50, 100.0)),
        sent(vq::picture::encode(&small_picture(true), pictures, 30)),
        sent(vq::speech::encode(speech, voices, 100)),
        sent(layered::v1::Sender::new(&small_picture(true), 900, 100)),
        sent(layered::v1::Sender::new(&small_picture(false), 200, 250)),
        sent(layered::v2::Sender::new(&small_picture(true), 900, 100, Protection::Fitted)),
        sent(layered::v2::Sender::new(&small_picture(false), 200, 250, Protection::InOrder)),
        sent(opus::Sender::new(speech, 8e3, 100)),
        sent(vq::vocoder::encode(speech, Codebook::of_vocoder(), 13, 45)),
        framed(Content::LiveSpeech, live(12e3).into_iter()),
        framed(Content::LiveSpeech, live(64e3).into_iter()),
    ]
}

fn read_samples(path: &Path) -> Option<()> {
    let (mut reader, mut values) =
        (Reader::open(&Endpoint::parse(path), None, None, 1).ok()?, Vec::new());
    loop {
        while reader.enter_capture().ok()?.is_some() {}
        if !reader.read(u64::MAX, &mut values).ok()? {
            reader.conclude();
            return Some(());
        }
        assert!(values.iter().all(|value| value.is_finite()));
    }
}

/// Metadata, or an archive.
fn sigmf(data: &[u8]) -> Option<()> {
    if data.get(257..262) == Some(b"ustar") {
        return with_files(&[("a.sigmf", data)], read_samples);
    }
    with_files(&[("a.sigmf-meta", data), ("a.sigmf-data", &[0x3c; 999])], read_samples)
}

fn sigmf_seeds() -> Vec<Vec<u8>> {
    let meta = br#"{"global": {"core:datatype": "ci16_le", "core:version": "1.2.0", "core:sample_rate": 1e6,
        "core:num_channels": 2, "core:offset": 5, "core:trailing_bytes": 3, "core:sha512": "0", "marola:offset": "2k",
        "core:extensions": [{"name": "marola", "version": "1.0.0", "optional": true}]},
        "captures": [{"core:sample_start": 5, "core:frequency": 4e8},
        {"core:sample_start": 40, "core:global_index": 90, "core:header_bytes": 7, "marola:gap": true}],
        "annotations": [{"core:sample_start": 9, "core:sample_count": 20, "core:label": "marola frame"}]}"#;
    let mut archive = tar::Builder::new(Vec::new());
    for (name, data) in [("a/a.sigmf-meta", &meta[..]), ("a/a.sigmf-data", &[0x3c; 500])] {
        let mut header = tar::Header::new_ustar();
        header.set_size(data.len() as u64);
        archive.append_data(&mut header, name, data).unwrap();
    }
    vec![meta.into(), archive.into_inner().unwrap()]
}

fn wav(data: &[u8]) -> Option<()> {
    speech::Stream::wav(data, opus::RATE).and_then(|mut stream| stream.read(&mut Vec::new())).ok();
    with_files(&[("a.wav", data)], |path| {
        let sound = speech::read(std::fs::File::open(path).ok()?, opus::RATE);
        read_samples(path).or(sound.ok().map(drop))
    })
}

fn wav_seeds() -> Vec<Vec<u8>> {
    let wav = |(channels, bits_per_sample): (u16, u16)| {
        let (sample_format, mut bytes) = (hound::SampleFormat::Int, Cursor::new(Vec::new()));
        let spec = hound::WavSpec { channels, sample_rate: 48_000, bits_per_sample, sample_format };
        let mut writer = hound::WavWriter::new(&mut bytes, spec).unwrap();
        (-60..60).for_each(|sample| writer.write_sample(sample).unwrap());
        writer.finalize().unwrap();
        bytes.into_inner()
    };
    let plain = wav((2, 16));
    let sizes = [600u64, 240, 60].map(u64::to_le_bytes).concat();
    let rf64 = [
        b"RF64\xff\xff\xff\xffWAVEds64\x1c\0\0\0",
        &sizes[..],
        b"\0\0\0\0auxi\x28\0\0\0",
        &[1; 40],
        &plain[12..],
    ];
    vec![rf64.concat(), plain, wav((1, 8)), wav((4, 24))]
}

/// As the name of a recording, as a quantity, and as a name from the air.
fn name(data: &[u8]) -> Option<()> {
    let text = String::from_utf8_lossy(data);
    let quantity = crate::formats::text::quantity(&text, "Hz", -1e9..=1e9);
    assert!(quantity.is_err() || quantity.is_ok_and(|value| value.abs() <= 1e9));
    let folder = tempfile::tempdir().ok()?;
    let inbox = crate::media::inbox::Store::open(folder.path().into()).ok()?;
    for suffix in ["", "", ".incomplete"] {
        let kept = inbox.keep(inbox.draft().ok()?, &text, suffix).expect("any name can be kept");
        let name = kept.file_name()?.to_str()?;
        assert!(kept.parent() == Some(folder.path()) && !name.starts_with(['.', '-']));
        assert!(!name.contains(char::is_control));
    }
    Endpoint::parse(Path::new(&*text)).named_format().map(drop)
}

fn codebook(data: &[u8]) -> Option<()> {
    let book = std::sync::Arc::new(Codebook::parse(data).ok()?);
    let mut sender = match book.purpose {
        Purpose::Picture => vq::picture::encode(
            &Picture {
                size: Size { width: 9, height: 7, colour: true },
                values: (0..189).collect(),
            },
            &book,
            200,
        ),
        Purpose::Speech => vq::speech::encode(&[0.1, -0.3, 0.2].repeat(70), &book, 200),
        // Its files are too long for this search, and have a target of their own.
        Purpose::Vocoder => return None,
    }
    .ok()?;
    let packet = sender.packet(0, 0).ok()?;
    let mut receiver = vq::Receiver::new(book.purpose, packet.len(), &[book])?;
    receiver.accept(0, Heard::Intact(&packet)).expect("its own packet is sound");
    receiver.accept(1, Heard::Damaged(&vec![0.3; 8 * packet.len()])).ok()?;
    finish(&receiver)
}

fn codebook_seeds() -> Vec<Vec<u8>> {
    let book = |purpose: u8, tables: usize| {
        let table = [vec![0, 1, 0, 2, 0, 9, 0, 7, 0, 30, 0, 3, 0, 0, 0, 40], vec![16; 4]].concat();
        [&b"MAROLACB"[..], &[1, purpose, 2, 2], &table.repeat(tables)].concat()
    };
    vec![book(1, 2), book(2, 1)]
}

/// An alist or a design.
fn mode(data: &[u8]) -> Option<()> {
    let (_, built) = with_files(&[("mode", data)], |path| mode_file::read(path).ok())?;
    if built.0.symbols(40) > MOST_SYMBOLS {
        return Some(());
    }
    let scheme = Mode::built(mode_file::FIRST_FILE_ID, "mode", built).scheme.clone();
    let (mut codec, mut labels, mut llrs) =
        (scheme.clone().codec(40, Decoding::default()), Vec::new(), Vec::new());
    codec.encode(&SplitMix(1).bits(40), &mut labels);
    let matched = labels.iter().map(|&label| scheme.points()[usize::from(label)] * 9.0).collect();
    codec.decode(&Evidence { matched, gram: vec![9.0; labels.len()] }, &mut llrs);
    codec.moments(&mut Vec::new());
    assert!(llrs.len() == 40 && labels.len() == scheme.symbols(40));
    Some(())
}

fn mode_seeds() -> Vec<Vec<u8>> {
    texts(&[
        "7 3\n3 4\n1 1 2 1 2 2 3\n4 4 4\n1 0 0\n2 0 0\n1 2 0\n3 0 0\n1 3 0\n2 3 0\n1 2 3\n1 3 5 7\n2 3 6 7\n4 5 6 7\n",
        "version = 1\nfamily = \"multilevel-pam\"\nlength = 4\nnested = true\n[[levels]]\ncode = \"ldpc\"\n\
         checks = [\"2 3\", \"1 3\", \"0 3\"]\n[[levels]]\ncode = \"ldpc\"\nchecks = [\"2 3\", \"1 3\"]\n",
        include_str!("../assets/designs/bcm-x.toml"),
        include_str!("../assets/designs/bcm-y.toml"),
        include_str!("../assets/designs/conv-1-2.toml"),
        include_str!("../assets/designs/lattice-conv-16qam.toml"),
        include_str!("../assets/designs/rotated-qpsk.toml"),
        include_str!("../assets/designs/wavelet-8-half.toml"),
        include_str!("../assets/designs/wavelet-8-po.toml"),
    ])
}

/// Its blocks are not built, since that would open whatever files and devices it names.
fn flowgraph(data: &[u8]) -> Option<()> {
    let text = with_files(&[("a.toml", data)], |path| Document::load(path).ok())?;
    let graph = Flowgraph::parse(&text, Path::new("a.toml")).ok()?;
    graph.wiring(&BLOCKS).ok()?;
    graph.to_toml(&BLOCKS).ok().map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn seeds_are_sound_and_no_change_to_them_makes_a_panic() {
        let mut random = SplitMix(1);
        for (name, ..) in targets() {
            let seeds = seeds(name);
            for seed in &seeds {
                assert!(run(name, seed) || name == "name", "{name}: {}", seed.escape_ascii());
            }
            for mut data in seeds.into_iter().cycle().take(150) {
                for _ in 0..=random.word() % 4 {
                    let at = random.word() as usize % data.len();
                    data[at] ^= 1 << (random.word() % 8);
                }
                run(name, &data);
            }
        }
    }

    /// Unlike the fuzzer's build, this one also panics on an overflow.
    #[test]
    fn no_kept_input_makes_a_panic() {
        let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/fuzz");
        let folder = std::env::var_os("FUZZ_INPUTS").map_or(kept, Into::into);
        let mut paths: Vec<_> =
            std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
        assert!(!paths.is_empty());
        paths.retain(|path| {
            let target = path.extension().or(path.parent().unwrap().file_name()).unwrap();
            let data = std::fs::read(path).unwrap();
            std::panic::catch_unwind(|| run(target.to_str().unwrap(), &data)).is_err()
        });
        assert!(paths.is_empty(), "{paths:#?}");
    }
}
