//! What is said in frames, and what is made of them. It knows no endpoint, thread or clock.

pub(crate) mod ber;
mod broadcast;
mod filler;
mod losses;
mod simulator;
pub(crate) mod swap;
pub(crate) mod two_way;

pub(crate) use broadcast::{Broadcaster, FramingOptions, Packet, PacketOptions};
pub(crate) use filler::Air;
pub(crate) use losses::Losses;
pub(crate) use simulator::SimulatorOptions;
