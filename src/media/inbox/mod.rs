//! The receiving side: puts items together from packets, saves them, and plays speech.
//!
//! Anyone can transmit, so whatever a packet claims costs bounded memory, time and disk.

mod allowance;
mod coded;
mod depot;
mod files;
mod ledger;
mod live;
mod options;
mod playback;
mod preview;
mod recent;
mod saving;
mod store;

pub(crate) use files::FileAssembler;
pub(crate) use options::{ComparisonOptions, DEFAULT_FOLDER, SavingOptions};
pub(crate) use playback::{SpeechSink, WavPipe};
#[cfg(any(test, fuzzing))]
pub(crate) use store::Store;

use super::manifest::{ItemId, Manifest, Original};
use super::vq::codebook::Codebook;
use super::{Arrival, Content, Heard, ItemKind, ItemReport, PacketTag};
use crate::threads::Stop;
use anyhow::Result;
use std::path::PathBuf;
use std::sync::Arc;

/// Items of each sort that may be under way at once. One more closes the longest unheard.
const MAX_OPEN: usize = 8;
/// A picture or speech is saved as it stands once it has been unheard for this long, and for as
/// long again as this many of its frames.
const QUIET_SECONDS: f64 = 2.0;
const QUIET_FRAMES: f64 = 8.0;

pub(crate) struct InboxOptions {
    pub(crate) folder: PathBuf,
    /// The user's own, beside those that are built in.
    pub(crate) codebooks: Vec<Arc<Codebook>>,
    /// What every picture or speech is measured against.
    pub(crate) original: Option<Original>,
    /// Otherwise each is measured against its own, from here. What never arrives is then named too.
    pub(crate) manifest: Option<Arc<Manifest>>,
    pub(crate) speech_sinks: Vec<Box<dyn SpeechSink>>,
    /// Whether to draw pictures as they fill in.
    pub(crate) previews: bool,
}

/// What an inbox tells its owner.
pub(crate) enum Notice {
    /// A later one with the same path replaces an earlier one.
    Saved(ItemReport),
    /// Items are known to have been sent and did not arrive, as this sentence explains.
    Missing(String),
    /// A picture so far, made from this many packets. Previews may overtake one another.
    Preview { id: u32, packets: usize, png: Vec<u8> },
}

/// Previews call it from another thread.
pub(crate) type Notify = Arc<dyn Fn(Notice) + Send + Sync>;

pub(crate) struct Inbox {
    files: FileAssembler,
    coded: coded::CodedAssembler,
    live: live::LiveAssembler,
    outputs: Outputs,
    parcels: depot::Parcels,
    /// Frames that carry no item have been remarked on.
    remarked: bool,
}

/// Where pictures and speech go.
struct Outputs {
    store: store::Store,
    playback: playback::Playback,
    reserve: allowance::Reserve,
    original: Option<Original>,
    manifest: Option<Arc<Manifest>>,
    previews: bool,
    notify: Notify,
    stop: Stop,
}

impl Outputs {
    /// For an item that is being saved.
    fn original_of(&self, id: ItemId) -> Option<Original> {
        let own = self.manifest.as_ref().and_then(|manifest| manifest.check_off(id));
        self.original.clone().or(own)
    }
}

impl Inbox {
    pub(crate) fn open(options: InboxOptions, notify: Notify, stop: &Stop) -> Result<Self> {
        let InboxOptions { folder, codebooks, original, manifest, speech_sinks, previews } =
            options;
        let files = FileAssembler::open(folder.clone(), manifest.clone(), notify.clone())?;
        let parcels = depot::Parcels::new(&folder);
        let outputs = Outputs {
            store: store::Store::open(folder)?,
            playback: playback::Playback(speech_sinks),
            reserve: Default::default(),
            original,
            manifest,
            previews,
            notify,
            stop: stop.clone(),
        };
        let (live, coded) =
            (live::LiveAssembler::new(codebooks.clone()), coded::CodedAssembler::new(codebooks));
        Ok(Self { files, coded, live, outputs, parcels, remarked: false })
    }

    pub(crate) fn accept(&mut self, arrival: Arrival) -> Result<()> {
        let Arrival { tag, payload, start_seconds, length_seconds } = arrival;
        let remark = match (Content::numbered(tag.content), payload) {
            (Some(Content::File), Heard::Intact(bytes)) => {
                return self.files.accept(bytes, starts_a_transmission(tag));
            }
            (Some(Content::LiveSpeech), Heard::Intact(_)) | (Some(Content::LiveVocoder), _) => {
                return self.live.accept(&arrival, &mut self.outputs);
            }
            (Some(Content::File | Content::LiveSpeech | Content::Station), _) => return Ok(()),
            (Some(Content::Pattern), _) => {
                "a test pattern is arriving; `marola ber rx` counts its errors".into()
            }
            (Some(Content::Packet), _) => {
                "a program's packets are arriving, which only the marola library gives out".into()
            }
            (Some(Content::LinkControl | Content::LinkData), _) => {
                "two stations are linked; what they say is for each other".into()
            }
            (Some(Content::Relay), _) => {
                "a relay is sending sums, which only its two stations can read".into()
            }
            (Some(content), _) => {
                let save_at = start_seconds + QUIET_SECONDS + QUIET_FRAMES * length_seconds;
                return self.coded.accept(content, tag, payload, save_at, &mut self.outputs);
            }
            (None, _) => {
                format!(
                    "some frames need a newer marola: they carry content of kind {}",
                    tag.content
                )
            }
        };
        if !std::mem::replace(&mut self.remarked, true) {
            tracing::info!("{remark}");
        }
        Ok(())
    }

    /// Every frame that starts before this time has been given.
    pub(crate) fn advance_to(&mut self, seconds: f64) -> Result<()> {
        self.outputs.reserve.wait(seconds);
        self.live.wait(seconds, &mut self.outputs).and(self.coded.wait(seconds, &mut self.outputs))
    }

    /// Saves all that is under way, as far as it got.
    pub(crate) fn finish(&mut self) -> Result<()> {
        let Self { files, coded, live, outputs, parcels, .. } = self;
        let saved = files.finish().and(live.close(outputs)).and(coded.finish(outputs));
        for label in outputs.manifest.iter().flat_map(|manifest| manifest.take_missing()) {
            (outputs.notify)(Notice::Missing(format!("nothing arrived of {label}")));
        }
        parcels
            .unfinished()
            .into_iter()
            .for_each(|sentence| (outputs.notify)(Notice::Missing(sentence)));
        saved.and(outputs.playback.finish())
    }
}

/// Repeats within a transmission either go on counting, or say what they are.
fn starts_a_transmission(tag: PacketTag) -> bool {
    tag.sequence == 0 && !tag.repeat
}

fn note_sent_again(kind: ItemKind) {
    tracing::info!("the same {} is arriving again, and is not saved twice", kind.name());
}

/// For an item that has no name of its own.
fn numbered_name(kind: &str, id: u32, extension: &str) -> String {
    format!("{kind}-{id:08x}.{extension}")
}

/// The end of an item's summary, from how much of how much arrived intact.
fn losses([intact, of]: [usize; 2]) -> String {
    let percent = (100 * (of - intact)).div_ceil(of.max(1));
    if intact == of {
        String::new()
    } else {
        format!(", {percent} % of its frames damaged or lost")
    }
}
