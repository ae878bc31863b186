//! The frame header: its fields in both air formats, and what it says of its neighbours.

use super::block::Block;
use super::header_code::Form;
use super::layout::{Layout, MAX_FRAME_SYMBOLS, Pilots, SLOT_SIZES};
use crate::fec::ldpc::BaseGraph;
pub(crate) use crate::scheme::modes::{MAX_PAYLOAD_BYTES, PAYLOAD_CRC_BYTES};
use crate::scheme::{Codec, CodecCache, Mode, Modes, Stretch, mode_file::FIRST_FILE_ID};
use anyhow::{Context, Result, bail, ensure};

/// Sequence numbers are below this.
pub(crate) const SEQUENCES: u32 = 1 << 20;
/// What one block may have. With the two that follow, these bound the memory and the time that a
/// header can claim of a receiver.
pub(in crate::modem) const MAX_BLOCK_FRAMES: usize = 1 << 10;
pub(in crate::modem) const MAX_BLOCK_SYMBOLS: usize = 1 << 21;
pub(in crate::modem) const MAX_BLOCK_BYTES: usize = 1 << 19;
const MAX_FRAMES_EACH: usize = 16;
pub(crate) const MAX_MESSAGE_BITS_EACH: usize = 16;

/// Widths of version, mode, slot size, length, content, stream, sequence and last.
const FORMAT_1: [u32; 8] = [3, 8, 2, 12, 4, 14, 20, 1];
/// Of version, mode, length, content, stream, sequence, last and repeat.
const FORMAT_2: [u32; 8] = [3, 8, 12, 5, 14, 20, 1, 1];
/// And in its long form, of codewords, frames, index, the stretch's start, length and graph, and sparse.
const BLOCK: [u32; 7] = [10, 10, 10, 8, 8, 1, 1];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    /// A codeword belongs to one frame.
    One = 1,
    /// A codeword has an identity of its own, and any frame may carry some of it.
    Two = 2,
}

/// What a frame says about its payload. It is protected apart, so it survives a damaged payload.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Tag {
    /// The kind of payload: below 32, and in format 1 below 16.
    pub(crate) content: u8,
    /// Tells transmissions apart. Only its low 14 bits are sent.
    pub(crate) stream: u16,
    /// Counts the stream's codewords from 0, and wraps round by [`SEQUENCES`].
    pub(crate) sequence: u32,
    /// No codeword of this stream follows.
    pub(crate) last: bool,
    /// In format 2: it has been sent before in this transmission.
    pub(crate) repeat: bool,
}

impl Tag {
    /// The modem does a little more for the two-way link's frames, whose content numbers these are.
    pub(crate) const LINK: [u8; 2] = [11, 12];

    /// A vocoder's live speech, whose frames must be as short as they can.
    const BRIEF: u8 = 15;

    pub(crate) fn is_brief(&self) -> bool {
        self.content == Self::BRIEF
    }

    pub(crate) fn is_of_a_link(&self) -> bool {
        Self::LINK.contains(&self.content)
    }

    pub(crate) fn is_link_control(&self) -> bool {
        self.content == Self::LINK[0]
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Header {
    pub(crate) format: Format,
    pub(crate) mode: Mode,
    /// Of each codeword.
    pub(crate) payload_bytes: usize,
    pub(crate) layout: Layout,
    /// Its sequence is that of the block's first codeword, and `last` is for the block's last.
    pub(crate) tag: Tag,
    pub(crate) block: Block,
}

fn pack<const N: usize>(widths: [u32; N], values: [usize; N]) -> u64 {
    let append =
        |word: u64, (value, width): (usize, u32)| word << width | value as u64 & ((1 << width) - 1);
    values.into_iter().zip(widths).fold(0, append)
}

fn unpack<const N: usize>(widths: [u32; N], bytes: &[u8]) -> [usize; N] {
    let mut word = bytes.iter().rev().fold(0, |word: u64, &byte| word >> 8 | u64::from(byte) << 56);
    widths.map(|width| {
        word = word.rotate_left(width);
        (word & ((1 << width) - 1)) as usize
    })
}

/// The bits that nearly all [brief](Tag::BRIEF) headers share: the place of each, and whether it is 1.
/// That is format 2, an LDPC mode, up to 128 bytes, a stream of single copies in the built-in tables,
/// and the first 16,384 frames.
pub(in crate::modem) fn usual_brief_bits() -> impl Iterator<Item = (usize, bool)> {
    let word = pack(FORMAT_2, [2, 0, 0, Tag::BRIEF.into(), 0, 0, 0, 0]);
    let open = pack(FORMAT_2, [0, 0xf, 0x7f, 0, 7 << 11, 0x3fff, 0, 0]);
    (0..64)
        .filter(move |place| open << place >> 63 == 0)
        .map(move |place| (place, word << place >> 63 == 1))
}

impl Header {
    /// For format 1, with the usual pilots.
    pub(crate) fn new(mode: &Mode, payload_bytes: usize, tag: Tag) -> Result<Self> {
        Self::of_block(Format::One, mode, payload_bytes, tag, Block::SINGLE, Pilots::Normal)
    }

    pub(crate) fn of_block(
        format: Format,
        mode: &Mode,
        payload_bytes: usize,
        tag: Tag,
        block: Block,
        pilots: Pilots,
    ) -> Result<Self> {
        ensure!(
            (1..=MAX_PAYLOAD_BYTES).contains(&payload_bytes),
            "a frame carries 1 to {MAX_PAYLOAD_BYTES} bytes, not {payload_bytes}"
        );
        let (mode, layout) = (mode.clone(), Layout::default());
        let header = Self { format, mode, payload_bytes, layout, tag, block };
        let (data_symbols, scheme) = (header.data_symbols(), &header.mode.properties);
        Self {
            layout: Layout::choose(data_symbols, scheme, header.form(), pilots, tag.is_brief()),
            ..header
        }
        .checked()
    }

    fn checked(self) -> Result<Self> {
        let (Block { codewords, frames, index, stretch }, name) = (self.block, &self.mode.name);
        ensure!(
            self.layout.frame_symbols() <= MAX_FRAME_SYMBOLS,
            "{} bytes in {name} make a frame of more than {MAX_FRAME_SYMBOLS} symbols",
            self.payload_bytes,
        );
        ensure!(
            index < frames
                && frames <= MAX_FRAMES_EACH * codewords
                && frames.max(codewords) <= MAX_BLOCK_FRAMES
                && self.block_symbols() <= MAX_BLOCK_SYMBOLS
                && codewords * self.payload_bytes <= MAX_BLOCK_BYTES
                && (stretch.is_none() || self.mode.has_circular_buffer())
                && self.message_bits() <= MAX_MESSAGE_BITS_EACH * self.coded_bits(),
            "some frames describe a block that air format 2 does not allow"
        );
        Ok(self)
    }

    /// The bits that the mode encodes in each codeword: the payload and its checksum.
    pub(in crate::modem) fn message_bits(&self) -> usize {
        8 * (self.payload_bytes + PAYLOAD_CRC_BYTES)
    }

    /// The symbol periods that the block has of each codeword.
    pub(crate) fn codeword_symbols(&self) -> usize {
        self.mode.symbols(self.message_bits(), self.block.stretch)
    }

    /// And the most bits that those could hold.
    pub(in crate::modem) fn coded_bits(&self) -> usize {
        let label_bits = self.mode.scheme.points().len().next_power_of_two().ilog2() as usize;
        self.codeword_symbols() * self.mode.properties.tx_antennas * label_bits
    }

    /// And the [cells](super::block) that they make.
    pub(in crate::modem) fn codeword_cells(&self) -> usize {
        self.codeword_symbols() / self.mode.properties.cell_periods
    }

    fn data_symbols(&self) -> usize {
        self.block.frame_cells(self.codeword_cells()) * self.mode.properties.cell_periods
    }

    pub(crate) fn block_symbols(&self) -> usize {
        self.block.frames * self.layout.frame_symbols()
    }

    /// Each codeword's share of those. For one that has a frame to itself, that frame's length.
    pub(crate) fn air_symbols(&self) -> usize {
        self.block_symbols() / self.block.codewords
    }

    pub(in crate::modem) fn codec<'a>(&self, codecs: &'a mut CodecCache) -> &'a mut dyn Codec {
        codecs.get(&self.mode, self.message_bits(), self.block.stretch)
    }

    /// With the tag of one of the block's codewords, and the index of the frame that stands for it.
    pub(crate) fn of_codeword(&self, codeword: usize) -> Self {
        let sequence = (self.tag.sequence + codeword as u32) % SEQUENCES;
        let last = self.tag.last && codeword + 1 == self.block.codewords;
        let block = Block { index: self.block.frame_of(codeword), ..self.block };
        Self { tag: Tag { sequence, last, ..self.tag }, block, ..self.clone() }
    }

    /// Whether another frame of the stream follows at once.
    pub(in crate::modem) fn has_successor(&self) -> bool {
        !self.tag.last || self.block.index + 1 < self.block.frames
    }

    /// The most frames of the stream that can have come before.
    pub(in crate::modem) fn most_predecessors(&self) -> usize {
        let Block { codewords, frames, index, .. } = self.block;
        if self.tag.repeat {
            usize::MAX
        } else {
            self.tag.sequence as usize * frames.div_ceil(codewords) + index
        }
    }

    /// In format 2, what the frame so many later, or earlier, may say. Within a block that is certain.
    /// Beyond it, the stream may go on or be sent again, and may end there.
    pub(in crate::modem) fn neighbours(&self, distance: isize) -> impl Iterator<Item = Self> {
        let (place, frames) = (self.block.index as isize + distance, self.block.frames as isize);
        let (blocks, index) = (place.div_euclid(frames), place.rem_euclid(frames) as usize);
        let sequence = self.tag.sequence as isize + blocks * self.block.codewords as isize;
        let tag = Tag {
            sequence: sequence as u32 % SEQUENCES,
            last: self.tag.last && blocks == 0,
            ..self.tag
        };
        let goes_on = blocks > 0 && !self.tag.last;
        let may_repeat = goes_on && !self.tag.is_brief();
        let again = Tag { sequence: 0, repeat: true, ..tag };
        let tags = [
            (goes_on || blocks <= 0 && sequence >= 0).then_some(tag),
            goes_on.then_some(Tag { last: true, ..tag }),
            (may_repeat && blocks == 1).then_some(again),
            (may_repeat && self.tag.sequence == 0).then_some(Tag { last: true, ..again }),
        ];
        let tags = tags.into_iter().flatten().filter(|_| self.format == Format::Two);
        tags.map(move |tag| Self { tag, block: Block { index, ..self.block }, ..self.clone() })
    }

    pub(crate) fn form(&self) -> Form {
        if self.block == Block::SINGLE && !self.layout.is_sparse() {
            Form::Short
        } else {
            Form::Long
        }
    }

    /// What sets a codeword's whitening and its checksum. In format 2 that is only what it keeps in
    /// any frame and any mode.
    pub(super) fn identity(&self) -> u64 {
        match self.format {
            Format::One => self.first_fields(self.mode.id, self.tag),
            Format::Two => self.first_fields(0, Tag { last: false, repeat: false, ..self.tag }),
        }
    }

    fn first_fields(&self, mode: u8, tag: Tag) -> u64 {
        let (mode, length, last) = (mode.into(), self.payload_bytes - 1, tag.last.into());
        let (content, stream, sequence) =
            (tag.content.into(), tag.stream.into(), tag.sequence as usize);
        match self.format {
            Format::One => {
                let slot_code = SLOT_SIZES.iter().position(|&size| size == self.layout.slot_size);
                let slot_code = slot_code.expect("layouts use the listed sizes");
                pack(FORMAT_1, [1, mode, slot_code, length, content, stream, sequence, last])
            }
            Format::Two => pack(
                FORMAT_2,
                [2, mode, length, content, stream, sequence, last, tag.repeat.into()],
            ),
        }
    }

    /// Only as many count as its [`form`](Self::form) has.
    pub(crate) fn fields(&self) -> [u8; Form::Long.field_bytes()] {
        let Block { codewords, frames, index, stretch } = self.block;
        let [start, length, graph] = stretch.map_or([0; 3], |Stretch { graph, start, length }| {
            [start.into(), length.get().into(), (graph == BaseGraph::Two).into()]
        });
        let sparse = self.layout.is_sparse().into();
        let block = pack(BLOCK, [codewords - 1, frames - 1, index, start, length, graph, sparse]);
        let word = u128::from(self.first_fields(self.mode.id, self.tag)) << 48 | u128::from(block);
        *word.to_be_bytes().last_chunk().expect("the fields have fewer bytes than the word")
    }

    /// For the fields of either form, which were found in slots of this size. An error if they are
    /// beyond this version.
    pub(crate) fn from_fields(fields: &[u8], slot_size: usize, modes: &Modes) -> Result<Self> {
        let newer = "some frames need a newer marola: they";
        let (first, rest) = fields.split_at(Form::Short.field_bytes());
        let (format, slot_size, [_, mode, length, content, stream, sequence, last, repeat]) =
            match unpack(FORMAT_1, first) {
                [1, mode, slot_code, length, content, stream, sequence, last] => {
                    let slot_size = *(SLOT_SIZES.get(slot_code))
                        .with_context(|| format!("{newer} have a new pilot spacing"))?;
                    (Format::One, slot_size, [1, mode, length, content, stream, sequence, last, 0])
                }
                [2, ..] => (Format::Two, slot_size, unpack(FORMAT_2, first)),
                [version, ..] => bail!("{newer} are in air format {version}"),
            };
        let mode = modes.with_id(mode as u8).with_context(|| match mode as u8 {
            FIRST_FILE_ID.. => format!(
                "some frames are in a mode from a file, number {mode}; pass the sender's file as --mode"
            ),
            _ => format!("{newer} are in mode number {mode}"),
        })?;
        let (content, stream, sequence) = (content as u8, stream as u16, sequence as u32);
        let tag = Tag { content, stream, sequence, last: last == 1, repeat: repeat == 1 };
        let [codewords, frames, index, start, stretch_length, graph, sparse] = unpack(BLOCK, rest);
        let (graph, start) = ([BaseGraph::One, BaseGraph::Two][graph], start as u8);
        let stretch =
            (stretch_length as u8).try_into().ok().map(|length| Stretch { graph, start, length });
        let block = Block { codewords: codewords + 1, frames: frames + 1, index, stretch };
        let (payload_bytes, layout) = (length + 1, Layout::default());
        let mut header = Self { format, mode, payload_bytes, layout, tag, block };
        let sparse = Layout::sparse(header.data_symbols(), &header.mode.properties)
            .filter(|layout| sparse == 1 && layout.slot_size == slot_size);
        header.layout =
            sparse.unwrap_or(Layout::new(slot_size, header.data_symbols(), header.form()));
        // Any other spelling would give the frame other known symbols than were sent.
        ensure!(
            header.fields()[..header.form().field_bytes()] == *fields
                && (format == Format::Two || rest.is_empty()),
            "{newer} have fields that this one does not know"
        );
        header.checked()
    }

    /// Two coded bits for each slot of the frame.
    pub(in crate::modem) fn coded_pairs(&self) -> impl Iterator<Item = [u8; 2]> + use<> {
        let form = self.form();
        form.encode(&self.fields()[..form.field_bytes()]).take(self.layout.slots)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TAG: Tag =
        Tag { content: 2, stream: 0x2aaa, sequence: 0xf1234, last: true, repeat: false };

    fn sample(format: Format, tag: Tag, block: Block) -> Header {
        Header::of_block(format, &Mode::named("qpsk-1/2").unwrap(), 476, tag, block, Pilots::Normal)
            .unwrap()
    }

    fn bytes(text: &str) -> Vec<u8> {
        crate::dsp::bits::pack(&Vec::from_iter(
            text.replace(' ', "").bytes().map(|digit| digit - b'0'),
        ))
    }

    #[test]
    fn fields_lie_where_the_air_format_says() {
        let second = "010 00000011 000111011011 00010 10101010101010 11110001001000110100 1";
        let stretch = Stretch { graph: BaseGraph::Two, start: 102, length: 77.try_into().unwrap() };
        for (header, text) in [
            (
                sample(Format::One, TAG, Block::SINGLE),
                "001 00000011 00 000111011011 0010 10101010101010 11110001001000110100 1".into(),
            ),
            (
                sample(Format::Two, Tag { repeat: true, ..TAG }, Block::SINGLE),
                format!("{second} 1"),
            ),
            (
                sample(
                    Format::Two,
                    TAG,
                    Block { codewords: 200, frames: 9 * 16, index: 5, stretch: Some(stretch) },
                ),
                format!("{second} 0 0011000111 0010001111 0000000101 01100110 01001101 1 0"),
            ),
        ] {
            assert_eq!(header.fields()[..header.form().field_bytes()], bytes(&text));
            assert_eq!(Header::from_fields(&bytes(&text), 16, &Modes::default()).unwrap(), header);
        }
    }

    #[test]
    fn a_newer_version_is_refused_by_name() {
        let mut fields = sample(Format::One, TAG, Block::SINGLE).fields();
        fields[0] ^= 0b0100_0000;
        let refusal = Header::from_fields(&fields[..8], 16, &Modes::default()).unwrap_err();
        assert!(refusal.to_string().contains("air format 3"));
    }

    #[test]
    fn a_codeword_is_the_same_in_any_mode_block_and_pass() {
        let alone = sample(Format::Two, Tag { sequence: 12, ..TAG }, Block::SINGLE);
        let tag = Tag { sequence: 10, repeat: true, ..TAG };
        let other = Header {
            mode: Mode::named("16qam-1/2").unwrap(),
            ..sample(Format::Two, tag, Block::square(5))
        };
        assert_eq!(other.of_codeword(2).identity(), alone.identity());
        assert_ne!(other.of_codeword(3).identity(), alone.identity());
    }

    #[test]
    fn neighbours_count_through_blocks_and_stop_at_a_stream_s_ends() {
        let header =
            sample(Format::Two, Tag { sequence: 4, ..TAG }, Block { index: 1, ..Block::square(4) });
        let guesses = |header: &Header, distance| {
            let facts = |next: Header| (next.tag.sequence, next.block.index, next.tag.last);
            Vec::from_iter(header.neighbours(distance).map(facts))
        };
        assert_eq!([guesses(&header, 2), guesses(&header, -2)], [[(4, 3, true)], [(0, 3, false)]]);
        assert!(guesses(&header, 3).is_empty() && guesses(&header, -6).is_empty());
        let going_on = Header { tag: Tag { last: false, ..header.tag }, ..header };
        assert_eq!(guesses(&going_on, 3), [(8, 0, false), (8, 0, true), (0, 0, false)]);
    }
}
