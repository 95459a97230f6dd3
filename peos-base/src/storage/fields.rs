//! Saving a struct field by field.

use bytemuck::Pod;

use super::{Buffer, Persist, Reader, Writer};
use crate::Result;

/// Implements [`Persist`](crate::storage::Persist) for a struct, from the fields to save in order.
///
/// Fields after a `;` are not saved, and get the given values. A loaded value that fails the check
/// is refused as damaged, for the given cause.
///
/// ```
/// struct Table { width: usize, values: Vec<f32>, uses: u64 }
///
/// peos_base::persist!(Table { width, values; uses: 0 }, "the table is ragged", |table| {
///     table.values.len().is_multiple_of(table.width)
/// });
/// ```
#[macro_export]
macro_rules! persist {
    ($type:ty { $($field:tt),* $(; $($other:ident: $value:expr),*)? }
     $(, $cause:literal, |$loaded:ident| $check:expr)?) => {
        #[allow(unused_variables)]
        impl $crate::storage::Persist for $type {
            fn save<'a>(&'a self, out: &mut $crate::storage::Writer<'a>) {
                $($crate::storage::Persist::save(&self.$field, out);)*
            }

            fn load(input: &mut $crate::storage::Reader) -> $crate::Result<Self> {
                let loaded = Self {
                    $($field: $crate::storage::Persist::load(input)?,)*
                    $($($other: $value,)*)?
                };
                $(input.require({ let $loaded = &loaded; $check }, $cause)?;)?
                Ok(loaded)
            }
        }
    };
}

macro_rules! fields {
    ($([$($generics:tt)*] $type:ty: |$value:ident, $out:ident| $save:expr, |$input:ident| $load:expr;)*) => {$(
        impl<$($generics)*> Persist for $type {
            fn save<'a>(&'a self, $out: &mut Writer<'a>) {
                let $value = self;
                $save
            }

            fn load($input: &mut Reader) -> Result<Self> {
                $load
            }
        }
    )*};
}

fields! {
    [T: Pod] Buffer<T>: |values, out| out.section(values), |input| input.section();
    [T: Pod] Vec<T>: |values, out| out.list(values), |input| input.list();
    [const N: usize] [f32; N]: |values, out| out.value(*values), |input| input.value();
    [] usize: |count, out| out.count(*count), |input| input.count();
    [] u64: |value, out| out.value(*value), |input| input.value();
    [] f32: |value, out| out.value(*value), |input| input.value();
    [] f64: |value, out| out.value(*value), |input| input.value();
    [] Option<u32>: |node, out| out.value(node.unwrap_or(u32::MAX)),
        |input| Ok(Some(input.value()?).filter(|&node| node != u32::MAX));
}
