//! Decides whether sbr gave the right answer for a case.

use super::case::{Case, Mode};
use super::play::{PATIENCE, Played, Player};
use super::{figures, trace};
use serde_json::Value;
use std::fmt;

/// With a larger ε for one broadcast, a violation could be bad luck.
const NEGLIGIBLE: f64 = 1e-9;

/// How a case did not hold.
pub(super) struct Finding {
    /// A few words, which a simpler case with the same trouble would also get.
    pub(super) what: &'static str,
    details: String,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {:.600}", self.what, self.details.trim())
    }
}

pub(super) const HUNG: &str = "sbr hung";

pub(super) fn require(
    holds: bool,
    what: &'static str,
    details: impl ToString,
) -> Result<(), Finding> {
    if holds { Ok(()) } else { Err(Finding { what, details: details.to_string() }) }
}

pub(super) fn play(player: &Player, case: &Case) -> Result<(), Finding> {
    let played = player.play(case);
    let (status, answer) = answer(&played)?;
    let figures = [&answer["bounds"]["epsilon"], &answer["bounds"]["proved"]["epsilon"]];
    let epsilon = figures.iter().filter_map(|it| it.as_f64()).reduce(f64::min).unwrap_or(0.0);
    require(epsilon <= NEGLIGIBLE, "the samples' ε is not negligible", epsilon)?;
    let verdict = match case.mode {
        Mode::Search => search(case, &answer, &played)?,
        Mode::Trials => trials(case, &answer)?,
        Mode::Sim | Mode::WallClock | Mode::VirtualClock | Mode::Mesh => {
            let verdict = single_run(case, &answer)?;
            figures::check(case, &answer, &played.text("out/deliveries.csv"))?;
            if case.get("trace").is_some() {
                trace::check(&answer, &played.text("out/messages.csv"))?;
            }
            verdict
        }
    };
    require(status == verdict as i32, "the exit status is not the verdict's", status)?;
    if case.mode == Mode::VirtualClock {
        same_as_simulated(player, case, &played)?;
    }
    Ok(())
}

/// As exit statuses.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Holds = 0,
    Violated = 1,
    Inconclusive = 3,
}

/// The exit status and the JSON of a command that came to a verdict.
fn answer(played: &Played) -> Result<(i32, Value), Finding> {
    let stderr = played.text("stderr");
    let from = |word| stderr.find(word).map_or(&*stderr, |start| &stderr[start..]);
    let last_line = stderr.lines().last().unwrap_or_default();
    require(played.status.is_some(), HUNG, format!("no end in {PATIENCE:?}, after: {last_line}"))?;
    require(!stderr.contains("panicked"), "sbr panicked", from("panicked"))?;
    let ended = played.status.unwrap();
    require(ended.code() != Some(2), "a valid command was refused", from("error:"))?;
    require(
        matches!(ended.code(), Some(0 | 1 | 3)),
        "sbr crashed",
        format!("{ended}: {last_line}"),
    )?;
    let answer = serde_json::from_str(&played.text("stdout")).unwrap_or(Value::Null);
    require(answer.is_object(), "sbr printed no JSON", from("error:"))?;
    Ok((ended.code().unwrap(), answer))
}

/// The verdict must be `Violated` if there is a planted bug, and otherwise `Holds`.
fn expect(case: &Case, verdict: Verdict, details: impl ToString) -> Result<Verdict, Finding> {
    let (wanted, what) = match verdict {
        Verdict::Holds => (!case.has_bug(), "a planted bug passed"),
        Verdict::Violated => (case.has_bug(), "a promise was broken"),
        Verdict::Inconclusive => (false, "there was no verdict"),
    };
    require(wanted, what, details).map(|()| verdict)
}

fn single_run(case: &Case, summary: &Value) -> Result<Verdict, Finding> {
    let verdict = match summary["verdict"].as_str() {
        Some("holds") => Verdict::Holds,
        Some("violated") => Verdict::Violated,
        _ => Verdict::Inconclusive,
    };
    let is_broken = |property: &str| summary["properties"][property]["verdict"] == "violated";
    let findings = summary["findings"].as_array().into_iter().flatten();
    let mut promised = findings.filter(|finding| finding["promised"] == true);

    let left_model = summary["left_model"].as_array().unwrap();
    let names_low_limit =
        |why: &Value| case.low_limit.iter().any(|it| why.to_string().contains(it));
    let is_explained = left_model.iter().all(names_low_limit);
    require(is_explained, "the run says that it left the model", &summary["left_model"])?;
    if !left_model.is_empty() {
        // A limit may cost deliveries, and nothing else.
        let wrong =
            promised.find(|it| it["property"] != "validity" && it["property"] != "totality");
        return require(wrong.is_none(), "a limit broke safety", wrong.unwrap_or(&Value::Null))
            .map(|()| verdict);
    }

    let details = match verdict {
        Verdict::Holds => &summary["notes"],
        Verdict::Violated => promised.next().unwrap_or(&Value::Null),
        Verdict::Inconclusive => &summary["inconclusive"],
    };
    expect(case, verdict, details)?;
    if let Some(bug) = case.program.and_then(|program| program.bug) {
        require(is_broken(bug.breaks), "a planted bug's property was not broken", bug.breaks)?;
    }
    Ok(verdict)
}

fn trials(case: &Case, trials: &Value) -> Result<Verdict, Finding> {
    let fields = ["trials", "failed", "inconclusive", "failed_seeds", "program_failure", "notes"];
    let details = fields.map(|field| format!("{field} {}", trials[field])).join(", ");
    let verdict = match (trials["failed"] == 0, trials["inconclusive"] == 0) {
        (false, _) => Verdict::Violated,
        (true, true) if trials["program_failure"].is_null() => Verdict::Holds,
        (true, _) => Verdict::Inconclusive,
    };
    expect(case, verdict, &details)?;
    require(trials["left_model"] == 0, "trials say that they left the model", &details)?;
    require(trials["trials"].as_u64() == case.number("trials"), "trials are missing", &details)?;
    let some_passed = trials["failed"] != trials["trials"];
    require(!(case.has_bug() && some_passed), "a planted bug passed", &details)?;
    Ok(verdict)
}

fn search(case: &Case, search: &Value, played: &Played) -> Result<Verdict, Finding> {
    let verdict = match search["end"].as_str() {
        _ if search["found"] == true => Verdict::Violated,
        Some("trials" | "timeout") if search["inconclusive"] == 0 => Verdict::Holds,
        _ => Verdict::Inconclusive,
    };
    let stderr = played.text("stderr");
    expect(case, verdict, format!("{search} {}", stderr.lines().last().unwrap_or_default()))
}

/// Real processes on the virtual clock deliver exactly as the simulator does.
fn same_as_simulated(player: &Player, case: &Case, real: &Played) -> Result<(), Finding> {
    let simulated = player.play(&Case { mode: Mode::Sim, ..case.clone() });
    let files = [
        ("out/deliveries.csv", "`sbr sim` gives another deliveries.csv"),
        ("out/messages.csv", "`sbr sim` gives another messages.csv"),
    ];
    files.into_iter().try_for_each(|(file, what)| {
        let [real, simulated] = [real, &simulated].map(|it| it.text(file));
        let differing = real.lines().zip(simulated.lines()).find(|(real, other)| real != other);
        require(real == simulated, what, format!("{differing:?}"))
    })
}
