//! The commands that only look: `check`, `lint`, `status` and `tree`.

use std::fs;

use super::{fail, run, succeed};
use crate::rig::*;

#[test]
fn check_names_a_mistake_by_its_key_or_its_line() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, check) = (folder.path(), "check --config a.toml");
    let write = |text| fs::write(folder.join("a.toml"), text).unwrap();
    write("[limits]\nconnections = 7\n");
    let shown = succeed(folder, &format!("{check} --show"));
    assert!(shown.contains("limits.connections = 7  # from"), "{shown}");
    write("[limits]\nconnections = 'many'\n");
    fail(folder, check, "limits.connections");
    write("\n\n[limits\n");
    fail(folder, check, "line 3");
    write("[log]\nfile = 'nowhere/a.log'\n");
    fail(folder, check, "log.file");
    write("[sip]\ntls_ca_file = 'nowhere.pem'\n");
    fail(folder, check, "sip.tls_ca_file");
}

#[test]
fn lint_fails_on_an_error_and_on_a_warning_only_when_strict() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let doubtful = "<moml><play barg='true'><audio uri='a.wav'/></play></moml>";
    fs::write(folder.join("doubtful.xml"), doubtful).unwrap();
    fs::write(folder.join("wrong.xml"), "<moml>\n<plya/></moml>").unwrap();
    assert!(succeed(folder, "lint doubtful.xml").contains("warning"));
    fail(folder, "lint --strict doubtful.xml", "1 of 1 files failed");
    fail(folder, "lint wrong.xml doubtful.xml", "1 of 2 files failed");
    let printed = String::from_utf8(run(folder, "lint wrong.xml").stdout).unwrap();
    assert!(printed.starts_with("wrong.xml:2:1: error"), "{printed}");
}

#[test]
fn status_and_tree_show_a_running_server_with_its_token() {
    let setup = Setup::new().set("admin.token", "a-token-of-enough-length");
    let mut unanswered = setup.command();
    assert!(!unanswered.arg("status").output().unwrap().status.success());

    let server = setup.start();
    let call = server.call();
    let printed = |arguments: &[&str]| {
        String::from_utf8(output_of(server.setup.command().args(arguments))).unwrap()
    };
    let status: serde_json::Value = serde_json::from_str(&printed(&["status", "--json"])).unwrap();
    assert_eq!(status["connections"], 1, "{status}");
    let status = printed(&["status"]);
    let mut lines = status.lines().map(str::split_whitespace);
    assert!(lines.any(|line| line.eq(["connections", "1"])), "{status}");
    let tree = printed(&["tree"]);
    assert!(
        tree.contains(&format!("─ connection {}", call.id())),
        "{tree}"
    );
    server.finish_with([call]);
}

#[test]
fn tree_shows_one_call_with_its_streams_by_connection_or_call_id_and_then_its_record() {
    let server = Server::start();
    let (call, other) = (server.call(), server.call());
    call.ask(&join(&call.id(), &call.id(), ""));
    let tree = |id: &str| server.setup.command().args(["tree", id]).output().unwrap();
    let printed = |id: &str| String::from_utf8(tree(id).stdout).unwrap();
    for id in [call.id(), call.call_id()] {
        let shown = printed(&id);
        assert_mentions(&shown, &[&format!("connection {}", call.id()), "─ stream"]);
        assert!(!shown.contains(&other.id()), "{shown}");
    }
    call.bye().unwrap();
    wait_until("the record", || {
        printed(&call.call_id()).contains("end_reason=bye")
    });
    let unknown = tree("../status?");
    assert!(!unknown.status.success());
    assert_mentions(&String::from_utf8_lossy(&unknown.stderr), &["no call"]);
    server.finish_with([other]);
}
