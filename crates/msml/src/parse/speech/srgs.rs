//! SRGS 1.0 in XML, into a graph of words. Each reference to a rule becomes a copy of that rule.

use std::collections::HashMap;

use srgs::{Builder, Builtin, State, TooLarge};
use xml::escape::{escape_str_attribute, escape_str_pcdata};

use super::{MOST_ARCS, Node, fault, language_of, required, value};
use crate::speech::Rules;
use crate::{Code, Error};

/// Elements inside one another, counted through references.
const DEEPEST: usize = 64;
/// They say nothing about what may be spoken.
const PASSED_OVER: [&str; 4] = ["example", "meta", "metadata", "lexicon"];

enum Fault {
    TooLarge,
    Bad(Error),
}

struct Expansion<'a> {
    builder: Builder,
    rules: HashMap<&'a str, &'a Node>,
    /// The rules that are being copied, each with its first and last state.
    open: Vec<(&'a str, State, State)>,
    depth: usize,
}

/// A run of text or an element, in a sequence.
enum Member<'a> {
    Text(&'a str),
    Element(&'a Node),
}

/// `arcs` is how many may still be spent.
pub(super) fn read(grammar: &Node, rule: Option<&str>, arcs: &mut usize) -> Result<Rules, Error> {
    value(grammar, "mode", "voice; keys are for <collect>", |mode| {
        (mode == "voice").then_some(())
    })?;
    let rules = rules_of(grammar)?;
    let root = root_of(grammar, &rules, rule)?;
    let graph = build(grammar, arcs, |builder, from, to| {
        let mut expansion = Expansion {
            builder,
            rules,
            open: Vec::new(),
            depth: 0,
        };
        expansion.rule(root, grammar, from, to)?;
        Ok(expansion.builder)
    })?;
    let language = language_of(grammar)?;
    let mut source = format!(
        "<grammar xmlns=\"http://www.w3.org/2001/06/grammar\" version=\"1.0\" mode=\"voice\" \
         xml:lang=\"{}\" root=\"{}\">",
        language.as_deref().unwrap_or("en-US"),
        escape_str_attribute(root)
    );
    (grammar.children.iter().filter(|child| child.is("rule")))
        .for_each(|rule| write(rule, &mut source));
    source += "</grammar>";
    Ok(Rules {
        graph,
        language,
        source,
    })
}

pub(super) fn builtin(
    grammar: &Node,
    builtin: Builtin,
    uri: &str,
    arcs: &mut usize,
) -> Result<Rules, Error> {
    let graph = build(grammar, arcs, |mut builder, from, to| {
        builder.builtin(from, to, builtin)?;
        Ok(builder)
    })?;
    Ok(Rules {
        graph,
        language: Some("en".into()),
        source: uri.to_owned(),
    })
}

fn build(
    grammar: &Node,
    arcs: &mut usize,
    fill: impl FnOnce(Builder, State, State) -> Result<Builder, Fault>,
) -> Result<srgs::Graph, Error> {
    let empty = Builder::new(*arcs).map_err(Fault::from);
    match empty.and_then(|(builder, from, to)| fill(builder, from, to)) {
        Ok(builder) => {
            *arcs = builder.arcs_left();
            Ok(builder.finish())
        }
        Err(Fault::Bad(error)) => Err(error),
        Err(Fault::TooLarge) => {
            *arcs = 0;
            let complaint = format_args!(
                "is past the limit of {MOST_ARCS} words and branches in one document, or {DEEPEST} levels"
            );
            Err(Error {
                code: Code::LimitExceeded,
                ..fault(grammar, complaint)
            })
        }
    }
}

fn rules_of(grammar: &Node) -> Result<HashMap<&str, &Node>, Error> {
    let mut rules = HashMap::new();
    for child in &grammar.children {
        if child.is("rule") {
            if rules.insert(required(child, "id")?, child).is_some() {
                return Err(fault(child, "has the id of another"));
            }
        } else if !child.is("tag") && !is_passed_over(child) {
            return Err(fault(
                child,
                "is not allowed in a grammar outside its rules",
            ));
        }
    }
    Ok(rules)
}

/// Without a `root`, it is the first public rule, or else the first that no other refers to.
fn root_of<'a>(
    grammar: &'a Node,
    rules: &HashMap<&'a str, &'a Node>,
    chosen: Option<&'a str>,
) -> Result<&'a str, Error> {
    let mut references = std::collections::HashSet::new();
    let mut waiting: Vec<&Node> = grammar.children.iter().rev().collect();
    while let Some(node) = waiting.pop() {
        waiting.extend(node.children.iter().rev());
        let uri = node.attribute("uri").filter(|_| node.is("ruleref"));
        if let Some(id) = uri.and_then(|uri| uri.trim().strip_prefix('#')) {
            if !rules.contains_key(id) {
                return Err(missing(node, id));
            }
            references.insert(id);
        }
    }
    let all = grammar.children.iter().filter(|child| child.is("rule"));
    let ranked = all.filter_map(|rule| {
        let id = rule.attribute("id")?.trim();
        Some((
            rule.attribute("scope") != Some("public"),
            references.contains(id),
            id,
        ))
    });
    let first = ranked
        .min_by_key(|rule| (rule.0, rule.1))
        .map(|rule| rule.2);
    let root = chosen
        .or(grammar.attribute("root").map(str::trim))
        .or(first);
    root.ok_or_else(|| fault(grammar, "needs a rule or a uri"))
}

impl<'a> Expansion<'a> {
    fn rule(&mut self, id: &'a str, named_by: &Node, from: State, to: State) -> Result<(), Fault> {
        let rule = *self.rules.get(id).ok_or_else(|| missing(named_by, id))?;
        match self.open.iter().find(|open| open.0 == id) {
            Some(&(_, first, last)) if last == to => return Ok(self.builder.link(from, first)?),
            Some(_) => {
                let complaint =
                    "leads back to its own rule, which it may only do as that rule's last part";
                return Err(fault(named_by, complaint).into());
            }
            None => {}
        }
        let first = self.builder.state();
        self.builder.link(from, first)?;
        self.open.push((id, first, to));
        self.sequence(rule, first, to)?;
        self.open.pop();
        Ok(())
    }

    fn sequence(&mut self, parent: &'a Node, mut from: State, to: State) -> Result<(), Fault> {
        // Each visit costs, so that copies of what adds nothing cannot go on for ever.
        self.builder
            .spend(parent.children.len() / 4 + parent.text.len() / 256)?;
        let children = (parent.children.iter())
            .flat_map(|child| [Member::Element(child), Member::Text(&child.tail)]);
        let members = [Member::Text(&parent.text)].into_iter().chain(children);
        let members: Vec<_> = members
            .filter(|member| match member {
                Member::Text(text) => !text.trim().is_empty(),
                Member::Element(node) => !is_passed_over(node),
            })
            .collect();
        if members.is_empty() {
            self.builder.link(from, to)?;
        }
        for (index, member) in members.iter().enumerate() {
            let next = if index + 1 == members.len() {
                to
            } else {
                self.builder.state()
            };
            match member {
                Member::Text(text) => self.builder.words(from, next, text)?,
                Member::Element(node) => self.element(node, from, next)?,
            }
            from = next;
        }
        Ok(())
    }

    fn element(&mut self, node: &'a Node, from: State, to: State) -> Result<(), Fault> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(Fault::TooLarge);
        }
        self.builder.spend(node.tail.len() / 256)?;
        match node.name.to_ascii_lowercase().as_str() {
            "item" => self.item(node, from, to)?,
            "one-of" => self.one_of(node, from, to)?,
            "ruleref" => self.reference(node, from, to)?,
            "token" => self.builder.words(from, to, &node.all_text())?,
            "tag" => match tag_value(&node.all_text()) {
                Some(value) => self.builder.tag(from, to, value)?,
                None => self.builder.link(from, to)?,
            },
            _ => return Err(fault(node, "is not allowed in a rule").into()),
        }
        self.depth -= 1;
        Ok(())
    }

    /// Where several items fit what was said, the heaviest gives the result.
    fn one_of(&mut self, node: &'a Node, from: State, to: State) -> Result<(), Fault> {
        let mut items = Vec::new();
        for item in &node.children {
            if !item.is("item") {
                return Err(fault(item, "is not allowed in a one-of, which holds items").into());
            }
            let read = |text: &str| {
                text.parse()
                    .ok()
                    .filter(|weight: &f32| weight.is_finite() && *weight >= 0.0)
            };
            items.push((
                value(item, "weight", "a number from 0", read)?.unwrap_or(1.0),
                item,
            ));
        }
        let mut texts = node
            .children
            .iter()
            .map(|item| &item.tail)
            .chain([&node.text]);
        if items.is_empty() || texts.any(|text| !text.trim().is_empty()) {
            return Err(fault(node, "needs items, and takes nothing else").into());
        }
        items.sort_by(|a, b| b.0.total_cmp(&a.0));
        (items.into_iter()).try_for_each(|(_, item)| self.element(item, from, to))
    }

    fn item(&mut self, node: &'a Node, mut from: State, to: State) -> Result<(), Fault> {
        let expected = "a count such as 3, 0-1 or 2-";
        let (least, most) = value(node, "repeat", expected, repeat)?.unwrap_or((1, Some(1)));
        for done in 0..most.unwrap_or(least) {
            let is_last = Some(done + 1) == most;
            let next = if is_last { to } else { self.builder.state() };
            self.builder.spend(usize::from(done > 0))?;
            self.sequence(node, from, next)?;
            if done >= least {
                self.builder.link(from, to)?;
            }
            from = next;
        }
        match most {
            Some(0) => self.builder.link(from, to)?,
            Some(_) => {}
            None => {
                let again = self.builder.state();
                self.builder.link(from, again)?;
                self.sequence(node, again, again)?;
                self.builder.link(again, to)?;
            }
        }
        Ok(())
    }

    fn reference(&mut self, node: &'a Node, from: State, to: State) -> Result<(), Fault> {
        let is_special = |name| ["GARBAGE", "NULL", "VOID"].contains(&name).then_some(name);
        match value(node, "special", "GARBAGE, NULL or VOID", is_special)? {
            Some("GARBAGE") => return Ok(self.builder.garbage(from, to)?),
            Some("NULL") => return Ok(self.builder.link(from, to)?),
            Some(_) => return Ok(self.builder.spend(1)?),
            None => {}
        }
        let uri = required(node, "uri")?;
        match (uri.strip_prefix('#'), Builtin::parse(uri)) {
            (Some(id), _) => self.rule(id, node, from, to),
            (_, Some(Ok(builtin))) => Ok(self.builder.builtin(from, to, builtin)?),
            (_, Some(Err(expected))) => {
                Err(fault(node, format_args!("has a bad uri: expected {expected}")).into())
            }
            _ => Err(fault(
                node,
                "may name only a rule of this grammar, or a builtin one",
            )
            .into()),
        }
    }
}

fn repeat(text: &str) -> Option<(usize, Option<usize>)> {
    let (least, most) = text.split_once('-').unwrap_or((text, text));
    let least = least.trim().parse().ok()?;
    match most.trim() {
        "" => Some((least, None)),
        most => Some((
            least,
            Some(most.parse().ok().filter(|most| *most >= least)?),
        )),
    }
}

/// A literal, or what a script assigns to `out`. `None` for a script that hands on another rule's value.
fn tag_value(tag: &str) -> Option<&str> {
    let tag = tag.trim();
    let assigned = (tag.split_once('=')).filter(|(name, _)| {
        let name = name.trim().split('.').next();
        matches!(name, Some("out" | "$"))
    });
    let Some((_, value)) = assigned else {
        return Some(tag).filter(|tag| !tag.is_empty());
    };
    let value = value.trim().trim_end_matches(';').trim_end();
    // Further statements may follow.
    let unquoted = |quote: char| {
        let rest = value.strip_prefix(quote)?;
        let is_last = |&(at, _): &(usize, _)| {
            rest[at + 1..]
                .trim_start()
                .chars()
                .next()
                .is_none_or(|next| next == ';')
        };
        Some(&rest[..rest.match_indices(quote).find(is_last)?.0])
    };
    let is_handed_on = value.starts_with("rules.") || value.starts_with('$');
    (unquoted('"').or_else(|| unquoted('\''))).or((!is_handed_on).then_some(value))
}

fn is_passed_over(node: &Node) -> bool {
    PASSED_OVER.iter().any(|name| node.is(name))
}

fn missing(named_by: &Node, id: &str) -> Error {
    fault(
        named_by,
        format_args!("names the rule {id:.80}, which the grammar does not have"),
    )
}

fn write(node: &Node, xml: &mut String) {
    let name = node.name.to_ascii_lowercase();
    xml.extend(["<", &name]);
    for (attribute, value) in &node.attributes {
        let prefix = if attribute == "lang" { " xml:" } else { " " };
        xml.extend([prefix, attribute, "=\"", &escape_str_attribute(value), "\""]);
    }
    xml.extend([">", &escape_str_pcdata(&node.text)]);
    for child in &node.children {
        write(child, xml);
        xml.push_str(&escape_str_pcdata(&child.tail));
    }
    xml.extend(["</", &name, ">"]);
}

impl From<TooLarge> for Fault {
    fn from(_: TooLarge) -> Self {
        Self::TooLarge
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Bad(error)
    }
}
