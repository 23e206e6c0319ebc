//! The rules of collecting keys, in virtual time.

use std::time::{Duration, Instant};

use formats::Digit;
use msml::{Action, Collection, End, Progress, Run};

use crate::spec;

/// Runs a collect and tells what it did. In `input`, `.` waits for the timer, `!` starts it, `-`
/// terminates, and `_` holds the next key long.
pub(crate) fn story(attributes: &str, content: &str, input: &str) -> String {
    let spec = spec!(
        Collect,
        &format!("<collect {attributes}>{content}</collect>")
    );
    let began = Instant::now();
    let (mut now, mut long, mut story) = (began, false, Vec::new());
    let mut collection = Collection::new(spec.clone());
    if spec.start_timer {
        collection.start_timer(now);
    }
    for symbol in input.chars() {
        let mut progress = Progress::default();
        match (symbol, collection.deadline()) {
            ('.', None) => story.push("no timer".into()),
            ('.', Some(deadline)) => {
                assert!(
                    collection
                        .expire(deadline - Duration::from_millis(1))
                        .runs
                        .is_empty()
                );
                now = deadline;
                story.push(format!("{}s", (now - began).as_secs()));
                progress = collection.expire(now);
            }
            ('!', _) => collection.start_timer(now),
            ('-', _) => progress = collection.terminate("terminate".into()),
            ('_', _) => long = true,
            _ => {
                let key = Digit::from_symbol(symbol).unwrap();
                progress = collection.press(key, std::mem::take(&mut long), now);
            }
        }
        story.extend(tell(&progress));
    }
    story.join(", ")
}

/// Each send by its event's name, and the end by its cause.
fn tell(progress: &Progress) -> Vec<String> {
    let keys = |run: &Run| -> String {
        let spell = |press: &msml::Press| {
            format!(
                "{}{}",
                press.key.symbol(),
                if press.long { "L" } else { "" }
            )
        };
        run.digits.keys.iter().map(spell).collect()
    };
    let mut told = Vec::new();
    for run in &progress.runs {
        if let [Action::Send(send)] = &*run.actions {
            told.push(format!("{} {}", send.event, keys(run)));
        }
    }
    if let Some(last) = progress.runs.last().filter(|_| progress.ended) {
        told.push(match last.digits.end {
            End::Terminated(_) => format!("Terminated {}", keys(last)),
            ref end => format!("{end:?} {}", keys(last)),
        });
    }
    told.into_iter()
        .map(|each| each.trim().to_owned())
        .collect()
}

fn handler(tag: &str, event: &str) -> String {
    let name = tag.split(' ').next().unwrap();
    format!("<{tag}><send target='source' event='{event}'/></{name}>")
}

fn check(format: &str, cases: &[(&str, &str, &str)]) {
    for (pattern, input, wanted) in cases {
        let content = format!("<pattern format='{format}' digits='{pattern}'/><nomatch/>");
        let story = story("fdt='9s' idt='3s' edt='2s' ldd='1s'", &content, input);
        assert_eq!(story, *wanted, "{input} against {pattern}");
    }
}

#[test]
fn keys_match_fail_or_time_out() {
    check(
        "moml+digits",
        &[
            ("xx#", "*A#", "Match *A#"),
            ("12", "13", "NoMatch 13"),
            ("xxx", "7.", "3s, NoMatch 7"),
            ("x", ".", "9s, NoInput"),
            ("xxx", "12-", "Terminated 12"),
            ("x", "12.-", "Match 1, no timer"),
        ],
    );
}

#[test]
fn a_length_takes_a_return_key_and_a_cancel_key() {
    check(
        "moml+digits",
        &[
            ("length=3", "123", "Match 123"),
            ("min=2;max=4;rtk=#", "12#", "Match 12#"),
            ("min=2;max=4;rtk=#", "1#", "NoMatch 1#"),
            ("min=2;max=4;rtk=#", "1234.", "2s, Match 1234"),
            ("min=2;max=4;rtk=#", "1234#", "Match 1234#"),
            ("min=2;max=4;rtk=#", "12345", "NoMatch 12345"),
            ("min=2;max=4", "123.", "3s, Match 123"),
            ("min=2;max=4", "1.", "3s, NoMatch 1"),
            ("rtk=#; cancel=*; max=2", "12*34#", "Match 34#"),
        ],
    );
}

#[test]
fn mgcp_takes_the_shortest_match() {
    let map = "(0T| 00T|[1-7]xx|9011x.T|8[0-2#].*)";
    check(
        "mgcp",
        &[
            (map, "412", "Match 412"),
            (map, "0.", "3s, Match 0"),
            (map, "00.", "3s, Match 00"),
            (map, "901144.", "3s, Match 901144"),
            (map, "82#1*", "Match 82#1*"),
            (map, "4#", "NoMatch 4#"),
            (map, "90.", "3s, NoMatch 90"),
            ("(0[12].|00)", "0", "Match 0"),
        ],
    );
}

#[test]
fn megaco_waits_while_a_longer_match_is_possible() {
    let map = "T:5,S:2,(0|00|ExF|Z1|2S)";
    check(
        "megaco",
        &[
            (map, "0.", "3s, Match 0"),
            (map, "00", "Match 00"),
            (map, "*5#", "Match *5#"),
            (map, "_1", "Match 1L"),
            (map, "1", "NoMatch 1"),
            (map, "2.", "3s, Match 2"),
        ],
    );
}

#[test]
fn a_long_key_is_another_key_only_with_ldd() {
    check(
        "moml+digits",
        &[
            ("#L", "_#", "Match #L"),
            ("#", "_#", "NoMatch #L"),
            ("1Lx", "_1_2", "Match 1L2L"),
        ],
    );
    assert_eq!(story("", "<pattern digits='#'/>", "_#"), "Match #");
}

#[test]
fn patterns_repeat_and_stray_keys_are_dropped() {
    let content =
        handler("pattern digits='1x' iterate='forever'", "pair") + "<pattern digits='#'/>";
    assert_eq!(
        story("", &content, "1291*9.#"),
        "pair 12, pair 1*, no timer, Match #"
    );
}

#[test]
fn a_lone_pound_matches_after_other_keys_in_document_order() {
    let content =
        handler("pattern digits='#'", "pound") + &handler("pattern digits='xxx'", "three");
    assert_eq!(story("", &content, "12#"), "pound 12#, Match 12#");
}

#[test]
fn detect_runs_first_in_each_round() {
    let detect = handler("detect", "detect");
    assert_eq!(
        story("iterate='forever'", &detect, "12-"),
        "detect 1, detect 2, Terminated"
    );
    let content = handler("pattern digits='xx'", "two") + &detect;
    assert_eq!(
        story("iterate='2'", &content, "1234"),
        "detect 1, two 12, detect 3, two 34, Match 34"
    );
}

#[test]
fn each_handler_counts_its_own_runs() {
    let content = "<pattern digits='1'/><noinput/><nomatch iterate='3'/>";
    assert_eq!(
        story("fdt='5s' iterate='2'", content, ".22."),
        "5s, 10s, NoInput"
    );
}

#[test]
fn a_timer_that_is_held_back_starts_once_and_leaves_a_round_in_progress_alone() {
    let run = |input| {
        story(
            "fdt='9s' starttimer='false'",
            "<pattern digits='xx'/>",
            input,
        )
    };
    assert_eq!(run(".!!."), "no timer, 9s, NoInput");
    assert_eq!(run("1!."), "4s, NoMatch 1");
}

#[test]
fn the_buffer_is_bounded_and_a_hostile_map_stays_quick() {
    let content = format!(
        "<pattern format='mgcp' digits='{}#'/><nomatch/>",
        "x.".repeat(200)
    );
    assert_eq!(
        story("", &content, &"1".repeat(1000)),
        format!("NoMatch {}", "1".repeat(256))
    );
}
