//! Runs graphs for the commands: Ctrl-C, progress, the report and the exit status.

use crate::blocks::BLOCKS;
use crate::graph::{Flowgraph, Graph, Stop};
use crate::monitor::{Status, Tally, say};
use anyhow::{Context, Result, bail};
use std::io::{ErrorKind, Write};
use std::process::ExitCode;

pub(super) struct Runner {
    pub(super) json: bool,
    pub(super) stop: Stop,
    tally: Tally,
}

impl Runner {
    /// The first Ctrl-C ends the sources and lets the rest finish; a second exits at once.
    pub(super) fn new(json: bool) -> Result<Self> {
        let (stop, mut pressed) = (Stop::default(), false);
        let handle = stop.clone();
        let on_signal = move || {
            if std::mem::replace(&mut pressed, true) {
                std::process::exit(2);
            }
            handle.request();
        };
        ctrlc::set_handler(on_signal).context("cannot listen for Ctrl-C")?;
        Ok(Self { json, stop, tally: Tally::default() })
    }

    /// Runs a graph to its end, and adds what happened to the report.
    pub(super) fn execute(&mut self, flowgraph: &Flowgraph) -> Result<()> {
        let graph = Graph::build(flowgraph, &BLOCKS, self.stop.clone())?;
        let mut status = Status::new();
        graph.run(|events| status.follow(events, &mut self.tally))
    }

    pub(super) fn conclude(self) -> Result<ExitCode> {
        match &self.tally.truncated {
            Some(sentence) if self.tally.received_nothing() => bail!("{sentence}"),
            Some(sentence) => tracing::warn!("{sentence}"),
            None => {}
        }
        self.tally.lines().iter().for_each(|line| say(line));
        match (self.json, self.tally.uses_standard_output) {
            (true, true) => say(&self.tally.json().to_string()),
            (true, false) => print(&format!("{}\n", self.tally.json()))?,
            (false, _) => {}
        }
        Ok(ExitCode::from(u8::from(!self.tally.succeeded())))
    }

    /// Runs one graph and reports, or only prints it as a flowgraph file.
    pub(super) fn run(mut self, flowgraph: &Flowgraph, only_print: bool) -> Result<ExitCode> {
        if only_print {
            return print(&flowgraph.to_toml(&BLOCKS)?).map(|()| ExitCode::SUCCESS);
        }
        self.execute(flowgraph)?;
        self.conclude()
    }

    /// Prints a listing, in whichever form was asked for.
    pub(super) fn list(self, text: &str, json: &serde_json::Value) -> Result<ExitCode> {
        print(&if self.json { format!("{json}\n") } else { text.to_owned() })?;
        Ok(ExitCode::SUCCESS)
    }
}

/// Writes to standard output. A reader that has had enough is no error.
fn print(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        other => other.context("cannot write standard output"),
    }
}
