//! Vector quantisation of pictures and speech (Lopes 1999, chapters 2 and 5.3).

pub(crate) mod codebook;
mod conceal;
mod kohonen;
mod lbg;
pub(crate) mod load;
pub(crate) mod order;
pub(crate) mod picture;
mod receiver;
mod soft_picture;
mod soft_speech;
pub(crate) mod speech;
mod stream;
pub(crate) mod table;
#[cfg(test)]
mod tests;
pub(crate) mod vocoder;

pub(crate) use receiver::Receiver;
pub(crate) use stream::DESCRIPTION_BYTES;

use table::Table;

#[derive(Clone, Copy)]
pub(crate) enum Learner {
    Lbg,
    Kohonen,
}

impl Learner {
    /// Designs `size` vectors for a training set, in no particular order.
    ///
    /// `progress` hears the share that is done and the mean squared error of a component, and can
    /// stop the design by returning false.
    pub(crate) fn learn(
        self,
        set: &[f32],
        dimension: usize,
        size: usize,
        progress: impl FnMut(f64, f64) -> bool,
    ) -> Option<Table> {
        let learnt = match self {
            Self::Lbg => lbg::train(set, dimension, size, progress),
            Self::Kohonen => kohonen::train(set, dimension, size, progress),
        };
        learnt.map(|table| table.counted(set))
    }
}
