//! The types of block, and the checks on how a flowgraph joins them.

use super::{
    Block, Context, Flow, Flowgraph, Item, Nothing, Output, Parameter, Parameters, Source, suggest,
};
use super::{block::Link, flowgraph::BlockEntry};
use anyhow::{Context as _, Result, bail, ensure};
use crossbeam_channel::{Receiver, Sender};
use std::any::Any;

/// The items that a connection holds. This bounds memory, and a full one holds its sender back.
const QUEUE: usize = 8;

/// How a block is made from its settings. It may open inputs, but must not yet change a file.
pub(crate) trait Build: Sized {
    const PARAMETERS: &'static [Parameter] = &[];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self>;
}

/// One end of a connection, with its item type hidden.
pub(super) type End = Box<dyn Any + Send>;
pub(super) type Task = Box<dyn FnOnce() -> Result<()> + Send>;

/// A row of the table of blocks.
pub(crate) struct BlockType {
    pub(crate) name: &'static str,
    pub(crate) summary: &'static str,
    pub(crate) input: &'static str,
    pub(crate) output: &'static str,
    pub(crate) parameters: &'static [Parameter],
    /// Given the blocks that send and receive, makes the sending end and the receiving end.
    pub(super) connect_input: fn(&Context, &Context) -> (End, End),
    pub(super) build: fn(&Parameters, &Context, Option<End>, Vec<End>) -> Result<Task>,
}

fn connection<T: Item>(from: &Context, to: &Context) -> (End, End) {
    let (sender, receiver) = crossbeam_channel::bounded::<T>(QUEUE);
    let sending = Link { end: sender, peer: to.presence.clone() };
    (Box::new(sending), Box::new(Link { end: receiver, peer: from.presence.clone() }))
}

fn reveal<T: 'static>(end: End) -> T {
    *end.downcast().expect("port types were checked")
}

fn output_to<T: Item>(ends: Vec<End>) -> Output<T> {
    Output(ends.into_iter().map(reveal::<Link<Sender<T>>>).collect())
}

impl BlockType {
    pub(crate) const fn block<B: Block + Build>(name: &'static str, summary: &'static str) -> Self {
        Self {
            name,
            summary,
            input: B::In::NAME,
            output: B::Out::NAME,
            parameters: B::PARAMETERS,
            connect_input: connection::<B::In>,
            build: |parameters, context, input, outputs| {
                let mut input: Link<Receiver<B::In>> = reveal(input.expect("inputs were checked"));
                let (mut block, mut output) = (B::build(parameters, context)?, output_to(outputs));
                Ok(Box::new(move || {
                    let mut worked = Ok(());
                    while let Some(item) = input.next() {
                        worked = block.work(item, &mut output);
                        if worked.is_err() || block.is_done() || output.is_abandoned() {
                            break;
                        }
                        while input.end.is_empty() && block.catch_up(&mut output) {}
                    }
                    drop(input);
                    worked.and(block.finish(&mut output))
                }))
            },
        }
    }

    pub(crate) const fn source<S: Source + Build>(
        name: &'static str,
        summary: &'static str,
    ) -> Self {
        Self {
            name,
            summary,
            input: Nothing::NAME,
            output: S::Out::NAME,
            parameters: S::PARAMETERS,
            connect_input: connection::<Nothing>,
            build: |parameters, context, _, outputs| {
                let (mut source, mut output) = (S::build(parameters, context)?, output_to(outputs));
                let stop = context.stop().clone();
                Ok(Box::new(move || {
                    let mut flow = Ok(Flow::More);
                    while matches!(flow, Ok(Flow::More))
                        && !stop.is_requested()
                        && !output.is_abandoned()
                    {
                        flow = source.produce(&mut output);
                    }
                    source.finish(&mut output);
                    flow.map(drop)
                }))
            },
        }
    }
}

impl BlockEntry {
    /// The block's type, if that exists and has all the settings given.
    pub(super) fn block_type<'a>(&self, types: &'a [BlockType]) -> Result<&'a BlockType> {
        let Some(found) = types.iter().find(|known| known.name == self.type_name) else {
            let hint = suggest(&self.type_name, types.iter().map(|known| known.name));
            bail!("{}: there is no block type {:?}; {hint}", self.origin, self.type_name);
        };
        let names = found.parameters.iter().map(|parameter| parameter.name);
        if let Some((key, value)) =
            self.settings.iter().find(|(key, _)| !names.clone().any(|name| name == key))
        {
            bail!("{}: {} has no such setting; {}", value.origin, found.name, suggest(key, names));
        }
        Ok(found)
    }
}

/// For each block, the block that feeds it. Refuses wrong types, loose ports and loops.
pub(super) fn feeders(flowgraph: &Flowgraph, types: &[&BlockType]) -> Result<Vec<Option<usize>>> {
    let mut feeders = vec![None; types.len()];
    for chain in &flowgraph.chains {
        let origin = &chain.origin;
        for pair in chain.names.windows(2) {
            let index = |name: &String| flowgraph.index_of(name).with_context(|| origin.clone());
            let (from, to) = (index(&pair[0])?, index(&pair[1])?);
            let (gives, takes) = (types[from].output, types[to].input);
            ensure!(
                gives == takes && gives != Nothing::NAME,
                "{origin}: {} gives {gives}, but {} takes {takes}",
                pair[0],
                pair[1]
            );
            ensure!(
                feeders[to].replace(from).is_none(),
                "{origin}: {} already has an input",
                pair[1]
            );
        }
    }
    for (index, BlockEntry { name, origin, .. }) in flowgraph.blocks.iter().enumerate() {
        let BlockType { input, output, .. } = types[index];
        ensure!(
            *input == Nothing::NAME || feeders[index].is_some(),
            "{origin}: nothing feeds {name}, which takes {input}"
        );
        ensure!(
            *output == Nothing::NAME || feeders.contains(&Some(index)),
            "{origin}: nothing takes the {output} from {name}"
        );
        let mut upstream =
            std::iter::successors(feeders[index], |&at| feeders[at]).take(types.len());
        ensure!(upstream.all(|at| at != index), "{origin}: {name} is in a loop");
    }
    Ok(feeders)
}
