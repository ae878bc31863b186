//! `marola rx`

use super::flags::{EndpointFlags, InboxFlags, PrintFlag, ReadFlags, WebFlag, setting};
use super::{Runner, chains};
use std::path::PathBuf;

/// Receive whatever is there, in any mode
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  marola rx --from capture.cf32 --sample-rate 2.048M --offset -300k --out inbox\n  \
    marola rx --from radio:rtlsdr --freq 433.92M --web"
)]
pub(super) struct Args {
    /// A recording, - for standard input, radio:PROFILE or soapy:ARGUMENTS
    #[arg(long, value_name = "ENDPOINT")]
    from: PathBuf,
    #[command(flatten)]
    inbox: InboxFlags,
    /// Mark each frame in the recording's SigMF metadata, which is made if there is none
    #[arg(long)]
    annotate: bool,
    #[command(flatten)]
    web: WebFlag,
    #[command(flatten)]
    print: PrintFlag,
    #[command(flatten)]
    listen: chains::ListenFlags,
    #[command(flatten)]
    endpoint: EndpointFlags,
    #[command(flatten)]
    read: ReadFlags,
}

pub(super) fn run(args: Args, runner: Runner) -> anyhow::Result<u8> {
    let mut graph = chains::reader(args.endpoint.source(&args.from, &args.read));
    chains::receiver(
        &mut graph,
        "source",
        args.listen.settings()?,
        ("source_decoder", args.inbox.settings()),
    );
    if args.annotate {
        graph.add(
            Some("decoder"),
            "annotator",
            "annotator",
            [vec![setting("recording", args.from)], args.endpoint.format.settings()].concat(),
        );
    }
    runner.serving(args.web).run(&graph, args.print)
}
