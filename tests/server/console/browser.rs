//! Headless Chromium with one page, driven by the DevTools protocol over a pipe.

use std::env;
use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::rig::{PATIENCE, wait_until};

const PROGRAMS: [&str; 4] = [
    "chromium-headless-shell",
    "chromium",
    "chromium-browser",
    "google-chrome",
];
const FLAGS: [&str; 13] = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1280,900",
    // For WebRTC: devices that need no leave, and no name sent to the local network.
    "--use-fake-device-for-media-stream",
    "--use-fake-ui-for-media-stream",
    "--autoplay-policy=no-user-gesture-required",
    "--allow-loopback-in-peer-connection",
    "--disable-features=WebRtcHideLocalIpsWithMdns",
];
/// Chromium wants the pipe on descriptors 3 and 4, and has no sandbox for root.
const LAUNCH: &str =
    r#"[ "$(id -u)" != 0 ] || set -- "$@" --no-sandbox; exec "$@" 3<&0 4>&1 >/dev/null"#;

pub(super) struct Browser {
    /// Exceptions, and what the browser has blocked or failed to load.
    pub(super) complaints: Vec<String>,
    process: Child,
    commands: Option<ChildStdin>,
    messages: Receiver<Value>,
    sent: u64,
    session: Option<Value>,
    _profile: TempDir,
}

impl Browser {
    pub(super) fn open(url: &str) -> Self {
        let profile = TempDir::new().unwrap();
        let mut command = Command::new("sh");
        command
            .args(["-c", LAUNCH, "sh"])
            .arg(program())
            .args(FLAGS);
        command.arg(format!("--user-data-dir={}", profile.path().display()));
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = command.stderr(Stdio::null()).spawn().unwrap();
        let output = BufReader::new(process.stdout.take().unwrap());
        let (sender, messages) = mpsc::channel();
        thread::spawn(move || {
            let mut texts = output.split(0).map_while(Result::ok);
            texts.try_for_each(|text| sender.send(serde_json::from_slice(&text).ok()?).ok())
        });
        let mut browser = Self {
            complaints: Vec::new(),
            commands: process.stdin.take(),
            process,
            messages,
            sent: 0,
            session: None,
            _profile: profile,
        };
        let page = browser.send("Target.createTarget", json!({ "url": "about:blank" }));
        let page = json!({ "targetId": page["targetId"], "flatten": true });
        browser.session = Some(browser.send("Target.attachToTarget", page)["sessionId"].take());
        browser.send("Log.enable", json!({}));
        browser.send("Runtime.enable", json!({}));
        browser.send("Page.navigate", json!({ "url": url }));
        browser
    }

    /// The value of a JavaScript expression.
    pub(super) fn value(&mut self, expression: &str) -> Value {
        let request = json!({ "expression": expression, "returnByValue": true });
        self.send("Runtime.evaluate", request)["result"]["value"].take()
    }

    /// What can be seen of the elements that match.
    pub(super) fn texts(&mut self, selector: &str) -> Vec<String> {
        let all = format!("[...document.querySelectorAll({})]", json!(selector));
        let texts = format!("{all}.filter(e => e.checkVisibility()).map(e => e.innerText)");
        serde_json::from_value(self.value(&texts)).unwrap_or_default()
    }

    #[track_caller]
    pub(super) fn wait_to_see(&mut self, selector: &str, text: &str) {
        wait_until(&format!("{text:?} in {selector}"), || {
            self.texts(selector).iter().any(|each| each.contains(text))
        });
    }

    #[track_caller]
    pub(super) fn wait_for_count(&mut self, selector: &str, count: usize) {
        wait_until(&format!("{count} of {selector}"), || {
            self.texts(selector).len() == count
        });
    }

    #[track_caller]
    pub(super) fn click(&mut self, selector: &str, text: &str) {
        let (selector, text) = (json!(selector), json!(text));
        let all = format!("[...document.querySelectorAll({selector})]");
        let click = format!("{all}.find(e => e.innerText.includes({text}))");
        wait_until(&format!("{text} in {selector}"), || {
            self.value(&format!("(e => (e?.click(), !!e))({click})")) == true
        });
    }

    pub(super) fn write(&mut self, text: &str) {
        self.send("Input.insertText", json!({ "text": text }));
    }

    /// `key` is as `KeyboardEvent.key` names it.
    pub(super) fn press(&mut self, key: &str) {
        let mut event = json!({ "type": "keyDown", "key": key });
        if key == "Enter" {
            (event["text"], event["windowsVirtualKeyCode"]) = (json!("\r"), json!(13));
        }
        self.send("Input.dispatchKeyEvent", event);
        self.send(
            "Input.dispatchKeyEvent",
            json!({ "type": "keyUp", "key": key }),
        );
    }

    /// Gives `null` for a command that fails, as one may while a page loads.
    pub(super) fn send(&mut self, method: &str, parameters: Value) -> Value {
        self.sent += 1;
        let mut command = json!({ "id": self.sent, "method": method, "params": parameters });
        if let Some(session) = &self.session {
            command["sessionId"] = session.clone();
        }
        let pipe = self.commands.as_mut().unwrap();
        pipe.write_all(format!("{command}\0").as_bytes()).unwrap();
        loop {
            let message = self.messages.recv_timeout(PATIENCE);
            let mut message = message.expect("Chromium does not answer");
            if message["id"] == self.sent {
                return message["result"].take();
            }
            let is_exception = message["method"] == "Runtime.exceptionThrown";
            if is_exception || message["params"]["entry"]["level"] == "error" {
                self.complaints.push(message["params"].to_string());
            }
        }
    }
}

impl Drop for Browser {
    /// Chromium ends when its pipe closes.
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!("the browser's complaints: {:#?}", self.complaints);
        }
        self.commands = None;
        while self.messages.recv_timeout(PATIENCE).is_ok() {}
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

fn program() -> PathBuf {
    let folders: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap()).collect();
    let mut places =
        (PROGRAMS.iter()).flat_map(|name| folders.iter().map(move |each| each.join(name)));
    let found = places.find(|place| place.is_file());
    found.unwrap_or_else(|| panic!("none of {PROGRAMS:?} is on the path"))
}
