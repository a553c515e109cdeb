//! report.html, as runs and `sbr report` write it, and as a browser shows it.

use crate::harness::{LONG, QUICK, Sandbox, eventually, read};
use rustix::process::{Signal, geteuid};
use std::fs::{self, File};
use std::process::Command;

#[test]
fn a_run_writes_and_names_a_report_that_agrees_with_its_summary() {
    let sandbox = Sandbox::new();
    for verb in ["run", "sim"] {
        let output = sandbox.sbr(&format!("{verb} -n 10 {QUICK} --out {verb}"), 0);
        assert!(output.stdout.contains(&format!("report      {verb}/report.html")), "{output}");
        let results = sandbox.results(verb);
        let (page, summary) = (results.text("report.html"), results.summary());
        let messages = summary["messages_per_node"].as_f64().unwrap();
        assert!(page.contains(&format!("<b>{messages:.1}</b>messages per")), "{page}");
        assert!(page.contains(&format!("sbr {verb} {verb}/experiment.toml")), "{page}");
        assert_eq!(page.contains("Times are virtual"), verb == "sim");

        fs::remove_file(results.0.join("report.html")).unwrap();
        sandbox.sbr(&format!("report {verb}"), 0);
        assert_eq!(results.text("report.html"), page);
    }
}

#[test]
fn an_interrupted_run_has_a_report() {
    let sandbox = Sandbox::new();
    let mut run = sandbox.start(&format!("run -n 4 {LONG} --out out"));
    run.wait_for_workload();
    run.signal_group(Signal::INT);
    run.finish(130);
    let page = sandbox.results("out").text("report.html");
    assert!(page.contains("Inconclusive") && page.contains("The run was interrupted"), "{page}");
}

#[test]
fn the_command_on_the_page_repeats_the_run() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.path("<b>.csv"), ",<script>,=1+1\n<script>,2,40\n=1+1,40,2\n").unwrap();
    let args = "--name '<script>' --fault 'latency-matrix <b>.csv' --out \"it's here\"";
    sandbox.sbr(&format!("sim -n 10 {QUICK} {args}"), 0);
    // By way of results/latest, which the next run moves.
    sandbox.sbr("report", 0);
    let first = sandbox.results("it's here");
    let page = first.text("report.html");
    assert!(page.contains("<h1>&lt;script&gt;</h1>") && !page.contains("<script"), "{page}");
    assert!(!page.contains("<b>.csv"), "{page}");
    let command = page.split_once("\"command\">sbr ").unwrap().1.split_once('<').unwrap().0;
    sandbox.sbr("sim -n 4 --broadcasts 1", 0);
    sandbox.sbr(&format!("{command} --out again"), 0);
    assert_eq!(sandbox.results("again").text("deliveries.csv"), first.text("deliveries.csv"));
}

#[test]
fn a_comparison_overwrites_nothing_but_a_report() {
    let sandbox = Sandbox::new();
    sandbox.sbr(&format!("sim -n 10 {QUICK} --out a"), 0);
    sandbox.sbr(&format!("sim -n 12 {QUICK} --out b"), 0);
    fs::write(sandbox.path("comparison.html"), "mine").unwrap();
    assert!(sandbox.sbr("report a b", 0).stdout.contains("comparison-2.html"));
    assert!(read(sandbox.path("comparison-2.html")).contains("Nodes ≠"));
    sandbox.sbr("report a b a --out comparison-2.html", 0);
    assert!(read(sandbox.path("comparison-2.html")).contains("3 runs compared"));

    for (args, cause) in [
        ("a b --out comparison.html", "is not a report"),
        ("a --out a/manifest.json", "is not a report"),
        ("a b --out a", "is a folder"),
        ("a b --out no/such.html", "cannot write no/such.html"),
        ("a missing", "missing is not a results folder"),
        (&"a ".repeat(13), "up to 12 runs"),
    ] {
        sandbox.sbr(&format!("report {args}"), 2).assert_refusal(cause);
    }
    assert_eq!(read(sandbox.path("comparison.html")), "mine");
    assert!(!sandbox.path("comparison-3.html").exists());
}

/// Lays the page out in a frame, and lists each chart whose marks cover some of the screen.
const PROBE: &str = r#"<iframe src="page.html" width="1000" height="800"></iframe><script>
onload = () => {
  const isDrawn = mark => mark.getBoundingClientRect().height > 5;
  const figures = [...frames[0].document.querySelectorAll("figure")];
  const drawn = figures.filter(f => [...f.querySelectorAll(".chart path, .stack i")].some(isDrawn));
  document.body.textContent = "drawn: " + drawn.map(figure => figure.id.slice(6)).join(" ") + ".";
};
</script>"#;

#[test]
#[ignore = "needs chromium on PATH"]
fn a_browser_draws_the_charts() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("-n 16 {QUICK} --fault 'delay 5ms'"));
    sandbox.sbr(&format!("sim -n 16 {QUICK} --out sim"), 0);
    fs::write(sandbox.path("probe.html"), PROBE).unwrap();
    for (folders, charts) in [
        ("out", "deliveries completions latency steps layers load"),
        ("out sim", "latency layers deliveries load"),
    ] {
        sandbox.sbr(&format!("report {folders} --out page.html"), 0);
        let (dom, log) = browse(&sandbox, "probe.html");
        assert!(dom.contains(&format!("drawn: {charts}.")), "{dom}\n{log}");
        assert!(!log.contains("Content Security Policy"), "{log}");
    }
}

/// The document once it has loaded, and the browser's log.
fn browse(sandbox: &Sandbox, name: &str) -> (String, String) {
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
        --disable-background-networking --disable-component-update --enable-logging=stderr \
        --allow-file-access-from-files --dump-dom";
    let (dom, log) = (sandbox.path("dom"), sandbox.path("log"));
    let mut browser = Command::new("chromium")
        .args(flags.split_whitespace())
        // Chromium refuses to start its sandbox as root.
        .args(geteuid().is_root().then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", sandbox.path("profile").display()))
        .arg(format!("file://{}", sandbox.path(name).display()))
        .stdout(File::create(&dom).unwrap())
        .stderr(File::create(&log).unwrap())
        .spawn()
        .expect("chromium is not on PATH");
    eventually(|| browser.try_wait().unwrap());
    // This fails only if it has ended by itself.
    let _ = browser.kill();
    assert!(browser.wait().unwrap().success(), "{}", read(&log));
    (read(dom), read(log))
}
