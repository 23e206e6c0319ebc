//! `media_server load`, the soak and the benchmark.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};
use std::time::Duration;

use load::{Census, Kind, Plan, Run};
use serde_json::{Value, json};

use crate::rig::{Ports, Program, Server, Setup, assert_mentions, files_in, output_of, wait_until};

const PROGRAM: &str = env!("CARGO_BIN_EXE_media_server");

fn load(setup: &Setup, arguments: &str) -> Command {
    let mut command = setup.command();
    command.arg("load").args(arguments.split(' '));
    command
}

fn report_of(output: &Output) -> Value {
    let complaint = String::from_utf8_lossy(&output.stderr);
    serde_json::from_slice(&output.stdout).expect(&complaint)
}

#[test]
fn a_load_puts_its_mix_on_the_configured_server_and_times_it() {
    let server = Server::start();
    let mix = "--mix play,record,bridge=2,conference=3,setup --room 3 --codec PCMU,G722,PCMA";
    let arguments = format!("{mix} --calls 8 --hold 6500ms --json");
    let output = load(&server.setup, &arguments).output().unwrap();
    let report = report_of(&output);
    assert!(output.status.success(), "{report:#}");
    let kinds = json!({"play": 1, "record": 1, "bridge": 2, "conference": 3, "setup": 1});
    assert_eq!(report["calls_by_kind"], kinds);
    assert_eq!(server.json("/api/status")["connections_accepted"], 8);
    for figure in ["pacing", "setup", "prompt", "bridge", "conference"] {
        let samples = report["milliseconds"][figure]["samples"].as_u64();
        assert!(samples > Some(0), "no {figure} in {report:#}");
    }
    server.wait_for_actors("connection", 0);
    wait_until("the recording", || {
        files_in(&server.media("load")).len() == 1
    });
    server.finish();
}

#[test]
fn a_load_takes_tcp_srtp_webrtc_and_webinars() {
    let server = Setup::new().set("rtp.require_srtp", true).start();
    let arguments = "--mix play,webinar=5,setup --codec opus,G722 --calls 7 --hold 2500ms --json";
    let run = |options: &[&str]| {
        load(&server.setup, arguments)
            .args(options)
            .output()
            .unwrap()
    };
    assert_mentions(&report_of(&run(&[]))["failures"].to_string(), &["488"]);
    for output in [run(&["--tcp", "--srtp"]), run(&["--webrtc"])] {
        let report = report_of(&output);
        assert!(output.status.success(), "{report:#}");
        let kinds = json!({"play": 1, "webinar": 5, "setup": 1});
        assert_eq!(report["calls_by_kind"], kinds);
    }
    server.finish();
}

#[test]
fn a_load_over_tcp_says_when_its_connection_is_lost() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let plan = Plan {
        uses_tcp: true,
        ..Plan::new(listener.local_addr().unwrap())
    };
    let server = std::thread::spawn(move || {
        use std::io::{Read, Write};
        let (mut stream, mut bytes) = (listener.accept().unwrap().0, [0; 4096]);
        let length = stream.read(&mut bytes).unwrap();
        let options = String::from_utf8_lossy(&bytes[..length]).into_owned();
        assert_mentions(&options, &["OPTIONS", "SIP/2.0/TCP"]);
        let (_, headers) = options.split_once("\r\n").unwrap();
        write!(stream, "SIP/2.0 200 OK\r\n{headers}").unwrap();
        assert!(stream.read(&mut bytes).unwrap() > 0 && bytes.starts_with(b"INVITE"));
    });
    let mut run = Run::new(plan).unwrap();
    while !run.is_over() {
        run.advance(Duration::from_millis(20));
    }
    server.join().unwrap();
    assert_mentions(&run.report().to_string(), &["the TCP connection is lost"]);
}

#[test]
fn failed_calls_are_counted_by_cause_and_fail_the_command() {
    let server = Setup::new().set("rtp.codecs", ["PCMU"]).start();
    let arguments = "--calls 4 --codec PCMU,G722 --prompt file://./a&b.wav --json";
    let output = load(&server.setup, arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    let report = report_of(&output);
    let failures = report["failures"].as_object().unwrap();
    assert_eq!(failures.values().collect::<Vec<_>>(), [2, 2], "{report:#}");
    assert_mentions(&report["failures"].to_string(), &["488", "a&b.wav"]);
    server.finish();
}

#[test]
fn an_interrupted_load_hangs_up_its_calls_and_reports() {
    let server = Server::start();
    let mut command = load(&server.setup, "--concurrency 4 --hold 1h --time 1h");
    let mut program = Program::start(&mut command, &server.path("load.out"));
    server.wait_for_actors("dialog", 4);
    program.signal("INT");
    assert!(program.wait().success());
    let printed = fs::read_to_string(server.path("load.out")).unwrap();
    assert_mentions(&printed, &["4 play", "failed   0", "INVITE to 200"]);
    server.finish();
}

#[test]
fn a_load_with_no_server_names_the_address_that_it_tried() {
    let ports = Ports::claim();
    let address = format!("127.0.0.1:{}", ports.sip());
    let arguments = ["load", "--server", &address];
    let output = Command::new(PROGRAM).args(arguments).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_mentions(
        &String::from_utf8_lossy(&output.stderr),
        &["no server", &address],
    );
}

#[test]
fn a_short_soak_leaves_nothing_over() {
    let arguments = ["soak", "--time", "4s", "--calls", "120"];
    let output = Command::new(PROGRAM).args(arguments).output().unwrap();
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{printed}");
    assert_mentions(
        &printed,
        &[
            "calls    120",
            "abrupt hang-ups",
            "broken connections",
            "passed",
        ],
    );
}

#[test]
fn the_soaks_census_finds_the_actors_ports_descriptors_and_files_of_a_call_that_stays() {
    let server = load::Server::start(Path::new(PROGRAM), "").unwrap();
    let before = Census::take(&server).unwrap();
    let plan = Plan {
        mix: Kind::Record.into(),
        calls: 1,
        hold: Duration::from_secs(3600),
        ..server.plan()
    };
    let mut run = Run::new(plan).unwrap();
    let left_over = |run: &mut Run| {
        run.advance(Duration::from_millis(50));
        Census::take(&server).unwrap().left_over_since(&before)
    };
    let held = [
        "1 × connection actor",
        "1 × record actor",
        "1 × pairs_in_use",
        "2 × descriptor of socket",
        "1 × file load/",
    ];
    wait_until("the call to be found", || {
        let found = left_over(&mut run).join("\n");
        held.iter().all(|what| found.contains(what))
    });

    fs::write(server.media_root().join("stray"), "").unwrap();
    run.stop();
    wait_until("only the stray file", || {
        left_over(&mut run) == ["1 × file stray"]
    });
}

#[test]
fn the_benchmark_sets_each_scenario_beside_its_yardstick() {
    let arguments = "bench websocket setup --size 10 --time 1s --repeats 1".split(' ');
    let tables = String::from_utf8(output_of(Command::new(PROGRAM).args(arguments))).unwrap();
    assert_mentions(&tables, &["| floor | 10 |", "| SIPp's uas |"]);
    for scenario in ["| play |", "| websocket |", "| setup |"] {
        let row = tables.lines().find(|row| row.starts_with(scenario));
        let ratio = row.and_then(|row| row.split(" | ").nth(3)?.parse::<f64>().ok());
        assert!(ratio.is_some(), "{tables}");
    }
}
