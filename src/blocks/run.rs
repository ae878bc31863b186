//! Runs a flowgraph of marola's blocks, and hands on their events.

use super::{BlockType, Event, Operator, Shared};
use crate::graph::{Flowgraph, Graph};
use crate::link::two_way::Totals;
use anyhow::Result;
use std::sync::Arc;

/// Runs until the sources end or the operator stops it, and returns the first error.
///
/// `watch` is given the new events many times a second, and once at the end. Batching them means
/// that reporting never wakes a thread.
pub(crate) fn run(
    flowgraph: &Flowgraph,
    table: &[BlockType],
    operator: &Operator,
    mut watch: impl FnMut(&mut dyn Iterator<Item = Event>),
) -> Result<()> {
    let (sender, events) = crossbeam_channel::unbounded();
    let shared = Arc::new(Shared::new(operator, sender));
    let graph = match Graph::build(flowgraph, table, &shared, &operator.stop) {
        Err(_) if operator.stop.is_requested() => {
            watch(&mut of_an_empty_run(flowgraph));
            return Ok(());
        }
        built => built?,
    };
    graph.run(|lost| {
        watch(&mut events.try_iter().take(events.len()).chain(lost.then_some(Event::BlockLost)))
    })
}

/// What the blocks would have said of themselves, had a stop not come while an input was awaited.
fn of_an_empty_run(flowgraph: &Flowgraph) -> impl Iterator<Item = Event> {
    flowgraph.blocks().filter_map(|(block_type, given)| {
        let is_piped = |key| given.text(key).is_some_and(|text| text == "-");
        match block_type {
            "receiver" | "iterative_decoder" => Some(Event::Receiving),
            "ber_meter" => Some(Event::ErrorRates { second: None, total: Default::default() }),
            "link" | "piped_link" | "simulated_link" => Some(Event::Link(Totals {
                items_owed: given.get("call").iter().len(),
                ..Totals::default()
            })),
            "pulse_shaper" => Some(Event::Sending { frames: Some(1) }),
            _ => (is_piped("to") || is_piped("out")).then_some(Event::UsingStandardOutput),
        }
    })
}
