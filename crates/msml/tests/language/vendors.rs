//! Attributes of Dialogic's, of Radisys's and of MSML 1.0 that the RFC does not have.

use std::time::Duration;

use msml::{Code, Ending, Error, Event, Mixers, Operation, Style, Variables};

use crate::collect::story;
use crate::{operation, refusal, spec};

#[test]
fn the_attributes_and_events_of_a_1_0_conference_change_only_what_they_name() {
    let Operation::CreateConference(created) = operation("<createconference n='3' ri='2s'/>")
    else {
        panic!("not a conference");
    };
    let state = |mixers: &Mixers| {
        let mix = mixers.audio.as_ref().unwrap();
        let interval = mix.speaker_reports.and_then(|it| it.interval);
        (
            mix.loudest.unwrap(),
            interval.map(|time: Duration| time.as_secs()),
        )
    };
    let mut held = created.mixers;
    assert_eq!(state(&held), (3, None));
    for (event, value, wanted) in [
        ("asn", "true", (3, Some(2))),
        ("n", "5", (5, Some(2))),
        ("ri", "0", (5, None)),
        ("ri", "4000ms", (5, Some(4))),
        ("asn", "false", (5, None)),
    ] {
        let send = format!("<send target='conf:a' event='{event}' namelist='{value}'/>");
        let Operation::ModifyConference { mixers, .. } = operation(&send) else {
            panic!("not a change");
        };
        held.merge(&mixers).unwrap();
        assert_eq!(state(&held), wanted, "{send}");
    }
}

#[test]
fn what_cannot_be_honoured_is_refused() {
    let join = |more: &str, stream: &str| {
        format!("<join id1='conn:a' id2='conn:b' {more}><stream {stream}/></join>")
    };
    for (element, code) in [
        (join("duplex='quarter'", ""), 410),
        (join("duplex='half'", "dir='from-id1'"), 409),
        (join("", "dlgc:conf_party_type='coach'"), 440),
        (join("", "dlgc:conf_party_type='spy'"), 410),
        ("<send target='conf:a' event='louder'/>".into(), 410),
        ("<send target='conf:a' event='n'/>".into(), 408),
    ] {
        assert_eq!(refusal(&element).code as u16, code, "{element}");
    }
}

#[test]
fn a_conference_and_a_recording_may_be_named_in_the_vendors_ways() {
    for name in ["talk", "conf:talk"] {
        let found = operation(&format!("<destroyconference name='{name}'/>"));
        assert!(matches!(found, Operation::DestroyConference { id, .. } if &*id.0 == "talk"));
    }
    let record = spec!(Record, "<record recordingdest='a.wav'/>");
    assert_eq!(record.dest.as_deref(), Some("a.wav"));
}

#[test]
fn maxtime_ends_a_collect_as_a_timer_would_whatever_its_iterations() {
    let pattern = "<pattern digits='min=2;max=4'/>";
    for (keys, timer) in [("", "fdt"), ("1", "idt"), ("12", "idt")] {
        let input = format!("{keys}..");
        assert_eq!(
            story("maxtime='3s' iterate='forever'", pattern, &input),
            story(&format!("{timer}='3s'"), pattern, &input)
        );
    }
}

#[test]
fn dialogic_s_first_event_after_a_failure_has_the_status_and_the_values() {
    let values = Variables::default().snapshot(&msml::Namelist::parse("play.end"));
    let failure = Error::new(Code::MediaNotFound, "no such file");
    let event = Event::DialogEnded(Ending::FailedAndExited(failure, values));
    let bodies = Style::choose("text/xml", None)
        .unwrap()
        .events(&"d", &event);
    assert_eq!(bodies.len(), 1);
    for word in ["msml.dialog.exit", "dialog.exit.status", "play.end"] {
        assert!(bodies[0].contains(word), "{word} is not in {}", bodies[0]);
    }
    assert_eq!(Style::default().events(&"d", &event).len(), 2);
}
