//! What an index costs to build, to grow and to open.

use std::path::Path;

use peos::{Index, LoadOptions, Mmap, Preset, SearchOptions};
use peos_core::{Error, Metric, Result, Rows};

use super::{ALL_SETS, Cells, Run, Study};
use crate::curve::quantile;
use crate::machine::{Cost, resident_bytes};
use crate::report::cells;
use crate::systems::own;
use crate::timing::{Turn, in_turns, seconds_of};

const PRESETS: [Preset; 3] = [Preset::Fast, Preset::Compact, Preset::Small];

pub static BUILDS: Study = Study {
    name: "builds",
    title: "The cost of a build",
    sets: &ALL_SETS,
    header: "Preset, CPU seconds, Measuring recall over the rest, MB, Peak memory over the size",
    measure: builds,
};

pub static SCALING: Study = Study {
    name: "scaling",
    title: "From a tenth of the rows to all",
    sets: &["sift"],
    header: "Preset, Metric, CPU seconds, Time, Size, Peak memory, Adding a tenth over the build",
    measure: scaling,
};

pub static OPENING: Study = Study {
    name: "opening",
    title: "Mapping an index, or only its rows",
    sets: &["sentences", "glove", "xlmr", "sift"],
    header: "First answer over a load's time, MB with mapped rows, MB loaded, \
             QPS from a cold file, QPS over loaded at k = 10, At k = 100",
    measure: opening,
};

fn builds(Run { data, .. }: &Run<'_>) -> Result<Cells> {
    let row = |preset: Preset| {
        let (index, cost) = own::index(data, preset, data.space.metric(), false)?;
        let (bytes, seconds) = (index.info().bytes as f64, format!("{:.1}", cost.cpu_seconds));
        let peak = format!("{:.2}", cost.peak_bytes / bytes);
        Ok(cells![preset.name(), seconds, index.metadata(), (bytes / 1e6).round(), peak])
    };
    PRESETS.into_iter().map(row).collect()
}

fn scaling(Run { data, .. }: &Run<'_>) -> Result<Cells> {
    let (all, tenth) = (data.space.rows(), data.space.len() / 10);
    let further = Rows::new(&all.as_slice()[tenth * all.dimension()..], all.dimension())?;
    let (added, ids) =
        (further.head(tenth / 10), Vec::from_iter((tenth as u64..).take(tenth / 10)));
    let measures =
        |index: &Index, cost: Cost| [cost.cpu_seconds, index.info().bytes as f64, cost.peak_bytes];
    let row = |(preset, metric): (Preset, Metric)| {
        let whole = own::index(data, preset, metric, false).map(|it| measures(&it.0, it.1))?;
        // A short build meets only one of the machine's moods, so the median of three stands.
        let mut small = [const { Vec::new() }; 4];
        for _ in 0..3 {
            let builder = Index::builder().preset(preset).metric(metric);
            let (mut index, cost) = data.make("a tenth", |_| builder.build(all.head(tenth)))?;
            let ([time, size, peak], elapsed) = (measures(&index, cost), Cost::stopwatch());
            index.add(added, &ids)?;
            let values = [time, size, peak, elapsed().cpu_seconds / time];
            small.iter_mut().zip(values).for_each(|(all, value)| all.push(value));
        }
        let small = small.map(|values| quantile(&values, 0.5));
        let [time, size, peak] = [0, 1, 2].map(|it| format!("{:.1}×", whole[it] / small[it]));
        let seconds = format!("{:.0} to {:.0}", small[0], whole[0]);
        Ok(cells![preset.name(), metric, seconds, time, size, peak, format!("{:.2}", small[3])])
    };
    let cases = PRESETS.map(|preset| (preset, data.space.metric())).into_iter();
    cases.chain([(Preset::Fast, Metric::InnerProduct)]).map(row).collect()
}

fn opening(Run { data, settings, .. }: &Run<'_>) -> Result<Cells> {
    // Beside the results, since the temporary folder may lie in memory.
    let folder = tempfile::tempdir_in(&settings.out).map_err(|it| Error::io(&settings.out, it))?;
    let (path, queries) = (&folder.path().join("index.peos"), data.queries.rows());
    let (loaded, _) = own::default_index(data)?;
    loaded.save(path)?;
    let first_answer = |is_mapped: bool| -> Turn<'_> {
        Box::new(move || {
            let elapsed = Cost::stopwatch();
            let index = if is_mapped { Index::mmap(path) } else { Index::load(path) }?;
            index.search(queries.row(0), 10).map(|_| elapsed().seconds)
        })
    };
    let opened = in_turns(&mut [true, false].map(first_answer))?;

    let before = resident_bytes();
    let mapped = Index::load_with(path, LoadOptions::new().mmap(Mmap::Rows))?;
    let held = resident_bytes() - before;
    let pass = |index: &Index, k| {
        index.search_batch(queries, SearchOptions::new(k).recall(0.95).threads(1))
    };
    let (is_cold, elapsed) = (leave_page_cache(path), Cost::stopwatch());
    let cold = pass(&mapped, 10).map(|_| queries.len() as f64 / elapsed().seconds)?;
    let cold = if is_cold { cold.round() } else { f64::NAN };
    let [held, whole] = [held, loaded.info().bytes as f64].map(|bytes| (bytes / 1e6).round());
    let mut row = cells![format!("{:.3}", opened[0] / opened[1]), held, whole, cold];
    for k in [10, 100] {
        let turn = |index| -> Turn<'_> { Box::new(move || seconds_of(|| pass(index, k))) };
        let times = in_turns(&mut [&loaded, &mapped].map(turn))?;
        row.push(format!("{:.2}", times[0] / times[1]));
    }
    Ok(vec![row])
}

/// Has the system forget what it has cached of a file, and says whether it could.
fn leave_page_cache(_path: &Path) -> bool {
    #[cfg(target_os = "linux")]
    if let Ok(file) = std::fs::File::open(_path) {
        return rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed).is_ok();
    }
    false
}
