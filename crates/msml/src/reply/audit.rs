//! Writes an `<auditresult>` with the states that were asked for (RFC 5707 §10).

use std::fmt::Display;
use std::time::Duration;

use super::writer::Writer;
use crate::mask::mask_srtp_keys;
use crate::{
    Appearance, AudioMix, AuditResult, ConferenceReport, ConnectionReport, DeleteWhen,
    DialogReport, Direction, Kind, Medium, ObjectReport, Region, Selector, SpeakerSees, States,
    StreamGain, StreamProperties, StreamReport, VideoLayout,
};

/// The states asked of one class of object.
#[derive(Clone, Copy)]
struct Asked {
    states: States,
    class: &'static str,
}

impl Asked {
    fn has(self, name: &str) -> bool {
        self.states.has(self.class, name)
    }

    /// Writes a state whose value is text, if it was asked for and is known.
    fn text(self, xml: &mut Writer, name: &str, value: Option<impl Display>) {
        if let Some(value) = value.filter(|_| self.has(name)) {
            xml.text(name.rsplit('.').next().unwrap_or(name), value);
        }
    }
}

pub(super) fn write(xml: &mut Writer, result: &AuditResult) {
    let (class, id): (_, &dyn Display) = match &result.object {
        ObjectReport::Connection(report) => ("conn", &report.id),
        ObjectReport::Conference(report) => ("conf", &report.id),
    };
    let states = result.states;
    let asked = Asked { states, class };
    xml.element("auditresult", |xml| {
        xml.attribute("targetid", id);
        match &result.object {
            ObjectReport::Connection(report) => connection(xml, asked, report),
            ObjectReport::Conference(report) => conference(xml, asked, report),
        }
        for report in result.dialogs.iter().filter(|_| asked.has("dialog")) {
            dialog(xml, asked, report);
        }
        for report in result.streams.iter().filter(|_| asked.has("stream")) {
            stream(xml, asked, report);
        }
    });
}

fn connection(xml: &mut Writer, asked: Asked, report: &ConnectionReport) {
    if asked.has("sipdialog") {
        xml.element("sipdialog", |xml| {
            xml.attribute("callid", &report.call_id);
            xml.attribute("localtag", &report.local_tag);
            xml.attribute("remotetag", &report.remote_tag);
            asked.text(xml, "sipdialog.localseq", report.local_sequence);
            asked.text(xml, "sipdialog.remoteseq", report.remote_sequence);
            asked.text(xml, "sipdialog.localuri", Some(&report.local_uri));
            asked.text(xml, "sipdialog.remoteuri", Some(&report.remote_uri));
            asked.text(xml, "sipdialog.remotetarget", Some(&report.remote_target));
            asked.text(xml, "sipdialog.routeset", Some(report.route_set.join(",")));
        });
    }
    for (name, sdp) in [
        ("localsdp", &report.local_sdp),
        ("remotesdp", &report.remote_sdp),
    ] {
        asked.text(xml, name, sdp.as_deref().map(mask_srtp_keys));
    }
}

fn conference(xml: &mut Writer, asked: Asked, report: &ConferenceReport) {
    if !asked.has("confconfig") {
        return;
    }
    xml.element("confconfig", |xml| {
        let delete_when = match report.delete_when {
            DeleteWhen::NoMedia => "nomedia",
            DeleteWhen::NoControl => "nocontrol",
            DeleteWhen::Never => "never",
        };
        xml.attribute("deletewhen", delete_when);
        xml.attribute("term", report.hang_up);
        if let Some(mix) = &report.mixers.audio
            && asked.has("confconfig.audiomix")
        {
            xml.element("audiomix", |xml| audio_mix(xml, asked, mix));
        }
        if let Some(layout) = &report.mixers.video
            && asked.has("confconfig.videolayout")
        {
            xml.element("videolayout", |xml| video_layout(xml, asked, layout));
        }
        asked.text(xml, "confconfig.controller", report.controller.as_ref());
    });
}

fn audio_mix(xml: &mut Writer, asked: Asked, mix: &AudioMix) {
    xml.optional("id", mix.id.as_ref());
    xml.optional("samplerate", mix.sample_rate.map(|rate| rate.0));
    if let Some(reports) = mix.speaker_reports
        && let Some(interval) = reports.interval
        && asked.has("confconfig.audiomix.asn")
    {
        xml.element("asn", |xml| {
            xml.attribute("ri", time(interval));
            xml.attribute("asth", reports.threshold_dbm0);
        });
    }
    if let Some(count) = mix.loudest
        && asked.has("confconfig.audiomix.n-loudest")
    {
        xml.element("n-loudest", |xml| xml.attribute("n", count));
    }
}

fn video_layout(xml: &mut Writer, asked: Asked, layout: &VideoLayout) {
    xml.optional("id", layout.id.as_ref());
    xml.attribute("type", "text/msml-basic-layout");
    panes(xml, asked, layout.root.as_ref(), &layout.regions);
    for each in &layout.selectors {
        if asked.has("confconfig.videolayout.selector") {
            xml.element("selector", |xml| selector(xml, asked, each));
        } else {
            panes(xml, asked, each.root.as_ref(), &each.regions);
        }
    }
}

fn selector(xml: &mut Writer, asked: Asked, selector: &Selector) {
    let status = if selector.active {
        "active"
    } else {
        "disabled"
    };
    let speaker_sees = match selector.speaker_sees {
        SpeakerSees::Current => "current",
        SpeakerSees::Previous => "previous",
    };
    xml.optional("id", selector.id.as_ref());
    xml.attribute(
        "method",
        if selector.is_sequence() {
            "sequence"
        } else {
            "vas"
        },
    );
    xml.attribute("status", status);
    xml.attribute("blankothers", selector.blank_others);
    xml.attribute("si", time(selector.interval));
    xml.attribute("speakersees", speaker_sees);
    panes(xml, asked, selector.root.as_ref(), &selector.regions);
}

fn panes(xml: &mut Writer, asked: Asked, root: Option<&Appearance>, regions: &[Region]) {
    if let Some(root) = root.filter(|_| asked.has("confconfig.videolayout.root")) {
        xml.element("root", |xml| appearance(xml, root));
    }
    if !asked.has("confconfig.videolayout.region") {
        return;
    }
    for region in regions {
        xml.element("region", |xml| {
            xml.attribute("id", &region.id);
            appearance(xml, &region.appearance);
        });
    }
}

fn appearance(xml: &mut Writer, appearance: &Appearance) {
    for (name, value) in &appearance.0 {
        xml.attribute(name, value);
    }
}

fn dialog(xml: &mut Writer, asked: Asked, report: &DialogReport) {
    xml.element("dialog", |xml| {
        xml.attribute("name", &report.name);
        xml.attribute("type", "application/moml+xml");
        xml.optional("src", report.src.as_ref());
        let primitive = report.primitive.map_or("none", Kind::name);
        asked.text(xml, "dialog.duration", Some(report.duration.as_secs()));
        asked.text(xml, "dialog.primitive", Some(primitive));
        asked.text(xml, "dialog.controller", report.controller.as_ref());
    });
}

fn stream(xml: &mut Writer, asked: Asked, report: &StreamReport) {
    let medium = match report.stream.medium {
        Medium::Audio => "audio",
        Medium::Video => "video",
    };
    let direction = match report.stream.direction {
        Direction::FromFirst => "from",
        Direction::ToFirst => "to",
    };
    let properties = &report.stream.properties;
    xml.element("stream", |xml| {
        xml.attribute("joinwith", &report.joined_with);
        xml.attribute("media", medium);
        xml.attribute("dir", direction);
        xml.optional("compressed", properties.compressed);
        xml.optional("display", properties.display.as_ref());
        xml.optional("override", properties.overrides);
        xml.optional("preferred", properties.preferred);
        if let Some(clamp) = properties.clamp.filter(|_| asked.has("stream.clamp")) {
            xml.element("clamp", |xml| {
                xml.attribute("dtmf", clamp.keys);
                xml.attribute("tone", clamp.tones);
            });
        }
        if asked.has("stream.gain") {
            gain(xml, properties);
        }
        if let Some(visual) = &properties.visual
            && asked.has("stream.visual")
        {
            xml.element("visual", |xml| appearance(xml, visual));
        }
    });
}

fn gain(xml: &mut Writer, properties: &StreamProperties) {
    match (properties.muted, properties.gain) {
        (Some(true), _) => xml.element("gain", |xml| xml.attribute("amt", "mute")),
        (_, Some(StreamGain::Fixed { db })) => xml.element("gain", |xml| xml.attribute("amt", db)),
        (_, Some(StreamGain::Automatic(levels))) => xml.element("gain", |xml| {
            xml.attribute("agc", true);
            xml.attribute("tgtlvl", levels.target_dbm0);
            xml.attribute("maxgain", levels.max_gain_db);
        }),
        (_, None) => {}
    }
}

fn time(time: Duration) -> String {
    match time.subsec_millis() {
        0 => format!("{}s", time.as_secs()),
        _ => format!("{}ms", time.as_millis()),
    }
}
