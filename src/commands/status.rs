//! `media_server status`

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};
use clap::Args;
use serde_json::{Map, Value};
use settings::Settings;
use worker::parts::Presence;

use crate::admin::client;
use crate::escape::{OneLine, Word};

/// Show a running server's state and counts
///
/// Finds the server by admin.listen and admin.token in the configuration. The exit status is 1 if
/// none answers.
#[derive(Args)]
pub(super) struct Status {
    /// Print the server's JSON as it is
    #[arg(long)]
    json: bool,
}

impl Status {
    pub(super) fn run(self, config: Option<&Path>) -> Result<()> {
        let json = client::get(&Settings::load(config)?.admin, "/api/status")?;
        let mut out = io::stdout().lock();
        if self.json {
            return Ok(writeln!(out, "{json}")?);
        }
        let mut status: Map<String, Value> =
            serde_json::from_str(&json).context("the answer is not a status")?;
        let parts = status.remove("optional_parts").map(serde_json::from_value);
        let parts: Option<Vec<Presence>> =
            parts.transpose().context("the answer is not a status")?;
        let width = status.keys().map(String::len).max().unwrap_or(0);
        for (name, value) in &status {
            writeln!(out, "{:width$}  {}", OneLine(name).to_string(), Word(value))?;
        }
        for part in parts.unwrap_or_default() {
            writeln!(out, "{}", OneLine(&part.to_string()))?;
        }
        Ok(())
    }
}
