//! Engines with OpenAI's `/audio/speech` and `/audio/transcriptions`.

use std::hash::{BuildHasher, RandomState};

use formats::SampleRate;
use msml::speech::{Passage, primary_subtag};
use serde::Deserialize;
use serde_json::json;
use settings::Settings;
use speech::{Heard, RECOGNITION_HERTZ, to_bytes, to_samples};
use store::{Service, ServiceCall, ServiceReply};

use super::coder::Coder;
use crate::messages::speech::Utterance;

/// Of the format `pcm`, which has no header, and so can be played from its first byte.
const PCM_RATE: SampleRate = SampleRate(24_000);
const MOST_TRANSCRIPT_BYTES: usize = 1 << 20;
const MOST_HINTS: usize = 24;

#[derive(Deserialize)]
struct Transcription {
    text: String,
    segments: Option<Vec<Segment>>,
}

#[derive(Deserialize)]
struct Segment {
    avg_logprob: Option<f32>,
}

pub(super) async fn synthesize(
    service: &Service,
    url: &str,
    passage: &Passage,
    settings: &Settings,
    coder: &mut Coder,
) -> Result<(), String> {
    let mut request = json!({
        "model": settings.speech.synthesizer_model,
        "voice": passage.manner.voice.as_deref().unwrap_or(&settings.speech.voice),
        "input": passage.text(),
        "response_format": "pcm",
    });
    if passage.manner.rate_percent != 100 {
        request["speed"] = (f64::from(passage.manner.rate_percent) / 100.0).into();
    }
    let call = post(
        format!("{url}/audio/speech"),
        "application/json".into(),
        request.to_string().into(),
        settings,
    );
    let mut bytes = Vec::new();
    let mut take = |reply: ServiceReply<'_>| match reply {
        ServiceReply::Head { header, .. } => {
            let kind = header("content-type")
                .unwrap_or_default()
                .to_ascii_lowercase();
            let other = ["text/", "json", "mpeg", "ogg", "flac", "wav", "aac", "opus"]
                .iter()
                .find(|other| kind.contains(*other));
            other.map_or(Ok(()), |_| {
                Err(format!("it answered with {kind:.60}, and not with PCM"))
            })
        }
        ServiceReply::Data(data) => {
            bytes.extend(data);
            let sound = to_samples(&bytes);
            bytes.drain(..2 * sound.len());
            coder.push(PCM_RATE, &sound)
        }
    };
    (service.call(call, &mut take).await).map_err(|error| error.to_string())
}

pub(super) async fn recognize(
    service: &Service,
    url: &str,
    utterance: Utterance,
    settings: &Settings,
) -> Result<Heard, String> {
    let (content_type, form) = form(&utterance, &settings.speech.recognizer_model);
    let call = post(
        format!("{url}/audio/transcriptions"),
        content_type,
        form,
        settings,
    );
    let mut body = Vec::new();
    let mut take = |reply: ServiceReply<'_>| {
        if let ServiceReply::Data(data) = reply {
            body.extend(data);
        }
        (body.len() <= MOST_TRANSCRIPT_BYTES)
            .then_some(())
            .ok_or("its answer is too long".to_owned())
    };
    let patience = settings.http.timeout;
    // An answer that only trickles must end too.
    let calling = tokio::time::timeout(2 * patience, service.call(call, &mut take));
    (calling.await.map_err(|_| super::causes::silent(patience))?)
        .map_err(|error| error.to_string())?;
    let Ok(Transcription { text, segments }) = serde_json::from_slice(&body) else {
        return Err("its answer is not JSON with a text".into());
    };
    let scores = segments
        .into_iter()
        .flatten()
        .filter_map(|segment| segment.avg_logprob);
    Ok(Heard {
        transcript: text,
        // Whisper's authors take a score below -1 for a failure, so that is confidence 50.
        confidence: ((100.0 + 50.0 * scores.fold(0.0, f32::min)) as u8).clamp(1, 100),
    })
}

fn post(url: String, content_type: String, body: Vec<u8>, settings: &Settings) -> ServiceCall {
    let key = settings.speech.api_key.iter();
    let headers = key.map(|key| ("authorization", format!("Bearer {}", key.0)));
    ServiceCall {
        url,
        headers: headers.chain([("content-type", content_type)]).collect(),
        body: Some(body),
        patience: settings.http.timeout,
    }
}

/// RFC 7578. Gives the Content-Type and the body.
fn form(utterance: &Utterance, model: &str) -> (String, Vec<u8>) {
    let boundary = format!("form{:016x}", RandomState::new().hash_one(model));
    let hints = utterance
        .grammars
        .iter()
        .flat_map(|rules| rules.graph.hints(MOST_HINTS));
    // Only Whisper has the verbose form, with its scores; other models refuse it.
    let has_scores = model.to_ascii_lowercase().contains("whisper");
    let fields = [
        ("model", model.to_owned()),
        ("language", primary_subtag(&utterance.language)),
        (
            "prompt",
            hints.take(MOST_HINTS).collect::<Vec<_>>().join(", "),
        ),
        (
            "response_format",
            if has_scores { "verbose_json" } else { "json" }.to_owned(),
        ),
    ];
    let part = format!("--{boundary}\r\nContent-Disposition: form-data; name=");
    let fields = fields.iter().filter(|field| !field.1.is_empty());
    let mut head: String = fields
        .map(|(name, value)| format!("{part}\"{name}\"\r\n\r\n{value}\r\n"))
        .collect();
    head += &format!("{part}\"file\"; filename=\"speech.wav\"\r\nContent-Type: audio/wav\r\n\r\n");
    let body = [
        head.into_bytes(),
        wav(&utterance.sound),
        format!("\r\n--{boundary}--\r\n").into_bytes(),
    ];
    (
        format!("multipart/form-data; boundary={boundary}"),
        body.concat(),
    )
}

fn wav(sound: &[i16]) -> Vec<u8> {
    let length = 2 * sound.len() as u32;
    let (pcm_and_mono, two_bytes_and_sixteen_bits) = (0x0001_0001, 0x0010_0002);
    let format = [
        16,
        pcm_and_mono,
        RECOGNITION_HERTZ,
        2 * RECOGNITION_HERTZ,
        two_bytes_and_sixteen_bits,
    ];
    let parts: [&[u8]; 7] = [
        b"RIFF",
        &(36 + length).to_le_bytes(),
        b"WAVEfmt ",
        &format.map(u32::to_le_bytes).concat(),
        b"data",
        &length.to_le_bytes(),
        &to_bytes(sound),
    ];
    parts.concat()
}
