//! Creating, changing and destroying conferences, with their mixes and layouts.

use std::time::Duration;

use formats::SampleRate;

use super::element::Element;
use super::request;
use crate::id::instance_name;
use crate::time::decimal;
use crate::{
    Appearance, AudioMix, Code, ConferenceId, CreateConference, DeleteWhen, Error, Mixers,
    ObjectId, Operation, Region, Reserve, Selector, SpeakerReports, SpeakerSees, VideoLayout,
};

const ONE_SECOND: Duration = Duration::from_secs(1);
const LONGEST_KEPT_VALUE: usize = 1024;

pub(super) fn create(element: &Element) -> Result<Operation, Error> {
    let moments = [
        ("nomedia", DeleteWhen::NoMedia),
        ("nocontrol", DeleteWhen::NoControl),
        ("never", DeleteWhen::Never),
    ];
    element.choice("type", &[("audio.basic", ()), ("audio.advanced", ())])?;
    let mut all = Mixers::default();
    all.merge(&audio_only(AudioMix {
        loudest: element.number("n", 1..=u32::MAX)?,
        reports_speakers: element.flag("asn")?,
        report_interval: element.time("ri")?,
        ..AudioMix::default()
    }))?;
    all.merge(&mixers(element)?)?;
    Ok(Operation::CreateConference(CreateConference {
        id: request::given_name(element)?.map(ConferenceId),
        delete_when: element
            .choice("deletewhen", &moments)?
            .unwrap_or(DeleteWhen::NoMedia),
        hang_up: element.flag("term")?.unwrap_or(true),
        mixers: all,
        reserve: element.read_child("reserve", reserve)?,
    }))
}

pub(super) fn modify(element: &Element) -> Result<Operation, Error> {
    Ok(Operation::ModifyConference {
        id: id(element)?,
        mixers: mixers(element)?,
    })
}

/// MSML 1.0 changes an attribute of a conference by an event of its name.
pub(super) fn event(send: &Element, id: ConferenceId) -> Result<Operation, Error> {
    let value = if send.has("valuelist") {
        "valuelist"
    } else {
        "namelist"
    };
    let mut mix = AudioMix::default();
    match &*send.required("event", Element::word)? {
        "n" => mix.loudest = Some(send.required(value, |it, name| it.number(name, 1..=u32::MAX))?),
        "asn" => mix.reports_speakers = Some(send.required(value, Element::flag)?),
        "ri" => mix.report_interval = Some(send.required(value, Element::time)?),
        _ => return Err(send.invalid("event", "n or asn or ri, for a conference")),
    }
    let mixers = audio_only(mix);
    Ok(Operation::ModifyConference { id, mixers })
}

fn audio_only(mix: AudioMix) -> Mixers {
    Mixers {
        audio: Some(mix),
        video: None,
    }
}

pub(super) fn destroy(element: &Element) -> Result<Operation, Error> {
    Ok(Operation::DestroyConference {
        id: id(element)?,
        audio: element.child("audiomix")?.is_some(),
        video: element.child("videolayout")?.is_some(),
    })
}

fn id(element: &Element) -> Result<ConferenceId, Error> {
    let read = |text: &str| match ObjectId::parse(text)? {
        ObjectId::Conference(id) => Some(id),
        ObjectId::Connection(_) => None,
    };
    if !element.has("id") && element.has("name") {
        let read = |text: &str| read(text).or_else(|| instance_name(text).map(ConferenceId));
        return element.required("name", |it, name| it.value(name, "a name", read));
    }
    element.required("id", |it, name| it.value(name, "conf:NAME", read))
}

fn reserve(element: &Element) -> Result<Reserve, Error> {
    let mut reserve = Reserve {
        required: element.flag("required")?.unwrap_or(true),
        members: 0,
        shared: 0,
    };
    for resource in &element.children {
        let count = resource.number("n", 0..=u32::MAX)?.unwrap_or(1);
        match resource.choice("type", &[("individual", false), ("shared", true)])? {
            Some(true) => reserve.shared = reserve.shared.saturating_add(count),
            _ => reserve.members = reserve.members.max(count),
        }
    }
    Ok(reserve)
}

fn mixers(element: &Element) -> Result<Mixers, Error> {
    Ok(Mixers {
        audio: element.read_child("audiomix", audio_mix)?,
        video: element.read_child("videolayout", video_layout)?,
    })
}

fn audio_mix(element: &Element) -> Result<AudioMix, Error> {
    let rate = |text: &str| {
        let fits = |hertz: &u32| (8000..=48_000).contains(hertz) && hertz.is_multiple_of(100);
        text.parse().ok().filter(fits).map(SampleRate)
    };
    let loudest = |it: &Element| it.required("n", |it, name| it.number(name, 1..=u32::MAX));
    Ok(AudioMix {
        id: element.text("id"),
        sample_rate: element.value("samplerate", "8000 to 48000, in steps of 100", rate)?,
        loudest: element.read_child("n-loudest", loudest)?,
        speaker_reports: element.read_child("asn", speaker_reports)?,
        ..AudioMix::default()
    })
}

fn speaker_reports(element: &Element) -> Result<SpeakerReports, Error> {
    Ok(SpeakerReports {
        interval: element.timer("ri", ONE_SECOND)?,
        threshold_dbm0: element.decibels("asth", -96..=0)?.unwrap_or(-96),
    })
}

fn video_layout(element: &Element) -> Result<VideoLayout, Error> {
    let types = [
        ("text/msml-basic-layout", ()),
        ("text/vnd.radisys.msml-basic-layout", ()),
    ];
    element.choice("type", &types)?;
    let mut layout = VideoLayout {
        id: element.text("id"),
        root: element.read_child("root", appearance)?,
        regions: regions(element)?,
        selectors: element
            .all("selector")
            .map(selector)
            .collect::<Result<_, _>>()?,
        is_grid: false,
    };
    layout.check_size()?;
    let mut regions: Vec<_> = layout.all_regions_mut().collect();
    regions.sort_by_key(|region| region.order);
    for (order, region) in (0..).zip(regions) {
        region.order = order;
    }
    Ok(layout)
}

fn selector(element: &Element) -> Result<Selector, Error> {
    element.choice("method", &[("vas", ()), ("sequence", ())])?;
    let statuses = [("active", true), ("disabled", false)];
    let views = [
        ("current", SpeakerSees::Current),
        ("previous", SpeakerSees::Previous),
    ];
    let selector = Selector {
        id: element.text("id"),
        active: element.choice("status", &statuses)?.unwrap_or(true),
        interval: element.time("si")?.unwrap_or(ONE_SECOND),
        speaker_sees: element
            .choice("speakersees", &views)?
            .unwrap_or(SpeakerSees::Current),
        blank_others: element.flag("blankothers")?.unwrap_or(false),
        attributes: appearance(element)?,
        root: element.read_child("root", appearance)?,
        regions: regions(element)?,
    };
    if selector.root.is_some() && !selector.regions.is_empty() {
        return Err(element.error(Code::InvalidContent, "holds <root> or <region>, not both"));
    }
    Ok(selector)
}

fn regions(parent: &Element) -> Result<Vec<Region>, Error> {
    parent.all("region").map(region).collect()
}

fn region(element: &Element) -> Result<Region, Error> {
    for name in ["freeze", "blank"] {
        element.flag(name)?;
    }
    let priority = element.value("priority", "a number such as 0.5", decimal)?;
    Ok(Region {
        id: element.required("id", Element::word)?,
        disabled: priority == Some(0.0),
        order: u64::from(element.position.line) << 32 | u64::from(element.position.column),
        appearance: appearance(element)?,
    })
}

pub(super) fn appearance(element: &Element) -> Result<Appearance, Error> {
    let kept = element.attributes().filter(|(name, _)| *name != "id");
    let kept = kept.map(|(name, value)| {
        if value.len() > LONGEST_KEPT_VALUE {
            let complaint = format_args!("longer than {LONGEST_KEPT_VALUE} bytes");
            return Err(element.bad_value(Code::LimitExceeded, name, complaint));
        }
        if let Some(expected) = crate::appearance::fault(name, value) {
            return Err(element.invalid(name, expected));
        }
        Ok((name, value.into()))
    });
    kept.collect::<Result<_, _>>().map(Appearance)
}
