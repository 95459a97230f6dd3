//! The `peos` command: from a vector file to a saved index and its results.
//!
//! [`run`] lets another program offer it, as the Python package does.

mod build;
mod change;
mod console;
mod convert;
mod export;
mod guard;
mod info;
mod input;
mod lookup;
mod merge;
mod naming;
mod results;
mod search;
#[cfg(unix)]
mod signals;
mod truth;

use std::ffi::OsString;

use peos_core::storage::Headroom;

use crate::{Error, Result, threads};
use clap::error::ErrorKind;
use clap::{Parser, Subcommand};

const MAX_THREADS: usize = 1024;

/// Fast nearest neighbour search with probabilistic routing.
#[derive(Parser)]
#[command(
    name = "peos",
    version,
    after_help = "\
Examples:
  peos build docs.parquet --out docs.peos
  peos search docs.peos queries.npy -k 10

The suffix of a vector file names its format: parquet, arrow, jsonl, npy, npz, safetensors, hdf5,
csv, tsv, txt, vec, bin for word2vec, fvecs, ivecs, bvecs, fbin, ibin, u8bin, i8bin or f16bin. Any
may be packed as .gz or .zst, and `-` is standard input."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Threads to use [default: one per core]
    #[arg(long, global = true, value_name = "N", help_heading = "General")]
    threads: Option<usize>,
    /// Print no progress and no messages but errors
    #[arg(short, long, global = true, help_heading = "General")]
    quiet: bool,
}

#[derive(Subcommand)]
enum Command {
    Build(build::Build),
    Search(search::Search),
    Add(change::Add),
    Remove(change::Remove),
    Merge(merge::Merge),
    Shrink(change::Shrink),
    Tune(change::Tune),
    DropQueries(change::DropQueries),
    Info(info::Info),
    Truth(truth::Truth),
    Convert(convert::Convert),
    Export(export::Export),
}

/// Runs the command line `arguments`, of which the first is the program, and returns the exit
/// status. It takes over the signals that stop the process.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = match Arguments::try_parse_from(arguments) {
        Ok(arguments) => arguments,
        Err(error) => return usage(&error),
    };
    #[cfg(unix)]
    signals::take_over();
    match dispatch(arguments) {
        Ok(()) => 0,
        // The reader, such as `head`, has all that it wants.
        Err(Error::Io { source, .. }) if source.kind() == std::io::ErrorKind::BrokenPipe => 0,
        Err(error) => {
            // The library names an option without its dashes.
            let dashed =
                |text: String, name| text.replace(&format!("`{name}`"), &format!("`--{name}`"));
            let text = error.to_string().replace("set `", "set `--");
            console::error(
                &["id-column", "label-column", "vector-column"].into_iter().fold(text, dashed),
            );
            1
        }
    }
}

/// What the readers of files may take for their buffers.
const READING_BYTES: usize = 32 << 20;

fn dispatch(arguments: Arguments) -> Result<()> {
    peos_simd::Kernels::detect()?;
    let _headroom = Headroom::keep(READING_BYTES)?;
    let threads = arguments.threads.unwrap_or(0);
    Error::check_range("threads", threads, 0..=MAX_THREADS)?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
    let count = if threads == 0 { threads::cores() } else { threads };
    threads::start(count, || pool.build_global().map_err(std::io::Error::other))?;
    let console = &console::Console::new(arguments.quiet);
    match arguments.command {
        Command::Build(command) => command.run(console),
        Command::Search(command) => command.run(console),
        Command::Add(command) => command.run(console),
        Command::Remove(command) => command.run(console),
        Command::Merge(command) => command.run(console),
        Command::Shrink(command) => command.run(console),
        Command::Tune(command) => command.run(console),
        Command::DropQueries(command) => command.run(console),
        Command::Info(command) => command.run(),
        Command::Truth(command) => command.run(console),
        Command::Convert(command) => command.run(console),
        Command::Export(command) => command.run(console),
    }
}

/// Prints help as it is, and a mistake in the arguments as one line.
fn usage(error: &clap::Error) -> u8 {
    if !error.use_stderr() || error.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        let _ = error.print();
    } else {
        let text = error.to_string();
        let parts = text.trim_start_matches("error:").split("\n\n");
        let parts =
            parts.take_while(|part| !part.starts_with("Usage:") && !part.starts_with("For "));
        let parts = parts.map(|part| part.split_whitespace().collect::<Vec<_>>().join(" "));
        console::error(&format!("{}; see --help", parts.collect::<Vec<_>>().join("; ")));
    }
    error.exit_code() as u8
}
