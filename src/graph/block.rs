//! What a block is, and how it sends.

use anyhow::Result;
use crossbeam_channel::Sender;

/// What flows along a connection: a chunk or a whole frame, never a single sample.
pub(crate) trait Item: Clone + Send + 'static {
    /// The port type, as users see it.
    const NAME: &'static str;
}

/// The input of a source, and the output of a sink.
#[derive(Clone)]
pub(crate) enum Nothing {}

impl Item for Nothing {
    const NAME: &'static str = "nothing";
}

/// A block that is driven by its input.
pub(crate) trait Block: Send + 'static {
    type In: Item;
    type Out: Item;

    fn work(&mut self, input: Self::In, output: &mut Output<Self::Out>) -> Result<()>;

    /// Called once at the end of the stream, and also after [`work`](Self::work) has failed, so
    /// that what was received is kept.
    fn finish(&mut self, _output: &mut Output<Self::Out>) -> Result<()> {
        Ok(())
    }
}

/// A block with no input.
pub(crate) trait Source: Send + 'static {
    type Out: Item;

    /// Sends a little. It must return promptly even with nothing to send, so that it can be stopped.
    fn produce(&mut self, output: &mut Output<Self::Out>) -> Result<Flow>;
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Flow {
    More,
    End,
}

/// An output port. Every block connected to it gets every item.
pub(crate) struct Output<T> {
    senders: Vec<Sender<T>>,
    abandoned: bool,
}

impl<T: Item> Output<T> {
    pub(super) fn new(senders: Vec<Sender<T>>) -> Self {
        Self { senders, abandoned: false }
    }

    /// Waits while a connection is full.
    pub(crate) fn send(&mut self, item: T) {
        let copies = std::iter::repeat_n(item, self.senders.len());
        let taken =
            self.senders.iter().zip(copies).filter_map(|(sender, copy)| sender.send(copy).ok());
        self.abandoned = taken.count() == 0;
    }

    /// Whether every block downstream has ended.
    pub(crate) fn is_abandoned(&self) -> bool {
        self.abandoned
    }
}
