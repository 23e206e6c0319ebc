//! `<faxdetect>`, `<faxsend>` and `<faxrcv>`.

use std::sync::Arc;

use super::dialog::Scope;
use super::element::{Element, Read};
use crate::{
    Action, Actions, Caption, CaptionStyle, Code, Error, Fax, FaxDetect, FaxObjects, FaxReports,
    Namelist, ReceiveObject, SendEvent, SendObject, Target,
};

/// T.30 §5.3.6.2.4
const LONGEST_ID: usize = 20;
const MOST_OBJECTS: usize = 32;
const MOST_CAPTION_LINES: usize = 4;
const LONGEST_CAPTION_LINE: usize = 200;
const AUTOMATIC_HEADER: &str = "%Y-%m-%d %H:%M    %l    Page %P of %T";
const SPEEDS: [(&str, u32); 6] = [
    ("2400", 2400),
    ("4800", 4800),
    ("7200", 7200),
    ("9600", 9600),
    ("12000", 12_000),
    ("14400", 14_400),
];
const TERMS: &str = "fax.rmtid fax.rate fax.resolution fax.pagesize fax.encoding fax.ecm";

#[derive(Clone, Copy, PartialEq, Eq)]
enum CaptionType {
    Header,
    Footer,
    Automatic,
    None,
}

pub(super) fn detect(element: &Element, scope: &mut Scope<'_>) -> Result<FaxDetect, Error> {
    Ok(FaxDetect {
        id: element.text("id"),
        on_exit: scope.handler(element, "faxdetectexit")?,
    })
}

pub(super) fn send(element: &Element) -> Result<Fax, Error> {
    let outgoing = objects(element, "sendobj", send_object)?;
    let incoming = element.read_child("rxpoll", |poll| polled(poll, "rcvobj", receive_object))?;
    if outgoing.is_none() && incoming.is_none() {
        return Err(element.error(Code::MissingContent, "needs a <sendobj> or an <rxpoll>"));
    }
    let fax = Fax {
        is_calling: true,
        min_speed: element.choice("minspeed", &SPEEDS)?.unwrap_or(2400),
        max_speed: element.choice("maxspeed", &SPEEDS)?.unwrap_or(14_400),
        ..common(element, outgoing.into_iter().collect(), incoming)?
    };
    if fax.min_speed > fax.max_speed {
        return Err(element.invalid("minspeed", "no more than maxspeed"));
    }
    Ok(fax)
}

pub(super) fn receive(element: &Element) -> Result<Fax, Error> {
    let incoming = objects(element, "rcvobj", receive_object)?;
    let polls = element
        .all("txpoll")
        .map(|poll| polled(poll, "sendobj", send_object));
    let mut outgoing = polls.collect::<Result<Vec<_>, _>>()?;
    // With nothing to receive, its own header can only be meant for what is polled.
    for poll in outgoing
        .iter_mut()
        .filter(|poll| incoming.is_none() && poll.caption.is_none())
    {
        poll.caption = element.read_child("hdrfooter", caption)?.flatten();
    }
    if outgoing.is_empty() && incoming.is_none() {
        return Err(element.error(Code::MissingContent, "needs a <rcvobj> or a <txpoll>"));
    }
    common(element, outgoing, incoming)
}

fn common(
    element: &Element,
    outgoing: Vec<FaxObjects<SendObject>>,
    incoming: Option<FaxObjects<ReceiveObject>>,
) -> Result<Fax, Error> {
    let fax = Fax {
        id: element.text("id"),
        is_calling: false,
        local_id: identifier(element, "lclid")?.unwrap_or_default(),
        allows_ecm: element.flag("ecm")?.unwrap_or(true),
        min_speed: 2400,
        max_speed: 14_400,
        outgoing,
        incoming,
        reports: reports(element),
    };
    if fax.uris().count() > MOST_OBJECTS {
        let complaint = format_args!("has more than {MOST_OBJECTS} objects");
        return Err(element.error(Code::LimitExceeded, complaint));
    }
    Ok(fax)
}

fn identifier(element: &Element, name: &str) -> Read<Arc<str>> {
    let expected = format_args!("at most {LONGEST_ID} characters of printable ASCII");
    element.value(name, expected, |text| {
        let is_printable = text.bytes().all(|byte| matches!(byte, b' '..=b'~'));
        (is_printable && text.len() <= LONGEST_ID).then(|| text.into())
    })
}

fn objects<T>(
    parent: &Element,
    name: &str,
    read: fn(&Element) -> Result<T, Error>,
) -> Read<FaxObjects<T>> {
    let objects = parent.all(name).map(read).collect::<Result<Vec<_>, _>>()?;
    let caption = parent.read_child("hdrfooter", caption)?.flatten();
    Ok((!objects.is_empty()).then_some(FaxObjects {
        objects,
        caption,
        remote_id: None,
    }))
}

fn polled<T>(
    poll: &Element,
    name: &str,
    read: fn(&Element) -> Result<T, Error>,
) -> Result<FaxObjects<T>, Error> {
    let missing = || poll.error(Code::MissingContent, format_args!("needs a <{name}>"));
    Ok(FaxObjects {
        remote_id: Some(poll.required("rmtid", identifier)?),
        ..objects(poll, name, read)?.ok_or_else(missing)?
    })
}

fn send_object(element: &Element) -> Result<SendObject, Error> {
    Ok(SendObject {
        uri: element.required("objuri", Element::word)?,
        start_page: element.number("startpage", 1..=u32::MAX)?.unwrap_or(1),
        page_count: element.number("pagecount", 1..=u32::MAX)?,
    })
}

fn receive_object(element: &Element) -> Result<ReceiveObject, Error> {
    Ok(ReceiveObject {
        uri: element.required("objuri", Element::word)?,
        max_pages: element.number("maxpages", 1..=u32::MAX)?,
    })
}

fn caption(element: &Element) -> Read<Caption> {
    let types = [
        ("header", CaptionType::Header),
        ("footer", CaptionType::Footer),
        ("autohdr", CaptionType::Automatic),
        ("nohdr", CaptionType::None),
    ];
    let styles = [
        ("append", CaptionStyle::Append),
        ("overlay", CaptionStyle::Overlay),
        ("replace", CaptionStyle::Replace),
    ];
    let kind = element
        .choice("type", &types)?
        .unwrap_or(CaptionType::Header);
    let style = element
        .choice("style", &styles)?
        .unwrap_or(CaptionStyle::Append);
    let mut lines = Vec::new();
    for format in element.all("format") {
        if kind == CaptionType::None {
            return Err(format.error(Code::ForbiddenContent, "is not allowed with type=\"nohdr\""));
        }
        lines.extend(
            format
                .own_text
                .trim()
                .lines()
                .map(|line| line.trim().to_owned()),
        );
        let is_too_long = |line: &String| line.chars().count() > LONGEST_CAPTION_LINE;
        if lines.len() > MOST_CAPTION_LINES || lines.iter().any(is_too_long) {
            let complaint = format_args!(
                "may have {MOST_CAPTION_LINES} lines of {LONGEST_CAPTION_LINE} characters"
            );
            return Err(format.error(Code::LimitExceeded, complaint));
        }
    }
    if kind == CaptionType::Automatic && lines.is_empty() {
        lines.push(AUTOMATIC_HEADER.into());
    }
    Ok((!lines.is_empty()).then_some(Caption {
        lines,
        is_footer: kind == CaptionType::Footer,
        style,
    }))
}

/// RFC 5707 §9.12.1.4 to §9.12.1.9
fn reports(fax: &Element) -> FaxReports {
    let report = |requests: &[&str], event: &str, namelist: &str| -> Actions {
        let is_asked = fax
            .children
            .iter()
            .any(|child| requests.contains(&child.name()));
        let send = is_asked.then(|| SendEvent {
            target: Target::Application,
            event: event.into(),
            valuelist: None,
            namelist: Namelist::parse(namelist),
        });
        send.map(Action::Send).into_iter().collect()
    };
    FaxReports {
        start: report(&["faxstart"], "fax.start", ""),
        negotiate: report(&["faxnegotiate"], "fax.negotiate", TERMS),
        poll_started: report(
            &["faxpollstarted", "faxpollstart"],
            "fax.pollstarted",
            TERMS,
        ),
        page_done: report(
            &["faxpagedone"],
            "fax.pagedone",
            "fax.resolution fax.pagesize fax.encoding fax.pagebadlines fax.resendcount",
        ),
        object_done: report(
            &["faxobjectdone"],
            "fax.objectdone",
            "fax.objuri fax.objbadlines fax.resendcount fax.totalpages fax.result",
        ),
        complete: report(
            &["faxopcomplete"],
            "fax.opcomplete",
            "fax.totalpages fax.opbadlines fax.resendcount fax.totalobjects fax.duration fax.result",
        ),
    }
}
