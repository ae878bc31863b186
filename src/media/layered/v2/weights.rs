//! Reads the trained networks. `assets/pictures/README.md` says how they are made.

/// A run of matrices. Each is an `f32` scale and then its rows as `i16`, all little-endian.
pub(super) struct Weights(&'static [u8]);

impl Weights {
    pub(super) fn context() -> Self {
        Self(include_bytes!("../../../../assets/pictures/context.weights"))
    }

    pub(super) fn restoration() -> Self {
        Self(include_bytes!("../../../../assets/pictures/restoration.weights"))
    }

    /// The next matrix, which has so many values.
    pub(super) fn values(&mut self, len: usize) -> Vec<f32> {
        let (&scale, rest) = self.0.split_first_chunk().expect("the file has every matrix");
        let (bytes, rest) = rest.split_at(2 * len);
        self.0 = rest;
        let value = |&bytes| f32::from_le_bytes(scale) * f32::from(i16::from_le_bytes(bytes));
        bytes.as_chunks().0.iter().map(value).collect()
    }

    pub(super) fn matrix<const ROWS: usize, const LEN: usize>(&mut self) -> [[f32; LEN]; ROWS] {
        self.values(ROWS * LEN).as_chunks().0.try_into().expect("it has that many rows")
    }

    pub(super) fn finish(self) {
        assert!(self.0.is_empty(), "the file is of a larger network");
    }
}
