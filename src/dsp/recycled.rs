//! Memory that goes round with the frames, so that a steady stream needs no allocation.

use super::{C32, path::Observation};
use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// More than a graph's connections hold at once.
const MOST_SPARE: usize = 64;

pub(crate) trait Recyclable: Default + 'static {
    fn spares() -> &'static Mutex<Vec<Self>>;
}

macro_rules! recyclable {
    ($($kind:ty),*) => {$(
        impl $crate::dsp::recycled::Recyclable for $kind {
            fn spares() -> &'static std::sync::Mutex<Vec<Self>> {
                static SPARES: std::sync::Mutex<Vec<$kind>> = std::sync::Mutex::new(Vec::new());
                &SPARES
            }
        }
    )*};
}
pub(crate) use recyclable;

recyclable!(Vec<u8>, Vec<u16>, Vec<C32>, Vec<Vec<C32>>, Vec<Observation>);

fn spares<T: Recyclable>() -> MutexGuard<'static, Vec<T>> {
    T::spares().lock().unwrap_or_else(PoisonError::into_inner)
}

/// A value that is used again once it is dropped.
#[derive(Clone, Debug)]
pub(crate) struct Recycled<T: Recyclable>(T);

impl<T: Recyclable> Recycled<T> {
    /// One that still holds whatever it held last, for a caller that overwrites it.
    pub(crate) fn used() -> Self {
        Self(spares().pop().unwrap_or_default())
    }

    /// Leaves another in its place.
    pub(crate) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::used())
    }
}

impl<T> Recycled<Vec<T>>
where
    Vec<T>: Recyclable,
{
    pub(crate) fn empty() -> Self {
        let mut vector = Self::used();
        vector.clear();
        vector
    }
}

impl<T: Recyclable> Drop for Recycled<T> {
    fn drop(&mut self) {
        let mut spares = spares();
        if spares.len() < MOST_SPARE {
            spares.push(std::mem::take(&mut self.0));
        }
    }
}

impl<T: Recyclable> Deref for Recycled<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: Recyclable> DerefMut for Recycled<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
