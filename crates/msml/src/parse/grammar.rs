//! The one table of elements: where each may stand, and which attributes it has.

use super::element::Element;
use super::hint::nearest;
use super::tree::Node;
use super::{Reader, request};
use crate::{Code, Error, Kind};

type Names = &'static [&'static str];

pub(crate) struct Rule {
    pub(crate) name: &'static str,
    pub(crate) parents: Names,
    pub(crate) attributes: Names,
}

const fn rule(name: &'static str, parents: Names, attributes: Names) -> Rule {
    Rule {
        name,
        parents,
        attributes,
    }
}

const REQUEST: Names = &["msml"];
const DIALOG: Names = &["dialogstart", "moml", "group"];
const MIXER: Names = &["createconference", "modifyconference", "destroyconference"];
const PANE: Names = &["videolayout", "selector"];
#[rustfmt::skip]
const HANDLER: Names = &[
    "dialogstart", "moml", "groupexit", "playexit", "recordexit", "dtmfexit", "dtmfgenexit",
    "tonegenexit", "pattern", "detect", "noinput", "nomatch", "voice", "silence", "tvoice",
    "tsilence", "cpaexit", "match", "speechexit", "websocketexit", "transferexit", "faxdetectexit",
];
const FAX: Names = &["faxsend", "faxrcv"];
const VAD_RULE: Names = &["len", "sen", "iterate"];

#[rustfmt::skip]
pub(crate) const RULES: &[Rule] = &[
    rule("msml", &[], &["version"]),
    rule("dialogstart", REQUEST, &["target", "name", "type", "src", "mark"]),
    rule("dialogend", REQUEST, &["id", "mark"]),
    rule("send", REQUEST, &["target", "event", "valuelist", "namelist", "mark"]),
    rule("audit", REQUEST, &["queryid", "statelist", "mark"]),

    rule("moml", &["dialogstart"], &["version", "id"]),
    rule("send", HANDLER, &["target", "event", "namelist", "valuelist"]),
    rule("exit", HANDLER, &["namelist"]),
    rule("disconnect", HANDLER, &["namelist"]),
    rule("group", DIALOG, &["topology", "id"]),
    rule("groupexit", &["group"], &[]),

    rule("play", &["dialogstart", "moml", "group", "collect", "record", "speech"], &[
        "id", "iterate", "interval", "initial", "maxtime", "barge", "cleardb", "offset", "skip",
        "lang",
    ]),
    rule("audio", &["play", "media"], &[
        "uri", "format", "audiosamplerate", "audiosamplesize", "iterate", "lang",
    ]),
    rule("video", &["play", "media"], &[
        "uri", "format", "audiosamplerate", "audiosamplesize", "iterate", "codecconfig", "profile",
        "level", "imagewidth", "imageheight", "maxbitrate", "framerate",
    ]),
    rule("media", &["play"], &[]),
    rule("var", &["play"], &["type", "subtype", "value", "iterate", "lang"]),
    rule("tts", &["play"], &["uri", "iterate", "lang"]),
    rule("playexit", &["play"], &[]),

    rule("collect", DIALOG, &[
        "id", "cleardb", "fdt", "idt", "edt", "ldd", "maxtime", "starttimer", "iterate",
    ]),
    rule("pattern", &["collect"], &["digits", "format", "iterate"]),
    rule("detect", &["collect", "speech"], &[]),
    rule("noinput", &["collect", "speech"], &["iterate"]),
    rule("nomatch", &["collect", "speech"], &["iterate"]),
    rule("dtmfexit", &["collect"], &[]),

    rule("speech", DIALOG, &[
        "id", "noint", "norect", "spcmplt", "spincmplt", "confidence", "sens", "starttimer",
        "iterate", "lang",
    ]),
    rule("grammar", &["speech"], &[
        "uri", "iterate", "root", "lang", "mode", "version", "tag-format", "type", "schemaLocation",
    ]),
    rule("match", &["grammar", "speech"], &[]),
    rule("speechexit", &["speech"], &[]),

    rule("record", DIALOG, &[
        "id", "dest", "audiodest", "videodest", "format", "audiosamplerate", "audiosamplesize",
        "append", "initial", "maxtime", "prespeech", "postspeech", "termkey", "beep", "clamp",
        "onpause", "mintime",
        "codecconfig", "profile", "level", "imagewidth", "imageheight", "maxbitrate", "framerate",
    ]),
    rule("track", &["record"], &["trackid", "media", "dir", "id1"]),
    rule("recordexit", &["record"], &[]),

    rule("transfer", DIALOG, &["id", "initial", "maxtime"]),
    rule("fileobj", &["transfer"], &["src", "dest", "contenttype", "delete", "overwrite", "append"]),
    rule("transferexit", &["transfer", "fileobj"], &[]),
    rule("fileop", DIALOG, &["id", "operation", "src", "dest", "srcformat", "destformat", "overwrite", "audiosamplerate", "audiosamplesize"]),

    rule("dtmfgen", DIALOG, &["id", "digits", "level", "dur", "interval"]),
    rule("dtmfgenexit", &["dtmfgen"], &[]),
    rule("tonegen", &["dialogstart", "moml", "group", "record"], &["id", "iterate"]),
    rule("tone", &["tonegen"], &["duration", "iterate"]),
    rule("tone1", &["tone"], &["freq", "atten"]),
    rule("tone2", &["tone"], &["freq", "atten"]),
    rule("silence", &["tonegen", "tone"], &["duration"]),
    rule("tonegenexit", &["tonegen"], &[]),

    rule("cpa", DIALOG, &[
        "id", "maxtime", "beep", "wordtime", "pausetime", "machinetime", "postspeech",
    ]),
    rule("cpaexit", &["cpa"], &[]),

    rule("vad", DIALOG, &["id", "starttimer"]),
    rule("voice", &["vad"], VAD_RULE),
    rule("silence", &["vad"], VAD_RULE),
    rule("tvoice", &["vad"], VAD_RULE),
    rule("tsilence", &["vad"], VAD_RULE),
    rule("gain", DIALOG, &["id", "amt", "incr"]),
    rule("agc", DIALOG, &["id", "tgtlvl", "maxgain"]),
    rule("gate", DIALOG, &["id", "initial"]),
    rule("clamp", DIALOG, &["id"]),
    rule("relay", DIALOG, &["id"]),

    rule("websocket", DIALOG, &["id", "uri", "protocol", "samplerate", "direction", "tracks"]),
    rule("parameter", &["websocket"], &["name", "value"]),
    rule("header", &["websocket"], &["name", "value"]),
    rule("websocketexit", &["websocket"], &[]),

    rule("faxdetect", DIALOG, &["id"]),
    rule("faxdetectexit", &["faxdetect"], &[]),
    rule("faxsend", DIALOG, &["id", "lclid", "minspeed", "maxspeed", "ecm"]),
    rule("faxrcv", DIALOG, &["id", "lclid", "ecm"]),
    rule("sendobj", &["faxsend", "txpoll"], &["objuri", "startpage", "pagecount"]),
    rule("rcvobj", &["faxrcv", "rxpoll"], &["objuri", "maxpages"]),
    rule("rxpoll", &["faxsend"], &["rmtid"]),
    rule("txpoll", &["faxrcv"], &["rmtid"]),
    rule("hdrfooter", &["faxsend", "faxrcv", "rxpoll", "txpoll"], &["type", "style"]),
    rule("format", &["hdrfooter"], &[]),
    rule("faxstart", FAX, &[]),
    rule("faxnegotiate", FAX, &[]),
    rule("faxpagedone", FAX, &[]),
    rule("faxobjectdone", FAX, &[]),
    rule("faxopcomplete", FAX, &[]),
    rule("faxpollstarted", FAX, &[]),
    rule("faxpollstart", FAX, &[]),

    rule("join", REQUEST, &["id1", "id2", "duplex", "mark"]),
    rule("modifystream", REQUEST, &["id1", "id2", "mark"]),
    rule("unjoin", REQUEST, &["id1", "id2", "mark"]),
    rule("monitor", REQUEST, &["id1", "id2", "compressed", "mark"]),
    rule("stream", &["join", "modifystream", "unjoin"], &[
        "media", "dir", "compressed", "preferred", "display", "override", "conf_party_type",
    ]),
    rule("gain", &["stream"], &["id", "amt", "agc", "tgtlvl", "maxgain"]),
    rule("clamp", &["stream"], &["dtmf", "tone"]),
    rule("visual", &["stream"], &[
        "title", "titletextcolor", "titlebackgroundcolor", "bordercolor", "borderwidth", "logo",
        "aspectmode",
    ]),

    rule("createconference", REQUEST, &["name", "deletewhen", "term", "type", "n", "asn", "ri", "mark"]),
    rule("modifyconference", REQUEST, &["id", "name", "mark"]),
    rule("destroyconference", REQUEST, &["id", "name", "mark"]),
    rule("reserve", &["createconference"], &["required"]),
    rule("resource", &["reserve"], &["n", "type"]),
    rule("audiomix", MIXER, &["id", "samplerate"]),
    rule("n-loudest", &["audiomix"], &["n"]),
    rule("asn", &["audiomix"], &["ri", "asth"]),
    rule("videolayout", MIXER, &["id", "type"]),
    rule("root", PANE, &["size", "backgroundcolor", "backgroundimage"]),
    rule("region", PANE, &[
        "id", "left", "top", "relativesize", "priority", "title", "titletextcolor",
        "titlebackgroundcolor", "bordercolor", "borderwidth", "logo", "freeze", "blank",
        "aspectmode",
    ]),
    rule("selector", &["videolayout"], &[
        "id", "method", "status", "si", "speakersees", "blankothers",
    ]),
];

/// Elements that only a server writes.
#[rustfmt::skip]
pub(crate) const REPLY_ONLY: Names = &[
    "result", "description", "dialogid", "confid", "auditresult", "event", "name", "value",
];

/// Spellings of real clients, each with the attribute that it stands for.
pub(crate) const OTHER_SPELLINGS: &[(&str, &str)] = &[
    ("iterations", "iterate"),
    ("pre-speech", "prespeech"),
    ("post-speech", "postspeech"),
    ("tones", "tone"),
    ("codeconfig", "codecconfig"),
    ("recordingdest", "dest"),
    ("id", "name"),
];

pub(super) fn check_root(root: Node, reader: &mut Reader) -> Result<Element, Error> {
    let is_root = |rule: &&Rule| ["msml", "moml"].contains(&rule.name);
    let Some(rule) = named(&root.name).find(is_root) else {
        let description = format!("the root is <{:.40}>, not <msml> or <moml>", root.name);
        return Err(refuse(&root, Code::BadRequest, description));
    };
    check(root, rule, reader)
}

fn check(mut node: Node, rule: &'static Rule, reader: &mut Reader) -> Result<Element, Error> {
    let content = ["tts", "grammar"]
        .contains(&rule.name)
        .then(|| take_content(&mut node, rule));
    let children = std::mem::take(&mut node.children);
    let mut element = with_attributes(node, rule, reader);
    element.content = content;
    match rule.name {
        // The RFC leaves its content to each server.
        "resource" => return Ok(element),
        // The elements of another language are no news.
        "dialogstart" => {
            if let Err(error) = request::check_language(&element) {
                return reader.go_past(error, &mut element).map(|()| element);
            }
        }
        _ => {}
    }
    for child in children {
        match place(&child, rule) {
            Ok(child_rule) => element.children.push(check(child, child_rule, reader)?),
            Err(error) => reader.go_past(error, &mut element)?,
        }
    }
    Ok(element)
}

/// Takes the SSML or SRGS out of an element, which keeps only the children that are MSML.
fn take_content(node: &mut Node, rule: &Rule) -> Box<Node> {
    let is_ours = |child: &Node| rule.name == "grammar" && child.name.eq_ignore_ascii_case("match");
    Box::new(Node {
        name: node.name.clone(),
        attributes: node.attributes.clone(),
        children: node
            .children
            .extract_if(.., |child| !is_ours(child))
            .collect(),
        text: std::mem::take(&mut node.text),
        tail: String::new(),
        position: node.position,
    })
}

fn named(written: &str) -> impl Iterator<Item = &'static Rule> {
    let name = Kind::from_name(written).map_or(written, |kind| kind.name());
    RULES
        .iter()
        .filter(|rule| rule.name.eq_ignore_ascii_case(name))
}

fn place(node: &Node, parent: &Rule) -> Result<&'static Rule, Error> {
    let (name, parent) = (node.name.as_str(), parent.name);
    let fits = |rule: &&Rule| rule.parents.contains(&parent);
    if let Some(rule) = named(name).find(fits) {
        return Ok(rule);
    }
    if named(name).next().is_some() || find(REPLY_ONLY, name).is_some() {
        let description = format!("<{name}> is not allowed in <{parent}>");
        return Err(refuse(node, Code::ForbiddenContent, description));
    }
    let description = format!("<{name:.40}> in <{parent}> is not an element of MSML");
    Err(Error {
        hint: nearest(name, RULES.iter().filter(fits).map(|rule| rule.name)),
        ..refuse(node, Code::UnknownElement, description)
    })
}

fn with_attributes(node: Node, rule: &'static Rule, reader: &mut Reader) -> Element {
    let mut element = Element::new(rule, node.name, node.position);
    element.own_text = node.text;
    for (written, value) in node.attributes {
        if let Some(name) = find(rule.attributes, &written) {
            element.set(name, value);
        } else if let Some(name) = other_spelling(rule, &written) {
            if !element.has(name) {
                element.set(name, value);
            }
        } else {
            let hint = || nearest(&written, rule.attributes.iter().copied());
            element.ignore(&written, hint, reader);
        }
    }
    element
}

fn other_spelling(rule: &Rule, written: &str) -> Option<&'static str> {
    let mut spellings = OTHER_SPELLINGS.iter();
    let (_, name) = spellings.find(|(other, _)| other.eq_ignore_ascii_case(written))?;
    find(rule.attributes, name)
}

fn find(names: Names, written: &str) -> Option<&'static str> {
    names
        .iter()
        .copied()
        .find(|name| name.eq_ignore_ascii_case(written))
}

fn refuse(node: &Node, code: Code, description: String) -> Error {
    Error {
        position: Some(node.position),
        ..Error::new(code, description)
    }
}
