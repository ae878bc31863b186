//! `marola ber`

use super::chains::{self, End, FrameFlags};
use super::flags::{EndpointFlags, PrintFlag, ReadFlags, WebFlag, setting};
use super::{Runner, loopback::Link};
use crate::endpoint::Endpoint;
use std::path::PathBuf;

/// What has no natural end, and would fill a disk or never report, stops here.
const DEFAULT_FRAMES: &str = "1000";

/// Measure error rates with a known pattern
#[derive(clap::Subcommand)]
#[command(after_help = "Example: marola ber loopback --channel rayleigh --snr 5")]
pub(super) enum Command {
    /// Send the pattern
    #[command(
        after_help = "Example: marola ber tx --to radio:pluto --freq 433.92M --mode 16qam-1/2"
    )]
    Tx {
        /// A recording, - for standard output, radio:PROFILE or soapy:ARGUMENTS
        #[arg(long, value_name = "ENDPOINT")]
        to: PathBuf,
        /// How many to send [default: 1000 to a recording; otherwise until Ctrl-C]
        #[arg(long, value_name = "N", allow_hyphen_values = true)]
        frames: Option<String>,
        #[command(flatten)]
        print: PrintFlag,
        #[command(flatten)]
        framing: FrameFlags,
        #[command(flatten)]
        endpoint: EndpointFlags,
    },
    /// Count the errors in the pattern, in whatever mode it comes; join at any time
    #[command(
        after_help = "Example: marola ber rx --from radio:rtlsdr --freq 433.92M --csv walk.csv --web"
    )]
    Rx {
        /// A recording, - for standard input, radio:PROFILE or soapy:ARGUMENTS
        #[arg(long, value_name = "ENDPOINT")]
        from: PathBuf,
        /// Stop after this many, lost ones included
        #[arg(long, value_name = "N", allow_hyphen_values = true)]
        frames: Option<String>,
        /// Write the figures of each second to this file
        #[arg(long, value_name = "PATH")]
        csv: Option<PathBuf>,
        #[command(flatten)]
        web: WebFlag,
        #[command(flatten)]
        print: PrintFlag,
        #[command(flatten)]
        endpoint: EndpointFlags,
        #[command(flatten)]
        read: ReadFlags,
        #[command(flatten)]
        listen: chains::ListenFlags,
    },
    /// Send the pattern through the simulator and count the errors
    #[command(after_help = "Example: marola ber loopback --channel rayleigh --snr 5 --web")]
    Loopback {
        /// How many to send [default: 1000; in real time, until Ctrl-C]
        #[arg(long, value_name = "N", allow_hyphen_values = true)]
        frames: Option<String>,
        /// Write the figures of each second to this file
        #[arg(long, value_name = "PATH")]
        csv: Option<PathBuf>,
        #[command(flatten)]
        link: Box<Link>,
    },
}

fn pattern(frames: Option<String>, endless: bool) -> End {
    let frames = frames.or((!endless).then(|| DEFAULT_FRAMES.into()));
    ("pattern_source", frames.map(|frames| setting("frames", frames)).into_iter().collect())
}

fn meter(frames: Option<String>, csv: Option<PathBuf>) -> End {
    let settings =
        [frames.map(|frames| setting("frames", frames)), csv.map(|path| setting("csv", path))];
    ("ber_meter", settings.into_iter().flatten().collect())
}

pub(super) fn run(command: Command, runner: Runner) -> anyhow::Result<u8> {
    match command {
        Command::Tx { to, frames, print, framing, endpoint } => {
            let source = pattern(frames, Endpoint::parse(&to).files().is_empty());
            runner.run(&chains::sender(source, &framing, &to, &endpoint)?, print)
        }
        Command::Rx { from, frames, csv, listen, web, print, endpoint, read } => {
            let mut graph = chains::reader(endpoint.source(&from, &read));
            chains::receiver(&mut graph, "source", listen.settings()?, meter(frames, csv));
            runner.serving(web).run(&graph, print)
        }
        Command::Loopback { frames, csv, link } => {
            let graph = link.flowgraph(pattern(frames, link.is_paced()), meter(None, csv))?;
            runner.serving(link.web).run(&graph, link.print)
        }
    }
}
