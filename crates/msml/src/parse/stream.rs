//! `<join>`, `<modifystream>`, `<unjoin>` and `<monitor>`, and their streams.

use super::element::Element;
use super::{Reader, conference, transform};
use crate::{
    Code, Dialogs, Direction, Error, Medium, ObjectId, Objects, Operation, PartyType, Stream,
    StreamClamp, StreamGain, StreamProperties,
};

const BOTH_WAYS: &[Direction] = &[Direction::FromFirst, Direction::ToFirst];

pub(super) fn join(element: &Element, reader: &mut Reader) -> Result<Operation, Error> {
    refuse_dialogs(element)?;
    let (first, second) = (
        reader.object(element, "id1")?,
        reader.object(element, "id2")?,
    );
    let mut streams = streams(element, properties)?;
    if streams.is_empty() {
        add(
            &mut streams,
            Medium::Audio,
            BOTH_WAYS,
            &StreamProperties::default(),
        );
    }
    let sides = [&first, &second].map(|id| Objects::One(id.clone()));
    check_coach(element, [&sides[0], &sides[1]], &streams)?;
    share_party_type(&mut streams);
    if element.choice("duplex", &[("full", false), ("half", true)])? != Some(true) {
        return Ok(Operation::Join {
            first,
            second,
            streams,
        });
    }
    let goes_from_first = |stream: &&Element| {
        (stream.get("dir")).is_some_and(|dir| dir.eq_ignore_ascii_case("from-id1"))
    };
    if let Some(stream) = element.children.iter().find(goes_from_first) {
        let complaint = "not allowed in a half-duplex join, where id1 only listens";
        return Err(stream.bad_value(Code::ForbiddenAttribute, "dir", complaint));
    }
    streams.retain(|stream| stream.direction == Direction::ToFirst);
    Ok(Operation::HalfJoin {
        listener: first,
        source: second,
        streams,
    })
}

pub(super) fn modify(element: &Element, reader: &mut Reader) -> Result<Operation, Error> {
    let (first, second) = sides(element, reader)?;
    let mut streams = streams(element, properties)?;
    if streams.is_empty() {
        return Err(element.error(Code::MissingContent, "needs a <stream>"));
    }
    check_coach(element, [&first, &second], &streams)?;
    if let Some(party_type) = party_type(&streams) {
        let change = StreamProperties {
            party_type: Some(party_type),
            ..StreamProperties::default()
        };
        add(&mut streams, Medium::Audio, BOTH_WAYS, &change);
    }
    Ok(Operation::ModifyStream {
        first,
        second,
        streams,
    })
}

pub(super) fn unjoin(element: &Element, reader: &mut Reader) -> Result<Operation, Error> {
    let (first, second) = sides(element, reader)?;
    // RFC 5707 §8.10: operators are ignored here.
    let streams = streams(element, |_, _| Ok(StreamProperties::default()))?;
    Ok(Operation::Unjoin {
        first,
        second,
        streams,
    })
}

pub(super) fn monitor(element: &Element, reader: &mut Reader) -> Result<Operation, Error> {
    refuse_dialogs(element)?;
    let ObjectId::Connection(monitored) = reader.object(element, "id1")? else {
        return Err(element.bad_value(
            Code::CannotJoin,
            "id1",
            "only a connection can be monitored",
        ));
    };
    Ok(Operation::Monitor {
        monitored,
        listener: reader.object(element, "id2")?,
        compressed: element.flag("compressed")?.unwrap_or(false),
    })
}

fn party_type(streams: &[Stream]) -> Option<PartyType> {
    let named = streams.iter().filter_map(|each| each.properties.party_type);
    named.max_by_key(|party_type| match party_type {
        PartyType::Standard => 0,
        PartyType::Pupil => 1,
        PartyType::Coach => 2,
    })
}

/// It belongs to the member, on whichever stream it is written.
fn share_party_type(streams: &mut [Stream]) {
    let party_type = party_type(streams);
    for stream in streams.iter_mut().filter(|it| it.medium == Medium::Audio) {
        stream.properties.party_type = party_type;
    }
}

/// Anywhere but in a conference, all would hear the coach.
fn check_coach(element: &Element, sides: [&Objects; 2], streams: &[Stream]) -> Result<(), Error> {
    let is_conference = sides.map(|side| match side {
        Objects::One(ObjectId::Conference(_)) | Objects::Conferences => Some(true),
        Objects::One(ObjectId::Connection(_)) | Objects::Connections => Some(false),
        Objects::All => None,
    });
    if party_type(streams) == Some(PartyType::Coach) && is_conference[0] == is_conference[1] {
        let complaint = "has a coach, and so needs a connection and a conference";
        return Err(element.error(Code::CannotJoin, complaint));
    }
    Ok(())
}

fn refuse_dialogs(element: &Element) -> Result<(), Error> {
    let is_dialog = |name: &&str| element.get(name).and_then(Dialogs::parse).is_some();
    match ["id1", "id2"].into_iter().find(is_dialog) {
        Some(name) => Err(element.bad_value(Code::CannotJoin, name, "a dialog cannot be joined")),
        None => Ok(()),
    }
}

fn sides(element: &Element, reader: &mut Reader) -> Result<(Objects, Objects), Error> {
    refuse_dialogs(element)?;
    match (
        reader.objects(element, "id1")?,
        reader.objects(element, "id2")?,
    ) {
        sides @ ((Objects::One(_), _) | (_, Objects::One(_))) => Ok(sides),
        _ => Err(element.invalid("id2", "one object, since id1 is a wildcard")),
    }
}

fn streams(
    parent: &Element,
    properties: fn(&Element, Medium) -> Result<StreamProperties, Error>,
) -> Result<Vec<Stream>, Error> {
    let mut streams = Vec::new();
    for element in &parent.children {
        let media = [("audio", Medium::Audio), ("video", Medium::Video)];
        let medium = element.choice("media", &media)?.unwrap_or(Medium::Audio);
        let ways = [("from-id1", &BOTH_WAYS[..1]), ("to-id1", &BOTH_WAYS[1..])];
        let directions = element.choice("dir", &ways)?.unwrap_or(BOTH_WAYS);
        add(
            &mut streams,
            medium,
            directions,
            &properties(element, medium)?,
        );
    }
    Ok(streams)
}

/// A stream that is named twice gets the properties of both.
fn add(
    streams: &mut Vec<Stream>,
    medium: Medium,
    ways: &[Direction],
    properties: &StreamProperties,
) {
    for &direction in ways {
        let same = |stream: &&mut Stream| stream.medium == medium && stream.direction == direction;
        match streams.iter_mut().find(same) {
            Some(Stream {
                properties: held, ..
            }) => {
                let first = held
                    .display
                    .clone()
                    .filter(|first| properties.display.as_ref().is_some_and(|it| it != first));
                held.merge(properties);
                if first.is_some() {
                    held.second_display = std::mem::replace(&mut held.display, first);
                }
            }
            None => streams.push(Stream {
                medium,
                direction,
                properties: properties.clone(),
            }),
        }
    }
}

fn properties(element: &Element, medium: Medium) -> Result<StreamProperties, Error> {
    let mutes = |child: &Element| child.is("gain") && matches!(gain(child), Ok((None, Some(_))));
    let misplaced =
        |child: &&Element| !mutes(child) && child.is("visual") != (medium == Medium::Video);
    if let Some(child) = element.children.iter().find(misplaced) {
        return Err(child.error(
            Code::ForbiddenContent,
            "does not fit the media of its <stream>",
        ));
    }
    let (gain, muted) = element.read_child("gain", gain)?.unwrap_or_default();
    let party_types = [
        ("standard", PartyType::Standard),
        ("coach", PartyType::Coach),
        ("pupil", PartyType::Pupil),
    ];
    Ok(StreamProperties {
        party_type: element.choice("conf_party_type", &party_types)?,
        compressed: element.flag("compressed")?,
        preferred: match element.get("preferred") {
            Some("true_enhanced") => Some(true),
            _ => element.flag("preferred")?,
        },
        display: element.text("display"),
        second_display: None,
        overrides: element.flag("override")?,
        gain,
        muted,
        clamp: element.read_child("clamp", clamp)?,
        visual: element.read_child("visual", conference::appearance)?,
    })
}

/// The gain that it sets, and whether it mutes.
fn gain(element: &Element) -> Result<(Option<StreamGain>, Option<bool>), Error> {
    let automatic = element.flag("agc")?;
    let forbidden = |name, reason| Err(element.bad_value(Code::ForbiddenAttribute, name, reason));
    if automatic.is_some() && element.has("amt") {
        return forbidden("amt", "not allowed together with agc");
    }
    if automatic.is_none()
        && let Some(name) = ["tgtlvl", "maxgain"]
            .into_iter()
            .find(|name| element.has(name))
    {
        return forbidden(name, "allowed only with agc");
    }
    Ok(match automatic {
        Some(true) => (
            Some(StreamGain::Automatic(transform::levels(element)?)),
            None,
        ),
        Some(false) => (Some(StreamGain::Fixed { db: 0 }), None),
        None => {
            let (db, muted) = element.required("amt", transform::amount)?;
            (db.map(|db| StreamGain::Fixed { db }), Some(muted))
        }
    })
}

fn clamp(element: &Element) -> Result<StreamClamp, Error> {
    let tones = element.flag("tone")?;
    Ok(StreamClamp {
        // A bare <clamp/> means what it means in a dialog.
        keys: element.flag("dtmf")?.unwrap_or(tones != Some(true)),
        tones: tones.unwrap_or(false),
    })
}
