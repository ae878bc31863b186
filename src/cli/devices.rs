//! `marola devices`

use super::Runner;
use crate::endpoint::radio::profile::PROFILES;

/// List the radios and sound cards that are connected, and what each can do
#[derive(clap::Args)]
#[command(after_help = "Example: marola devices driver=hackrf")]
pub(super) struct Args {
    /// Look only for radios with these SoapySDR arguments; some drivers otherwise search the network
    #[arg(value_name = "KEY=VALUE,...", default_value = "", hide_default_value = true)]
    filter: String,
}

#[cfg(feature = "radio")]
use crate::endpoint::radio::survey;

#[cfg(not(feature = "radio"))]
fn survey(_: &str) -> anyhow::Result<(String, Vec<serde_json::Value>)> {
    anyhow::bail!(crate::endpoint::NO_RADIO)
}

#[cfg(feature = "audio")]
use crate::endpoint::audio::survey as cards;

#[cfg(not(feature = "audio"))]
fn cards() -> (String, Vec<serde_json::Value>) {
    Default::default()
}

pub(super) fn run(args: Args, runner: Runner) -> anyhow::Result<u8> {
    let wants_cards = args.filter.is_empty();
    let (mut text, devices) =
        match runner.stop().race(move || survey(args.filter.trim_start_matches("soapy:"))) {
            Err(error) if cfg!(all(feature = "audio", not(feature = "radio"))) => {
                (format!("{error}\n"), Vec::new())
            }
            found => found?,
        };
    if text.is_empty() {
        text += "no radio was found; check its cable, and that its SoapySDR module is installed\n";
    }
    let (lines, cards) =
        runner.stop().race(move || Ok(wants_cards.then(cards).unwrap_or_default()))?;
    text += &lines;
    let profiles = PROFILES.map(|(name, _)| format!("radio:{name}"));
    text += &format!("profiles: {}\n", profiles.join(" "));
    runner.list(
        &text,
        &serde_json::json!({"devices": devices, "profiles": profiles, "sound_cards": cards}),
    )
}
