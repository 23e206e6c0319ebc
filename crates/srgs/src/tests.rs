use crate::numerals::cardinal;
use crate::{Builder, Builtin, Fit, Graph, plain_text};

fn builtin(name: &str) -> Graph {
    let (mut builder, from, to) = Builder::new(10_000).unwrap();
    let builtin = Builtin::parse(&format!("builtin:grammar/{name}"));
    builder
        .builtin(from, to, builtin.unwrap().unwrap())
        .unwrap();
    builder.finish()
}

fn list(phrases: &[&str]) -> Graph {
    let (mut builder, from, to) = Builder::new(1000).unwrap();
    for phrase in phrases {
        builder.words(from, to, phrase).unwrap();
    }
    builder.finish()
}

fn value(graph: &Graph, transcript: &str) -> String {
    match graph.fit(transcript) {
        Fit::Complete(found) => found.tag.unwrap_or(found.text),
        Fit::Incomplete => "…".into(),
        Fit::Impossible => "no".into(),
    }
}

#[test]
fn digits_are_taken_as_words_or_figures_and_counted() {
    let four = builtin("digits?length=4");
    for transcript in [
        "Four, 0, seven one.",
        "4071",
        "4-0-7-1",
        "um, for oh 7.1 please",
    ] {
        assert_eq!(value(&four, transcript), "4071", "{transcript}");
    }
    assert_eq!(value(&four, "40"), "…");
    assert_eq!(value(&four, "40712"), "no");
    let range = builtin("digits?minlength=2;maxlength=3");
    let values = ["0", "00", "007", "0071"].map(|text| value(&range, text));
    assert_eq!(values, ["…", "00", "007", "no"]);
    for bad in ["digits?length=0", "digits?minlength=3;maxlength=2", "date"] {
        assert!(
            Builtin::parse(&format!("builtin:grammar/{bad}"))
                .unwrap()
                .is_err()
        );
    }
}

#[test]
fn every_number_is_understood_in_words_as_in_figures() {
    let graph = builtin("number");
    let mut number = 1_u64;
    while number < 1_000_000_000_000 {
        let mut words = Vec::new();
        cardinal(number, &mut words);
        assert_eq!(value(&graph, &words.join(" ")), number.to_string());
        assert_eq!(value(&graph, &number.to_string()), number.to_string());
        number += 1 + number / 7;
    }
    for (said, figures) in [
        ("a hundred and five", "105"),
        ("twelve hundred", "1200"),
        ("minus two point five oh", "-2.50"),
        ("-1,234.5", "-1234.5"),
    ] {
        assert_eq!(value(&graph, said), figures);
    }
}

#[test]
fn a_boolean_is_true_or_false() {
    let graph = builtin("boolean");
    let values = ["Yes, please.", "OK", "Nope!", "maybe"].map(|text| value(&graph, text));
    assert_eq!(values, ["true", "true", "false", "no"]);
}

#[test]
fn hesitations_and_courtesies_are_no_part_of_the_text() {
    let graph = list(&["New York", "gate 21"]);
    assert_eq!(value(&graph, "Um, New York, please."), "new york");
    assert_eq!(value(&graph, "gate twenty-one"), "gate 21");
    assert_eq!(value(&graph, "Uh, new"), "…");
    assert_eq!(value(&graph, "Newark"), "no");
    assert_eq!(graph.hints(9), ["new york", "gate", "21"]);
}

#[test]
fn a_graph_survives_its_lines_and_knows_the_starts_of_its_phrases() {
    let graph = list(&["vancouver", "new york"]);
    assert_eq!(Graph::from_lines(&graph.to_lines()).unwrap(), graph);
    let starts = [" Van", " Um, New Y", " Van ", " New J"];
    assert_eq!(
        starts.map(|start| graph.allows_start(start)),
        [true, true, false, false]
    );
}

#[test]
fn a_transcript_is_made_plain() {
    assert_eq!(plain_text("It's room Four, 0, seven!"), "it's room 407");
    assert_eq!(plain_text("No one came."), "no one came");
}
