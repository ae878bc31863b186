//! Runs graphs for the commands: Ctrl-C, progress, the live page, the report and the exit status.

use super::flags::{PrintFlag, WebFlag};
use crate::blocks::{self, BLOCKS, Operator};
use crate::formats::text::harmless_json;
use crate::graph::Flowgraph;
use crate::lab::{MonteCarlo, Trials};
use crate::monitor::{Status, Tally, Web, say};
use crate::threads::{Stop, lock};
use anyhow::{Context, Result, bail};
use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::time::Duration;

/// A second Ctrl-C exits at once, but not before a radio has had this long to leave the air.
const OFF_AIR: Duration = Duration::from_millis(800);

pub(super) struct Runner {
    json: bool,
    operator: Operator,
    web_address: Option<String>,
    web: Option<Web>,
    pub(super) tally: Tally,
}

impl Runner {
    pub(super) fn new(json: bool) -> Result<Self> {
        let operator = Operator::default();
        let Operator { stop, leave, farewell, .. } = operator.clone();
        let on_signal = move || {
            if leave.is_requested() {
                stop.request();
                let since = stop.requested_at().map_or(Duration::ZERO, |at| at.elapsed());
                std::thread::sleep(OFF_AIR.saturating_sub(since));
                exit_at_once(2)
            }
            leave.request();
            let Some(grace) = *lock(&farewell) else { return stop.request() };
            let stop = stop.clone();
            std::thread::spawn(move || {
                std::thread::sleep(grace);
                stop.request()
            });
        };
        ctrlc::set_handler(on_signal).context("cannot listen for Ctrl-C")?;
        Ok(Self { json, operator, web_address: None, web: None, tally: Tally::default() })
    }

    pub(super) fn stop(&self) -> &Stop {
        &self.operator.stop
    }

    /// One that shows its progress, and that Ctrl-C stops.
    pub(super) fn monte_carlo(&self, trials: &Trials) -> MonteCarlo {
        let mut status = Status::new();
        MonteCarlo::new(trials, self.stop()).showing(move |line| status.show(line))
    }

    pub(super) fn serving(self, flag: WebFlag) -> Self {
        Self { web_address: flag.web, ..self }
    }

    /// Runs a graph to its end, and adds what happened to the report.
    pub(super) fn execute(&mut self, flowgraph: &Flowgraph) -> Result<()> {
        if let Some(address) = self.web_address.take() {
            self.operator.watching = true;
            let web = self.web.insert(Web::serve(&address, self.operator.clone())?);
            say(&format!("live view at {}", web.url));
        }
        // The status line would only flicker while inputs are opened, so it starts with the run.
        let (mut status, Self { tally, web, operator, .. }) = (None, self);
        blocks::run(flowgraph, &BLOCKS, operator, |events| {
            let status = status.get_or_insert_with(Status::new);
            for event in events {
                status.announce(&event, tally);
                web.iter().for_each(|web| web.show(&event));
                tally.add(event);
            }
            status.update(tally);
            web.iter().for_each(|web| web.update(tally));
        })
    }

    fn report(&self) -> Result<()> {
        self.tally.lines().iter().for_each(|line| say(line));
        match (self.json, self.tally.uses_standard_output) {
            (true, true) => say(&harmless_json(&self.tally.json())),
            (true, false) => print(&format!("{}\n", harmless_json(&self.tally.json())))?,
            (false, _) => {}
        }
        Ok(())
    }

    pub(super) fn conclude(self) -> Result<u8> {
        match &self.tally.truncated {
            Some(sentence) if self.tally.received_nothing() => bail!("{sentence}"),
            Some(sentence) => tracing::warn!("{sentence}"),
            None => {}
        }
        if let Some(seen) = self
            .tally
            .inspection_report("marola rx --from ENDPOINT", false)
            .filter(|_| !self.tally.received_nothing())
        {
            return self.list(&seen.0, &seen.1);
        }
        self.report()?;
        self.web.iter().for_each(|web| web.linger(self.stop()));
        Ok(u8::from(!self.tally.succeeded()))
    }

    /// Runs one graph and reports, or only prints it as a flowgraph file.
    pub(super) fn run(mut self, flowgraph: &Flowgraph, only: PrintFlag) -> Result<u8> {
        if only.print_flowgraph {
            return print(&flowgraph.to_toml(&BLOCKS)?).map(|()| 0);
        }
        let executed = self.execute(flowgraph);
        STUCK.get_or_init(|| self.tally.lost_a_block || self.stop().is_requested());
        if executed.is_err() && self.tally.got_anywhere() {
            self.report()?;
        }
        executed.and_then(|()| self.conclude())
    }

    /// Prints a listing, in whichever form was asked for.
    pub(super) fn list(&self, text: &str, json: &serde_json::Value) -> Result<u8> {
        print(&if self.json { format!("{json}\n") } else { text.to_owned() }).map(|()| 0)
    }
}

/// Whether a thread may still be inside a driver.
static STUCK: std::sync::OnceLock<bool> = std::sync::OnceLock::new();

pub(super) fn leave(status: u8) -> ExitCode {
    if STUCK.get() == Some(&true) {
        exit_at_once(status);
    }
    status.into()
}

/// A driver's own clean-up at exit may wait for its stuck thread, so that is skipped.
fn exit_at_once(status: u8) -> ! {
    #[cfg(feature = "radio")]
    signal_hook::low_level::exit(status.into());
    #[cfg(not(feature = "radio"))]
    std::process::exit(status.into());
}

/// Writes to standard output. A reader that has had enough is no error.
fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()).and_then(|()| std::io::stdout().flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write standard output"),
    }
}
