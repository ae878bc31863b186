//! Shows a picture as it fills in. It is drawn on a thread of its own, so reception never waits.

use super::{Notice, Notify};
use crate::media::{Incoming, Medium, picture::Picture};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

#[derive(Default)]
pub(super) struct Preview(Option<JoinHandle<()>>);

impl Preview {
    /// Does nothing while the last preview is being drawn, or is resting after that.
    pub(super) fn offer(&mut self, item: &dyn Incoming, notify: &Notify) {
        if self.is_idle() {
            let item = item.snapshot();
            self.draw(move || Some((packets(&*item), item)), notify);
        }
    }

    pub(super) fn is_idle(&self) -> bool {
        self.0.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// `gather` makes the item, and says how far it has come: see [`Notice::Preview`].
    pub(super) fn draw(
        &mut self,
        gather: impl FnOnce() -> Option<(usize, Box<dyn Incoming>)> + Send + 'static,
        notify: &Notify,
    ) {
        let notify = notify.clone();
        let draw = move || {
            let started = Instant::now();
            if let Some((packets, item)) = gather()
                && let Some(picture) = item.decode().ok().and_then(Medium::picture)
            {
                notify_of(&picture, &*item, packets, &notify);
                std::thread::sleep((3 * started.elapsed()).max(Duration::from_millis(100)));
            }
        };
        self.0 = std::thread::Builder::new().spawn(draw).ok();
    }
}

fn packets(item: &dyn Incoming) -> usize {
    item.progress().map_or(0, |[packets, _]| packets)
}

pub(super) fn show(picture: &Picture, item: &dyn Incoming, notify: &Notify) {
    notify_of(picture, item, packets(item), notify);
}

fn notify_of(picture: &Picture, item: &dyn Incoming, packets: usize, notify: &Notify) {
    let mut png = Vec::new();
    if picture.write_png(&mut png).is_ok() {
        notify(Notice::Preview { id: item.id().unwrap_or(0), packets, png });
    }
}
