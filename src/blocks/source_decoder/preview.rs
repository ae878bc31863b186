//! Shows a picture as it fills in. It is drawn on a thread of its own, so reception never waits.

use crate::graph::Context;
use crate::graph::event::{Event, View};
use crate::media::picture::Picture;
use crate::media::vq::{picture::Decoder, stream::Assembly};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

#[derive(Default)]
pub(super) struct Preview(Option<JoinHandle<()>>);

impl Preview {
    /// Does nothing while the last preview is being drawn, or is resting after that.
    pub(super) fn offer(&mut self, decoder: &Decoder, assembly: &Assembly, context: &Context) {
        if self.0.as_ref().is_none_or(JoinHandle::is_finished) {
            let (decoder, assembly, context) = (decoder.clone(), assembly.clone(), context.clone());
            let draw = move || {
                let started = Instant::now();
                show(&decoder.decode(&assembly), &assembly, &context);
                std::thread::sleep((4 * started.elapsed()).max(Duration::from_millis(150)));
            };
            self.0 = std::thread::Builder::new().spawn(draw).ok();
        }
    }
}

pub(super) fn show(picture: &Picture, assembly: &Assembly, context: &Context) {
    let mut png = Vec::new();
    if picture.write_png(&mut png).is_ok() {
        let id = assembly.description().map_or(0, |description| description.item_id);
        context.report(Event::View(View::Picture { id, packets: assembly.intact_packets(), png }));
    }
}
