//! The command, run as a user would on small sets.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::Path;
use std::process::Command;

use peos_core::{Metric, Rows, Space, exact_search};
use peos_io as io;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tempfile::{TempDir, tempdir};

const DIMENSION: usize = 16;

/// A working folder with a set called `name`, whose ground truth is that of ℓ2.
fn workspace(name: &str, rows: usize) -> TempDir {
    let (root, mut rng) = (tempdir().unwrap(), StdRng::seed_from_u64(1));
    let values: Vec<f32> =
        (0..(rows + 20) * DIMENSION).map(|_| rng.random_range(-1.0..1.0)).collect();
    let (base, queries) = values.split_at(rows * DIMENSION);
    let [base, queries] = [base, queries].map(|values| Rows::new(values, DIMENSION).unwrap());
    let truth = exact_search(&Space::new(base, Metric::L2).unwrap(), queries, 100).unwrap();
    let ids: Vec<_> = truth.iter().map(|row| row.iter().map(|n| n.node.into()).collect()).collect();
    let folder = root.path().join(name);
    fs::create_dir(&folder).unwrap();
    io::write_vectors(folder.join("base.fbin"), base).unwrap();
    io::write_vectors(folder.join("query.fbin"), queries).unwrap();
    io::write_ids(folder.join("gt.ibin"), 100, &ids, None).unwrap();
    root
}

/// Standard output and standard error together, or the last line of the latter after a failure.
fn run(root: &TempDir, arguments: &str) -> Result<String, String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_peos-bench"));
    command.current_dir(root).env("PEOS_CACHE", "cache").args(arguments.split(' '));
    if !arguments.contains("--seconds") {
        command.args(["--seconds", "0.0001"]);
    }
    let output = command.output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    match output.status.code() {
        Some(0) => Ok(out + &err),
        Some(1 | 2) => Err(err.lines().last().unwrap().into()),
        _ => panic!("{arguments}: {err}"),
    }
}

fn rows(path: impl AsRef<Path>) -> Vec<HashMap<String, String>> {
    csv::Reader::from_path(path).unwrap().deserialize().map(Result::unwrap).collect()
}

#[test]
fn a_full_run_writes_every_figure_and_table() {
    let root = workspace("R&D", 1500);
    let peers = "dataset,metric,graph,method,settings,k,ef,recall,qps,exact_distances\n\
                 R&D,euclidean,,scann,,100,1,0.99,1e11,\nR&D,l2,,<b>,,100,1,0.99,5,\n\
                 R&D,l2,,hnswlib,,100,1,0.99,5,\n";
    fs::write(root.path().join("peers.csv"), peers).unwrap();
    let said = run(&root, "--data R&D --with peers.csv").unwrap();
    assert!(said.contains("speed-up") && said.contains("Kernels: "), "{said}");
    let places = ["\nReproduced: ", "\nNot reproduced: ", "\nLeft open: "].map(|it| said.find(it));
    assert!(places[0].is_some() && places.is_sorted(), "{said}");

    let out = root.path().join("results");
    let report = fs::read_to_string(out.join("report.html")).unwrap();
    assert!(report.contains("R&amp;D") && report.contains("&lt;b&gt;") && !report.contains("<b>"));
    assert_eq!(report.matches("<img").count(), 17);
    for link in report.split("src=\"").skip(1).chain(report.split("href=\"").skip(1)) {
        let path = out.join(link.split('"').next().unwrap());
        assert!(fs::metadata(&path).unwrap().len() > 50, "{}", path.display());
    }

    let points = rows(out.join("results.csv"));
    for router in peos_routing::RouterKind::ALL {
        let own = points.iter().filter(|point| point["method"] == router.name());
        let best = own.map(|point| point["recall"].parse().unwrap()).fold(0.0, f64::max);
        assert!(best > 0.95, "{router}: {best}");
    }
    for claim in rows(out.join("claims.csv")) {
        assert_ne!(claim["Verdict"], "not measured", "{claim:?}");
        let is_timed = claim["Rule"].contains("QPS") || claim["Rule"].contains("time");
        let is_excused = ["caches", "beyond a million"].map(|why| claim["Remark"].contains(why));
        assert_eq!(is_timed, is_excused.contains(&true), "{claim:?}");
        assert!(!is_timed || claim["Verdict"] == "inconclusive", "{claim:?}");
        assert_eq!(claim["Claim"].contains("FINGER"), claim["Remark"].contains("FINGER"));
    }
    let place = |text| report.find(text).unwrap();
    assert!(["--full", "distances.png", "What holds", "<table"].map(place).is_sorted());
    assert!(report.contains("Not shown here: glass, faiss-ivfpqfs."));

    // The tests that are set side by side are of one size, but for a node's few bytes.
    let tests = rows(out.join("equal-bytes.csv"));
    let largest = |name| {
        let sizes = tests.iter().filter(|row| row["Test"] == name).map(|row| row["Bytes"].parse());
        sizes.map(Result::unwrap).fold(0.0, f64::max)
    };
    let sizes = ["HNSW+PEOs", "PEOs as released", "PQ", "KS2", "PAG's test"].map(largest);
    assert!(sizes.iter().all(|size| (14.0..15.5).contains(size)), "{sizes:?}");

    // A router that never errs still fetches the answers.
    let plain = points.iter().filter(|point| !point["needed_distances"].is_empty());
    let counts = |point: &HashMap<String, String>| {
        ["k", "needed_distances", "exact_distances"].map(|name| point[name].parse().unwrap())
    };
    let counts: Vec<[f64; 3]> = plain.map(counts).collect();
    assert!(counts.len() >= 7 && counts.iter().all(|c| c.is_sorted_by(|a, b| a < b)), "{counts:?}");
}

#[test]
fn runs_resume_and_combine() {
    let root = workspace("one", 300);
    let read = |path: &str| fs::read_to_string(root.path().join(path)).unwrap();
    let said = run(&root, "--data one/base.fbin --figure compact --build-only").unwrap();
    assert!(said.contains("base (l2): ground truth") && said.contains("base (l2): hnsw"), "{said}");
    assert!(!root.path().join("results").exists());
    let said = run(&root, "--data one/base.fbin --figure compact --out a").unwrap();
    assert!(!said.contains("ground truth") && !said.contains("base (l2): hnsw"), "{said}");

    let first = read("a/results.csv");
    run(&root, "--data one/base.fbin --figure compact distance-counts --out a --resume").unwrap();
    let second = read("a/results.csv");
    assert!(second.starts_with(&first) && second.len() > first.len());

    run(&root, "--data one --figure compact --out b").unwrap();
    run(&root, "--from a b a --figure compact --out both").unwrap();
    let count = |folder| rows(root.path().join(folder).join("results.csv")).len();
    assert_eq!(count("both"), count("a") + count("b"));
    assert_eq!(rows(root.path().join("both/table1-datasets.csv")).len(), 2);

    // Rows of another seed must not pass for this one's.
    run(&root, "--data one/base.fbin --figure compact --out a --resume --seed 1").unwrap();
    assert!(!read("a/results.csv").contains("routing"));
}

/// Stands in for a Python that has hnswlib, the package `peos` and a ScaNN that crashes, and notes
/// what it is asked. Its searches take a second, and are right from an `ef` of 150 on.
#[cfg(unix)]
const PYTHON: &str = r#"#!/bin/sh
echo "$@" >> calls
case "$1 $3" in
*make_datasets.py\ fashion) cp set/* "$2/$3" && exit ;;
*make_datasets.py*) exit 3 ;;
esac
while read -r method length variant k ef threads; do
    head -c "$length" > "$method.bin"
    echo "$2 $method $threads" >> requests
    case "$2 $method" in
    glass*) printf 'error\tit is not installed\n' ;;
    *variants) printf 'ok\t1.0\tdefault\n' ;;
    scann* | faiss*) exit 3 ;;
    *modes) printf 'ok\t100\t300\t\n' ;;
    *build) mkdir -p "$3/$variant" && printf 'ok\t2\t4\tNaN\n' ;;
    *size) printf 'ok\t7000000\n' ;;
    *search) [ "$ef" -ge 150 ] && ids=$(cat truth) || ids=$(sed 's/[0-9]*/-1/g' truth)
        printf 'ok\t1\t%s\n' "$(echo "$ids" | cut -d' ' -f1-$((length / 64 * k)))" ;;
    *) echo ok ;;
    esac
done
"#;

/// A workspace with that Python.
#[cfg(unix)]
fn workspace_with_python() -> TempDir {
    let root = workspace("set", 300);
    let truth = io::read_truth(root.path().join("set/gt.ibin")).unwrap();
    let ids = Vec::from_iter((0..20).flat_map(|query| truth.ids(query)).map(|id| id.to_string()));
    fs::write(root.path().join("truth"), ids.join(" ")).unwrap();
    fs::write(root.path().join("python.txt"), PYTHON).unwrap();
    // Another process writes it, since a file that any thread holds open for writing cannot run.
    let mut install = Command::new("install");
    assert!(install.args(["python.txt", "python"]).current_dir(&root).status().unwrap().success());
    root
}

#[cfg(unix)]
#[test]
fn the_comparison_tunes_and_times_each_rival_and_resumes() {
    let root = workspace_with_python();
    let read = |path: &str| fs::read_to_string(root.path().join(path)).unwrap();
    let compare = "compare --data set --python ./python -k 100 --recall 0.99 --beside old=./python";
    let said = run(&root, compare).unwrap();
    assert!(said.contains("Not run: glass on set, faiss-ivfpqfs on set, scann on set."), "{said}");
    let all = rows(root.path().join("results/compare.csv"));
    for name in ["hnswlib", "lorann", "centred@old", "pag", "centred-compact", "centred-small"] {
        let pair = Vec::from_iter(all.iter().filter(|row| row["rival"] == name));
        let reaches = |row: &&HashMap<_, String>| row["recall"].parse::<f64>().unwrap() >= 0.99;
        assert!(pair.len() == 2 && pair.iter().all(reaches), "{name}: {pair:?}");
    }
    // The times are those that the peer took itself.
    let peer = all.iter().find(|row| row["system"] == "hnswlib").unwrap();
    let columns = ["ef", "qps", "two_thread_qps", "median_us", "bytes", "build_cpu_seconds"];
    assert_eq!(
        columns.map(|it| &*peer[it]),
        ["150", "20.0", "20.0", "1000000.0", "7000000", "4.0"]
    );
    assert_eq!(
        fs::read(root.path().join("rows.bin")).unwrap(),
        fs::read(root.path().join("set/base.fbin")).unwrap()[8..]
    );

    let (first, searches) =
        (read("results/compare.md"), read("requests").matches("search").count());
    run(&root, compare).unwrap();
    assert_eq!(read("results/compare.md"), first);
    assert_eq!(read("requests").matches("search").count(), searches);
    let line = run(&root, &format!("{compare} --systems glass")).unwrap_err();
    assert!(line.contains("glass: it is not installed"), "{line}");
}

#[test]
fn studies_measure_each_kind_of_query_and_resume() {
    let root = workspace("set", 1000);
    fs::create_dir(root.path().join("set/unlike")).unwrap();
    let far = Rows::new(&[5.0; DIMENSION], DIMENSION).unwrap();
    io::write_vectors(root.path().join("set/unlike/far.fbin"), far).unwrap();
    let studies = "builds scaling opening recall guarantee commits --data set";
    let said = run(&root, studies).unwrap();
    // So few rows are scanned.
    for kind in ["own", "far"] {
        assert!(said.contains(&format!("| set | {kind} |{}", " 1.000 |".repeat(5))), "{said}");
    }
    let tables = || {
        let read = |name| fs::read_to_string(root.path().join(format!("results/{name}.md")));
        Vec::from_iter(studies.split(' ').take(6).map(|name| read(name).unwrap()))
    };
    let first = tables();
    let counts = first.iter().map(|table| table.matches("\n| set |").count());
    assert_eq!(Vec::from_iter(counts), [3, 4, 1, 2, 1, 4]);
    run(&root, studies).unwrap();
    assert_eq!(tables(), first);
}

#[cfg(unix)]
#[test]
fn the_full_trial_makes_sets_runs_the_installed_systems_and_resumes() {
    let root = workspace_with_python();
    let read = |path: &str| fs::read_to_string(root.path().join(path)).unwrap();

    let full = "--full --python ./python --figure recall-qps";
    let said = run(&root, &format!("{full} --data fashion")).unwrap();
    assert!(
        said.contains("left out glass: it is not installed") && said.contains("left out scann"),
        "{said}"
    );
    assert!(read("calls").contains(" l2 300 16 1000"));
    assert!(!said.contains("timed apart"), "{said}");
    assert_eq!(read("requests").matches("hnswlib build").count(), 1);
    // Its tries are 100, 200, 150, 125, 137, 143, 146 and 148. Then it takes nine turns.
    assert_eq!(read("requests").matches("hnswlib search 1").count(), 2 * (8 + 9));
    assert!(read("results/full/speeds.csv").contains("fashion,100,hnswlib,"));

    let first = read("results/full/results.csv");
    run(&root, &format!("{full} --data fashion")).unwrap();
    assert_eq!(read("results/full/results.csv"), first);
    let calls =
        ["make_datasets", "py hnswlib", "py scann"].map(|name| read("calls").matches(name).count());
    assert_eq!(calls, [1, 1, 2]);
    run(&root, "--from results/full --figure recall-qps --out again").unwrap();
    assert_eq!(read("again/speeds.csv"), read("results/full/speeds.csv"));

    let line = run(&root, full).unwrap_err();
    assert!(line.contains("cannot make sentences") && line.contains("pip install"), "{line}");
}

#[test]
fn a_new_run_sets_the_last_one_aside() {
    let root = workspace("set", 300);
    let out = root.path().join("results");
    let names = |folder: &Path| {
        let entries = fs::read_dir(folder).unwrap().map(|it| it.unwrap().file_name());
        BTreeSet::from_iter(entries.map(|name| name.into_string().unwrap()))
    };
    run(&root, "--data set --figure routing-test").unwrap();
    let (first, edges) = (names(&out), rows(out.join("expansion.csv")));
    fs::write(out.join("notes.csv"), "mine").unwrap();
    run(&root, "--data nowhere").unwrap_err();
    run(&root, "--from results --figure routing-test").unwrap();
    run(&root, "--data set --figure distance-counts").unwrap();
    assert_eq!(names(&out.join("earlier")), BTreeSet::from(["1".into()]));
    assert_eq!(names(&out.join("earlier/1")), first);
    assert_eq!(rows(out.join("earlier/1/expansion.csv")), edges);
    assert!(out.join("notes.csv").exists() && !out.join("fig01-routing-test.png").exists());
}

#[test]
fn all_takes_the_chosen_steps_and_gathers_their_pictures() {
    let root = workspace("set", 1500);
    let said = run(&root, "all --step trial threshold --data set --limit 400 --seed 7").unwrap();
    assert!(said.contains("step 2 of 2, threshold"), "{said}");
    let out = root.path().join("results");
    for step in ["trial", "threshold"] {
        let setup = &rows(out.join(step).join("setups.csv"))[0];
        assert_eq!([&setup["rows"], &setup["seed"]], ["400", "7"]);
    }
    let picture = |folder| fs::read(out.join(folder).join("forms.png")).unwrap();
    assert_eq!(picture("figures"), picture("trial"));

    let line = run(&root, "all --step filters threshold --data set --python ./absent").unwrap_err();
    assert!(line.contains("failed: filters") && !line.contains("threshold"), "{line}");
}

#[test]
fn the_sample_needs_no_files() {
    let root = tempdir().unwrap();
    run(&root, "--limit 400 --queries 10 --figure routing-test").unwrap();
    let edges = rows(root.path().join("results/expansion.csv"));
    assert!(!edges.is_empty());
    for edge in edges {
        let number = |column: &str| edge[column].parse::<f64>().unwrap();
        assert_eq!((number("cos_theta") > number("a_r")).to_string(), edge["closer"]);
        assert!(!edge["neighbour"].starts_with("row "));
    }
}

#[test]
fn bad_input_gets_one_line_that_names_the_cause() {
    let root = workspace("set", 300);
    let copy = |name: &str, changed: &str, change: &dyn Fn(&Path)| {
        let folder = root.path().join(name);
        fs::create_dir(&folder).unwrap();
        for file in ["base.fbin", "query.fbin", "gt.ibin"] {
            fs::copy(root.path().join("set").join(file), folder.join(file)).unwrap();
        }
        change(&folder.join(changed));
    };
    copy("cut", "base.fbin", &|path| fs::write(path, &fs::read(path).unwrap()[..5000]).unwrap());
    copy("narrow", "query.fbin", &|path| {
        io::write_vectors(path, Rows::new(&[1.0; 3], 3).unwrap()).unwrap()
    });
    copy("wrong", "gt.ibin", &|path| {
        io::write_ids(path, 100, &vec![(0..100).collect(); 20], None).unwrap()
    });
    fs::write(root.path().join("peers.csv"), "dataset,metric\nset,l2\n").unwrap();
    for (arguments, cause) in [
        ("--data nowhere", "nowhere: no such"),
        ("--data ./missing.fbin", "missing.fbin"),
        ("--data cut", "base.fbin"),
        ("--data narrow", "dimension 3"),
        ("--data wrong", "gt.ibin: only"),
        ("--data set set", "called `set`"),
        ("--data set --memory 0.001", "GB of memory"),
        ("--data set --out peers.csv", "peers.csv"),
        ("--data set --with peers.csv", "missing field"),
        ("--data set --with set", "set"),
        ("--from set", "setups.csv"),
        ("--data glove --python ./absent", "absent"),
        // Nothing is made or fetched until all sets are known to fit.
        ("--data glove sift-large --python ./absent --memory 4", "sift-large (l2) needs"),
        ("--ef-construction 0", "--ef-construction is 0"),
        ("--quick --paper", "--paper"),
        ("--limit 0", "--limit is 0"),
        ("--limit -1", "-1"),
        ("--queries 0", "--queries is 0"),
        ("--seconds nan", "--seconds is NaN"),
        ("--metric manhattan", "manhattan"),
        ("nothing", "compare"),
        ("compare --figure pq", "--figure"),
        ("--systems pag", "STUDY"),
        ("compare --systems nothing", "hnswlib"),
        ("compare --systems pag pag", "twice"),
        ("compare --systems", "no rival"),
        ("all --systems pag", "`all` sets `systems`"),
        ("--full --systems pag", "under --full"),
        ("compare --data set --systems pag --kinds far", "one of own on set"),
        ("all recall", "no other study"),
        ("recall --step peers", "--step only"),
        ("compare --beside a/b=python", "only letters"),
        ("compare -k 101", "-k is 101"),
        ("compare --recall nan", "--recall is NaN"),
        ("filters --data set --python ./absent", "absent"),
        ("--figure nothing", "recall-qps"),
        ("--figure pq --skip pq", "no figure"),
    ] {
        let line = run(&root, arguments).unwrap_err();
        assert!(line.starts_with("error: ") && line.contains(cause), "{arguments}: {line}");
    }
    let said = run(&root, "--data set --metric ip --figure routing-test").unwrap();
    assert!(said.contains("not using") && said.contains("ground truth"), "{said}");
}
