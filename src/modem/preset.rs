//! The settings that fit the modem into a voice channel. docs/sound.md has the measurements behind them.

use crate::settings::{Rule, choice};

#[derive(Debug, PartialEq)]
pub(crate) struct Preset {
    pub(crate) name: &'static str,
    pub(crate) symbol_rate: f64,
    /// The sound's frequency, or how far the signal lies above a transceiver's dial.
    pub(crate) centre_hz: f64,
    pub(crate) search_hz: f64,
    pub(crate) mode: &'static str,
    /// For files.
    pub(crate) interleave_seconds: f64,
    /// Of random symbols before a transmission, for a squelch or an amplifier that wakes slowly.
    pub(crate) lead_seconds: f64,
}

pub(crate) const SSB: &Preset = &PRESETS[0];
/// What a sound file is written at, unless told.
pub(crate) const SOUND_RATE: f64 = 48e3;

pub(crate) const PRESETS: [Preset; 4] = [
    Preset {
        name: "ssb",
        symbol_rate: 1920.0,
        centre_hz: 1500.0,
        search_hz: 250.0,
        mode: "qpsk-1/3",
        interleave_seconds: 20.0,
        lead_seconds: 0.0,
    },
    Preset {
        name: "ssb-narrow",
        symbol_rate: 400.0,
        centre_hz: 1500.0,
        search_hz: 250.0,
        mode: "qpsk-1/5",
        interleave_seconds: 40.0,
        lead_seconds: 0.0,
    },
    Preset {
        name: "fm",
        symbol_rate: 2000.0,
        centre_hz: 1700.0,
        search_hz: 50.0,
        mode: "16qam-1/2",
        interleave_seconds: 5.0,
        lead_seconds: 0.35,
    },
    Preset {
        name: "room",
        symbol_rate: 2400.0,
        centre_hz: 2200.0,
        search_hz: 50.0,
        mode: "qpsk-1/5",
        interleave_seconds: 10.0,
        lead_seconds: 0.2,
    },
];

impl Preset {
    pub(crate) fn rule() -> Rule<&'static Self> {
        choice("NAME", &Vec::from_iter(PRESETS.iter().map(|preset| (preset.name, preset))))
    }

    /// The one that a signal of this rate and offset was sent under, give or take a clock and a dial.
    pub(crate) fn matching(symbol_rate: f64, offset_hz: f64) -> Option<&'static Self> {
        PRESETS.iter().find(|preset| {
            (symbol_rate / preset.symbol_rate - 1.0).abs() < 2e-3
                && (offset_hz - preset.centre_hz).abs() <= preset.search_hz
        })
    }
}
