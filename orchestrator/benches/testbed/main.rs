//! The testbed's speed and memory, on real processes. Name cases to run only those.

mod clock;
mod group;
mod program;
mod run;
mod search;

use anyhow::{Result, ensure};
use run::{Run, median, memory_mib};

type Case = fn() -> Result<String>;

const CASES: &[(&str, Case)] = &[
    ("small", || wave("-n 16 --broadcasts 41 --rate 20")),
    ("wave", || wave("-n 512 --broadcasts 21 --rate 2")),
    ("throughput", throughput),
    ("fresh", fresh),
    ("joint", joint),
    ("memory", memory),
    ("large", || wave("-n 10000 --broadcasts 3 --rate 0.1")),
    ("bracha", bracha),
    ("dashboard", dashboard),
    ("delay", || delay("default -n 64 --broadcasts 10 --clock wall")),
    ("delay", || delay("default -n 512 --broadcasts 10 --clock wall")),
    ("clock", || clock::cost("default -n 512 -f 0.1 --adversary mixed", &[])),
    ("clock", || clock::cost("-n 512 --broadcasts 5", &["--fault", "reorder 50ms"])),
    ("clock", || clock::cost("default -n 512 --rate max --broadcasts 8", &[])),
    ("clock", || clock::cost("-n 512 --rate max --broadcasts 64", &[])),
    ("payload", || payload("pull")),
    ("payload", || payload("push")),
    ("mesh", || wave("-n 512 --net mesh --broadcasts 3 --rate 0.2")),
    ("program", || program::lines("plain")),
    ("program", || program::lines("extended")),
    ("search", || search::scenarios(&["--protocol", "bracha"])),
    ("search", || search::scenarios(&["--program", "python3 bracha.py"])),
    ("durable", group::durable),
    ("catch-up", group::catch_up),
];

const FLAT_OUT: &str = "-n 512 --rate max --broadcasts 320";

fn main() -> Result<()> {
    if let [_, flag, kind] = &Vec::from_iter(std::env::args())[..]
        && flag == program::AS_NODE
    {
        return program::node(kind == "extended");
    }
    let wanted = Vec::from_iter(std::env::args().skip(1).filter(|arg| !arg.starts_with('-')));
    let mut names = Vec::from_iter(CASES.iter().map(|(name, _)| *name));
    names.dedup();
    for name in &wanted {
        ensure!(names.contains(&name.as_str()), "no case {name}; there are {}", names.join(", "));
    }
    for (name, case) in CASES {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("{name:12}{}", case()?);
        }
    }
    Ok(())
}

fn wave(args: &str) -> Result<String> {
    let run = Run::plain(args)?;
    let (startup, wave) = (run.number("/startup_ms"), run.median_wave_ms());
    Ok(format!("start-up {startup:.0} ms, last delivery after {wave:.1} ms (median)  [{args}]"))
}

fn throughput() -> Result<String> {
    Ok(format!("{:.1} ms a broadcast  [{FLAT_OUT}]", Run::plain(FLAT_OUT)?.ms_per_broadcast()))
}

/// The same sample sizes, drawn for each broadcast and drawn once.
fn fresh() -> Result<String> {
    let measure = |samples| -> Result<(f64, f64)> {
        let wave = Run::plain(&format!("-n 512 --broadcasts 21 --rate 2 --samples {samples}"))?;
        let flat_out = Run::plain(&format!("{FLAT_OUT} --samples {samples}"))?;
        Ok((wave.median_wave_ms(), 1e3 / flat_out.ms_per_broadcast()))
    };
    let ((fresh_ms, fresh), (reused_ms, reused)) = (measure("fresh")?, measure("reused")?);
    Ok(format!(
        "last delivery after {fresh_ms:.1} ms (median), reused {reused_ms:.1}; {fresh:.1} broadcasts \
         a second, reused {reused:.1}: {:.2} times  [-n 512 --rate 2; {FLAT_OUT}]",
        fresh / reused
    ))
}

/// In alternating pairs, since a shared machine's speed drifts.
fn joint() -> Result<String> {
    let rate = |bound| -> Result<f64> {
        Ok(1e3 / Run::plain(&format!("{FLAT_OUT} --bound {bound}"))?.ms_per_broadcast())
    };
    let pairs = (0..3).map(|_| Ok((rate("joint")?, rate("paper")?))).collect::<Result<Vec<_>>>()?;
    let ratio = median(pairs.iter().map(|(joint, paper)| joint / paper).collect());
    let (joint, paper): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
    Ok(format!(
        "{:.1} broadcasts a second, with the paper's samples {:.1}: {ratio:.2} times  [{FLAT_OUT}]",
        median(joint),
        median(paper)
    ))
}

fn memory() -> Result<String> {
    let (args, mut samples) = ("-n 512 --rate max --broadcasts 2100", Vec::new());
    Run::watched(args, |pid, started| {
        samples.extend(memory_mib(pid).map(|mib| (started, mib / 512.0)))
    })?;
    let after = |count| {
        samples.iter().find(|(started, _)| *started >= count).map_or(f64::NAN, |sample| sample.1)
    };
    let peak = samples.iter().map(|sample| sample.1).fold(f64::NAN, f64::max);
    let (early, late) = (after(200), after(2000));
    Ok(format!(
        "{early:.2} MiB a node after 200 broadcasts, {late:.2} after 2000, at most {peak:.2}  [{args}]"
    ))
}

fn bracha() -> Result<String> {
    let args = "-n 1024 --rate max --broadcasts 96";
    let rate = |protocol| {
        Run::plain(&format!("{args} --protocol {protocol}")).map(|run| 1e3 / run.ms_per_broadcast())
    };
    let (contagion, bracha) = (rate("contagion")?, rate("bracha")?);
    let ratio = contagion / bracha;
    Ok(format!(
        "contagion {contagion:.1} broadcasts a second, bracha {bracha:.1}: {ratio:.2} times  [{args}]"
    ))
}

/// In alternating pairs, since the cost is near the noise of a shared machine.
fn dashboard() -> Result<String> {
    let cost = |args: &str, measure: fn(&Run) -> f64| -> Result<f64> {
        let pair = |_| Ok(measure(&Run::on_terminal(args)?) / measure(&Run::plain(args)?));
        Ok(100.0 * (median((0..3).map(pair).collect::<Result<_>>()?) - 1.0))
    };
    let flat_out = cost("-n 512 --rate max --broadcasts 160", Run::ms_per_broadcast)?;
    let single = cost("-n 512 --rate 2 --broadcasts 15", Run::median_wave_ms)?;
    Ok(format!(
        "{flat_out:+.1}% a broadcast at --rate max, {single:+.1}% to the last delivery at --rate 2  [-n 512]"
    ))
}

fn delay(args: &str) -> Result<String> {
    let run = Run::plain(args)?;
    let [mean, most] =
        ["mean", "max"].map(|which| run.number(&format!("/network/late_{which}_us")) / 1e3);
    Ok(format!("frames released {mean:.1} ms late on average, {most:.1} ms at most  [{args}]"))
}

fn payload(transfer: &str) -> Result<String> {
    let args = &format!("-n 512 --payload 1MiB --transfer {transfer} --broadcasts 3 --rate 0.05");
    let mut peak = f64::NAN;
    let run =
        Run::watched(args, |pid, _| peak = peak.max(memory_mib(pid).unwrap_or(f64::NAN) / 512.0))?;
    Ok(format!(
        "last delivery after {:.0} ms (median), {:.2} copies and at most {peak:.1} MiB a node  [{args}]",
        run.median_wave_ms(),
        run.number("/bytes_received_per_node") / f64::from(1 << 20)
    ))
}
