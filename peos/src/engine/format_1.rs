//! Reading the engine from format 1, which had one order for the centred router and another for
//! the rest. No section is copied.

use peos_core::edges::{EdgeTable, NO_NODE};
use peos_core::parts::{IndexRouter, RowStore};
use peos_core::storage::{Persist, Reader, Writer};
use peos_core::{Result, Space};

use super::registry::LoadGraph;
use super::{Assembly, CodedLayer};
use crate::settings::Settings;

pub(super) fn load<R: IndexRouter>(
    settings: &Settings,
    load_graph: LoadGraph,
    input: &mut Reader,
) -> Result<Assembly<R>> {
    if !R::KEEPS_ROWS {
        let (rows, graph, name) = (Space::load(input)?.into(), load_graph(input)?, input.text()?);
        input.require(name == settings.build.router, "the router has two names")?;
        let mut layer = CodedLayer::of(settings, rows, R::load(input)?, EdgeTable::load(input)?)?;
        layer.until_refit = input.count()?;
        return Ok(Assembly { graph, layer });
    }
    // The seed, `m`, `ef_construction` and `compact` repeat the settings.
    let [.., degree, until_refit, unchecked, root, growth] = input.value::<[u32; 10]>()?;
    let mut values = Writer::default();
    values.value([degree, unchecked].map(u64::from));
    values.value(growth);
    values.list(&input.list::<u32>()?);
    values.value([0u64; 2]);
    let graph = load_graph(&mut input.rearranged(values, Vec::new()))?;

    // The router lay between the rows and their norms.
    let mut values = Writer::default();
    settings.metric.save(&mut values);
    values.value(input.value::<[u64; 2]>()?);
    let (stored, router, norms) = (input.section()?, R::load(input)?, input.section()?);
    values.value(input.value::<f32>()?);
    values.list::<f32>(&[]);
    let rows = RowStore::load(&mut input.rearranged(values, vec![stored, norms]))?;

    let mut layer = CodedLayer::of(settings, rows, router, EdgeTable::load(input)?)?;
    layer.entries = EdgeTable::load(input)?;
    (layer.root, layer.until_refit) = ((root != NO_NODE).then_some(root), until_refit as usize);
    Ok(Assembly { graph, layer })
}
