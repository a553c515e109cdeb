//! Works a summary's counts of frames out again from messages.csv.

use super::judge::{Finding, require};
use crate::harness::number;
use crate::trace::{Row, rows_of};
use serde_json::Value;

const CONTRADICTION: &str = "messages.csv contradicts the summary";

/// Panics unless the trace agrees with the summary.
#[track_caller]
pub(crate) fn assert_agrees(summary: &Value, csv: &str) {
    check(summary, csv).unwrap_or_else(|finding| panic!("{finding}"));
}

pub(super) fn check(summary: &Value, csv: &str) -> Result<(), Finding> {
    let rows = rows_of(csv);
    require(rows.is_ok(), "messages.csv cannot be read", format!("{:?}", rows.as_ref().err()))?;
    let (rows, extent) = (rows.unwrap(), &summary["trace"]);
    require(extent["rows"] == rows.len(), CONTRADICTION, format!("{} rows: {extent}", rows.len()))?;
    let is_cut = number(&extent["left_out"]) > 0;
    let says_so = summary["notes"].to_string().contains("--trace-limit");
    require(is_cut == says_so, "the trace's limit is misreported", &summary["notes"])?;
    for row in &rows {
        require(
            is_possible(row, summary),
            "a row of messages.csv is impossible",
            format!("{row:?}"),
        )?;
    }
    let is_whole = !is_cut && extent["nodes"].is_null();
    let words = [
        "dropped",
        "corrupted",
        "withheld",
        "forged",
        "overflowed",
        "held",
        "waiting",
        "duplicated",
    ];
    let counts = words.map(|word| {
        // A copy is forged or corrupted if its original is, and the summary counts only the original.
        let is_counted =
            |row: &&Row| !["forged", "corrupted"].contains(&word) || !row.is("duplicated");
        (word, rows.iter().filter(|row| row.is(word)).filter(is_counted).count())
    });
    let arrived = rows.iter().filter(|row| row.arrived_us.is_some()).count();
    counts.into_iter().chain([("forwarded", arrived)]).try_for_each(|(field, traced)| {
        let stated = number(&summary["network"][field]) as usize;
        let agrees = if is_whole { traced == stated } else { traced <= stated };
        require(agrees, CONTRADICTION, format!("{field} is {stated}, and has {traced} rows"))
    })
}

/// Whether a row's times fit its fate, it names the right kind of fault, and it has a traced end.
fn is_possible(row: &Row, summary: &Value) -> bool {
    let mut faults = summary["faults"].as_array().unwrap().iter();
    let fault = faults.find(|fault| row.fault.is_some_and(|id| fault["id"] == id));
    let name = fault.map_or("", |fault| fault["spec"].as_str().unwrap().split(' ').next().unwrap());
    let (arrives, causes): (bool, &[&str]) = match row.fate.rsplit('+').next().unwrap() {
        "arrived" | "forged" => (true, &["", "partition", "pause"]),
        "corrupted" => (true, &["corrupt"]),
        "duplicated" => (true, &[if row.is("corrupted") { "corrupt" } else { "duplicate" }]),
        "dropped" => (false, &["drop", "partition"]),
        "cut_off" => (false, &["kill", "reset", "restart"]),
        "held" => (false, &["", "partition", "pause"]),
        "withheld" | "overflowed" => (false, &[""]),
        "waiting" => (false, &["", "partition", "pause", "corrupt", "duplicate"]),
        _ => return false,
    };
    let is_an_end = |node: &Value| *node == row.from || *node == row.to;
    row.arrived_us.map_or(!arrives, |time| arrives && time >= row.sent_us)
        && causes.contains(&name)
        && summary["trace"]["nodes"].as_array().is_none_or(|nodes| nodes.iter().any(is_an_end))
}
