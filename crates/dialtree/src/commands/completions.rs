//! `dialtree completions` and `dialtree man`

use std::process::ExitCode;

use crate::output::{Outcome, print};

/// Print completions for a shell.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dialtree completions bash > \
                  ~/.local/share/bash-completion/completions/dialtree")]
pub struct Args {
    shell: clap_complete::Shell,
}

pub fn run(args: Args, mut command: clap::Command) -> Outcome {
    let mut text = Vec::new();
    clap_complete::generate(args.shell, &mut command, "dialtree", &mut text);
    print(String::from_utf8(text)?)?;
    Ok(ExitCode::SUCCESS)
}

/// One page, with a section for each command.
pub fn man(command: clap::Command) -> Outcome {
    let mut text = Vec::new();
    clap_mangen::Man::new(command.clone()).render(&mut text)?;
    for inner in command
        .get_subcommands()
        .filter(|inner| !inner.is_hide_set())
    {
        let help = inner
            .clone()
            .bin_name(format!("dialtree {}", inner.get_name()))
            .render_long_help()
            .to_string();
        text.extend(
            clap_mangen::roff::Roff::new()
                .control("SH", [inner.get_name().to_uppercase().as_str()])
                .control("nf", [])
                .text([help.into()])
                .control("fi", [])
                .render()
                .bytes(),
        );
    }
    print(String::from_utf8(text)?)?;
    Ok(ExitCode::SUCCESS)
}
