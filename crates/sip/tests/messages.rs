//! Reading and writing messages. The odd and the illegal ones are of the kinds in RFC 4475.

use std::time::Duration;

use sip::{Message, Method, ParseError, Request, Response, Signal, answers};

use crate::peer::{LIMIT, address, parse_request, parse_response, request};

pub(crate) const PLAIN: &str = "OPTIONS sip:msml@host SIP/2.0\r\n\
    Via: SIP/2.0/UDP 127.0.0.2:5070;branch=z9hG4bKa\r\n\
    From: <sip:app@host>;tag=f\r\n\
    To: <sip:msml@host>\r\n\
    Call-ID: c\r\n\
    CSeq: 7 OPTIONS\r\n\
    Max-Forwards: 70\r\n\
    Content-Length: 0\r\n\r\n";

fn changed(from: &str, to: &str) -> String {
    assert!(PLAIN.contains(from));
    PLAIN.replace(from, to)
}

fn refusal(text: &str) -> Option<Response> {
    let error = Message::parse(text.as_bytes(), LIMIT).expect_err(text);
    let reply = error.reply(address("127.0.0.2:5070"))?;
    let text = String::from_utf8(reply.bytes).unwrap();
    let warning = text.lines().find_map(|line| line.strip_prefix("Warning: "));
    Some(Response::new(text[8..11].parse().unwrap()).with("Warning", warning.unwrap()))
}

#[test]
fn folded_compact_and_spaced_headers_are_ordinary() {
    let request = parse_request(
        b"\r\nINVITE sip:a@my_host;odd SIP/2.0\r\n\
        TO :\r\n sip:a@my_host ;   tag    = t1\r\n\
        f   : \"Jo \\\\\\\" <;,>\"   <tel:+15550100>\r\n  ;\r\n  TAG = f1\r\n\
        i:\tid\r\n\
        cseq: 0009\r\n\tINVITE\r\n\
        V : SIP  /   2.0\r\n /UDP\r\n    my_host : 5062 ;\r\n branch  = old ,\r\n SIP/2.0/X [::1]\r\n\
        s :\r\n\
        Odd:;;,,;;,;\r\n\
        m:\"\" <sip:b@[::1]:5062> ; flag ; q = 0.3\r\n\
        c: text/plain\r\n\
        l:  2\r\n\r\nhiREGISTER sip:x SIP/2.0",
    );
    let headers = &request.headers;
    assert_eq!(headers.to_tag(), Some("t1"));
    assert_eq!(headers.from_tag(), Some("f1"));
    assert_eq!(headers.call_id(), "id");
    assert_eq!(headers.cseq(), Some((9, Method::Invite)));
    assert_eq!(headers.branch(), Some("old"));
    assert_eq!(headers.contact(), Some("sip:b@[::1]:5062"));
    assert_eq!(request.body, b"hi");
}

#[test]
fn odd_but_legal_requests_are_taken() {
    let many_vias = "Via: SIP/2.0/SCTP hop\r\n".repeat(60) + "From:";
    for (from, to) in [
        ("OPTIONS", "!odd-Method_*+`.%41'~"),
        (
            "sip:msml@host SIP",
            "sip:a_b~(c!)&d+e$/f?,/;;*:&g=1,h@host SIP",
        ),
        ("sip:msml@host SIP", "sip:user;par=u%40other@host SIP"),
        ("sip:msml@host SIP", "novel.scheme://host:3002/x SIP"),
        ("<sip:app@host>", "caller<sip:app@host>"),
        ("<sip:app@host>", "a~ b` c'+_ <sip:null-%00-null@host>"),
        (
            "<sip:app@host>",
            "\"\\\x07 \\\0 Дом\" <http://host/>;p=\"ü;\"",
        ),
        ("Call-ID: c", "Call-ID: w%ZK-!.*_+'@w`~)(><:\\/\"][?}{"),
        ("From:", &many_vias),
        ("Max-Forwards: 70\r\n", ""),
        ("Content-Length: 0\r\n", "C%6Fntact: <\r\n"),
        ("\r\n", "\n"),
    ] {
        let request = parse_request(changed(from, to).as_bytes());
        assert_eq!(request.headers.from_tag(), Some("f"), "{to}");
    }
}

#[test]
fn a_reason_phrase_may_be_empty_or_in_any_script() {
    for reason in ["", "= 2**3 но сто"] {
        let text = changed(
            "OPTIONS sip:msml@host SIP/2.0",
            &format!("SIP/2.0 200 {reason}"),
        );
        assert_eq!(parse_response(text.as_bytes()).reason, reason);
    }
}

#[test]
fn an_illegal_request_gets_400_with_its_cause() {
    for (from, to, cause) in [
        (";branch=z9hG4bKa", ";;,;,,", "Via"),
        ("Length: 0", "Length: 99", "shorter"),
        ("Length: 0", "Length: -9", "Content-Length"),
        ("Length: 0", "Length: 0\r\nl: 5", "Content-Length"),
        ("CSeq: 7", "CSeq: 36893488147419103232", "CSeq"),
        ("7 OPTIONS", "7 INVITE", "CSeq"),
        ("Forwards: 70", "Forwards: 300", "Max-Forwards"),
        ("To: ", "To: \"Open ", "To"),
        ("<sip:msml@host>", "< sip:msml@host >", "To"),
        ("From: ", "From: Bell, Alex ", "From"),
        ("Call-ID: c\r\n", "", "Call-ID"),
        ("Call-ID: c", "Call-ID: c\r\ni: d", "Call-ID"),
        ("Call-ID: c", "Call-ID: c\r\nm: sip:a@b?Route=x", "Contact"),
        ("Call-ID: c", "Call-ID: c\r\nno colon", "colon"),
        ("sip:msml@host SIP", "<sip:msml@host> SIP", "Request-URI"),
        ("sip:msml@host SIP", "sip:msml@host; lr SIP", "Request-URI"),
        ("sip:msml@host SIP", " sip:msml@host  SIP", "Request-URI"),
        ("sip:msml@host SIP", "sip:a@host?Route=x SIP", "Request-URI"),
        ("SIP/2.0\r\n", "SIP/2.0  \r\n", "request line"),
        ("0\r\n\r\n", "2\r\n\r\nhi", "Content-Type"),
        ("\r\n\r\n", "\r\n", "empty line"),
    ] {
        let response = refusal(&changed(from, to)).unwrap();
        assert_eq!(response.status, 400, "{to}");
        assert!(response.cause().contains(cause), "{}", response.cause());
    }
}

#[test]
fn another_version_gets_505_and_a_huge_datagram_413() {
    let other = changed("host SIP/2.0", "host SIP/7.0");
    assert_eq!(refusal(&other).unwrap().status, 505);
    let huge = PLAIN.to_owned() + &"x".repeat(LIMIT);
    assert_eq!(refusal(&huge).unwrap().status, 413);
}

#[test]
fn what_cannot_be_answered_is_not() {
    for text in [
        changed("Via", "Way"),
        changed("OPTIONS sip", "ACK sip"),
        changed("OPTIONS sip:msml@host SIP/2.0", "SIP/2.0 4294967301 Big"),
    ] {
        assert!(refusal(&text).is_none(), "{text}");
    }
    for bytes in [
        &b""[..],
        b"\r\n\r\n",
        b"GET / HTTP/1.1\r\n\r\n",
        b"\x80\0 \xff",
    ] {
        let parsed = Message::parse(bytes, LIMIT);
        assert!(matches!(parsed, Err(ParseError::NotSip)));
    }
}

#[test]
fn the_request_uri_names_a_service_and_its_parameters() {
    let to = |uri| Request::new(Method::Invite, uri);
    let annc = to("sip:%61nnc@[::1]:5060;PLAY=file://./a%3Bb.wav;repeat=2;early");
    assert_eq!(annc.user().unwrap(), "annc");
    assert_eq!(annc.parameter("play").unwrap(), "file://./a;b.wav");
    assert_eq!(annc.parameter("repeat").unwrap(), "2");
    assert_eq!(annc.parameter("early").unwrap(), "");
    assert_eq!(annc.parameter("delay"), None);
    assert_eq!(to("sip:conf=team@host").user().unwrap(), "conf=team");
    assert_eq!(to("sip:host").user(), None);
    let dialog = to("sip:dialog@host;moml=cid:1@app");
    assert_eq!(dialog.parameter("moml").unwrap(), "cid:1@app");
    let signed = to("sip:annc@host;play=http://web/a?k=v");
    assert_eq!(signed.parameter("play").unwrap(), "http://web/a?k=v");
}

#[test]
fn no_text_can_add_a_line_to_a_message() {
    let attack = "x\r\nEvil: 1\r\n\r\n";
    let request = Request::new(Method::Other(attack.into()), attack)
        .with(attack, attack)
        .with_body(attack, "");
    let mut response = request.refusal(400, attack);
    response.reason = attack.into();
    for (bytes, lines) in [(request.to_bytes(), 5), (response.to_bytes(), 4)] {
        let text = String::from_utf8(bytes).unwrap();
        assert_eq!(text.matches(['\r', '\n']).count(), 2 * lines, "{text}");
    }
    assert_eq!(request.refusal(400, r#"a "b" \c"#).cause(), r#"a "b" \c"#);
}

#[test]
fn parts_of_a_multipart_body_are_found_by_type_and_by_content_id() {
    let body = "preamble\r\n--b\r\nContent-Type: Application/SDP\r\n\r\nv=0\r\n\r\n\
        --b\r\nContent-Type: multipart/related; boundary=bb\r\n\r\n\
        --bb\nContent-ID: <1@app>\nContent-Type: text/xml;charset=UTF-8\n\n<a>--b</a>\n--bb--\r\n\
        --b\r\n\r\nplain\r\n--b--\r\nepilogue";
    let invite = request(Method::Invite, 1).with_body("multipart/mixed; boundary=\"b\"", body);
    let parts = invite.parts().unwrap();
    let bodies: Vec<_> = parts.iter().map(|part| part.body).collect();
    assert_eq!(bodies, [&b"v=0\r\n"[..], b"<a>--b</a>", b"plain"]);
    assert!(parts[0].is("application/sdp") && parts[2].is("text/plain"));
    assert!(parts[1].is_named_by("cid:1%40app") && !parts[1].is_named_by("cid:2@app"));
    for content_type in ["multipart/mixed", "multipart/mixed;boundary=other"] {
        let broken = invite.clone().with_body(content_type, body);
        assert!(broken.parts().unwrap_err().contains("boundary"));
    }
}

#[test]
fn keys_by_info_are_read_in_each_spelling() {
    for (content_type, body, symbol, milliseconds) in [
        (
            "application/dtmf-relay",
            "Signal=5\r\nDuration=160\r\n",
            '5',
            160,
        ),
        ("Application/DTMF-Relay", "duration= 90\nsignal= #", '#', 90),
        (
            "application/dtmf-relay",
            "Signal=10\r\nDuration=0",
            '*',
            250,
        ),
        ("application/dtmf", "d\r\n", 'D', 250),
        ("application/dtmf", "11", '#', 250),
    ] {
        let digit = formats::Digit::from_symbol(symbol).unwrap();
        let duration = Duration::from_millis(milliseconds);
        let read = Signal::read(content_type, body.as_bytes());
        assert_eq!(read, Ok(Some(Signal::Digit { digit, duration })), "{body}");
    }
    assert_eq!(Signal::read("application/dtmf", b"16"), Ok(None));
    assert!(Signal::read("application/dtmf", b"x").is_err());
    assert!(Signal::read("application/dtmf-relay", b"Duration=5").is_err());
}

#[test]
fn requests_outside_a_call_get_their_codes() {
    let answer = |method: &str| answers::without_call(&request(method.into(), 1));
    for (method, status) in [("OPTIONS", 200), ("PUBLISH", 405), ("DANCE", 501)] {
        let response = answer(method);
        assert_eq!(response.status, status);
        assert!(response.headers.list("Allow").any(|each| each == "INFO"));
        assert!(response.headers.to_tag().is_some());
    }
    assert_eq!(answer("INFO").status, 481);
    let mut odd = request(Method::Options, 1).with("Require", "timer, magic");
    let refusal = answers::without_call(&odd);
    assert_eq!(refusal.status, 420);
    assert_eq!(refusal.headers.get("Unsupported"), Some("magic"));
    odd.uri = "mailto:a@b".into();
    assert_eq!(answers::without_call(&odd).status, 416);
    let busy = answers::unavailable(&odd, "full", Duration::from_secs(7));
    assert_eq!(busy.headers.get("Retry-After"), Some("7"));
}

/// Found by fuzzing: the open quote swallowed the `received` of our response.
#[test]
fn a_via_whose_protocol_is_not_made_of_tokens_is_refused() {
    for protocol in ["S\"IP/2.0/", "SIP/2\".0/", "SIP/2.0/\""] {
        let request = PLAIN.replacen("SIP/2.0/", protocol, 1);
        let error = Message::parse(request.as_bytes(), LIMIT).unwrap_err();
        assert_eq!(error.to_string(), "the Via header is malformed");
    }
}
