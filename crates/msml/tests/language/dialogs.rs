//! What the elements of a dialog become.

use std::time::Duration;

use formats::{Container, Encoding, Law, SampleRate, VideoCodec};
use msml::{
    Access, Action, Condition, GainEvent, Iterations, Kind, PlayEvent, PlayItem, Primitive,
    RecordEvent, Spoken, Step, Target,
};

use crate::{script, spec};

#[test]
fn a_target_that_names_no_part_of_the_dialog_is_the_application() {
    let primitive = |kind, id: Option<&str>| Target::Primitive {
        kind,
        id: id.map(Into::into),
    };
    for (text, wanted) in [
        ("dtmf", primitive(Kind::Collect, None)),
        ("collect.pin", primitive(Kind::Collect, Some("pin"))),
        ("play", primitive(Kind::Play, None)),
        ("moml", Target::Dialog),
        ("collect.other", Target::Application),
        ("record", Target::Application),
        ("group", Target::Application),
        ("source.billing", Target::Application),
    ] {
        let script = script(&format!(
            "<send target='{text}' event='terminate'/><dtmf id='pin'><play><audio uri='a'/></play></dtmf>"
        ));
        let Step::Act(Action::Send(send)) = &script.steps[0] else {
            panic!("not a send");
        };
        assert_eq!(send.target, wanted, "{text}");
    }
}

#[test]
fn the_first_digit_timer_waits_only_for_a_send_that_can_reach_it() {
    for (attribute, target, starts) in [
        ("", "source", true),
        ("", "dtmf", false),
        ("", "collect.pin", false),
        ("", "collect.other", true),
        ("", "vad", true),
        ("starttimer='true'", "dtmf", true),
        ("starttimer='false'", "source", false),
    ] {
        let text =
            format!("<collect id='pin' {attribute}/><send target='{target}' event='starttimer'/>");
        assert_eq!(spec!(Collect, &text).start_timer, starts, "{text}");
    }
}

#[test]
fn a_script_lists_the_uris_of_its_prompts_and_groups() {
    let script = script(
        "<group topology='parallel'><record audiodest='a' videodest='b'>
        <play><media><video uri='d'/><audio uri='c'/></media></play></record></group>",
    );
    let (write, read) = (Access::Write, Access::Read);
    assert_eq!(
        script.uris(),
        [("a", write), ("b", write), ("c", read), ("d", read)]
    );
}

#[test]
fn other_spellings_and_defaults_are_applied() {
    let play = spec!(Play, "<play iterations='-1'><audio uri='a'/></play>");
    assert_eq!(
        (play.iterate, play.barge, play.skip.as_secs()),
        (Iterations::Forever, false, 3)
    );
    let record = spec!(
        Record,
        "<record audiodest='a' cvd:pre-speech='5' postspeech='0s'/>"
    );
    assert_eq!(
        (record.dest.as_deref(), record.audio_dest.as_deref()),
        (Some("a"), None)
    );
    assert_eq!(
        (record.pre_speech, record.post_speech),
        (Some(Duration::from_secs(5)), None)
    );
    let keys = spec!(DtmfGen, "<dtmfgen digits='1a#' dur='80' level='-10dBm0'/>");
    assert_eq!(
        (keys.keys.len(), keys.duration.as_millis(), keys.level_dbm0),
        (3, 80, -10)
    );
    let vad = spec!(Vad, "<vad><tsilence len='2s'><exit/></tsilence></vad>");
    assert_eq!(
        (vad.rules[0].condition, vad.start_timer),
        (Condition::ToSilence, true)
    );
}

#[test]
fn tones_and_silences_keep_their_order() {
    let spec = spec!(
        ToneGen,
        "<tonegen><silence duration='1s'/><tone duration='0'><tone2 freq='440Hz' atten='-9'/>
        <silence duration='20ms'/></tone></tonegen>"
    );
    let [pause, tone] = spec.tones.as_slice() else {
        panic!("not two tones");
    };
    assert_eq!(
        (pause.sines.len(), pause.duration),
        (0, Some(Duration::from_secs(1)))
    );
    assert_eq!(
        (tone.sines[0].hertz, tone.duration, tone.silence.as_millis()),
        (440, None, 20)
    );
}

#[test]
fn formats_are_read_as_clients_write_them() {
    use Container::{Headerless, Mp4, Wav};
    let (mu, a) = (Some(Encoding::G711(Law::Mu)), Some(Encoding::G711(Law::A)));
    for (format, size, container, encoding) in [
        ("audio/pcm:codecs=mulaw", 8, Some(Headerless), mu),
        ("audio/vnd.wave;codec=6", 8, Some(Wav), a),
        (
            "Audio/WAV; codecs=\"L16\"",
            16,
            Some(Wav),
            Some(Encoding::Pcm16),
        ),
        ("audio/wav;codec=L16", 4, Some(Wav), None),
        (
            "audio/proprietary;codecs=linear",
            8,
            Some(Headerless),
            Some(Encoding::Pcm8),
        ),
        (
            "audio/vox;codecs=dialogic_adpcm",
            4,
            Some(Headerless),
            Some(Encoding::DialogicAdpcm),
        ),
        (
            "audio/vox;codecs=g726",
            2,
            Some(Headerless),
            Some(Encoding::G726 { bits: 2 }),
        ),
        ("audio/pcm", 8, Some(Headerless), None),
        ("audio/basic", 8, Some(Headerless), mu),
        ("video/mp4;codecs=aac,h264", 8, Some(Mp4), None),
        ("audio/mpeg", 8, Some(Container::Mp3), None),
    ] {
        let text =
            format!("<play><audio uri='a' format='{format}' audiosamplesize='{size}'/></play>");
        let hint = spec!(Play, &text).clips().next().unwrap().format;
        assert_eq!(
            (hint.container, hint.encoding),
            (container, encoding),
            "{format}"
        );
    }
}

#[test]
fn one_format_describes_both_files_of_a_recording() {
    let hint = |format: &str| {
        let files = "audiodest='a.pcm' videodest='a.vid' audiosamplerate='11'";
        spec!(Record, &format!("<record {files} format='{format}'/>")).format
    };
    let labelled = hint("audio/wav;video/x-vid;codec=L16,h264");
    assert_eq!(
        (labelled.container, labelled.video),
        (Some(Container::Wav), Some(VideoCodec::H264))
    );
    let raw = hint("video/raw;codecs=mulaw,h263");
    assert_eq!(
        (raw.container, raw.video_container),
        (Some(Container::Headerless), Some(Container::Headerless))
    );
    assert_eq!(
        (raw.encoding, raw.rate),
        (Some(Encoding::G711(Law::Mu)), Some(SampleRate(11_025)))
    );
}

#[test]
fn events_are_found_by_whole_tokens_and_keep_their_full_name() {
    let terminated = PlayEvent::Terminate("terminate.bored".into());
    assert_eq!(PlayEvent::parse("terminate.bored", None), Some(terminated));
    assert_eq!(PlayEvent::parse("terminated", None), None);
    let cancelled = RecordEvent::Cancel("terminate.cancelled.late".into());
    assert_eq!(
        RecordEvent::parse("terminate.cancelled.late", None),
        Some(cancelled)
    );
    assert_eq!(
        GainEvent::parse("amt", Some("-6")),
        Some(GainEvent::Amount { db: -6 })
    );
}

pub(crate) fn words(primitive: &Primitive) -> Vec<&'static str> {
    let Primitive::Play(play) = primitive else {
        panic!("not a play");
    };
    let PlayItem::Phrase(phrase) = &play.items[0] else {
        panic!("not a phrase");
    };
    let word = |spoken: &Spoken| match spoken {
        Spoken::Word(word) => Some(*word),
        Spoken::Pause(_) => None,
    };
    phrase.0.iter().filter_map(word).collect()
}

#[test]
fn values_at_the_edges_are_spoken_properly() {
    for (attributes, wanted) in [
        ("type='number' value='-0'", "zero"),
        (
            "type='number' value='900000000019'",
            "nine hundred billion nineteen",
        ),
        ("type='number' subtype='ord' value='0'", "zeroth"),
        (
            "type='number' subtype='ord' value='1000000'",
            "one millionth",
        ),
        ("type='number' subtype='ord' value='92'", "ninety second"),
        ("type='money' subtype='usd' value='100'", "one dollar"),
        ("type='money' value='0'", "zero dollars"),
        ("type='duration' value='7201'", "two hours and one second"),
        ("type='time' value='1200'", "twelve oclock pm"),
        (
            "type='time' subtype='t24' value='1730'",
            "seventeen thirty hours",
        ),
        (
            "type='date' value='19000101'",
            "january first nineteen hundred",
        ),
        (
            "type='weekday' value='7' xml:lang='en-GB' iterate='2'",
            "saturday saturday",
        ),
    ] {
        let play = crate::primitive(&format!("<play><var {attributes}/></play>"));
        assert_eq!(words(&play).join(" "), wanted);
    }
}

#[test]
fn a_send_has_the_type_that_its_target_takes() {
    use msml::{MuteEvent, TerminateEvent, TypedEvent};
    let terminate = TerminateEvent::default;
    for (target, event, wanted) in [
        ("gate", "mute", Some(TypedEvent::Gate(MuteEvent::Mute))),
        ("relay", "mute", None),
        ("relay", "terminate", Some(TypedEvent::Relay(terminate()))),
        ("group", "terminate", Some(TypedEvent::Group(terminate()))),
        ("moml", "terminate", Some(TypedEvent::Dialog(terminate()))),
        ("moml", "pause", None),
        ("source", "terminate", None),
    ] {
        let script = script(&format!(
            "<send target='{target}' event='{event}'/><group topology='serial'><gate/><relay/></group>"
        ));
        let Step::Act(Action::Send(send)) = &script.steps[0] else {
            panic!("{script:?}");
        };
        assert_eq!(send.typed(), wanted, "{event} to {target}");
    }
}
