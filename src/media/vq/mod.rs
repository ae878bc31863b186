//! Vector quantisation of pictures and speech (Lopes 1999, chapter 2).

pub(crate) mod codebook;
mod conceal;
pub(crate) mod lbg;
pub(crate) mod picture;
pub(crate) mod speech;
pub(crate) mod stream;
#[cfg(test)]
mod tests;
