//! Flags that several commands share. Each is handed unread to the block that it sets.

use crate::graph::Value;
use std::ffi::OsString;

pub(super) type Settings = Vec<(String, Value)>;

/// A block's setting that comes from the flag of the same name.
pub(super) fn setting(key: &str, text: impl Into<OsString>) -> (String, Value) {
    (key.to_owned(), Value::new(text, format!("--{}", key.replace('_', "-"))))
}

/// Declares a group of flags, and `settings()`, which lists those that were given.
macro_rules! flags {
    ($group:ident, $heading:literal, { $($(#[doc = $help:literal])+ $flag:ident: $value:literal,)* }) => {
        #[derive(clap::Args, Default)]
        #[command(next_help_heading = $heading)]
        pub(super) struct $group {
            $(
                $(#[doc = $help])+
                #[arg(long, value_name = $value, allow_hyphen_values = true)]
                pub(super) $flag: Option<String>,
            )*
        }

        impl $group {
            pub(super) fn settings(&self) -> Settings {
                let flags = [$((stringify!($flag).trim_start_matches("r#"), &self.$flag)),*];
                flags.into_iter().filter_map(|(key, text)| Some(setting(key, text.as_ref()?))).collect()
            }
        }
    };
}

flags!(SourceFlags, "What is sent", {
    /// file, picture or speech [default: by content]
    r#as: "KIND",
    /// For a picture or speech [default: vq]
    codec: "NAME",
    /// For a picture: bits a pixel, at most [default: 0.5 grey, 0.75 colour]
    bpp: "BITS",
    /// For speech: bits a second, at most [default: 14k]
    bitrate: "RATE",
    /// For a file: repair frames to add [default: 10]
    repair: "PERCENT",
    /// Send it this many times [default: 1]
    repeat: "N",
});

flags!(ModeFlag, "What is sent", {
    /// One of `marola modes` [default: qpsk-1/2]
    mode: "MODE",
});

flags!(SignalFlags, "Signal", {
    /// [default: as the recording says, or 250k]
    symbol_rate: "RATE",
    /// At least twice the symbol rate [default: as the recording says; 1M when transmitting]
    sample_rate: "RATE",
    /// Where the signal lies in the band [default: as the recording says, or 0]
    offset: "HZ",
    /// The signal's radio frequency
    freq: "HZ",
});

flags!(FormatFlag, "Signal", {
    /// cf32, cs16, cs8 or cu8 [default: as the endpoint says, or cf32]
    format: "FORMAT",
});

flags!(ChannelFlags, "Channel", {
    /// awgn, rayleigh, rice, iid (a new gain each symbol) or block (each frame) [default: awgn]
    channel: "KIND",
    /// Es/N0 [default: no noise]
    snr: "DB",
    /// Eb/N0 instead, counting the message bits of --mode
    ebn0: "DB",
    /// Greatest Doppler shift: a fraction of the symbol rate, or with Hz [default: 0.002]
    doppler: "SHIFT",
    /// For rice: steady power over scattered power [default: 6]
    k_factor: "DB",
    /// For block: a new gain every N symbols instead of each frame
    block_symbols: "N",
    /// Echoes, with delays in symbols; each fades as --channel says
    paths: "DELAY:AMPLITUDE,...",
    /// Carrier offset
    cfo: "HZ",
    /// How much faster the transmitter's clock runs
    clock_ppm: "PPM",
    /// Time before the signal starts, or random [default: 0; in a loopback, random]
    delay: "SYMBOLS",
    /// Carrier phase, or random [default: 0; in a loopback, random]
    phase: "DEGREES",
    /// The input's power while on the air [default: measured from its start]
    signal_power: "DBFS",
    /// Seeds every random draw [default: 1]
    seed: "N",
});
