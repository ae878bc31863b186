//! Frames whose checksums hold and whose content is hostile, through the whole receiver.

use super::{BLOCKS, BlockType, Context, Operator, Shared};
use crate::graph::{Build, Flow, Flowgraph, Output, Source};
use crate::link::Packet;
use crate::media::{Content, Outgoing, file::FileSender};
use crate::modem::Tag;
use crate::monitor::Tally;
use anyhow::Result;
use std::path::Path;

const TRANSFERS: u32 = 60;

struct Hostile(std::vec::IntoIter<(Content, Vec<u8>)>);

fn file(name: &str, content: &[u8]) -> (Content, Vec<u8>) {
    let mut sender = FileSender::new(std::io::Cursor::new(content), name, 476, 0.0).unwrap();
    (Content::File, sender.packet(0, 0).unwrap())
}

impl Build<Shared> for Hostile {
    type Options = ();

    fn build((): (), _: &Context) -> Result<Self> {
        let each = |id: u32| {
            let packet = |content, rest: &[&[u8]]| {
                (content, [&id.to_be_bytes()[..], &rest.concat()].concat())
            };
            [
                // An hour of speech, 4096 x 4096 pixels, 4 GB, and the 1400th frame of a talk.
                packet(
                    Content::OpusSpeech,
                    &[&57_600_000u32.to_be_bytes(), &[0, 0, 0, 0, 1, 1, 8]],
                ),
                packet(
                    Content::LayeredPicture,
                    &[&[0, 1, 64, 64, 64, 0, 0, 0, 0], &[16, 0, 16, 0, 1, 40, 0], &[9; 60]],
                ),
                packet(Content::File, &[&[0xee, 0, 0, 0, 0, 9, 0, 9], &[1; 400]]),
                packet(Content::LiveSpeech, &[&[0, 0, 0, 0], &1400u32.to_be_bytes(), &[1, 1, 8]]),
                (Content::Station, format!("\x1b[2J\n<b>{id}").into()),
                file("../\x1b]0;x\x07\n-same", &id.to_be_bytes()),
            ]
        };
        let honest = file("honest.txt", b"still heard");
        Ok(Self(Vec::from_iter((0..TRANSFERS).flat_map(each).chain([honest])).into_iter()))
    }
}

impl Source for Hostile {
    type Out = Packet;

    fn produce(&mut self, output: &mut Output<Packet>) -> Result<Flow> {
        let Some((content, bytes)) = self.0.next() else { return Ok(Flow::End) };
        let tag = Tag {
            content: content as u8,
            stream: self.0.len() as u16,
            last: true,
            ..Tag::default()
        };
        output.send(Packet { tag, bytes, spoken: None });
        Ok(Flow::More)
    }
}

#[test]
fn absurd_claims_and_odd_names_cost_bounded_disk_and_stop_no_honest_sender() {
    let folder = tempfile::tempdir().unwrap();
    let chain = [
        "hostile",
        "channel_encoder",
        "mapper",
        "pulse_shaper",
        "front_end",
        "synchroniser",
        "channel_estimator",
        "iterative_decoder",
        "source_decoder",
    ];
    let blocks = chain.map(|name| format!("blocks.{name}.type = '{name}'\n")).concat();
    let text = format!(
        "version = 1\nconnections = ['{}']\n{blocks}blocks.source_decoder.out = 'in'",
        chain.join(" -> ")
    );
    let flowgraph = Flowgraph::parse(&text, &folder.path().join("a.toml")).unwrap();
    let table = [&BLOCKS[..], &[BlockType::source::<Hostile>("hostile", "")]].concat();
    let mut tally = Tally::default();
    let watch = |events: &mut dyn Iterator<Item = _>| events.for_each(|event| tally.add(event));
    super::run(&flowgraph, &table, &Operator::default(), watch).unwrap();

    let inbox = folder.path().join("in");
    assert_eq!(std::fs::read(inbox.join("honest.txt")).unwrap(), b"still heard");
    let list =
        |folder: &Path| Vec::from_iter(std::fs::read_dir(folder).unwrap().map(Result::unwrap));
    let bytes: u64 = list(&inbox).iter().map(|file| file.metadata().unwrap().len()).sum();
    // They claim 250 GB. The reserve is good for one hour of speech.
    assert!(bytes < 130_000_000 && list(folder.path()).len() == 1, "{bytes}");
    assert!(list(&inbox).len() > 3 * TRANSFERS as usize);
    let shown = [tally.lines().concat(), tally.json().to_string()].concat();
    assert!(
        shown.contains("?[2J?<b>") && !shown.contains(char::is_control) && !shown.contains("\\u00")
    );
}
