//! Fields: values that rows carry, and conditions on them.
//!
//! The [`Store`] knows rows only by their ids. A [`Condition`] comes out of it as a set of ids,
//! which a search takes like any other.

mod column;
mod condition;
mod select;
mod store;
mod test;
mod update;

#[cfg(feature = "json")]
pub use self::condition::Conditions;
pub use self::condition::{Condition, Operator};
pub(crate) use self::store::Store;
pub(crate) use self::update::Update;
