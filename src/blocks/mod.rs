//! Thin adapters that put the kernels into a graph, and the one table of them.

mod adder;
mod annotator;
#[cfg_attr(not(feature = "audio"), path = "no_audio.rs")]
mod audio;
mod ber_meter;
#[cfg_attr(not(feature = "audio"), path = "no_card.rs")]
mod card;
mod channel;
mod channel_encoder;
pub(crate) mod custom;
pub(crate) mod event;
mod inspector;
mod items;
mod mapper;
mod null_sink;
mod pattern_source;
mod pulse_shaper;
#[cfg_attr(not(feature = "radio"), path = "no_radio.rs")]
mod radio;
mod receiver;
mod recording;
mod relay;
mod reporter;
mod run;
mod sample_sink;
mod sample_source;
mod shared;
mod source_decoder;
mod source_encoder;
mod stages;
#[cfg(test)]
mod tests;
mod throttle;
mod tone;
mod two_way;

pub(crate) use ber_meter::MeterOptions;
pub(crate) use event::Event;
pub(crate) use pattern_source::PatternOptions;
pub(crate) use relay::StationOptions;
pub(crate) use run::run;
pub(crate) use shared::{Operator, Shared};
pub(crate) use tone::ToneOptions;
pub(crate) use two_way::TurnaroundOptions;

use items::Samples;
use receiver::ReceiverBlock;
use stages::{Forward, Stage};

type Context = crate::graph::Context<Shared>;
pub(crate) type BlockType = crate::graph::BlockType<Shared>;

pub(crate) static BLOCKS: [BlockType; 28] = [
    BlockType::source::<source_encoder::SourceEncoder>(
        "source_encoder",
        "Reads files, pictures, speech and text, and cuts them into packets",
    ),
    BlockType::block::<channel_encoder::ChannelEncoder>(
        "channel_encoder",
        "Gives each packet a header and a checksum, and encodes it in a mode",
    ),
    BlockType::block::<mapper::MapperBlock>(
        "mapper",
        "Turns labels into points, and adds the preamble, pilots and header",
    ),
    BlockType::block::<pulse_shaper::PulseShaper>(
        "pulse_shaper",
        "Shapes symbols into samples with a root-raised-cosine pulse",
    ),
    BlockType::block::<sample_sink::SampleSink>(
        "sample_sink",
        "Writes samples to a recording, a pipe, a radio or a sound card",
    ),
    BlockType::source::<sample_source::SampleSource>(
        "sample_source",
        "Reads samples from a recording, a pipe, a radio or a sound card",
    ),
    BlockType::block::<channel::Channel>(
        "channel",
        "Simulates paths, fading, carrier and clock offsets, noise and interference",
    ),
    BlockType::block::<throttle::Throttle>(
        "throttle",
        "Passes samples on no faster than their sample rate",
    ),
    BlockType::block::<null_sink::NullSink>("null_sink", "Drops samples"),
    BlockType::block::<adder::Adder>(
        "adder",
        "Adds two streams of samples, for as long as the longer; the second input is NAME.second",
    ),
    BlockType::block::<ReceiverBlock<Samples>>(
        "receiver",
        "Finds frames, tracks their time, clock and carrier, estimates their channel and decodes them",
    ),
    BlockType::block::<source_decoder::SourceDecoder>(
        "source_decoder",
        "Puts files, pictures, speech and text together, and saves them in a folder",
    ),
    BlockType::source::<pattern_source::PatternSource>(
        "pattern_source",
        "Makes packets of the test pattern",
    ),
    BlockType::source::<tone::Tone>("tone_source", "Makes a steady tone where the signal would be"),
    BlockType::block::<ber_meter::MeterBlock>(
        "ber_meter",
        "Counts errors in frames of the test pattern, each second and in total",
    ),
    BlockType::block::<annotator::AnnotatorBlock>(
        "annotator",
        "Marks each frame in a recording's SigMF metadata",
    ),
    BlockType::block::<inspector::Inspector>(
        "inspector",
        "Measures samples, and looks for a marola signal at any offset and symbol rate",
    ),
    BlockType::block::<two_way::OnAir>(
        "link",
        "Is a two-way station between a sample_source and a sample_sink",
    ),
    BlockType::source::<two_way::Piped>("piped_link", "Is a two-way station on a pair of pipes"),
    BlockType::source::<two_way::Simulated>(
        "simulated_link",
        "Is a two-way station with a simulated peer, and gives what it hears",
    ),
    BlockType::block::<relay::RelayBlock>(
        "relay",
        "Keeps time for two stations, decodes the sum of what they send at once, and broadcasts it",
    ),
    BlockType::block::<relay::StationBlock>(
        "station",
        "Swaps a file with another station through a relay",
    ),
    BlockType::block::<relay::AirSink>("air_sink", "Sends samples to the graph's air_source"),
    BlockType::source::<relay::AirSource>(
        "air_source",
        "Hears the sum of the graph's air_sinks, one sample later, so that a graph can have a loop",
    ),
    BlockType::block::<Forward<Samples, Stage<1>>>(
        "front_end",
        "The first of four that together are a receiver",
    ),
    BlockType::block::<Forward<Stage<1>, Stage<2>>>("synchroniser", "The second of them"),
    BlockType::block::<Forward<Stage<2>, Stage<3>>>("channel_estimator", "The third"),
    BlockType::block::<ReceiverBlock<Stage<3>>>(
        "iterative_decoder",
        "The last, which takes the settings",
    ),
];
