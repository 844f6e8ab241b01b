//! The command line.

mod commands;
mod input;
mod mml;
mod output;
mod sound;
mod terminal;
mod testing;
mod tty;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// It stands in for the C library's too, which QuickJS and SQLite use.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Host voice menus on a phone number, route calls by caller and time, and record voicemail.
#[derive(Parser)]
#[command(
    name = "dialtree",
    version,
    after_help = "Example:\n  dialtree init office && dialtree serve office"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Init(commands::init::Args),
    Serve(commands::serve::Args),
    Check(commands::check::Args),
    Doctor(commands::doctor::Args),
    Flow(commands::flow::Args),
    Hours(commands::hours::Args),
    Route(commands::route::Args),
    Run(commands::run::Args),
    Test(commands::test::Args),
    Call(commands::call::Args),
    Grammar(commands::grammar::Args),
    Say(commands::say::Args),
    Speech(commands::speech::Args),
    Voicemail(commands::voicemail::Args),
    Recordings(commands::recordings::Args),
    Outbox(commands::outbox::Args),
    Calls(commands::calls::Args),
    Backup(commands::backup::Args),
    Migrate(commands::migrate::Args),
    Console(commands::console::Args),
    Mml(commands::mml::Args),
    Completions(commands::completions::Args),
    /// Print the manual page
    #[command(after_help = "Example:\n  dialtree man | man -l -")]
    Man,
}

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Init(args) => commands::init::run(args),
        Command::Serve(args) => commands::serve::run(args),
        Command::Voicemail(args) => commands::voicemail::run(args),
        Command::Recordings(args) => commands::recordings::run(args),
        Command::Outbox(args) => commands::outbox::run(args),
        Command::Doctor(args) => commands::doctor::run(args),
        Command::Calls(args) => commands::calls::run(args),
        Command::Backup(args) => commands::backup::run(args),
        Command::Check(args) => commands::check::run(args),
        Command::Flow(args) => commands::flow::run(args),
        Command::Hours(args) => commands::hours::run(args),
        Command::Route(args) => commands::route::run(args),
        Command::Say(args) => commands::say::run(args),
        Command::Speech(args) => commands::speech::run(args),
        Command::Run(args) => commands::run::run(args),
        Command::Grammar(args) => commands::grammar::run(args),
        Command::Test(args) => commands::test::run(args),
        Command::Call(args) => commands::call::run(args),
        Command::Console(args) => commands::console::run(args),
        Command::Migrate(args) => commands::migrate::run(args),
        Command::Mml(args) => commands::mml::run(args),
        Command::Completions(args) => {
            commands::completions::run(args, <Cli as clap::CommandFactory>::command())
        }
        Command::Man => commands::completions::man(<Cli as clap::CommandFactory>::command()),
    };
    outcome.unwrap_or_else(output::fail)
}
