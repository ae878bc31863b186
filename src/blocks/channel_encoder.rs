//! The block that makes frames of packets, and encodes them.

use super::{Context, Event, Shared, items::Labels};
use crate::dsp::recycled::Spares;
use crate::formats::text::duration;
use crate::graph::{Block, Build, Output};
use crate::link::{Broadcaster, FramingOptions, Packet};
use crate::media::Content;
use crate::modem::{Header, frame};
use crate::threads::lock;
use anyhow::Result;

/// The length of a transmission is announced from here up.
const LONG_SECONDS: f64 = 20.0;

pub(super) struct ChannelEncoder {
    broadcaster: Broadcaster,
    encoder: Encoder,
}

struct Encoder {
    encoder: frame::Encoder,
    antennas: usize,
    spares: Spares<Vec<u16>>,
    context: Context,
}

impl Encoder {
    fn send(&mut self, header: Header, payloads: &[u8], output: &mut Output<Labels>) {
        if header.tag.content == Content::Station as u8 {
            self.context.report(Event::Sending { frames: Some(1) });
        }
        self.encoder.encode_block(&header, payloads, |header, labels| {
            output.send(Labels {
                header,
                labels: self.spares.swap(labels),
                antennas: self.antennas,
            });
        });
    }
}

impl Build<Shared> for ChannelEncoder {
    type Options = FramingOptions;

    fn build(options: FramingOptions, context: &Context) -> Result<Self> {
        context.claim_design(&options.frames.mode)?;
        let encoder = Encoder {
            encoder: frame::Encoder::default(),
            antennas: options.frames.mode.properties.tx_antennas,
            spares: Spares::default(),
            context: context.clone(),
        };
        context.framing.get_or_init(|| options.frames.clone());
        let broadcaster = Broadcaster::new(options)?;
        lock(&context.air).repeats = broadcaster.repeats();
        Ok(Self { broadcaster, encoder })
    }
}

impl Block for ChannelEncoder {
    type In = Packet;
    type Out = Labels;

    fn work(&mut self, packet: Packet, output: &mut Output<Labels>) -> Result<()> {
        let air = {
            let mut air = lock(&self.encoder.context.air);
            if let Some(packets) = air.planned_packets.take() {
                air.planned_seconds =
                    self.broadcaster.seconds_of(packets, packet.bytes.len(), &air);
                let long = air.planned_seconds.filter(|&seconds| seconds >= LONG_SECONDS);
                long.inspect(|&seconds| {
                    tracing::info!("this will take about {} on the air", duration(seconds))
                });
            }
            *air
        };
        let mut send = |header, payload: &[u8]| self.encoder.send(header, payload, output);
        self.broadcaster.frame(packet, &air, &mut send)?;
        lock(&self.encoder.context.air).overhead_seconds = self.broadcaster.overhead_seconds(&air);
        Ok(())
    }

    fn finish(&mut self, output: &mut Output<Labels>) -> Result<()> {
        self.broadcaster.finish(&mut |header, payload| self.encoder.send(header, payload, output))
    }
}
