//! The command line: one file for each command, which parses, calls and prints.

mod ber;
mod blocks;
mod chains;
mod channel;
mod demo;
mod design;
mod devices;
mod flags;
mod info;
mod log;
mod loopback;
mod manual;
mod modes;
mod record;
mod relay;
mod relay_part;
mod reproduce;
mod run;
mod runner;
mod rx;
mod sim;
mod train;
mod tune;
mod two_way;
mod tx;

use anyhow::Context;
use clap::{Parser, Subcommand};
use runner::Runner;
use std::process::ExitCode;

/// A software-defined-radio transceiver for fading channels.
#[derive(Parser)]
#[command(
    name = "marola",
    version,
    args_override_self = true,
    after_help = "Start with: marola demo\n\nExit status: 0 done; 1 received nothing, or an incomplete file; 2 refused, or an error."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print a report as one JSON object at the end
    #[arg(long, global = true, display_order = 900)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Tx(tx::Args),
    Rx(rx::Args),
    Station(two_way::Station),
    Send(two_way::Send),
    Loopback(loopback::Args),
    Channel(channel::Args),
    Record(record::Args),
    Tune(tune::Args),
    #[command(subcommand)]
    Ber(ber::Command),
    Sim(Box<sim::Args>),
    Reproduce(reproduce::Args),
    Relay(relay::Args),
    Info(info::Args),
    Devices(devices::Args),
    Run(run::Args),
    Train(train::Args),
    Design(design::Args),
    /// List the modes
    #[command(after_help = "Example: marola modes --json")]
    Modes,
    /// List the blocks that a flowgraph can use, with their settings
    #[command(after_help = "Example: marola blocks")]
    Blocks,
    Completions(manual::Completions),
    Manual(manual::Manual),
}

/// Runs the `marola` command with this process's arguments. It takes over Ctrl-C and panics.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    log::install();
    let ended = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| dispatch(cli)));
    let status = ended
        .unwrap_or_else(|_| anyhow::bail!("marola hit a bug and stopped"))
        .unwrap_or_else(|error| {
            tracing::error!("{error:#}{}", log::first_panic());
            2
        });
    runner::leave(status)
}

fn dispatch(cli: Cli) -> anyhow::Result<u8> {
    if let Ok(name) = std::env::var("MAROLA_SIMD") {
        crate::dsp::simd::force(&name).context("MAROLA_SIMD")?;
    }
    let runner = Runner::new(cli.json)?;
    match cli.command {
        Command::Demo(args) => demo::run(args, runner),
        Command::Tx(args) => tx::run(args, runner),
        Command::Rx(args) => rx::run(args, runner),
        Command::Station(args) => two_way::station(args, runner),
        Command::Send(args) => two_way::send(args, runner),
        Command::Loopback(args) => loopback::run(args, runner),
        Command::Channel(args) => channel::run(args, runner),
        Command::Record(args) => record::run(args, runner),
        Command::Tune(args) => tune::run(args, runner),
        Command::Ber(command) => ber::run(command, runner),
        Command::Sim(args) => sim::run(*args, runner),
        Command::Reproduce(args) => reproduce::run(args, runner),
        Command::Relay(args) => relay::run(args, runner),
        Command::Info(args) => info::run(args, runner),
        Command::Devices(args) => devices::run(args, runner),
        Command::Run(args) => run::run(args, runner),
        Command::Train(args) => train::run(args, runner),
        Command::Design(args) => design::run(args, runner),
        Command::Modes => modes::run(runner),
        Command::Blocks => blocks::run(runner),
        Command::Completions(args) => manual::completions(args, runner),
        Command::Manual(args) => manual::manual(args, runner),
    }
}
