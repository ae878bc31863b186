//! An item as the two-way link carries it: whole, and named by its hash.

use super::file::{self, MAX_FILE_BYTES, cut};
use super::{Content, Outgoing, input::Input};
use anyhow::{Context, Result, bail, ensure};
use std::collections::VecDeque;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Label {
    /// The first half of the SHA-256 of its bytes and then its name.
    pub(crate) hash: [u8; 16],
    pub(crate) bytes: u64,
    /// A [`FileName`](file::FileName) as it is sent, or what says that it is [`coded`](Self::coded).
    pub(crate) name: String,
}

impl Label {
    pub(crate) fn of(body: impl Read, name: &str) -> io::Result<Self> {
        let (digest, bytes) = file::hash(body, name.as_bytes())?;
        Ok(Self { hash: digest.as_chunks().0[0], bytes, name: name.into() })
    }

    /// For a file, the same as when it is broadcast.
    pub(crate) fn id(&self) -> u32 {
        u32::from_be_bytes(self.hash.as_chunks().0[0])
    }

    /// A picture or speech is its packets in a row: their kind, and the length of each.
    pub(super) fn coded(&self) -> Option<(Content, usize)> {
        let mut parts = self.name.strip_prefix("\0c")?.split('/');
        let content = Content::numbered(parts.next()?.parse().ok()?)?;
        Some((content, parts.next()?.parse().ok().filter(|&bytes| bytes > 0)?))
    }
}

#[derive(Clone)]
enum Body {
    Input(Input),
    Memory(Arc<[u8]>),
}

#[derive(Clone)]
pub(crate) struct Parcel {
    pub(crate) label: Label,
    /// What messages call it.
    pub(crate) title: String,
    body: Body,
}

impl Parcel {
    pub(super) fn of_file(input: Input, name: &str) -> Result<Self> {
        let (file, title) = (input.file()?, input.label.clone());
        ensure!(
            file.metadata()?.len() <= MAX_FILE_BYTES,
            "cannot send {title}: it is larger than 4 GB"
        );
        let label = Label::of(file.take(MAX_FILE_BYTES), cut(name, u8::MAX.into()));
        let label = label.with_context(|| format!("cannot read {title}"))?;
        Ok(Self { label, title, body: Body::Input(input) })
    }

    pub(super) fn of_coded(item: &mut dyn Outgoing, title: &str) -> Result<Self> {
        let packets = (0..item.packets_per_pass()).map(|sequence| item.packet(0, sequence));
        let packets = packets.collect::<Result<Vec<_>>>()?;
        let name =
            format!("\0c{}/{}/coded", item.content() as u8, packets.first().map_or(1, Vec::len));
        Ok(Self::of_bytes(packets.concat(), &name, title))
    }

    pub(crate) fn of_bytes(bytes: Vec<u8>, name: &str, title: &str) -> Self {
        let label = Label::of(&bytes[..], name).expect("memory can always be read");
        Self { label, title: title.into(), body: Body::Memory(bytes.into()) }
    }

    pub(crate) fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        match &self.body {
            Body::Memory(bytes) => Ok(bytes[range.start as usize..range.end as usize].into()),
            Body::Input(input) => {
                let (mut file, mut bytes) =
                    (input.file()?, vec![0; (range.end - range.start) as usize]);
                file.seek(SeekFrom::Start(range.start))?;
                match file.read_exact(&mut bytes) {
                    Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                        bail!("it shrank while it was being sent")
                    }
                    read => read?,
                }
                Ok(bytes)
            }
        }
    }
}

/// Where parcels arrive, one at a time.
pub(crate) trait Depot {
    /// Returns how many of its bytes are there already; `None` if it has been saved.
    fn open(&mut self, label: &Label) -> Result<Option<u64>>;

    fn append(&mut self, bytes: &[u8]) -> Result<()>;

    /// All its bytes are there. Saves it for good; or if its hash fails, discards it and says false.
    fn close(&mut self) -> Result<bool>;

    /// The peer has had every confirmation, so whatever it offers from now on it means anew.
    fn conclude(&mut self) {}

    /// Gives the station's clients their say. They may add items, and read and write the connection's
    /// plain bytes. With no client, those are dropped.
    fn serve(
        &mut self,
        _items: &mut VecDeque<Parcel>,
        received: &mut VecDeque<u8>,
        _to_send: &mut VecDeque<u8>,
    ) {
        received.clear();
    }
}
