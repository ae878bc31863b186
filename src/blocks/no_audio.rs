//! What a build without the `audio` feature says instead.

use crate::endpoint::NO_AUDIO;
use crate::media::{inbox::SpeechSink, speech::SpeechSource};
use crate::threads::Stop;
use anyhow::{Result, bail};

pub(super) fn microphone() -> Result<SpeechSource> {
    bail!(
        "this marola was built without a microphone; pipe sound into `marola tx -`, or {NO_AUDIO}"
    )
}

pub(super) fn loudspeaker(_: &Stop) -> Result<Box<dyn SpeechSink>> {
    bail!(
        "this marola was built without a loudspeaker; pipe sound out with `--out -`, or {NO_AUDIO}"
    )
}
