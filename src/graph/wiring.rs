//! The types of block, and the checks on how a flowgraph joins them.

use super::block::{Link, connect};
use super::flowgraph::BlockEntry;
use super::{
    Block, Context, Flow, Flowgraph, Item, Nothing, Output, Parameter, Parameters, Source, suggest,
};
use anyhow::{Context as _, Result, bail, ensure};
use crossbeam_channel::{Receiver, Sender};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// How a block is made from its settings. It may open inputs, but must not yet change a file.
pub(crate) trait Build: Sized {
    const PARAMETERS: &'static [Parameter] = &[];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self>;
}

/// One end of a connection, with its item type hidden.
pub(super) type End = Box<dyn Any + Send>;
pub(super) type Task = Box<dyn FnOnce() -> Result<()> + Send>;

/// A row of the table of blocks.
#[derive(Clone, Copy)]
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
    let (sending, receiving) = connect::<T>(&from.presence, &to.presence);
    (Box::new(sending), Box::new(receiving))
}

fn reveal<T: 'static>(end: End) -> T {
    *end.downcast().expect("port types were checked")
}

fn output_to<T: Item>(ends: Vec<End>) -> Output<T> {
    Output(ends.into_iter().map(reveal::<Link<Sender<T>>>).collect())
}

fn drive<B: Block>(
    block: &mut B,
    mut input: Link<Receiver<B::In>>,
    output: &mut Output<B::Out>,
) -> Result<()> {
    while let Some(item) = input.next() {
        block.work(item, output)?;
        if block.is_done() || output.is_abandoned() {
            break;
        }
        while input.end.is_empty() && block.catch_up(output) {}
    }
    Ok(())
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
                let input: Link<Receiver<B::In>> = reveal(input.expect("inputs were checked"));
                let (mut block, mut output) = (B::build(parameters, context)?, output_to(outputs));
                Ok(Box::new(move || {
                    let worked =
                        catch_unwind(AssertUnwindSafe(|| drive(&mut block, input, &mut output)));
                    let finished = block.finish(&mut output);
                    worked.unwrap_or_else(|panic| resume_unwind(panic)).and(finished)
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

impl Flowgraph {
    /// For each block, its type and the block that feeds it.
    pub(crate) fn wiring<'a>(
        &self,
        table: &'a [BlockType],
    ) -> Result<(Vec<&'a BlockType>, Vec<Option<usize>>)> {
        let types: Vec<_> =
            self.blocks.iter().map(|block| block.block_type(table)).collect::<Result<_>>()?;
        feeders(self, &types).map(|feeders| (types, feeders))
    }
}

/// Refuses wrong types, loose ports and loops.
fn feeders(flowgraph: &Flowgraph, types: &[&BlockType]) -> Result<Vec<Option<usize>>> {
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
