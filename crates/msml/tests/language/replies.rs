//! Results, events and audits in each dialect.

use std::time::Duration;

use formats::Digit;
use msml::{
    AuditResult, Code, ConferenceId, ConferenceReport, ConnectionId, ConnectionReport, DeleteWhen,
    Dialect, DialogId, DialogReport, Digits, End, Ending, Error, Event, Kind, Namelist,
    ObjectReport, Operation, Outcome, Press, Shadow, StreamReport, Style, Variables,
};

use crate::objects::{mixers, streams};

fn styles() -> [Style; 3] {
    [
        "Text/XML;charset=UTF-8",
        "application/msml+xml",
        "application/vnd.radisys.msml-conf+xml",
    ]
    .map(|content_type| Style::choose(content_type, None).unwrap())
}

/// What is inside `<msml>`, on one line and with single quotes.
fn content(body: &str) -> String {
    let lines: Vec<_> = body.lines().collect();
    lines[2..lines.len() - 1].concat().replace('"', "'")
}

fn events(style: &Style, event: &Event) -> Vec<String> {
    let short = |body: &String| {
        content(body)
            .replace("</name><value>", "=")
            .replace("<name>", "[")
            .replace("</value>", "]")
    };
    style.events(&"d", event).iter().map(short).collect()
}

#[test]
fn the_content_type_picks_the_dialect_and_is_kept_as_it_came() {
    let [dialogic, ..] = styles();
    assert_eq!(dialogic.content_type(), "Text/XML;charset=UTF-8");
    assert_eq!(
        styles().map(|each| each.dialect()),
        [Dialect::Dialogic, Dialect::Radisys, Dialect::Rfc]
    );
    assert_eq!(
        Style::choose("text/xml", Some(Dialect::Rfc))
            .unwrap()
            .dialect(),
        Dialect::Rfc
    );
    assert_eq!(
        Style::choose("application/media_control+xml", Some(Dialect::Rfc)),
        None
    );
}

#[test]
fn each_dialect_places_identifiers_and_marks() {
    let conference = ConferenceId("c".into());
    let mut outcome = Outcome {
        mark: Some("m".into()),
        dialogs: vec![DialogId {
            target: conference.clone().into(),
            name: "d".into(),
        }],
        conferences: vec![conference],
        ..Outcome::default()
    };
    let ids = "<confid>conf:c</confid><dialogid>conf:c/dialog:d</dialogid>";
    let inside = format!("<result response='200'>{ids}</result>");
    let wanted = [
        format!("<result response='200' mark='m'/>{ids}"),
        inside.clone(),
        inside,
    ];
    assert_eq!(
        styles().map(|style| content(&style.result(&outcome))),
        wanted
    );
    outcome.error = Some(Error::new(Code::NoSuchObject, "a <b> & \0"));
    let failure =
        "<result response='430' mark='m'><description>a &lt;b&gt; &amp; \u{fffd}</description>";
    assert!(
        styles()
            .iter()
            .all(|style| content(&style.result(&outcome)).starts_with(failure))
    );
}

#[test]
fn each_dialect_reports_an_exit_in_its_own_way() {
    let mut variables = Variables::default();
    let (amount, end) = (
        Duration::from_millis(4080),
        End::Terminated("terminate.x".into()),
    );
    variables.set(None, Shadow::Play { amount, end });
    let values = variables.snapshot(&Namelist::parse("play.end play.amt"));
    let event = Event::DialogEnded(Ending::Exit(values));
    let [dialogic, radisys, rfc] = styles().map(|style| events(&style, &event));
    let end = "<event name='msml.dialog.exit' id='d'/>";
    assert_eq!(
        dialogic,
        [
            "<event name='moml.exit' id='d'>[play.amt=4080][play.end=terminate.x]</event>",
            end
        ]
    );
    assert_eq!(
        radisys,
        [
            "<event name='msml.dialog.exit' id='d'>[play.end=play.terminated][play.amt=4080ms]</event>"
        ]
    );
    assert_eq!(
        rfc,
        [
            "<event name='moml.exit' id='d'>[play.end=terminate.x][play.amt=4080ms]</event>",
            end
        ]
    );
}

#[test]
fn missing_media_has_the_status_of_the_dialect() {
    let failed = Ending::Failed(Error::new(Code::MediaNotFound, "a.wav"));
    for (style, status) in styles().iter().zip([410, 423, 423]) {
        let bodies = events(style, &Event::DialogEnded(failed.clone()));
        assert!(
            bodies[0].contains(&format!("[dialog.exit.status={status}]")),
            "{bodies:?}"
        );
    }
    let style = Style::default();
    assert_eq!(
        events(&style, &Event::ScriptEnded(failed)),
        [
            "<event name='moml.error' id='d'>[moml.error.status=423][moml.error.description=a.wav]</event>"
        ]
    );
    assert!(
        style
            .events(&"d", &Event::ScriptEnded(Ending::Finished))
            .is_empty()
    );
}

#[test]
fn variables_are_kept_by_kind_and_by_identifier() {
    let mut variables = Variables::default();
    let press = |symbol, long| Press {
        key: Digit::from_symbol(symbol).unwrap(),
        long,
    };
    let collected = |keys, end| Shadow::Collect(Digits { keys, end });
    variables.set(
        Some(&"pin".into()),
        collected(vec![press('1', false), press('#', true)], End::Match),
    );
    variables.set(None, collected(Vec::new(), End::NoInput));
    let names = "dtmf.pin.digits dtmf.pin.len dtmf.digits dtmf.last dtmf.end play.end";
    let event = Event::Sent {
        name: "a\"b".into(),
        values: variables.snapshot(&Namelist::parse(names)),
    };
    let wanted = "<event name='a&quot;b' id='d'>[dtmf.pin.digits=1#L][dtmf.pin.len=2][dtmf.digits=]\
        [dtmf.last=undefined][dtmf.end=dtmf.noinput][play.end=undefined]</event>";
    assert_eq!(events(&Style::default(), &event), [wanted]);
    assert!(!format!("{event:?} {variables:?}").contains('#'));
}

fn audit(statelist: &str, object: ObjectReport) -> String {
    let Operation::Audit(audit) =
        crate::operation(&format!("<audit queryid='*' statelist='{statelist}'/>"))
    else {
        panic!("not an audit");
    };
    let result = AuditResult {
        states: audit.states,
        object,
        dialogs: vec![DialogReport {
            name: "menu".into(),
            src: None,
            duration: Duration::from_secs(60),
            primitive: Some(Kind::Play),
            controller: None,
        }],
        streams: vec![StreamReport {
            joined_with: ConnectionId::Tag("b".into()).into(),
            stream: streams("<stream><gain agc='true'/><clamp/></stream>").remove(0),
        }],
    };
    let outcome = Outcome {
        audits: vec![result],
        ..Outcome::default()
    };
    let body = content(&Style::default().result(&outcome));
    body.replace("<result response='200'>", "")
        .replace("</result>", "")
}

#[test]
fn an_audit_of_a_conference_shows_only_the_states_asked() {
    let report = ObjectReport::Conference(ConferenceReport {
        id: ConferenceId("c".into()),
        delete_when: DeleteWhen::Never,
        hang_up: true,
        mixers: mixers(
            "<audiomix><n-loudest n='2'/><asn ri='5s'/></audiomix>
            <videolayout><region id='1' relativeSize='1/2'/></videolayout>",
        ),
        controller: None,
    });
    let audit = |statelist| audit(statelist, report.clone());
    assert_eq!(audit(""), "<auditresult targetid='conf:c'/>");
    assert_eq!(
        audit("audit.conf.confconfig.audiomix.asn audit.conf.stream.gain audit.conn.dialog"),
        "<auditresult targetid='conf:c'><confconfig deletewhen='never' term='true'>\
        <audiomix><asn ri='5s' asth='-96'/></audiomix></confconfig>\
        <stream joinwith='conn:b' media='audio' dir='from'>\
        <gain agc='true' tgtlvl='-20' maxgain='10'/></stream></auditresult>"
    );
    let all = audit("audit.conf.*");
    for part in [
        "<n-loudest n='2'/>",
        "<region id='1' relativesize='1/2'/>",
        "<duration>60<",
        "<clamp ",
    ] {
        assert!(all.contains(part), "{part} in {all}");
    }
}

#[test]
fn an_audit_of_a_connection_hides_its_srtp_keys() {
    let report = ConnectionReport {
        id: ConnectionId::Tag("a".into()),
        call_id: "call".into(),
        local_tag: "a".into(),
        remote_tag: "r".into(),
        local_sequence: None,
        remote_sequence: Some(2),
        local_uri: "sip:a".into(),
        remote_uri: "sip:r".into(),
        remote_target: "sip:t".into(),
        route_set: Vec::new(),
        local_sdp: Some("a=crypto:1 SUITE inline:c2VjcmV0|2^20".into()),
        remote_sdp: None,
    };
    assert_eq!(
        audit(
            "audit.conn.sipdialog.remoteURI audit.conn.localsdp",
            ObjectReport::Connection(report)
        ),
        "<auditresult targetid='conn:a'><sipdialog callid='call' localtag='a' remotetag='r'>\
        <remoteuri>sip:r</remoteuri></sipdialog>\
        <localsdp>a=crypto:1 SUITE inline:***|2^20</localsdp></auditresult>"
    );
}
