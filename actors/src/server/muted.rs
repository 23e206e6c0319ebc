//! Adds to each conference of the tree its `muted` members, which only the streams know.

use std::collections::HashSet;

use serde_json::Value;

use crate::tree::Node;

/// A member is muted if its audio stream into the conference is, or if it has none.
pub(super) fn mark(root: &mut Node) {
    let place = |kind: &str| root.children.iter().position(|each| each.kind == kind);
    let places = place("stream_manager").zip(place("conference_manager"));
    let Some(Ok([streams, conferences])) =
        places.map(|(one, other)| root.children.get_disjoint_mut([one, other]))
    else {
        return;
    };
    if streams.state == "unresponsive" {
        return;
    }
    let heard: HashSet<_> = streams.children.iter().filter_map(open_voice).collect();
    for conference in &mut conferences.children {
        let Some(Value::Array(members)) = conference.details.get("members") else {
            continue;
        };
        let ids = members.iter().filter_map(Value::as_str);
        let muted = ids.filter(|id| !heard.contains(&(*id, conference.id.as_str())));
        let muted: Value = muted.collect();
        conference.details.insert("muted".into(), muted);
    }
}

/// The ends of a stream that carries what its source says.
fn open_voice(stream: &Node) -> Option<(&str, &str)> {
    let detail = |name: &str| stream.details.get(name).unwrap_or(&Value::Null);
    let is_open =
        detail("media") == "audio" && detail("monitor") != true && detail("muted") != true;
    (detail("from").as_str().zip(detail("to").as_str())).filter(|_| is_open)
}
