//! Other spellings of a fault's words.
//!
//! A fault's words seed its random decisions. So a spelling that release 0.1.0 accepts is left as
//! it is, to replay the same, and any other is turned into the usual one.

/// Other names of faults and of options, mostly those of `tc netem`.
const ALIASES: [(&str, &str); 7] = [
    ("dup", "duplicate"),
    ("loss", "drop"),
    ("rate", "bandwidth"),
    ("latency_matrix", "latency-matrix"),
    ("per_kib", "per-kib"),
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

/// Says that `word` is none of the `known` ones, and which may have been meant.
pub(super) fn unknown(what: &str, word: &str, known: &[&str]) -> String {
    match sbr_format::spelling::likely_meant(word, known.iter().copied()) {
        Some(name) => format!("{word:?} is not {what}; did you mean {name}?"),
        None => format!("{word:?} is not {what}; use one of {}", known.join(", ")),
    }
}
