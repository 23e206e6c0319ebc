//! `media_server demo speech`: a caller books a table by voice.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use client::{Call, Dial};

use crate::interrupt::Interrupt;

const PATIENCE: Duration = Duration::from_secs(30);

/// The server's question, its grammar, and the caller's answer.
const TURNS: [(&str, &str, &str); 3] = [
    (
        "Good evening. Would you like lunch or dinner?",
        "<grammar><rule id='meal'><one-of><item>lunch</item><item>dinner</item></one-of></rule></grammar>",
        "Dinner, please.",
    ),
    (
        "For how many guests?",
        "<grammar uri='builtin:grammar/number'/>",
        "Twenty four.",
    ),
    (
        "Is there anything else that we should know?",
        "",
        "We would like to sit by the window.",
    ),
];

pub(super) fn run(server: SocketAddr, interrupt: Interrupt) -> Result<()> {
    let mut out = io::stdout();
    writeln!(
        out,
        "A media server now runs inside this program, at {server}. A caller books a table.\n\
         Both voices are synthetic, and all that they say travels as G.711 over RTP.\n"
    )?;
    let connect = || {
        Dial::to(server)
            .connect()
            .context("the demo's call was not set up")
    };
    let (call, studio) = (connect()?, connect()?);
    let mut values = Vec::new();
    for (question, grammar, answer) in TURNS {
        // The caller's voice is made on a call of its own.
        let voice = speak(&studio, answer, &interrupt)?;
        writeln!(out, "server  {question}")?;
        speak(&call, question, &interrupt)?;
        let names = "speech.end speech.value speech.confidence";
        call.start(&format!("<speech noint='5s'>{grammar}<speechexit><exit namelist='{names}'/></speechexit></speech>"))?;
        writeln!(out, "caller  {answer}")?;
        call.phone().say(&voice);
        let (silent_since, result) = (Instant::now(), call.event_named("moml.exit", PATIENCE)?);
        finish(&call, &interrupt)?;
        let [end, value, confidence] = ["end", "value", "confidence"]
            .map(|name| result.get(&format!("speech.{name}")).unwrap_or_default());
        ensure!(
            end == "speech.match",
            "the caller was not understood: {end}"
        );
        let kind = if grammar.is_empty() {
            "transcribed"
        } else {
            "matched"
        };
        let seconds = result
            .at
            .saturating_duration_since(silent_since)
            .as_secs_f32();
        writeln!(
            out,
            "        {kind} as \"{value}\", with confidence {confidence}, {seconds:.1} s after the last packet\n"
        )?;
        values.push(value.to_owned());
    }
    let farewell = format!(
        "Thank you. That is {} for {}, with a deposit of $12.50.",
        values[0], values[1]
    );
    writeln!(out, "server  {farewell}")?;
    speak(&call, &farewell, &interrupt)?;
    call.bye()?;
    Ok(studio.bye()?)
}

/// Gives what the phone heard, without the wait for the voice.
fn speak(call: &Call, text: &str, interrupt: &Interrupt) -> Result<Vec<i16>> {
    call.phone().forget();
    call.start(&format!(
        "<play><tts>{}</tts></play>",
        client::msml::escape(text)
    ))?;
    finish(call, interrupt)?;
    let heard = call.phone().take_heard().into_iter();
    Ok(heard
        .skip_while(|sample| sample.unsigned_abs() < 50)
        .collect())
}

fn finish(call: &Call, interrupt: &Interrupt) -> Result<()> {
    let failure = call.exit(PATIENCE)?.failure();
    ensure!(!interrupt.has_come(), "interrupted");
    failure.map_or(Ok(()), |cause| Err(anyhow::anyhow!(cause)))
}
