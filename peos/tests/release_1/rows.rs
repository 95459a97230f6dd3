//! The rows of the fixtures, made by integer arithmetic so that no generator's stream can change
//! them.

/// What a row holds, which decides how it is stored.
#[derive(Clone, Copy, Debug)]
pub enum Values {
    Reals,
    Bytes,
    SignedBytes,
    /// Tight groups of three rows, far from each other.
    Triples,
}

/// A number from −8 to 8 for each pair.
fn scatter(a: u64, b: u64) -> i64 {
    let mixed = (a << 32 | b).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) % 17) as i64 - 8
}

/// Rows lie near a space of six dimensions, so that routing has something to tell apart.
fn whole(row: u64, column: u64) -> i64 {
    let term = |axis| scatter(row, axis) * scatter(1 << 20 | column, axis);
    (0..6).map(term).sum::<i64>() + scatter(row, 6 + column)
}

impl Values {
    pub fn row(self, row: u64, dimension: usize) -> Vec<f32> {
        let value = |column| match self {
            Self::Reals => whole(row, column) as f32 / 97.0,
            Self::Bytes => (whole(row, column) + 128).clamp(0, 255) as f32,
            Self::SignedBytes => whole(row, column).clamp(-128, 127) as f32,
            Self::Triples => (40 * whole(row / 3, column) + whole(row, column)) as f32 / 97.0,
        };
        (0..dimension as u64).map(value).collect()
    }
}

/// A row of `fixtures/make_hnswlib.py`.
pub fn hnswlib_row(row: i64) -> Vec<f32> {
    let value = |place: i64| ((place * place * 7919 + place * 31) % 2003 - 1000) as f32 / 512.0;
    (6 * row..6 * row + 6).map(value).collect()
}
