//! The flags that several commands share and that are no block's settings.

use crate::endpoint::RadioOptions;
use crate::settings::{Flags, Given, Text};
use std::ffi::OsString;

#[derive(clap::Args, Default)]
#[command(next_help_heading = None::<&str>)]
pub(super) struct PrintFlag {
    /// Print the graph as a flowgraph file instead of running it
    #[arg(long)]
    pub(super) print_flowgraph: bool,
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = None::<&str>)]
pub(super) struct WebFlag {
    /// Serve a live view at HOST:PORT, or at a port on this machine only
    #[arg(long, value_name = "ADDR", num_args = 0..=1, default_missing_value = "127.0.0.1:7373")]
    pub(super) web: Option<String>,
}

// A radio that both receives and transmits. A doc comment here would become a command's summary.
#[derive(clap::Args)]
#[command(
    next_help_heading = "Radio or recording",
    mut_arg("gain", |arg| arg.help("For a radio, to transmit: dB, or NAME=DB,... [default: the lowest]")),
    mut_arg("antenna", |arg| arg.help("For a radio: the port to transmit on, as `marola devices` names it"))
)]
pub(super) struct BothWays {
    #[command(flatten)]
    pub(super) both: Flags<RadioOptions>,
    /// For a radio, to receive: dB, NAME=DB,... or auto [default: as its profile says]
    #[arg(long, value_name = "GAIN", allow_hyphen_values = true)]
    rx_gain: Option<OsString>,
    /// For a radio: the port to receive on
    #[arg(long, value_name = "NAME")]
    rx_antenna: Option<OsString>,
}

impl BothWays {
    /// The settings of its source, and of its sink.
    pub(super) fn share_out(&self) -> [Given; 2] {
        let (mut source, mut sink) = (self.both.given(), self.both.given());
        sink.take(&["channels"]);
        source.take(&["gain", "antenna"]);
        for (key, text) in [("gain", &self.rx_gain), ("antenna", &self.rx_antenna)] {
            text.iter().for_each(|text| source.set(key, Text::new(text, format!("--rx-{key}"))));
        }
        [source, sink]
    }
}

/// Makes a setting's flag the command's one argument.
pub(super) fn positional(flag: clap::Arg) -> clap::Arg {
    flag.long(None).index(1).help_heading(None)
}

/// The same for what is sent, which may be many things, or only `--text`.
pub(super) fn inputs(flag: clap::Arg) -> clap::Arg {
    positional(flag).num_args(1..).required_unless_present("text")
}
