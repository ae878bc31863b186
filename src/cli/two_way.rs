//! `marola station` and `marola send`

use super::flags::{BothWays, PrintFlag, WebFlag, inputs, positional};
use super::{Runner, chains};
use crate::blocks::TurnaroundOptions;
use crate::endpoint::{Duplex, Endpoint, FormatOptions, KeyingOptions};
use crate::graph::Flowgraph;
use crate::link::{SimulatorOptions, two_way::LinkOptions};
use crate::media::{inbox::SavingOptions, outbox::SendingOptions};
use crate::modem::{ReceiverOptions, preset::SSB, signal::SignalOptions};
use crate::settings::{Flags, Given, Options};
use anyhow::{Result, bail, ensure};
use std::ffi::OsString;

/// Stay on the air: answer calls, and save what is sent or broadcast
#[derive(clap::Args)]
#[command(
    mut_arg("input", |arg| positional(arg).num_args(1..).help("What waits here for --peer, until it calls")),
    mut_arg("duration", |arg| arg.help("Leave the air after this many seconds").help_heading("Link")),
    mut_arg("timeout", |arg| arg.help("How long to wait out silence [default: 60, and longer under a preset]")),
    after_help = "Examples:\n  marola station --callsign N0CALL --radio radio:hackrf --freq 433.92M --gain 20\n  \
    marola station --callsign N0CALL --radio audio: --ptt rigctld"
)]
pub(super) struct Station {
    #[command(flatten)]
    both: Args,
}

/// Call a station, and deliver files, folders, pictures, speech or text to it
#[derive(clap::Args)]
#[command(
    mut_arg("input", inputs),
    after_help = "Status 0 means that the peer has confirmed every item.\n\n\
    Examples:\n  marola send photo.png --radio echo --channel rayleigh --doppler 5Hz --snr 10\n  \
    marola send logs/ --callsign N0CALL --peer N0CALL-2 --radio radio:hackrf --freq 433.92M --gain 20"
)]
pub(super) struct Send {
    #[command(flatten)]
    both: Args,
}

// A doc comment here would become the commands' summary.
#[derive(clap::Args)]
#[command(
    mut_arg("callsign", |arg| arg.required(false)),
    mut_arg("repair", |arg| arg.hide(true)),
    mut_arg("repeat", |arg| arg.hide(true)),
    mut_arg("mode", |arg| arg.help("A design file that broadcasts may use. The link chooses its own modes")),
    mut_arg("sample_rate", |arg| arg.help("Samples a second [default: as the radio's profile says; on pipes 1M, or 48k under a preset]")),
    mut_arg("channels", |arg| arg.help("Which channels receive, from 0, as in 0,1 [default: a radio's first]"))
)]
struct Args {
    /// For both directions: radio:PROFILE, soapy:ARGUMENTS, audio:[NAME] or - for pipes. Or echo, a
    /// simulated station behind the channel's flags, which sends back what it gets
    #[arg(long, value_name = "ENDPOINT", required_unless_present_all = ["from", "to"])]
    radio: Option<OsString>,
    /// Where it listens, if not there
    #[arg(long, value_name = "ENDPOINT")]
    from: Option<OsString>,
    /// Where it transmits, if not there
    #[arg(long, value_name = "ENDPOINT")]
    to: Option<OsString>,
    #[command(flatten)]
    saving: Flags<SavingOptions>,
    #[command(flatten)]
    web: WebFlag,
    #[command(flatten)]
    print: PrintFlag,
    #[command(flatten)]
    link: Flags<LinkOptions>,
    #[command(flatten)]
    sending: Flags<SendingOptions>,
    #[command(flatten)]
    signal: Flags<SignalOptions>,
    #[command(flatten)]
    format: Flags<FormatOptions>,
    #[command(flatten)]
    hardware: BothWays,
    #[command(flatten)]
    keying: Flags<KeyingOptions>,
    #[command(flatten)]
    receiver: Flags<ReceiverOptions>,
    #[command(flatten)]
    channel: Flags<(TurnaroundOptions, SimulatorOptions)>,
}

const ECHO: &str = "echo";

/// A station and a simulated one, which need no callsigns; and the block that gives what the first hears.
pub(super) fn simulated(
    station: Given,
    waveform: &Given,
    channel: &Given,
    is_paced: bool,
) -> Result<(Flowgraph, &'static str)> {
    let station =
        chains::fitted_to_preset(station, waveform)?.or("callsign", "HERE").or("peer", "ECHO");
    let mut graph = Flowgraph::default();
    graph.add(
        None,
        "station",
        "simulated_link",
        channel.clone().or("phase", "random").and(waveform).and(&station),
    );
    let heard = chains::pace(&mut graph, "station", is_paced);
    graph.add(Some(heard), "sink", "null_sink", Given::default());
    Ok((graph, heard))
}

impl Args {
    fn flowgraph(&self, station: Given, is_paced: bool) -> Result<Flowgraph> {
        let station = station.and(&self.saving).and(&self.link).and(&self.receiver);
        let end = |own: &Option<OsString>| own.clone().or(self.radio.clone()).unwrap_or_default();
        let (from, to) = (end(&self.from), end(&self.to));
        let mut waveform =
            self.signal.given().and(&self.hardware.both.given().take(&["sample_rate"]));
        let [input, output] = [&from, &to].map(|text| Endpoint::parse(text.as_ref()));
        let mut keying = self.keying.given();
        // Here it bounds the bursts of any transmitter.
        if keying.get("ptt").is_none() {
            keying.take(&["tx_limit"]);
        }
        let station = station.with("longest_burst", self.keying.read()?.limit_seconds.to_string());
        if to == ECHO || input.is_pipe() && output.is_pipe() {
            KeyingOptions::read(&keying)?.check(&output)?;
        }
        if from == ECHO || to == ECHO {
            ensure!(from == to, "echo is both directions; give it as --radio echo");
            self.hardware.both.read()?.warn_of_unused();
            return simulated(
                station,
                &waveform,
                &self.channel,
                is_paced || self.web.web.is_some(),
            )
            .map(|made| made.0);
        }
        if let Some((_, text)) = self.channel.iter().find(|(key, _)| *key != "mode") {
            bail!("{} is for the simulator, which --radio echo has", text.origin);
        }
        ensure!(
            self.link.get("callsign").is_some(),
            "a station transmits only with a callsign; pass --callsign"
        );
        ensure!(
            input != Endpoint::Pipe
                || self
                    .sending
                    .get("input")
                    .is_none_or(|inputs| inputs.parts.iter().all(|path| path != "-")),
            "standard input has the samples, so it cannot be sent too"
        );
        ensure!(
            output != Endpoint::Pipe || self.saving.text("out").is_none_or(|out| out != "-"),
            "standard output has the samples, so --out cannot be - too"
        );
        let format = Duplex::format_for(&input, self.format.read()?.format);
        if input.is_card() || output.is_card() || format.is_real() {
            waveform = waveform.or("preset", SSB.name);
        }
        let station = chains::fitted_to_preset(station, &waveform)?;
        if !input.is_pipe() || !output.is_pipe() {
            return self.on_air([from, to], station, waveform, &keying);
        }
        self.hardware.both.read()?.warn_of_unused();
        let mut graph = Flowgraph::default();
        graph.add(
            None,
            "station",
            "piped_link",
            station.and(&waveform).and(&self.format).with("from", from).with("to", to),
        );
        Ok(graph)
    }

    fn on_air(
        &self,
        [from, to]: [OsString; 2],
        station: Given,
        waveform: Given,
        keying: &Given,
    ) -> Result<Flowgraph> {
        let [input, output] = [&from, &to].map(|text| Endpoint::parse(text.as_ref()));
        let [source, sink] = self.hardware.share_out();
        let mut source = source.and(&waveform).with("from", &from);
        if input.is_card() {
            source.take(&["sample_rate", "freq"]);
        } else if !input.is_radio() {
            source = source.and(&self.format);
        }
        // The band may hold other signals, but this one's rate is known.
        if waveform.get("preset").is_none() && (input.is_radio() || input == Endpoint::Pipe) {
            source = source.or(
                "symbol_rate",
                crate::formats::text::short(SignalOptions::defaults().at_rate(0.0).symbol_rate),
            );
        }
        let placement = waveform.clone().take(&["offset", "freq"]);
        let [mut maker, sink] = chains::share_out(
            waveform,
            sink.and(&placement).and(keying).and(&self.format).with("to", to),
        )?;
        if output.is_radio() || output.is_card() {
            maker = maker.with("bursts", "true");
        }
        let mut graph = chains::reader(source);
        graph.add(Some("source"), "station", "link", station.and(&maker));
        graph.add(Some("station"), "sink", "sample_sink", sink);
        Ok(graph)
    }

    fn run(self, station: Given, is_paced: bool, runner: Runner) -> Result<u8> {
        let graph = self.flowgraph(station, is_paced)?;
        runner.serving(self.web).run(&graph, self.print)
    }
}

pub(super) fn station(Station { both }: Station, runner: Runner) -> Result<u8> {
    let mut station = both.sending.given();
    let duration = station.take(&["duration"]);
    duration.iter().for_each(|(_, text)| station.set("lifetime", text.clone()));
    both.run(station, true, runner)
}

pub(super) fn send(Send { both }: Send, runner: Runner) -> Result<u8> {
    let station = both.sending.given().with("call", "true");
    both.run(station, false, runner)
}
