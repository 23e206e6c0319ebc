//! Engines that are MRCPv2 servers.

use std::time::Duration;

use formats::SampleRate;
use msml::speech::{Passage, primary_subtag};
use settings::Settings;

use super::coder::Coder;
use crate::messages::speech::LiveUtterance;

pub(super) async fn synthesize(
    uri: &str,
    passage: &Passage,
    settings: &Settings,
    coder: &mut Coder,
) -> Result<(), String> {
    let speak = mrcp::Speak {
        text: &passage.text(),
        language: &with_country(&passage.manner.language),
        voice: passage.manner.voice.as_deref(),
        rate_percent: passage.manner.rate_percent,
    };
    let patience = settings.http.timeout;
    (mrcp::Server { uri, patience })
        .speak(speak, |sound| coder.push(SampleRate::NARROW, sound))
        .await
}

pub(super) async fn recognize(
    utterance: LiveUtterance,
    patience: Duration,
) -> Result<Option<mrcp::Recognized>, String> {
    let recognize = mrcp::Recognize {
        grammars: (utterance.grammars.iter().map(|rules| rules.source.as_str())).collect(),
        language: &with_country(&utterance.language),
        complete_time: utterance.spec.complete_time,
        incomplete_time: utterance.spec.incomplete_time,
    };
    let server = mrcp::Server {
        uri: &utterance.server,
        patience,
    };
    server.recognize(recognize, utterance.sound).await
}

/// Servers name their voices and models by country, and refuse a bare language.
fn with_country(tag: &str) -> String {
    match primary_subtag(tag).as_str() {
        _ if tag.contains(['-', '_']) => tag.replace('_', "-"),
        "en" => "en-US".into(),
        language @ ("es" | "fr" | "de") => format!("{language}-{}", language.to_uppercase()),
        _ => tag.into(),
    }
}
