//! Keys a transceiver, and sees to it that the key is released whatever happens.
//!
//! The key is held only for as long as its owner keeps asking. A watchdog on a thread of its own lets
//! go when the owner falls silent, when the run is stopped, and at the longest transmission.

use super::rigctld::Rigctld;
use crate::endpoint::options::{Ptt, SerialLine};
use crate::threads::{Stop, lock};
use anyhow::{Context, Result, bail};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

const WATCH: Duration = Duration::from_millis(20);
/// After a stop, what is in the card gets this long to leave. A second Ctrl-C waits for longer.
const STOP_GRACE: Duration = Duration::from_millis(400);
/// A line that fails to let go is asked again so many times.
const RELEASE_TRIES: usize = 3;

enum Line {
    Rigctld(Rigctld),
    Serial(serial2::SerialPort, SerialLine),
    /// The transceiver keys itself when it hears sound.
    Vox,
}

impl Line {
    fn set(&mut self, keyed: bool) -> Result<()> {
        match self {
            Self::Rigctld(rig) => rig.key(keyed),
            Self::Serial(port, line) => match line {
                SerialLine::Rts => port.set_rts(keyed),
                SerialLine::Dtr => port.set_dtr(keyed),
            }
            .context("the serial port has no such line, or has been unplugged"),
            Self::Vox => Ok(()),
        }
    }
}

struct State {
    line: Line,
    /// While keyed: since when, and until when the owner has asked.
    held: Option<(Instant, Instant)>,
    /// Why the watchdog let go.
    fault: Option<String>,
}

impl State {
    fn release(&mut self) -> Result<()> {
        if self.held.take().is_none() {
            return Ok(());
        }
        let released = (1..RELEASE_TRIES)
            .fold(self.line.set(false), |last, _| last.or_else(|_| self.line.set(false)));
        released.context("THE TRANSMITTER MAY STILL BE KEYED; switch it off")
    }
}

/// Dropping it releases the key, as a panic does too.
pub(super) struct Keyer(Arc<Mutex<State>>);

impl Keyer {
    /// Leaves the transmitter unkeyed, and with `rigctld` tunes it.
    pub(super) fn open(
        ptt: &Ptt,
        dial_hz: Option<f64>,
        longest: Duration,
        stop: &Stop,
    ) -> Result<Self> {
        let line = match ptt {
            Ptt::Rigctld(address) => Line::Rigctld(Rigctld::open(address, dial_hz)?),
            Ptt::Serial(path, line) => {
                let port = serial2::SerialPort::open(path, serial2::KeepSettings).with_context(|| {
                    format!("cannot open {}; check the cable, and that you may use it (the group dialout)", path.display())
                })?;
                // Opening a port raises its lines.
                let mut line = Line::Serial(port, *line);
                line.set(false)
                    .with_context(|| format!("cannot key through {}", path.display()))?;
                line
            }
            Ptt::Vox => Line::Vox,
        };
        let state = Arc::new(Mutex::new(State { line, held: None, fault: None }));
        let (watched, stop) = (Arc::downgrade(&state), stop.clone());
        let watch = move || {
            while let Some(state) = watched.upgrade() {
                watch_over(&mut lock(&state), longest, &stop);
                drop(state);
                std::thread::sleep(WATCH);
            }
        };
        std::thread::Builder::new()
            .name("watchdog".into())
            .spawn(watch)
            .context("cannot start the key's watchdog")?;
        Ok(Self(state))
    }

    /// Keys the transmitter, or keeps it keyed, until this time. An error if it is not keyed now.
    pub(super) fn hold(&self, until: Instant) -> Result<()> {
        let mut state = lock(&self.0);
        if let Some(fault) = &state.fault {
            bail!("{fault}");
        }
        let since = state.held.map(|held| held.0);
        // A request that gets no answer may still have keyed it.
        state.held = Some((since.unwrap_or_else(Instant::now), until));
        if since.is_none()
            && let Err(error) = state.line.set(true)
        {
            state.release().ok();
            return Err(error.context("cannot key the transmitter, so nothing is sent"));
        }
        Ok(())
    }

    pub(super) fn release(&self) -> Result<()> {
        lock(&self.0).release()
    }
}

impl Drop for Keyer {
    fn drop(&mut self) {
        self.release().unwrap_or_else(|error| tracing::error!("{error:#}"));
    }
}

fn watch_over(state: &mut State, longest: Duration, stop: &Stop) {
    let Some((since, until)) = state.held else { return };
    let fault = if since.elapsed() > longest {
        format!(
            "the transmitter was unkeyed after {} s; --tx-limit allows longer",
            longest.as_secs_f64()
        )
    } else if Instant::now() > until {
        "the transmitter was unkeyed, since no sound was leaving the card".into()
    } else if stop.requested_at().is_some_and(|at| at.elapsed() > STOP_GRACE) {
        "interrupted".into()
    } else {
        return;
    };
    state.fault = Some(fault);
    state.release().unwrap_or_else(|error| tracing::error!("{error:#}"));
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::{BufRead, BufReader, Write};

    #[test]
    fn a_panic_or_an_owner_that_falls_silent_releases_the_key() {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let (ptt, (sender, lines)) = (
            Ptt::Rigctld(listener.local_addr().unwrap().to_string()),
            crossbeam_channel::unbounded(),
        );
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                for line in BufReader::new(&stream).lines().map_while(Result::ok) {
                    sender.send(line).unwrap();
                    (&stream).write_all(b"RPRT 0\n").unwrap();
                }
            }
        });
        let keyed = |milliseconds| {
            let keyer =
                Keyer::open(&ptt, None, Duration::from_secs(600), &Stop::default()).unwrap();
            keyer
                .hold(Instant::now() + Duration::from_millis(milliseconds))
                .map(|()| keyer)
                .unwrap()
        };
        let next_two = || [(); 2].map(|()| lines.recv_timeout(Duration::from_secs(30)).unwrap());
        let owner =
            std::panic::AssertUnwindSafe(|| [keyed(600_000)].map(|_keyer| panic!("in the owner")));
        assert!(std::panic::catch_unwind::<_, [(); 1]>(owner).is_err());
        assert_eq!(next_two(), ["T 1", "T 0"]);
        let silent = keyed(50);
        assert_eq!(next_two(), ["T 1", "T 0"]);
        assert!(silent.hold(Instant::now()).is_err());
    }
}
