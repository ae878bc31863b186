//! A peer that says anything at all, for the fuzzer.

use super::{Disk, NAMES, link};
use crate::dsp::bits::SplitMix;
use crate::link::two_way::adaptation::Quality;
use crate::link::two_way::control::{Address, Control, Message};
use crate::link::two_way::wire::Fields;
use crate::media::{Content, parcel::Parcel};
use crate::modem::{Header, Signal};
use crate::scheme::Mode;
use crate::settings::Given;

/// Calls a station that has an item for it. Then each step is a byte, and a payload after its length. The
/// byte's lowest bit makes that a codeword, with the rest for its number; otherwise it is a control frame.
pub(crate) fn feed(data: &[u8]) -> Option<()> {
    let settings = Given::flag("callsign", NAMES[1]).with("peer", NAMES[0]);
    let item =
        Parcel::of_bytes(Vec::from_iter((0..3000).map(|at| SplitMix(at).word() as u8)), "a", "a");
    let mut link = link(&settings, &Signal::new(1e6, 250e3), &[item], Disk::default(), 1);
    let names = Some(NAMES.map(String::from));
    let call =
        Control { turn: 1, names, is_retry: false, lead: 0, message: Message::Call }.to_bytes();
    let (mut fields, mode) = (Fields(data), Mode::named("qpsk-1/2").ok()?);
    let steps = std::iter::from_fn(|| fields.byte().zip(fields.text()));
    for (count, (kind, payload)) in (0..).zip([(0, &call[..])].into_iter().chain(steps)) {
        let from = link
            .connection
            .as_ref()
            .map_or(Address { id: 5, is_caller: true }, |own| own.address.other_end());
        let tag = match kind & 1 {
            0 => from.tag(Content::LinkControl, 0),
            _ => from.tag(Content::LinkData, (kind >> 1).into()),
        };
        let (header, now) = (Header::new(&mode, payload.len(), tag).ok()?, f64::from(count));
        link.sight(&header, now);
        link.hear(
            &header,
            Some(payload).filter(|bytes| bytes != b"lost"),
            &Quality::of(&[kind.into()]),
            now,
        );
        link.advance(now + 0.5);
        link.transmit();
        link.sent(now + 0.9);
        link.changed_totals();
    }
    (!link.depot.saved.is_empty()).then_some(())
}

/// A turn that grants some air time, and an item that is spelt out from docs/two-way-protocol.md.
pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let label = Parcel::of_bytes(b"aaaaaaaaaaaaxyz".into(), "n", "").label;
    let offer = [&[1, 0][..], &label.hash, b"\x0f\x01n"].concat();
    let (deflated, plain) =
        (b"\x05\x0c\x00\x02\x05\x4b\x4c\x44\x00\x00", b"\x04\x03\x0c\x02\x03xyz\0");
    let steps: [(u8, &[u8]); 6] = [
        (0, b"\x40\x02\x40\xa0\x60\x01\x00\x00\x00"),
        (1, &offer),
        (5, b"lost"),
        (3, deflated),
        (5, plain),
        (0, b"\x40\x03\x80\x50\x60\x00\x00\x09\x00\x01\x20\x10\x40"),
    ];
    vec![
        steps
            .into_iter()
            .flat_map(|(kind, bytes)| [&[kind, bytes.len() as u8], bytes].concat())
            .collect(),
    ]
}
