//! The right to change an index, whether or not others search it meanwhile.
//!
//! A change is written once, against a [`Change`]. It plans through `Deref` for as long as it likes,
//! gets its memory in [`prepare`](Change::prepare), and takes effect in [`apply`](Change::apply).
//! What is too long for that is done [`on_copy`](Change::on_copy).

use std::ops::Deref;

use peos_core::Result;
use peos_core::edges::RECORDS_PER_THREAD;

use super::lock::WriterAccess;
use crate::engine::{self, Engine};
use crate::{Index, threads};

/// Copying this many records keeps searches waiting for about a tenth of a millisecond.
const RECORDS_PER_STEP: usize = 256;

enum Access<'a> {
    Sole(&'a mut Index),
    /// A copy that is dropped if the change fails.
    Copy(&'a mut Index),
    Shared(WriterAccess<'a>),
}

pub(crate) struct Change<'a> {
    access: Access<'a>,
    /// Whether this thread belongs to the pool that the change runs on.
    is_pooled: bool,
}

impl<'a> Change<'a> {
    pub(crate) fn sole(index: &'a mut Index) -> Self {
        Self { access: Access::Sole(index), is_pooled: false }
    }

    pub(crate) fn shared(access: WriterAccess<'a>) -> Self {
        Self { access: Access::Shared(access), is_pooled: false }
    }

    /// Takes a short step that no search can tell, such as making room or storing rows that have no
    /// ids. It may fail, and searches wait meanwhile.
    pub(crate) fn prepare<T>(&mut self, step: impl FnOnce(&mut Index) -> Result<T>) -> Result<T> {
        self.write(step)
    }

    /// Takes the short step in which a change takes effect. It cannot fail.
    pub(crate) fn apply(&mut self, step: impl FnOnce(&mut Index)) {
        self.write(step);
    }

    fn write<T>(&mut self, step: impl FnOnce(&mut Index) -> T) -> T {
        match &mut self.access {
            Access::Sole(index) | Access::Copy(index) => step(index),
            Access::Shared(access) => access.write(step),
        }
    }

    /// For linking and unlinking nodes.
    pub(super) fn graph(&mut self) -> &mut dyn engine::Access {
        self
    }

    /// Runs `job` on a pool of `threads` threads, or of the index's own number.
    pub(crate) fn on_pool<T: Send>(
        &mut self,
        threads: Option<usize>,
        job: impl FnOnce(&mut Change<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        if self.is_pooled {
            return job(self);
        }
        let (threads, _headroom) = (threads.unwrap_or(self.threads), self.headroom(0)?);
        let run = |access| job(&mut Change { access, is_pooled: true });
        match &mut self.access {
            Access::Sole(index) => threads::run(threads, || run(Access::Sole(index))),
            Access::Copy(index) => threads::run(threads, || run(Access::Copy(index))),
            Access::Shared(access) => access.hand_over(|lock| {
                threads::run_apart(threads, || run(Access::Shared(lock.access())))
            }),
        }
    }

    /// Runs `job` where nobody searches: on the index, or on a copy if it is shared.
    pub(super) fn alone(&mut self, job: impl FnOnce(&mut Change<'_>) -> Result<()>) -> Result<()> {
        match self.access {
            Access::Sole(_) | Access::Copy(_) => job(self),
            Access::Shared(_) => self.on_copy(job),
        }
    }

    /// Runs `job` on a copy, which takes the place of the index if it succeeds. That is for any job
    /// that could fail halfway.
    pub(super) fn on_copy(
        &mut self,
        job: impl FnOnce(&mut Change<'_>) -> Result<()>,
    ) -> Result<()> {
        if matches!(self.access, Access::Copy(_)) {
            return job(self);
        }
        let mut copy = self.copy()?;
        job(&mut Change { access: Access::Copy(&mut copy), is_pooled: self.is_pooled })?;
        self.apply(|index| std::mem::swap(index, &mut copy));
        Ok(())
    }
}

impl engine::Access for Change<'_> {
    fn engine(&self) -> &Engine {
        &self.engine
    }

    fn apply(&mut self, step: &mut dyn FnMut(&mut Engine)) {
        self.write(|index| step(&mut index.engine));
    }

    fn records_per_step(&self) -> Option<usize> {
        Some(if self.is_pooled { RECORDS_PER_STEP } else { RECORDS_PER_THREAD })
    }
}

impl Deref for Change<'_> {
    type Target = Index;

    #[inline]
    fn deref(&self) -> &Index {
        match &self.access {
            Access::Sole(index) | Access::Copy(index) => index,
            Access::Shared(access) => access,
        }
    }
}
