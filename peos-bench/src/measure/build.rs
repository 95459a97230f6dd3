//! The encodings and indexes of one set, built or taken from the cache.

use peos::{Index, IndexBuilder, Technique};
use peos_core::{Error, Result};
use peos_routing::{AnyRouted, Centred, RouterKind, RouterSettings};

use super::base::{Base, crate_of};
use super::candidate::{Candidate, Recipe};
use super::engine::{self, Encoded, Engine, Indexed, Routed};
use crate::cache::Part;
use crate::code;
use crate::data::Data;
use crate::machine::Cost;
use crate::method::{FINGER, Form, GraphChoice, Method};
use crate::rows::Build;
use crate::systems::own;

/// What FINGER's released code stores for a node: its degree, two norms and 64 projections.
const FINGER_NODE_BYTES: usize = 4 + 8 + 4 * 64;
/// And for each of its 2M slots, used or not: an id, two `f32` and 64 signs.
const FINGER_SLOT_BYTES: usize = 4 + 8 + 8;

type Built<'a> = Result<(Box<dyn Engine + 'a>, Build)>;

/// Makes the engines of one group.
pub struct Builder<'a> {
    pub data: &'a Data,
    pub bases: &'a [Base],
    pub candidates: &'a [Candidate],
    pub cache_codes: bool,
}

impl<'a> Builder<'a> {
    /// What searches as `encoding`, with its size and build time.
    pub fn build(&self, encoding: Method) -> Built<'a> {
        let space = &self.data.space;
        let base = self.bases.iter().find(|base| base.choice == encoding.graph);
        let candidate = match encoding.form {
            Form::Candidate(_, rank) => Some(&self.candidates[rank].recipe),
            _ => None,
        };
        match (base, candidate) {
            (_, Some(Recipe::Index(configure))) => {
                self.index(encoding, None, |new| configure(new).build(space.rows()))
            }
            (Some(base), Some(Recipe::Router(encode))) => {
                self.afresh(encoding, base, || encode(base, space))
            }
            (Some(base), _) if encoding.form == Form::TestAlone => {
                let fit = || Centred::fit(space, self.data.setup.seed);
                self.afresh(encoding, base, || engine::encode(fit()?, base, space))
            }
            (Some(base), _) if encoding.is_index() => {
                self.index(encoding, Some(base.cost), |new| new.build_over(space.rows(), base))
            }
            (Some(base), _) => self.routed(encoding, base),
            (None, _) if encoding.graph == GraphChoice::Pag => self.pag(),
            (None, _) => self.index(encoding, None, |new| new.build(space.rows())),
        }
    }

    fn routed(&self, encoding: Method, base: &'a Base) -> Built<'a> {
        let space = &self.data.space;
        let is_plain = encoding.router == RouterKind::None;
        let crates = [&code::ROUTERS[..], &[crate_of(base.choice)]].concat();
        let code = (self.cache_codes && !is_plain).then(|| code::of(&crates));
        let (Part(routed), cost) = self.data.build(&self.name(encoding), code, |_| {
            AnyRouted::encode(encoding.router, base, space, &self.settings(encoding)).map(Part)
        })?;
        // The plain search only copies the lists, which a real one would not.
        let cost = if is_plain { Cost::default() } else { cost };
        let mut encoded = Encoded::from(Routed { routed, base, space });
        if let (FINGER, GraphChoice::Hnsw(m)) = (encoding, encoding.graph) {
            // Ours packs the same codes tighter, but the paper's sizes are of the released layout.
            encoded.bytes = space.len() * (FINGER_NODE_BYTES + 2 * m * FINGER_SLOT_BYTES);
        }
        Ok(self.sized(encoded, base, cost))
    }

    fn afresh(
        &self,
        encoding: Method,
        base: &Base,
        encode: impl FnOnce() -> Result<Encoded<'a>>,
    ) -> Built<'a> {
        let (encoded, cost) = self.data.make(&self.name(encoding), |_| encode())?;
        Ok(self.sized(encoded, base, cost))
    }

    fn sized(&self, codes: Encoded<'a>, base: &Base, cost: Cost) -> (Box<dyn Engine + 'a>, Build) {
        let bytes = self.row_bytes() + base.entrance_bytes() + codes.bytes;
        let edge_bytes = Some((codes.edge_bytes * 10.0).round() / 10.0);
        (codes.engine, Build { edge_bytes, ..Build::new(bytes, base.cost, cost) })
    }

    fn pag(&self) -> Built<'a> {
        let (pag, cost) =
            own::pag(self.data, 32, GraphChoice::pag_ef_construction(&self.data.setup))?;
        let build = Build::new(self.row_bytes() + pag.bytes(), cost, Cost::default());
        Ok((Box::new((pag, &*self.data.space)), build))
    }

    fn index(
        &self,
        encoding: Method,
        graph_cost: Option<Cost>,
        build: impl FnOnce(IndexBuilder<'_>) -> Result<Index>,
    ) -> Built<'a> {
        let (Data { setup, space, .. }, name) = (self.data, self.name(encoding));
        let (code, is_chosen) = match encoding.form {
            // Nothing tells whether the code of a candidate has changed since the last run.
            Form::Candidate(_, rank) => (None, self.candidates[rank].technique.is_some()),
            _ => (Some(code::of_all()), true),
        };
        let (index, cost) = self.data.build(&name, code, |progress| {
            build(Index::builder().metric(space.metric()).seed(setup.seed).progress(progress))
        })?;
        if (index.metric(), index.next_id()) != (space.metric(), space.len() as u64) {
            return Err(Error::Invalid(format!("{name} changes the metric or the ids")));
        }
        // An index that links its own graph encodes as it goes.
        let (graph, codes) = graph_cost.map_or((cost, Cost::default()), |graph| (graph, cost));
        let info = index.info();
        // The index's later loops trust lower bounds that an outside router may not give.
        let is_plain = !is_chosen && info.router == RouterKind::Registered;
        let most = if is_plain { Technique::Routing } else { Technique::default() };
        Ok((Box::new(Indexed { index, most }), Build::new(info.bytes, graph, codes)))
    }

    fn settings(&self, encoding: Method) -> RouterSettings {
        let setup = &self.data.setup;
        let settings = RouterSettings::new().subspaces(encoding.subspaces(setup)).seed(setup.seed);
        settings.moment_matching(encoding.form == Form::Matched)
    }

    fn row_bytes(&self) -> usize {
        size_of_val(self.data.space.rows().as_slice())
    }

    fn name(&self, encoding: Method) -> String {
        let key = encoding.build_key(&self.data.setup);
        format!("{} on {} {}", key.method, key.graph, key.settings)
    }
}
