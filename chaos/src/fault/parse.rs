//! The grammar of a fault line.

use super::selector::Selector;
use super::units::{parse_bit_rate, parse_duration, parse_share};
use super::{Effect, Fault, FaultError, NodeFault, Remarks, Spread};
use sbr_protocol::Kind;
use std::{ops::Range, time::Duration};

const LONGEST_LINE: usize = 64 << 10;

/// A delayed frame keeps its delay when the fault ends, so a slip of the unit must not cost hours.
pub(super) const LONGEST_DELAY: Duration = Duration::from_secs(60);

/// Each fault, with an example of what follows its name.
const FAULTS: [(&str, &str); 11] = [
    ("delay", "80ms"),
    ("reorder", "50ms"),
    ("bandwidth", "10mbit"),
    ("latency-matrix", "rtt.csv"),
    ("drop", "5%"),
    ("duplicate", "5%"),
    ("corrupt", "1%"),
    ("partition", "0-255"),
    ("pause", "3,4"),
    ("kill", "7"),
    ("reset", "10-19"),
];

/// Splits at white space outside quotes.
fn words(line: &str) -> Vec<Range<usize>> {
    let (mut words, mut start, mut quote) = (Vec::new(), None, None);
    for (at, c) in line.char_indices() {
        if quote.is_some() {
            quote = quote.filter(|&quote| quote != c);
        } else if c.is_whitespace() {
            words.extend(start.take().map(|start| start..at));
        } else if start.is_none() {
            (start, quote) = (Some(at), matches!(c, '"' | '\'').then_some(c));
        }
    }
    words.extend(start.map(|start| start..line.len()));
    words
}

/// Whether the space between two words is a stray one, as in `80 ms`, `at = 2s` or `3, 4`.
fn belong_together(before: &str, after: &str) -> bool {
    const UNITS: [&str; 12] =
        ["%", "us", "µs", "ms", "s", "sec", "m", "min", "h", "kbit", "mbit", "gbit"];
    let is_unit = UNITS.iter().any(|unit| unit.eq_ignore_ascii_case(after));
    before.ends_with(['=', ',', '-']) && !after.contains('=')
        || after.starts_with(['=', ',', '-'])
        || before.ends_with(|c: char| c.is_ascii_digit()) && is_unit
}

/// The words, with those joined that belong together. A name and a path stay as they are.
fn terms(line: &str) -> Vec<Range<usize>> {
    let mut terms: Vec<Range<usize>> = Vec::new();
    for word in words(line) {
        let has_path =
            |name: &Range<usize>| line[name.clone()].eq_ignore_ascii_case("latency-matrix");
        let fixed = 1 + usize::from(terms.first().is_some_and(has_path));
        match terms.iter_mut().skip(fixed).next_back() {
            Some(last) if belong_together(&line[last.clone()], &line[word.clone()]) => {
                last.end = word.end
            }
            _ => terms.push(word),
        }
    }
    terms
}

fn unknown(what: &str, word: &str, known: &[&str]) -> String {
    let distance = |name: &&&str| strsim::damerau_levenshtein(word, name);
    match known.iter().min_by_key(distance).filter(|name| distance(name) <= 2.min(name.len() - 1)) {
        Some(name) => format!("{word:?} is not {what}; did you mean {name}?"),
        None => format!("{word:?} is not {what}; use one of {}", known.join(", ")),
    }
}

fn delay(text: &str) -> Result<Duration, String> {
    let time = parse_duration(text)?;
    let limit = LONGEST_DELAY.as_secs();
    (time <= LONGEST_DELAY).then_some(time).ok_or(format!(
        "{text} is above the limit of {limit}s; a partition holds frames for longer"
    ))
}

/// Runs count in microseconds.
fn moment(text: &str) -> Result<Duration, String> {
    Ok(Duration::from_micros(parse_duration(text)?.as_micros() as u64))
}

fn path(word: &str) -> Result<&str, String> {
    let path = match word.chars().next() {
        Some(quote @ ('"' | '\'')) => word[1..]
            .strip_suffix(quote)
            .filter(|path| !path.contains(quote))
            .ok_or("the path must end at its closing quote")?,
        _ => word,
    };
    if path.is_empty() { Err("the path is empty".into()) } else { Ok(path) }
}

fn effect(name: &str, value: &str, nodes: u32) -> Result<Effect, String> {
    let selector = || Selector::parse(value, nodes);
    Ok(match name {
        "delay" => {
            Effect::Delay { base: delay(value)?, jitter: Duration::ZERO, spread: Spread::Uniform }
        }
        "reorder" => Effect::Reorder(delay(value)?),
        "bandwidth" => Effect::Bandwidth(parse_bit_rate(value)?),
        "latency-matrix" => Effect::Matrix { path: path(value)?.into(), table: None },
        "drop" => Effect::Drop(parse_share(value)?),
        "duplicate" => Effect::Duplicate(parse_share(value)?),
        "corrupt" => Effect::Corrupt(parse_share(value)?),
        "partition" => Effect::Partition { side: Some(selector()?), one_way: false },
        "pause" => Effect::Node(NodeFault::Pause, selector()?),
        "kill" => Effect::Node(NodeFault::Kill, selector()?),
        _ => Effect::Node(NodeFault::Reset, selector()?),
    })
}

impl Fault {
    fn options(&self) -> &'static [&'static str] {
        match self.effect {
            Effect::Delay { .. } => &["jitter", "dist", "from", "to", "kind", "at", "for"],
            Effect::Partition { side: Some(_), .. } => {
                &["oneway", "from", "to", "kind", "at", "for"]
            }
            Effect::Node(NodeFault::Pause, _) => &["at", "for"],
            Effect::Node(..) => &["at"],
            _ => &["from", "to", "kind", "at", "for"],
        }
    }

    fn set(&mut self, key: &str, value: &str, nodes: u32) -> Result<(), String> {
        if !self.options().contains(&key) {
            return Err(unknown(&format!("an option of {}", self.name()), key, self.options()));
        }
        match (key, &mut self.effect) {
            ("oneway", Effect::Partition { one_way, .. }) if value.is_empty() => *one_way = true,
            ("oneway", _) => return Err("oneway takes no value".into()),
            _ if value.is_empty() => return Err(format!("write {key}=VALUE")),
            ("jitter", Effect::Delay { jitter, .. }) => *jitter = delay(value)?,
            ("dist", Effect::Delay { spread, .. }) => {
                *spread = match value {
                    "uniform" => Spread::Uniform,
                    "normal" => Spread::Normal,
                    "pareto" => Spread::Pareto,
                    _ => {
                        return Err(unknown(
                            "a distribution",
                            value,
                            &["uniform", "normal", "pareto"],
                        ));
                    }
                }
            }
            ("from", _) => self.from = Some(Selector::parse(value, nodes)?),
            ("to", _) => self.to = Some(Selector::parse(value, nodes)?),
            ("at", _) => self.at = Some(moment(value)?),
            ("for", _) => self.lasts = Some(moment(value)?),
            _ => {
                let names: Vec<_> = Kind::ALL.iter().map(|kind| kind.name()).collect();
                for name in value.split(',') {
                    let kind = Kind::ALL.iter().find(|kind| kind.name() == name);
                    self.kinds
                        .push(*kind.ok_or_else(|| unknown("a kind of message", name, &names))?);
                }
            }
        }
        Ok(())
    }
}

pub(super) fn line(line: &str, nodes: u32) -> Result<Fault, FaultError> {
    if line.len() > LONGEST_LINE {
        let (line, why) =
            (line.chars().take(40).collect(), "the line is longer than 64 KiB".into());
        return Err(FaultError { line, word: 0..0, why });
    }
    let error =
        |word: &Range<usize>, why| FaultError { line: line.into(), word: word.clone(), why };
    let (mut rest, end) = (terms(line).into_iter().peekable(), line.len()..line.len());
    let first = rest.next().unwrap_or(end.clone());
    let name = line[first.clone()].to_ascii_lowercase();
    let Some((_, example)) = FAULTS.iter().find(|(known, _)| *known == name) else {
        return Err(error(&first, unknown("a fault", &name, &FAULTS.map(|(name, _)| name))));
    };
    let needs_value = || format!("{name} needs a value, as in `{name} {example}`");

    let joined = |word: &Range<usize>| line[word.clone()].replace(char::is_whitespace, "");
    let mut words = vec![name.clone()];
    let effect = match rest
        .next_if(|word| name == "latency-matrix" || !line[word.clone()].contains('='))
    {
        Some(word) => {
            let is_path = name == "latency-matrix";
            let value = if is_path { line[word.clone()].into() } else { joined(&word) };
            let effect = effect(&name, &value, nodes.max(1)).map_err(|why| error(&word, why))?;
            // The words seed the fault's decisions, so each gets its usual spelling.
            words.push(match effect {
                Effect::Matrix { .. } => value,
                Effect::Partition { .. } | Effect::Node(..) => value.to_ascii_lowercase(),
                _ => value.to_ascii_lowercase().replace(',', "."),
            });
            effect
        }
        None if name == "partition" => Effect::Partition { side: None, one_way: true },
        None => return Err(error(rest.peek().unwrap_or(&end), needs_value())),
    };
    let mut fault = Fault {
        words,
        effect,
        from: None,
        to: None,
        kinds: Vec::new(),
        at: None,
        lasts: None,
        remarks: Remarks::default(),
    };
    let (mut seen, mut dist) = (Vec::new(), None);
    for word in rest {
        let text = joined(&word).to_ascii_lowercase();
        let (key, value) = text.split_once('=').unwrap_or((&text, ""));
        if seen.contains(&key.to_owned()) {
            return Err(error(&word, format!("{key} is given twice")));
        }
        fault.set(key, value, nodes.max(1)).map_err(|why| error(&word, why))?;
        seen.push(key.to_owned());
        dist = dist.or((key == "dist").then_some(word));
        if !matches!(key, "at" | "for") {
            fault.words.push(if key == "jitter" { text.replace(',', ".") } else { text });
        }
    }
    if let Some(word) = dist.filter(|_| !seen.iter().any(|key| key == "jitter")) {
        return Err(error(&word, "dist shapes the jitter; add one, as in jitter=20ms".into()));
    }
    match fault.effect {
        Effect::Partition { side: None, .. } if fault.from.is_none() && fault.to.is_none() => {
            Err(error(&first, needs_value()))
        }
        _ => Ok(fault),
    }
}
