//! A conference with a grid of cameras, and its viewers.

use anyhow::{Context, Result, ensure};
use client::{Call, Dial, Offer};
use formats::VideoPacking;
use serde_json::Value;
use video::Picture;

use crate::server::Server;

/// Gives the one viewer, and the members with cameras.
pub(super) fn fill(server: &Server, side: u32, clip: &[Picture]) -> Result<(Call, Vec<Call>)> {
    let region = |n| {
        format!(
            "<region id='{n}' left='{}/{side}' top='{}/{side}' relativesize='1/{side}'/>",
            n % side,
            n / side
        )
    };
    let regions: String = (0..side * side).map(region).collect();
    let viewer = dial(server)?;
    ask(
        &viewer,
        &format!(
            "<createconference name='room'><videolayout><root size='720p'/>{regions}</videolayout></createconference>"
        ),
    )?;
    ask(
        &viewer,
        &joining(&viewer, "<stream media='video' dir='to-id1'/>"),
    )?;
    let member = |n| {
        let call = join(
            server,
            &format!("<stream media='video' dir='from-id1' display='{n}'/>"),
        )?;
        call.phone().film(clip.to_vec());
        Ok(call)
    };
    Ok((viewer, (0..side * side).map(member).collect::<Result<_>>()?))
}

/// With no audio, as xstack has none.
fn dial(server: &Server) -> Result<Call> {
    let offer = Offer {
        audio: None,
        ..Offer::video(VideoPacking::Rfc6184)
    };
    Ok(Dial::to(server.sip).offer(offer).connect()?)
}

pub(super) fn add_viewer(server: &Server) -> Result<Call> {
    join(server, "<stream media='video' dir='to-id1'/>")
}

fn join(server: &Server, stream: &str) -> Result<Call> {
    let call = dial(server)?;
    ask(&call, &joining(&call, stream))?;
    Ok(call)
}

fn joining(call: &Call, stream: &str) -> String {
    format!("<join id1='{}' id2='conf:room'>{stream}</join>", call.id())
}

fn ask(call: &Call, request: &str) -> Result<()> {
    let outcome = call.msml(request)?;
    ensure!(outcome.code == 200, "the server answers {}", outcome.body);
    Ok(())
}

/// The id of its process.
pub(super) fn worker(server: &Server) -> Result<u32> {
    worker_in(&server.actors()?).context("no media_video is running")
}

fn worker_in(actor: &Value) -> Option<u32> {
    match actor["pid"].as_u64().filter(|_| actor["kind"] == "worker") {
        Some(pid) => pid.try_into().ok(),
        None => actor["children"].as_array()?.iter().find_map(worker_in),
    }
}
