//! The block that sends the test pattern.

use crate::blocks::items::Packet;
use crate::graph::{Build, Context, Flow, Output, Parameter, Parameters, Source, event::Event};
use crate::media::{Content, pattern};
use crate::modem::header::{MAX_PAYLOAD_BYTES, SEQUENCES, Tag};
use anyhow::Result;

pub(in crate::blocks) struct PatternSource {
    packet_bytes: usize,
    total: Option<u64>,
    sent: u64,
}

impl Build for PatternSource {
    const PARAMETERS: &'static [Parameter] = &[
        Parameter::new("frames", "How many to send; by default until stopped"),
        Parameter::new(
            "packet_bytes",
            "The length of each; `marola modes` gives the best for each mode",
        )
        .or("476"),
    ];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        let total = parameters
            .is_given("frames")
            .then(|| parameters.whole("frames", 1..=1 << 50))
            .transpose()?;
        let packet_bytes = parameters.whole("packet_bytes", 1..=MAX_PAYLOAD_BYTES as u64)? as usize;
        context.report(Event::Sending { frames: total });
        Ok(Self { packet_bytes, total, sent: 0 })
    }
}

impl Source for PatternSource {
    type Out = Packet;

    fn produce(&mut self, output: &mut Output<Packet>) -> Result<Flow> {
        let sequence = (self.sent % u64::from(SEQUENCES)) as u32;
        self.sent += 1;
        let last = Some(self.sent) == self.total;
        let tag = Tag {
            content: Content::Pattern as u8,
            stream: pattern::stream(self.total),
            sequence,
            last,
        };
        output.send(Packet {
            tag,
            bytes: pattern::payload(sequence, self.packet_bytes),
            spoken: None,
        });
        Ok(if last { Flow::End } else { Flow::More })
    }
}
