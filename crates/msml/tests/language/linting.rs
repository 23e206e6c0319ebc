//! Finding every fault of a document.

use msml::{Findings, Limits};

use crate::{parse, request, start};

fn lint(body: &str) -> Findings {
    msml::lint(body.as_bytes(), Limits::default())
}

#[test]
fn every_error_is_found_once_and_none_that_only_follows_from_another() {
    let lines = [
        "<msml><dialogstart target='nobody'>",
        "<group><play barge='maybe' iterations='0'>",
        "<audio/></play>",
        "<play><adio uri='a.wav'/></play></group>",
        "<collect fdt='soon'><pattern digits='?'><send target='source'/></pattern></collect>",
        "<play/><relay/></dialogstart>",
        "<dialogstart target='conn:a' src='a.moml'><gain amt='loud'/></dialogstart>",
        "<join id1='conn:a' id2='conn:b'><stream><gain agc='yes' tgtlvl='-9'/></stream></join></msml>",
    ];
    let found = lint(&lines.join("\n")).errors;
    let brief = |it: &msml::Error| format!("{}:{}", it.position.unwrap().line, it.code as u16);
    assert_eq!(
        found.iter().map(brief).collect::<Vec<_>>().join(" "),
        "1:408 1:410 2:408 2:410 2:410 3:408 4:401 5:410 5:410 5:408 6:403 7:422 7:410 8:410"
    );
}

#[test]
fn text_that_is_not_xml_is_one_error_and_endless_errors_are_cut_short() {
    assert_eq!(lint("<moml><play").errors.len(), 1);
    let found = lint(&request(&"<dialogend/>".repeat(300)));
    assert_eq!((found.errors.len(), found.is_cut_short), (200, true));
}

#[test]
fn a_starttimer_is_warned_of_only_where_it_comes_before_its_collect() {
    let send = "<send target='dtmf.pin' event='starttimer'/>";
    let play = format!("<play><audio uri='a.wav'/><playexit>{send}</playexit></play>");
    let warnings = |dialog: String| parse(request(&start(&dialog))).warnings;
    let together = format!("<group topology='parallel'>{play}<dtmf id='pin'/></group><dtmf/>");
    assert_eq!(warnings(together), []);
    assert_eq!(warnings(format!("<dtmf id='pin'>{play}</dtmf>")), []);
    for early in [play.as_str(), send] {
        let found = warnings(format!("{early}<dtmf id='pin'/>"));
        assert_eq!(found.len(), 1);
        assert!(
            found[0]
                .description
                .contains("starttimer is sent to collect.pin before")
        );
    }
}
