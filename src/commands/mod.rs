//! The command line. Each command has a file of its own.

mod call;
mod call_fax;
mod check;
mod completions;
mod convert;
mod demo;
mod lint;
mod load;
mod man;
mod models;
mod serve;
mod status;
mod tree;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, Subcommand};

/// A media server controlled over SIP with MSML and MOML (RFC 5707)
///
/// With no command it serves in the foreground. SIGTERM or SIGINT lets running calls end first, and
/// a second one hangs them up. SIGHUP reloads the configuration and reopens the log files.
///
/// Any key of the configuration can be set in the environment, as in
/// MEDIA_SERVER__SIP__LISTEN=127.0.0.1:5070.
#[derive(Parser)]
#[command(name = "media_server", version)]
pub(crate) struct CommandLine {
    /// The configuration, in TOML; without it the defaults serve loopback only
    #[arg(
        short,
        long,
        global = true,
        value_name = "FILE",
        env = "MEDIA_SERVER_CONFIG"
    )]
    config: Option<PathBuf>,

    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Demo),
    Call(call::Call),
    Check(check::Check),
    Status(status::Status),
    Tree(tree::Tree),
    Lint(lint::Lint),
    Convert(convert::Convert),
    Models(models::Models),
    Load(load::Load),
    Soak(load::Soak),
    Bench(load::Bench),
    Completions(completions::Completions),
    Man(man::Man),
}

impl CommandLine {
    pub(crate) fn run(self) -> Result<()> {
        let config = self.config.as_deref();
        match self.command {
            None => serve::run(config),
            Some(Command::Demo(command)) => command.run(config),
            Some(Command::Call(command)) => command.run(config),
            Some(Command::Check(command)) => command.run(config),
            Some(Command::Status(command)) => command.run(config),
            Some(Command::Tree(command)) => command.run(config),
            Some(Command::Lint(command)) => command.run(config),
            Some(Command::Convert(command)) => command.run(),
            Some(Command::Models(command)) => command.run(config),
            Some(Command::Load(command)) => command.run(config),
            Some(Command::Soak(command)) => command.run(),
            Some(Command::Bench(command)) => command.run(),
            Some(Command::Completions(command)) => command.run(),
            Some(Command::Man(command)) => command.run(),
        }
    }
}
