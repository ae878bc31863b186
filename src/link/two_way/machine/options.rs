//! What a user may say of a two-way station.

use crate::media::station;
use crate::modem::Signal;
use crate::settings::{number, parsed, settings, switch};

/// The timeout, unless so many symbols take longer; under a preset at least the last.
const TIMEOUT_SECONDS: f64 = 60.0;
const TIMEOUT_SYMBOLS: f64 = 240e3;
const PRESET_TIMEOUT_SECONDS: f64 = 180.0;

settings! {
    pub(crate) struct LinkOptions "Link" {
        /// This station's, which it sends in the clear. Nothing is sent without one
        pub(crate) callsign: String = parsed("CALL", station::callsign),
        /// The station that the items are for
        pub(crate) peer: Option<String> = parsed("CALL", station::callsign),
        /// How long to keep calling, or to wait out silence [default: 60, and longer under a preset]
        timeout_seconds as "timeout": Option<f64> = number("SECONDS", "s", 0.1..=1e9),
        /// Call the peer, and end when all is delivered. Otherwise it only answers
        pub(crate) calls as "call": bool = switch().without_flag(),
        /// Leave the air after this long
        pub(super) lifetime_seconds as "lifetime": Option<f64> = number("SECONDS", "s", 0.0..=1e9).without_flag(),
        /// The longest that it may transmit at a time
        pub(super) limit_seconds as "longest_burst": Option<f64> = number("SECONDS", "s", 0.1..=1e6).without_flag(),
    }
}

impl LinkOptions {
    pub(super) fn timeout(&self, signal: &Signal) -> f64 {
        let least = if signal.preset.is_some() { PRESET_TIMEOUT_SECONDS } else { TIMEOUT_SECONDS };
        self.timeout_seconds.unwrap_or(least.max(TIMEOUT_SYMBOLS / signal.symbol_rate))
    }

    /// For a station that only answers this one.
    pub(crate) fn of_the_peer(&self) -> Self {
        let (callsign, peer) = (self.peer.clone().unwrap_or_default(), Some(self.callsign.clone()));
        Self { callsign, peer, calls: false, ..self.clone() }
    }
}
