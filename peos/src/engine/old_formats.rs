//! Reading the engine from formats 1 and 2. No section is copied.

use peos_centred::{Budgeted, Centred, Form, StoredRows};
use peos_core::edges::{EdgeTable, NO_NODE};
use peos_core::storage::{Buffer, Persist, Reader, Writer};
use peos_core::{Metric, Result, Space};

use super::file::load_router;
use super::{Engine, Router};
use crate::settings::{Preset, Settings};

/// It had one order for the centred router and another for the rest.
pub(super) fn format_1(settings: &Settings, input: &mut Reader) -> Result<Engine> {
    let load_graph = settings.graph_maker()?.load;
    if !settings.is_centred() {
        let (rows, graph, name) = (Space::load(input)?.into(), load_graph(input)?, input.text()?);
        input.require(name == settings.build.router, "the router has two names")?;
        let (router, edges) = (load_router(settings, input)?, EdgeTable::load(input)?);
        let engine = Engine::of(settings, graph, rows, router, edges)?;
        return Ok(Engine { until_refit: input.count()?, ..engine });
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
    let (shape, stored, router) = (input.value()?, input.section()?, plain_centred(input)?);
    let rows = rows(input, settings.metric, shape, stored)?;
    let engine = Engine::of(settings, graph, rows, router, EdgeTable::load(input)?)?;
    let (root, until_refit) = ((root != NO_NODE).then_some(root), until_refit as usize);
    Ok(Engine { entries: EdgeTable::load(input)?, root, until_refit, ..engine })
}

/// It kept rows of every form in one section, and only the smaller presets said where codes are.
pub(super) fn format_2(settings: &Settings, input: &mut Reader) -> Result<(StoredRows, Router)> {
    let (metric, shape, stored) = (Metric::load(input)?, input.value()?, input.section()?);
    let rows = rows(input, metric, shape, stored)?;
    let is_plain = settings.is_centred() && settings.preset == Preset::Fast;
    Ok((rows, if is_plain { plain_centred(input) } else { load_router(settings, input) }?))
}

fn plain_centred(input: &mut Reader) -> Result<Router> {
    Ok(Router::Centred(Budgeted::from(Centred::load(input)?).into()))
}

/// Reads the norms of the `stored` rows, and what those were rounded by.
fn rows(
    input: &mut Reader,
    metric: Metric,
    [form, dimension]: [u64; 2],
    stored: Buffer<u8>,
) -> Result<StoredRows> {
    let (mut values, norms) = (Writer::default(), input.section()?);
    values.value(form);
    metric.save(&mut values);
    values.value(dimension);
    values.value(input.value::<f32>()?);
    let form = Form::ALL.get(form as usize).copied();
    for _ in 0..1 + usize::from(form.is_some_and(Form::is_scaled)) {
        values.list::<f32>(&if input.version() == 1 { Vec::new() } else { input.list()? });
    }
    let sections = match form {
        Some(Form::Floats) => vec![stored, norms, Buffer::default()],
        _ => vec![Buffer::default(), Buffer::default(), stored],
    };
    StoredRows::load(&mut input.rearranged(values, sections))
}
