//! The forms in which a row is stored.

use half::f16;
use peos_simd::LANES;

/// How a row is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// As `f32`.
    Floats,
    /// Whole numbers from 0 to 255, without loss.
    Bytes,
    /// Whole numbers from −128 to 127, without loss.
    SignedBytes,
    /// 16-bit steps from the row's smallest value to its largest, then those two as `f32`. The
    /// store may first take an offset from each column.
    Rounded,
    /// 8-bit steps around the middle of each column, scaled to its spread, then the step as `f32`.
    Scaled8,
    /// The same in 12 bits: a plane of bytes, the step, and a plane of half bytes.
    Scaled12,
    /// Values that are `f16`, without loss. They are kept as they were given, and are followed by the
    /// factor that prepares them.
    Halves,
    /// The same for `bf16`.
    BrainHalves,
}

impl Form {
    /// Every form, at the place of its number in a file.
    pub const ALL: [Self; 8] = [
        Self::Floats,
        Self::Bytes,
        Self::SignedBytes,
        Self::Rounded,
        Self::Scaled8,
        Self::Scaled12,
        Self::Halves,
        Self::BrainHalves,
    ];

    /// Whether this form stores a row as well as it promises to.
    pub fn holds(self, row: &[f32]) -> bool {
        match self {
            Self::Bytes => row.iter().fold(true, |all, &x| all & (f32::from(x as u8) == x)),
            Self::SignedBytes => row.iter().fold(true, |all, &x| all & (f32::from(x as i8) == x)),
            Self::Halves => row.iter().all(|&x| f16::from_f32(x).to_f32() == x),
            // The factor of a row of tinier values could overflow.
            Self::BrainHalves => {
                row.iter().all(|&x| x.to_bits() << 16 == 0 && (x == 0.0 || x.abs() > 1e-30))
            }
            _ => true,
        }
    }

    /// Whether a row may come back other than it was written.
    pub fn rounds(self) -> bool {
        self == Self::Rounded || self.is_scaled()
    }

    /// Whether it takes rows as they were given, and not as the metric prepares them.
    pub fn keeps_given(self) -> bool {
        matches!(self, Self::Halves | Self::BrainHalves)
    }

    /// Whether each column has a scale of its own.
    pub fn is_scaled(self) -> bool {
        matches!(self, Self::Scaled8 | Self::Scaled12)
    }

    /// The bytes of a row.
    pub fn row_bytes(self, dimension: usize) -> usize {
        match self {
            Self::Floats => 4 * dimension,
            Self::Bytes | Self::SignedBytes => dimension.next_multiple_of(LANES),
            Self::Rounded | Self::Halves | Self::BrainHalves => {
                2 * dimension.next_multiple_of(LANES) + 8
            }
            Self::Scaled8 => (dimension + 4).next_multiple_of(LANES),
            Self::Scaled12 => {
                dimension.next_multiple_of(LANES) + dimension.next_multiple_of(2 * LANES) / 2 + 4
            }
        }
    }
}
