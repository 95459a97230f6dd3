//! A system in a Python process of its own. `scripts/serve.py` describes the requests.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::io::{self, BufRead, BufReader, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Stdio};
use std::str::FromStr;

use peos_core::{Error, Metric, Result, Rows};

use super::{About, Calls, Setting, System};
use crate::cache::Timed;
use crate::data::Data;
use crate::machine::Cost;
use crate::progress::note;
use crate::python;

/// Has glibc give every system the huge pages that our indexes ask for themselves.
const HUGE_PAGES: &str = "glibc.malloc.hugetlb=1";

pub struct Peer<'a> {
    about: About,
    data: &'a Data,
    /// It has a folder for each index.
    folder: PathBuf,
    child: Child,
    pipes: RefCell<(ChildStdin, BufReader<ChildStdout>)>,
    has_rows: Cell<bool>,
}

impl<'a> Peer<'a> {
    /// Starts the wrapper `kind` under `name`. Of the peers, only hnswlib heeds `ef_construction`.
    pub fn start(
        data: &'a Data,
        python: &Path,
        (name, kind): (&str, &str),
        ef_construction: usize,
    ) -> Result<Self> {
        let (space, folder) = (&data.space, data.cache.folder.join(name));
        // Wrappers rank unit rows by ℓ2 where that is faster, which would misplace a zero row.
        let has_zero_row = || space.rows().iter().any(|row| row.iter().all(|&value| value == 0.0));
        let by_product =
            space.metric() == Metric::Cosine && !kind.starts_with("peos") && has_zero_row();
        let metric = if by_product { Metric::InnerProduct } else { space.metric() };
        let mut command = python::script(python, "serve.py");
        command.arg(kind).arg(&folder).arg(metric.name());
        command.args([space.len(), space.dimension(), ef_construction].map(|it| it.to_string()));
        let tunables = std::env::var("GLIBC_TUNABLES").map(|own| format!("{HUGE_PAGES}:{own}"));
        // On disk they gain nothing, and would count as memory.
        if !python::ON_DISK.iter().any(|it| it.1 == kind) {
            command.env("GLIBC_TUNABLES", tunables.unwrap_or(HUGE_PAGES.into()));
        }
        // A forced core type would hold Faiss to older kernels.
        command.env_remove("OPENBLAS_CORETYPE").stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().map_err(|error| Error::io(python, error))?;
        let pipes = child.stdin.take().zip(child.stdout.take().map(BufReader::new));
        let pipes = RefCell::new(pipes.expect("both were piped"));
        let about = About { name: name.into(), code: String::new(), variants: Vec::new() };
        let mut peer = Self { about, data, folder, child, pipes, has_rows: Cell::new(false) };
        let mut reply = peer.request("variants", &[], &[])?.into_iter();
        (peer.about.code, peer.about.variants) =
            (reply.next().unwrap_or_default(), reply.collect());
        Ok(peer)
    }

    /// Makes a request for which it needs the set's rows, and returns the numbers in each field.
    pub fn ask<const N: usize>(
        &self,
        method: &str,
        arguments: &[&dyn Display],
        payload: &[u8],
    ) -> Result<[Vec<f64>; N]> {
        if !self.has_rows.replace(true) {
            self.request("rows", &[], bytes(self.data.space.rows()))?;
        }
        let fields = self.request(method, arguments, payload)?;
        let numbers = |field: &String| field.split_whitespace().map(|it| self.parse(it)).collect();
        let fields: Vec<_> = fields.iter().map(numbers).collect::<Result<_>>()?;
        fields.try_into().map_err(|_| self.error("a reply has the wrong number of fields"))
    }

    /// Builds an index, unless it is in the cache.
    pub fn build(&self, variant: &str) -> Result<Cost> {
        let (name, cache) = (format!("{} {variant}", self.about.name), &self.data.cache);
        if !self.folder.join(variant).exists() {
            cache.remove(&name);
        }
        let built = cache.get::<Vec<u8>>(&name, &self.about.code, || {
            note(format_args!("{}: {name}", self.data.setup.title()));
            let cost = self.ask("build", &[&variant, &rayon::current_num_threads()], &[])?;
            let [seconds, cpu_seconds, peak_bytes] = cost.map(|field| field.iter().sum());
            Ok((vec![], Cost { seconds, cpu_seconds, peak_bytes }))
        });
        Ok(built?.1)
    }

    /// Deletes the indexes that are not `used`. What was found by tuning them stays.
    pub fn drop_unused(&self, used: &[Setting]) {
        let is_unused = |variant: &&String| used.iter().all(|it| it.variant != **variant);
        for variant in self.about.variants.iter().filter(is_unused) {
            // It may have gone in an earlier run.
            let _ = std::fs::remove_dir_all(self.folder.join(variant));
        }
    }

    fn request(
        &self,
        method: &str,
        arguments: &[&dyn Display],
        bytes: &[u8],
    ) -> Result<Vec<String>> {
        let arguments: String = arguments.iter().map(|it| format!("\t{it}")).collect();
        let ((input, output), mut reply) = (&mut *self.pipes.borrow_mut(), String::new());
        let mut exchange = || -> io::Result<usize> {
            input.write_all(format!("{method}\t{}{arguments}\n", bytes.len()).as_bytes())?;
            input.write_all(bytes)?;
            output.read_line(&mut reply)
        };
        let is_answered = exchange().is_ok();
        let mut fields = reply.trim_end_matches('\n').split('\t').map(String::from);
        match fields.next().as_deref() {
            Some("ok") if is_answered => Ok(fields.collect()),
            _ => Err(self.error(&fields.next().unwrap_or("its process ended".into()))),
        }
    }

    fn parse<T: FromStr>(&self, text: &str) -> Result<T> {
        text.parse().map_err(|_| self.error("a reply is not a number"))
    }

    fn error(&self, cause: &str) -> Error {
        Error::Invalid(format!("{}: {cause}", self.about.name))
    }
}

impl System for Peer<'_> {
    fn about(&self) -> &About {
        &self.about
    }

    fn modes(&self, variant: &str, k: usize) -> Result<(RangeInclusive<usize>, Vec<String>)> {
        match &self.request("modes", &[&variant, &k], &[])?[..] {
            [low, high, modes @ ..] => Ok((self.parse(low)?..=self.parse(high)?, modes.to_vec())),
            _ => Err(self.error("a reply is too short")),
        }
    }

    fn size(&self, Setting { variant, mode, .. }: &Setting) -> Timed<usize> {
        let cost = self.build(variant)?;
        Ok((self.parse(&self.request("size", &[variant, mode], &[])?.concat())?, cost))
    }

    fn search(
        &self,
        at: &Setting,
        queries: Rows<'_>,
        calls: Calls,
    ) -> Result<(Vec<f64>, Vec<u32>)> {
        self.build(&at.variant)?;
        let threads = if let Calls::Batch(threads) = calls { threads } else { 0 };
        let arguments: [&dyn Display; 5] = [&at.variant, &at.mode, &at.k, &at.ef, &threads];
        let [seconds, ids] = self.ask("search", &arguments, bytes(queries))?;
        if seconds.is_empty() || (threads > 0 && ids.len() != queries.len() * at.k) {
            return Err(self.error("a search gave the wrong number of ids"));
        }
        Ok((seconds, nodes(&ids)))
    }
}

impl Drop for Peer<'_> {
    fn drop(&mut self) {
        // It has ended already if it has failed.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

pub fn bytes(rows: Rows<'_>) -> &[u8] {
    bytemuck::cast_slice(rows.as_slice())
}

/// The ids of a reply. Padding, such as −1, becomes a number that no row has.
pub fn nodes(ids: &[f64]) -> Vec<u32> {
    ids.iter().map(|&id| if id < 0.0 { u32::MAX } else { id as u32 }).collect()
}
