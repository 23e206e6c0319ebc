//! Pipecat, as it is, on the other end of `<websocket>`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::agents::websocket;
use crate::rig::*;

const PACKAGE: &str = "pipecat-ai[websocket]==1.15.0";

/// A Python that has Pipecat. It is installed at the first run, and kept with the build.
fn python() -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("pipecat");
    let (python, stamp) = (folder.join("bin/python"), folder.join("installed"));
    if !fs::read_to_string(&stamp).is_ok_and(|installed| installed == PACKAGE) {
        output_of(
            Command::new("python3")
                .args(["-m", "venv", "--clear"])
                .arg(&folder),
        );
        // It would take a core from the tests that hear real time pass.
        let mut pip = Command::new("nice");
        output_of(pip.arg(&python).args([
            "-m",
            "pip",
            "install",
            "--quiet",
            "--no-compile",
            PACKAGE,
        ]));
        fs::write(stamp, PACKAGE).unwrap();
    }
    python
}

#[test]
fn pipecat_hears_speaks_and_is_interrupted() {
    let (python, server) = (python(), Server::start());
    let (port, log) = (server.setup.ports.spare().start, server.path("bot.log"));
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/server/pipecat_bot.py");
    let _bot = Program::start(Command::new(python).arg(script).arg(port.to_string()), &log);
    let has_said = |line: &str| {
        fs::read_to_string(&log)
            .unwrap()
            .lines()
            .any(|each| each == line)
    };
    wait_until("the bot to listen", || has_said("listening"));

    let call = server.call_humming(LOW);
    call.run(&websocket(&format!("ws://127.0.0.1:{port}/"), "", ""));
    call.hears(&[HIGH]);
    call.press("3");
    assert_eq!(call.done(), ["websocket.closed"]);
    assert!(has_said("key 3"));
    call.has_heard(&[HIGH, TOP]);
    server.finish_with([call]);
}
