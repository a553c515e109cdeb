//! Single values, as people write them. Each error says what to write instead.

use sbr_bounds::{MAX_TUNED_SAMPLE, MIN_EPSILON};
use sbr_chaos::{parse_duration, parse_share};
use sbr_format::text::{expand_home, may_group, printable, shortened, with_point};
use sbr_protocol::Transfer;
use sbr_protocol::{Params, ParamsError};
use sbr_scenario::Rate;
use std::ops::RangeInclusive;
use std::time::Duration;

type Parsed<T> = std::result::Result<T, String>;

const RATES: RangeInclusive<f64> = 0.001..=1_000_000.0;
const LONGEST_NAME: usize = 255;
/// The units of size. A size is printed in the first unit that divides it.
const UNITS: [(&str, u64); 9] = [
    ("TiB", 1 << 40),
    ("GiB", 1 << 30),
    ("MiB", 1 << 20),
    ("KiB", 1 << 10),
    ("B", 1),
    ("kB", 1_000),
    ("MB", 1_000_000),
    ("GB", 1_000_000_000),
    ("", 1),
];

/// The start of the user's text, safe for a terminal.
pub(crate) fn excerpt(text: &str) -> String {
    printable(&shortened(text, 60))
}

pub(crate) fn not(text: &str, wanted: &str) -> String {
    format!("\"{}\" is not {wanted}", excerpt(text))
}

/// `factor` times a decimal such as `0.29`, computed exactly: the floor, and whether nothing remains.
fn times(decimal: &str, factor: u64) -> Option<(u64, bool)> {
    let (whole, fraction) = decimal.split_once('.').unwrap_or((decimal, ""));
    let fraction = fraction.trim_end_matches('0');
    let digits: u128 = format!("0{whole}{fraction}").parse().ok()?;
    let product = digits.checked_mul(factor.into())?;
    let scale = 10_u128.checked_pow(fraction.len().try_into().ok()?)?;
    let number = decimal.contains(|c: char| c.is_ascii_digit());
    number.then_some(((product / scale).try_into().ok()?, product % scale == 0))
}

/// ⌊f·N⌋ for the decimal that `fraction` prints as. In floating point, 0.29 · 100 is below 29.
pub fn share_of(fraction: f64, nodes: u32) -> u32 {
    // Only a fraction far below 1/N has too many places for `times`.
    times(&fraction.to_string(), nodes.into()).map_or(0, |(count, _)| count as u32)
}

/// Refuses a number such as 1.000, which is one in some countries and a thousand in others.
fn ungrouped(text: &str) -> Parsed<()> {
    if may_group(text, '.') && !text.contains(['e', 'E']) || may_group(text, ',') {
        let why = "may have a decimal mark or a thousands separator; write it without either";
        return Err(format!("\"{}\" {why}", excerpt(text)));
    }
    Ok(())
}

/// Reads `512`, `1_000`, `512.0` or `1e3`.
pub fn whole(text: &str, range: RangeInclusive<u64>) -> Parsed<u64> {
    ungrouped(text)?;
    let plain = text.replace('_', "");
    let exact = |number: &f64| number.fract() == 0.0 && (0.0..1e15).contains(number);
    let number = plain.parse().ok().or_else(|| plain.parse().ok().filter(exact).map(|n| n as u64));
    number.filter(|number| range.contains(number)).ok_or_else(|| {
        not(text, &format!("a whole number from {} to {}", range.start(), range.end()))
    })
}

pub(crate) fn fraction(text: &str) -> Parsed<f64> {
    parse_share(text).map_err(|_| not(text, "a share from 0 to 1, such as 0.1 or 10%"))
}

pub(crate) fn epsilon(text: &str) -> Parsed<f64> {
    let number = with_point(text).replace('_', "").parse().ok();
    number.filter(|number| (MIN_EPSILON..1.0).contains(number)).ok_or_else(|| {
        not(text, &format!("a probability from {MIN_EPSILON:e} to below 1, such as 1e-9"))
    })
}

/// Reads an average sample size.
pub fn budget(text: &str) -> Parsed<f64> {
    let size = with_point(text.trim()).replace('_', "").parse().ok();
    size.filter(|size| (1.0..=MAX_TUNED_SAMPLE.into()).contains(size))
        .ok_or_else(|| not(text, &format!("an average sample size from 1 to {MAX_TUNED_SAMPLE}")))
}

/// Reads `--params`. `tuned` fixes no sample, so that a flag can undo a file's.
pub(crate) fn params(text: &str) -> std::result::Result<Params, ParamsError> {
    if text.eq_ignore_ascii_case("tuned") { Ok(Params::default()) } else { text.parse() }
}

/// Reads `256B`, `4KiB`, `1.5 kB` or `0` as bytes.
pub fn size(text: &str, range: RangeInclusive<u64>) -> Parsed<usize> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = UNITS.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit));
    if matches!(unit, Some((_, 1))) {
        ungrouped(text)?;
    }
    let bytes =
        unit.and_then(|&(_, unit)| times(&with_point(number.trim()).replace('_', ""), unit));
    let wanted =
        || format!("a size from {} to {}", size_text(*range.start()), size_text(*range.end()));
    match bytes {
        Some((bytes, true)) if range.contains(&bytes) => Ok(bytes.try_into().unwrap_or(usize::MAX)),
        Some((_, true)) => Err(not(text, &wanted())),
        Some((_, false)) => Err(not(text, "a whole number of bytes")),
        None => Err(not(text, &format!("{}, such as 4KiB, 2000B or 1MB", wanted()))),
    }
}

pub(crate) fn size_text(bytes: u64) -> String {
    let unit = UNITS.iter().find(|&&(_, unit)| bytes >= unit && bytes.is_multiple_of(unit));
    let (name, unit) = unit.unwrap_or(&("B", 1));
    format!("{}{name}", bytes / unit)
}

/// Reads `2.5`, `100/s` or `max`.
pub(crate) fn rate(text: &str) -> Parsed<Rate> {
    let lower = with_point(text).to_ascii_lowercase().replace('_', "");
    match lower.strip_suffix("/s").unwrap_or(&lower).trim().parse() {
        Ok(rate) if RATES.contains(&rate) => Ok(Rate::PerSecond(rate)),
        _ if lower == "max" => Ok(Rate::Max),
        _ => Err(not(
            text,
            &format!("max, or a rate from {} to {} a second", RATES.start(), RATES.end()),
        )),
    }
}

/// Reads a time limit above 0, such as `90s` or `5m`. A bare number is seconds.
pub fn timeout(text: &str) -> Parsed<Duration> {
    let unit = if with_point(text).parse::<f64>().is_ok() { "s" } else { "" };
    let time = parse_duration(&format!("{text}{unit}")).ok().filter(|time| !time.is_zero());
    time.ok_or_else(|| not(text, "a time above 0 and up to 30 days, such as 90s or 5m"))
}

pub(crate) fn switch(text: &str) -> Parsed<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err(not(text, "true or false")),
    }
}

pub(crate) fn name(text: &str) -> Parsed<String> {
    let fits = (1..=LONGEST_NAME).contains(&text.chars().count());
    fits.then(|| text.into())
        .ok_or_else(|| not(text, &format!("a name of 1 to {LONGEST_NAME} characters")))
}

pub(crate) fn folder(text: &str) -> Parsed<std::path::PathBuf> {
    if text.is_empty() { Err(not(text, "a folder's path")) } else { Ok(expand_home(text)) }
}

/// A folder as a value to save. Values are trimmed, so a name that ends in a space gets a slash.
pub(crate) fn folder_text(path: &std::path::Path) -> String {
    let text = path.to_string_lossy();
    format!("{text}{}", if text.ends_with(char::is_whitespace) { "/" } else { "" })
}

/// Reads a name with a library's parser, whose names have `-` between words.
pub(crate) fn named<T: std::str::FromStr>(text: &str) -> std::result::Result<T, T::Err> {
    excerpt(text).replace('_', "-").parse()
}

const TRANSFERS: [(&str, Transfer); 3] =
    [("pull", Transfer::Pull), ("spread", Transfer::Spread), ("push", Transfer::Push)];

pub(crate) fn transfer_name(transfer: Transfer) -> &'static str {
    TRANSFERS.iter().find(|(_, it)| *it == transfer).map_or("pull", |(name, _)| name)
}

pub(crate) fn transfer(text: &str) -> std::result::Result<Transfer, String> {
    let found = TRANSFERS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
    let unknown = || format!("\"{}\" is not one of pull, spread, push", excerpt(text));
    found.map(|&(_, transfer)| transfer).ok_or_else(unknown)
}
