//! Ending on a signal without leaving a temporary file.

use nix::sys::signal::Signal::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use nix::sys::signal::{SigSet, raise};

/// Makes a signal to stop wait while a temporary file has a name, and a write beyond `ulimit -f` an
/// error. Threads inherit this, so it must come before any is started.
pub fn take_over() {
    let stops = SigSet::from_iter([SIGHUP, SIGINT, SIGTERM]);
    let _ = (stops | SIGXFSZ).thread_block();
    let watch = move || {
        while let Ok(signal) = stops.wait() {
            // The signal then does what it would have done, which under `nohup` is nothing.
            crate::io::between_drafts(|| {
                let _ = stops.thread_unblock().and(raise(signal)).and(stops.thread_block());
            });
        }
    };
    if std::thread::Builder::new().spawn(watch).is_err() {
        let _ = stops.thread_unblock();
    }
}
