//! The `marola` command.

fn main() -> std::process::ExitCode {
    marola::main()
}
