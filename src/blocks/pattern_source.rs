//! The block that sends the test pattern.

use super::{Context, Event, Shared};
use crate::graph::{Build, Flow, Output, Source};
use crate::link::{Packet, PacketOptions};
use crate::media::{Content, pattern};
use crate::modem::{Tag, frame::header::SEQUENCES};
use crate::settings::{Group, settings, whole};
use crate::threads::lock;
use anyhow::Result;

settings! {
    pub(crate) struct PatternOptions {
        /// How many frames to send [default: until stopped; 1000 to a recording, and in a
        /// loopback that is not in real time]
        frames: Option<u64> = whole::<u64>(1..=1 << 50),
        packets: PacketOptions = Group,
    }
}

pub(super) struct PatternSource {
    options: PatternOptions,
    sent: u64,
}

impl Build<Shared> for PatternSource {
    type Options = PatternOptions;

    fn build(options: PatternOptions, context: &Context) -> Result<Self> {
        lock(&context.air).planned_packets = options.frames;
        context.report(Event::Sending { frames: options.frames });
        Ok(Self { options, sent: 0 })
    }
}

impl Source for PatternSource {
    type Out = Packet;

    fn produce(&mut self, output: &mut Output<Packet>) -> Result<Flow> {
        let (sequence, total) = ((self.sent % u64::from(SEQUENCES)) as u32, self.options.frames);
        self.sent += 1;
        let (stream, last) = (pattern::stream(total), Some(self.sent) == total);
        let tag = Tag { content: Content::Pattern as u8, stream, sequence, last, repeat: false };
        let bytes = pattern::payload(sequence, self.options.packets.packet_bytes);
        output.send(Packet { tag, bytes, spoken: None });
        Ok(if last { Flow::End } else { Flow::More })
    }
}
