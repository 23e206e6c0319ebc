//! Keeps `docs/language.md` true to the tables of this crate.

use crate::parse::grammar::{OTHER_SPELLINGS, REPLY_ONLY, RULES, Rule};
use crate::{Dialect, Kind, Limits, Parsed, Phrase, Spoken, Style};

const PAGE: &str = include_str!("../../../docs/language.md");

/// The cells of every row in the tables whose heading starts so.
fn rows(heading: &str) -> Vec<Vec<&'static str>> {
    let tables = PAGE
        .split("\n\n")
        .filter(|table| table.starts_with(heading));
    let lines = tables.flat_map(|table| table.lines().skip(2));
    let rows: Vec<_> = lines
        .map(|line| line.split('|').skip(1).map(str::trim).collect())
        .collect();
    assert!(!rows.is_empty(), "no table starts with {heading}");
    rows
}

/// What stands in backticks, without angle brackets.
fn names(cell: &str) -> Vec<&str> {
    let quoted = cell.split('`').skip(1).step_by(2);
    quoted.map(|name| name.trim_matches(['<', '>'])).collect()
}

fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items: Vec<_> = items.into_iter().collect();
    items.sort();
    items
}

fn parse(text: &str) -> Parsed {
    crate::parse(text.as_bytes(), Style::default(), Limits::default())
}

#[test]
fn it_lists_exactly_the_elements_and_attributes_of_the_grammar() {
    let mut entries: Vec<(Vec<&str>, Vec<&str>)> = Vec::new();
    for row in rows("| Element | Attribute |") {
        if !row[0].is_empty() {
            entries.push((names(row[0]), Vec::new()));
        }
        entries.last_mut().unwrap().1.extend(names(row[1]));
    }
    let listed = sorted(entries.iter().flat_map(|(elements, attributes)| {
        elements.iter().map(move |name| (*name, sorted(attributes)))
    }));
    let built = sorted(
        RULES
            .iter()
            .map(|rule| (rule.name, sorted(rule.attributes))),
    );
    for (listed, built) in listed.iter().zip(&built) {
        assert_eq!(listed, built);
    }
    assert_eq!(listed.len(), built.len());
}

#[test]
fn every_primitive_may_stand_in_a_group_and_every_exit_handler_may_send() {
    let may_stand = |name: &str, parent: &str| {
        (RULES.iter()).any(|rule| rule.name == name && rule.parents.contains(&parent))
    };
    for kind in Kind::ALL {
        assert!(may_stand(kind.name(), "group"), "{kind:?} has no rule");
    }
    for Rule { name, .. } in RULES {
        let is_exit_handler = name.ends_with("exit") && *name != "exit";
        assert!(!is_exit_handler || may_stand("send", name), "{name}");
    }
}

#[test]
fn it_names_what_only_the_server_writes_and_every_other_spelling() {
    let reply_only = PAGE
        .lines()
        .find(|line| line.starts_with("Only the server writes"));
    assert_eq!(names(reply_only.unwrap()), REPLY_ONLY);
    for (other, name) in OTHER_SPELLINGS {
        assert!(PAGE.contains(&format!("`{other}` is `{name}`")), "{other}");
    }
}

#[test]
fn it_lists_exactly_the_result_codes() {
    let lines = include_str!("error.rs").lines();
    let codes = lines.filter_map(|line| line.split_once(" = ")?.1.strip_suffix(','));
    let listed: Vec<_> = rows("| Code |").iter().map(|row| row[0]).collect();
    assert_eq!(listed, ["200"].into_iter().chain(codes).collect::<Vec<_>>());
}

#[test]
fn it_lists_exactly_the_shadow_variables() {
    let listed = rows("| Variable |").into_iter().map(|row| {
        let (class, field) = names(row[0])[0].split_once('.').unwrap();
        (Kind::of_variables(class).unwrap(), field)
    });
    assert!(listed.eq(crate::script::VARIABLES.iter().map(|each| (each.0, each.1))));
}

#[test]
fn it_lists_exactly_the_audit_states() {
    let mut listed = Vec::new();
    for row in rows("| State |") {
        for top in names(row[0]) {
            listed.push(top.to_owned());
            listed.extend(names(row[1]).iter().map(|below| format!("{top}.{below}")));
        }
    }
    let built = crate::audit::STATES
        .iter()
        .map(|state| format!("audit.{state}"));
    assert_eq!(sorted(listed), sorted(built));
}

#[test]
fn each_primitive_takes_the_listed_events_and_none_of_the_others() {
    let rows = rows("| Target | Event |");
    for target in Kind::ALL.iter().map(|kind| kind.name()) {
        for row in &rows {
            for event in names(row[1]) {
                let parsed = parse(&format!(
                    r#"<msml version="1.1">
                    <send target="conn:a/dialog:b/{target}" event="{event}" valuelist="1"/></msml>"#
                ));
                let listed = names(row[0]).contains(&target) || event.starts_with("terminate");
                assert!(parsed.document.is_ok());
                assert_eq!(parsed.warnings.is_empty(), listed, "{event} to {target}");
            }
        }
    }
}

#[test]
fn each_content_type_stands_under_its_dialect() {
    let row = &rows("| | `dialogic` | `radisys` | `rfc` |")[0];
    let mut listed = Vec::new();
    for (cell, name) in row[1..].iter().zip(["dialogic", "radisys", "rfc"]) {
        for content_type in names(cell) {
            let dialect = Style::choose(content_type, None).unwrap().dialect();
            assert_eq!(
                (dialect.to_string().as_str(), name.parse()),
                (name, Ok(dialect))
            );
            listed.push(content_type);
        }
    }
    assert!(Dialect::content_types().eq(listed));
}

#[test]
fn every_type_of_variable_is_spoken_as_its_example_says() {
    let mut listed = Vec::new();
    for row in rows("| Type | Subtype |") {
        let (kind, subtype) = (row[0].trim_matches('`'), row[1].trim_matches('`'));
        let phrase = Phrase::of(kind, subtype, names(row[3])[0]).unwrap();
        let words = phrase.0.iter().map(|spoken| match spoken {
            Spoken::Word(word) => *word,
            Spoken::Pause(_) => "…",
        });
        assert_eq!(words.collect::<Vec<_>>().join(" "), row[4]);
        listed.push((kind, subtype));
    }
    let built = crate::phrase::TYPES
        .iter()
        .flat_map(|&(kind, subtypes, _)| {
            let subtypes = if subtypes.is_empty() { &[""] } else { subtypes };
            subtypes.iter().map(move |subtype| (kind, *subtype))
        });
    assert_eq!(listed, built.collect::<Vec<_>>());
}

#[test]
fn its_examples_parse_without_a_warning() {
    let examples: Vec<_> = PAGE.split("```xml\n").skip(1).collect();
    assert!(!examples.is_empty());
    for example in examples {
        let parsed = parse(example.split("```").next().unwrap());
        assert_eq!((parsed.document.err(), parsed.warnings), (None, Vec::new()));
    }
}
