//! The grammar of a fault line.

use super::remarks::{
    jitter_hint, remark_on_direction, remark_on_fine_delay, remark_on_nodes, remark_on_value,
};
use super::selector::Selector;
use super::spelling::{unknown, usual_name, usual_unit, usual_value};
use super::units::{parse_bit_rate, parse_duration, parse_share};
use super::{Effect, Fault, FaultError, Kinds, Remarks, Spread};
use sbr_format::FaultKind;

use std::{ops::Range, time::Duration};

const LONGEST_LINE: usize = 64 << 10;

/// The limit on a delay. A frame keeps its delay after the fault ends, so a wrong unit could cost hours.
pub(super) const LONGEST_DELAY: Duration = Duration::from_secs(60);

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
    let is_unit = usual_unit(after).is_some() || after.to_ascii_lowercase().ends_with("b/s");
    before.ends_with(['=', ',', '-', '–']) && !after.contains('=')
        || after.starts_with(['=', ',', '-', '–'])
        || before.ends_with(|c: char| c.is_ascii_digit()) && is_unit
}

/// The words, with those joined that belong together. A name and a path stay as they are.
fn terms(line: &str) -> Vec<Range<usize>> {
    let mut terms: Vec<Range<usize>> = Vec::new();
    for word in words(line) {
        let has_path = |name: &Range<usize>| usual_name(&line[name.clone()]) == "latency-matrix";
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

fn delay(text: &str) -> Result<Duration, String> {
    let time = parse_duration(text)?;
    let limit = LONGEST_DELAY.as_secs();
    (time <= LONGEST_DELAY).then_some(time).ok_or(format!(
        "{text} is above the limit of {limit}s; a partition holds frames for longer"
    ))
}

/// Parses a time, cut to whole microseconds, in which runs count.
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

fn effect(kind: FaultKind, value: &str, nodes: u32) -> Result<Effect, String> {
    let selector = || Selector::parse(value, nodes);
    Ok(match kind {
        FaultKind::Delay => {
            Effect::Delay { base: delay(value)?, jitter: Duration::ZERO, spread: Spread::Uniform }
        }
        FaultKind::Reorder => Effect::Reorder(delay(value)?),
        FaultKind::Bandwidth => {
            Effect::Bandwidth { bits_per_second: parse_bit_rate(value)?, downlink: false }
        }
        FaultKind::Cpu => Effect::Cpu { per_frame: delay(value)?, per_kib: Duration::ZERO },
        FaultKind::LatencyMatrix => Effect::Matrix { path: path(value)?.into(), table: None },
        FaultKind::Drop => Effect::Drop(parse_share(value)?),
        FaultKind::Duplicate => Effect::Duplicate(parse_share(value)?),
        FaultKind::Corrupt => Effect::Corrupt(parse_share(value)?),
        FaultKind::Partition => {
            Effect::Partition { side: Some(selector()?), one_way: false, lossy: false }
        }
        FaultKind::Node(_) => Effect::Node(selector()?),
        FaultKind::Unknown => return Err("this fault is unknown".into()),
    })
}

impl Fault {
    fn options(&self) -> &'static [&'static str] {
        match self.effect {
            Effect::Delay { .. } => &["jitter", "dist", "from", "to", "kind", "at", "for"],
            Effect::Partition { side: Some(_), .. } => {
                &["oneway", "lossy", "from", "to", "kind", "at", "for"]
            }
            Effect::Partition { side: None, .. } => &["lossy", "from", "to", "kind", "at", "for"],
            Effect::Node(_) if self.kind.is_instant() => &["at"],
            Effect::Node(_) => &["at", "for"],
            Effect::Bandwidth { .. } => &["downlink", "uplink", "from", "to", "kind", "at", "for"],
            Effect::Cpu { .. } => &["per-kib", "from", "to", "kind", "at", "for"],
            Effect::Reorder(_)
            | Effect::Matrix { .. }
            | Effect::Drop(_)
            | Effect::Duplicate(_)
            | Effect::Corrupt(_) => &["from", "to", "kind", "at", "for"],
        }
    }

    fn set(&mut self, key: &str, value: &str, nodes: u32, kinds: Kinds) -> Result<(), String> {
        if !self.options().contains(&key) {
            let hint = jitter_hint(key).filter(|_| self.kind == FaultKind::Delay);
            let what = format!("an option of {}", self.name());
            return Err(hint.unwrap_or_else(|| unknown(&what, key, self.options())));
        }
        match (key, &mut self.effect) {
            ("oneway", Effect::Partition { one_way, .. }) if value.is_empty() => *one_way = true,
            ("lossy", Effect::Partition { lossy, .. }) if value.is_empty() => *lossy = true,
            ("downlink", Effect::Bandwidth { downlink, .. }) if value.is_empty() => {
                *downlink = true
            }
            ("uplink", _) if value.is_empty() => {}
            ("oneway" | "lossy" | "downlink" | "uplink", _) => {
                return Err(format!("{key} takes no value"));
            }
            _ if value.is_empty() => return Err(format!("write {key}=VALUE")),
            ("jitter", Effect::Delay { jitter, .. }) => *jitter = delay(value)?,
            ("per-kib", Effect::Cpu { per_kib, .. }) => *per_kib = delay(value)?,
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
                self.kinds =
                    value.split(',').map(|name| kinds.admit(name)).collect::<Result<_, _>>()?
            }
        }
        Ok(())
    }
}

pub(super) fn line(line: &str, nodes: u32, kinds: Kinds) -> Result<Fault, FaultError> {
    if line.len() > LONGEST_LINE {
        let (line, why) =
            (line.chars().take(40).collect(), "the line is longer than 64 KiB".into());
        return Err(FaultError { line, word: 0..0, why });
    }
    one_fault(line, nodes, kinds).map_err(|error| {
        let better = second_fault(line, nodes, kinds).or_else(|| unquoted_path(line, &error));
        better.map_or(error, |(word, why)| FaultError { line: line.into(), word, why })
    })
}

/// Finds the name and the value of another fault, in a line that could not be read as one.
fn second_fault(line: &str, nodes: u32, kinds: Kinds) -> Option<(Range<usize>, String)> {
    let spaced = line.replace([';', ',', '&', '+', '|'], " ");
    let words = words(&spaced);
    let pair = words.get(2..)?.windows(2).enumerate().find(|&(at, pair)| {
        // The value may have a unit after a space.
        let ends = [Some(&pair[1]), words.get(at + 4)];
        ends.into_iter()
            .flatten()
            .any(|last| one_fault(&spaced[pair[0].start..last.end], nodes, kinds).is_ok())
    })?;
    let why = "a second fault starts here; give each fault its own --fault, its own entry in the \
               file's list, or its own `sbr fault add`";
    Some((pair.1[0].clone(), why.into()))
}

/// Explains an `error` at a word that is probably the rest of a matrix's path.
fn unquoted_path(line: &str, error: &FaultError) -> Option<(Range<usize>, String)> {
    let terms = terms(line);
    let [name, first, rest @ ..] = &terms[..] else { return None };
    let last = rest.iter().take_while(|&term| !line[term.clone()].contains('=')).last()?;
    let path = &line[first.start..last.end];
    let applies = usual_name(&line[name.clone()]) == "latency-matrix"
        && error.word == rest[0]
        && !path.starts_with(['"', '\'']);
    let why = format!("a path with a space needs quotes, as in latency-matrix \"{path}\"");
    applies.then_some((first.start..last.end, why))
}

fn one_fault(line: &str, nodes: u32, kinds: Kinds) -> Result<Fault, FaultError> {
    let error =
        |word: &Range<usize>, why| FaultError { line: line.into(), word: word.clone(), why };
    let (mut rest, end) = (terms(line).into_iter().peekable(), line.len()..line.len());
    let first = rest.next().unwrap_or(end.clone());
    let name = usual_name(&line[first.clone()]);
    let Some(&(kind, _, example)) = FaultKind::ALL.iter().find(|row| row.1 == name) else {
        let names = Vec::from_iter(FaultKind::ALL.iter().map(|row| row.1));
        return Err(error(&first, unknown("a fault", &name, &names)));
    };
    let needs_value = || format!("{name} needs a value, as in `{name} {example}`");

    let (mut words, mut remarks) = (vec![name.clone()], Vec::new());
    let takes_path = kind == FaultKind::LatencyMatrix;
    let is_option = |word: &str| {
        word.contains('=') || kind == FaultKind::Partition && word.eq_ignore_ascii_case("lossy")
    };
    let effect = match rest.next_if(|word| takes_path || !is_option(&line[word.clone()])) {
        Some(word) => {
            let typed = &line[word.clone()];
            let value = if takes_path { typed.into() } else { usual_value(typed) };
            let effect = effect(kind, &value, nodes.max(1)).map_err(|why| error(&word, why))?;
            // The words seed the fault's decisions, so each gets its usual spelling.
            if takes_path {
                words.push(value);
            } else if matches!(effect, Effect::Partition { .. } | Effect::Node(_)) {
                remarks.extend(remark_on_nodes(typed, nodes));
                words.push(value.to_ascii_lowercase());
            } else {
                remarks.extend(remark_on_value(&line[first.clone()], typed));
                words.push(value.to_ascii_lowercase().replace(',', "."));
            }
            effect
        }
        None if kind == FaultKind::Partition => {
            Effect::Partition { side: None, one_way: true, lossy: false }
        }
        None => return Err(error(rest.peek().unwrap_or(&end), needs_value())),
    };
    let mut fault = Fault {
        kind,
        words,
        effect,
        from: None,
        to: None,
        kinds: Vec::new(),
        at: None,
        lasts: None,
        remarks: Remarks(remarks),
    };
    let (mut seen, mut dist) = (Vec::<String>::new(), None);
    let is_direction = |key: &str| matches!(key, "uplink" | "downlink");
    for word in rest {
        let text = match line[word.clone()].split_once('=') {
            Some((key, value)) => {
                let key = usual_name(&key.replace(char::is_whitespace, ""));
                if matches!(key.as_str(), "from" | "to") {
                    fault.remarks.0.extend(remark_on_nodes(value, nodes));
                }
                if key == "kind" {
                    format!("kind={}", kinds.usual(value))
                } else {
                    format!("{key}={}", usual_value(value).to_ascii_lowercase())
                }
            }
            None => usual_name(&usual_value(&line[word.clone()])),
        };
        let (key, value) = text.split_once('=').unwrap_or((&text, ""));
        if seen.contains(&key.to_owned()) {
            return Err(error(&word, format!("{key} is given twice")));
        }
        if is_direction(key) && seen.iter().any(|key| is_direction(key)) {
            let why = "a fault limits one direction; for both, give two faults";
            return Err(error(&word, why.into()));
        }
        fault.set(key, value, nodes.max(1), kinds).map_err(|why| error(&word, why))?;
        seen.push(key.to_owned());
        dist = dist.or((key == "dist").then_some(word));
        if !matches!(key, "at" | "for") {
            let is_time = matches!(key, "jitter" | "per-kib");
            fault.words.push(if is_time { text.replace(',', ".") } else { text });
        }
    }
    if let Some(word) = dist.filter(|_| !seen.iter().any(|key| key == "jitter")) {
        return Err(error(&word, "dist shapes the jitter; add one, as in jitter=20ms".into()));
    }
    if kind == FaultKind::Partition && fault.named().is_none() {
        return Err(error(&first, needs_value()));
    }
    if kind == FaultKind::Bandwidth && !seen.iter().any(|key| is_direction(key)) {
        fault.remarks.0.extend(remark_on_direction(&fault));
    }
    fault.remarks.0.extend(remark_on_fine_delay(&fault.effect));
    Ok(fault)
}
