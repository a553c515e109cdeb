//! Remarks on a fault's words that may mean something else than their writer thinks.

use super::spelling::usual_name;
use super::units::{parse_duration, parse_share};
use super::{Effect, Fault};
use crate::network::TICK;
use std::time::Duration;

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

/// A remark if `1,023`, which names two nodes, may be one id with a thousands separator.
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

/// A remark on a `bandwidth` that names no direction, if its `to=` makes it look like a downlink.
pub(super) fn remark_on_direction(fault: &Fault) -> Option<String> {
    let remark = "with to=, bandwidth still limits each sender on its own, so those nodes can \
                  receive many times that rate; add `downlink` to limit what they receive, or \
                  `uplink` if this is meant";
    fault.to.is_some().then(|| remark.into())
}

/// A remark on a delay that is finer than the times at which frames arrive.
pub(super) fn remark_on_fine_delay(effect: &Effect) -> Option<String> {
    let is_fine = |time: &Duration| !time.as_nanos().is_multiple_of(TICK.as_nanos());
    let is_rounded = match effect {
        Effect::Delay { base, jitter, .. } => is_fine(base) || is_fine(jitter),
        Effect::Reorder(most) => is_fine(most),
        _ => false,
    };
    is_rounded.then(|| "the time at which a frame arrives is rounded up to 0.1 ms".into())
}

/// A hint for a second time after the delay, which is how `tc` takes the jitter.
pub(super) fn jitter_hint(word: &str) -> Option<String> {
    parse_duration(word)
        .ok()
        .map(|_| format!("a delay takes one time; for a jitter write jitter={word}"))
}
