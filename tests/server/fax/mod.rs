//! Fax. One takes about 20 s whatever its pages, so each test runs several side by side.

mod dialogs;
mod network;
mod paper;

use std::fs;
use std::process::Command;
use std::thread;

use client::msml::dialogstart;

use self::dialogs::*;
use self::network::{G711, Relay, RtpEngine, call_with, t38};
use self::paper::*;
use crate::cookbook::examples;
use crate::rig::*;

#[test]
fn pages_arrive_whole_over_a_lossy_network_in_g711_in_t38_and_through_a_gateway() {
    let server = Setup::new().set("fax.t38", "passive").start();
    let (long, short) = (page(0, 1200), page(1, 80));
    write_tiff(&server.media("long.tif"), &long, "-compression_algo lzw");
    write_tiff(&server.media("short.tif"), &short, "-pix_fmt gray");
    let (send_long, send_short) = (
        faxsend("", &sendobj("long.tif")),
        faxsend("", &sendobj("short.tif")),
    );
    let g711 = Pair::start(
        &server,
        G711,
        500,
        &send_long,
        &faxrcv("", &rcvobj("g711.tif")),
    );
    let v0 = Pair::start(
        &server,
        &t38(0, 400),
        10,
        &send_long,
        &faxrcv("", &rcvobj("v0.tif")),
    );
    let slow = faxsend(
        "maxspeed='9600' ecm='false' lclid='&lt;5&amp;5&gt;'",
        &sendobj("short.tif"),
    );
    let v3 = Pair::start(
        &server,
        &t38(3, 32),
        10,
        &slow,
        &faxrcv("", &rcvobj("v3.tif")),
    );

    let (gateway, relay) = (RtpEngine::start(&server), Relay::losing_one_in(usize::MAX));
    let (caller, answer) = call_with(&server, gateway.pass("offer", &relay.sdp(0, &t38(0, 400))));
    relay.point_at(0, &gateway.pass("answer", &answer));
    let called = relay.call(&server, 1, &t38(0, 400));
    caller.run(&send_short);
    called.run(&faxrcv("", &rcvobj("gateway.tif")));
    let through_gateway = Pair {
        relay,
        caller,
        called,
    };

    let pairs = [
        (g711, "g711", &long),
        (v0, "v0", &long),
        (v3, "v3", &short),
        (through_gateway, "gateway", &short),
    ];
    for (pair, name, wanted) in pairs {
        let (sent, received, relay) = pair.finish();
        sent.assert_success(1);
        received.assert_success(1);
        assert!(
            tiff_page(&server.media(&format!("{name}.tif")), 1) == *wanted,
            "{name}"
        );
        let terms =
            ["fax.rmtid", "fax.rate", "fax.ecm", "fax.encoding"].map(|name| received.value(name));
        match name {
            "v0" => assert_tshark_decodes(&server, &relay.datagrams(0), true),
            "v3" => {
                assert_eq!(terms, ["<5&5>", "9600", "false", "MR"]);
                assert!(
                    relay
                        .datagrams(0)
                        .iter()
                        .all(|datagram| datagram.len() <= 32)
                );
                assert_tshark_decodes(&server, &relay.datagrams(0), false);
            }
            _ => assert_eq!(terms[2..], ["true", "MMR"]),
        }
    }
    assert_eq!(
        server.metric("faxes_ended_total{mode=\"t38\",result=\"fax.success\"}"),
        5.0
    );
    let records = server.json("/api/calls").to_string();
    assert_mentions(
        &records,
        &[
            "\"mode\":\"g711\"",
            "\"pages\":1",
            "\"rate\":9600",
            "\"result\":\"fax.success\"",
        ],
    );
    server.finish();
}

fn assert_tshark_decodes(server: &Server, datagrams: &[Vec<u8>], is_version_0: bool) {
    // A receiver drops a repeated datagram, but tshark reassembles it again and then complains.
    let mut datagrams = datagrams.to_vec();
    datagrams.dedup();
    let line = |datagram: &Vec<u8>| {
        format!(
            "0 {}\n",
            datagram
                .iter()
                .map(|byte| format!("{byte:02x} "))
                .collect::<String>()
        )
    };
    fs::write(
        server.path("t38.txt"),
        datagrams.iter().map(line).collect::<String>(),
    )
    .unwrap();
    let run = |program: &str, arguments: &str| {
        let output = output_of(
            Command::new(program)
                .args(arguments.split(' '))
                .current_dir(server.path("")),
        );
        String::from_utf8(output).unwrap()
    };
    run("text2pcap", "-q -u 4000,5000 t38.txt t38.pcap");
    let options = format!(
        "-n -r t38.pcap -d udp.port==5000,t38 -o t38.use_pre_corrigendum_asn1_specification:{is_version_0}"
    );
    let decoded = run("tshark", &options);
    assert_mentions(&decoded, &["t30ind: cng", "DCS", "DCN"]);
    assert!(!decoded.to_lowercase().contains("malformed"), "{decoded}");
}

#[test]
fn objects_polls_headers_and_pdf_work_and_a_confirmed_page_outlasts_a_crash() {
    let server = Setup::new().set("fax.t38", "passive").start();
    let (media, never) = (t38(0, 400), usize::MAX);
    let pages = [page(0, 60), page(1, 60), page(2, 9000)];
    for (number, page) in pages.iter().enumerate() {
        write_tiff(&server.media(&format!("{number}.tif")), page, "");
    }
    fs::write(server.media("square"), pdf_with_a_square()).unwrap();
    let web = Web::start("127.0.0.1", |_| Web::response("201 Created", b""));

    let objects = [sendobj("0.tif"), sendobj("1.tif"), sendobj("square")].concat();
    let places = format!(
        "<rcvobj objuri='file://./two.pdf' maxpages='2'/><rcvobj objuri='{}'/>",
        web.url("/rest")
    );
    let several = Pair::start(
        &server,
        &media,
        never,
        &faxsend("", &objects),
        &faxrcv("", &places),
    );
    let header = "<hdrfooter type='header'><format>For %r</format></hdrfooter>";
    let polls = format!(
        "<txpoll rmtid='1'>{}</txpoll><txpoll rmtid='2 2'>{}{header}</txpoll>",
        sendobj("0.tif"),
        sendobj("1.tif")
    );
    let poll = format!("<rxpoll rmtid='9'>{}</rxpoll>", rcvobj("polled.tif"));
    let waiting = faxrcv("lclid='9'", &(rcvobj("first.tif") + &polls));
    let polling = Pair::start(
        &server,
        &media,
        never,
        &faxsend("lclid='22'", &(sendobj("0.tif") + &poll)),
        &waiting,
    );
    let stranger = Pair::start(
        &server,
        &media,
        never,
        &faxsend("lclid='3'", &poll),
        &faxrcv("lclid='9'", &polls),
    );
    let two = faxsend("", &(sendobj("0.tif") + &sendobj("2.tif")));
    let crashing = Pair::start(
        &server,
        &media,
        never,
        &two,
        &faxrcv("", &rcvobj("cut.tif")),
    );

    while crashing.caller.event(PATIENCE).unwrap().name != "fax.pagedone" {}
    let workers = server.actors("worker");
    let worker = workers
        .iter()
        .find(|each| each["serves"] == crashing.called.id())
        .unwrap();
    output_of(Command::new("sh").args(["-c", &format!("kill -9 {}", worker["pid"])]));
    let cut = Events::of(&crashing.called);
    assert_eq!(
        [cut.value("fax.result"), cut.value("dialog.exit.status")],
        ["fax.partial", "520"]
    );
    assert!(tiff_page(&server.media("cut.tif"), 1) == pages[0]);

    let (_, refusing, _) = stranger.finish();
    assert_eq!(
        [
            refusing.value("fax.result"),
            refusing.value("fax.totalpages")
        ],
        ["fax.failed", "0"]
    );

    let (sent, received, _) = several.finish();
    received.assert_success(3);
    assert_eq!(
        sent.names(),
        "start pagedone objectdone pagedone objectdone pagedone objectdone opcomplete"
    );
    assert_eq!(
        received.names(),
        "start pagedone pagedone objectdone pagedone objectdone opcomplete"
    );
    assert!([1, 2].map(|number| pdf_page(&server.media("two.pdf"), number)) == pages[..2]);
    fs::write(server.path("rest.tif"), &web.visits()[0].body).unwrap();
    let square = tiff_page(&server.path("rest.tif"), 1);
    assert_eq!(square.len() / ROW_BYTES, 196);
    assert!(black_pixels(&square).abs_diff(102 * 98) < 500);

    let (polled, answering, _) = polling.finish();
    assert_eq!(answering.names(), polled.names());
    polled.assert_success(2);
    assert_eq!(
        polled.names(),
        "start pagedone objectdone pollstarted pagedone objectdone opcomplete"
    );
    assert!(tiff_page(&server.media("first.tif"), 1) == pages[0]);
    let headed = tiff_page(&server.media("polled.tif"), 1);
    let (band, body) = headed.split_at(headed.len() - pages[1].len());
    assert!(body == pages[1] && black_pixels(band) > 200);
    server.finish_with([crashing.caller, crashing.called]);
}

#[test]
fn the_command_sends_to_the_cookbooks_scripts_and_receives() {
    let ([to_file], [either, fax]) = (
        examples("Fax to file"),
        examples("One number for voice and fax"),
    );
    let server = Server::start();
    let sent = page(0, 60);
    write_tiff(&server.media("out.tif"), &sent, "");
    let command = |name: &str, script: &str, option: &str, file: &str| {
        fs::write(
            server.path(name),
            script.replace("conn:CALLER", "conn:self"),
        )
        .unwrap();
        let mut command = server.setup.command();
        command
            .arg("call")
            .arg(server.path(name))
            .arg(option)
            .arg(server.media(file));
        thread::spawn(move || String::from_utf8(output_of(&mut command)).unwrap())
    };
    let sending = command("in.xml", to_file, "--send-fax", "out.tif");
    let receiving = command(
        "out.xml",
        &faxsend("", &sendobj("out.tif")),
        "--receive-fax",
        "got.tif",
    );

    let (person, machine) = (server.call(), server.call());
    machine
        .phone()
        .hum(&[tone(1100, 500, 8000), vec![0; 24_000]].concat());
    for call in [&person, &machine] {
        call.document(&either.replace("conn:CALLER", &call.id()))
            .unwrap()
            .success()
            .unwrap();
    }
    wait_until("the prompt", || {
        person
            .phone()
            .heard()
            .iter()
            .any(|sample| sample.abs() > 1000)
    });
    person.press("2");
    assert_eq!(values(&person.next("choice")), ["2"]);
    assert_eq!(values(&person.next("tone")), [""]);
    assert_eq!(values(&machine.next("tone")), ["CNG"]);
    machine.ended();
    machine
        .document(&fax.replace("conn:CALLER", &machine.id()))
        .unwrap()
        .success()
        .unwrap();
    wait_until("CED", || {
        level_of(
            2100,
            &machine
                .phone()
                .listen(std::time::Duration::from_millis(100)),
            8000,
        ) > -20.0
    });

    assert_mentions(
        &sending.join().unwrap(),
        &["fax page 1 is confirmed", "fax.success"],
    );
    assert_mentions(
        &receiving.join().unwrap(),
        &["fax page 1 is confirmed", "fax.success"],
    );
    assert!(pdf_page(&server.media("faxes/0001.pdf"), 1) == sent);
    assert!(tiff_page(&server.media("got.tif"), 1) == sent);
    server.finish_with([person, machine]);
}

#[test]
fn a_bad_document_fails_before_any_tone_and_a_fax_with_no_page_leaves_no_file() {
    let server = Server::start();
    write_tiff(
        &server.media("good.tif"),
        &page(0, 60),
        "-compression_algo lzw",
    );
    let good = fs::read(server.media("good.tif")).unwrap();
    fs::write(server.media("cut.tif"), &good[..good.len() / 2]).unwrap();
    fs::write(server.media("cut.pdf"), &pdf_with_a_square()[..40]).unwrap();
    fs::write(server.media("one.pdf"), pdf_with_a_square()).unwrap();
    let (call, control) = (server.call(), server.control());
    for (name, start, result) in [
        ("missing.tif", 1, "fax.uri.access.error"),
        ("cut.tif", 1, "fax.uri.access.error"),
        ("cut.pdf", 1, "fax.uri.access.error"),
        ("prompts/goodbye.wav", 1, "fax.uri.access.error"),
        ("good.tif", 2, "fax.invalid.startpage"),
        ("one.pdf", 2, "fax.invalid.startpage"),
    ] {
        let second = format!("<sendobj objuri='file://./{name}' startpage='{start}'/>");
        call.run(&faxsend("", &(sendobj("good.tif") + &second)));
        let events = Events::of(&call);
        assert_eq!(events.value("fax.result"), result, "{name}");
        assert_mentions(events.value("dialog.exit.description"), &[name]);
    }
    assert!(call.phone().heard().iter().all(|sample| *sample == 0));

    control.ask(&dialogstart(&call.id(), &faxrcv("", &rcvobj("good.tif"))));
    server.wait_for_state("faxrcv", "negotiating");
    call.bye().unwrap();
    assert_eq!(
        Events::of(&control).value("fax.result"),
        "fax.remotedisconnect"
    );
    assert_eq!(fs::read(server.media("good.tif")).unwrap(), good);
    server.finish_with([control]);
}
