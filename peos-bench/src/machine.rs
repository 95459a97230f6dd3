//! What the system says about itself.

use std::time::Instant;

use sysinfo::{CpuRefreshKind, ProcessRefreshKind, ProcessesToUpdate, System};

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

/// How long a job took. CPU time adds up all threads, and is little affected by other programs.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Cost {
    pub seconds: f64,
    pub cpu_seconds: f64,
}

impl Cost {
    /// A function that gives the cost since this call.
    pub fn stopwatch() -> impl Fn() -> Self {
        let (cpu, start) = (cpu_seconds(), Instant::now());
        move || Self { seconds: start.elapsed().as_secs_f64(), cpu_seconds: cpu_seconds() - cpu }
    }

    pub fn of<T, E>(job: impl FnOnce() -> Result<T, E>) -> Result<(T, Self), E> {
        let elapsed = Self::stopwatch();
        job().map(|made| (made, elapsed()))
    }
}

/// A clock in seconds that stands still while other programs have this thread's core.
#[cfg(any(target_os = "linux", target_os = "macos"))]
pub fn thread_clock() -> f64 {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime);
    time.tv_sec as f64 + 1e-9 * time.tv_nsec as f64
}

/// Elsewhere the CPU time of a thread is too coarse, so the wall clock serves.
#[cfg(not(any(target_os = "linux", target_os = "macos")))]
pub fn thread_clock() -> f64 {
    static START: std::sync::LazyLock<Instant> = std::sync::LazyLock::new(Instant::now);
    START.elapsed().as_secs_f64()
}

fn cpu_seconds() -> f64 {
    let Ok(pid) = sysinfo::get_current_pid() else { return 0.0 };
    let (mut system, kind) = (System::new(), ProcessRefreshKind::nothing().with_cpu());
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[pid]), false, kind);
    system.process(pid).map_or(0.0, |process| process.accumulated_cpu_time() as f64 / 1e3)
}
