//! `marola relay`

use super::Runner;
use super::flags::{ChannelFlags, PrintFlag, Settings, SignalFlags, setting};
use crate::dsp::{bits::SplitMix, to_db};
use crate::formats::text::quantity;
use crate::graph::Flowgraph;
use crate::modem::shaper::AMPLITUDE;
use crate::scheme::Mode;
use anyhow::{Context, Result, bail, ensure};
use std::path::{Path, PathBuf};

/// Two stations swap files through a compute-and-forward relay, in the simulator
#[derive(clap::Args)]
#[command(
    after_help = "Station A's oscillators are high by --cfo and --clock-ppm, and B's as far low.\n\n\
    Example: marola relay notes.pdf photo.jpg --channel rayleigh --snr 25",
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
    /// Station A's file
    a: PathBuf,
    /// Station B's file
    b: PathBuf,
    /// What station A receives is saved in DIR/a, and B in DIR/b
    #[arg(long, value_name = "DIR", default_value = "received")]
    out: PathBuf,
    /// A lattice mode, or a nested code from `marola design`
    #[arg(long, value_name = "MODE", default_value = "lattice-ldpc-16qam")]
    mode: String,
    /// Give up after this many rounds in which nothing got through [default: 100]
    #[arg(long, value_name = "ROUNDS")]
    patience: Option<String>,
    /// Also record what the relay hears
    #[arg(long, value_name = "PATH")]
    record: Option<PathBuf>,
    #[command(flatten)]
    print: PrintFlag,
    #[command(flatten)]
    signal: SignalFlags,
    #[command(flatten)]
    channel: ChannelFlags,
}

fn number(flag: &Option<String>, name: &str, unit: &str, most: f64) -> Result<Option<f64>> {
    let given = flag.as_deref().filter(|&text| text != "random");
    given
        .map(|text| quantity(text, unit, -most..=most).with_context(|| format!("--{name}")))
        .transpose()
}

fn flowgraph(args: &Args) -> Result<Flowgraph> {
    let (flags, all) = (&args.channel, args.channel.settings());
    let only = |keys: &[&str]| -> Settings {
        all.iter().filter(|(key, _)| keys.contains(&key.as_str())).cloned().collect()
    };
    if let Some((key, _)) = only(&["block_symbols", "paths", "signal_power", "rx_antennas"]).first()
    {
        bail!(
            "--{} does not apply to a relay, which has one path between single antennas",
            key.replace('_', "-")
        );
    }
    let kind = flags.channel.as_deref().unwrap_or("awgn").to_lowercase();
    ensure!(
        !["iid", "block"].contains(&kind.as_str()),
        "--channel: a relay steers by gains that last; choose awgn, rayleigh or rice"
    );
    ensure!(
        args.a != Path::new("-") || args.b != args.a,
        "only one station can send standard input"
    );
    let mode = setting("mode", Mode::named(&args.mode).context("--mode")?.reference());
    let symbol_rate =
        number(&args.signal.symbol_rate, "symbol-rate", "Hz", 1e10)?.unwrap_or(250e3).abs();
    let cfo_hz = number(&flags.cfo, "cfo", "Hz", 0.2 * symbol_rate)?.unwrap_or(0.02 * symbol_rate);
    let clock_ppm = number(&flags.clock_ppm, "clock-ppm", "ppm", 200.0)?.unwrap_or(20.0);
    let delay = number(&flags.delay, "delay", "", 20.0)?;
    let seed =
        flags.seed.as_deref().map(str::parse).transpose().context("--seed: give a whole number")?;
    let mut random = SplitMix(seed.unwrap_or(1));

    let mut fading = only(&["channel", "doppler", "k_factor"]);
    if kind != "awgn" && flags.doppler.is_none() {
        fading.push(setting("doppler", "2e-6"));
    }
    let power = setting("signal_power", format!("{:.3}", to_db(AMPLITUDE * AMPLITUDE)));
    let noise = [only(&["snr", "ebn0"]), vec![mode.clone(), power.clone()]].concat();
    let seed = |random: &mut SplitMix| setting("seed", (random.word() >> 32).to_string());

    let mut graph = Flowgraph::default();
    graph.add(None, "air", "air_source", args.signal.settings());
    graph.add(Some("air"), "noise", "channel", [noise.clone(), vec![seed(&mut random)]].concat());
    graph.add(Some("noise"), "relay", "relay", vec![mode.clone()]);
    for (name, input, sign) in [("a", &args.a, 1.0), ("b", &args.b, -1.0)] {
        let delay = delay.unwrap_or((1000.0 * random.uniform()).round() / 100.0);
        let mut path = |cfo_hz: f64, ppm: f64, phase: &str| {
            let numbers = [("cfo", cfo_hz), ("clock_ppm", ppm), ("delay", delay)];
            let numbers = numbers.map(|(key, value)| setting(key, (value + 0.0).to_string()));
            [&fading[..], &numbers, &[setting("phase", phase), seed(&mut random)]].concat()
        };
        // The way down undoes exactly what the way up does to the clock.
        let ppm = sign * clock_ppm;
        let down = path(-sign * cfo_hz, -ppm / (1.0 + 1e-6 * ppm), "random");
        let up = path(
            sign * cfo_hz,
            ppm,
            if name == "a" { "0" } else { flags.phase.as_deref().unwrap_or("random") },
        );
        let mut station = vec![
            setting("name", name),
            setting("input", input),
            setting("out", args.out.join(name)),
            mode.clone(),
        ];
        station.extend(args.patience.iter().map(|rounds| setting("patience", rounds)));
        let [to, at, from, air] =
            ["to", "station", "from", "air"].map(|part| format!("{part}_{name}"));
        graph.add(Some("relay"), &to, "channel", [down, noise.clone()].concat());
        graph.add(Some(&to), &at, "station", station);
        graph.add(Some(&at), &from, "channel", [up, vec![power.clone()]].concat());
        graph.add(Some(&from), &air, "air_sink", Vec::new());
    }
    if let Some(path) = &args.record {
        ensure!(
            !crate::endpoint::Endpoint::parse(path).is_radio(),
            "--record takes a recording, not a radio"
        );
        graph.add(Some("noise"), "record", "sample_sink", vec![setting("to", path)]);
    }
    Ok(graph)
}

pub(super) fn run(args: Args, runner: Runner) -> Result<u8> {
    runner.run(&flowgraph(&args)?, args.print)
}
