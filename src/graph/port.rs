//! Connections, and the ports at their ends.

use super::{nap::Nap, presence::Presence};
use crate::threads::POLL;
use crossbeam_channel::{Receiver, RecvTimeoutError, Select, SendTimeoutError, Sender};
use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

/// What flows along a connection: a chunk or a whole frame, never a single value.
pub(crate) trait Item: Clone + Send + 'static {
    /// The port type, as users see it.
    const NAME: &'static str;
    /// How many a connection holds. This bounds memory, and a full one holds its sender back.
    const QUEUE: usize = 8;
}

/// The output of a sink.
#[derive(Clone)]
pub(crate) enum Nothing {}

impl Item for Nothing {
    const NAME: &'static str = "nothing";
}

/// One end of a connection, with the block at its other end.
pub(crate) struct Link<End> {
    end: End,
    peer: Arc<Presence>,
    nap: Nap,
}

/// A [`Link`] with its item type hidden.
type AnyLink = Box<dyn Any + Send>;

fn reveal<T: 'static>(link: Option<AnyLink>) -> T {
    *link.and_then(|link| link.downcast().ok()).expect("the wiring was checked")
}

/// The ends of one block's connections.
#[derive(Default)]
pub(super) struct Links {
    /// In the order of its ports.
    pub(super) inputs: Vec<AnyLink>,
    pub(super) outputs: Vec<AnyLink>,
}

/// An input of a type of block.
#[derive(Clone, Copy)]
pub(crate) struct Port {
    /// The name of its item.
    pub(crate) takes: &'static str,
    /// Given the blocks that send and receive, makes the sending end and the receiving end.
    pub(super) connect: fn(&Arc<Presence>, &Arc<Presence>) -> (AnyLink, AnyLink),
}

impl Port {
    const fn of<T: Item>() -> Self {
        Self {
            takes: T::NAME,
            connect: |from, to| {
                let (sender, receiver) = crossbeam_channel::bounded::<T>(T::QUEUE);
                (
                    Box::new(Link { end: sender, peer: to.clone(), nap: Nap::default() }),
                    Box::new(Link { end: receiver, peer: from.clone(), nap: Nap::default() }),
                )
            },
        }
    }
}

impl<T: Item> Link<Sender<T>> {
    /// Says whether the item was taken.
    fn send(&mut self, mut item: T) -> bool {
        if self.end.is_full() {
            self.nap.take(|| 1.0 - self.end.len() as f32 / T::QUEUE as f32);
        }
        loop {
            match self.end.send_timeout(item, POLL) {
                Ok(()) => return true,
                Err(SendTimeoutError::Timeout(back)) if !self.peer.is_given_up() => item = back,
                Err(_) => return false,
            }
        }
    }
}

impl<T: Item> Link<Receiver<T>> {
    /// `None` if nothing came in time, and `Some(None)` at the end.
    fn receive(&self, patience: Duration) -> Option<Option<T>> {
        match self.end.recv_timeout(patience) {
            Err(RecvTimeoutError::Timeout) if !self.peer.is_given_up() => None,
            result => Some(result.ok()),
        }
    }
}

/// What a block's input ports give it.
pub(crate) trait Inputs: Sized {
    const PORTS: &'static [Port];
    type Links: Send;

    fn attach(links: Vec<AnyLink>) -> Self::Links;

    /// Waits for the next, and gives `None` once every port has ended.
    fn next(links: &mut Self::Links, awaited: Option<Side>) -> Option<Self>;

    fn is_waiting(links: &Self::Links) -> bool;
}

impl<T: Item> Inputs for T {
    const PORTS: &'static [Port] = &[Port::of::<T>()];
    type Links = Link<Receiver<T>>;

    fn attach(mut links: Vec<AnyLink>) -> Self::Links {
        reveal(links.pop())
    }

    fn next(link: &mut Self::Links, _: Option<Side>) -> Option<Self> {
        if link.end.is_empty() {
            link.nap.take(|| link.end.len() as f32 / T::QUEUE as f32);
        }
        std::iter::repeat_with(|| link.receive(POLL)).flatten().next().flatten()
    }

    fn is_waiting(link: &Self::Links) -> bool {
        !link.end.is_empty()
    }
}

/// One of a block's two inputs. A flowgraph names the second as `BLOCK.second`.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    First,
    Second,
}

/// An item from one of two inputs, or `None` once, when that input has ended.
pub(crate) enum Either<A, B> {
    First(Option<A>),
    Second(Option<B>),
}

/// A port that is dropped at its end.
type Open<T> = Option<Link<Receiver<T>>>;

fn poll<T: Item>(port: &mut Open<T>) -> Option<Option<T>> {
    let item = port.as_ref()?.receive(Duration::ZERO)?;
    port.take_if(|_| item.is_none());
    Some(item)
}

impl<A: Item, B: Item> Inputs for Either<A, B> {
    const PORTS: &'static [Port] = &[Port::of::<A>(), Port::of::<B>()];
    type Links = (Open<A>, Open<B>);

    fn attach(links: Vec<AnyLink>) -> Self::Links {
        let mut links = links.into_iter();
        (Some(reveal(links.next())), Some(reveal(links.next())))
    }

    fn next((first, second): &mut Self::Links, awaited: Option<Side>) -> Option<Self> {
        let awaited = awaited.filter(|_| first.is_some() && second.is_some());
        while first.is_some() || second.is_some() {
            let (mut select, mut sides) = (Select::new(), Vec::new());
            if let Some(link) = first.as_ref().filter(|_| awaited != Some(Side::Second)) {
                sides.insert(select.recv(&link.end), Side::First);
            }
            if let Some(link) = second.as_ref().filter(|_| awaited != Some(Side::First)) {
                sides.insert(select.recv(&link.end), Side::Second);
            }
            // Of two that are ready, one is chosen at random, so neither starves the other.
            if let Ok(ready) = select.ready_timeout(POLL) {
                sides = vec![sides[ready]];
            }
            let item = sides.into_iter().find_map(|side| match side {
                Side::First => poll(first).map(Self::First),
                Side::Second => poll(second).map(Self::Second),
            });
            if item.is_some() {
                return item;
            }
        }
        None
    }

    fn is_waiting((first, second): &Self::Links) -> bool {
        first.iter().any(A::is_waiting) || second.iter().any(B::is_waiting)
    }
}

/// An output port. Every block connected to it gets every item.
pub(crate) struct Output<T>(Vec<Link<Sender<T>>>);

impl<T: Item> Output<T> {
    pub(super) fn attach(links: Vec<AnyLink>) -> Self {
        Self(links.into_iter().map(Some).map(reveal).collect())
    }

    /// Waits while a connection is full.
    pub(crate) fn send(&mut self, item: T) {
        let mut copies = std::iter::repeat_n(item, self.0.len());
        self.0.retain_mut(|link| copies.next().is_some_and(|copy| link.send(copy)));
    }

    /// Whether a [`send`](Self::send) would not wait. A live source must never wait.
    pub(crate) fn has_room(&self) -> bool {
        // A connection stays full if its reader ends so. Only a send finds that out, and it does not wait.
        self.0.iter().all(|link| {
            let mut select = Select::new();
            select.send(&link.end);
            select.try_ready().is_ok()
        })
    }

    /// Whether every block downstream has ended. A sink's output is never abandoned.
    pub(crate) fn is_abandoned(&self) -> bool {
        self.0.is_empty() && T::NAME != Nothing::NAME
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_live_source_finds_out_that_its_reader_ended_with_the_queue_full() {
        let (end, reader) = crossbeam_channel::bounded::<Nothing>(0);
        let output = Output(vec![Link { end, peer: Arc::default(), nap: Nap::default() }]);
        assert!(!output.has_room());
        drop(reader);
        assert!(output.has_room());
    }
}
