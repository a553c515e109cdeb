//! A run's set-up and results as labelled values, the same labels for every run.

use crate::page::{count, decimal, ms, or_none, text};
use crate::run_report::Report;
use crate::verdict::delivered_by_all;
use sbr_analysis::numbers::millis;
use sbr_analysis::{Latency, Property};
use sbr_protocol::Sampling;

pub(crate) type Facts = Vec<(&'static str, String)>;

pub(crate) fn setup(report: &Report) -> Facts {
    let (manifest, summary) = (&report.manifest, &report.summary);
    let file = report.experiment.as_ref().ok().and_then(|text| text.parse::<toml::Table>().ok());
    let key = |name: &str| {
        let value = file.as_ref()?.get(name)?;
        Some(text(&value.as_str().map_or_else(|| value.to_string(), str::to_owned)))
    };
    let pacing = (key("window").map(|size| format!(", with a window of {size}")))
        .or(key("arrivals").map(|how| format!(", with {how} arrivals")));
    let rate = key("rate").map(|rate| if rate == "max" { rate } else { rate + " a second" });
    let rate = rate.map(|rate| rate + &pacing.unwrap_or_default());
    let faults = Vec::from_iter(report.faults.faults.iter().map(|fault| fault.spec.as_str()));
    let network = match manifest.net.as_str() {
        _ if manifest.is_simulated() => "simulated, in virtual time".into(),
        _ if manifest.protocol.is_program() => "real processes, on pipes".into(),
        net => format!("real processes ({})", text(net)),
    };
    let machine = &manifest.machine;
    let role = if summary.hosts.is_empty() { "" } else { ", where sbr was started" };
    let host = format!("{} × {}, {}{role}", machine.cores, machine.cpu, machine.os);
    let guarantee = summary.bounds.as_ref().map(|bounds| text(&bounds.guarantee.to_string()));
    let program = manifest.program.as_ref();
    let params = manifest.protocol.built_in().map(|_| manifest.params.to_string());
    let params = params.unwrap_or_default().replace(',', ", ");
    let promises = manifest.promises.as_ref().map(|stated| {
        Vec::from_iter(stated.iter().take(Property::ALL.len()).map(Property::to_string)).join(", ")
    });
    let whole_run = summary.bounds.as_ref().map(|bounds| &bounds.guarantee.run);
    let whole_run = whole_run.map(|run| run.epsilon.map_or(run.headline(), |_| run.to_string()));
    let drawn = manifest.params_used().echo.map(|_| match manifest.samples {
        Sampling::Reused => "once, and reused",
        _ => "fresh for each broadcast",
    });
    let byzantine = count(summary.byzantine_nodes);
    vec![
        ("Protocol", manifest.protocol.to_string()),
        ("Command", or_none(program.map(|program| text(&program.command)))),
        ("Kind of program", or_none(program.map(|program| program.offers.to_string()))),
        ("Topology", or_none(program.map(|program| program.topology.to_string()))),
        ("Time to settle", or_none(program.and(key("settle")))),
        ("Promises", or_none(promises)),
        ("Nodes", count(manifest.nodes)),
        ("Byzantine", format!("{byzantine} (f = {})", manifest.byzantine_fraction)),
        ("Tolerates", count(summary.tolerates)),
        ("Samples", or_none((!params.is_empty()).then_some(params))),
        ("Samples drawn", or_none(drawn.map(String::from))),
        ("Bound of the run", or_none(whole_run)),
        ("Bound of one broadcast", or_none(guarantee)),
        ("Adversary", text(&manifest.adversary)),
        ("Senders", or_none(key("sender"))),
        ("Broadcasts", count(manifest.broadcasts as f64)),
        ("Rate", or_none(rate)),
        ("Payload", or_none(key("payload").filter(|_| program.is_none_or(|it| it.offers.payload)))),
        ("Faults", if faults.is_empty() { "none".into() } else { text(&faults.join("; ")) }),
        ("Network", network),
        ("Clock", manifest.clock().name().into()),
        ("Seed", manifest.seed.to_string()),
        ("Machine", or_none((machine.cores > 0).then(|| text(&host)))),
        ("Version", format!("sbr {}", text(&manifest.version))),
    ]
}

pub(crate) fn results(report: &Report) -> Facts {
    let summary = &report.summary;
    let latency = |pick: fn(Latency) -> f64| or_none(summary.latency.map(pick).map(ms));
    let broken = summary.properties.iter().filter(|(_, judgement)| judgement.broken > 0);
    let broken = Vec::from_iter(broken.map(|(property, judgement)| {
        let aside = if judgement.promised { "" } else { ", not promised" };
        format!("{property} ({}{aside})", judgement.broken)
    }));
    let messages = summary.messages_per_node.map(|messages| decimal(messages, 1));
    let rejected: f64 = summary.rejected.values().fold(0.0, |sum, &inputs| sum + inputs as f64);
    let mut facts = vec![
        ("Broken", if broken.is_empty() { "none seen".into() } else { broken.join(", ") }),
        ("Delivered by every correct node", delivered_by_all(summary)),
        ("Mean latency", latency(|latency| latency.mean_ms)),
        ("Median latency", latency(|latency| latency.p50_ms)),
        ("99th percentile", latency(|latency| latency.p99_ms)),
        ("Longest latency", latency(|latency| latency.max_ms)),
        ("Mean gap between reads", or_none(summary.reads.map(|gaps| ms(millis(gaps.mean))))),
        ("Broadcasts a second", or_none(summary.throughput.map(|rate| decimal(rate, 2)))),
        ("Messages per node per broadcast", or_none(messages)),
        ("Sizes of messages", or_none(summary.sizes.map(|sizes| text(&sizes.to_string())))),
        ("Rejected inputs", count(rejected)),
    ];
    facts.extend(conditions(report));
    facts
}

/// What the machine and the faults made of the set-up.
pub(crate) fn conditions(report: &Report) -> Facts {
    let summary = &report.summary;
    let startup = |time| ms(time) + if report.is_virtual() { " of wall time" } else { "" };
    let busy = |share: Option<f64>| or_none(share.map(|share| format!("{:.0}%", 100.0 * share)));
    vec![
        ("Hosts", or_none((!summary.hosts.is_empty()).then(|| count(summary.hosts.len() as f64)))),
        ("Killed nodes", count(summary.killed_nodes)),
        (
            "Restarted nodes",
            or_none(summary.program.as_ref().map(|_| count(summary.restarted_nodes))),
        ),
        ("Start-up", or_none(summary.startup_ms.filter(|_| !report.is_simulated()).map(startup))),
        ("Pace of the virtual clock", or_none(summary.pace.map(|pace| pace.to_string()))),
        ("Host busy", busy(summary.load.map(|load| load.host))),
        ("Proxy busy", busy(summary.load.and_then(|load| load.proxy))),
    ]
}
