//! SSML and SRGS.

use msml::speech::{GrammarSource, Piece, read_grammar, read_text};
use msml::{Code, Error, Limits, PlayItem, Primitive, mask, parse_script};
use proptest::prelude::*;
use srgs::Fit;

fn primitive(moml: &str) -> Result<Primitive, Error> {
    let script = format!("<moml version='1.0'>{moml}</moml>");
    let (script, _) = parse_script(script.as_bytes(), Limits::default())?;
    Ok(script.primitives()[0].clone())
}

fn spoken(ssml: &str) -> String {
    let Ok(Primitive::Play(play)) = primitive(&format!("<play><tts>{ssml}</tts></play>")) else {
        panic!("refused");
    };
    let PlayItem::Tts(tts) = &play.items[0] else {
        panic!("not a tts");
    };
    let pieces = tts.pieces().iter().map(|piece| match piece {
        Piece::Passage(passage) => {
            let manner = &passage.manner;
            format!(
                "{} {}% {}dB: {}",
                manner.language,
                manner.rate_percent,
                manner.gain_db,
                passage.text()
            )
        }
        Piece::Pause(time) => format!("{time:?}"),
        Piece::Audio { clip, fallback } => format!("{} or {fallback}", clip.uri),
    });
    pieces.collect::<Vec<_>>().join(" | ")
}

fn speech(rules: &str) -> Result<Primitive, Error> {
    primitive(&format!("<speech><grammar>{rules}</grammar></speech>"))
}

fn understood(rules: &str, transcript: &str) -> String {
    let Ok(Primitive::Speech(speech)) = speech(rules) else {
        panic!("refused");
    };
    let GrammarSource::Ready(rules) = &speech.grammars[0].source else {
        panic!("not inline");
    };
    match rules.graph.fit(transcript) {
        Fit::Complete(found) => format!("{}={}", found.text, found.tag.unwrap_or_default()),
        other => format!("{other:?}"),
    }
}

#[test]
fn ssml_becomes_passages_pauses_and_files() {
    for (ssml, pieces) in [
        (
            "<s>Call <sub alias='them'>Bob</sub></s><s>n<b>ow</b></s>",
            "en 100% 0dB: Call them. now.",
        ),
        (
            "a<break/><audio src='x'>b</audio>",
            "en 100% 0dB: a | 300ms | x or 1 | en 100% 0dB: b",
        ),
        (
            "<prosody rate='slow'><prosody rate='+50%' volume='-6dB'>a</prosody></prosody>",
            "en 120% -6dB: a",
        ),
        (
            "<![CDATA[<speak xml:lang='fr'><say-as interpret-as='digits'>71</say-as></speak>]]>",
            "fr 100% 0dB: sept un",
        ),
    ] {
        assert_eq!(spoken(ssml), pieces);
    }
}

#[test]
fn a_passage_is_split_at_clauses_that_are_long_enough() {
    let pieces = read_text(
        b"Well, thank you for calling. Please hold the line",
        &"en".into(),
        Limits::default(),
    );
    let Piece::Passage(passage) = &pieces.unwrap()[0] else {
        panic!("not a passage");
    };
    let texts = |most| Vec::from_iter(passage.split(12, most).iter().map(|part| part.text()));
    assert_eq!(
        texts(99),
        ["Well, thank you for calling.", "Please hold the line"]
    );
    assert_eq!(
        texts(16),
        ["Well, thank you", "for calling.", "Please hold the", "line"]
    );
}

#[test]
fn rules_repeat_refer_to_each_other_and_give_their_tags() {
    let order = "<rule id='size'><one-of><item>small</item><item>large</item></one-of></rule>
        <rule id='order'><item repeat='0-1'><ruleref uri='#size'/></item><item repeat='1-2'>tea</item>
        <tag>out = \"T\";</tag></rule>";
    let results =
        ["large tea", "tea tea", "small", "tea tea tea"].map(|text| understood(order, text));
    assert_eq!(
        results,
        ["large tea=T", "tea tea=T", "Incomplete", "Impossible"]
    );
    let list = "<rule id='a'>go<item repeat='0-1'>and<ruleref uri='#a'/></item></rule>";
    assert_eq!(understood(list, "go and go and go"), "go and go and go=");
    let weighed = "<rule id='a'><ruleref special='GARBAGE'/><one-of><item>help<tag>1</tag></item>
        <item weight='2'>help<tag>2</tag></item><item>no help<tag>3</tag></item></one-of></rule>";
    assert_eq!(understood(weighed, "I need help"), "help=2");
    assert_eq!(understood(weighed, "I need no help"), "no help=3");
}

#[test]
fn a_fault_is_told_with_its_line() {
    for (code, outcome) in [
        (
            Code::InvalidValue,
            speech("<rule id='a'>\n<ruleref uri='#b'/></rule>"),
        ),
        (
            Code::InvalidValue,
            speech("<rule id='a'>\n<item repeat='2-1'/></rule>"),
        ),
        (
            Code::InvalidValue,
            speech("<rule id='a'>\n<ruleref uri='#a'/>b</rule>"),
        ),
        (
            Code::InvalidValue,
            primitive("<play><tts>\n<break time='soon'/></tts></play>"),
        ),
        (
            Code::LimitExceeded,
            primitive(&format!("<play>\n<tts>{}</tts></play>", "9 ".repeat(3000))),
        ),
        (
            Code::LimitExceeded,
            primitive(
                "<speech>\n<grammar><rule id='a'><item repeat='99999999999'/></rule></grammar></speech>",
            ),
        ),
    ] {
        let error = outcome.unwrap_err();
        assert_eq!(
            (error.code, error.position.unwrap().line),
            (code, 2),
            "{error}"
        );
    }
}

#[test]
fn what_is_said_either_way_is_masked() {
    for text in [
        "<play><tts>secret <sub alias='secret'>x</sub></tts></play>",
        "<play><m:tts xml:lang='en'>cut short secret",
        "<speech><grammar><rule id='a'><ruleref uri='#b'/>secret</rule></grammar></speech>",
        "<name>speech.text</name><value>secret</value><name>speech.a.value</name><value>secret</value>",
        "<instance>secret</instance><input mode=\"speech\">secret</input>",
    ] {
        assert!(!mask(text).contains("secret"), "{text}");
    }
    assert_eq!(mask("<tts> needs text"), "<tts> needs text");
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(12),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_text_or_grammar_panics(text in "([-+$€£:/.,%é0-9]{1,9}|pm|March|million| ){1,12}", kind in 0..8_usize, language in "en|es|fr|de") {
        let kind = ["digits", "characters", "cardinal", "ordinal", "date", "time", "currency", "telephone"][kind];
        let ssml = format!("<speak>{text}<say-as interpret-as='{kind}'>{text}</say-as></speak>");
        prop_assert!(read_text(ssml.as_bytes(), &language.into(), Limits::default()).is_ok());
        let srgs = format!("<grammar><rule id='a'>{text}</rule></grammar>");
        let rules = read_grammar(srgs.as_bytes(), None, Limits::default()).unwrap();
        prop_assert!(matches!(rules.graph.fit(&text), Fit::Complete(_)));
    }
}
