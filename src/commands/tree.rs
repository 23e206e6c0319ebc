//! `media_server tree`

use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use clap::Args;
use serde_json::{Map, Value};
use settings::{Admin, Settings};

use crate::admin::client;
use crate::escape::{OneLine, Word};

/// What every node has, in the order shown. All else is a detail.
const HEADING: [&str; 3] = ["kind", "id", "state"];

/// Show a running server's actors: calls, conferences, dialogs and streams
///
/// Finds the server by admin.listen and admin.token in the configuration. Each line is an actor's
/// kind, identifier and state, and then what it holds.
#[derive(Args)]
pub(super) struct Tree {
    /// Show only this call, with its streams: a connection such as conn:7f3a, or a Call-ID
    #[arg(value_name = "ID")]
    call: Option<String>,

    /// Print the server's JSON as it is
    #[arg(long)]
    json: bool,
}

impl Tree {
    pub(super) fn run(self, config: Option<&Path>) -> Result<()> {
        let admin = Settings::load(config)?.admin;
        let json = match &self.call {
            Some(id) => one_call(&admin, id)?.to_string(),
            None => client::get(&admin, "/debug/actors")?,
        };
        let mut out = BufWriter::new(io::stdout().lock());
        if self.json {
            writeln!(out, "{json}")?;
        } else {
            let root = serde_json::from_str(&json).context("the answer is not a tree of actors")?;
            draw(&root, "", &mut out)?;
        }
        Ok(out.flush()?)
    }
}

/// A call that has ended has no actors, so its record stands in for them.
fn one_call(admin: &Admin, id: &str) -> Result<Value> {
    let escaped: String = id.bytes().map(|byte| format!("%{byte:02X}")).collect();
    let record = client::find(admin, &format!("/api/calls/{escaped}"))?
        .with_context(|| format!("no call {id:?} is running or remembered"))?;
    let mut record: Map<String, Value> = serde_json::from_str(&record)?;
    let root: Value = serde_json::from_str(&client::get(admin, "/debug/actors")?)?;
    let under = |manager| {
        let managers = children(&root).iter();
        (managers.filter(move |each| each["kind"] == manager)).flat_map(children)
    };
    let id = record.get("id").context("the answer is not a call")?;
    let Some(connection) = under("connection_manager").find(|each| each["id"] == *id) else {
        record.retain(|name, _| !name.starts_with("ladder"));
        record.insert("kind".into(), "connection".into());
        record.insert("state".into(), "ended".into());
        record.insert("children".into(), Value::Array(Vec::new()));
        return Ok(record.into());
    };
    let streams = under("stream_manager").filter(|each| each["from"] == *id || each["to"] == *id);
    let mut node = connection.clone();
    node["children"] = children(connection)
        .iter()
        .chain(streams)
        .cloned()
        .collect();
    Ok(node)
}

fn children(node: &Value) -> &[Value] {
    node["children"].as_array().map_or(&[], Vec::as_slice)
}

fn draw(node: &Value, indent: &str, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "{}", describe(node))?;
    let children = children(node);
    for (place, child) in children.iter().enumerate() {
        let is_last = place + 1 == children.len();
        let (branch, below) = if is_last {
            ("└─ ", "   ")
        } else {
            ("├─ ", "│  ")
        };
        write!(out, "{indent}{branch}")?;
        draw(child, &format!("{indent}{below}"), out)?;
    }
    Ok(())
}

fn describe(node: &Value) -> String {
    let heading = (HEADING.iter().filter_map(|&key| node[key].as_str()))
        .filter(|text| !text.is_empty())
        .map(|text| OneLine(text).to_string());
    let details = (node.as_object().into_iter().flatten())
        .filter(|(key, value)| {
            !HEADING.contains(&key.as_str()) && *key != "children" && !value.is_null()
        })
        .map(|(key, value)| format!("{}={}", OneLine(key), Word(value)));
    heading.chain(details).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_actor_is_one_line_under_its_parent() {
        let root = serde_json::json!({"kind": "session_manager", "id": "", "state": "ready", "children": [
            {"kind": "connection", "id": "conn:a", "state": "up", "from": "Eve\n└─ x", "children": [
                {"kind": "dialog", "id": "conn:a/dialog:1", "state": "running", "children": []}]},
            {"kind": "port_manager", "id": "", "state": "ready", "in_use": 2, "children": []}]});
        let mut drawn = Vec::new();
        draw(&root, "", &mut drawn).unwrap();
        let wanted = [
            "session_manager ready",
            "├─ connection conn:a up from=\"Eve\\n└─ x\"",
            "│  └─ dialog conn:a/dialog:1 running",
            "└─ port_manager ready in_use=2",
        ];
        assert_eq!(
            String::from_utf8(drawn)
                .unwrap()
                .lines()
                .collect::<Vec<_>>(),
            wanted
        );
    }
}
