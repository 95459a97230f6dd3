//! Memory that a thread reuses from search to search.

use std::any::Any;
use std::cell::RefCell;

thread_local! {
    static IDLE: RefCell<Vec<Box<dyn Any>>> = const { RefCell::new(Vec::new()) };
}

/// Lends this thread's `T` as it was last left. A search that a filter starts inside another gets
/// one of its own.
#[inline]
pub fn with_scratch<T: Any + Default, R>(work: impl FnOnce(&mut T) -> R) -> R {
    let idle = IDLE.with_borrow_mut(|idle| {
        idle.iter().rposition(|scratch| scratch.is::<T>()).map(|place| idle.swap_remove(place))
    });
    let mut scratch: Box<T> = idle.and_then(|any| any.downcast().ok()).unwrap_or_default();
    let result = work(&mut scratch);
    IDLE.with_borrow_mut(|idle| idle.push(scratch));
    result
}
