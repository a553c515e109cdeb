//! Latency matrices, as people save them.

use crate::fixtures::*;
use proptest::prelude::*;

const PLAIN: &str = "region,a,b\na,0,10.5\nb,30,0\n";

/// The matrix as a run saves it.
fn saved(csv: &str) -> Result<String, String> {
    let mut fault = fault("latency-matrix m.csv");
    fault.load_matrix(csv)?;
    Ok(fault.move_matrix("m.csv").unwrap())
}

#[test]
fn a_frame_takes_half_the_round_trip_from_its_row_to_its_column() {
    let (mut net, mut matrix) = (Net::new(&[]), fault("latency-matrix m.csv"));
    matrix.load_matrix(",b,a\na,10,2\nb,4,30\n").unwrap();
    net.network.start_fault(0, matrix);
    let arrivals = net.send_on_every_link().run();
    assert_eq!(arrivals.len(), 64);
    for Arrival { at, link: (from, to), .. } in arrivals {
        assert_eq!(at, [[1, 5], [15, 2]][from as usize % 2][to as usize % 2] * MS);
    }
}

#[test]
fn every_way_to_save_it_reads_alike() {
    for csv in [
        PLAIN,
        ",B,A\na,10.5,0\nb,0,30",
        " to , a , \"b\" \n a , - , 10.5 ms \n b , 30MS ,\n",
        "\ta\tb\na\t\t10.5\nb\t30\t—\n",
        ";a;b\na;0;10,5\nb;30;0\n",
        ",a,b\na,0,\"10,5\"\nb,30,0\n",
        "sep=|\n|a|b\na|0|10.5\nb|30|0\n",
        "Round trips, 2024\n# by \"us\n\n,a,b,,\n,,,,\n# near\na,0,10.5,,\n\nb,30,0,,\nSource: us\n",
        ",a,b,Remarks\na,0,10.5,by sea\nb,30,0,\n",
        "# region,a,b\na,0,10.5\nb,30,0\n",
        ",,a,b\n,a,0,10.5\n,b,30,0\n",
        "a,b\na,0,10.5\nb,30,0\n",
        "# one, two\nb,a,region\n10.5,0,a\n0,30,b\n",
        "a,b,\n0,10.5,a\n30,0,b\n",
        ",a,b\n,ms,ms\na,0,10.5\nb,30,0\n",
        "Region(s) in US, for 60 seconds\n,a,b\na,0,10.5\nb,30,0\n",
    ] {
        assert_eq!(saved(csv).as_deref(), Ok(PLAIN), "{csv}");
    }
}

#[test]
fn what_is_doubtful_is_refused_by_line_and_cause() {
    for (csv, line, why) in [
        ("", 1, "no round trips"),
        ("0,10,20\n10,0,30\n20,30,0", 1, "must name the regions"),
        ("a,0,1\nb,1,0", 1, "no header"),
        ("rtt (µs),a,b\na,0,1\nb,1,0", 1, "another unit"),
        ("Round trips in seconds\n,a,b\na,0,1\nb,1,0", 1, "another unit"),
        ("\n# RTT (µs)\n,a,b\na,0,1\nb,1,0", 2, "another unit"),
        (",a,b\n,s,s\na,0,1\nb,1,0", 3, "no header"),
        (",a,A\na,0,1\nA,1,0", 1, "two columns"),
        (",a,b\na,0,1", 1, "\"b\" has no row"),
        (",a,b\na,0,1\n\n\nc,1,0", 5, "no column \"c\""),
        (",a,b\na,0,1\nb,1,0\na,0,2", 4, "on line 2"),
        (",a,b\na,0,1,5\nb,1,0", 2, "decimal commas"),
        (",a,b\na,0,1\nb,1", 3, "1 values for 2"),
        (",a,b\na,0,\nb,1,0", 2, "a to b: the round trip is missing"),
        (",a,b\na,0,1\nb,-1,0", 3, "not from 0"),
        (",a,b\na,0,1\nb,NaN,0", 3, "not a number"),
        (",a,b\na,0,1\nb,2s,0", 3, "not a number"),
        (",a,b\na,0,\"1,234\"\nb,1,0", 2, "thousands"),
        (";a;b\na;0;1.234\nb;1,5;0", 2, "thousands"),
        (&",a".repeat(1001), 1, "limit is 1000"),
    ] {
        let error = saved(csv).unwrap_err();
        assert!(
            error.starts_with(&format!("line {line}: ")) && error.contains(why),
            "{csv}: {error}"
        );
    }
}

#[test]
fn labels_stay_text() {
    let csv = saved(",=1+1,<script>\n=1+1,0,1\n<script>,1,0").unwrap();
    assert_eq!(csv, "region,'=1+1,<script>\n'=1+1,0,1\n<script>,1,0\n");
    assert_eq!(saved(&csv), Ok(csv));
    assert_eq!(saved(",SA\u{303}O\nSão,1").unwrap(), "region,São\nSão,1\n");
}

#[test]
fn a_moved_matrix_prints_a_line_that_finds_it() {
    let mut matrix = fault("latency-matrix m.csv");
    matrix.load_matrix(PLAIN).unwrap();
    matrix.move_matrix("my runs/m.csv");
    assert_eq!(fault(&matrix.to_string()).matrix_path(), Some("my runs/m.csv"));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn whatever_loads_is_saved_as_the_same_matrix(
        label in "[a1é=#'\",; .\t-]{1,4}",
        value in "[0-9]{1,3}([.,][0-9]{1,4})?|\\PC{0,3}",
    ) {
        let label = label.replace('"', "\"\"");
        let csv = format!(";\"{label}\";z\n\"{label}\";0;{value}\nz;1;0\n");
        let (mut first, mut second) = (fault("latency-matrix m"), fault("latency-matrix m"));
        match first.load_matrix(&csv) {
            Ok(()) => {
                prop_assert_eq!(second.load_matrix(&first.move_matrix("m").unwrap()), Ok(()));
                prop_assert_eq!(first, second);
            }
            Err(why) => prop_assert!(why.starts_with("line ")),
        }
    }
}
