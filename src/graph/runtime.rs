//! Checks a flowgraph, builds its blocks, and runs each on a thread of its own.

use super::event::Event;
use super::flowgraph::BlockEntry;
use super::{
    Block, Context, Flow, Flowgraph, Item, Nothing, Output, Parameter, Parameters, Source, Stop,
    suggest,
};
use anyhow::{Context as _, Result, anyhow, bail, ensure};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

/// The items that a connection holds. This bounds memory, and a full one holds its sender back.
const QUEUE: usize = 8;

/// How a block is made from its settings. It may open inputs, but must not yet change a file.
pub(crate) trait Build: Sized {
    const PARAMETERS: &'static [Parameter] = &[];

    fn build(parameters: &Parameters, context: &Context) -> Result<Self>;
}

/// One end of a connection, with its item type hidden.
type End = Box<dyn Any + Send>;
type Task = Box<dyn FnOnce() -> Result<()> + Send>;

/// A row of the table of blocks.
pub(crate) struct BlockType {
    pub(crate) name: &'static str,
    pub(crate) summary: &'static str,
    pub(crate) input: &'static str,
    pub(crate) output: &'static str,
    pub(crate) parameters: &'static [Parameter],
    connect_input: fn() -> (End, End),
    build: fn(&Parameters, &Context, Option<End>, Vec<End>) -> Result<Task>,
}

fn connection<T: Item>() -> (End, End) {
    let (sender, receiver) = crossbeam_channel::bounded::<T>(QUEUE);
    (Box::new(sender), Box::new(receiver))
}

fn reveal<T: 'static>(end: End) -> T {
    *end.downcast().expect("port types were checked")
}

fn output_to<T: Item>(ends: Vec<End>) -> Output<T> {
    Output::new(ends.into_iter().map(reveal::<Sender<T>>).collect())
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
                let input: Receiver<B::In> = reveal(input.expect("inputs were checked"));
                let (mut block, mut output) = (B::build(parameters, context)?, output_to(outputs));
                Ok(Box::new(move || {
                    let mut worked = Ok(());
                    for item in input {
                        worked = block.work(item, &mut output);
                        if worked.is_err() || output.is_abandoned() {
                            break;
                        }
                    }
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
                let stop = context.stop.clone();
                Ok(Box::new(move || {
                    while !stop.is_requested()
                        && !output.is_abandoned()
                        && source.produce(&mut output)? == Flow::More
                    {}
                    Ok(())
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

/// A graph whose blocks are built and connected.
pub(crate) struct Graph {
    tasks: Vec<(String, Task)>,
    stop: Stop,
    events: Receiver<Event>,
}

impl Graph {
    pub(crate) fn build(flowgraph: &Flowgraph, table: &[BlockType], stop: Stop) -> Result<Self> {
        let types: Vec<_> =
            flowgraph.blocks.iter().map(|block| block.block_type(table)).collect::<Result<_>>()?;
        let mut outputs: Vec<Vec<End>> = types.iter().map(|_| Vec::new()).collect();
        let mut inputs = Vec::new();
        for (feeder, block_type) in feeders(flowgraph, &types)?.into_iter().zip(&types) {
            inputs.push(feeder.map(|feeder| {
                let (sender, receiver) = (block_type.connect_input)();
                outputs[feeder].push(sender);
                receiver
            }));
        }
        let (reporter, events) = crossbeam_channel::unbounded();
        let context = Context::new(stop.clone(), reporter);
        let mut tasks = Vec::new();
        for (((block, block_type), input), outputs) in
            flowgraph.blocks.iter().zip(types).zip(inputs).zip(outputs)
        {
            let parameters = Parameters {
                declared: block_type.parameters,
                given: &block.settings,
                origin: &block.origin,
            };
            tasks.push((
                block.name.clone(),
                (block_type.build)(&parameters, &context, input, outputs)?,
            ));
        }
        Ok(Self { tasks, stop, events })
    }

    /// Runs until every block has ended, and returns the first error.
    ///
    /// `watch` is given the new events ten times a second, and once at the end. Batching them means
    /// that reporting never wakes a thread.
    pub(crate) fn run(self, mut watch: impl FnMut(&mut dyn Iterator<Item = Event>)) -> Result<()> {
        let (done, results) = crossbeam_channel::unbounded();
        for (name, task) in self.tasks {
            let (done, stop) = (done.clone(), self.stop.clone());
            let thread = std::thread::Builder::new().name(name.replace('\0', ""));
            let started = thread.spawn(move || {
                let result = catch_unwind(AssertUnwindSafe(task));
                let result = result.unwrap_or_else(|_| {
                    Err(anyhow!("block {name} hit a bug in marola and stopped"))
                });
                if result.is_err() {
                    stop.request();
                }
                done.send(result).ok();
            });
            started.context("cannot start a thread")?;
        }
        drop(done);
        let mut outcome = Ok(());
        loop {
            let ended = results.recv_timeout(Duration::from_millis(100));
            watch(&mut self.events.try_iter().take(self.events.len()));
            match ended {
                Ok(result) => outcome = outcome.and(result),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return outcome,
            }
        }
    }
}
