//! The two kinds of router in an index.

use peos_centred::{Budgeted, Codes, StoredRows};
use peos_core::edges::RecordMut;
use peos_core::parts::Training;
use peos_core::storage::{Persist, Writer};
use peos_core::{Layout, Result, RowStore};

use crate::registry::{AnyRouter, find_router};

pub(super) enum Router {
    /// It keeps rounded rows, which builds and searches walk on. So it is fitted before the rows are
    /// linked, and the store may keep them in a smaller form than `f32`.
    Centred(Box<Budgeted>),
    /// Any other. It is fitted to the finished graph, and walks go by exact distances.
    Exact(Box<dyn AnyRouter>),
}

impl Router {
    /// The router that the settings name. `codes` are those that a preset has room for.
    pub(super) fn fit(training: &Training<'_>, codes: Option<Codes>) -> Result<Self> {
        Ok(match find_router(training.settings.router)?.1 {
            None => Self::Centred(Budgeted::fit(training, codes)?.into()),
            Some(maker) => Self::Exact((maker.fit)(training)?),
        })
    }

    /// One of the same kind, for rows that have changed.
    pub(super) fn refit(&self, training: &Training<'_>) -> Result<Self> {
        match self {
            Self::Centred(router) => Ok(Self::Centred(router.refit(training)?.into())),
            Self::Exact(_) => Self::fit(training, None),
        }
    }

    #[inline]
    pub(super) fn is_centred(&self) -> bool {
        matches!(self, Self::Centred(_))
    }

    pub(super) fn layout(&self) -> Layout {
        match self {
            Self::Centred(router) => router.layout(),
            Self::Exact(router) => router.code_layout(),
        }
    }

    /// Encodes the slots that are `stale`, or more. The edges start at the node `from`, or at the
    /// centre, which only the centred router has.
    pub(super) fn encode(
        &self,
        rows: &StoredRows,
        from: Option<u32>,
        record: &mut RecordMut<'_>,
        stale: &dyn Fn(usize) -> bool,
    ) {
        match (self, from) {
            (Self::Centred(router), _) => router.encode(rows.kernels(), from, record, stale),
            (Self::Exact(router), Some(node)) => router.encode_record(rows.floats(), node, record),
            (Self::Exact(_), None) => {}
        }
    }

    /// Tells it of the prepared row of a node.
    pub(super) fn store_row(&mut self, rows: &StoredRows, node: u32, row: &[f32]) -> Result<()> {
        match self {
            Self::Centred(router) => router.store_row(rows.kernels(), node, row),
            Self::Exact(_) => Ok(()),
        }
    }

    /// The memory that it takes beside the edges, in bytes.
    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Centred(router) => router.bytes(),
            Self::Exact(router) => router.own_bytes(),
        }
    }

    /// Whether a router that was loaded fits these rows.
    pub(super) fn fits(&self, rows: &StoredRows) -> bool {
        match self {
            Self::Centred(router) => router.fits(rows),
            Self::Exact(router) => {
                rows.form() == peos_centred::Form::Floats && router.fits_rows(rows)
            }
        }
    }

    pub(super) fn save<'a>(&'a self, out: &mut Writer<'a>) {
        match self {
            Self::Centred(router) => router.save(out),
            Self::Exact(router) => router.save(out),
        }
    }
}
