//! The `peos` command.

fn main() -> std::process::ExitCode {
    peos::command::run(std::env::args_os()).into()
}
