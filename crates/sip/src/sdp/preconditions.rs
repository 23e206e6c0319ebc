//! What must hold before a call may be answered (RFC 3312). We reserve nothing, so our own side
//! is always ready, and only the caller's can hold a call back.

use std::fmt::Write;

use super::medium::Medium;

/// More than any caller has, so that an answer stays short.
const MOST_DESIRES: usize = 8;
const DIRECTIONS: [&str; 4] = ["none", "send", "recv", "sendrecv"];
const SEND: usize = 1;
const RECEIVE: usize = 2;

/// Of one offered line.
#[derive(Default)]
pub(super) struct Status {
    /// The attributes of our answer.
    pub(super) answer: String,
    pub(super) is_unmet: bool,
    /// A mandatory one is of a type that we do not know, and needs something of us (§9).
    pub(super) is_impossible: bool,
}

pub(super) fn status(offered: &Medium) -> Status {
    let values = |name: &'static str| {
        let named = offered
            .other_attributes
            .iter()
            .filter(move |each| each.name.eq_ignore_ascii_case(name));
        named.filter_map(|each| Some(each.value.as_deref()?.to_ascii_lowercase()))
    };
    let mut status = Status::default();
    for desire in values("des").take(MOST_DESIRES) {
        let [
            kind,
            strength @ ("mandatory" | "optional" | "none"),
            segment,
            wanted,
        ] = desire.split(' ').collect::<Vec<_>>()[..]
        else {
            continue;
        };
        let Some(wanted) =
            direction(wanted).filter(|_| kind.bytes().all(|byte| byte.is_ascii_alphanumeric()))
        else {
            continue;
        };
        let prefix = format!("{kind} {segment} ");
        let stated = values("curr").find_map(|each| direction(each.strip_prefix(&prefix)?));
        // Segments and directions are named from the writer's side.
        let (our_segment, reached) = match (segment, stated.unwrap_or(0)) {
            ("local", stated) => ("remote", stated),
            _ if kind != "qos" => {
                status.is_impossible |= strength == "mandatory";
                continue;
            }
            ("remote", _) => ("local", SEND | RECEIVE),
            ("e2e", stated) => ("e2e", stated | RECEIVE),
            _ => continue,
        };
        let (answer, is_met) = (&mut status.answer, reached & wanted == wanted);
        let current = format!("a=curr:{kind} {our_segment} {}\r\n", mirrored(reached));
        if !answer.contains(&current) {
            answer.push_str(&current);
        }
        let _ = write!(
            answer,
            "a=des:{kind} {strength} {our_segment} {}\r\n",
            mirrored(wanted)
        );
        if strength == "mandatory" && !is_met {
            status.is_unmet = true;
            let _ = write!(
                answer,
                "a=conf:{kind} {our_segment} {}\r\n",
                mirrored(wanted)
            );
        }
    }
    status
}

/// As bits.
fn direction(name: &str) -> Option<usize> {
    DIRECTIONS.iter().position(|each| *each == name)
}

fn mirrored(direction: usize) -> &'static str {
    DIRECTIONS[(direction & SEND) << 1 | (direction & RECEIVE) >> 1]
}
