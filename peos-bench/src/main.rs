//! The `peos-bench` command.

fn main() -> std::process::ExitCode {
    peos_bench::command()
}
