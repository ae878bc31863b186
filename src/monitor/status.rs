//! Progress on standard error: one line that is redrawn on a terminal, and plain lines elsewhere.

use super::{Tally, error_rates, report::item_line};
use crate::blocks::event::Event;
use indicatif::{ProgressBar, ProgressStyle};
use std::io::{IsTerminal, Write};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const PLAIN_INTERVAL: Duration = Duration::from_secs(5);

static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn bar() -> std::sync::MutexGuard<'static, Option<ProgressBar>> {
    BAR.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Prints a line on standard error, above the status line. A closed stream is no reason to stop.
pub(crate) fn say(line: &str) {
    let print = || drop(writeln!(std::io::stderr(), "{line}"));
    match &*bar() {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

/// Shows progress until it is dropped.
pub(crate) struct Status {
    last_plain: Instant,
    /// The last second's error rates, which take the place of the usual progress.
    error_rates: Option<String>,
}

impl Status {
    pub(crate) fn new() -> Self {
        let style =
            ProgressStyle::with_template("{spinner} {wide_msg}").expect("the template is valid");
        *bar() =
            std::io::stderr().is_terminal().then(|| ProgressBar::new_spinner().with_style(style));
        Self { last_plain: Instant::now(), error_rates: None }
    }

    pub(crate) fn show(&mut self, line: String) {
        let on_terminal = bar().as_ref().map(|bar| bar.set_message(line.clone())).is_some();
        if !on_terminal && self.last_plain.elapsed() >= PLAIN_INTERVAL {
            self.last_plain = Instant::now();
            say(&line);
        }
    }

    /// Announces what is worth a line of its own. Call it before the tally takes the event.
    pub(crate) fn announce(&mut self, event: &Event, tally: &Tally) {
        match event {
            Event::Item(item) => say(&item_line(item)),
            Event::LinkNews(news) => super::link::news_line(news).iter().for_each(|line| say(line)),
            Event::Station(callsign) if tally.is_new_station(callsign) => {
                say(&format!("heard station {callsign}"))
            }
            Event::ErrorRates { second: Some(second), total } => {
                let on_terminal = bar().is_some();
                let line = self.error_rates.insert(error_rates::second_line(
                    second.0,
                    &second.1,
                    total,
                    on_terminal,
                ));
                if !on_terminal {
                    say(line);
                    self.last_plain = Instant::now();
                }
            }
            _ => {}
        }
    }

    /// Shows where the run has got to.
    pub(crate) fn update(&mut self, tally: &Tally) {
        bar().iter().for_each(ProgressBar::tick);
        self.show(self.error_rates.clone().unwrap_or_else(|| progress(tally)));
    }
}

impl Drop for Status {
    fn drop(&mut self) {
        bar().take().iter().for_each(ProgressBar::finish_and_clear);
    }
}

/// A mark for each 3 dB of the 60 under full scale.
fn meter(peak: f32) -> String {
    let db = (20.0 * peak.log10()).max(-99.0);
    let marks = ((db + 60.0) / 3.0).clamp(0.0, 20.0) as usize;
    format!("peak [{:<20}] {db:3.0} dBFS", "#".repeat(marks))
}

pub(super) fn progress(tally: &Tally) -> String {
    if let Some(relay) = &tally.relay {
        return relay.progress();
    }
    if let Some(link) = &tally.link {
        return link.progress();
    }
    let share = |done: u64, total: Option<u64>| {
        total.map(|total| format!(" ({} %)", 100 * done / total.max(1))).unwrap_or_default()
    };
    let mut line = match &tally.sent {
        Some(sent) => format!("sent {} frames{}", sent.frames, share(sent.frames, sent.planned())),
        None if tally.level.is_some() => meter(tally.level.map_or(0.0, |level| level.peak)),
        None => format!(
            "read {:.1} Msamples{}",
            tally.samples_read as f64 / 1e6,
            share(tally.samples_read, tally.origin.as_ref().and_then(|origin| origin.samples))
        ),
    };
    if tally.receiving {
        let frames = &tally.frames;
        line += &format!(
            "; frames: {} ok, {} damaged, {} lost",
            frames.ok, frames.damaged, frames.lost
        );
        line.extend(frames.measures.esn0_db().map(|db| format!("; Es/N0 {db:.1} dB")));
    }
    line
}
