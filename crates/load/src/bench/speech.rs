//! The embedded speech engine, with the server and its worker on one core and the models loaded.

use std::fs;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use client::{Call, Dial};
use formats::SampleRate;
use serde_json::Value;

use super::measure::Meter;
use crate::process::pin;
use crate::server::Server;

const PATIENCE: Duration = Duration::from_secs(60);
const SPCMPLT: Duration = Duration::from_millis(500);
/// A sample of this size is not silence.
const AUDIBLE: u16 = 300;
/// Linux reports CPU time in these, whatever its own clock.
const CLOCK_TICK: Duration = Duration::from_millis(10);
const SENTENCE: &str = "Thank you for calling. Your order will arrive on Thursday morning.";
const CITIES: [&str; 4] = ["London", "Vancouver", "New York", "Chicago"];

/// Gives rows for the table of other figures. Nothing is cached, so each sentence is synthesized.
pub(super) fn measure(meter: &Meter<'_>, rounds: usize) -> Result<Vec<String>> {
    pin(meter.server_core)?;
    let server = Server::start(meter.program, "[speech]\ncache_size = 0\n")?;
    pin(meter.load_core)?;
    let call = Dial::to(server.plan().server).connect()?;
    let cities = CITIES.map(|city| speak(&call, city).map(|(_, sound)| sound));
    let cities: Vec<_> = cities.into_iter().collect::<Result<_>>()?;
    recognize(&call, &cities[0])?;
    let worker = worker_of(&server.actors()?).context("the speech worker is not in the tree")?;

    let (mut first_sounds, mut spoken, before) = (Vec::new(), Duration::ZERO, cpu_time(worker)?);
    for _ in 0..2 * rounds {
        ensure!(!(meter.stop)(), "interrupted");
        let (delay, sound) = speak(&call, SENTENCE)?;
        first_sounds.push(delay);
        spoken += SampleRate::NARROW.duration_of(sound.len());
    }
    let (mut results, mut right, between) = (Vec::new(), 0, cpu_time(worker)?);
    for (city, sound) in CITIES.iter().zip(&cities).cycle().take(4 * rounds) {
        ensure!(!(meter.stop)(), "interrupted");
        let (delay, text) = recognize(&call, sound)?;
        results.push(delay);
        right += usize::from(text.eq_ignore_ascii_case(city));
    }
    let recognizing = cpu_time(worker)? - between;
    let status = fs::read_to_string(format!("/proc/{worker}/status"))?;
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB"));
    let peak_kib: u64 = peak.context("the worker's memory is unknown")?.parse()?;
    call.bye()?;
    let count = results.len();
    Ok(vec![
        format!(
            "Speech: request to first sound, median / most, ms | {}",
            spread(first_sounds)
        ),
        format!(
            "Speech: voices that a core carries | {:.1}",
            spoken.div_duration_f64(between - before)
        ),
        format!(
            "Speech: end of spcmplt to result, median / most, ms | {}",
            spread(results)
        ),
        format!(
            "Speech: recognitions a core-second | {:.1} ({right} of {count} right)",
            count as f64 / recognizing.as_secs_f64()
        ),
        format!(
            "Speech: the worker's peak memory, MiB | {}",
            peak_kib / 1024
        ),
    ])
}

/// The time until a sound is heard, and all from there to the last that is audible.
fn speak(call: &Call, text: &str) -> Result<(Duration, Vec<i16>)> {
    let is_audible = |sample: &i16| sample.unsigned_abs() > AUDIBLE;
    call.phone().forget();
    let asked = Instant::now();
    call.start(&format!("<play><tts>{text}</tts></play>"))?;
    while !call.phone().heard().iter().any(is_audible) && asked.elapsed() < PATIENCE {
        sleep(Duration::from_millis(1));
    }
    let delay = asked.elapsed();
    finish(call)?;
    let sound = call.phone().take_heard();
    let ends = sound
        .iter()
        .position(is_audible)
        .zip(sound.iter().rposition(is_audible));
    let (first, last) = ends.context("nothing was heard")?;
    Ok((delay, sound[first..=last].to_vec()))
}

fn recognize(call: &Call, sound: &[i16]) -> Result<(Duration, String)> {
    let items = CITIES.map(|city| format!("<item>{city}</item>")).concat();
    call.start(&format!(
        "<speech noint='5s'><grammar><rule id='city'><one-of>{items}</one-of></rule></grammar>\
         <speechexit><exit namelist='speech.text'/></speechexit></speech>"
    ))?;
    call.phone().say(sound);
    let (due, result) = (
        Instant::now() + SPCMPLT,
        call.event_named("moml.exit", PATIENCE)?,
    );
    finish(call)?;
    let text = result.get("speech.text").unwrap_or_default();
    Ok((result.at.saturating_duration_since(due), text.to_owned()))
}

fn finish(call: &Call) -> Result<()> {
    match call.exit(PATIENCE)?.failure() {
        Some(cause) => bail!(cause),
        None => Ok(()),
    }
}

fn worker_of(actor: &Value) -> Option<u64> {
    let mut children = actor["children"].as_array().into_iter().flatten();
    (actor["pid"].as_u64()).or_else(|| children.find_map(worker_of))
}

/// Its user and system time are the 14th and 15th fields.
fn cpu_time(process: u64) -> Result<Duration> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat"))?;
    let ticks = stat.split(' ').skip(13).take(2).map(str::parse::<u32>);
    Ok(CLOCK_TICK * ticks.sum::<Result<u32, _>>()?)
}

fn spread(mut times: Vec<Duration>) -> String {
    times.sort();
    let [median, most] = [times.len() / 2, times.len() - 1].map(|index| times[index].as_millis());
    format!("{median} / {most}")
}
