#[cfg(target_os = "linux")]
#[test]
fn the_peak_counts_memory_that_is_freed_before_the_end() {
    let cost = super::Cost::watch();
    let held = std::hint::black_box(vec![1u8; 500_000_000]);
    std::thread::sleep(25 * super::SAMPLING);
    drop(held);
    let peak = cost().peak_bytes;
    assert!((450e6..550e6).contains(&peak), "{peak}");
}
