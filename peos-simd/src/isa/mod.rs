//! One module for each instruction set, with the same names in each.

use crate::kernels::short_tables::TablePair;

/// Defines methods that apply an operation to each native vector of their operands.
macro_rules! lanewise {
    ($(fn $method:ident($($other:ident),*) -> $lanes:ident = $operation:expr;)*) => {$(
        #[inline(always)]
        fn $method(self $(, $other: Self)*) -> $lanes {
            $lanes(each!(|i| $operation(self.0[i] $(, $other.0[i])*)))
        }
    )*};
}

/// Defines the two lane types as arrays of native vectors, with their operators.
macro_rules! lane_types {
    ($($lanes:ident($vectors:ty) { $($trait:ident::$method:ident = $operation:expr),* })*) => {$(
        #[derive(Clone, Copy)]
        pub struct $lanes($vectors);

        impl crate::lanes::sealed::Sealed for $lanes {}

        $(impl std::ops::$trait for $lanes {
            type Output = Self;

            lanewise! { fn $method(other) -> Self = $operation; }
        })*
    )*};
}

/// Runs an intrinsic of the module's instruction set.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! proven {
    ($operation:expr) => {
        // SAFETY: the types of each module exist only once its `detect` has found the instructions.
        // Every load and store there stays inside an array that is held by reference.
        unsafe { $operation }
    };
}

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
#[cfg(target_arch = "x86_64")]
pub(crate) mod avx512;
#[cfg(target_arch = "aarch64")]
pub(crate) mod neon;
pub(crate) mod portable;

/// Kernels that each instruction set writes its own way. The defaults are the portable versions.
///
/// The public wrappers in `kernels` state what each computes.
pub trait Native: Sized {
    /// Whether the registers hold 16 vectors of 16 floats, with some to spare.
    const WIDE_TILES: bool = false;

    /// Whether `pair_sums` is faster than looking up `f32`s.
    const SHUFFLES_TABLES: bool = false;

    /// Finds the codes of rounded rows, which fill whole tiles, if the CPU can multiply bytes.
    #[inline(always)]
    fn extreme_codes(self, _: &[[u8; 512]], _: &[[u8; 16]], _: &mut [u8]) -> bool {
        false
    }

    /// `table[codes[i]]` for each lane, where permuting registers is faster than a gather.
    #[inline(always)]
    fn permute_table<const SIGNED: bool>(self, _: &[f32; 256], _: &[u8; 16]) -> Option<[f32; 16]> {
        None
    }

    /// The sums of the levels that the columns of `codes` select, two columns for each pair.
    #[inline(always)]
    fn pair_sums(self, pairs: &[TablePair], codes: &[[u8; 16]]) -> [f32; 16] {
        let mut sums = [0.0; 16];
        for (index, column) in codes.iter().enumerate() {
            for (sum, &code) in sums.iter_mut().zip(column) {
                let at = 16 * (index % 2) + usize::from(code % 16);
                let lines = pairs[index / 2].0[..=usize::from(code % 128 / 16)].iter();
                let changes = lines.map(|line| i16::from_le_bytes([line[at], line[32 + at]]));
                *sum += f32::from(changes.fold(-i16::from(code >> 7), |a, b| a ^ b));
            }
        }
        sums
    }

    #[inline(always)]
    fn byte_products(self, row: &[[u8; 64]], query: &[[u8; 64]]) -> (i32, i32) {
        let (mut squares, mut products) = (0i32, 0i32);
        for (&x, &q) in row.as_flattened().iter().zip(query.as_flattened()) {
            let (x, q) = (i32::from(x as i8), i32::from(q as i8));
            squares = squares.wrapping_add(x * x);
            products = products.wrapping_add(x * q);
        }
        (squares, products)
    }

    #[inline(always)]
    fn weighted_sum<const SIGNED: bool>(self, bytes: &[[u8; 16]], weights: &[[i16; 16]]) -> i32 {
        let value = |byte: u8| if SIGNED { i32::from(byte as i8) } else { i32::from(byte) };
        let pairs = bytes.as_flattened().iter().zip(weights.as_flattened());
        pairs
            .fold(0, |sum: i32, (&byte, &weight)| sum.wrapping_add(value(byte) * i32::from(weight)))
    }

    #[inline(always)]
    fn transpose(self, rows: [&[u8; 16]; 16]) -> [[u8; 16]; 16] {
        std::array::from_fn(|column| rows.map(|row| row[column]))
    }

    #[inline(always)]
    fn nibble_sums(self, tables: &[[u8; 128]], codes: &[[u8; 64]]) -> [u32; 16] {
        let mut sums = [0; 16];
        for (table, line) in tables.iter().zip(codes) {
            for (group, edges) in line.as_chunks::<16>().0.iter().enumerate() {
                for (sum, &code) in sums.iter_mut().zip(edges) {
                    *sum += u32::from(table[16 * group + usize::from(code & 15)]);
                    *sum += u32::from(table[64 + 16 * group + usize::from(code >> 4)]);
                }
            }
        }
        sums
    }

    #[inline(always)]
    fn compress(self, mut mask: u16, values: &[u32; 16], out: &mut [u32; 16]) {
        for slot in &mut out[..mask.count_ones() as usize] {
            *slot = values[mask.trailing_zeros() as usize % 16];
            mask &= mask - 1;
        }
    }

    #[inline(always)]
    fn insert_sorted(self, keys: &mut [[i64; 8]], key: i64) -> usize {
        let keys = keys.as_flattened_mut();
        let position = keys.partition_point(|&other| other <= key);
        if position < keys.len() {
            keys.copy_within(position..keys.len() - 1, position + 1);
            keys[position] = key;
        }
        position
    }
}

/// Table look-ups add up in 16 bits; this many lines of codes cannot overflow them.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
const LINES_PER_16_BITS: usize = 64;
