//! Binary error-correcting codes.

pub(crate) mod ldpc;
