//! Keeps `docs/migrating-from-dialogic.md` true: each example gets what its row says.

use std::time::Duration;

use msml::{DeleteWhen, Document, Limits, Operation, Parsed, Primitive, Style};

const PAGE: &str = include_str!("../../../docs/migrating-from-dialogic.md");

/// An example stands in the first of these where its outermost element is allowed.
const PLACES: &[&str] = &[
    "<msml version='1.1'>@</msml>",
    "<moml>@</moml>",
    "<moml><play>@</play></moml>",
    "<moml><collect>@</collect></moml>",
    "<msml version='1.1'><join id1='conn:a' id2='conf:b'>@</join></msml>",
    "<msml version='1.1'><createconference><videolayout>@</videolayout></createconference></msml>",
];

fn parse(example: &str) -> Parsed {
    let name = example[1..].split([' ', '/', '>']).next().unwrap();
    let misplaced = format!("<{name}> is not allowed");
    let mut tries = PLACES.iter().map(|place| {
        let body = place.replace('@', example);
        msml::parse(body.as_bytes(), Style::default(), Limits::default())
    });
    let fits = |parsed: &Parsed| {
        let error = parsed.document.as_ref().err();
        !error.is_some_and(|error| error.description.starts_with(&misplaced))
    };
    tries.find(fits).expect(example)
}

#[test]
fn each_example_is_refused_ignored_or_taken_as_its_row_says() {
    let rows: Vec<_> = PAGE.lines().filter(|row| row.starts_with("| `<")).collect();
    assert!(rows.len() > 20);
    for row in rows {
        let cells: Vec<_> = row.split('|').map(str::trim).collect();
        for example in cells[1].split('`').skip(1).step_by(2) {
            let Parsed {
                document, warnings, ..
            } = parse(example);
            let ignored = warnings.iter().filter_map(|warning| {
                let (_, rest) = warning.description.split_once("has no attribute ")?;
                Some(format!("`{}`", rest.split(',').next()?))
            });
            let ignored: Vec<_> = ignored.collect();
            let got = match document {
                Err(error) => (error.code as u16).to_string(),
                Ok(_) if ignored.is_empty() => "200".into(),
                Ok(_) => format!("ignores {}", ignored.join(", ")),
            };
            assert_eq!(got, cells[2], "{example}");
        }
    }
}

#[test]
fn the_defaults_are_those_that_it_says_differ_from_dialogic_s() {
    let Ok(Document::Script(script)) = parse("<collect/>").document else {
        panic!("not a script");
    };
    let Primitive::Collect(collect) = script.primitives()[0] else {
        panic!("not a collect");
    };
    let four = Some(Duration::from_secs(4));
    assert_eq!((collect.inter_digit, collect.extra_digit), (four, four));
    assert!(collect.start_timer);
    let Ok(Document::Request(request)) = parse("<createconference/>").document else {
        panic!("not a request");
    };
    assert!(matches!(&request.operations[0].operation,
        Operation::CreateConference(spec) if spec.delete_when == DeleteWhen::NoMedia));
}
