//! The systems of this workspace: the index under each preset, and PAG.

use std::ops::RangeInclusive;
use std::sync::OnceLock;
use std::time::Instant;

use peos::{Hits, Index, Preset, Progress, SearchOptions};
use peos_core::search::with_scratch;
use peos_core::{Decision, Error, Metric, Monitor, Result, Rows, SearchSettings, Space, Stats};
use peos_graph_pag::{Pag, PagBuilder, PagSearcher};
use peos_routing::{Ks2, RouterSettings};
use rayon::ThreadPoolBuilder;
use rayon::prelude::*;

use super::{About, Calls, Setting, System};
use crate::cache::{Part, Timed};
use crate::code;
use crate::data::Data;
use crate::machine::{Cost, cpu_seconds};

/// How many sample queries the index `centred-learnt` is built with.
const SAMPLE_QUERIES: usize = 1000;
/// The ends of the range of M that PAG's authors use, and the least of their `ef_construction`.
const PAG_BUILDS: [(usize, usize); 2] = [(32, 500), (64, 500)];
const MAX_EF: usize = 16_384;

/// Answers queries on so many threads.
type Search<'a> = Box<dyn Fn(Rows<'_>, &Setting, usize) -> Result<Vec<u32>> + 'a>;

/// A system whose indexes are all in memory, each with its size and cost.
pub struct Own<'a> {
    about: About,
    indexes: Vec<(Search<'a>, usize, Cost)>,
}

/// The set's index under a preset. Its metadata is the share of the build that went into measuring.
pub fn index(data: &Data, preset: Preset, metric: Metric, learns: bool) -> Timed<Index> {
    let samples =
        data.samples.as_ref().filter(|_| learns).map(peos_io::read_vectors).transpose()?;
    let samples = samples.as_ref().map(|samples| samples.rows().head(SAMPLE_QUERIES));
    let learnt = samples.map(|rows| format!(" learnt from {:08x}", crate::cache::checksum(rows)));
    let what = format!("{} index under {metric}{}", preset.name(), learnt.unwrap_or_default());
    data.build(&what, Some(code::of_all()), |progress| {
        let (start, measuring) = (cpu_seconds(), OnceLock::new());
        let progress = |now: Progress| {
            if now.stage == "calibrating" {
                measuring.get_or_init(cpu_seconds);
            }
            progress(now)
        };
        let builder = Index::builder().preset(preset).metric(metric).seed(data.setup.seed);
        let builder = samples.into_iter().fold(builder, |builder, rows| builder.queries(rows));
        let (mut index, end) =
            (builder.progress(&progress).build(data.space.rows())?, cpu_seconds());
        let share = measuring.get().map(|begun| (end - begun) / (begun - start));
        index.set_metadata(share.map(|share| format!("{:.1}%", 100.0 * share)).unwrap_or_default());
        Ok(index)
    })
}

pub fn default_index(data: &Data) -> Timed<Index> {
    index(data, Preset::default(), data.space.metric(), false)
}

/// The ids of `hits`. Padding becomes a number that no row has.
pub fn nodes(hits: &Hits) -> Vec<u32> {
    hits.ids.iter().map(|&id| id as u32).collect()
}

pub fn pag(data: &Data, m: usize, ef_construction: usize) -> Timed<Pag<Ks2>> {
    let (space, seed) = (&data.space, data.setup.seed);
    let what = format!("pag M={m} ef_construction={ef_construction}");
    let code = code::of(&[&code::ROUTERS[..], &["peos-graph-pag"]].concat());
    let (Part(pag), cost) = data.build(&what, Some(code), |progress| {
        let builder = PagBuilder::default().m(m).ef_construction(ef_construction).seed(seed);
        let router = Ks2::fit_pag(space, &RouterSettings::new().seed(seed))?;
        builder.monitor(Monitor::new(progress)).build(space, router).map(Part)
    })?;
    Ok((pag, cost))
}

/// The rows that PAG finds, and the work that it took.
pub fn search_pag(
    (pag, space): (&Pag<Ks2>, &Space),
    query: &[f32],
    settings: &SearchSettings,
    probe: Option<&mut (dyn FnMut(Decision) + '_)>,
) -> Result<(Vec<u32>, Stats)> {
    with_scratch(|own: &mut PagSearcher<_>| {
        let found = pag.search(space, query, settings, own, probe)?;
        Ok((found.iter().map(|hit| hit.node).collect(), own.stats()))
    })
}

impl<'a> Own<'a> {
    /// It is searched as a user would, with nothing set but `ef`.
    pub fn of_index(name: &str, index: &'a Index, cost: Cost) -> Self {
        let search: Search<'a> = Box::new(|queries, at, threads| {
            let options = SearchOptions::new(at.k).ef(at.ef).threads(threads);
            if queries.len() > 1 {
                return Ok(nodes(&index.search_batch(queries, options)?));
            }
            Ok(index.search(queries.row(0), options)?.iter().map(|hit| hit.id as u32).collect())
        });
        Self::new(name, vec!["default".into()], vec![(search, index.info().bytes, cost)])
    }

    pub fn of_pag(data: &'a Data) -> Result<Self> {
        let (space, mut indexes) = (&*data.space, Vec::new());
        for (m, ef_construction) in PAG_BUILDS {
            let (pag, cost) = pag(data, m, ef_construction)?;
            let bytes = pag.bytes() + size_of_val(space.rows().as_slice());
            let pair = ThreadPoolBuilder::new().num_threads(2).build();
            let pair =
                pair.map_err(|error| Error::Invalid(format!("cannot start threads: {error}")))?;
            let search: Search<'a> = Box::new(move |queries, at, threads| {
                let settings = SearchSettings::new(at.k).ef(at.ef);
                let mut ids = vec![u32::MAX; queries.len() * at.k];
                let answer = |(query, ids): (usize, &mut [u32])| {
                    let (found, _) =
                        search_pag((&pag, space), queries.row(query), &settings, None)?;
                    ids[..found.len()].copy_from_slice(&found);
                    Ok::<_, Error>(())
                };
                match threads {
                    1 => ids.chunks_mut(at.k).enumerate().try_for_each(answer)?,
                    _ => {
                        pair.install(|| ids.par_chunks_mut(at.k).enumerate().try_for_each(answer))?
                    }
                }
                Ok(ids)
            });
            indexes.push((search, bytes, cost));
        }
        let variants = PAG_BUILDS.map(|(m, ef)| format!("m={m} ef_construction={ef}"));
        Ok(Self::new("pag", variants.to_vec(), indexes))
    }

    fn new(name: &str, variants: Vec<String>, indexes: Vec<(Search<'a>, usize, Cost)>) -> Self {
        Self { about: About { name: name.into(), code: code::of_all(), variants }, indexes }
    }

    fn index(&self, setting: &Setting) -> &(Search<'a>, usize, Cost) {
        let place = self.about.variants.iter().position(|it| *it == setting.variant);
        &self.indexes[place.expect("a setting comes from its system")]
    }
}

impl System for Own<'_> {
    fn about(&self) -> &About {
        &self.about
    }

    /// From 1, since an index may allow an effort below `k`.
    fn modes(&self, _: &str, _: usize) -> Result<(RangeInclusive<usize>, Vec<String>)> {
        Ok((1..=MAX_EF, vec![String::new()]))
    }

    fn size(&self, setting: &Setting) -> Timed<usize> {
        let &(_, bytes, cost) = self.index(setting);
        Ok((bytes, cost))
    }

    fn search(
        &self,
        at: &Setting,
        queries: Rows<'_>,
        calls: Calls,
    ) -> Result<(Vec<f64>, Vec<u32>)> {
        let search = &self.index(at).0;
        let Calls::Batch(threads) = calls else {
            let time = |query| {
                let (query, start) = (Rows::new(query, queries.dimension())?, Instant::now());
                search(query, at, 1).map(|_| start.elapsed().as_secs_f64())
            };
            return Ok((queries.iter().map(time).collect::<Result<_>>()?, vec![]));
        };
        let elapsed = Cost::stopwatch();
        let (ids, cost) = (search(queries, at, threads)?, elapsed());
        Ok((vec![if threads == 1 { cost.own_seconds() } else { cost.seconds }], ids))
    }
}
