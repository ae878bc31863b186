//! The block that turns files, pictures, speech and text into packets.

use super::{Context, Event, Shared};
use crate::graph::{Build, Flow, Output, Source};
use crate::link::{Packet, PacketOptions};
use crate::media::outbox::{self, Outbox, OutboxOptions, Outlook, SendingOptions};
use crate::media::{Content, PacketTag};
use crate::modem::{Tag, frame::header::SEQUENCES};
use crate::threads::lock;
use anyhow::{Result, ensure};
use std::path::Path;
use std::time::Duration;

/// After Ctrl-C, the end of live speech has this long to leave the air.
const FAREWELL: Duration = Duration::from_secs(4);

pub(super) struct SourceEncoder {
    outbox: Outbox,
    context: Context,
}

impl Build<Shared> for SourceEncoder {
    type Options = (SendingOptions, PacketOptions);

    fn build((sending, packets): Self::Options, context: &Context) -> Result<Self> {
        sending.codebook_path.iter().try_for_each(|path| context.claim(path, false))?;
        let options = OutboxOptions::new(sending, packets.packet_bytes, SEQUENCES, context.stop())?;
        let items = options.inputs.len() + options.text.iter().len();
        ensure!(items > 0, options.origins.missing("input"));
        let outbox = if options.inputs.iter().any(|path| path == Path::new("mic")) {
            ensure!(
                items == 1,
                "the microphone is sent alone; write ./mic for a file of that name"
            );
            Outbox::microphone(super::audio::microphone, &options)?
        } else {
            Outbox::open(&options, context.manifest.clone(), context.stop())?
        };
        outbox.files.iter().try_for_each(|path| context.claim(path, false))?;
        outbox.warn_of_unused(&options);
        if outbox.is_live() {
            *lock(&context.operator.farewell) = Some(FAREWELL);
        }
        lock(&context.air).planned_packets = outbox.packets_left();
        context.report(Event::Sending { frames: outbox.packets_left() });
        Ok(Self { outbox, context: context.clone() })
    }
}

impl Source for SourceEncoder {
    type Out = Packet;

    fn produce(&mut self, output: &mut Output<Packet>) -> Result<Flow> {
        let (mut packets, air) = (Vec::new(), *lock(&self.context.air));
        let airtime = |content: Content, bytes: usize| {
            let (framing, tag) =
                (self.context.framing.get()?, Tag { content: content as u8, ..Tag::default() });
            let symbols = framing.frame_symbols(bytes, tag, framing.seconds_for(false, None) > 0.0);
            Some(symbols.ok()? as f64 / air.symbol_rate?)
        };
        let overhead = Duration::from_secs_f64(air.overhead_seconds.abs());
        let outlook = Outlook {
            repeats: air.repeats,
            airtime: &airtime,
            is_paced: air.is_paced,
            started: air.started.and_then(|at| {
                if air.overhead_seconds < 0.0 {
                    at.checked_sub(overhead)
                } else {
                    at.checked_add(overhead)
                }
            }),
            is_leaving: self.context.operator.leave.is_requested(),
        };
        let more = self.outbox.next(&outlook, &mut packets)?;
        for outbox::Packet { tag, bytes, spoken } in packets {
            let PacketTag { content, stream, sequence, last, repeat } = tag;
            output.send(Packet {
                tag: Tag { content, stream, sequence, last, repeat },
                bytes,
                spoken,
            });
        }
        Ok(if more { Flow::More } else { Flow::End })
    }
}
