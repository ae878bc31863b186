//! `marola completions` and `marola manual`

use super::{Cli, Runner};
use anyhow::{Context, Result};
use clap::CommandFactory;
use serde_json::json;
use std::path::PathBuf;

/// Print a script that completes marola's commands and flags in a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example: marola completions bash > ~/.local/share/bash-completion/completions/marola"
)]
pub(super) struct Completions {
    shell: clap_complete::Shell,
}

/// Print the man page, or write one for each command
#[derive(clap::Args)]
#[command(after_help = "Example: marola manual --out ~/.local/share/man/man1")]
pub(super) struct Manual {
    /// The folder to write all the pages in
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn print(text: &[u8], runner: &Runner) -> Result<u8> {
    let text = String::from_utf8_lossy(text);
    runner.list(&text, &json!({"text": text}))
}

pub(super) fn completions(args: Completions, runner: Runner) -> Result<u8> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "marola", &mut script);
    print(&script, &runner)
}

pub(super) fn manual(args: Manual, runner: Runner) -> Result<u8> {
    let Some(folder) = args.out else {
        let mut page = Vec::new();
        clap_mangen::Man::new(Cli::command()).render(&mut page)?;
        return print(&page, &runner);
    };
    std::fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), &folder))
        .with_context(|| format!("cannot write in {}", folder.display()))?;
    runner.list("", &json!({"path": folder.to_string_lossy()}))
}

#[cfg(test)]
mod tests {
    use super::*;
    use clap::Parser;

    #[test]
    fn every_help_has_an_example_and_its_flags_exist() {
        let mut commands = vec![Cli::command()];
        while let Some(command) = commands.pop() {
            let (name, help) =
                (command.get_name(), command.get_after_help().map(ToString::to_string));
            let help = help.unwrap_or_default();
            let examples: Vec<_> = help.split(" marola ").skip(1).collect();
            assert!(!examples.is_empty(), "{name}");
            for example in examples {
                let words = example.lines().next().unwrap().split_whitespace();
                let words = words.take_while(|word| !["|", ">", ":::", "#"].contains(word));
                let parsed = Cli::try_parse_from(["marola"].into_iter().chain(words));
                assert!(parsed.is_ok(), "{name}: {example}");
            }
            commands.extend(command.get_subcommands().cloned());
        }
    }
}
