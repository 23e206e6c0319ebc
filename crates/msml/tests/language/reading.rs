//! Bodies as clients write them, and the refusal of those that are wrong.

use msml::{Code, Document, Limits, Outcome, Position, Style};

use crate::{first_operation, inline_script, parse, refusal, request, start};

const PLAY: &str = r#"<play><audio uri="é€.wav"/></play>"#;

fn declared(encoding: &str) -> String {
    format!(
        "<?xml version=\"1.0\" encoding=\"{encoding}\"?>\r\n{}",
        request(&start(PLAY))
    )
}

fn windows_1252(text: &str) -> Vec<u8> {
    text.chars()
        .map(|each| if each == '€' { 0x80 } else { each as u8 })
        .collect()
}

#[test]
fn every_encoding_gives_the_same_request() {
    let wide =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{}", declared("UTF-16"));
    let bodies: [Vec<u8>; 10] = [
        declared("UTF-8").into(),
        declared("UTF-16").into(),
        format!("\u{feff}{}", declared("utf-8")).into(),
        format!("\r\n  {}\r\n\0", declared("UTF-8")).into(),
        wide(&marked, u16::to_le_bytes),
        wide(&marked, u16::to_be_bytes),
        wide(&declared("UTF-16"), u16::to_be_bytes),
        windows_1252(&declared("windows-1252")),
        windows_1252(&declared("ISO-8859-1")),
        windows_1252(&request(&start(PLAY))),
    ];
    for body in bodies {
        let script = inline_script(first_operation(parse(&body)));
        assert_eq!(script.uris()[0].0, "é€.wav");
    }
}

#[test]
fn what_is_not_one_msml_document_gets_400() {
    for body in [
        b"".as_slice(),
        b"hello",
        b"<html/>",
        b"<msml version='1.1'>",
        b"<msml version='1.1'/><msml version='1.1'/>",
        b"<msml version='1.1'><dance></msml>",
        b"<msml version='1.1' a='&unknown;'/>",
        b"<!DOCTYPE msml [<!ENTITY a 'b'>]><msml version='1.1'/>",
        b"<?xml version='1.0' encoding='UTF-8'?><msml version='1.1' a='\xe9'/>",
        b"<?xml version='1.0' encoding='KOI8-R'?><msml version='1.1' a='\xe9'/>",
    ] {
        let text = String::from_utf8_lossy(body);
        assert_eq!(
            parse(body).document.expect_err(&text).code,
            Code::BadRequest,
            "{text}"
        );
    }
}

#[test]
fn comments_stray_text_and_undeclared_prefixes_are_forgiven() {
    let dialog = r#"<!-- it's <!DOCTYPE --> text <![CDATA[<a ']]>
        <m:play cvd:barge="true" clearDB="1" xmlns:x="urn:x"><audio uri="a:b>c"/></m:play>"#;
    let parsed = parse(request(&start(dialog)));
    assert_eq!(parsed.warnings, []);
    let play = crate::spec!(Play, dialog);
    assert!(play.barge && play.clear_keys);
    assert_eq!(&*play.clips().next().unwrap().uri, "a:b>c");
}

#[test]
fn each_fault_in_a_request_has_its_code_and_is_named() {
    for (code, named, elements) in [
        (401, "dance", "<dance/>"),
        (403, "dialogstart", "<dialogstart target='conn:a'/>"),
        (403, "stream", "<modifystream id1='conn:a' id2='conn:b'/>"),
        (404, "play", "<play/>"),
        (404, "result", "<result response='200'/>"),
        (
            404,
            "gain",
            "<join id1='conn:a' id2='conn:b'><stream media='video'><gain amt='1'/></stream></join>",
        ),
        (408, "id2", "<join id1='conn:a'/>"),
        (
            408,
            "valuelist",
            "<send target='conn:a/dialog:b/gain' event='amt'/>",
        ),
        (
            409,
            "amt",
            "<join id1='conn:a' id2='conn:b'><stream><gain amt='1' agc='true'/></stream></join>",
        ),
        (
            409,
            "tgtlvl",
            "<join id1='conn:a' id2='conn:b'><stream><gain amt='1' tgtlvl='-3'/></stream></join>",
        ),
        (410, "conn:*", "<join id1='conn:*' id2='conn:b'/>"),
        (410, "wildcard", "<unjoin id1='conn:*' id2='*'/>"),
        (410, "a/b", "<createconference name='a/b'/>"),
        (
            410,
            "97",
            "<send target='conn:a/dialog:b/gain' event='amt' valuelist='97'/>",
        ),
        (
            410,
            "nothing",
            "<send target='conn:a/dialog:b/nothing' event='terminate'/>",
        ),
        (
            410,
            "audit.conf.dialog",
            "<audit queryid='conn:a' statelist='audit.conf.dialog'/>",
        ),
        (
            410,
            "audit.conf.*.a",
            "<audit queryid='conf:a' statelist='audit.conf.*.a'/>",
        ),
        (
            420,
            "VoiceXML",
            "<dialogstart target='conn:a' type='application/vxml+xml'><vxml/></dialogstart>",
        ),
        (
            421,
            "text/lua",
            "<dialogstart target='conn:a' type='text/lua' src='a'/>",
        ),
        (
            422,
            "src",
            "<dialogstart target='conn:a' src='a'><exit/></dialogstart>",
        ),
        (440, "dialog", "<join id1='conn:a/dialog:b' id2='conn:b'/>"),
        (440, "conf:a", "<monitor id1='conf:a' id2='conn:b'/>"),
    ] {
        let error = refusal(elements);
        assert_eq!(error.code as u16, code, "{error}");
        assert!(error.description.contains(named), "{error}");
    }
}

#[test]
fn each_fault_in_a_dialog_has_its_code_and_is_named() {
    for (code, named, dialog) in [
        (403, "tts", "<play><tts/></play>"),
        (403, "sendobj", "<faxsend/>"),
        (403, "rcvobj", "<faxrecv><faxstart/></faxrecv>"),
        (
            408,
            "rmtid",
            "<faxsend><rxpoll><rcvobj objuri='a'/></rxpoll></faxsend>",
        ),
        (
            410,
            "lclid",
            "<faxrcv lclid='123456789012345678901'><rcvobj objuri='a'/></faxrcv>",
        ),
        (
            410,
            "minspeed",
            "<faxsend minspeed='9600' maxspeed='4800'><sendobj objuri='a'/></faxsend>",
        ),
        (403, "play", "<play><playexit/></play>"),
        (403, "group", "<group topology='serial'/>"),
        (403, "tone1", "<tonegen><tone duration='1s'/></tonegen>"),
        (
            403,
            "tone",
            "<tonegen iterate='forever'><silence duration='0s'/></tonegen>",
        ),
        (
            404,
            "full-duplex",
            "<group topology='serial'><group topology='fullduplex'><gate/><gate/></group></group>",
        ),
        (
            404,
            "exit",
            "<tonegen><silence duration='1s'><exit/></silence></tonegen>",
        ),
        (405, "two", "<group topology='fullduplex'><gate/></group>"),
        (
            405,
            "audio",
            "<play><media><audio uri='a'/><audio uri='b'/></media></play>",
        ),
        (405, "moml", "<moml><exit/></moml><exit/>"),
        (408, "topology", "<group><gate/></group>"),
        (410, "soon", "<record maxtime='soon'/>"),
        (410, "-1s", "<record maxtime='-1s'/>"),
        (410, "iterate", "<dtmf iterate='0'/>"),
        (410, "ldd", "<dtmf ldd='10ms'/>"),
        (410, "termkey", "<record termkey='12'/>"),
        (410, "g729", "<record format='audio/wav;codecs=g729'/>"),
        (410, "amr", "<record format='video/3gpp;codecs=amr,h263'/>"),
        (
            410,
            "framerate",
            "<play><video uri='a' framerate='NaN'/></play>",
        ),
        (
            410,
            "YYYYMMDD",
            "<play><var type='date' value='20230229'/></play>",
        ),
        (
            410,
            "subtype",
            "<play><var type='money' subtype='JPY' value='1'/></play>",
        ),
        (
            410,
            "it-IT",
            "<play xml:lang='it-IT'><var type='month' value='1'/></play>",
        ),
        (410, "digits", "<dtmfgen digits='12z'/>"),
        (410, "min", "<dtmf><pattern digits='min=3;max=2'/></dtmf>"),
        (
            410,
            "MGCP",
            "<dtmf><pattern format='mgcp' digits='(1|[2)'/></dtmf>",
        ),
    ] {
        let error = refusal(&start(dialog));
        assert_eq!(error.code as u16, code, "{error}");
        assert!(error.description.contains(named), "{error}");
    }
}

#[test]
fn documents_past_the_limits_get_521() {
    let group = "<group topology='parallel'>";
    let attributes: String = (0..65).map(|each| format!(" a{each}=''")).collect();
    for dialog in [
        format!("{}<gate/>{}", group.repeat(1000), "</group>".repeat(1000)),
        format!("{group}{}</group>", "<gate/>".repeat(65)),
        format!("<gate{attributes}/>"),
        " ".repeat(Limits::default().bytes),
    ] {
        assert_eq!(refusal(&start(&dialog)).code, Code::LimitExceeded);
    }
}

#[test]
fn the_deepest_nesting_that_can_be_set_fits_the_stack() {
    let limits = Limits {
        depth: usize::MAX,
        ..Limits::default()
    };
    let nested = |depth| {
        let (open, close) = (
            "<group topology='serial'>".repeat(depth),
            "</group>".repeat(depth),
        );
        msml::parse_script(
            format!("<moml>{open}<gate/>{close}</moml>").as_bytes(),
            limits,
        )
    };
    assert!(nested(126).is_ok());
    assert_eq!(nested(127).unwrap_err().code, Code::LimitExceeded);
}

#[test]
fn a_misspelling_gets_its_place_and_a_hint() {
    let body = "\n<?xml version='1.0'?>\n<moml x:id='é'>\n  <dtmf fdtt='1s'/> <paly/></moml>";
    let parsed = parse(body);
    let (warning, error) = (&parsed.warnings[0], parsed.document.unwrap_err());
    let at = |line, column| Position { line, column };
    assert_eq!((warning.position, warning.hint), (at(4, 3), Some("fdt")));
    assert_eq!(
        (error.position, error.hint),
        (Some(at(4, 21)), Some("play"))
    );
    assert_eq!(
        refusal(&start("<play><audio url='a'/></play>")).hint,
        Some("uri")
    );
}

#[test]
fn warnings_are_bounded() {
    let parsed = parse(request(&start(&"<gate colour='red'/>".repeat(500))));
    assert_eq!(parsed.warnings.len(), 32);
}

#[test]
fn a_request_that_cannot_be_read_is_still_answered_in_its_version() {
    for body in [
        "<?xml version='1.1'?><msml version = '1.0'><join></msml>",
        "<!DOCTYPE msml><msml version=\"1.0\"/>",
        "<msml version='1.0'><dance/></msml>",
    ] {
        let parsed = parse(body);
        let result = parsed
            .style
            .result(&Outcome::from(parsed.document.unwrap_err()));
        assert!(result.contains(r#"<msml version="1.0">"#), "{result}");
    }
    assert_eq!(
        parse("<msml version='2'/>").document.unwrap_err().code,
        Code::InvalidValue
    );
}

#[test]
fn a_moml_root_is_a_script_and_a_broken_src_is_424() {
    let Ok(Document::Script(script)) = parse("<moml id='menu'><exit/></moml>").document else {
        panic!("not a script");
    };
    assert_eq!(script.id.as_deref(), Some("menu"));
    for body in [
        "<moml><play>",
        "<moml><play/></moml>",
        "<msml version='1.1'/>",
    ] {
        let error = msml::parse_script(body.as_bytes(), Limits::default()).unwrap_err();
        let error = error.in_script("file://a.moml");
        assert_eq!(Style::default().status(error.code), 424);
        assert!(error.description.starts_with("file://a.moml"));
    }
}

#[test]
fn times_take_units_and_fractions() {
    for (text, milliseconds) in [
        ("500ms", 500),
        ("1.5s", 1500),
        ("00s", 0),
        ("4", 4000),
        ("+.1S", 100),
    ] {
        assert_eq!(msml::parse_time(text).unwrap().as_millis(), milliseconds);
    }
    for text in [
        "",
        "s",
        "1e3",
        "inf",
        "5m",
        "1.2.3s",
        "99999999999999999999999s",
    ] {
        assert_eq!(msml::parse_time(text), None, "{text}");
    }
}
