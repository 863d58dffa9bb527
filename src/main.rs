//! The `moduli` command.

fn main() -> std::process::ExitCode {
    // SAFETY: there is no other thread yet.
    unsafe { moduli::run_command(std::env::args_os().collect()) }.into()
}
