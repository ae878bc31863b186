//! The relay's block.

use super::{MODE, rates, send, timetable};
use crate::blocks::items::{Buffer, Samples};
use crate::graph::{Block, Build, Context, Output, Parameter, Parameters, event::Event};
use crate::modem::relay::{Hub, Round, Timetable};
use anyhow::{Context as _, Result};

pub(in crate::blocks) struct RelayBlock {
    timetable: Timetable,
    turnaround_seconds: f64,
    /// Made when the first samples say their rate.
    hub: Option<Hub>,
    context: Context,
}

impl Build for RelayBlock {
    const PARAMETERS: &'static [Parameter] = &[
        MODE,
        Parameter::new(
            "turnaround",
            "Seconds from the end of an uplink to the next beacon; at least 400 symbols are left",
        )
        .or("0"),
    ];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self> {
        let turnaround_seconds = parameters.number("turnaround", "s", 0.0..=1e6)?;
        Ok(Self {
            timetable: timetable(parameters, context)?,
            turnaround_seconds,
            hub: None,
            context: context.clone(),
        })
    }
}

impl Block for RelayBlock {
    type In = Samples;
    type Out = Samples;

    fn work(&mut self, mut samples: Samples, output: &mut Output<Samples>) -> Result<()> {
        samples.keep_first_channels(1, self.hub.is_none());
        let hub = match &mut self.hub {
            Some(hub) => hub,
            None => {
                let (per_symbol, offset) = rates(&samples.signal)?;
                let symbols = (self.turnaround_seconds * samples.signal.symbol_rate) as usize;
                self.hub.insert(Hub::new(
                    self.timetable.with_turnaround(symbols).context("turnaround")?,
                    per_symbol,
                    offset,
                ))
            }
        };
        let mut values = Buffer::empty();
        for Round { sounding, stations, decoded } in hub.process(&samples.values, &mut values) {
            self.context.report(Event::RelayRound { sounding, stations, decoded });
        }
        send(values, samples.signal, output);
        Ok(())
    }
}
