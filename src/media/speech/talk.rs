//! Live speech on its way in, in whatever codec. Times are in seconds of the received signal.

use crate::media::Arrival;

/// Samples a second, from a microphone and to a listener.
pub(crate) const LIVE_RATE: usize = 16_000;
/// A frame is taken as lost once it is this late.
pub(crate) const PATIENCE_SECONDS: f64 = 0.06;
/// A talker who is unheard for this long has stopped.
pub(crate) const ABSENCE_SECONDS: f64 = 30.0;

#[derive(Clone, Copy, Default)]
pub(crate) struct TalkState {
    pub(crate) id: u32,
    /// Packets that arrived intact, and packets spoken up to the last that was heard.
    pub(crate) progress: [usize; 2],
    pub(crate) joined_late: bool,
    /// Its last packet was heard.
    pub(crate) ended: bool,
}

pub(crate) trait Talk: Send {
    fn state(&self) -> TalkState;

    /// Whether a packet goes on from those before, as far as the time that has passed allows.
    fn takes(&self, arrival: &Arrival) -> bool;

    /// Appends the speech that a packet adds, with concealment for any gap before it, and returns
    /// where that starts. It may first take back concealment that turns out not to have been needed.
    fn accept(&mut self, arrival: &Arrival, speech: &mut Vec<f32>) -> usize;

    /// Appends concealment for the packets that are overdue, so that a listener keeps time.
    /// False once the talker is taken to have gone.
    fn wait(&mut self, time: f64, speech: &mut Vec<f32>) -> bool;
}

/// How many packets were lost before the first that is heard, which has this number. What was spoken
/// before the listening began is not lost, and nor is the start of a talk that has long been going on.
pub(crate) fn missed_before(number: u64, packet_seconds: f64, time: f64) -> u64 {
    let is_recent = number as f64 * packet_seconds < ABSENCE_SECONDS;
    if is_recent { number.min((time / packet_seconds + 0.5) as u64) } else { 0 }
}
