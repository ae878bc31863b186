//! `marola relay`

use super::{Runner, chains, flags::PrintFlag};
use crate::blocks::StationOptions;
use crate::channel::ChannelOptions;
use crate::dsp::{bits::SplitMix, to_db};
use crate::formats::text::quantity;
use crate::graph::Flowgraph;
use crate::link::SimulatorOptions;
use crate::media::inbox::DEFAULT_FOLDER;
use crate::modem::signal::{DEFAULT_SYMBOL_RATE, WaveformOptions};
use crate::modem::{relay, transmit::AMPLITUDE};
use crate::settings::{Flags, Given};
use anyhow::{Context, Result, bail, ensure};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

/// Two stations swap files through a compute-and-forward relay: in the simulator, or each part on a radio
#[derive(clap::Args)]
#[command(
    after_help = "Station A's oscillators are high by --cfo and --clock-ppm, and B's as far low.\n\n\
    Examples:\n  marola relay notes.pdf photo.jpg --channel rayleigh --snr 25\n  \
    marola relay --hub --radio radio:usrp --freq 433.92M\n  \
    marola relay notes.pdf --side a --radio radio:usrp --freq 433.92M",
    mut_arg("symbol_rate", |arg| arg.help("Symbols a second [default: 250k; on radios 20k]")),
    mut_arg("out", |arg| arg.help("What station A receives is saved in DIR/a, and B in DIR/b; with --side, in DIR [default: received]")),
    mut_arg("channel", |arg| arg.help("awgn, rayleigh or rice; all four paths fade apart [default: awgn]")),
    mut_arg("snr", |arg| arg.help("Es/N0 of one sender at full power, on every path [default: no noise]")),
    mut_arg("doppler", |arg| arg.help("Greatest Doppler shift: a fraction of the symbol rate, or with Hz [default: 2e-6]")),
    mut_arg("cfo", |arg| arg.help("The stations' carrier error [default: 2 % of the symbol rate]")),
    mut_arg("clock_ppm", |arg| arg.help("Their clock error, up to 200 [default: 20]")),
    mut_arg("delay", |arg| arg.help("The path to each, up to 20 [default: random]")),
    mut_arg("phase", |arg| arg.help("Of B's path to the relay [default: random]")),
    mut_arg("block_symbols", |arg| arg.hide(true)),
    mut_arg("paths", |arg| arg.hide(true)),
    mut_arg("signal_power", |arg| arg.hide(true)),
    mut_arg("rx_antennas", |arg| arg.hide(true))
)]
pub(super) struct Args {
    /// Station A's file, or with --side this station's
    #[arg(required_unless_present = "hub")]
    a: Option<PathBuf>,
    /// Station B's file
    #[arg(required_unless_present_any = ["hub", "side"], conflicts_with_all = ["hub", "side"])]
    b: Option<PathBuf>,
    #[command(flatten)]
    station: Flags<StationOptions>,
    /// Also record what the relay hears
    #[arg(long, value_name = "PATH")]
    record: Option<PathBuf>,
    #[command(flatten)]
    print: PrintFlag,
    #[command(flatten)]
    waveform: Flags<WaveformOptions>,
    #[command(flatten)]
    channel: Flags<SimulatorOptions>,
    #[command(flatten)]
    part: super::relay_part::Args,
}

/// A flag's value, which a relay holds to a narrower range than a channel does.
fn number(flags: &Given, key: &str, unit: &str, most: f64) -> Result<Option<f64>> {
    let given = flags.get(key).filter(|text| text.joined() != "random");
    let read = |text: &crate::settings::Text| {
        quantity(&text.joined().to_string_lossy(), unit, -most..=most).context(text.origin.clone())
    };
    given.map(read).transpose()
}

fn flowgraph(args: &Args, [a, b]: [&PathBuf; 2]) -> Result<Flowgraph> {
    let (flags, only) = (&args.channel, |keys: &[&str]| args.channel.given().take(keys));
    if let Some((_, text)) =
        only(&["block_symbols", "paths", "signal_power", "rx_antennas"]).iter().next()
    {
        bail!(
            "{} does not apply to a relay, which has one path between single antennas",
            text.origin
        );
    }
    let kind = flags.text("channel").unwrap_or("awgn".into()).to_ascii_lowercase();
    ensure!(
        kind != "iid" && kind != "block",
        "--channel: a relay steers by gains that last; choose awgn, rayleigh or rice"
    );
    ensure!(a != Path::new("-") || b != a, "only one station can send standard input");
    let mode = args.station.given().take(&["mode"]).or("mode", relay::DEFAULT_MODE);
    let symbol_rate = number(&args.waveform, "symbol_rate", "Hz", 1e10)?;
    let symbol_rate = symbol_rate.unwrap_or(DEFAULT_SYMBOL_RATE).abs();
    let cfo_hz = number(flags, "cfo", "Hz", 0.2 * symbol_rate)?.unwrap_or(0.02 * symbol_rate);
    let clock_ppm = number(flags, "clock_ppm", "ppm", 200.0)?.unwrap_or(20.0);
    let delay = number(flags, "delay", "", 20.0)?;
    let mut random = SplitMix(Flags::<ChannelOptions>::from(only(&["seed"])).read()?.seed);
    let seeded =
        |given: Given, random: &mut SplitMix| given.with("seed", (random.word() >> 32).to_string());

    let fading = only(&["channel", "doppler", "k_factor"]);
    let fading = if kind == "awgn" { fading } else { fading.or("doppler", "2e-6") };
    let power = Given::flag("signal_power", format!("{:.3}", to_db(AMPLITUDE * AMPLITUDE)));
    let noise = only(&["snr", "ebn0"]).and(&mode).and(&power);
    let out = PathBuf::from(args.station.text("out").unwrap_or(DEFAULT_FOLDER.into()));

    let mut graph = Flowgraph::default();
    graph.add(None, "air", "air_source", args.waveform.given());
    graph.add(Some("air"), "noise", "channel", seeded(noise.clone(), &mut random));
    graph.add(Some("noise"), "relay", "relay", mode.clone());
    for (name, input, sign) in [("a", a, 1.0), ("b", b, -1.0)] {
        let delay = delay.unwrap_or((1000.0 * random.uniform()).round() / 100.0);
        let mut path = |cfo_hz: f64, ppm: f64, phase: &OsStr| {
            let numbers = [("cfo", cfo_hz), ("clock_ppm", ppm), ("delay", delay)];
            let add =
                |path: Given, (key, value): (_, f64)| path.with(key, (value + 0.0).to_string());
            seeded(numbers.into_iter().fold(fading.clone(), add).with("phase", phase), &mut random)
        };
        // The way down undoes exactly what the way up does to the clock.
        let ppm = sign * clock_ppm;
        let down = path(-sign * cfo_hz, -ppm / (1.0 + 1e-6 * ppm), "random".as_ref());
        let phase =
            if name == "a" { "0".into() } else { flags.text("phase").unwrap_or("random".into()) };
        let up = path(sign * cfo_hz, ppm, &phase);
        let station = Given::flag("name", name).with("input", input).and(&args.station).and(&mode);
        let [to, at, from, air] =
            ["to", "station", "from", "air"].map(|part| format!("{part}_{name}"));
        graph.add(Some("relay"), &to, "channel", down.and(&noise));
        graph.add(Some(&to), &at, "station", station.with("out", out.join(name)));
        graph.add(Some(&at), &from, "channel", up.and(&power));
        graph.add(Some(&from), &air, "air_sink", Given::default());
    }
    if let Some(path) = &args.record {
        chains::record(&mut graph, "noise", path, Given::default())?;
    }
    Ok(graph)
}

pub(super) fn run(args: Args, runner: Runner) -> Result<u8> {
    let graph = match args.a.as_ref().zip(args.b.as_ref()) {
        Some((a, b)) => {
            args.part.refuse_in_the_simulator().and_then(|()| flowgraph(&args, [a, b]))?
        }
        None => {
            if let Some((_, text)) = args.channel.iter().find(|(key, _)| *key != "mode") {
                bail!("{} is for the simulator, which takes two files and no --radio", text.origin);
            }
            let mut graph =
                args.part.flowgraph(args.a.as_deref(), &args.station, &args.waveform)?;
            args.record.iter().try_for_each(|path| {
                chains::record(&mut graph, "source", path, Given::default())
            })?;
            graph
        }
    };
    runner.run(&graph, args.print)
}
