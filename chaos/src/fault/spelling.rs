//! Other spellings of a fault's words, and remarks on those that may mean something else.
//!
//! A fault's words seed its random decisions. So a spelling that release 0.1.0 reads keeps its words,
//! and any other is turned into the usual one.

use super::units::{parse_duration, parse_share};

/// Other names of faults and of options, mostly those of `tc netem`.
const ALIASES: [(&str, &str); 6] = [
    ("dup", "duplicate"),
    ("loss", "drop"),
    ("rate", "bandwidth"),
    ("latency_matrix", "latency-matrix"),
    ("one-way", "oneway"),
    ("distribution", "dist"),
];

/// The units that release 0.1.0 reads after a space.
const SPACED_UNITS: [&str; 12] =
    ["%", "us", "µs", "ms", "s", "sec", "m", "min", "h", "kbit", "mbit", "gbit"];

/// Each usual unit, and its other names. The micro signs are U+00B5 and U+03BC.
const UNITS: [(&str, &str); 8] = [
    ("%", "percent pct"),
    ("ns", "nanos nsec nanosecond nanoseconds"),
    ("us", "µs μs usec usecs micros microsecond microseconds"),
    ("ms", "msec msecs millis millisecond milliseconds"),
    ("s", "sec secs second seconds"),
    ("m", "min mins minute minutes"),
    ("h", "hr hrs hour hours"),
    ("d", "day days"),
];
const RATE_UNITS: [&str; 7] = ["bit", "bit/s", "bps", "bits", "bits/s", "bit/sec", "bits/sec"];

/// The usual name of a fault or an option, in lower case.
pub(super) fn usual_name(word: &str) -> String {
    let word = word.to_ascii_lowercase();
    ALIASES.iter().find(|(alias, _)| *alias == word).map_or(word, |(_, name)| (*name).into())
}

/// The usual spelling of a unit of time, share or rate.
pub(super) fn usual_unit(word: &str) -> Option<String> {
    let word = word.to_ascii_lowercase();
    let prefix = if word.starts_with(['k', 'm', 'g']) { &word[..1] } else { "" };
    if RATE_UNITS.contains(&&word[prefix.len()..]) {
        return Some(format!("{prefix}bit"));
    }
    let has =
        |(usual, others): &&(&str, &str)| *usual == word || others.split(' ').any(|it| it == word);
    UNITS.iter().find(has).map(|(usual, _)| (*usual).into())
}

/// A value without its spaces, and in the usual spelling unless release 0.1.0 reads it as it is.
pub(super) fn usual_value(typed: &str) -> String {
    let joined = typed.replace(char::is_whitespace, "").replace('–', "-");
    let is_numeric = |c: char| c.is_ascii_digit() || matches!(c, '.' | ',');
    let (number, unit) = joined.split_at(joined.find(|c| !is_numeric(c)).unwrap_or(joined.len()));
    // `Bps` stays as it is, to be refused as bytes.
    let Some(usual) = usual_unit(unit).filter(|_| !number.is_empty() && !unit.ends_with("Bps"))
    else {
        return joined;
    };
    let unit = unit.to_ascii_lowercase();
    let is_spaced =
        typed.split_whitespace().last().is_some_and(|it| it.eq_ignore_ascii_case(&unit));
    let is_known = if usual.ends_with("bit") {
        RATE_UNITS[..3].iter().any(|known| unit.ends_with(known))
    } else {
        unit == "%"
            || humantime::parse_duration(&joined.replace(',', ".").to_ascii_lowercase()).is_ok()
    };
    if is_known && (!is_spaced || SPACED_UNITS.contains(&unit.as_str())) {
        return joined;
    }
    format!("{}{number}{usual}", if number.starts_with('.') { "0" } else { "" })
}

/// How the value of a fault was read, if `tc` or a hurried reader would read it in another way.
/// `name` and `value` are as they were typed.
pub(super) fn remark_on_value(name: &str, value: &str) -> Option<String> {
    match usual_name(name).as_str() {
        "drop" | "duplicate" | "corrupt" => {
            let share = parse_share(value).ok().filter(|_| !value.ends_with('%'))?;
            // `loss` is a word of tc, which reads every bare number as a percentage.
            let is_doubtful = share == 1.0 || share > 0.0 && name.eq_ignore_ascii_case("loss");
            let percent = (share * 1e12).round() / 1e10;
            is_doubtful.then(|| {
                format!("{value} is read as a share, so {percent}% of the frames; for {value} percent write {value}%")
            })
        }
        "bandwidth" => {
            let value = value.replace(char::is_whitespace, "").to_ascii_lowercase();
            let rate = value.strip_suffix("bps")?;
            Some(format!(
                "{value} is read as bits a second, as {rate}bit is; in tc it means bytes, which is 8 times as fast"
            ))
        }
        _ => None,
    }
}

/// `1,023` names two nodes, but may be one id with a thousands separator.
pub(super) fn remark_on_nodes(typed: &str, nodes: u32) -> Option<String> {
    let terms = Vec::from_iter(typed.split(','));
    terms.windows(2).find_map(|pair| {
        let (head, tail) = (pair[0].rsplit('-').next()?.trim(), pair[1].split('-').next()?);
        let id = format!("{head}{tail}").parse::<u32>().ok()?;
        (tail.len() == 3 && !head.starts_with('0') && (id < nodes || tail.starts_with('0'))).then(|| {
            format!("the comma in {head},{tail} is read as separating two nodes; for one id write {id}")
        })
    })
}

/// `tc` takes the jitter as a second time after the delay.
pub(super) fn jitter_hint(word: &str) -> Option<String> {
    parse_duration(word)
        .ok()
        .map(|_| format!("a delay takes one time; for a jitter write jitter={word}"))
}
