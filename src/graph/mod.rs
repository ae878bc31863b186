//! The streaming runtime: typed blocks on threads, and the files that describe graphs of them.
//!
//! A block's input ends when everything upstream has ended, and it is then given the chance to
//! finish. So stopping the sources, for an error or for Ctrl-C, drains the whole graph in order.

mod block;
mod context;
pub(crate) mod event;
mod file;
mod flowgraph;
mod parameters;
mod runtime;
#[cfg(test)]
mod tests;

pub(crate) use block::{Block, Flow, Item, Nothing, Output, Source};
pub(crate) use context::{Context, Stop};
pub(crate) use flowgraph::Flowgraph;
pub(crate) use parameters::{Parameter, Parameters, Value, quantity};
pub(crate) use runtime::{BlockType, Build, Graph};

/// The end of a message about an unknown name: the nearest known one, or else all of them.
fn suggest<'a>(name: &str, known: impl Iterator<Item = &'a str> + Clone) -> String {
    let likeness = |other: &str| strsim::jaro_winkler(&name.to_lowercase(), other);
    match known.clone().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) > 0.7 => format!("did you mean {nearest}?"),
        Some(_) => format!("choose from {}", known.collect::<Vec<_>>().join(", ")),
        None => "there are none".into(),
    }
}
