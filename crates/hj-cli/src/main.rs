//! The `hj` command.

fn main() -> std::process::ExitCode {
    hj_cli::run(std::env::args_os()).into()
}
