use std::collections::BTreeSet;

use super::*;
use crate::VOCABULARY;
use crate::phrase::TYPES;

const PAGE: &str = include_str!("../../../../../docs/variables.md");

#[test]
fn each_example_of_the_manual_is_said_as_it_shows() {
    let rows = PAGE.lines().filter(|line| line.starts_with("| `")).skip(1);
    let rows: Vec<Vec<&str>> = rows
        .map(|row| {
            row.split('|')
                .map(|cell| cell.trim_matches([' ', '`']))
                .collect()
        })
        .collect();
    assert!(rows.len() > 20);
    for row in rows {
        let variable = Variable::of(row[1].into(), row[2], row[3], row[4]).unwrap();
        assert_eq!(variable.text(), row[5]);
    }
}

#[test]
fn the_manual_names_every_recording_of_each_language() {
    let mut values: Vec<String> = (0..1000).map(|number| number.to_string()).collect();
    values.extend(
        (3..12).flat_map(|power| [1, 2].map(|first| (first * 10_u64.pow(power)).to_string())),
    );
    values.extend((0..24).flat_map(|hour| [format!("{hour:02}01"), format!("{hour:02}02")]));
    values.extend((1..10).map(|hundreds| format!("{hundreds}0000")));
    values.extend((1..=31).map(|day| format!("199901{day:02}")));
    values.extend(
        [
            "-1.5",
            "3600",
            "7200",
            "3600000000",
            "abcdefghijklmnopqrstuvwxyz*#",
        ]
        .map(String::from),
    );
    let mut lists = String::new();
    for language in ["en", "es", "fr", "de"] {
        let mut names = BTreeSet::new();
        for &(kind, subtypes, _) in TYPES {
            for subtype in if subtypes.is_empty() { &[""] } else { subtypes } {
                let said = values
                    .iter()
                    .filter_map(|value| Variable::of(language.into(), kind, subtype, value));
                names.extend(
                    said.flat_map(|variable| variable.words)
                        .filter_map(|spoken| match spoken {
                            Spoken::Word(word)
                                if language != "en" || !VOCABULARY.contains(&word) =>
                            {
                                Some(word.to_lowercase())
                            }
                            _ => None,
                        }),
                );
            }
        }
        lists += &format!("`{language}`: {} ", Vec::from_iter(names).join(" "));
    }
    let page = PAGE.split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(page.ends_with(lists.trim()), "{lists}");
}
