//! What the system says about itself, and what a job costs it.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use sysinfo::{CpuRefreshKind, System};

/// How often the memory of a build is looked at.
const SAMPLING: Duration = Duration::from_millis(20);

pub fn cpu_name() -> String {
    let mut system = System::new();
    system.refresh_cpu_list(CpuRefreshKind::nothing());
    let brand = system.cpus().first().map(|cpu| cpu.brand().trim());
    brand.filter(|brand| !brand.is_empty()).unwrap_or(std::env::consts::ARCH).into()
}

/// The bytes that can be had without swapping, within a container's limit, if the system tells.
pub fn available_memory() -> Option<f64> {
    let mut system = System::new();
    system.refresh_memory();
    let limit = system.cgroup_limits().map(|group| group.total_memory.saturating_sub(group.rss));
    let bytes = system.available_memory().min(limit.unwrap_or(u64::MAX));
    (bytes > 0).then_some(bytes as f64)
}

/// The bytes of this process that no file backs. Only Linux tells; elsewhere it is NaN.
pub fn resident_bytes() -> f64 {
    let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.strip_suffix("kB"));
    1024.0 * line.and_then(|size| size.trim().parse().ok()).unwrap_or(f64::NAN)
}

/// What a job took. CPU time adds up all threads, and is little affected by other programs.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Cost {
    pub seconds: f64,
    pub cpu_seconds: f64,
    /// The most by which [`resident_bytes`] grew.
    pub peak_bytes: f64,
}

impl Cost {
    /// A function that gives the time since this call.
    pub fn stopwatch() -> impl Fn() -> Self {
        let (cpu, start) = (cpu_seconds(), Instant::now());
        move || Self {
            seconds: start.elapsed().as_secs_f64(),
            cpu_seconds: cpu_seconds() - cpu,
            peak_bytes: 0.0,
        }
    }

    /// The same for a long job, whose memory another thread watches meanwhile.
    pub fn watch() -> impl FnOnce() -> Self {
        let (before, is_running) = (resident_bytes(), Arc::new(()));
        let job = Arc::downgrade(&is_running);
        let watcher = thread::spawn(move || {
            let mut peak = before;
            while job.strong_count() > 0 {
                thread::park_timeout(SAMPLING);
                peak = peak.max(resident_bytes());
            }
            peak - before
        });
        let elapsed = Self::stopwatch();
        move || {
            let cost = elapsed();
            drop(is_running);
            watcher.thread().unpark();
            Self { peak_bytes: watcher.join().unwrap_or(f64::NAN), ..cost }
        }
    }

    /// The time of a job on one thread, without that in which other programs had its core.
    pub fn own_seconds(self) -> f64 {
        self.seconds.min(self.cpu_seconds).max(1e-9)
    }
}

#[cfg(any(target_os = "linux", target_os = "macos"))]
pub fn cpu_seconds() -> f64 {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ProcessCPUTime);
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}

/// Elsewhere CPU time is too coarse, so the wall clock serves.
#[cfg(not(any(target_os = "linux", target_os = "macos")))]
pub fn cpu_seconds() -> f64 {
    static START: std::sync::LazyLock<Instant> = std::sync::LazyLock::new(Instant::now);
    START.elapsed().as_secs_f64()
}

#[cfg(test)]
#[path = "../tests/unit/machine.rs"]
mod tests;
