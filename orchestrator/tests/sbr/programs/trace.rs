//! The trace of a program's lines.

use super::{Program, TWINS};
use crate::trace::checked_rows;
use serde_json::json;
use std::collections::BTreeMap;

#[test]
fn a_lines_kind_is_its_type_which_stays_text_on_either_clock() {
    let tail = r#"{"type": kind + (',"<b>\n;=1' if dest != "sbr" else ""), "#;
    let check = "        if not isinstance(sender, str) or";
    let strip = format!("        kind = kind.split(',')[0]\n{check}");
    let program = Program::edited("bracha.py", &[(r#"{"type": kind, "#, tail), (check, &strip)]);
    for command in ["sim", "run"] {
        let results = program.play(&format!("{command} -n 4 --broadcasts 1 --trace"), 0);
        let mut kinds = BTreeMap::<_, u32>::new();
        checked_rows(&results).into_iter().for_each(|row| *kinds.entry(row.kind).or_default() += 1);
        let cell = |kind| format!(r#"{kind},"<b>\n;'=1"#);
        assert_eq!(json!(kinds), json!({cell("send"): 3, cell("echo"): 12, cell("ready"): 12}));
        let page = results.text("report.html");
        assert!(page.contains(r"echo,&quot;&lt;b&gt;\n;=1 from n") && !page.contains("<b>\\n"));
    }
}

#[test]
fn the_lines_that_a_twin_may_not_send_have_rows_and_no_delivery_changes() {
    let program = Program::new("bracha.py");
    let args = format!("sim -n 4 -f 0.25 {TWINS} --broadcasts 2 --seed 7 --fault 'reorder 20ms'");
    let plain = program.play(&args, 0).text("deliveries.csv");
    let traced = program.play(&format!("{args} --trace"), 0);
    assert_eq!(traced.text("deliveries.csv"), plain);
    assert!(checked_rows(&traced).iter().any(|row| row.fate == "withheld"));
}
